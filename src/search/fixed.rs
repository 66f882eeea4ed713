//! The search for fixed features: the bandwidth, then λ, then more passes and more
//! frequencies for as long as they pay.

use super::{Log, MOST_VALUES, Trial, folds, is_plausible, judge};
use crate::context::Context;
use crate::error::Result;
use crate::objective::{Score, Scored};
use crate::parameters::Solver;
use crate::train::Problem;
use crate::train::span::Span;
use crate::validation::{Folds, Outcome};

const SHARPNESSES: [f64; 7] = [1.0, 0.3, 3.0, 0.1, 10.0, 30.0, 100.0];
/// Every bandwidth is tried at the first, and the best one at the rest.
const ALPHAS: [&[f64]; 2] = [&[1e-5, 1e-3], &[1e-4, 1e-6, 1e-2, 1e-1]];
const COUNTS: [usize; 3] = [128, 256, 512];
/// A baseline is tuned where its loss is within this factor of the refined model's.
const WITHIN_REACH: f64 = 1.1;
/// For a few rows in many dimensions, where nothing can be tried.
const UNTRIED_COUNT: usize = 1024;
const UNTRIED_SHARPNESS: f64 = 0.1;
/// Training rows for each trial.
const MOST_ROWS: usize = 12_000;
/// SGD starts with enough passes for this many steps, and may go on to the second.
const STEPS: (usize, usize) = (6000, 400_000);

/// Settings for fixed features.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Candidate {
    pub count: usize,
    pub sharpness: f64,
    pub alpha: f64,
    pub passes: usize,
}

pub(super) type Choice = Outcome<Candidate, ()>;

impl Candidate {
    /// The user's settings, with middling values for the rest.
    pub fn initial(problem: &Problem) -> Self {
        let parameters = problem.parameters;
        let passes = match parameters.solver {
            Solver::Sgd => parameters.max_iter.unwrap_or(STEPS.0.div_ceil(problem.ids.len())),
            Solver::Ridge => 1,
        };
        Self {
            count: parameters.n_components.unwrap_or(COUNTS[0]),
            sharpness: 1.0,
            alpha: parameters.alpha.unwrap_or(1e-4),
            passes,
        }
    }

    /// For rows of which none can be held out. Where they are fewer than the dimensions, a nearly
    /// flat kernel fits them, and many frequencies keep the draws' own noise below their signal.
    fn untried(problem: &Problem) -> Self {
        let initial = Self::initial(problem);
        if problem.ids.len() as f64 > problem.kernel.dimension {
            return initial;
        }
        let affordable = (MOST_VALUES / problem.kernel.encoding.n_columns()).max(COUNTS[0]);
        let count = problem.parameters.n_components.unwrap_or(UNTRIED_COUNT.min(affordable));
        let sharpness = if problem.kernel.is_given() { 1.0 } else { UNTRIED_SHARPNESS };
        Self {
            count,
            sharpness,
            alpha: problem.parameters.alpha.unwrap_or(ALPHAS[0][0]),
            ..initial
        }
    }
}

/// Chooses everything that is open.
pub(crate) fn choose(problem: &Problem, context: &Context) -> Result<(Candidate, Log)> {
    match is_open(problem) {
        true => search_with(problem, context, |search| search.run()),
        false => Ok((Candidate::initial(problem), Log::default())),
    }
}

/// Chooses the bandwidth and λ for a stream of `count` frequencies.
pub(crate) fn choose_for_stream(
    problem: &Problem,
    count: usize,
    context: &Context,
) -> Result<(Candidate, Log)> {
    let start = Candidate::initial(problem);
    if problem.kernel.is_given() && problem.parameters.alpha.is_some() {
        return Ok((start, Log::default()));
    }
    search_with(problem, context, |search| {
        let passes = start.passes.min(search.most_passes());
        search.shape(Candidate { count: count.min(COUNTS[0]), passes, ..start })
    })
}

/// What `choose` chooses, or a guess where nothing can be held out. A wide table is searched in
/// its span, where plain draws give its rows the same distribution of features.
fn search_with(
    problem: &Problem,
    context: &Context,
    choose: impl FnOnce(&mut Search) -> Result<Choice>,
) -> Result<(Candidate, Log)> {
    let untried = Candidate::untried(problem);
    Span::with(problem, context, |problem| {
        let (folds, mut log) = (&folds(problem, context)?, Log::default());
        if folds.folds.is_empty() {
            return Ok((untried, log));
        }
        let Choice { candidate, trial, .. } =
            choose(&mut Search { problem, folds, log: &mut log, context })?;
        // A few held-out rows cannot show what more frequencies would gain.
        let count = candidate.count.max(untried.count);
        Ok((Candidate { count, ..candidate }, Log { chosen: Some(trial), ..log }))
    })
}

/// Whether the user left anything to choose.
fn is_open(problem: &Problem) -> bool {
    let parameters = problem.parameters;
    let has_passes = parameters.max_iter.is_some() || parameters.solver == Solver::Ridge;
    !(problem.kernel.is_given()
        && parameters.alpha.is_some()
        && parameters.n_components.is_some()
        && has_passes)
}

pub(super) struct Search<'a> {
    pub problem: &'a Problem<'a>,
    pub folds: &'a Folds,
    pub log: &'a mut Log,
    pub context: &'a Context,
}

impl Search<'_> {
    /// Chooses the bandwidth and λ, keeping the size and the passes of `start`.
    fn shape(&mut self, start: Candidate) -> Result<Choice> {
        let (kernel, given_alpha) = (&self.problem.kernel, self.problem.parameters.alpha);
        let sharpnesses =
            SHARPNESSES.iter().take(if kernel.is_given() { 1 } else { SHARPNESSES.len() });
        let candidates: Vec<Candidate> = sharpnesses
            .filter(|&&sharpness| is_plausible(sharpness, kernel.dimension))
            .map(|&sharpness| Candidate { sharpness, ..start })
            .collect();
        if let Some(alpha) = given_alpha {
            return self.best(&candidates, &[alpha]);
        }
        let coarse = self.best(&candidates, ALPHAS[0])?;
        let fine = self.best(&[coarse.candidate], ALPHAS[1])?;
        Ok(if fine.score.loss < coarse.score.loss { fine } else { coarse })
    }

    /// Fixed features that beat a refined model of `count` frequencies, if there are any.
    /// They seldom do, so a first look at two bandwidths decides whether to go on.
    pub fn baseline(
        &mut self,
        count: usize,
        sharpness: f64,
        refined: &Score,
    ) -> Result<Option<Choice>> {
        let initial = Candidate { count, ..Candidate::initial(self.problem) };
        let start = Candidate {
            count: count.min(COUNTS[1]),
            passes: initial.passes.min(self.most_passes()),
            ..initial
        };
        let factors = if self.problem.kernel.is_given() { &[1.0][..] } else { &[1.0, 3.0] };
        let candidates: Vec<_> = factors
            .iter()
            .map(|factor| Candidate { sharpness: factor * sharpness, ..start })
            .collect();
        let given_alpha = self.problem.parameters.alpha;
        let mut best = self.best(&candidates, &[given_alpha.unwrap_or(1e-3)])?;
        if given_alpha.is_none() && best.score.loss < WITHIN_REACH * refined.loss {
            let next = self.best(&[best.candidate], &[1e-2, 1e-4])?;
            best = if next.score.loss < best.score.loss { next } else { best };
        }
        (best.candidate.count, best.candidate.passes) = (initial.count, initial.passes);
        Ok(best.score.beats(refined).then_some(best))
    }

    /// Chooses everything that is open.
    fn run(&mut self) -> Result<Choice> {
        let (parameters, start) = (self.problem.parameters, Candidate::initial(self.problem));
        // A very large model is shaped at a smaller size, since the two rank settings alike.
        let mut best = self.shape(Candidate {
            count: start.count.min(COUNTS[2]),
            passes: start.passes.min(self.most_passes()),
            ..start
        })?;
        if parameters.max_iter.is_none() && parameters.solver == Solver::Sgd {
            while 4 * best.candidate.passes <= self.most_passes() {
                if !self.improve(
                    Candidate { passes: 4 * best.candidate.passes, ..best.candidate },
                    &mut best,
                )? {
                    break;
                }
            }
        } else {
            best.candidate.passes = start.passes;
        }
        match parameters.n_components {
            Some(count) => best.candidate.count = count,
            None => {
                for &count in &COUNTS[1..] {
                    if !self.improve(Candidate { count, ..best.candidate }, &mut best)? {
                        break;
                    }
                }
            }
        }
        Ok(best)
    }

    fn most_passes(&self) -> usize {
        (STEPS.1 / self.problem.ids.len().min(MOST_ROWS)).min(STEPS.1 / 1000)
    }

    /// Takes the costlier `candidate` if it pays.
    fn improve(&mut self, candidate: Candidate, best: &mut Choice) -> Result<bool> {
        let next = self.best(&[candidate], &[candidate.alpha])?;
        let pays = next.score.beats(&best.score);
        if pays {
            *best = next;
        }
        Ok(pays)
    }

    /// Tries each candidate at each of `alphas`, on every fold.
    fn best(&mut self, candidates: &[Candidate], alphas: &[f64]) -> Result<Choice> {
        let (problem, folds, context) = (self.problem, self.folds, self.context);
        let runs = candidates
            .iter()
            .flat_map(|candidate| folds.folds.iter().map(move |fold| (candidate, fold)));
        let scored = context.map(runs, |(candidate, fold)| {
            let frequencies =
                problem.source().plain(candidate.count, candidate.sharpness, context)?;
            let settings: Vec<_> = alphas
                .iter()
                .map(|&alpha| problem.least_squares(alpha, candidate.count, 1.0))
                .collect();
            let fits = problem.solve_each(
                &folds.train_rows(fold, MOST_ROWS),
                &frequencies,
                &settings,
                candidate.passes,
                context,
            )?;
            fits.iter()
                .map(|weights| weights.score(&fold.held, context))
                .collect::<Result<Vec<_>>>()
        })?;
        let pairs = candidates
            .iter()
            .zip(scored.chunks(folds.folds.len()))
            .flat_map(|pair| (0..alphas.len()).map(move |at| (pair, at)));
        let scores = context.map(pairs, |((&candidate, by_fold), at)| {
            let pooled = Scored::join(by_fold.iter().map(|by_alpha| &by_alpha[at]));
            Ok(judge(problem).outcome(Candidate { alpha: alphas[at], ..candidate }, pooled))
        })?;
        let choices = scores.into_iter().map(|mut choice: Choice| {
            let Candidate { count, sharpness, alpha, passes } = choice.candidate;
            let settings = Trial {
                n_components: count,
                sharpness,
                alpha,
                passes: passes as f64,
                ..Trial::new(problem)
            };
            self.log.record(settings, &mut choice, context);
            choice
        });
        Ok(choices
            .min_by(|a, b| a.score.loss.total_cmp(&b.score.loss))
            .expect("there is always a candidate"))
    }
}
