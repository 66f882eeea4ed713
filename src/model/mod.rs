//! Fitted models, and prediction.

mod contributions;
mod explain;
mod features;
mod fourier;
mod importance;
pub(crate) mod parts;
mod quadrature;
pub(crate) mod tabular;

#[cfg(feature = "python")]
pub(crate) use contributions::FACTOR_WORK;
pub use features::FeatureMap;
pub(crate) use features::pad_frequencies;
pub use fourier::Model;
pub(crate) use fourier::{pairs, split_coefficients};
pub use tabular::TabularModel;
pub(crate) use tabular::{Buffers, Ensemble, Member, Scorer};
