//! A slice of the frequencies, with their coefficients: what one thread updates alone.

use super::{AdamConfig, Batch, BatchSource, ShardGradient, StepRate};
use crate::simd::{self, Adam, Matrix, View};

/// Trained values, with the running mean and mean square of their gradient.
#[derive(Debug, Clone)]
pub(crate) struct Parameter {
    pub values: Matrix,
    pub mean: Matrix,
    pub square: Matrix,
}

impl Parameter {
    /// Before its first step.
    pub fn new(values: Matrix) -> Self {
        let zeros = Matrix::zeros(values.height(), values.width());
        Self { values, mean: zeros.clone(), square: zeros }
    }

    pub fn update(&mut self, step: Adam, gradient: &Matrix) {
        let Self { values, mean, square } = self;
        let (values, mean, square) = (values.values_mut(), mean.values_mut(), square.values_mut());
        simd::adam(step, gradient.values(), values, mean, square);
    }

    /// Reads a little of each cache line of the `rows`. These reads do not wait for one another,
    /// so the scattered rows of a wide model reach the cache together.
    fn touch(&self, rows: &[u32]) {
        let lines = |part: &Matrix, row: u32| {
            part.row(row as usize)
                .chunks_exact(simd::LANES)
                .fold(0, |bits, line| bits ^ line[0].to_bits())
        };
        for part in [&self.values, &self.mean, &self.square] {
            std::hint::black_box(rows.iter().fold(0, |bits, &row| bits ^ lines(part, row)));
        }
    }

    fn update_row(&mut self, row: usize, step: Adam, gradient: &[f32]) {
        let Self { values, mean, square } = self;
        simd::adam(step, gradient, values.row_mut(row), mean.row_mut(row), square.row_mut(row));
    }
}

/// Buffers that a thread's shards share.
#[derive(Debug, Default)]
pub(super) struct Scratch {
    phases: Matrix,
    terms: Matrix,
    gradient: Matrix,
    in_coefficients: Matrix,
}

#[derive(Debug, Clone)]
pub(super) struct Shard {
    pub frequencies: Parameter,
    pub coefficients: Parameter,
    /// The frequencies that are not padding.
    pub used: usize,
    /// What the gradient needs of the batch: its features, or for a single score its phases.
    waves: Matrix,
}

impl Shard {
    pub fn new(frequencies: Parameter, coefficients: Parameter, used: usize) -> Self {
        Self { frequencies, coefficients, used, waves: Matrix::default() }
    }

    pub fn width(&self) -> usize {
        self.frequencies.values.width()
    }

    /// Writes this shard's part of the batch's scores.
    pub fn forward(
        &mut self,
        batch: &Batch,
        mask: View,
        scratch: &mut Scratch,
        scores: &mut Matrix,
    ) {
        let (rows, frequencies) = (0..batch.block.height(), self.frequencies.values.view());
        let coefficients = &self.coefficients.values;
        if coefficients.height() == 1 {
            batch.block.project(rows, frequencies, &mut self.waves);
            simd::rough_terms(coefficients.values(), &mut scratch.terms);
            simd::sum_rough_cosines(&self.waves, mask, &scratch.terms, scores);
        } else {
            batch.block.project(rows, frequencies, &mut scratch.phases);
            simd::rough_waves(&scratch.phases, mask, &mut self.waves);
            simd::dots(self.waves.view(), coefficients.view(), scores);
        }
    }

    /// Leaves in `scratch` the gradient in the phases of the rows `kept`, and in the coefficients.
    pub fn differentiate(
        &mut self,
        errors: &Matrix,
        kept: &[u32],
        mask: View,
        scratch: &mut Scratch,
    ) {
        let Scratch { phases, in_coefficients, .. } = scratch;
        let coefficients = &self.coefficients.values;
        if coefficients.height() == 1 {
            let (kept, coefficients) = ((kept, errors.values()), coefficients.values());
            simd::cosine_gradients(&self.waves, mask, kept, coefficients, phases, in_coefficients);
        } else {
            self.waves.keep_rows(kept);
            let (errors, features) = (errors.view(), self.waves.view());
            simd::phase_gradient(errors.transposed(), coefficients.view(), features, phases);
            simd::product(errors, features, in_coefficients);
        }
        // Padding keeps coefficients of zero, and so has no part in the scores.
        let halves = in_coefficients.values_mut().chunks_exact_mut(self.width());
        halves.filter(|half| half.len() > self.used).for_each(|half| half[self.used..].fill(0.0));
    }

    /// Takes a step on the frequencies and on the coefficients, from the gradients in `scratch`.
    pub fn step(
        &mut self,
        batch: &Batch,
        source: &mut impl BatchSource,
        config: &AdamConfig,
        rate: StepRate,
        scratch: &mut Scratch,
    ) {
        let frequency_step = rate.adam(config.frequency_rate, config.frequency_decay);
        let coefficient_step = rate.adam(config.coefficient_rate, config.coefficient_decay);
        let Scratch { phases, gradient, in_coefficients, .. } = scratch;
        source.add_phase_gradient(phases, &self.frequencies.values);
        if batch.block.is_sparse {
            // Only the columns in the batch move, which keeps the cost with the non-zeros.
            for (first, columns) in (0..).step_by(64).zip(batch.columns.chunks(64)) {
                self.frequencies.touch(columns);
                simd::sparse_product(
                    &batch.by_column,
                    first..first + columns.len(),
                    phases.view(),
                    gradient,
                );
                for (&j, gradient) in columns.iter().zip(gradient.rows()) {
                    self.frequencies.update_row(j as usize, frequency_step, gradient);
                }
            }
        } else {
            simd::product(batch.clipped.view().transposed(), phases.view(), gradient);
            let (frequencies, coefficients) = (&self.frequencies.values, &self.coefficients.values);
            let mut shard = ShardGradient {
                frequencies,
                coefficients,
                in_frequencies: gradient,
                in_coefficients,
            };
            source.add_shard_gradient(&batch.errors, &mut shard);
            self.frequencies.update(frequency_step, gradient);
        }
        self.coefficients.update(coefficient_step, in_coefficients);
    }
}
