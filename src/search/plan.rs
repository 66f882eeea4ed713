//! From the race's last round to the model to be.

use super::blend::Blend;
use super::race::Outcome;
use super::recipe::Method;
use super::{Candidate, Race, Trained, Trial};
use crate::context::Context;
use crate::error::Result;
use crate::paper::FixedSettings;
use crate::train::Purpose;

/// The final members have more rows and more company than the held-out ones had, and bear this
/// share of their temperature.
const FINAL_TEMPERATURE: f64 = 0.96;
/// For the same reasons, their quantiles need only this share of what calibrated the held-out ones.
const FINAL_OFFSET: f32 = 0.8;
/// Past this many rows, what pruning may cost falls as the model's own error does.
const PRUNED_ROWS: f64 = 100_000.0;
/// For rows in more dimensions than there are of them, many fixed features keep the draws' own
/// noise below their signal. A few held-out rows cannot show that.
const WIDE_FIXED_COUNT: usize = 1024;

/// One member of the model to be.
#[derive(Debug)]
pub(crate) struct Pick {
    pub candidate: Candidate,
    /// A run of the search that it can go on from.
    pub started: Option<Trained>,
    /// What held-out rows showed that its scores need added; empty for nothing.
    pub offsets: Vec<f32>,
}

/// The members to be trained, and what held-out rows showed of their mean.
#[derive(Debug)]
pub(crate) struct Lineup {
    pub picks: Vec<Pick>,
    pub temperature: f64,
    /// See [`Objective::pruning_tolerance`](crate::objective::Objective::pruning_tolerance).
    pub tolerance: Option<f64>,
    /// See [`Folds`](crate::validation::Folds).
    pub independent_share: f64,
    /// The user's passes over all the rows, or a stream's one.
    pub passes: Option<usize>,
}

#[derive(Debug)]
pub(crate) enum Choice {
    Refined(Lineup),
    Fixed(FixedSettings),
}

impl Choice {
    fn n_components(&self) -> usize {
        match self {
            Self::Refined(lineup) => lineup.picks.iter().map(|pick| pick.candidate.count).sum(),
            Self::Fixed(settings) => settings.count,
        }
    }
}

/// What the search chose, and what it tried.
#[derive(Debug)]
pub(crate) struct Plan {
    pub choice: Choice,
    pub trials: Vec<Trial>,
}

impl Race<'_> {
    /// Chooses everything that is open.
    pub fn choose(&mut self, context: &Context) -> Result<Plan> {
        let choice = match self.can_judge() {
            true => self.judged(context)?,
            false => self.unguided(),
        };
        Ok(Plan { choice, trials: std::mem::take(&mut self.log) })
    }

    /// With nothing to hold out: the fewer the rows are beside the fields, the better a nearly
    /// linear model fits them, and the more a sharper one's frequencies are mere noise.
    fn unguided(&self) -> Choice {
        let (problem, method) = (self.problem(), self.methods()[0]);
        let rows_for_each = problem.n_rows() as f64 / problem.encoder.n_fields() as f64;
        let level = (rows_for_each.log(4.0).ceil() as usize).min(2);
        let candidate = self.candidate(method, level.max(*self.levels(method).start()), 0);
        let picks =
            (0..self.n_members(0)).map(|_| Pick { candidate, started: None, offsets: Vec::new() });
        self.choice(picks.collect(), 1.0, None)
    }

    fn judged(&mut self, context: &Context) -> Result<Choice> {
        let (round, mut outcomes) = self.run_rounds(context)?;
        let is_joined = self.problem().encoder.grids().is_empty();
        let is_settled = is_joined && outcomes[0].score.is_negligible();
        let mut n_members = if is_settled { 1 } else { self.n_members(round) };
        let count = n_members * outcomes[0].candidate.count;
        if let Some(fixed) = self.challenge(&outcomes[0], count, context)? {
            (outcomes, n_members) = (vec![fixed], 1);
        }
        let (problem, loses_shares) = (&self.factory.problem, self.factory.loses_shares());
        let (objective, most) = (&problem.objective, self.factory.recipe.rounds[0].n_members);
        let Blend { picks, mut scored, .. } =
            Blend::select(&outcomes, n_members.min(most), objective, context)?;
        let more = objective.shift_to_calibrate(&mut scored, loses_shares);
        let independent_share = self.folds.independent_share;
        let temperature =
            FINAL_TEMPERATURE.powf(independent_share) * objective.temperature(&scored);
        let score = objective.evaluate(&scored, temperature);
        let tolerance = (PRUNED_ROWS / problem.n_rows() as f64).min(1.0)
            * objective.pruning_tolerance(&scored, &score);
        // Averaging mends neither lost shares of the classes, nor validation rows that are unlike
        // the training ones.
        let kept = match problem.parameters.fit_intercept {
            true if loses_shares || problem.validation.is_some() => 1.0,
            true => FINAL_OFFSET.powf(independent_share as f32),
            false => 0.0,
        };
        let pick = |&at: &usize| {
            let Outcome { candidate, trial, runs, offsets, .. } = &mut outcomes[at];
            self.log[*trial].n_members += usize::from(!is_joined);
            let offsets = offsets.iter().zip(&more).map(|(own, more)| kept * (own + more));
            Pick { candidate: *candidate, started: runs.pop(), offsets: offsets.collect() }
        };
        let picks = picks.iter().cycle().take(n_members).map(pick).collect();
        let choice = self.choice(picks, temperature, Some(tolerance));
        if is_joined {
            // Members without maps become one, which has the last line of the log to itself.
            let candidate = Candidate { count: choice.n_components(), ..outcomes[0].candidate };
            self.log.push(Trial { n_members: 1, ..self.trial(&candidate, &scored, &score) });
        }
        Ok(choice)
    }

    /// The `picks`, at the size and for the passes that the fit's purpose asks for.
    fn choice(&self, mut picks: Vec<Pick>, temperature: f64, tolerance: Option<f64>) -> Choice {
        let (problem, recipe) = (self.problem(), self.factory.recipe);
        let (parameters, tried) = (problem.parameters, picks[0].candidate);
        let is_fixed = matches!(tried.method, Method::Fixed { .. });
        let growth = if let Purpose::Pilot { growth } = problem.purpose { growth } else { 1.0 };
        let count = match recipe.stream.count.filter(|_| self.factory.is_first_pass()) {
            Some(count) => count,
            None if is_fixed && problem.n_rows() <= problem.encoder.n_fields() => {
                WIDE_FIXED_COUNT.min(self.most_components()).max(tried.count)
            }
            // The whole table bears a larger model than its sample asked for.
            None => {
                let wanted = (tried.count as f64 * growth.powf(recipe.pilot.power)) as usize;
                let counts = recipe.rounds.iter().map(|round| round.count);
                let counts = counts.filter(|&count| {
                    count <= self.most_components().min((2 * tried.count).max(512))
                });
                counts.filter(|&count| count <= wanted).fold(tried.count, usize::max)
            }
        };
        let passes = if self.factory.is_first_pass() { Some(1) } else { parameters.max_iter };
        for Pick { candidate, started, .. } in &mut picks {
            candidate.count = parameters.n_components.unwrap_or(count);
            // Given passes are taken on all the rows. On a table that is longer than the search's
            // run, a fresh member gets weaker priors.
            let can_go_on = passes.is_none()
                && parameters.shuffle
                && candidate.count == tried.count
                && candidate.visits > problem.n_rows();
            started
                .take_if(|own| !can_go_on || own.origin.is_none() && self.factory.needs_sampler());
        }
        if let Some(mut settings) = self.fixed_settings(&picks[0].candidate) {
            // The penalty is a prior, whose say falls with the number of rows.
            settings.alpha = parameters.alpha.unwrap_or((settings.alpha / growth).max(1e-6));
            // Copies that are averaged need small steps, which only a long run has come down to.
            let longest = self.candidate(tried.method, tried.level, recipe.rounds.len() - 1);
            settings.passes = match problem.purpose {
                Purpose::Stream => 1,
                Purpose::Pilot { .. } => longest.visits.div_ceil(problem.n_rows()),
                Purpose::Whole => settings.passes,
            };
            return Choice::Fixed(settings);
        }
        let independent_share = self.folds.independent_share;
        Choice::Refined(Lineup { picks, temperature, tolerance, independent_share, passes })
    }
}
