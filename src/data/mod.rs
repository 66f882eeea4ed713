//! From the caller's arrays to the blocks of f32 that the kernels read.

mod block;
mod examples;
mod rows;
mod scale;
mod sentinel;
mod spread;

pub(crate) use block::{Block, Encoding};
pub use examples::Examples;
pub(crate) use examples::{Population, Table, shuffled};
pub use rows::{Rows, Values};
pub(crate) use scale::Survey;
pub(crate) use sentinel::Sentinel;
pub use sentinel::Substitution;
