//! The search for refined features, by successive halving.
//!
//! Every rung of the ladder gets a short run of a small model. If that shows columns to be of
//! no use, and the model gains by their going, they go. The best rung is tried with a hard
//! margin too. The best styles then get longer runs of larger models, for as long as that pays
//! on the held-out rows.

use super::folds::Fold;
use super::{Folds, Log, Score, Trial, is_plausible, relevance};
use crate::context::Context;
use crate::data::Table;
use crate::error::{Result, require_memory};
use crate::fit::Problem;
use crate::sampling::Sample;
use crate::train::calibrate::Scored;
use crate::train::refine::{RUNGS, Refiner, Style, Whitening, annealed};
use crate::train::{Expansion, Passes};

/// Each round's frequencies and steps.
pub(crate) const ROUNDS: [(usize, usize); 5] =
    [(64, 320), (128, 1200), (256, 3600), (512, 10_000), (1024, 30_000)];
/// Rounds from this one on use the sampler, and their winner is trained on instead of afresh.
const FIRST_KEPT_ROUND: usize = 2;
/// Such a round is tried only where the last one lowered the loss by this much for each
/// frequency and pass that it would cost. So large tables, where it is cheap, go further.
const PRICE: f64 = 4e-7;
/// A size that the search chooses has at most this many frequency values.
const MOST_VALUES: usize = 1 << 23;
/// Styles within this many standard errors of the best tie with it.
const TIE_ERRORS: f64 = 2.0;
/// Columns are dropped only where they hold this share of the variance, and then only for a
/// gain of this many standard errors: the rows that judge the choice have also made it.
const LEAST_DROPPED: f64 = 0.2;
const DROPPING_ERRORS: f64 = 2.5;

/// Settings for refinement.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Candidate {
    pub style: Style,
    pub whitened: bool,
    pub count: usize,
    /// Visits in the run.
    pub visits: usize,
}

/// A candidate, and what its runs gave.
#[derive(Debug, Clone)]
pub(crate) struct Choice {
    pub candidate: Candidate,
    pub score: Score,
    pub trial: usize,
    /// The sampled start, in the later rounds.
    pub sample: Option<Sample>,
    /// Each fold's model, in z. Those of very wide tables are kept only with a `sample`.
    pub models: Vec<Expansion>,
}

impl Candidate {
    /// The settings of round number `round`, within what the user gave.
    pub fn new(problem: &Problem, round: usize, style: Style, whitened: bool) -> Self {
        let ((count, steps), parameters) = (ROUNDS[round], problem.parameters);
        let affordable = (MOST_VALUES / problem.kernel.encoding.n_columns() / 16 * 16).max(16);
        let count = match parameters.n_components {
            Some(given) if round == 0 => given.min(count),
            given => given.unwrap_or(count.min(affordable)),
        };
        let most = parameters.max_iter.map_or(usize::MAX, |passes| passes * problem.ids.len());
        Self { style, whitened, count, visits: (steps * problem.batch()).min(most) }
    }
}

/// A problem with its pool divided and loaded, once for all runs.
#[derive(Debug)]
pub(crate) struct Search<'a> {
    pub problem: Problem<'a>,
    pub folds: Folds,
    plain: Table,
    whitened: Option<(Whitening, Table)>,
}

impl<'a> Search<'a> {
    pub fn new(problem: Problem<'a>, context: &Context) -> Result<Self> {
        let folds = Folds::new(&problem, context)?;
        let values = folds.pool.len() as f64 * problem.kernel.encoding.row_length();
        require_memory("the search", "the number of columns", 12 * values as usize)?;
        let plain =
            Table::in_parallel(&problem.examples, &problem.kernel.encoding, &folds.pool, context)?;
        let whitened = Whitening::new(&plain).map(|whitening| {
            let mut table = plain.clone();
            whitening.apply(&mut table);
            (whitening, table)
        });
        Ok(Self { problem, folds, plain, whitened })
    }

    /// The pool in a candidate's coordinates.
    pub fn pool(&self, whitened: bool) -> (Option<&Whitening>, &Table) {
        match self.whitened.as_ref().filter(|_| whitened) {
            Some((whitening, table)) => (Some(whitening), table),
            None => (None, &self.plain),
        }
    }

    /// The first round, best first.
    pub fn screen(&self, log: &mut Log, context: &Context) -> Result<Vec<Choice>> {
        let kernel = &self.problem.kernel;
        // Under a given γ the sharpest rungs would all be the same.
        let dimension = if kernel.is_given() { f64::INFINITY } else { kernel.dimension };
        let rungs = (0..RUNGS.len()).filter(|&rung| is_plausible(RUNGS[rung].sharpness, dimension));
        self.round(0, rungs.map(|rung| (Style::soft(rung), false)).collect(), log, context)
    }

    /// All the rounds that pay. The problem may lose columns.
    pub fn run(&mut self, log: &mut Log, context: &Context) -> Result<Choice> {
        let mut ranked = self.screen(log, context)?;
        while let Some(narrower) = self.narrow(&ranked[0], log, context)? {
            *self = narrower;
            ranked = self.screen(log, context)?;
        }
        let mut entrants = self.entrants(&ranked, log, context)?;
        let (mut best, mut gain) = (ranked.swap_remove(0), 0.0);
        for round in 1..ROUNDS.len() {
            let next =
                Candidate::new(&self.problem, round, best.candidate.style, best.candidate.whitened);
            let cost = (next.count * self.folds.folds.len()) as f64 * next.visits as f64
                / self.problem.ids.len() as f64;
            if round >= FIRST_KEPT_ROUND && (next == best.candidate || gain < PRICE * cost) {
                break;
            }
            let winner = self.smoothest_of_the_best(self.round(round, entrants, log, context)?);
            // Where the user set the size, the first round's model is too small to keep.
            let forced = self
                .problem
                .parameters
                .n_components
                .is_some_and(|count| count != best.candidate.count);
            let pays = winner.score.beats(&best.score);
            gain = best.score.loss - winner.score.loss;
            if pays || forced {
                best = winner;
            }
            if !pays {
                break;
            }
            entrants = vec![(best.candidate.style, best.candidate.whitened)];
        }
        Ok(best)
    }

    /// The styles for the second round, each with whether to whiten, from the first's results.
    fn entrants(
        &self,
        ranked: &[Choice],
        log: &mut Log,
        context: &Context,
    ) -> Result<Vec<(Style, bool)>> {
        let [leader, second] = [0, 1].map(|place| ranked[place].candidate.style);
        // A hard margin regularises less, so it may want the smoother rung.
        let rungs = leader.rung.saturating_sub(1)..=leader.rung;
        let hard = rungs.map(|rung| (Style { rung, hard_margin: true }, false)).collect();
        let hard = self.round(0, hard, log, context)?.swap_remove(0);
        let is_clean = hard.score.leads(&ranked[0].score, TIE_ERRORS);
        let mut entrants =
            vec![(leader, false), (if is_clean { hard.candidate.style } else { second }, false)];
        if self.whitened.is_some() {
            // Whitening sharpens the kernel, so it goes with the smoother of the two first.
            entrants.push((leader.min(second), true));
            if self.folds.folds.len() == 1 {
                entrants.push((leader.max(second), true));
            }
        }
        Ok(entrants)
    }

    /// The smoothest of `ranked` that ties with the first, since it does better on rows unlike
    /// the training ones. A small table's errors are so wide that every candidate would tie.
    fn smoothest_of_the_best(&self, mut ranked: Vec<Choice>) -> Choice {
        let ties = |&place: &usize| {
            self.folds.folds.len() == 1 && !ranked[0].score.leads(&ranked[place].score, TIE_ERRORS)
        };
        let place =
            (0..ranked.len()).filter(ties).min_by_key(|&place| ranked[place].candidate.style);
        ranked.swap_remove(place.unwrap_or(0))
    }

    /// The search without the columns that the first round's `leader` has no need of, where
    /// that clearly does better.
    fn narrow(&self, leader: &Choice, log: &mut Log, context: &Context) -> Result<Option<Self>> {
        if self.problem.kernel.is_given() || leader.models.is_empty() {
            return Ok(None);
        }
        let needed =
            relevance::needed_columns(&self.problem, &self.folds, &leader.models, context)?;
        let kernel = self.problem.kernel.restricted(&needed);
        if !needed.contains(&true)
            || kernel.dimension > (1.0 - LEAST_DROPPED) * self.problem.kernel.dimension
        {
            return Ok(None);
        }
        let narrower = Self::new(Problem { kernel, ..self.problem.clone() }, context)?;
        // With fewer columns to overfit, a sharper rung may now be best.
        let rung = leader.candidate.style.rung.min(RUNGS.len() - 2);
        let ranked = narrower.round(
            0,
            vec![(Style::soft(rung), false), (Style::soft(rung + 1), false)],
            log,
            context,
        )?;
        Ok(ranked[0].score.leads(&leader.score, DROPPING_ERRORS).then_some(narrower))
    }

    /// Runs each entrant, a style and whether to whiten, on every fold. Returns the best first.
    fn round(
        &self,
        round: usize,
        entrants: Vec<(Style, bool)>,
        log: &mut Log,
        context: &Context,
    ) -> Result<Vec<Choice>> {
        let (problem, folds) = (&self.problem, &self.folds.folds);
        context.report(|progress| progress.fraction = round as f64 / ROUNDS.len() as f64);
        let starts = context.map(entrants, |(style, whitened)| {
            let candidate = Candidate::new(problem, round, style, whitened);
            let sample =
                (round >= FIRST_KEPT_ROUND).then(|| problem.refinement_start(&candidate, context));
            Ok((candidate, sample.transpose()?))
        })?;
        let is_narrow = problem.kernel.encoding.n_columns() <= relevance::MOST_COLUMNS;
        let runs = starts.iter().flat_map(|start| folds.iter().map(move |fold| (start, fold)));
        let mut runs = context.map(runs, |((candidate, sample), fold)| {
            let model = self.train(candidate, sample.as_ref(), fold, context)?;
            Ok((fold.judge(&model, context)?, (is_narrow || sample.is_some()).then_some(model)))
        })?;
        let scores = context.map(runs.chunks(folds.len()), |runs| {
            Ok(Score::new(&Scored::join(runs.iter().map(|run| &run.0))))
        })?;
        let mut choices = Vec::new();
        for (((candidate, sample), score), runs) in
            starts.into_iter().zip(scores).zip(runs.chunks_mut(folds.len()))
        {
            let settings = Trial {
                style: Some(candidate.style),
                n_components: candidate.count,
                sharpness: problem.sharpness(candidate.style),
                whitened: candidate.whitened,
                passes: candidate.visits as f64 / folds[0].train.len() as f64,
                ..Trial::new(problem)
            };
            let models = runs.iter_mut().filter_map(|run| run.1.take()).collect();
            choices.push(Choice {
                candidate,
                trial: log.record(settings, &score, context),
                score,
                sample,
                models,
            });
        }
        choices.sort_by(|a, b| a.score.loss.total_cmp(&b.score.loss));
        Ok(choices)
    }

    fn train(
        &self,
        candidate: &Candidate,
        sample: Option<&Sample>,
        fold: &Fold,
        context: &Context,
    ) -> Result<Expansion> {
        let problem = &self.problem;
        let frequencies = match sample {
            Some(sample) => sample.frequencies.clone(),
            None => problem.source().plain(
                candidate.count,
                problem.sharpness(candidate.style),
                context,
            )?,
        };
        let (whitening, table) = self.pool(candidate.whitened);
        let start = Expansion::blank(frequencies, problem.examples.n_outputs());
        let mut refiner = Refiner::new(
            start,
            problem.recipe(candidate),
            whitening,
            problem.seed(Problem::REFINER),
        )?;
        let mut passes = Passes::over_pool(
            problem.visits_in(&self.folds.pool, &fold.train),
            candidate.visits,
            problem.seed(Problem::ORDER),
        );
        let pace = annealed(candidate.visits.div_ceil(problem.batch()), 1.0);
        while let Some(order) = passes.take(1 << 16) {
            refiner.train(table, &order, &pace, context)?;
        }
        Ok(refiner.expansion(whitening))
    }
}
