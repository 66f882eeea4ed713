//! The stored format: one file with a JSON header, binary arrays and a checksum, and no code.
//!
//! Any type that derives serde's traits is stored compactly: it becomes a tree
//! whose lists of numbers are packed, and the container writes those as they lie in memory.

mod container;
mod deserialize;
mod file;
mod format;
mod saved;
mod serialize;
#[cfg(test)]
mod tests;
mod value;

#[cfg(feature = "python")]
pub(crate) use container::{FORMAT_VERSION, from_bytes, to_bytes};
pub use saved::{Estimator, Label, SavedModel};
