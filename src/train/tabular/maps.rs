//! A member's column maps in training: the source of the Adam trainer's batches.

use rand::RngExt;

use super::monotone::SlopeTerm;
use super::tables::{TableConfig, TableTrainer};
use crate::encode::{Grid, Maps, Table, look_up_sparse};
use crate::random::{Generator, Seed};
use crate::simd::{self, Cells, Matrix, Sparse};
use crate::train::adam::{Batch, BatchSource, Parameter, ShardGradient, StepRate, Whitening};

/// Noise is made once, and read from one of this many shifting places.
const NOISE_PLACES: usize = 4096;
/// The gains' decay towards zero, and the least that one may reach.
const GAIN_DECAY: f32 = 3e-4;
const LEAST_GAIN: f32 = 0.01;

/// How a member's maps learn.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct MapConfig {
    /// The maps that lead to z, and those that lead straight to the scores.
    pub inputs: TableConfig,
    pub additive: TableConfig,
    /// Each coordinate of z has a gain, which lets its frequencies grow or shrink together.
    pub gain_rate: f32,
    /// The standard deviation of the noise that training adds to z.
    pub noise: f32,
}

/// The maps of one member, and how they start.
#[derive(Debug, Clone)]
pub(crate) struct MapStart {
    pub inputs: Maps,
    /// What `inputs` decay towards; the additive maps decay towards zero.
    pub anchor: Maps,
    pub additive: Maps,
    /// The fields whose `inputs` may change.
    pub learns: Vec<bool>,
}

/// Maps with their gradients.
#[derive(Debug, Clone)]
pub(super) struct MapTrainer<'a> {
    /// These keep the shapes; the values are in the table trainers.
    shapes: [Maps; 2],
    inputs: TableTrainer<'a>,
    additive: TableTrainer<'a>,
    gains: Parameter,
    slopes: SlopeTerm,
    frozen: Vec<u32>,
    grids: &'a [Grid],
    config: MapConfig,
    whitening: Option<&'a Whitening>,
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
    /// With `whitening`, the config must leave the inputs and the gains fixed.
    pub fn new(
        MapStart { inputs, anchor, additive, learns }: MapStart,
        grids: &'a [Grid],
        config: MapConfig,
        batch: usize,
        whitening: Option<&'a Whitening>,
        seed: Seed,
    ) -> Self {
        let (width, mut generator) = (inputs.width(), seed.generator());
        let reach = 3.0_f32.sqrt() * config.noise;
        let (tables, sums) = (inputs.side_by_side(grids), additive.summed(grids));
        let (anchor, zeros) = (anchor.side_by_side(grids), sums.zeros_like(|_| false));
        let n_noises =
            NOISE_PLACES + 4 * (batch.next_multiple_of(Batch::HEIGHT_UNIT) + tables.strips().len());
        let gain_gradient = Matrix::zeros(1, simd::padded(width));
        Self {
            inputs: TableTrainer::new(tables, anchor, grids, config.inputs, |field| learns[field])
                .rising(),
            slopes: SlopeTerm::new(&inputs, grids),
            additive: TableTrainer::new(sums, zeros, grids, config.additive, |_| true),
            gains: Parameter::new(Matrix::from_fn(1, simd::padded(width), |_, _| 1.0)),
            noise: (0..n_noises).map(|_| reach * generator.random_range(-1.0..1.0)).collect(),
            shapes: [inputs, additive],
            frozen: (0..).zip(&learns).filter(|(_, learns)| !**learns).map(|(at, _)| at).collect(),
            grids,
            config,
            whitening,
            generator,
            step: StepBuffers { gain_gradient, ..StepBuffers::default() },
        }
    }

    /// The maps that lead to z, with their gains folded in, and the additive maps.
    pub fn maps(&self) -> [Maps; 2] {
        let ([mut inputs, mut additive], gains) = (self.shapes.clone(), self.gains.values.values());
        inputs.copy_from(&self.inputs.tables, false, self.grids, |output| gains[output]);
        additive.copy_from(&self.additive.tables, true, self.grids, |_| 1.0);
        [inputs, additive]
    }
}

/// Rows of positions, read through maps that learn from them.
pub(super) struct MappedRows<'a, 'b> {
    pub maps: &'b mut MapTrainer<'a>,
    pub positions: &'b Table,
    /// Added to each score; empty for nothing.
    pub shift: &'b [f32],
}

impl BatchSource for MappedRows<'_, '_> {
    fn load(&mut self, places: &[u32], height: usize, batch: &mut Batch) {
        let MapTrainer { inputs, gains, noise, generator, step, whitening, .. } = &mut *self.maps;
        self.positions.load(places, height, batch);
        let block = &mut batch.block;
        if block.is_sparse {
            std::mem::swap(&mut block.sparse, &mut step.sparse_positions);
            return look_up_sparse(&inputs.tables, &step.sparse_positions, &mut block.sparse);
        }
        simd::split_positions(&block.dense, &mut step.cells);
        let noise = noise[generator.random_range(0..NOISE_PLACES)..].as_chunks().0;
        simd::look_up(&inputs.tables, &step.cells, gains.values.values(), noise, &mut block.dense);
        whitening.inspect(|whitening| whitening.apply(&mut block.dense));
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
        for (scores, shift) in scores.rows_mut().zip(self.shift) {
            scores.iter_mut().for_each(|score| *score += shift);
        }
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

/// The gains' two moments, and the second moments of the inputs' and the additive tables.
pub(crate) type MapMoments = [Vec<f32>; 4];

/// Stopping, and going on later.
impl MapTrainer<'_> {
    /// Like [`maps`](Self::maps), with the gains apart.
    pub fn ungained(&self) -> ([Maps; 2], Vec<f32>) {
        let [mut inputs, mut additive] = self.shapes.clone();
        inputs.copy_from(&self.inputs.tables, false, self.grids, |_| 1.0);
        additive.copy_from(&self.additive.tables, true, self.grids, |_| 1.0);
        let gains = self.gains.values.values()[..inputs.width()].to_vec();
        ([inputs, additive], gains)
    }

    /// The config, and the fields whose inputs were not allowed to change.
    pub fn settings(&self) -> (MapConfig, Vec<u32>) {
        (self.config, self.frozen.clone())
    }

    pub fn moments(&self) -> MapMoments {
        let width = self.shapes[0].width();
        let [mean, square] =
            [&self.gains.mean, &self.gains.square].map(|m| m.values()[..width].to_vec());
        [mean, square, self.inputs.moments(), self.additive.moments()]
    }

    /// Takes up the `gains`, and any `moments` with the number of steps behind them.
    pub fn resume(&mut self, gains: &[f32], moments: Option<(&MapMoments, usize)>) {
        let fill = |own: &mut Matrix, values: &[f32]| {
            own.values_mut().iter_mut().zip(values).for_each(|(own, value)| *own = *value)
        };
        fill(&mut self.gains.values, gains);
        if let Some(([mean, square, inputs, additive], steps)) = moments {
            fill(&mut self.gains.mean, mean);
            fill(&mut self.gains.square, square);
            self.inputs.resume(inputs, steps);
            self.additive.resume(additive, steps);
        }
    }
}
