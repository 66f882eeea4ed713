//! One step's rows, and where they come from.

use rand::RngExt;

use super::{AdamConfig, StepRate};
use crate::data::Outcomes;
use crate::encode::{Block, Table};
use crate::random::Seed;
use crate::simd::{self, Matrix, Sparse, View};

/// The gradient in the frequencies clips z here, so that an outlier cannot swamp a batch.
const FARTHEST: f32 = 8.0;
/// Turns before the masks repeat; a prime, so that they do not repeat in step with anything.
const TURNS: usize = 2039;
/// The places that a mask can start from.
const PLACES: u16 = 768;

/// Dropout masks, made once and read from shifting places, since fresh ones would cost more
/// than the step that uses them.
#[derive(Debug, Clone)]
pub(super) struct Masks {
    masks: Vec<f32>,
    places: Vec<u16>,
}

impl Masks {
    pub fn new(config: &AdamConfig, shard_width: usize, seed: Seed) -> Self {
        let mut generator = seed.generator();
        let keep = 1.0 - config.dropout;
        Self {
            masks: (0..(usize::from(PLACES) + config.batch.next_multiple_of(Batch::HEIGHT_UNIT))
                * simd::LANES
                + shard_width)
                .map(|_| if generator.random::<f32>() < keep { 1.0 / keep } else { 0.0 })
                .collect(),
            places: (0..TURNS).map(|_| generator.random_range(0..PLACES)).collect(),
        }
    }

    /// A factor for each frequency in each row. They differ from `turn` to turn.
    pub fn mask(&self, turn: usize, height: usize, width: usize) -> View<'_> {
        let first = simd::LANES * usize::from(self.places[turn % TURNS]);
        View::sliding(&self.masks[first..], height, width)
    }
}

/// One shard's parameters, and the gradient in each. That in the frequencies lacks a factor of 2π.
#[derive(Debug)]
pub(crate) struct ShardGradient<'a> {
    pub frequencies: &'a Matrix,
    pub coefficients: &'a Matrix,
    pub in_frequencies: &'a mut Matrix,
    pub in_coefficients: &'a mut Matrix,
}

/// Where a step's rows come from. A source with parameters of its own trains them through the
/// methods that do nothing by default.
pub(crate) trait BatchSource {
    /// Fills `batch.block` with z for the rows `places`, then with zeros up to `height` rows,
    /// and `batch.outcomes` likewise.
    fn load(&mut self, places: &[u32], height: usize, batch: &mut Batch);

    /// Sees one shard's parameters, before the scores are known.
    fn add_waves(&mut self, _frequencies: &Matrix, _coefficients: &Matrix) {}

    /// Adds its own part to `scores`, which have a row for each output.
    fn add_scores(&mut self, _scores: &mut Matrix) {}

    /// Hears that the gradient comes from only the rows `kept`, once the scores are known.
    fn keep_rows(&mut self, _kept: &[u32]) {}

    /// Takes the loss's gradient in the phases of one shard's `frequencies`, a row for each
    /// example and up to a factor of 2π. Its dot products with the frequencies' rows, summed
    /// over the shards, are the gradient in z.
    fn add_phase_gradient(&mut self, _gradient: &Matrix, _frequencies: &Matrix) {}

    /// Takes the gradient in one shard's parameters, and may add to it. The rows are dense.
    fn add_shard_gradient(&mut self, _errors: &Matrix, _shard: &mut ShardGradient) {}

    /// Ends a step. `errors` is the gradient in the scores, and `rate` the step's share of the
    /// full rates.
    fn update(&mut self, _errors: &Matrix, _rate: StepRate) {}
}

impl BatchSource for &Table {
    fn load(&mut self, places: &[u32], height: usize, batch: &mut Batch) {
        batch.outcomes.gather(&self.outcomes, places, height);
        batch.block.gather(&self.block, places, height);
    }
}

/// The rows of one step.
#[derive(Debug, Default)]
pub(crate) struct Batch {
    pub block: Block,
    pub outcomes: Outcomes,
    /// The block's dense rows, clipped.
    pub(super) clipped: Matrix,
    /// The columns that the block's sparse rows touch, and those columns, clipped.
    pub(super) columns: Vec<u32>,
    pub(super) by_column: Sparse,
    slots: Vec<u32>,
    /// A row for each score and a column for each example: the scores, and then their errors.
    pub(super) errors: Matrix,
}

impl Batch {
    /// Its height is a multiple of this.
    pub const HEIGHT_UNIT: usize = 2 * simd::LANES;

    pub(super) fn new(n_columns: usize) -> Self {
        Self { slots: vec![0; n_columns], ..Self::default() }
    }

    /// Takes the rows `places` of `source`. Rows of no weight fill a short batch.
    pub(super) fn load(&mut self, source: &mut impl BatchSource, places: &[u32]) {
        let height = places.len().next_multiple_of(Batch::HEIGHT_UNIT);
        source.load(places, height, self);
    }

    /// Leaves only the rows `kept`, and readies them for the gradient.
    pub(super) fn keep_rows(&mut self, kept: &[u32]) {
        if self.block.is_sparse {
            self.block.sparse.keep_rows(kept);
            self.block.sparse.transpose(&mut self.slots, &mut self.columns, &mut self.by_column);
            self.by_column.values_mut().for_each(|z| *z = z.clamp(-FARTHEST, FARTHEST));
        } else {
            self.block.dense.keep_rows(kept);
            simd::clip(&self.block.dense, FARTHEST, &mut self.clipped);
        }
    }

    /// Starts the scores at `intercept`.
    pub(super) fn reset_scores(&mut self, intercept: &[f32]) {
        self.errors.reshape(intercept.len(), self.outcomes.len());
        self.errors.rows_mut().zip(intercept).for_each(|(row, &intercept)| row.fill(intercept));
    }
}
