//! Training candidates on part of the pool, and scoring them on the rest.

use super::candidate::{Candidate, Factory};
use super::presets::MapKind;
use crate::context::Context;
use crate::data::{self, Partition, Split};
use crate::encode::Table;
use crate::error::Result;
use crate::loss::Scored;
use crate::model::{Buffers, Scorer};
use crate::train::Passes;
use crate::train::adam::{Run, Schedule};
use crate::train::tabular::{MemberTrainer, TabularProblem};

/// Small tables use more of their five folds, until this many rows, or groups, are held out.
const WANTED_HELD: usize = 1500;
const MOST_FOLDS: usize = 5;
/// A large table holds out one part in six, within this many rows and this many scores.
const MOST_PARTS: usize = 6;
const MOST_HELD: usize = 10_000;
const MOST_HELD_SCORES: usize = 1 << 20;
/// Held-out rows that are scored at a time.
const BLOCK_ROWS: usize = 96;

/// One division of the pool.
#[derive(Debug)]
pub(super) struct Fold {
    /// One pass over the training rows, as places in the pool.
    pub visits: Vec<u32>,
    held: Vec<Table>,
    weights: Vec<f64>,
}

impl Fold {
    /// None where nothing can be held out.
    pub fn divide(problem: &TabularProblem, context: &Context) -> Result<Vec<Self>> {
        let TabularProblem { targets, pool, pooled, .. } = problem;
        let fingerprints = |ids: &[u32]| Ok(pooled.block.fingerprints(ids.len()));
        let partition =
            Partition::new(targets, pool, data::find_copies(pool, fingerprints, context)?);
        // A group's rows are alike, so it is the groups that make a score reliable.
        let size =
            if targets.groups.is_some() { partition.n_clusters().max(1) } else { pool.len() };
        let most_held = MOST_HELD.min(MOST_HELD_SCORES / problem.loss.n_outputs());
        let n_parts = (size / WANTED_HELD).clamp(MOST_FOLDS, MOST_PARTS).max(size / MOST_HELD);
        let n_folds = (WANTED_HELD * n_parts).div_ceil(size).min(MOST_FOLDS);
        let fold = |Split { train, held }| {
            let rows = Vec::from_iter(held.iter().take(2 * most_held).map(|&at| pool[at as usize]));
            Ok(Self {
                visits: problem.repeated().visits_in(pool, &train),
                held: context.map(rows.chunks(BLOCK_ROWS), |rows| problem.load(rows, context))?,
                weights: rows.iter().map(|&row| targets.weight(row)).collect(),
            })
        };
        partition.splits(n_parts, n_folds).into_iter().map(fold).collect()
    }

    fn score(&self, scorer: &Scorer, n_outputs: usize, context: &Context) -> Result<Scored> {
        let (mut scores, mut buffers) =
            (vec![0.0; self.weights.len() * n_outputs], Buffers::default());
        for (table, scores) in self.held.iter().zip(scores.chunks_mut(BLOCK_ROWS * n_outputs)) {
            context.check()?;
            scorer.score(&table.block, &mut buffers, scores);
        }
        let targets = self.held.iter().flat_map(|table| &table.targets).copied().collect();
        Ok(Scored { scores, targets, weights: self.weights.clone() })
    }
}

/// A candidate's settings and its held-out results, as the user sees them.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct TabularTrial {
    pub maps: MapKind,
    /// From 0, nearly linear, to 7, very local.
    pub flexibility: usize,
    pub n_components: usize,
    pub passes: f64,
    /// The accuracy, or R².
    pub metric: f64,
    /// The calibrated log loss, or the root mean square error in the target's unit.
    pub loss: f64,
    /// How many of the model's members have these settings.
    pub n_members: usize,
}

/// What a candidate's runs gave.
#[derive(Debug)]
pub(super) struct Outcome<'a> {
    pub candidate: Candidate,
    /// Its number in the log.
    pub trial: usize,
    /// The held-out rows of every fold, and the temperature that calibrates them.
    pub scored: Scored,
    pub temperature: f64,
    /// What has been added to those scores; empty for nothing.
    pub offsets: Vec<f32>,
    pub loss: f64,
    /// Its runs on the first folds, ready to go on.
    pub members: Vec<MemberTrainer<'a>>,
}

/// Runs trials, and logs them.
pub(super) struct Trials<'a> {
    pub factory: &'a Factory<'a>,
    pub folds: Vec<Fold>,
    /// Each field's place in order of importance, once that is known.
    pub ranks: Option<Vec<usize>>,
    pub log: Vec<TabularTrial>,
    pub context: &'a Context,
}

impl<'a> Trials<'a> {
    /// Trains each of `candidates` on every fold, and keeps the runs on the first `n_kept`.
    pub fn run(&mut self, candidates: &[Candidate], n_kept: usize) -> Result<Vec<Outcome<'a>>> {
        let (factory, folds, context) = (self.factory, &self.folds, self.context);
        let (problem, ranks, first_trial) =
            (factory.problem, self.ranks.as_deref(), self.log.len());
        let runs =
            (0..candidates.len()).flat_map(|at| (0..folds.len()).map(move |fold| (at, fold)));
        let mut runs = context.map_in_turn(runs, |(at, number)| {
            let (candidate, fold) = (&candidates[at], &folds[number]);
            let seed = problem.seed(TabularProblem::TRIALS).child(first_trial + at).child(number);
            let mut member = factory.start(candidate, ranks, seed, context)?;
            let passes = Passes::over_pool(fold.visits.clone(), candidate.visits, seed.child(0));
            let run = Run { passes, schedule: Schedule::annealed(1.0), stretch: usize::MAX };
            member.run(&problem.pooled, run, context, drop)?;
            problem.decoys.iter().for_each(|decoys| decoys.centre(&mut member, problem.encoder));
            let scorer = Scorer::new(&member.ensemble(), problem.encoder);
            let scored = fold.score(&scorer, problem.loss.n_outputs(), context)?;
            Ok((scored, (number < n_kept).then_some(member)))
        })?;
        let results = context.map(runs.chunks_mut(folds.len()), |runs| {
            let mut scored = Scored::join(runs.iter().map(|(scored, _)| scored));
            // Centred scores have lost the classes' shares, which held-out rows put back.
            let offsets = problem.decoys.as_ref().map(|_| problem.loss.recenter(&mut scored));
            let score = problem.loss.evaluate(&scored);
            let loss = problem.loss.mean_loss(&scored, score.temperature);
            let members = runs.iter_mut().filter_map(|run| run.1.take()).collect();
            Ok((scored, offsets.unwrap_or_default(), score, loss, members))
        })?;
        let outcome = |(&candidate, (scored, offsets, score, loss, members)): (&Candidate, _)| {
            let crate::loss::Score { temperature, metric, .. } = score;
            context.report(|progress| {
                progress.score = Some(progress.score.unwrap_or(0.0).max(metric))
            });
            self.log.push(TabularTrial {
                maps: candidate.preset.maps,
                flexibility: candidate.preset.level,
                n_components: candidate.count,
                passes: candidate.visits as f64 / folds[0].visits.len() as f64,
                metric,
                loss: loss * problem.target_scale.unit(),
                n_members: 0,
            });
            let trial = self.log.len() - 1;
            Outcome { candidate, trial, scored, offsets, temperature, loss, members }
        };
        Ok(candidates.iter().zip(results).map(outcome).collect())
    }
}
