//! Setting a classifier's intercept where it knows its training rows by heart.
//!
//! On a table with more columns than rows, the training rows' scores are large and a new row's
//! are small. Training leaves the intercept to chance, and it would outweigh them. Shuffled rows,
//! which take each field from a different row, are as unfamiliar as new rows, and need no labels.

use rand::RngExt;

use super::MemberTrainer;
use crate::encode::{Block, PositionEncoder};
use crate::model::{Buffers, Scorer};
use crate::random::Seed;
use crate::simd::Matrix;

const N_ROWS: usize = 96;

/// Made-up rows of positions.
#[derive(Debug)]
pub(crate) struct ShuffledRows(Block);

impl ShuffledRows {
    /// From some dense `positions`.
    pub fn new(positions: &Matrix, seed: Seed) -> Self {
        let (mut dense, mut generator) =
            (Matrix::zeros(N_ROWS, positions.width()), seed.generator());
        for (field, position) in dense.rows_mut().flat_map(|row| row.iter_mut().enumerate()) {
            *position = positions.row(generator.random_range(0..positions.height()))[field];
        }
        Self(Block { dense, ..Block::default() })
    }

    /// Shifts the member's scores, so that theirs average to zero.
    pub fn centre(&self, member: &mut MemberTrainer, encoder: &PositionEncoder) {
        let ensemble = member.ensemble();
        let n_outputs = ensemble.intercept.len();
        let mut scores = vec![0.0; N_ROWS * n_outputs];
        Scorer::new(&ensemble, encoder).score(&self.0, &mut Buffers::default(), &mut scores);
        let total = |output: usize| scores[output..].iter().step_by(n_outputs).sum::<f32>();
        member.shift(&Vec::from_iter((0..n_outputs).map(|k| -total(k) / N_ROWS as f32)));
    }
}
