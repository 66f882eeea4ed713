//! Kernel classification with optimized random Fourier features.
//!
//! [`Parameters::fit`] turns [`Examples`] into a [`Model`], choosing every open setting on
//! held-out rows. Input is borrowed as [`Rows`], and a [`Context`] supplies the threads.
//!
//! ```
#![doc = include_str!("../examples/rings.rs")]
//! ```

// Streams, stored state and the search's log are reached through the bindings alone.
#![cfg_attr(not(feature = "python"), allow(dead_code, unused_imports))]

mod context;
mod data;
mod error;
mod features;
mod fit;
mod kernel;
mod limits;
mod linalg;
mod model;
mod parameters;
mod probability;
#[cfg(feature = "python")]
mod python;
pub mod quantum;
mod random;
mod sampling;
mod search;
mod simd;
mod train;

pub use context::{Context, Progress};
pub use data::{Examples, Rows, Substitution, Values};
pub use error::{Error, Result};
pub use features::FeatureMap;
pub use fit::Fit;
pub use model::Model;
pub use parameters::{Gamma, Parameters, Sampler, Solver};
