//! Trying a tabular model's candidates.

use super::Outcome;
use super::candidate::{Candidate, Factory};
use super::presets::MapKind;
use crate::context::Context;
use crate::encode::Feed;
use crate::error::Result;
use crate::model::Scorer;
use crate::train::adam::Schedule;
use crate::train::tabular::{Job, TabularProblem, Visits, train_together};
use crate::validation::{Folds, Holdout, Judge, find_copies};

/// A candidate's settings and its held-out results, as the user sees them.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct TabularTrial {
    pub maps: MapKind,
    /// From 0, nearly linear, to 7, very local.
    pub flexibility: usize,
    pub n_components: usize,
    /// The fields that it reads; 0 in a model of format 2.
    pub n_fields: usize,
    pub passes: f64,
    /// The objective's metric, and its error in the target's unit.
    pub metric: f64,
    pub error: f64,
    /// How many of the model's members have these settings.
    pub n_members: usize,
}

/// Runs trials, and logs them.
pub(super) struct Trials<'a> {
    pub factory: &'a Factory<'a>,
    pub folds: Folds,
    /// For each fold, one pass over its training rows, as places in the pool.
    passes: Vec<Vec<u32>>,
    /// Each field's place in order of importance, once that is known.
    pub ranks: Option<Vec<usize>>,
    pub log: Vec<TabularTrial>,
    pub context: &'a Context,
}

impl<'a> Trials<'a> {
    /// Candidates are judged on the `given` rows, or else on folds of the pool.
    pub fn new(
        factory: &'a Factory<'a>,
        given: Option<(Feed, &[u32])>,
        context: &'a Context,
    ) -> Result<Self> {
        let TabularProblem { feed, pool, pooled, objective, .. } = factory.problem;
        let cells = |place: usize, visit: &mut dyn FnMut(usize, f64)| {
            pooled.block.for_each_in_row(place, |field, position| visit(field, position.into()))
        };
        let target = |place: usize| feed.targets.value(pool[place]);
        // Each fold is a run of every candidate. Only the smallest tables need all five.
        let most_folds = if pool.len() < 500 || feed.targets.groups.is_some() { 5 } else { 3 };
        let holdout = match given {
            Some((feed, ids)) => Holdout::Given { feed, ids },
            None => Holdout::Random {
                copies: find_copies(pool.len(), &cells, &target, context)?,
                most_folds,
            },
        };
        let folds = Folds::new(*feed, pool.clone(), holdout, objective.n_outputs(), context)?;
        let targets = factory.problem.repeated().targets;
        let passes = folds.folds.iter().map(|fold| targets.visits_in(pool, &fold.train)).collect();
        Ok(Self { factory, folds, passes, ranks: None, log: Vec::new(), context })
    }

    pub fn judge(&self) -> Judge<'a> {
        let TabularProblem { objective, feed, shuffled, .. } = self.factory.problem;
        // Centred scores have lost the classes' shares.
        Judge { objective, scale: feed.scale, restores_shares: shuffled.is_some() }
    }

    /// Trains each of `candidates` on every fold. The runs are kept, to go on as members.
    pub fn run(&mut self, candidates: &[Candidate]) -> Result<Vec<Outcome<'a>>> {
        let (factory, context, problem) = (self.factory, self.context, self.factory.problem);
        let count = candidates.first().map_or(0, |candidate| candidate.count);
        problem.require_room(candidates.len() * self.folds.folds.len(), count)?;
        let (n_folds, seed) =
            (self.folds.folds.len(), problem.seed(TabularProblem::TRIALS).child(self.log.len()));
        let mut jobs = context.map(0..candidates.len() * n_folds, |number| {
            let (candidate, seed) = (&candidates[number / n_folds], seed.child(1 + number));
            let member = factory.start(candidate, self.ranks.as_deref(), seed, context)?;
            Ok(Job::new(member, candidate.visits, Schedule::annealed(1.0)))
        })?;
        let visits = Visits::Loaded { table: &problem.pooled, passes: &self.passes[..n_folds] };
        train_together(&mut jobs, visits, seed.child(0), context, &drop)?;
        let runs = context.map(
            jobs.into_iter().zip(self.folds.folds.iter().cycle()),
            |(Job { mut member, .. }, fold)| {
                problem.shuffled.iter().for_each(|rows| rows.centre(&mut member, problem.encoder));
                let scorer = Scorer::new(&member.ensemble(), problem.encoder);
                Ok((scorer.score_table(&fold.held, context)?, Some(member)))
            },
        )?;
        let mut outcomes = self.folds.judge(self.judge(), candidates, runs, context)?;
        for outcome in &mut outcomes {
            let Candidate { preset, count, n_fields, visits, .. } = outcome.candidate;
            let trial = TabularTrial {
                maps: preset.maps,
                flexibility: preset.level,
                n_components: count,
                n_fields,
                passes: visits as f64 / self.passes[0].len() as f64,
                metric: outcome.score.metric,
                error: outcome.error,
                n_members: 0,
            };
            outcome.record(trial, &mut self.log, context);
        }
        Ok(outcomes)
    }
}
