//! A member's column maps in training: the source of the Adam trainer's batches.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::monotone::SlopeTerm;
use super::tables::{TableConfig, TableTrainer};
use crate::encode::{Grid, Maps, Table, look_up_sparse};
use crate::random::{Generator, Seed};
use crate::simd::{self, Cells, Matrix, Sparse};
use crate::train::adam::{Batch, BatchSource, Parameter, ShardGradient, StepRate};

/// Noise is made once, and read from one of this many shifting places.
const NOISE_PLACES: usize = 4096;
/// The gains' decay towards zero, and the least that one may reach.
const GAIN_DECAY: f32 = 3e-4;
const LEAST_GAIN: f32 = 0.01;

/// How a member's maps learn.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct MapConfig {
    /// The maps that lead to z, and those that lead straight to the scores.
    pub inputs: TableConfig,
    pub additive: TableConfig,
    /// Each coordinate of z has a gain, which lets its frequencies grow or shrink together.
    pub gain_rate: f32,
    /// The standard deviation of the noise that training adds to z.
    pub noise: f32,
}

/// The gains' two moments, and the second moments of the inputs' and the additive tables.
pub(crate) type MapMoments = [Vec<f32>; 4];

/// The maps of one member.
#[derive(Debug, Clone, Copy)]
pub(super) struct MapStart<'a> {
    pub inputs: &'a Maps,
    pub gains: &'a [f32],
    pub additive: &'a Maps,
    /// What `inputs` decay towards; the additive maps decay towards zero.
    pub anchor: &'a Maps,
    /// The fields whose `inputs` may not change, in order.
    pub frozen: &'a [u32],
}

/// Maps with their gradients.
#[derive(Debug, Clone)]
pub(super) struct MapTrainer<'a> {
    inputs: TableTrainer<'a>,
    additive: TableTrainer<'a>,
    gains: Parameter,
    slopes: SlopeTerm,
    grids: &'a [Grid],
    config: MapConfig,
    noise: Vec<f32>,
    generator: Generator,
    step: StepBuffers,
}

#[derive(Debug, Clone, Default)]
struct StepBuffers {
    sparse_positions: Sparse,
    cells: Cells,
    /// The gradients in z and in the gains, summed over the shards so far.
    z_gradient: Matrix,
    gain_gradient: Matrix,
    transposed: Matrix,
    scratch: Matrix,
}

impl<'a> MapTrainer<'a> {
    pub fn new(
        MapStart { inputs, gains, additive, anchor, frozen }: MapStart,
        grids: &'a [Grid],
        config: MapConfig,
        batch: usize,
        seed: Seed,
    ) -> Self {
        let (width, mut generator) = (inputs.width(), seed.generator());
        let reach = 3.0_f32.sqrt() * config.noise;
        let (tables, sums) = (inputs.side_by_side(grids), additive.summed(grids));
        let (anchor, zeros) = (anchor.side_by_side(grids), sums.zeros_like(|_| false));
        let n_noises =
            NOISE_PLACES + 4 * (batch.next_multiple_of(Batch::HEIGHT_UNIT) + tables.strips().len());
        let gain_gradient = Matrix::zeros(1, simd::padded(width));
        let learns = |field: usize| frozen.binary_search(&(field as u32)).is_err();
        let gain = |_, at: usize| gains.get(at).copied().unwrap_or(1.0);
        Self {
            inputs: TableTrainer::new(tables, anchor, grids, config.inputs, learns).rising(),
            slopes: SlopeTerm::new(inputs, grids),
            additive: TableTrainer::new(sums, zeros, grids, config.additive, |_| true),
            gains: Parameter::new(Matrix::from_fn(1, simd::padded(width), gain)),
            noise: (0..n_noises).map(|_| reach * generator.random_range(-1.0..1.0)).collect(),
            grids,
            config,
            generator,
            step: StepBuffers { gain_gradient, ..StepBuffers::default() },
        }
    }

    /// Takes up `moments` that were gathered over `steps`.
    pub fn resume(&mut self, [mean, square, inputs, additive]: &MapMoments, steps: usize) {
        for (own, values) in [(&mut self.gains.mean, mean), (&mut self.gains.square, square)] {
            own.values_mut().iter_mut().zip(values).for_each(|(own, value)| *own = *value);
        }
        self.inputs.resume(inputs, steps);
        self.additive.resume(additive, steps);
    }

    /// Writes what it has learnt over the maps that it started from.
    pub fn write(&self, inputs: &mut Maps, gains: &mut [f32], additive: &mut Maps) {
        inputs.copy_from(&self.inputs.tables, false, self.grids);
        gains.copy_from_slice(&self.gains.values.values()[..gains.len()]);
        additive.copy_from(&self.additive.tables, true, self.grids);
    }

    /// For maps of `width` coordinates.
    pub fn moments(&self, width: usize) -> MapMoments {
        let [mean, square] =
            [&self.gains.mean, &self.gains.square].map(|m| m.values()[..width].to_vec());
        [mean, square, self.inputs.moments(), self.additive.moments()]
    }
}

/// Rows of positions, read through maps that learn from them.
pub(super) struct MappedRows<'a, 'b> {
    pub maps: &'b mut MapTrainer<'a>,
    pub positions: &'b Table,
}

impl BatchSource for MappedRows<'_, '_> {
    fn load(&mut self, places: &[u32], height: usize, batch: &mut Batch) {
        let MapTrainer { inputs, gains, noise, generator, step, .. } = &mut *self.maps;
        self.positions.load(places, height, batch);
        let block = &mut batch.block;
        if block.is_sparse {
            std::mem::swap(&mut block.sparse, &mut step.sparse_positions);
            return look_up_sparse(&inputs.tables, &step.sparse_positions, &mut block.sparse);
        }
        simd::split_positions(&block.dense, &mut step.cells);
        let noise = noise[generator.random_range(0..NOISE_PLACES)..].as_chunks().0;
        simd::look_up(&inputs.tables, &step.cells, gains.values.values(), noise, &mut block.dense);
        step.z_gradient.reshape(0, 0);
        self.maps.slopes.load(&block.dense);
    }

    fn add_waves(&mut self, frequencies: &Matrix, coefficients: &Matrix) {
        self.maps.slopes.add_waves(frequencies, coefficients);
    }

    fn add_scores(&mut self, scores: &mut Matrix) {
        let MapTrainer { additive, step, .. } = &*self.maps;
        if !additive.tables.strips().is_empty() {
            simd::add_lookups(&additive.tables, &step.cells, scores);
        }
        self.maps.slopes.add_scores(scores);
    }

    fn keep_rows(&mut self, kept: &[u32]) {
        let MapTrainer { inputs, additive, slopes, step, .. } = &mut *self.maps;
        if inputs.learns() || additive.learns() {
            step.cells.keep_rows(kept);
        }
        slopes.keep_rows(kept);
    }

    fn add_phase_gradient(&mut self, gradient: &Matrix, frequencies: &Matrix) {
        let StepBuffers { z_gradient, transposed, scratch, .. } = &mut self.maps.step;
        if !self.maps.inputs.learns() {
            return;
        }
        // Dot products of such short rows would spend half their time on their last sums.
        simd::transpose(frequencies, transposed);
        if z_gradient.height() == 0 {
            return simd::product(gradient.view(), transposed.view(), z_gradient);
        }
        simd::product(gradient.view(), transposed.view(), scratch);
        simd::descend(z_gradient.values_mut(), 0.0, -1.0, scratch.values());
    }

    fn add_shard_gradient(&mut self, errors: &Matrix, shard: &mut ShardGradient) {
        self.maps.slopes.add_shard_gradient(errors, shard);
        if self.maps.config.gain_rate > 0.0 {
            let sums = self.maps.step.gain_gradient.values_mut();
            simd::add_row_dots(shard.in_frequencies, shard.frequencies, sums);
        }
    }

    fn update(&mut self, errors: &Matrix, rate: StepRate) {
        let MapTrainer { inputs, additive, gains, slopes, config, step, .. } = &mut *self.maps;
        // The gains are left out of the tables' gradient, whose scale does not matter.
        if inputs.learns() {
            slopes.add_z_gradient(errors, &mut step.z_gradient);
            inputs.update(&step.cells, &mut step.z_gradient, rate.share());
        }
        if additive.learns() {
            let (n_outputs, by_row) = (errors.height(), &mut step.scratch);
            by_row.reshape(errors.width(), n_outputs);
            for (output, errors) in errors.rows().enumerate() {
                by_row.rows_mut().zip(errors).for_each(|(row, &error)| row[output] = error);
            }
            additive.update(&step.cells, by_row, rate.share());
        }
        if config.gain_rate > 0.0 {
            gains.update(rate.adam(config.gain_rate, GAIN_DECAY), &step.gain_gradient);
            gains.values.values_mut().iter_mut().for_each(|gain| *gain = gain.max(LEAST_GAIN));
            step.gain_gradient.values_mut().fill(0.0);
        }
    }
}
