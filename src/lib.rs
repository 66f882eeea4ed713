//! Kernel classification and regression with optimized random Fourier features.
//!
//! [`Parameters::fit`] turns [`Examples`] into a [`Model`], choosing every open setting on
//! held-out rows; [`Parameters::start_stream`] and [`Parameters::partial_fit`] learn from batches.
//! Input is borrowed as [`Rows`] and [`Targets`], and a [`Context`] supplies the threads.
//! [`Parameters::tabular`] does the same for a raw [`Frame`].
//! A [`SavedModel`] is the content of a file that Rust and Python both read and write.
//!
//! ```
#![doc = include_str!("../examples/rings.rs")]
//! ```

mod arrays;
mod cached;
mod context;
mod data;
mod encode;
mod error;
mod estimator;
mod limits;
mod linalg;
mod model;
mod objective;
mod packed;
mod paper;
mod parameters;
#[cfg(feature = "python")]
mod python;
pub mod quantum;
mod random;
mod sampling;
mod search;
mod simd;
mod storage;
mod train;
mod validation;

pub use arrays::Element;
pub use context::{Context, Progress};
pub use data::{Cell, Column, Frame, Warning};
pub use data::{Examples, Rows, Targets, Values};
pub use encode::Gamma;
pub use error::{Diagnostic, Error, Result};
pub use estimator::{BatchReport, Features, Fit, TabularParameters};
pub use model::Model;
pub use ndarray;
pub use objective::Loss;
pub use parameters::{Family, Parameters, Sampler, Solver};
pub use storage::{Estimator, Label, SavedModel};
