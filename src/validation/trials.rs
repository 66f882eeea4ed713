//! Training candidates on each fold, and judging them on the rows that it holds out.

use super::{Fold, Folds};
use crate::context::Context;
use crate::encode::TargetScale;
use crate::error::Result;
use crate::objective::{Objective, Score, Scored};

/// How held-out scores are calibrated and measured.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Judge<'a> {
    pub objective: &'a Objective,
    pub scale: TargetScale,
    /// Whether held-out rows must give the scores the classes' shares.
    pub restores_shares: bool,
}

/// One candidate on one fold.
#[derive(Debug)]
pub(crate) struct Job<'a, C> {
    pub candidate: &'a C,
    /// Its place among the candidates.
    pub place: usize,
    pub fold: &'a Fold,
}

/// What a candidate's runs gave.
#[derive(Debug, Clone)]
pub(crate) struct Outcome<C, M> {
    pub candidate: C,
    /// Its number in the log, once it is recorded.
    pub trial: usize,
    /// The held-out rows of every fold.
    pub scored: Scored,
    /// What has been added to their scores to calibrate them; empty for nothing.
    pub offsets: Vec<f32>,
    pub score: Score,
    /// See [`Objective::mean_loss`] and [`Objective::reported_error`].
    pub loss: f64,
    pub error: f64,
    /// The models that were kept, in order of fold.
    pub models: Vec<M>,
}

impl Judge<'_> {
    /// Judges `candidate` by the held-out rows of all its folds.
    pub fn outcome<C, M>(&self, candidate: C, mut scored: Scored) -> Outcome<C, M> {
        let offsets = self.objective.shift_to_calibrate(&mut scored, self.restores_shares);
        let score = self.objective.evaluate(&scored);
        let loss = self.objective.mean_loss(&scored, score.temperature);
        let error = self.objective.reported_error(&scored, score.temperature, self.scale);
        Outcome { candidate, trial: 0, scored, offsets, score, loss, error, models: Vec::new() }
    }
}

impl<C, M> Outcome<C, M> {
    /// Adds the `trial` that describes this to `log`, and reports the progress.
    pub fn record<T>(&mut self, trial: T, log: &mut Vec<T>, context: &Context) {
        self.trial = log.len();
        log.push(trial);
        context.report(|progress| {
            progress.score = Some(progress.score.unwrap_or(0.0).max(self.score.metric))
        });
    }
}

impl Folds {
    /// Tries each of `candidates` on every fold. `train` gives the scores of the held-out rows,
    /// and the model if it is worth keeping.
    pub fn run<C: Clone + Send + Sync, M: Send>(
        &self,
        judge: Judge,
        candidates: &[C],
        context: &Context,
        train: impl Fn(Job<C>) -> Result<(Scored, Option<M>)> + Sync,
    ) -> Result<Vec<Outcome<C, M>>> {
        let jobs = candidates.iter().enumerate().flat_map(|(place, candidate)| {
            let job = move |fold| Job { candidate, place, fold };
            self.folds.iter().map(job)
        });
        self.judge(judge, candidates, context.map_in_turn(jobs, train)?, context)
    }

    /// Judges `candidates` by their `runs`: for each in turn, one on every fold.
    pub fn judge<C: Clone + Send + Sync, M: Send>(
        &self,
        judge: Judge,
        candidates: &[C],
        mut runs: Vec<(Scored, Option<M>)>,
        context: &Context,
    ) -> Result<Vec<Outcome<C, M>>> {
        context.map(
            candidates.iter().zip(runs.chunks_mut(self.folds.len())),
            |(candidate, runs)| {
                let scored = Scored::join(runs.iter().map(|(scored, _)| scored));
                let outcome = judge.outcome::<C, M>(candidate.clone(), scored);
                Ok(Outcome {
                    models: runs.iter_mut().filter_map(|run| run.1.take()).collect(),
                    ..outcome
                })
            },
        )
    }
}
