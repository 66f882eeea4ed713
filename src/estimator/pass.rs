//! One more pass of a fitted model over some rows: a stream's batch, or a partition's round.

use super::{Optimizer, State};
use crate::context::Context;
use crate::encode::{Feed, Grid};
use crate::error::Result;
use crate::model::Ensemble;
use crate::objective::TargetDrift;
use crate::random::Seed;
use crate::train::adam::Schedule;
use crate::train::{MemberState, Passes, Run, Training, Visits, Weights};

/// The decay suits this many times the rows that it was chosen for, which may be the same rows
/// again. More rows weaken it, as they do any prior, but by no more than the second factor.
const SUITED_GROWTH: f32 = 8.0;
const LEAST_DECAY: f32 = 1.0 / 16.0;

/// How a pass trains. The paper's solvers have their own rates, and take only its rows.
pub(super) struct Pass<'a> {
    pub grids: &'a [Grid],
    pub feed: Feed<'a>,
    pub ids: &'a [u32],
    /// Earlier rows, of which as many are mixed in.
    pub replay: Option<(Feed<'a>, &'a [u32])>,
    pub shuffles: bool,
    /// What the rows add to the best scores, by having other class shares than the whole table.
    pub offsets: &'a [f32],
    pub schedule: Schedule,
    /// A step has the member's own number of rows, or this many if that is fewer.
    pub largest_batch: usize,
    /// The rows so far, over those that the members' settings were chosen for.
    pub growth: f32,
    /// The steps that a member's running mean spans, if it has one.
    pub horizon: f32,
    pub seed: Seed,
}

impl Pass<'_> {
    /// Advances the optimiser of `state`, which has been resumed. Fixed features' weights are in
    /// `ensemble`. Returns the mean loss, where the solver has one.
    pub fn run(
        &self,
        state: &mut State,
        ensemble: &mut Ensemble,
        context: &Context,
    ) -> Result<Option<f64>> {
        let State { objective, optimizer, .. } = state;
        let repeats = objective.repeats();
        let repeats = optimizer.least_squares().map_or(&repeats[..], |own| own.repeats(&repeats));
        let feed = self.feed.oversampled(repeats);
        let pass = feed.targets.visits(self.ids);
        let n_visits = pass.len();
        let loss = match optimizer {
            Optimizer::Ridge(sums) => {
                let frequencies = Weights::of_single(ensemble).frequencies;
                sums.gather(feed, self.ids, &frequencies, objective, context)?;
                None
            }
            Optimizer::Sgd(sgd) => {
                let mut weights = Weights::of_single(ensemble);
                let passes = Passes::once(pass, self.shuffles.then_some(self.seed));
                let error = sgd.advance(&mut weights, feed, passes, objective, context)?;
                *ensemble = weights.to_ensemble();
                Some(error / n_visits.max(1) as f64)
            }
            Optimizer::Adam(_) => {
                let replay = self.replay.map(|(feed, ids)| {
                    let feed = feed.oversampled(repeats).holding(TargetDrift::FARTHEST);
                    (feed, feed.targets.visits(ids))
                });
                let replay = replay.as_ref().map(|(feed, pass)| (*feed, &pass[..]));
                let mut offsets = objective.oversampling_shift();
                offsets.resize(objective.n_outputs(), 0.0);
                offsets.iter_mut().zip(self.offsets).for_each(|(own, more)| *own += more);
                let n_visits = n_visits * (1 + usize::from(replay.is_some()));
                let training = Training {
                    grids: self.grids,
                    objective,
                    visits: Visits::Raw { feed, pass: &pass, shuffles: self.shuffles, replay },
                    offsets: &offsets,
                    horizon: self.horizon,
                    shown_pass: Some(n_visits),
                    seed: self.seed,
                };
                let runs = optimizer.members().iter_mut().map(|member| self.of(member, n_visits));
                training.run(runs.collect(), context)?.map(|curve| curve.mean())
            }
        };
        Ok(loss.filter(|loss| loss.is_finite()))
    }

    fn of<'a>(&self, member: &'a mut MemberState, n_visits: usize) -> Run<'a> {
        let mut config = member.config;
        let batch = config.adam.batch.min(self.largest_batch);
        // Smaller steps are more, and each must decay less to leave the same balance.
        let weakening = (SUITED_GROWTH / self.growth).clamp(LEAST_DECAY, 1.0)
            * (batch as f32 / config.adam.batch as f32).sqrt();
        config.adam.batch = batch;
        config.weaken_decay(weakening);
        Run { member, config, n_visits, schedule: self.schedule }
    }
}
