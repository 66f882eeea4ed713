//! The training loop, as one thread runs it.

use super::all_reduce::AllReduce;
use super::batch::Masks;
use super::shard::{Parameter, Scratch, Shard};
use super::thinning::Thinning;
use super::{AdamConfig, Batch, BatchSource, StepRate, Whitening};
use crate::context::Context;
use crate::error::Result;
use crate::objective::Objective;
use crate::simd::{self, Matrix};

/// What the threads share while they train on one segment of a run.
pub(super) struct Worker<'a> {
    /// The places of the rows to visit.
    pub order: &'a [u32],
    /// Each step's rate, from the optimiser's count of steps.
    pub rate: &'a (dyn Fn(usize) -> StepRate + Sync),
    pub first_step: usize,
    pub measures_loss: bool,
    pub config: &'a AdamConfig,
    pub objective: &'a Objective,
    pub masks: &'a Masks,
    pub whitening: Option<&'a Whitening>,
    pub all_reduce: &'a AllReduce,
    pub context: &'a Context,
}

impl Worker<'_> {
    /// Trains the shards from number `first` on. Returns the new intercept and the summed
    /// loss, which only the thread of the first shard measures.
    pub fn run(
        &self,
        source: &mut impl BatchSource,
        shards: &mut [Shard],
        first: usize,
        mut intercept: Parameter,
    ) -> Result<(Parameter, f64)> {
        let seat = self.all_reduce.seat();
        let (config, n_outputs) = (self.config, self.objective.n_outputs());
        let mut batch = Batch::new(shards[0].frequencies.values.height());
        let mut intercept_gradient = Matrix::zeros(1, intercept.values.width());
        let (mut scratch, mut thinning, mut loss) = (Scratch::default(), Thinning::default(), 0.0);
        for (turn, places) in self.order.chunks(config.batch).enumerate() {
            self.context.check()?;
            let step = self.first_step + turn;
            batch.load(source, places);
            self.whitening.inspect(|whitening| whitening.apply(&mut batch.block.dense));
            let height = batch.block.height();
            let mask =
                |index, shard: &Shard| self.masks.mask(step * 67 + index, height, shard.width());
            for (index, shard) in (first..).zip(shards.iter_mut()) {
                let mask = mask(index, shard);
                let forward = |out: &mut Matrix| shard.forward(&batch, mask, &mut scratch, out);
                self.all_reduce.post(index, turn, forward);
                source.add_waves(&shard.frequencies.values, &shard.coefficients.values);
            }
            batch.reset_scores(&intercept.values.values()[..n_outputs]);
            let Batch { errors, outcomes, .. } = &mut batch;
            source.add_scores(errors);
            self.all_reduce.collect(turn, errors)?;
            if self.measures_loss && first == 0 {
                loss += self.objective.values(errors, outcomes).sum::<f64>();
            }
            self.objective.differentiate(errors, outcomes, config.smoothing);
            for (sum, errors) in intercept_gradient.values_mut().iter_mut().zip(errors.rows()) {
                *sum = simd::sum(errors);
            }
            thinning.apply(errors, step);
            batch.keep_rows(&thinning.kept);
            source.keep_rows(&thinning.kept);

            let rate = (self.rate)(step);
            for (index, shard) in (first..first + shards.len()).zip(shards.iter_mut()).rev() {
                shard.differentiate(
                    &batch.errors,
                    &thinning.kept,
                    mask(index, shard),
                    &mut scratch,
                );
                shard.step(&batch, source, config, rate, &mut scratch);
            }
            source.update(&batch.errors, rate);
            intercept.update(rate.adam(config.intercept_rate, 0.0), &intercept_gradient);
        }
        seat.finish();
        Ok((intercept, loss))
    }
}
