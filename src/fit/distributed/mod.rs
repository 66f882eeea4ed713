//! The numerical side of training on partitions that never meet.
//!
//! A fit on a sample is sized for the whole table ([`Plan`]). In each round, every partition
//! then trains a copy of one [`Checkpoint`], and the copies are merged: models are averaged,
//! and the ridge solver's statistics are summed. Which rows go where is the caller's business.

mod merge;
mod plan;
mod round;

pub(crate) use plan::Plan;
pub(crate) use round::Lesson;

use super::{Learning, Memory};
use crate::context::Context;
use crate::data::{Examples, shuffled};
use crate::error::Result;
use crate::model::Model;
use crate::random::Seed;
use crate::search::Score;
use crate::train::Expansion;

/// With this many rows for each frequency and score, training rows score as fresh ones do.
const AMPLE_ROWS: usize = 50;

/// Where training stands: all that travels between workers.
#[derive(Debug, Clone)]
pub(crate) struct Checkpoint {
    pub model: Model<'static>,
    pub memory: Memory,
}

impl Checkpoint {
    /// The model in z. A refinement's own is exact, where `model` was rounded.
    fn expansion(&self) -> Expansion {
        match &self.memory.learning {
            Learning::Refined { run: Some(run), .. } => run.parts[0].clone(),
            _ => Expansion::from_model(&self.model, &self.memory.encoding),
        }
    }

    /// The same checkpoint with another model.
    fn with(mut self, expansion: Expansion) -> Result<Self> {
        let temperature = self.model.temperature();
        self.model = match &mut self.memory.learning {
            Learning::Refined { run, .. } => {
                let model = expansion.to_model(&self.memory.encoding, temperature)?;
                if let Some(run) = run {
                    run.parts[0] = expansion;
                }
                model
            }
            // Fixed frequencies stay as they are, to the bit.
            _ => expansion.with_map(self.model.feature_map().to_owned_map(), temperature)?,
        };
        Ok(self)
    }

    /// The finished model. `probe` is a uniform draw from the `n_rows` that trained it.
    pub fn finish(mut self, probe: &Examples, n_rows: usize, context: &Context) -> Result<Self> {
        let mut expansion = self.expansion();
        let Memory { encoding, objective, learning, seed, .. } = &mut self.memory;
        probe.rows.require_width("X", encoding.n_columns())?;
        match learning {
            Learning::Ridge(statistics) => {
                expansion = statistics.solve(expansion.frequencies, objective, context)?;
            }
            // The moments may be those of whitened rows, which a stream does not have.
            Learning::Refined { run, .. } => *run = None,
            Learning::Sgd { .. } => {}
        }
        // Fewer rows would flatter the model, so the sample's held-out temperature stays.
        if n_rows >= AMPLE_ROWS * expansion.frequencies.count * expansion.intercept.len() {
            // With many classes only the first rows count, and partitions may be sorted.
            let rows = shuffled(probe.ids(), Seed((*seed).into()));
            let scored = expansion.judge(probe, encoding, &rows, context)?;
            let map = self.model.feature_map().to_owned_map();
            self.model = expansion.with_map(map, Score::new(&scored).temperature)?;
        }
        self.with(expansion)
    }
}
