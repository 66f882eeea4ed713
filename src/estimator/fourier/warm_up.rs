//! The first rows of a stream that began with too few to set its scales.
//!
//! Such a stream keeps its rows, and starts again from all of them each time that their number
//! doubles. Once there are enough, it drops them, and its scales and features are final.

use super::Fit;
use crate::context::Context;
use crate::data::{Examples, Rows, Targets};
use crate::error::Result;
use crate::parameters::{Gamma, Parameters};

/// A first batch of this many rows is trusted with the scales and the bounds.
pub(super) const SCALE_ROWS: usize = 100;
/// A first batch with fewer rows chooses no settings.
pub(super) const SEARCH_ROWS: usize = 200;

/// Copies of rows, as a sparse matrix, with their targets.
#[derive(Debug, Clone, Default)]
pub(crate) struct WarmUp {
    pub values: Vec<f64>,
    pub columns: Vec<i32>,
    /// Where each row's values end.
    pub ends: Vec<i64>,
    /// Real values, or the numbers of classes.
    pub targets: Vec<f64>,
    /// On the caller's scale.
    pub weights: Vec<f64>,
}

impl WarmUp {
    /// The rows to keep, if `fit` began a stream from `examples` that cannot set its scales.
    pub(super) fn begin(parameters: &Parameters, fit: &Fit, examples: &Examples) -> Option<Self> {
        // Fixed features of a given kernel do not depend on the scales.
        let needs_scales =
            parameters.refine || matches!(parameters.gamma, None | Some(Gamma::Scale));
        let is_blind = fit.state.spreads.iter().all(|&spread| spread == 0.0);
        let is_needed = needs_scales && (is_blind || examples.targets.ids().len() < SCALE_ROWS);
        is_needed.then(|| Self::default().extended(examples))
    }

    /// Learns a batch by starting again, where that is due. Otherwise it returns `None`, and the
    /// caller takes an ordinary pass, with `kept` as its rows from then on.
    pub(super) fn restart(
        kept: &mut Option<Self>,
        parameters: &Parameters,
        examples: &Examples,
        context: &Context,
    ) -> Result<Option<Fit>> {
        let Some(earlier) = kept.take() else { return Ok(None) };
        let n_earlier = earlier.targets.len();
        let n_rows = n_earlier + examples.targets.ids().len();
        if n_rows - n_earlier >= SEARCH_ROWS {
            // A large batch is not copied: it starts the stream, and the kept rows follow it.
            let mut fit = parameters.start_stream(examples, context)?;
            let rest = fit.state.warm_up.take();
            earlier.lend(examples, |rows| parameters.partial_fit(&mut fit, rows, context))?;
            fit.state.warm_up = rest;
            return Ok(Some(fit));
        }
        let all = earlier.extended(examples);
        if n_rows < SEARCH_ROWS && n_rows.checked_ilog2() == n_earlier.checked_ilog2() {
            *kept = Some(all);
            return Ok(None);
        }
        let mut fit = all.lend(examples, |rows| parameters.start_stream(rows, context))?;
        if n_rows < SEARCH_ROWS {
            fit.state.warm_up = Some(all);
        }
        Ok(Some(fit))
    }

    /// With the rows of `examples` too. Only rows that are all alike can pass [`SEARCH_ROWS`],
    /// and no more of those are kept.
    fn extended(mut self, examples: &Examples) -> Self {
        let (targets, mut buffer) = (&examples.targets, Vec::new());
        for row in targets.ids().into_iter().take(SEARCH_ROWS - 1) {
            examples.rows.row(row as usize, &mut buffer).for_each(|j, x| {
                if x != 0.0 {
                    self.columns.push(j as i32);
                    self.values.push(x);
                }
            });
            self.ends.push(self.values.len() as i64);
            self.targets.push(targets.value(row));
            self.weights.push(targets.given_weight(row));
        }
        self
    }

    /// Calls `task` with the kept rows, which have the width and the task of `like`. Building
    /// them checks every stored number.
    fn lend<T>(&self, like: &Examples, task: impl FnOnce(&Examples) -> Result<T>) -> Result<T> {
        let offsets = [&[0], &self.ends[..]].concat();
        let rows = Rows::sparse(&self.values[..], &self.columns, &offsets, like.rows.n_columns())?;
        let labels: Vec<u32> = self.targets.iter().map(|&label| label as u32).collect();
        let targets = match like.targets.n_classes() {
            Some(n_classes) => Targets::classes(&labels, n_classes)?,
            None => Targets::values(&self.targets)?,
        };
        task(&Examples::from_targets(rows, targets.weighted(&self.weights)?)?)
    }
}
