//! The search for refined features, by successive halving.
//!
//! Every preset gets a short run of a small model. If that shows columns to be of no use, and
//! the model gains by their going, they go. The best are tried with a hard margin, and
//! whitened. Two then get longer runs of larger models, for as long as that pays on the held-out
//! rows. Last, fixed features get their chance to beat the winner.

pub(crate) use super::candidate::{Candidate, ROUNDS};
use super::candidate::{Choice, FIRST_KEPT_ROUND};
use super::round::Search;
use super::{Log, Preset, fixed, is_plausible, relevance};
use crate::context::Context;
use crate::error::Result;
use crate::sampling::{Kernel, Sample};
use crate::train::{Problem, Weights};

/// A kept round is tried only where the last one gained this much for each frequency and pass
/// that it would cost. So large tables, where it is cheap, go further.
const PRICE: f64 = 4e-7;
/// Rows past this many make no round cheaper, so that the time grows no faster than the rows.
const MOST_PRICED_ROWS: usize = 500_000;
/// Presets within this many standard errors of the best tie with it.
const TIE_ERRORS: f64 = 2.0;
/// Columns are dropped only where they hold this share of the variance, and then only for a
/// gain of up to this many standard errors: the rows that evaluate the choice have also made it.
const LEAST_DROPPED: f64 = 0.2;
const DROPPING_ERRORS: f64 = 2.5;
/// On a table of fewer rows, models are averaged up to this many frequencies in all.
const SMALL_TABLE: usize = 7500;
const AVERAGED_COUNT: usize = 256;

/// How to refine the final model.
#[derive(Debug)]
pub(crate) struct Settings {
    pub candidate: Candidate,
    /// The one that calibrated the candidate's held-out scores.
    pub temperature: f64,
    /// What the held-out scores needed added; empty for nothing.
    pub offsets: Vec<f32>,
    /// The search's own model and its start, where they cost too much to throw away.
    pub trained: Option<(Sample, Weights)>,
    /// How many such models are trained, from different draws, and averaged.
    pub n_members: usize,
}

impl Settings {
    /// One model, trained afresh.
    pub fn new(candidate: Candidate, temperature: f64) -> Self {
        Self { candidate, temperature, offsets: Vec::new(), trained: None, n_members: 1 }
    }
}

/// The preset for rows of which none can be held out. The fewer they are beside the dimension,
/// the better a nearly linear model fits them, and the more a sharper one's frequencies are
/// mere noise.
fn untried_preset(problem: &Problem) -> Preset {
    let rows_for_each = problem.ids.len() as f64 / problem.kernel.dimension;
    Preset::soft((rows_for_each.log(4.0).ceil() as usize).min(Preset::MIDDLE.level))
}

/// What the search found.
#[derive(Debug)]
pub(crate) struct Outcome {
    /// The problem's, less any columns that were dropped.
    pub kernel: Kernel,
    pub refined: Settings,
    /// Fixed features that did better still.
    pub baseline: Option<fixed::Candidate>,
    pub log: Log,
}

/// Chooses everything that is open.
pub(crate) fn choose(problem: &Problem, context: &Context) -> Result<Outcome> {
    let (mut search, mut log) = (Search::new(problem.clone(), context)?, Log::default());
    if search.folds.folds.is_empty() {
        let candidate = Candidate::new(problem, 1, untried_preset(problem), false);
        let refined = Settings::new(candidate, 1.0);
        return Ok(Outcome { kernel: search.problem.kernel, refined, baseline: None, log });
    }
    let single = search.run(&mut log, context)?;
    let (best, n_members) = search.average(single, &mut log, context)?;
    let Choice { candidate, score, trial, offsets, models, .. } = best;
    let (problem, folds) = (&search.problem, &search.folds);
    let mut fixed = fixed::Search { problem, folds, log: &mut log, context };
    // Fixed features are draws in all the dimensions, which a span does not have.
    let baseline = match problem.kernel.is_rotated || !problem.objective.allows_least_squares() {
        true => None,
        false => fixed.baseline(candidate.count, candidate.sharpness(problem), &score)?,
    };
    log.chosen = Some(baseline.as_ref().map_or(trial, |baseline| baseline.trial));
    let trained = models.into_iter().next().and_then(|model| Some((model.sample?, model.weights)));
    Ok(Outcome {
        refined: Settings {
            candidate,
            temperature: score.temperature,
            offsets,
            trained,
            n_members,
        },
        kernel: search.problem.kernel,
        baseline: baseline.map(|baseline| baseline.candidate),
        log,
    })
}

/// The kernel of a wide `problem`, less the columns that one short run shows to be of no use.
/// With more columns than rows, only the smoothest preset can tell.
pub(crate) fn select_features(problem: &Problem, context: &Context) -> Result<Kernel> {
    let kernel = &problem.kernel;
    if kernel.is_given() || kernel.encoding.n_columns() > relevance::MOST_COLUMNS {
        return Ok(kernel.clone());
    }
    let (search, log) = (Search::new(problem.clone(), context)?, &mut Log::default());
    if search.folds.folds.is_empty() {
        return Ok(search.problem.kernel);
    }
    let ranked = search.try_briefly([Preset::soft(0)].into_iter(), log, context)?;
    Ok(search.select_features(&ranked[0], log, context)?.unwrap_or(search).problem.kernel)
}

/// The preset for a stream that starts with the rows of `problem`. Those to come will bear a
/// model at least as flexible as the middle preset's.
pub(crate) fn choose_for_stream(problem: &Problem, context: &Context) -> Result<(Preset, Log)> {
    let (search, mut log) = (Search::new(problem.clone(), context)?, Log::default());
    if search.folds.folds.is_empty() {
        return Ok((Preset::MIDDLE, log));
    }
    let ranked = search.screen(&mut log, context)?;
    let is_flexible = |choice: &&Choice| choice.candidate.preset >= Preset::MIDDLE;
    let best = ranked.iter().find(is_flexible).unwrap_or(&ranked[0]);
    log.chosen = Some(best.trial);
    Ok((best.candidate.preset, log))
}

impl Search<'_> {
    /// The first round, best first.
    fn screen(&self, log: &mut Log, context: &Context) -> Result<Vec<Choice>> {
        let kernel = &self.problem.kernel;
        // Under a given γ the sharpest presets would all be the same.
        let dimension = if kernel.is_given() { f64::INFINITY } else { kernel.dimension };
        let presets = (0..Preset::N_LEVELS).map(Preset::soft);
        let presets = presets.filter(|preset| is_plausible(preset.sharpness(), dimension));
        self.try_briefly(presets, log, context)
    }

    /// Runs `presets` at the first round's size. Returns the best first.
    fn try_briefly(
        &self,
        presets: impl Iterator<Item = Preset>,
        log: &mut Log,
        context: &Context,
    ) -> Result<Vec<Choice>> {
        let candidates = presets.map(|preset| Candidate::new(&self.problem, 0, preset, false));
        self.round(0, candidates, log, context)
    }

    /// All the rounds that pay. The problem may lose columns.
    fn run(&mut self, log: &mut Log, context: &Context) -> Result<Choice> {
        let mut ranked = self.screen(log, context)?;
        while let Some(selected) = self.select_features(&ranked[0], log, context)? {
            *self = selected;
            ranked = self.screen(log, context)?;
        }
        let entrants = self.entrants(&ranked, log, context)?;
        let winner = self.smoothest_of_the_best(self.round(1, entrants, log, context)?);
        let leader = ranked.swap_remove(0);
        if winner.score.beats(&leader.score) {
            return self.grow(winner.score.gain_over(&leader.score), winner, log, context);
        }
        // Where the user set the size, the first round's model is too small to keep.
        let given = self.problem.parameters.n_components;
        Ok(if given.is_some_and(|count| count > leader.candidate.count) { winner } else { leader })
    }

    /// The later rounds, from the second's `best`, which gained `gain` on the first's.
    fn grow(
        &self,
        mut gain: f64,
        mut best: Choice,
        log: &mut Log,
        context: &Context,
    ) -> Result<Choice> {
        let n_rows = self.problem.ids.len();
        for round in FIRST_KEPT_ROUND..ROUNDS.len() {
            let last = best.candidate;
            let next = Candidate::new(&self.problem, round, last.preset, last.whitened);
            let passes = next.visits as f64 / n_rows.min(MOST_PRICED_ROWS) as f64;
            let cost = passes * (next.count * self.folds.folds.len()) as f64;
            if next == last || gain < PRICE * cost {
                break;
            }
            // Where the final pass is longer than this run, the present size would get the
            // training anyway. The larger must then beat it at an equal length.
            if next.count > last.count && next.visits <= n_rows {
                let longer = Candidate { count: last.count, ..next };
                let longer = self.round(round, [longer], log, context)?.swap_remove(0);
                best = if longer.score.loss < best.score.loss { longer } else { best };
            }
            let larger = self.round(round, [next], log, context)?.swap_remove(0);
            if !larger.score.beats(&best.score) {
                break;
            }
            (gain, best) = (larger.score.gain_over(&best.score), larger);
        }
        Ok(best)
    }

    /// An average of several models like `single`, from different draws, and their number.
    ///
    /// A small table's model depends much on its draws, and costs little beside the search.
    /// `single` stays where the user set the size, or where it leaves next to nothing to gain.
    fn average(&self, single: Choice, log: &mut Log, context: &Context) -> Result<(Choice, usize)> {
        let n_members = AVERAGED_COUNT / single.candidate.count;
        let is_free = self.problem.parameters.n_components.is_none()
            && single.models.iter().all(|model| model.sample.is_none());
        let is_small = self.problem.ids.len() < SMALL_TABLE && !single.models.is_empty();
        if !(is_free && is_small && n_members > 1 && single.score.is_improvable()) {
            return Ok((single, 1));
        }
        Ok((self.try_average(&single, n_members, log, context)?, n_members))
    }

    /// The two candidates for the second round. Short runs first try the leaders of `ranked` with
    /// a hard margin, and in whitened coordinates.
    fn entrants(
        &self,
        ranked: &[Choice],
        log: &mut Log,
        context: &Context,
    ) -> Result<[Candidate; 2]> {
        let [leader, second] = [0, 1].map(|place| ranked[place].candidate.preset);
        let leads = |choice: &Choice| choice.score.leads(&ranked[0].score, TIE_ERRORS);
        // A hard margin regularises less, so it may want the smoother level.
        let levels = leader.level.saturating_sub(1)..=leader.level;
        let hard = levels.map(|level| Preset { level, hard_margin: true });
        let hard = self.try_briefly(hard, log, context)?.swap_remove(0);
        let hard = leads(&hard).then_some(hard.candidate.preset);
        let mut entrants = [(leader, false), (hard.unwrap_or(second), false)];
        if self.whitened.is_some() {
            let both =
                [leader, second].map(|preset| Candidate::new(&self.problem, 0, preset, true));
            let white = self.round(0, both, log, context)?.swap_remove(0);
            if white.score.loss < ranked[0].score.loss {
                let (own, other) = (white.candidate.preset, hard.unwrap_or(leader.max(second)));
                entrants = [(own, true), (other, other != own && leads(&white))];
            }
        }
        Ok(entrants.map(|(preset, whitened)| Candidate::new(&self.problem, 1, preset, whitened)))
    }

    /// The smoothest of `ranked` that ties with the first, since it does better on rows unlike
    /// the training ones. A small table's errors are so wide that every candidate would tie.
    fn smoothest_of_the_best(&self, mut ranked: Vec<Choice>) -> Choice {
        let ties = |&place: &usize| {
            self.folds.folds.len() == 1 && !ranked[0].score.leads(&ranked[place].score, TIE_ERRORS)
        };
        let place =
            (0..ranked.len()).filter(ties).min_by_key(|&place| ranked[place].candidate.preset);
        ranked.swap_remove(place.unwrap_or(0))
    }

    /// The search without the columns that the first round's `leader` has no need of, where
    /// that clearly does better.
    fn select_features(
        &self,
        leader: &Choice,
        log: &mut Log,
        context: &Context,
    ) -> Result<Option<Self>> {
        let kernel = &self.problem.kernel;
        if kernel.is_given() || kernel.is_rotated {
            return Ok(None);
        }
        let needed = relevance::needed_columns(self, &leader.models, context)?;
        let kernel = self.problem.kernel.restricted(&needed);
        if !needed.contains(&true)
            || kernel.dimension > (1.0 - LEAST_DROPPED) * self.problem.kernel.dimension
        {
            return Ok(None);
        }
        let selected = Self::new(self.problem.with_kernel(kernel), context)?;
        // With fewer columns to overfit, a sharper preset may now be best.
        let level = leader.candidate.preset.level.min(Preset::N_LEVELS - 2);
        let ranked = selected.try_briefly((level..=level + 1).map(Preset::soft), log, context)?;
        // The best of n chances lies about √(2 ln n) standard errors out.
        let n_choices = 1 + needed.iter().filter(|&&is_needed| !is_needed).count();
        let errors = (2.0 * (n_choices as f64).ln()).sqrt().min(DROPPING_ERRORS);
        Ok(ranked[0].score.leads(&leader.score, errors).then_some(selected))
    }
}
