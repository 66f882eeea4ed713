//! One more pass of fitted members over some rows: a stream's batch, or a partition's round.

use crate::context::Context;
use crate::encode::PositionEncoder;
use crate::error::{Result, require_memory};
use crate::objective::Objective;
use crate::random::Seed;
use crate::train::adam::Schedule;
use crate::train::tabular::{Job, MemberState, Visits, train_together};

/// The decay suits this many times the rows that it was chosen for, which may be the same rows
/// again. More rows weaken it, as they do any prior, but by no more than the second factor.
const SUITED_GROWTH: f32 = 8.0;
const LEAST_DECAY: f32 = 1.0 / 16.0;

/// While a member trains, its values exist about this many times.
pub(super) const COPIES: usize = 16;

/// How a pass trains.
pub(super) struct Pass<'a> {
    pub encoder: &'a PositionEncoder,
    pub objective: &'a Objective,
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
    /// Trains `members` on `n_visits` of `visits`. Returns the first one's mean loss, and its
    /// steps.
    pub fn run(
        &self,
        members: &mut [MemberState],
        (visits, n_visits): (Visits, usize),
        context: &Context,
    ) -> Result<(f64, usize)> {
        let bytes: usize = members.iter().map(MemberState::bytes).sum();
        require_memory("training the members", "n_members", COPIES * bytes)?;
        let mut jobs = context.map(members.iter_mut().enumerate(), |(number, member)| {
            let (mut config, seed) = (member.config, self.seed.child(0).child(number));
            let batch = config.adam.batch.min(self.largest_batch);
            // Smaller steps are more, and each must decay less to leave the same balance.
            let weakening = (SUITED_GROWTH / self.growth).clamp(LEAST_DECAY, 1.0)
                * (batch as f32 / config.adam.batch as f32).sqrt();
            config.adam.batch = batch;
            config.weaken_decay(weakening);
            let trainer = member.resume(config, &self.encoder.grids, self.objective, seed)?;
            let mut job = Job::new(trainer, n_visits, self.schedule);
            job.average = member.average.take().map(|average| (average, self.horizon));
            Ok(job)
        })?;
        jobs[0].measure(n_visits);
        let report = |share: f64| context.report(|progress| progress.fraction += share);
        train_together(&mut jobs, visits, self.seed.child(1), context, &report)?;
        for (member, job) in members.iter_mut().zip(&mut jobs) {
            member.keep(&job.member);
            member.average = job.average.take().map(|(average, _)| average);
        }
        Ok((jobs[0].curve.as_ref().map_or(0.0, |curve| curve.mean()), jobs[0].steps()))
    }
}
