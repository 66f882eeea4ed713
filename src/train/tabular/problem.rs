//! The rows and settings of one tabular fit, with a pool of them loaded as positions.

use super::centring::ShuffledRows;
use crate::context::Context;
use crate::data;
use crate::encode::{Feed, PositionEncoder, SlotCounts, Table};
use crate::error::{Result, require_memory};
use crate::objective::Objective;
use crate::parameters::TabularParameters;
use crate::random::Seed;

/// The pool holds this many rows and this many positions, whichever is fewer; or a sixteenth of
/// a table that is larger still. The search's memory then stays well below a large input's.
const POOL_ROWS: usize = 1 << 17;
const POOL_VALUES: usize = 1 << 23;
const POOL_SHARE: usize = 16;

/// No table of fewer fields counts as wide.
const WIDE_FIELDS: usize = 64;

/// A rare class lengthens a run by at most this factor.
const MOST_LENGTHENING: f32 = 3.0;

/// A member in training holds about this many bytes for each slot of a grid, and for each value of
/// its frequencies and coefficients: its tables, their anchors and gradients, and the model's copy.
const SLOT_BYTES: usize = 320;
const WAVE_BYTES: usize = 40;

#[derive(Debug)]
pub(crate) struct TabularProblem<'a> {
    pub parameters: &'a TabularParameters,
    pub encoder: &'a PositionEncoder,
    pub objective: &'a Objective,
    pub feed: Feed<'a>,
    /// The rows of `feed` that train.
    pub ids: &'a [u32],
    /// See [`Objective::repeats`].
    repeats: Vec<u32>,
    pub first_intercept: Vec<f32>,
    /// Row numbers in a random order, those rows, and their counts in each grid.
    pub pool: Vec<u32>,
    pub pooled: Table,
    pub counts: SlotCounts,
    /// Only for a classifier of a wide table.
    pub shuffled: Option<ShuffledRows>,
}

impl<'a> TabularProblem<'a> {
    /// The random streams of a fit.
    pub const KNOTS: usize = 0;
    pub const POOL: usize = 1;
    pub const TRIALS: usize = 2;
    pub const MEMBERS: usize = 3;
    pub const ORDER: usize = 4;
    const SHUFFLED: usize = 5;

    pub fn new(
        parameters: &'a TabularParameters,
        (encoder, objective): (&'a PositionEncoder, &'a Objective),
        feed: Feed<'a>,
        ids: &'a [u32],
        context: &Context,
    ) -> Result<Self> {
        let size = POOL_ROWS.min(POOL_VALUES / encoder.row_length).max(ids.len() / POOL_SHARE);
        let mut problem = Self {
            parameters,
            encoder,
            objective,
            feed,
            ids,
            repeats: objective.repeats(),
            first_intercept: objective.first_intercept(&feed.targets, ids, feed.scale),
            pool: data::subsample(ids, size.max(1024), Seed(parameters.seed).child(Self::POOL)),
            pooled: Table::default(),
            counts: SlotCounts::default(),
            shuffled: None,
        };
        problem.require_room(
            parameters.n_members.unwrap_or(1),
            parameters.n_components.unwrap_or(0),
        )?;
        problem.pooled = problem.repeated().load(&problem.pool, context)?;
        problem.counts = SlotCounts::new(encoder, &problem.pooled.block);
        if problem.is_wide() && objective.n_classes().is_some() {
            let seed = problem.seed(Self::SHUFFLED);
            problem.shuffled = Some(ShuffledRows::new(&problem.pooled.block.dense, seed));
        }
        Ok(problem)
    }

    /// Refuses `n_members` of `count` frequencies that memory cannot hold at once.
    pub fn require_room(&self, n_members: usize, count: usize) -> Result<()> {
        let (grids, n_outputs) = (&self.encoder.grids, self.objective.n_outputs());
        let slots: usize = grids.iter().map(|grid| grid.n_slots).sum();
        let waves = count.saturating_mul(WAVE_BYTES * (grids.len() + 2 * n_outputs));
        let bytes = waves.saturating_add(SLOT_BYTES * slots);
        require_memory("a member", "n_components", bytes)?;
        require_memory("training the members", "n_members", bytes.saturating_mul(n_members))
    }

    pub fn seed(&self, stream: usize) -> Seed {
        Seed(self.parameters.seed).child(stream)
    }

    /// Whether the fields are many, and more than the rows, which any member then learns by heart.
    pub fn is_wide(&self) -> bool {
        !self.encoder.is_sparse && self.encoder.grids.len() > self.ids.len().max(WIDE_FIELDS)
    }

    pub fn is_constrained(&self) -> bool {
        self.encoder.grids.iter().any(|grid| grid.sign != 0)
    }

    /// From 1 to [`MOST_LENGTHENING`], with the rarity of the rarest class. Its scores have far to
    /// climb, which takes more steps and less decay.
    pub fn lengthening(&self) -> f32 {
        let most = self.repeats.iter().copied().max().unwrap_or(1);
        (most as f32).powf(0.3).min(MOST_LENGTHENING)
    }

    /// The rows as training visits them.
    pub fn repeated(&self) -> Feed<'_> {
        self.feed.with_targets(self.feed.targets.oversampled(&self.repeats))
    }
}
