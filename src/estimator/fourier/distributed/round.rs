//! One partition's work in one round.

use super::FourierCheckpoint;
use crate::context::Context;
use crate::encode::Feed;
use crate::error::Result;
use crate::estimator::distributed::{Replica, Round};
use crate::estimator::fourier::{OptimizerState, TrainingState};
use crate::estimator::stream::{Batch, Task};
use crate::train::Passes;
use crate::train::adam::{AdamConfig, AdamTrainer, Input, Moments, Run};
use crate::train::ridge::Statistics;
use crate::train::sgd::{SgdState, SgdTrainer, Window};

impl Replica for FourierCheckpoint {
    fn task(&self) -> Task<'_> {
        self.state.task()
    }

    fn pass(
        &mut self,
        batch: Batch,
        round: &Round,
        offsets: &[f32],
        context: &Context,
    ) -> Result<Option<f64>> {
        let (examples, times) = (self.state.examples(batch)?, self.state.objective.repeats());
        let (examples, mut weights) =
            (&examples.repeating(self.state.repeats(&times)), self.weights());
        let TrainingState { encoding, weight_unit, objective, least_squares, optimizer, .. } =
            &mut self.state;
        let (feed, targets, ids) =
            (Feed::numbers(examples, encoding), &examples.targets, batch.ids);
        let passes = Passes::once(targets.visits(ids), self.shuffle.then_some(round.seed));
        let (n_visits, mut error) = (passes.remaining(), 0.0);
        match optimizer {
            OptimizerState::Ridge(sums) => {
                *sums = Statistics::new(weights.frequencies.count, objective.n_outputs())?;
                sums.gather(feed, ids, &weights.frequencies, objective, context)?;
                sums.0 *= faer::Scale(targets.unit / *weight_unit);
                return Ok(None);
            }
            OptimizerState::Sgd(sgd) => {
                // The result is the mean over the second half of this pass alone.
                let window = Window::suffix(sgd.window.steps, n_visits as u64);
                let mut trainer = SgdTrainer::new(weights, window, least_squares, objective)?;
                trainer.run(feed, passes, usize::MAX, context, |_, more| error += more)?;
                weights = trainer.weights();
                *sgd = SgdState::finished(window.steps + n_visits as u64);
            }
            OptimizerState::Adam(adam) => {
                weights.shift(offsets, 1.0);
                let moments = match adam.moments.take() {
                    Some(moments) => Moments { weights, ..moments },
                    None => Moments::new(weights),
                };
                let (batch, whitening) = (round.largest_batch(n_visits), self.whitening.as_ref());
                let (config, seed) = (AdamConfig { batch, ..adam.config }, round.seed.child(0));
                let mut trainer = AdamTrainer::resume(moments, config, objective, whitening, seed)?;
                trainer.measures_loss = true;
                let run = Run { passes, schedule: round.schedule(), stretch: usize::MAX };
                trainer.run(Input::Raw(feed), run, context, |_, done| error += done.loss)?;
                adam.steps += n_visits.div_ceil(batch);
                weights = adam.moments.insert(trainer.moments()).weights.clone();
                weights.shift(offsets, -1.0);
            }
        }
        self.set_model(weights, self.model.temperature())?;
        Ok(Some(error / n_visits.max(1) as f64))
    }
}
