//! Choosing a tabular model's members on held-out rows.
//!
//! Short runs of small members find the kind of maps and the degree of flexibility. Where sharp
//! ones lead, they get longer runs of larger members, for as long as that pays. Last, the members
//! are picked from the best round's runs, as an ensemble.

mod blend;
mod candidate;
pub(crate) mod presets;
mod screen;
mod trials;

use blend::Blend;
pub(crate) use candidate::{Candidate, Factory};
pub(crate) use presets::{MapKind, MemberPreset};
pub(crate) use trials::TabularTrial;
use trials::Trials;

use crate::context::Context;
use crate::encode::Feed;
use crate::error::Result;
use crate::train::tabular::{MemberTrainer, TabularProblem};

/// A candidate's results, with its run on each fold, ready to go on.
type Outcome<'a> = crate::validation::Outcome<Candidate, MemberTrainer<'a>>;

/// The size of one round's members.
#[derive(Debug, Clone, Copy)]
struct Round {
    count: usize,
    /// A run's length, over that of the first round's.
    length: f64,
    /// The members of a model of this size. Larger ones gain less from averaging, for their cost.
    n_members: usize,
}

const ROUNDS: [Round; 5] = [
    Round { count: 64, length: 1.0, n_members: 8 },
    Round { count: 64, length: 3.6, n_members: 6 },
    Round { count: 128, length: 9.0, n_members: 4 },
    Round { count: 256, length: 22.0, n_members: 2 },
    Round { count: 512, length: 50.0, n_members: 2 },
];
/// A table of fewer rows needs only this share of a run's steps, and in the first round at most
/// this many passes.
const SMALL_TABLE: usize = 3000;
const SMALL_STEP_SHARE: f64 = 0.6;
const MOST_FIRST_PASSES: usize = 60;
/// A wide table's rows are fitted sooner, and it gets no later round.
const MOST_WIDE_PASSES: usize = 30;
/// A member this smooth has converged in the first round. Longer runs are tried only where sharper
/// ones lead all such by this factor.
const SMOOTH_LEVEL: usize = 2;
const SHARP_LEAD: f64 = 1.015;
/// No round takes more passes than this, since by then the rows are known by heart.
const MOST_PASSES: usize = 400;
/// A loss is compared with this much added: a log loss, or an error in standard units, that is
/// so small is not worth the time to lower.
const NEGLIGIBLE_LOSS: f64 = 0.02;
/// A model that the search sizes has at most this many frequency values.
const MOST_VALUES: usize = 1 << 23;
/// The final members have more rows and more company than the held-out ones had, and bear this
/// share of their temperature.
const FINAL_TEMPERATURE: f64 = 0.96;
/// For the same reasons, their quantiles need only this share of what calibrated the held-out ones.
const FINAL_OFFSET: f32 = 0.8;
/// Past this many rows, what pruning may cost falls as the model's own error does.
const PRUNED_ROWS: f64 = 100_000.0;

/// One member of the model to be.
#[derive(Debug)]
pub(crate) struct Pick<'a> {
    pub candidate: Candidate,
    /// A run of the search that it can go on from.
    pub started: Option<MemberTrainer<'a>>,
    /// What held-out rows showed that its scores need added; empty for nothing.
    pub offsets: Vec<f32>,
}

/// What the search chose.
#[derive(Debug)]
pub(crate) struct Plan<'a> {
    pub picks: Vec<Pick<'a>>,
    pub findings: Findings,
}

impl Plan<'_> {
    /// The same plan for other rows or knots, on which no run can go on.
    pub fn afresh(self) -> Plan<'static> {
        let afresh = |Pick { candidate, offsets, .. }| Pick { candidate, offsets, started: None };
        Plan { picks: self.picks.into_iter().map(afresh).collect(), findings: self.findings }
    }
}

/// What held-out rows showed.
#[derive(Debug)]
pub(crate) struct Findings {
    /// Each field's place in order of importance, where the table is wide enough to need it.
    pub ranks: Option<Vec<usize>>,
    pub temperature: f64,
    /// See [`Objective::pruning_tolerance`](crate::objective::Objective::pruning_tolerance).
    pub tolerance: Option<f64>,
    /// See [`Folds`](crate::validation::Folds).
    pub independent_share: f64,
    /// Whether they were later rows, or the user's own.
    pub are_rows_given: bool,
    pub log: Vec<TabularTrial>,
}

/// The loss on the `given` rows of a pair of middling members: a quick way to compare two readings
/// of one table.
pub(crate) fn probe(factory: &Factory, given: (Feed, &[u32]), context: &Context) -> Result<f64> {
    let mut search = Search::new(factory, Some(given), context)?;
    let candidates = [3, 4].map(|level| search.candidate(MapKind::Learned.at(level), 0));
    let outcomes = search.trials.run(&candidates)?;
    search.pair_loss(&outcomes)
}

/// Chooses the members, on the `given` rows or else on held-out ones.
pub(crate) fn choose<'a>(
    factory: &'a Factory<'a>,
    given: Option<(Feed, &[u32])>,
    context: &'a Context,
) -> Result<Plan<'a>> {
    let (mut search, problem) = (Search::new(factory, given, context)?, factory.problem);
    if search.trials.folds.folds.is_empty() {
        return Ok(search.unguided());
    }
    let (mut outcomes, mut round) = (search.screen()?, 0);
    // A given size is always tried, since it needs a temperature of its own.
    let mut must_grow =
        problem.parameters.n_components.is_some_and(|count| count > ROUNDS[0].count);
    let is_smooth = |one: &&Outcome| one.candidate.preset.level <= SMOOTH_LEVEL;
    let least = SHARP_LEAD * best(&outcomes).loss;
    let mut is_promising =
        !problem.is_wide() && outcomes.iter().filter(is_smooth).all(|one| one.loss > least);
    while is_promising || must_grow {
        context.report(|progress| progress.fraction = (round + 1) as f64 / ROUNDS.len() as f64);
        // A longer run can overfit where a short one could not, so the smoother level goes on too.
        let leader = best(&outcomes).candidate;
        let presets = [leader.preset, leader.preset.neighbours()[0]];
        let candidates = presets.map(|preset| search.candidate(preset, round + 1));
        let is_too_long = candidates[0].visits > MOST_PASSES * problem.ids.len();
        if !must_grow && (candidates[0] == leader || is_too_long) {
            break;
        }
        let larger = search.trials.run(&candidates)?;
        let (before, after) = (search.pair_loss(&outcomes)?, search.pair_loss(&larger)?);
        let gain = (before - after) / (before + NEGLIGIBLE_LOSS);
        if candidates[0].count == leader.count {
            outcomes.extend(larger);
        } else if gain > 0.0 || must_grow {
            outcomes = larger;
        } else {
            break;
        }
        // A round of several scores costs more, and must promise more.
        let cost = (problem.objective.n_outputs() as f64).sqrt();
        let wanted = factory.task.wanted_gains.get(round);
        is_promising = wanted.is_some_and(|wanted| gain > cost * wanted);
        (round, must_grow) = (round + 1, false);
    }
    search.plan(outcomes, round)
}

fn best<'a, 'b>(outcomes: &'b [Outcome<'a>]) -> &'b Outcome<'a> {
    outcomes.iter().min_by(|a, b| a.loss.total_cmp(&b.loss)).expect("a round has a candidate")
}

struct Search<'a> {
    problem: &'a TabularProblem<'a>,
    trials: Trials<'a>,
    /// The fields that its candidates read.
    n_fields: usize,
}

impl<'a> Search<'a> {
    fn new(
        factory: &'a Factory<'a>,
        given: Option<(Feed, &[u32])>,
        context: &'a Context,
    ) -> Result<Self> {
        let (problem, trials) = (factory.problem, Trials::new(factory, given, context)?);
        Ok(Self { problem, trials, n_fields: problem.encoder.grids.len() })
    }

    /// `preset` at the size of round number `round`, within what the user gave.
    fn candidate(&self, preset: MemberPreset, round: usize) -> Candidate {
        let (Self { problem, trials, n_fields }, Round { count, length, .. }) =
            (self, ROUNDS[round]);
        let (parameters, n_rows) = (problem.parameters, problem.ids.len());
        let count = match parameters.n_components {
            Some(given) if round == 0 => given.min(count),
            given => given.unwrap_or(count.min((self.most_components() / 16 * 16).max(16))),
        };
        let share = if n_rows < SMALL_TABLE { SMALL_STEP_SHARE } else { 1.0 };
        let first = share * (trials.factory.task.steps * trials.factory.batch()) as f64;
        let passes = if problem.is_wide() { MOST_WIDE_PASSES } else { MOST_FIRST_PASSES };
        // A group's rows are near copies, so the passes that learn them by heart are over groups.
        let known = passes as f64 * (trials.folds.independent_share * n_rows as f64).max(32.0);
        let least = known.min(f64::from(problem.lengthening()) * first);
        let visits = least.max(length * first.min(known)) as usize;
        let most = parameters.max_iter.map_or(usize::MAX, |passes| passes * n_rows);
        Candidate { preset, count, n_fields: *n_fields, visits: visits.min(most), growth: 1.0 }
    }

    /// The frequencies that all the members together may have.
    fn most_components(&self) -> usize {
        let problem = self.problem;
        MOST_VALUES / (problem.encoder.grids.len() + 2 * problem.objective.n_outputs())
    }

    fn n_members(&self, round: usize) -> usize {
        let Round { count, n_members, .. } = ROUNDS[round];
        let affordable = n_members.min(self.most_components() / count).max(1);
        self.problem.parameters.n_members.unwrap_or(affordable)
    }

    /// With nothing to hold out, smooth members, whose decay silences their random start.
    fn unguided(self) -> Plan<'a> {
        let maps = if self.problem.is_constrained() { MapKind::Learned } else { MapKind::Fixed };
        let mut candidate = self.candidate(maps.at(SMOOTH_LEVEL), 0);
        candidate.count = self.problem.parameters.n_components.unwrap_or(candidate.count);
        let picks = (0..self.n_members(0))
            .map(|_| Pick { candidate, started: None, offsets: Vec::new() })
            .collect();
        Plan { picks, findings: self.findings(1.0, None) }
    }

    fn findings(self, temperature: f64, tolerance: Option<f64>) -> Findings {
        let Trials { ranks, log, folds, .. } = self.trials;
        let (independent_share, are_rows_given) = (folds.independent_share, folds.is_given());
        Findings { ranks, temperature, tolerance, independent_share, are_rows_given, log }
    }

    /// The held-out loss of the best mean of two of `outcomes`. One alone would be noisier, and
    /// would hide what averaging gains from sharper members.
    fn pair_loss(&self, outcomes: &[Outcome]) -> Result<f64> {
        Ok(Blend::select(outcomes, 2, self.problem.objective, self.trials.context)?.loss)
    }

    /// The members, from the `outcomes` of round number `round`.
    fn plan(mut self, mut outcomes: Vec<Outcome<'a>>, round: usize) -> Result<Plan<'a>> {
        let (problem, n_members) = (self.problem, self.n_members(round));
        let count = n_members.min(ROUNDS[0].n_members);
        let blend = Blend::select(&outcomes, count, problem.objective, self.trials.context)?;
        let mean = self.trials.judge().outcome::<_, ()>((), blend.scored(&outcomes));
        let Trials { log, folds, .. } = &mut self.trials;
        let independent_share = folds.independent_share;
        let temperature = FINAL_TEMPERATURE.powf(independent_share) * mean.score.temperature;
        let share = (PRUNED_ROWS / problem.ids.len() as f64).min(1.0);
        let tolerance =
            Some(share * problem.objective.pruning_tolerance(&mean.scored, temperature));
        // Averaging mends neither lost shares of the classes, nor given rows that are unlike the
        // training ones.
        let is_narrowed = problem.shuffled.is_none() && !folds.is_given();
        let kept = if is_narrowed { FINAL_OFFSET.powf(independent_share as f32) } else { 1.0 };
        // Given passes are taken on all the rows. On a table that is longer than the run, a fresh
        // member gets weaker priors.
        let goes_on = |visits| problem.parameters.max_iter.is_none() && visits > problem.ids.len();
        let pick = |&at: &usize| {
            let Outcome { candidate, trial, models, offsets, .. } = &mut outcomes[at];
            log[*trial].n_members += 1;
            Pick {
                candidate: *candidate,
                started: models.pop().filter(|_| goes_on(candidate.visits)),
                offsets: offsets
                    .iter()
                    .zip(&mean.offsets)
                    .map(|(own, more)| kept * (own + more))
                    .collect(),
            }
        };
        let picks = blend.picks.iter().cycle().take(n_members).map(pick).collect();
        Ok(Plan { picks, findings: self.findings(temperature, tolerance) })
    }
}
