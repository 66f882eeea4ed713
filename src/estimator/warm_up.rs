//! The start of a stream, while its rows are few enough to keep.
//!
//! A first batch cannot tell what the columns hold, nor how large and flexible a model the stream
//! deserves. So the model is fitted afresh to all the rows so far, each time that they double.

use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::data::{Examples, KeptRows, Subset, Targets};
use crate::error::Result;

/// Once a stream repeats itself, its rows will not double. This growth then earns a last fit.
const LEAST_GROWTH: f64 = 1.02;
/// It repeats itself when less than this share of its rows is new.
const REPEATING_SHARE: f64 = 0.01;

/// A stream's first rows.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct WarmUp {
    pub rows: KeptRows,
    /// The rows that have come since the latest fit, repeats included.
    pub since_fit: usize,
}

impl WarmUp {
    pub fn new(n_columns: usize) -> Self {
        Self { rows: KeptRows::new(n_columns), since_fit: 0 }
    }

    /// Keeps as many of some rows as there is room for, and returns the others.
    pub fn add<'a>(
        &mut self,
        Subset { frame, targets, ids }: Subset<'a>,
        context: &Context,
    ) -> Result<&'a [u32]> {
        self.since_fit = self.since_fit.saturating_add(ids.len());
        Ok(&ids[self.rows.add(frame, &targets, ids, context)?..])
    }

    /// Whether it has all the rows that it can hold, or the `wanted` ones.
    pub fn is_full(&self, wanted: usize) -> bool {
        self.rows.is_full() || self.rows.len() >= wanted
    }

    /// Whether a model of `n_fitted` rows should be fitted again, when a `new_share` of the
    /// latest rows were new.
    pub fn is_due(&self, n_fitted: usize, new_share: f64, wanted: usize) -> bool {
        let has_grown = self.rows.len() as f64 > LEAST_GROWTH * n_fitted as f64;
        has_grown
            && (self.since_fit >= n_fitted || self.is_full(wanted) || new_share < REPEATING_SHARE)
    }

    /// Calls `read` with the kept rows and their targets, of `n_classes` or else real.
    pub fn with_rows<T>(
        &self,
        n_classes: Option<usize>,
        read: impl FnOnce(&Examples) -> Result<T>,
    ) -> Result<T> {
        let labels = Vec::from_iter(self.rows.targets.iter().map(|&class| class as u32));
        let targets = match n_classes {
            Some(n_classes) => Targets::classes(&labels, n_classes)?,
            None => Targets::values(&self.rows.targets)?,
        };
        read(&Examples::from_targets(self.rows.frame()?, targets.weighted(&self.rows.weights)?)?)
    }

    pub fn is_valid(&self, n_columns: usize) -> bool {
        self.rows.is_valid(n_columns) && self.rows.weights.iter().any(|&weight| weight > 0.0)
    }
}
