//! From the caller's arrays to the blocks of f32 that the kernels read.

mod block;
mod examples;
mod rows;
mod scale;
mod spread;

pub(crate) use block::{Block, Encoding, Sentinel};
pub use examples::Examples;
pub(crate) use examples::{Population, Table, shuffled};
pub use rows::{Rows, Values};
pub(crate) use scale::Survey;
