//! Fitted models, and prediction.

mod features;
mod fourier;
mod importance;
pub(crate) mod tabular;

pub use features::FeatureMap;
pub(crate) use features::pad_frequencies;
pub use fourier::Model;
pub(crate) use fourier::{pairs, split_coefficients};
pub use tabular::TabularModel;
pub(crate) use tabular::{Buffers, Ensemble, Member, Scorer};
