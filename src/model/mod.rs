//! The fitted model: prediction, contributions and importances.

mod contributions;
#[cfg(feature = "python")]
mod describe;
mod ensemble;
mod features;
mod fitted;
mod importance;
mod layout;
mod prune;
mod quadrature;
mod scorer;

#[cfg(feature = "python")]
pub(crate) use contributions::FACTOR_WORK;
pub(crate) use ensemble::{Ensemble, Member};
pub(crate) use features::transform;
pub use fitted::Model;
pub(crate) use importance::{Effect, change_in_scores};
pub(crate) use layout::{pad_frequencies, pairs, split_coefficients};
pub(crate) use scorer::{Buffers, Scorer};
