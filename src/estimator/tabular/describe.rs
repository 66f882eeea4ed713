//! What a fit says of its columns: their importances, and each one's part in a row's scores.

use super::TabularFit;
use crate::context::Context;
use crate::data::Frame;
use crate::encode::{Background, Block, PositionEncoder, Source};
use crate::error::Result;
use crate::estimator::stream::Batch;
use crate::model::TabularModel;

/// The importances come from about this many positions, within these numbers of rows.
const IMPORTANCE_VALUES: usize = 1 << 13;
const IMPORTANCE_ROWS: std::ops::RangeInclusive<usize> = 32..=512;

impl TabularFit {
    /// Each column's Shapley value in the scores of `frame`; see [`TabularModel::contributions`].
    /// Absent columns are drawn from `background`, or else from a summary of the training rows.
    pub fn contributions(
        &self,
        frame: &Frame,
        background: Option<&Frame>,
        context: &Context,
    ) -> Result<ndarray::Array3<f64>> {
        match background {
            Some(background) => self.model.contributions(frame, background, context),
            None => self.model.explain(frame, Background::stored(&self.state.background)?, context),
        }
    }

    /// Adds `rows` to the summary of the training rows.
    pub(super) fn summarise(&mut self, rows: Batch, context: &Context) -> Result<()> {
        let Some(background) = &mut self.state.background else { return Ok(()) };
        let source = Source::table(&self.model.encoder, rows.frame)?;
        background.add(&source, &rows.targets, rows.ids, self.model.parts().stored_bytes(), context)
    }
}

/// Each column's share of the fields' effects, on the rows `pool`, which are in a random order.
/// Where none has any, those that are not ignored share equally.
pub(super) fn importances(
    model: &TabularModel,
    frame: &Frame,
    pool: &[u32],
    context: &Context,
) -> Result<Vec<f64>> {
    let encoder @ PositionEncoder { schema, grids, row_length, is_sparse } = &model.encoder;
    // A sparse column shows only in the rows that have it.
    let values = if *is_sparse { 16 * IMPORTANCE_VALUES } else { IMPORTANCE_VALUES };
    let count = (values / row_length).max(*IMPORTANCE_ROWS.start());
    let count = if *is_sparse { count } else { count.min(*IMPORTANCE_ROWS.end()) };
    let mut rows = Block::default();
    encoder.load(&schema.reader(frame)?, &pool[..count.min(pool.len())], &mut rows)?;

    let found = model.ensemble().field_effects(grids, &rows, context)?;
    let mut effects = vec![0.0; schema.columns().len()];
    for (field, effect) in found.into_iter().enumerate().filter(|&(at, _)| model.reads(at)) {
        effects[schema.fields()[field].column] += effect + f64::MIN_POSITIVE;
    }
    let total = effects.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    Ok(effects.iter().map(|effect| effect / total).collect())
}
