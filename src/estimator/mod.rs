//! A fit from end to end, a stream, and the rounds of a distributed fit.

mod batch;
#[cfg(feature = "python")]
pub(crate) mod distributed;
mod features;
mod finish;
mod fit;
mod fitting;
mod forecast;
mod novelty;
#[cfg(test)]
mod paper_tests;
mod pass;
mod prepare;
mod shrink;
mod state;
mod stream;
mod warm_up;

pub use batch::BatchReport;
pub use features::Features;
pub use fit::Fit;
pub(crate) use fit::{Draws, Report};
pub use fitting::TabularParameters;
pub(crate) use state::{Members, Optimizer, State, Stream};
pub(crate) use warm_up::WarmUp;
