//! The stored format: one file of MessagePack with a version and a checksum, and no code.
//!
//! A type is stored by serde's derives, so **the names of its fields and variants are the format**.
//! docs/storage.md says how to change them.

mod compact;
mod container;
mod file;
mod load;
pub(crate) mod migrate;
mod saved;
#[cfg(test)]
mod tests;

#[cfg(feature = "python")]
pub(crate) use container::{FORMAT_VERSION, from_bytes, to_bytes};
pub use saved::{Estimator, Label, SavedModel};
