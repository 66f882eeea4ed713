//! The NumPy arrays and the numbers of a pickle.

use std::collections::BTreeMap;

use crate::error::{Error, Result};

/// Flat, widened to f64, and by name.
pub(crate) struct Arrays(pub BTreeMap<String, Vec<f64>>);

pub(super) fn invalid(name: &str) -> Error {
    Error::damaged(&format!("it has no valid '{name}'"))
}

impl Arrays {
    pub(super) fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub(super) fn get(&self, name: &str) -> Result<&[f64]> {
        self.0.get(name).map(Vec::as_slice).ok_or_else(|| invalid(name))
    }

    /// The array `name`, which must have this `length`.
    pub(super) fn sized(&self, name: &str, length: usize) -> Result<&[f64]> {
        Some(self.get(name)?).filter(|values| values.len() == length).ok_or_else(|| invalid(name))
    }

    pub(super) fn number(&self, name: &str) -> Result<f64> {
        Ok(self.sized(name, 1)?[0])
    }

    /// The array `name`, as rows of `N` numbers.
    pub(super) fn rows<const N: usize>(&self, name: &str) -> Result<&[[f64; N]]> {
        let (rows, rest) = self.get(name)?.as_chunks();
        rest.is_empty().then_some(rows).ok_or_else(|| invalid(name))
    }
}
