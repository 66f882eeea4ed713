//! Opening a model of any format.

use std::path::Path;

use super::container::{self, FORMAT_VERSION};
use super::{SavedModel, file, migrate};
use crate::error::Result;

impl SavedModel {
    /// Reads a file, and refuses one that is damaged or of a newer format.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_bytes(&file::read(path.as_ref())?)
    }

    /// Like [`load`](Self::load), for a file that is in memory, as with `include_bytes!`.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let saved = match container::check_prefix(bytes, bytes.len() as u64)? {
            FORMAT_VERSION => container::from_bytes(bytes)?,
            _ => migrate::saved_model(bytes)?,
        };
        saved.validate().map(|()| saved)
    }
}
