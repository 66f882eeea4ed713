//! Kernel classification with optimized random Fourier features.

mod context;
mod error;
mod random;

pub use context::{Context, Progress};
pub use error::{Error, Result};
