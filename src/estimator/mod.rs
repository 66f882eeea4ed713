//! A fit from end to end, a stream, and the rounds of a distributed fit.
//!
//! The files here serve both families. Each family's folder has what is its own.

#[cfg(feature = "python")]
pub(crate) mod distributed;
pub(crate) mod fourier;
mod prepare;
mod stream;
pub(crate) mod tabular;
#[cfg(any(test, feature = "python"))]
pub(crate) mod top_up;

pub use fourier::Fit;
pub use fourier::features::Features;
pub use stream::BatchReport;
pub use tabular::TabularFit;
