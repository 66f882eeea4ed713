//! Refinement's training loop, as one thread runs it.

use super::Recipe;
use super::batch::{Batch, Masks};
use super::board::Board;
use super::shard::{Parameter, Scratch, Shard};
use crate::context::Context;
use crate::data::Table;
use crate::error::Result;
use crate::simd::{self, Adam, Matrix};

/// The intercept moves this many times as fast as a coefficient, so that it takes up the
/// classes' shares. Far from the training rows, it is all that the scores still know.
const INTERCEPT_RATE: f32 = 10.0;

/// What the threads of one call to `Refiner::train` share.
pub(super) struct Lesson<'a> {
    pub table: &'a Table,
    pub order: &'a [u32],
    pub pace: &'a (dyn Fn(usize) -> f32 + Sync),
    pub context: &'a Context,
    pub board: &'a Board,
    pub recipe: &'a Recipe,
    pub masks: &'a Masks,
    pub first_step: usize,
}

impl Lesson<'_> {
    /// The training loop, for the shards from number `first` on. Returns the new intercept,
    /// and the loss.
    pub fn run(
        &self,
        shards: &mut [Shard],
        first: usize,
        mut intercept: Parameter,
    ) -> Result<(Parameter, f64)> {
        let seat = self.board.seat();
        let (recipe, n_outputs) = (self.recipe, shards[0].coefficients.values().height());
        let (mut batch, mut scratch) =
            (Batch::new(shards[0].frequencies.values().height()), Scratch::default());
        let mut intercept_gradient = Matrix::zeros(1, intercept.values().width());
        let mut loss = 0.0;
        for (turn, places) in self.order.chunks(recipe.batch).enumerate() {
            self.context.check()?;
            let step = self.first_step + turn;
            batch.gather(self.table, places);
            for (index, shard) in (first..).zip(shards.iter_mut()) {
                let mask = self.masks.mask(step * 67 + index, batch.block.height() * shard.width());
                self.board
                    .post(index, turn, |scores| shard.forward(&batch, mask, &mut scratch, scores));
            }
            batch.reset_scores(&intercept.values().values()[..n_outputs]);
            self.board.collect(turn, &mut batch.errors)?;
            batch.differentiate(recipe.smoothing);
            loss += f64::from(simd::dot_and_norm(batch.errors.values(), batch.errors.values()).1);

            let steps = self.adam(step);
            shards.iter_mut().rev().for_each(|shard| shard.backward(&batch, steps, &mut scratch));
            if recipe.fit_intercept {
                let sums = batch.errors.rows().map(|errors| errors.iter().sum::<f32>());
                intercept_gradient
                    .values_mut()
                    .iter_mut()
                    .zip(sums)
                    .for_each(|(out, sum)| *out = sum);
                intercept.update(
                    Adam { rate: INTERCEPT_RATE * steps[1].rate, decay: 0.0 },
                    &intercept_gradient,
                );
            }
        }
        seat.finish();
        Ok((intercept, loss))
    }

    /// The updates of the frequencies and of the coefficients at `step`.
    fn adam(&self, step: usize) -> [Adam; 2] {
        let [mean, square] = Adam::MEMORY.map(|memory| 1.0 - memory.powi(step.min(800) as i32 + 1));
        let (pace, recipe) = ((self.pace)(step), self.recipe);
        [
            (recipe.frequency_rate, recipe.frequency_decay),
            (recipe.coefficient_rate, recipe.coefficient_decay),
        ]
        .map(|(rate, decay)| Adam { rate: pace * rate * square.sqrt() / mean, decay: pace * decay })
    }
}
