//! The start of a stream, while its rows are few enough to keep.
//!
//! A first batch cannot tell what the columns hold, nor how large and flexible a model the stream
//! deserves. So the model is fitted afresh to all the rows so far, each time that they double.

use super::{Purpose, TabularFit};
use crate::context::Context;
use crate::data::{Frame, KeptRows, Targets};
use crate::error::Result;
use crate::parameters::TabularParameters;

/// Once a stream repeats itself, its rows will not double. This growth then earns a last fit.
const LEAST_GROWTH: f64 = 1.02;
/// It repeats itself when less than this share of its rows is new.
const REPEATING_SHARE: f64 = 0.01;

/// A stream's first rows.
#[derive(Debug, Clone)]
pub(crate) struct WarmUp {
    pub rows: KeptRows,
    /// The columns that were declared categories, in order.
    pub categorical: Vec<u32>,
    /// The rows that have come since the latest fit, repeats included.
    pub since_fit: usize,
}

impl WarmUp {
    pub fn new(parameters: &TabularParameters, n_columns: usize) -> Self {
        let marked = (0..).zip(&parameters.categorical).filter(|(_, is_marked)| **is_marked);
        let categorical = marked.map(|(column, _)| column).collect();
        Self { rows: KeptRows::new(n_columns), categorical, since_fit: 0 }
    }

    /// The same, with no rows.
    pub fn emptied(&self) -> Self {
        let rows = KeptRows::new(self.rows.n_columns);
        Self { rows, categorical: self.categorical.clone(), since_fit: 0 }
    }

    /// Keeps as many of the rows `ids` as there is room for, and returns the others.
    pub fn add<'a>(
        &mut self,
        frame: &Frame,
        targets: &Targets,
        ids: &'a [u32],
        context: &Context,
    ) -> Result<&'a [u32]> {
        self.since_fit = self.since_fit.saturating_add(ids.len());
        Ok(&ids[self.rows.add(frame, targets, ids, context)?..])
    }

    /// Whether a model of `n_fitted` rows should be fitted again, when a `new_share` of the
    /// latest rows were new.
    pub fn is_due(&self, n_fitted: usize, new_share: f64) -> bool {
        let has_grown = self.rows.len() as f64 > LEAST_GROWTH * n_fitted as f64;
        has_grown
            && (self.since_fit >= n_fitted || self.rows.is_full() || new_share < REPEATING_SHARE)
    }

    /// Whether each of `n_columns` was declared a category.
    pub fn marks(&self, n_columns: usize) -> Vec<bool> {
        (0..n_columns as u32)
            .map(|column| self.categorical.binary_search(&column).is_ok())
            .collect()
    }

    /// Calls `read` with the kept rows and their targets, of `n_classes` or else real.
    pub fn with_rows<T>(
        &self,
        n_classes: Option<usize>,
        read: impl FnOnce(&Frame, Targets) -> Result<T>,
    ) -> Result<T> {
        let labels = Vec::from_iter(self.rows.targets.iter().map(|&class| class as u32));
        let targets = match n_classes {
            Some(n_classes) => Targets::classes(&labels, n_classes)?,
            None => Targets::values(&self.rows.targets)?,
        };
        read(&self.rows.frame()?, targets.weighted(&self.rows.weights)?)
    }

    /// A fit to the kept rows, which holds on to them unless there is no room for more.
    pub fn refit(
        self,
        parameters: &TabularParameters,
        n_classes: Option<usize>,
        context: &Context,
    ) -> Result<TabularFit> {
        let mut fit = self.with_rows(n_classes, |frame, targets| {
            let categorical = self.marks(frame.n_columns());
            let parameters = TabularParameters { categorical, ..parameters.clone() };
            parameters.fit_for(Purpose::Stream, frame, &targets, None, context)
        })?;
        fit.state.warm_up = (!self.rows.is_full()).then_some(Self { since_fit: 0, ..self });
        Ok(fit)
    }

    pub fn is_valid(&self, n_columns: usize) -> bool {
        self.rows.is_valid(n_columns) && self.rows.weights.iter().any(|&weight| weight > 0.0)
    }
}
