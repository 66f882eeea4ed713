//! Making a trained model smaller and quicker, at a cost in loss that is too small to see.

use super::TabularFit;
use super::state::Members;
use crate::context::Context;
use crate::data::{self, Targets};
use crate::encode::{Block, SlotCounts};
use crate::error::Result;
use crate::estimator::stream::Batch;
use crate::model::TabularModel;
use crate::random::Seed;
use crate::train::tabular::MemberRecord;

/// The change is measured on this many random rows, and on at least this many of each class that
/// turns up among the scanned ones.
const SAMPLE_ROWS: usize = 384;
const CLASS_ROWS: usize = 32;
const SCANNED_ROWS: usize = 1 << 17;

impl TabularFit {
    /// Drops the coordinates of z that the model can spare on `rows` that it was trained on.
    pub(super) fn shrink(&mut self, rows: Batch, context: &Context) -> Result<()> {
        let Batch { frame, targets, ids } = &rows;
        let (model, encoder) = (&self.model, &self.model.encoder);
        // Pruning centres the maps, and a sparse table's must stay zero at zero.
        // A constant target tells nothing of which coordinates later rows will need.
        let may_prune = !encoder.is_sparse && self.state.target.scale > 0.0;
        let Some(tolerance) = self.state.tolerance.filter(|_| may_prune) else { return Ok(()) };
        let mut rows = Block::default();
        encoder.load(&encoder.schema.reader(frame)?, &sample(targets, ids), &mut rows)?;
        let counts = SlotCounts::new(encoder, &rows);
        if let Some(pruned) =
            model.ensemble().pruned(&encoder.grids, &counts, &rows, tolerance, context)?
        {
            self.model = TabularModel::new(encoder.clone(), pruned, model.link, model.bounds)?;
            if let Members::Fitted(records) = &mut self.state.members {
                records.iter_mut().for_each(MemberRecord::reset_gains);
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
