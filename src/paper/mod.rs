//! The paper's method: draw features from their optimized distribution, and fit only their
//! coefficients, by least squares.
//!
//! Start at `algorithm_1` in `fit.rs`. It draws in `sampling/`, and descends in `sgd.rs`.

mod choice;
mod fit;
mod least_squares;
mod ridge;
mod sgd;

pub(crate) use choice::{penalties, try_on};
pub(crate) use fit::{FixedFit, FixedSettings, Solved, fit};
pub(crate) use least_squares::LeastSquares;
pub(crate) use ridge::Statistics;
pub(crate) use sgd::{Iterate, SgdState, Window};
