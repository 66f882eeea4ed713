//! Making a trained model smaller and quicker, at a cost in loss that is too small to see.

use super::{Fit, Members, Optimizer};
use crate::context::Context;
use crate::data::{self, Subset, Targets};
use crate::encode::{Block, SlotCounts, Source};
use crate::error::Result;
use crate::model::Model;
use crate::random::Seed;

/// The change is measured on this many random rows, and on at least this many of each class that
/// turns up among the scanned ones.
const SAMPLE_ROWS: usize = 384;
const CLASS_ROWS: usize = 32;
const SCANNED_ROWS: usize = 1 << 17;

impl Fit {
    /// Drops the coordinates of z that the model can spare on `rows` that it was trained on.
    pub(super) fn shrink(&mut self, rows: Subset, context: &Context) -> Result<()> {
        let Subset { frame, targets, ids } = &rows;
        let (model, encoder) = (&self.model, &self.model.encoder);
        // Pruning centres the maps, and a sparse table's must stay zero at zero.
        // A constant target tells nothing of which coordinates later rows will need.
        let may_prune = !encoder.is_sparse() && self.state.scale.scale > 0.0;
        let Some(tolerance) = self.state.tolerance.filter(|_| may_prune) else { return Ok(()) };
        let mut rows = Block::default();
        Source::new(encoder, frame)?.load_for_training(&sample(targets, ids), &mut rows)?;
        let counts = SlotCounts::new(encoder, &rows);
        if let Some(pruned) =
            model.ensemble.pruned(encoder.grids(), &counts, &rows, tolerance, context)?
        {
            self.model = Model::new(encoder.clone(), pruned, model.link, model.bounds)?;
            if let Optimizer::Adam(Members::Fitted(records)) = &mut self.state.optimizer {
                // The new coordinates have unit variance.
                records.iter_mut().for_each(|record| record.gains.clear());
            }
        }
        Ok(())
    }
}

/// Random rows, among which even a rare class has its say.
fn sample(targets: &Targets, ids: &[u32]) -> Vec<u32> {
    let mut counts = vec![0; targets.n_classes().unwrap_or(0)];
    let quota = CLASS_ROWS.min(4 * SAMPLE_ROWS / counts.len().max(1));
    let is_wanted = |&(place, row): &(usize, u32)| {
        let count = counts.get_mut(targets.value(row) as usize);
        let is_scarce = count.is_some_and(|count| std::mem::replace(count, *count + 1) < quota);
        place < SAMPLE_ROWS || is_scarce
    };
    let scanned = data::subsample(ids, SCANNED_ROWS, Seed(0)).into_iter().enumerate();
    scanned.filter(is_wanted).map(|(_, row)| row).collect()
}
