//! Step two: fit the coefficients of drawn frequencies, and perhaps the frequencies too.

pub(crate) mod adam;
mod curve;
mod passes;
mod problem;
pub(crate) mod ridge;
pub(crate) mod sgd;
pub(crate) mod span;
pub(crate) mod tabular;
mod weights;

pub(crate) use curve::Curve;
pub(crate) use passes::Passes;
pub(crate) use problem::Problem;
pub(crate) use weights::Weights;

use crate::data::Repeats;

/// The side conditions of least squares, which both solvers of fixed features share.
#[derive(Debug, Clone, Copy)]
pub(crate) struct LeastSquares {
    /// μ = λ·M·q_min.
    pub penalty: f64,
    /// In the standard units of the target.
    pub radius: f64,
    pub fit_intercept: bool,
    /// Whether a rare class's rows count for more. Otherwise least squares never predicts it,
    /// however distinct it is.
    pub lifts_rare: bool,
}

impl LeastSquares {
    /// The visits under this objective, given each class's `times` from the loss.
    pub fn repeats<'a>(&self, times: &'a [u32]) -> Repeats<'a> {
        if self.lifts_rare { Repeats { times, adds_weight: true } } else { Repeats::default() }
    }
}
