//! Encoded rows with their targets, as training reads them.

use super::{Block, Source, TargetScale};
use crate::context::Context;
use crate::data::{Outcomes, Targets};
use crate::error::{Result, require_memory};

/// Values that one task loads.
const TASK_VALUES: usize = 1 << 15;

/// Visits that are loaded and ready for training.
#[derive(Debug, Clone, Default)]
pub(crate) struct Table {
    pub block: Block,
    pub outcomes: Outcomes,
}

impl Table {
    pub fn len(&self) -> usize {
        self.outcomes.len()
    }

    pub fn append(&mut self, other: &Self) {
        self.block.append(&other.block);
        self.outcomes.append(&other.outcomes);
    }
}

/// Raw rows with their targets, and how training reads both.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Feed<'a> {
    source: &'a Source<'a>,
    pub targets: Targets<'a>,
    pub scale: TargetScale,
    /// Targets are held within this many standard units.
    pub farthest: f32,
}

impl<'a> Feed<'a> {
    pub fn new(source: &'a Source<'a>, targets: Targets<'a>, scale: TargetScale) -> Self {
        Self { source, targets, scale, farthest: f32::MAX }
    }

    /// The same rows, with each class's counted so many `times`.
    pub fn oversampled(self, times: &'a [u32]) -> Self {
        Self { targets: self.targets.oversampled(times), ..self }
    }

    /// The same rows, with a regression's targets held within so many standard units.
    pub fn holding(self, farthest: f32) -> Self {
        if self.targets.n_classes().is_some() { self } else { Self { farthest, ..self } }
    }

    /// The mean number of values that a loaded row has.
    pub fn row_length(&self) -> usize {
        self.source.encoder.row_length()
    }

    /// Fills `table` with the `visits`, on this thread.
    pub fn fill(&self, visits: &[u32], table: &mut Table) -> Result<()> {
        self.source.load_for_training(visits, &mut table.block)?;
        table.outcomes = self.outcomes(visits, |row| self.targets.visit_weight(row));
        Ok(())
    }

    /// The `visits`, loaded on all threads.
    pub fn load(&self, visits: &[u32], context: &Context) -> Result<Table> {
        let bytes = 12 * visits.len() * (self.row_length() + 1);
        require_memory("training", "the number of columns", bytes)?;
        let load = |visits: &[u32]| {
            let mut table = Table::default();
            self.fill(visits, &mut table).map(|()| table)
        };
        let (mut whole, length) = (load(&[])?, TASK_VALUES / self.row_length() + 1);
        whole.block.reserve(visits.len());
        for visits in visits.chunks(4 * length * context.threads()) {
            context.map(visits.chunks(length), load)?.iter().for_each(|part| whole.append(part));
        }
        Ok(whole)
    }

    /// The rows `ids` to be scored: each once, with its whole weight.
    pub fn load_whole(&self, ids: &[u32], context: &Context) -> Result<Table> {
        Ok(Table { outcomes: self.whole_outcomes(ids), ..self.load(ids, context)? })
    }

    fn whole_outcomes(&self, ids: &[u32]) -> Outcomes {
        self.outcomes(ids, |row| (self.targets.weight(row) as f32).max(1e-30))
    }

    fn outcomes(&self, ids: &[u32], weight: impl Fn(u32) -> f32) -> Outcomes {
        let target = |&row: &u32| {
            self.scale.encode(self.targets.value(row)).clamp(-self.farthest, self.farthest)
        };
        Outcomes {
            targets: ids.iter().map(target).collect(),
            weights: ids.iter().map(|&row| weight(row)).collect(),
        }
    }
}
