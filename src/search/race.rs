//! Training candidates on every fold, and judging them on the rows that it holds out.

use super::candidate::lengthening;
use super::recipe::{Method, Round};
use super::{Candidate, Factory, Trained, Trial};
use crate::context::Context;
use crate::error::Result;
use crate::model::Scorer;
use crate::objective::{Score, Scored};
use crate::paper::{self, FixedSettings};
use crate::parameters::Solver;
use crate::train::adam::Schedule;
use crate::train::{Problem, RandomStream, Run, Training, Visits};
use crate::validation::Folds;

/// A model that the search sizes has at most this many frequency values.
const MOST_VALUES: usize = 1 << 23;
/// A table of this many rows gets all the recipe's steps, and a smaller one fewer, by this power.
const FULL_ROWS: f64 = 6000.0;
const ROWS_POWER: f64 = 0.2;
/// A first run takes at most this many passes, since by then the rows are known by heart.
const MOST_FIRST_PASSES: f64 = 60.0;
/// From this many frequencies on, a run costs too much to be repeated, and the sampler little
/// beside it. Smaller ones start from plain draws.
const SAMPLED_COUNT: usize = 192;
/// In the span of a wide table's rows, fewer fixed features than this show mostly their own noise.
const SPAN_FIXED_COUNT: usize = 256;

/// What a candidate's runs gave.
#[derive(Debug, Clone)]
pub(super) struct Outcome {
    pub candidate: Candidate,
    /// Its number in the log.
    pub trial: usize,
    /// The held-out rows of every fold.
    pub scored: Scored,
    /// What has been added to their scores to calibrate them; empty for nothing.
    pub offsets: Vec<f32>,
    pub score: Score,
    /// Its member on each fold, ready to go on. Fixed features keep none.
    pub runs: Vec<Trained>,
}

/// Sorts `outcomes`, the best first.
pub(super) fn rank(outcomes: &mut [Outcome]) {
    outcomes.sort_by(|a, b| a.score.loss.total_cmp(&b.score.loss));
}

/// A problem whose pool has been divided, and the trials on it so far.
#[derive(Debug)]
pub(crate) struct Race<'a> {
    pub factory: Factory<'a>,
    pub(super) folds: Folds,
    /// For each fold, one pass over its training rows, as places in the pool.
    passes: Vec<Vec<u32>>,
    /// The candidates of the first round that have run, the best first.
    pub(super) outcomes: Vec<Outcome>,
    pub(super) log: Vec<Trial>,
}

impl<'a> Race<'a> {
    pub fn new(problem: Problem<'a>, context: &Context) -> Result<Self> {
        let pool = problem.pool_ids();
        let factory = Factory::new(problem, pool, context)?;
        let folds = Folds::new(&factory.problem, &factory.pool, context)?;
        Ok(Self::on(factory, folds, Vec::new()))
    }

    /// A race on another reading of the same rows. It holds out the same ones, so that the two
    /// races' scores can be compared.
    pub fn with_problem<'b>(&self, problem: Problem<'b>, context: &Context) -> Result<Race<'b>> {
        let factory = Factory::new(problem, self.factory.pool.ids.clone(), context)?;
        let folds = self.folds.clone().load(&factory.problem, &factory.pool, context)?;
        Ok(Race::on(factory, folds, self.log.clone()))
    }

    fn on(factory: Factory<'a>, folds: Folds, log: Vec<Trial>) -> Self {
        let Factory { problem, pool, .. } = &factory;
        let targets = problem.rows.targets.oversampled(&problem.repeats);
        let passes = folds.folds.iter().map(|fold| targets.visits_in(&pool.ids, &fold.train));
        Self { passes: passes.collect(), factory, folds, outcomes: Vec::new(), log }
    }

    pub fn problem(&self) -> &Problem<'a> {
        &self.factory.problem
    }

    /// Whether any rows could be held out.
    pub fn can_judge(&self) -> bool {
        !self.folds.folds.is_empty()
    }

    /// The frequencies that all the members together may have.
    pub(super) fn most_components(&self) -> usize {
        let problem = self.problem();
        MOST_VALUES / (problem.encoder.n_fields() + 2 * problem.objective.n_outputs())
    }

    /// `method` at a `level`, at the size of round number `round`, within what the user gave.
    pub(super) fn candidate(&self, method: Method, level: usize, round: usize) -> Candidate {
        let Factory { problem, recipe, .. } = &self.factory;
        let (Round { count, length, .. }, parameters) = (recipe.rounds[round], problem.parameters);
        let count = match parameters.n_components {
            // A large model is shaped at a small size, since the two rank settings alike.
            Some(given) if round == 0 => given.min(count),
            given => given.unwrap_or(count.min((self.most_components() / 16 * 16).max(16))),
        };
        let count = match (method, parameters.n_components) {
            (Method::Fixed { .. }, None) if problem.is_rotated => count.max(SPAN_FIXED_COUNT),
            _ => count,
        };
        // A group's rows are near copies, so the passes that learn them by heart are over groups.
        let n_rows = problem.n_rows() as f64;
        let known = MOST_FIRST_PASSES * (self.folds.independent_share * n_rows).max(32.0);
        let steps = f64::from(recipe.steps.at(0, &problem.objective))
            * (n_rows / FULL_ROWS).powf(ROWS_POWER).min(1.0)
            * f64::from(lengthening(&problem.objective));
        // The best fixed features depend on their passes, so given ones are tried in full.
        let length = match (method, parameters.max_iter, recipe.rounds.last()) {
            (Method::Fixed { .. }, Some(_), Some(last)) if !parameters.refine => last.length,
            _ => length,
        };
        let visits = match (method, parameters.solver) {
            (Method::Fixed { .. }, Solver::Ridge) => 1,
            _ => (length * known.min(steps * self.factory.batch() as f64)) as usize,
        };
        let most = parameters.max_iter.map_or(usize::MAX, |passes| passes * problem.n_rows());
        Candidate { method, level, count, visits: visits.min(most) }
    }

    /// What the paper's method takes for a `candidate` of fixed features.
    pub(super) fn fixed_settings(&self, candidate: &Candidate) -> Option<FixedSettings> {
        let (Method::Fixed { alpha }, problem) = (candidate.method, self.problem()) else {
            return None;
        };
        let passes = match problem.parameters.solver {
            Solver::Sgd => {
                problem.parameters.max_iter.unwrap_or(candidate.visits.div_ceil(problem.n_rows()))
            }
            Solver::Ridge => 1,
        };
        let sharpness = self.factory.sharpness(candidate.level);
        Some(FixedSettings { count: candidate.count, sharpness, alpha, passes })
    }

    /// Runs each of `candidates` on every fold. Each goes on from its counterpart among `earlier`,
    /// where it has one that it can.
    pub(super) fn run(
        &mut self,
        candidates: &[Candidate],
        earlier: &[Outcome],
        context: &Context,
    ) -> Result<Vec<Outcome>> {
        let runs = match candidates.first().map(|candidate| candidate.method) {
            None => return Ok(Vec::new()),
            Some(Method::Fixed { .. }) => self.solve(candidates, context)?,
            _ => self.train(candidates, earlier, context)?,
        };
        let Problem { objective, .. } = self.problem();
        let (first, loses_shares) = (self.log.len(), self.factory.loses_shares());
        let judged = context.map(runs.into_iter().enumerate(), |(place, (mut scored, runs))| {
            let offsets = objective.shift_to_calibrate(&mut scored, loses_shares);
            let score = objective.evaluate(&scored, objective.temperature(&scored));
            let (candidate, trial) = (candidates[place], first + place);
            let line = self.trial(&candidate, &scored, &score);
            Ok((line, Outcome { candidate, trial, scored, offsets, score, runs }))
        })?;
        let (trials, outcomes): (Vec<_>, _) = judged.into_iter().unzip();
        self.log.extend(trials);
        let best = self.log.iter().map(|trial| trial.metric).fold(0.0, f64::max);
        context.report(|progress| progress.score = Some(best));
        Ok(outcomes)
    }

    /// For each candidate of fixed features, its held-out scores.
    fn solve(
        &self,
        candidates: &[Candidate],
        context: &Context,
    ) -> Result<Vec<(Scored, Vec<Trained>)>> {
        let (Factory { problem, pool, .. }, folds) = (&self.factory, &self.folds.folds);
        let groups = Vec::from_iter(candidates.chunk_by(|a, b| a.level == b.level));
        let jobs = groups
            .iter()
            .flat_map(|&group| folds.iter().enumerate().map(move |fold| (group, fold)));
        let scored = context.map(jobs, |(group, fold)| {
            let settings = Vec::from_iter(group.iter().filter_map(|own| self.fixed_settings(own)));
            paper::try_on(problem, pool, fold, &settings, group[0].visits, context)
        })?;
        let of_group = |by_fold: &[Vec<Scored>]| {
            let join = |at| (Scored::join(by_fold.iter().map(|all: &Vec<_>| &all[at])), Vec::new());
            Vec::from_iter((0..by_fold[0].len()).map(join))
        };
        Ok(scored.chunks(folds.len()).flat_map(of_group).collect())
    }

    /// For each refined candidate, its held-out scores and its member on each fold.
    fn train(
        &self,
        candidates: &[Candidate],
        earlier: &[Outcome],
        context: &Context,
    ) -> Result<Vec<(Scored, Vec<Trained>)>> {
        let (factory, problem, n_folds) = (&self.factory, self.problem(), self.folds.folds.len());
        let count = candidates.first().map_or(0, |candidate| candidate.count);
        problem.require_room(candidates.len() * n_folds, count)?;
        let uses_sampler = factory.needs_sampler() && count >= SAMPLED_COUNT;
        let seed = problem.seed(RandomStream::Trials).child(self.log.len());
        let mut starts = context.map(0..candidates.len() * n_folds, |number| {
            let (candidate, seed) = (&candidates[number / n_folds], seed.child(1 + number));
            let can_go_on = |own: &&Outcome| own.runs[0].origin.is_some() == uses_sampler;
            let Some(own) = earlier.get(number / n_folds).filter(can_go_on) else {
                let trained = factory.start(candidate, 1.0, uses_sampler, seed, context)?;
                return Ok((trained, candidate.visits));
            };
            let trained = factory.enlarge(&own.runs[number % n_folds], candidate, seed, context)?;
            Ok((trained, (candidate.visits - own.candidate.visits).max(factory.batch())))
        })?;
        let runs = starts.iter_mut().map(|(Trained { member, .. }, n_visits)| Run {
            config: member.config,
            member,
            n_visits: *n_visits,
            schedule: Schedule::annealed(1.0),
        });
        let training = Training {
            grids: problem.encoder.grids(),
            objective: &problem.objective,
            visits: Visits::Loaded { table: &factory.pool.table, passes: &self.passes },
            offsets: &problem.objective.oversampling_shift(),
            horizon: 1.0,
            shown_pass: None,
            seed: seed.child(0),
        };
        training.run(runs.collect(), context)?;
        let folds = self.folds.folds.iter().cycle();
        let scored = context.map(starts.iter_mut().zip(folds), |((trained, ..), fold)| {
            trained.member.moments = None;
            factory.centre(&mut trained.member);
            let ensemble = trained.member.ensemble(training.grids);
            Scorer::new(&ensemble, &problem.encoder).score_table(&fold.held, context)
        })?;
        let mut runs = starts.into_iter().map(|(trained, ..)| trained);
        let of_candidate = |scored| (Scored::join(scored), runs.by_ref().take(n_folds).collect());
        Ok(scored.chunks(n_folds).map(of_candidate).collect())
    }

    /// The log's line for a `candidate` with these held-out results.
    pub(super) fn trial(&self, candidate: &Candidate, scored: &Scored, score: &Score) -> Trial {
        let Problem { encoder, objective, ranks, scale, .. } = self.problem();
        let alpha = self.fixed_settings(candidate).map(|settings| settings.alpha);
        let decay = self.factory.recipe.waves.decay.at(candidate.level, objective);
        let is_read = |&field: &usize| encoder.varies(field) && ranks.get(field) != Some(&None);
        Trial {
            refined: alpha.is_none(),
            maps: candidate.maps(),
            flexibility: candidate.level,
            n_components: candidate.count,
            n_fields: (0..encoder.n_fields()).filter(is_read).count(),
            sharpness: self.factory.sharpness(candidate.level),
            alpha: alpha.unwrap_or(f64::NAN),
            decay: alpha.map_or(decay.into(), |_| f64::NAN),
            hard_margin: candidate.has_hard_margin(),
            whitened: candidate.is_whitened(),
            passes: (candidate.visits as f64 / self.passes[0].len() as f64)
                .max(alpha.map_or(0.0, |_| 1.0)),
            metric: objective.metric(scored),
            loss: objective.quadratic_loss(scored, score),
            error: objective.reported_error(scored, score, *scale),
            n_members: 0,
        }
    }
}
