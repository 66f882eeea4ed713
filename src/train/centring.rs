//! Setting a classifier's intercept where it knows its training rows by heart.
//!
//! On a table with more columns than rows, the training rows' scores are large and a new row's
//! are small. Training leaves the intercept to chance, and it would outweigh them. Shuffled rows,
//! which take each field from a different row, are as unfamiliar as new rows, and need no labels.

use rand::RngExt;

use super::MemberState;
use crate::encode::{Block, Encoder};
use crate::model::{Buffers, Scorer};
use crate::random::Seed;
use crate::simd::Matrix;

const N_ROWS: usize = 96;

/// Made-up rows of inputs.
#[derive(Debug)]
pub(crate) struct ShuffledRows(Block);

impl ShuffledRows {
    /// From some dense `inputs`.
    pub fn new(inputs: &Matrix, seed: Seed) -> Self {
        let (mut dense, mut generator) = (Matrix::zeros(N_ROWS, inputs.width()), seed.generator());
        for (field, position) in dense.rows_mut().flat_map(|row| row.iter_mut().enumerate()) {
            *position = inputs.row(generator.random_range(0..inputs.height()))[field];
        }
        Self(Block { dense, ..Block::default() })
    }

    /// Shifts the member's scores, so that theirs average to zero.
    pub fn centre(&self, member: &mut MemberState, encoder: &Encoder) {
        let ensemble = member.ensemble(encoder.grids());
        let n_outputs = ensemble.intercept.len();
        let mut scores = vec![0.0; N_ROWS * n_outputs];
        Scorer::new(&ensemble, encoder).score(&self.0, &mut Buffers::default(), &mut scores);
        let total = |output: usize| scores[output..].iter().step_by(n_outputs).sum::<f32>();
        let totals = Vec::from_iter((0..n_outputs).map(total));
        member.weights.fourier.shift(&totals, -1.0 / N_ROWS as f32);
    }
}
