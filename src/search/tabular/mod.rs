//! Choosing a tabular model's members on held-out rows.
//!
//! Short runs of small members climb the degrees of flexibility, for each kind of maps. The best
//! two then get longer runs of larger members, for as long as that pays. Last, the members are
//! picked from the best round's candidates, as an ensemble.

mod blend;
mod candidate;
pub(crate) mod presets;
mod ranks;
mod trials;

use blend::Blend;
use candidate::MOST_FULL_FIELDS;
pub(crate) use candidate::{Candidate, Factory};
pub(crate) use presets::{MapKind, MemberPreset};
pub(crate) use trials::TabularTrial;
use trials::Trials;

use crate::context::Context;
use crate::encode::Feed;
use crate::error::Result;
use crate::train::tabular::MemberTrainer;

/// A candidate's results, with its runs on the first folds, ready to go on.
type Outcome<'a> = crate::validation::Outcome<Candidate, MemberTrainer<'a>>;

/// The size of one round's members.
#[derive(Debug, Clone, Copy)]
struct Round {
    count: usize,
    steps: usize,
    /// The members of a model of this size. Larger ones gain less from averaging, for their cost.
    n_members: usize,
    /// The next round is tried where this one lowered a log loss, or a regression's error, by this
    /// share. Most of a log loss is the labels' own noise, so a smaller gain promises as much.
    wanted_gain: [f64; 2],
}

const ROUNDS: [Round; 5] = [
    Round { count: 64, steps: 500, n_members: 8, wanted_gain: [0.0; 2] },
    Round { count: 64, steps: 1800, n_members: 6, wanted_gain: [0.01, 0.025] },
    Round { count: 128, steps: 4500, n_members: 4, wanted_gain: [0.0125, 0.05] },
    Round { count: 256, steps: 11_000, n_members: 2, wanted_gain: [0.0175, 0.07] },
    Round { count: 512, steps: 25_000, n_members: 2, wanted_gain: [f64::INFINITY; 2] },
];
/// A table of fewer rows needs only this share of those steps, and in the first round at most
/// this many passes.
const SMALL_TABLE: usize = 3000;
const SMALL_STEP_SHARE: f64 = 0.6;
const MOST_FIRST_PASSES: usize = 60;
/// A wide table's rows are fitted sooner, and it gets no later round.
const MOST_WIDE_PASSES: usize = 30;
/// With fewer independent rows, a nearly linear member is always tried.
const FEW_ROWS: f64 = 500.0;
/// A member this smooth has converged in the first round.
const SMOOTH_LEVEL: usize = 2;
/// No round takes more passes than this, since by then the rows are known by heart.
const MOST_PASSES: usize = 400;
/// A loss is compared with this much added: a log loss, or an error in standard units, that is
/// so small is not worth the time to lower.
const NEGLIGIBLE_LOSS: f64 = 0.02;
/// Fixed maps are tried at further levels where their loss is within this factor of the best.
const CLOSE_LOSS: f64 = 1.03;
/// A model that the search sizes has at most this many frequency values.
const MOST_VALUES: usize = 1 << 23;
/// The final members have more rows and more company than the held-out ones had, and bear this
/// share of their temperature.
const FINAL_TEMPERATURE: f64 = 0.96;
/// For the same reasons, their quantiles need only this share of what calibrated the held-out ones.
const FINAL_OFFSET: f32 = 0.8;
/// Past this many rows, what pruning may cost falls as the model's own error does.
const PRUNED_ROWS: f64 = 100_000.0;
/// Rows that rank the fields.
const RANKING_ROWS: usize = 256;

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
    pub log: Vec<TabularTrial>,
}

/// The loss on the `given` rows of a pair of middling members: a quick way to compare two readings
/// of one table.
pub(crate) fn probe(factory: &Factory, given: (Feed, &[u32]), context: &Context) -> Result<f64> {
    let mut search = Search(Trials::new(factory, Some(given), context)?);
    let candidate = |level| search.candidate(MemberPreset { maps: MapKind::Learned, level }, 0);
    let outcomes = search.0.run(&[3, 4].map(candidate), 0)?;
    search.pair_loss(&outcomes)
}

/// Chooses the members, on the `given` rows or else on held-out ones.
pub(crate) fn choose<'a>(
    factory: &'a Factory<'a>,
    given: Option<(Feed, &[u32])>,
    context: &'a Context,
) -> Result<Plan<'a>> {
    let mut search = Search(Trials::new(factory, given, context)?);
    if search.0.folds.folds.is_empty() {
        return Ok(search.unguided());
    }
    let (mut outcomes, mut round) = (search.screen()?, 0);
    let mut blend = search.blend(&outcomes, round)?;
    // A given size is always tried, since it needs a temperature of its own.
    let given = factory.problem.parameters.n_components;
    let mut must_grow = given.is_some_and(|count| count > ROUNDS[0].count);
    let is_sharp = outcomes[blend.picks[0]].candidate.preset.level > SMOOTH_LEVEL;
    let mut is_promising = is_sharp && !factory.problem.is_wide();
    while is_promising || must_grow {
        context.report(|progress| progress.fraction = (round + 1) as f64 / ROUNDS.len() as f64);
        let leader = outcomes[blend.picks[0]].candidate;
        let presets = contenders(&outcomes, &blend);
        let candidates =
            Vec::from_iter(presets.into_iter().map(|one| search.candidate(one, round + 1)));
        let is_too_long = candidates[0].visits > MOST_PASSES * factory.problem.ids.len();
        if !must_grow && (candidates[0] == leader || is_too_long) {
            break;
        }
        factory
            .problem
            .require_room(candidates.len() * search.0.folds.folds.len(), candidates[0].count)?;
        let larger = search.0.run(&candidates, usize::MAX)?;
        let (before, after) = (search.pair_loss(&outcomes)?, search.pair_loss(&larger)?);
        let gain = (before - after) / (before + NEGLIGIBLE_LOSS);
        if candidates[0].count == leader.count {
            outcomes.extend(larger);
        } else if gain > 0.0 || must_grow {
            outcomes = larger;
        } else {
            break;
        }
        (round, must_grow) = (round + 1, false);
        blend = search.blend(&outcomes, round)?;
        let is_regression = factory.problem.objective.n_classes().is_none();
        // A round of several quantiles costs more, and must promise more.
        let cost = if is_regression { factory.problem.objective.n_outputs().min(2) } else { 1 };
        is_promising = gain > cost as f64 * ROUNDS[round].wanted_gain[usize::from(is_regression)];
    }
    Ok(search.plan(outcomes, &blend, round))
}

fn best<'a, 'b>(outcomes: &'b [Outcome<'a>]) -> &'b Outcome<'a> {
    outcomes.iter().min_by(|a, b| a.loss.total_cmp(&b.loss)).expect("a round has a candidate")
}

fn best_of<'a, 'b>(outcomes: &'b [Outcome<'a>], maps: MapKind) -> Option<&'b Outcome<'a>> {
    let own = outcomes.iter().filter(|outcome| outcome.candidate.preset.maps == maps);
    own.min_by(|a, b| a.loss.total_cmp(&b.loss))
}

/// The untried neighbours of the best level of each kind of maps that is close to the best of all.
fn frontier(outcomes: &[Outcome]) -> Vec<MemberPreset> {
    let untried = |preset: MemberPreset| {
        let is_new = |new: &MemberPreset| outcomes.iter().all(|one| one.candidate.preset != *new);
        preset.neighbours().into_iter().filter(move |new| *new != preset && is_new(new))
    };
    let kinds = [MapKind::Learned, MapKind::Fixed, MapKind::Whitened];
    let leaders = kinds.into_iter().filter_map(|maps| best_of(outcomes, maps));
    let close = leaders.filter(|leader| leader.loss <= CLOSE_LOSS * best(outcomes).loss);
    close.flat_map(|leader| untried(leader.candidate.preset)).collect()
}

/// The presets that go on to the next round: the best, and the one that helps it most.
///
/// A short run stops before a sharp member can overfit, and a longer one does not. So a sharper
/// member of the same kind gives way to the smoother neighbour.
fn contenders(outcomes: &[Outcome], blend: &Blend) -> Vec<MemberPreset> {
    let mut presets = blend.picks.iter().map(|&pick| outcomes[pick].candidate.preset);
    let first = outcomes[blend.picks[0]].candidate.preset;
    let [smoother, _] = first.neighbours();
    let helps = |other: &MemberPreset| other.maps != first.maps || other.level < first.level;
    vec![first, presets.find(helps).unwrap_or(smoother)]
}

struct Search<'a>(Trials<'a>);

impl<'a> Search<'a> {
    /// `preset` at the size of round number `round`, within what the user gave.
    fn candidate(&self, preset: MemberPreset, round: usize) -> Candidate {
        let (problem, Round { count, steps, .. }) = (self.0.factory.problem, ROUNDS[round]);
        let (parameters, n_rows) = (problem.parameters, problem.ids.len());
        let count = match parameters.n_components {
            Some(given) if round == 0 => given.min(count),
            given => given.unwrap_or(count.min((self.most_components() / 16 * 16).max(16))),
        };
        let share = if n_rows < SMALL_TABLE { SMALL_STEP_SHARE } else { 1.0 };
        let first = (share * (ROUNDS[0].steps * self.0.factory.batch()) as f64) as usize;
        let passes = if problem.is_wide() { MOST_WIDE_PASSES } else { MOST_FIRST_PASSES };
        // A group's rows are near copies, so the passes that learn them by heart are over groups.
        let known = passes * ((self.0.folds.independent_share * n_rows as f64) as usize).max(32);
        let least = known.min((problem.lengthening() * first as f32) as usize);
        let visits = least.max(first.min(known) * steps / ROUNDS[0].steps);
        let most = parameters.max_iter.map_or(usize::MAX, |passes| passes * n_rows);
        Candidate { preset, count, visits: visits.min(most), growth: 1.0 }
    }

    /// The frequencies that all the members together may have.
    fn most_components(&self) -> usize {
        let problem = self.0.factory.problem;
        MOST_VALUES / (problem.encoder.grids.len() + 2 * problem.objective.n_outputs())
    }

    fn n_members(&self, round: usize) -> usize {
        let Round { count, n_members, .. } = ROUNDS[round];
        let affordable = n_members.min(self.most_components() / count).max(1);
        self.0.factory.problem.parameters.n_members.unwrap_or(affordable)
    }

    /// With nothing to hold out, smooth members, whose decay silences their random start.
    fn unguided(self) -> Plan<'a> {
        let maps =
            if self.0.factory.problem.is_constrained() { MapKind::Learned } else { MapKind::Fixed };
        let preset = MemberPreset { maps, level: SMOOTH_LEVEL };
        let mut candidate = self.candidate(preset, 0);
        candidate.count = self.0.factory.problem.parameters.n_components.unwrap_or(candidate.count);
        let picks = (0..self.n_members(0))
            .map(|_| Pick { candidate, started: None, offsets: Vec::new() })
            .collect();
        let (Trials { ranks, log, folds, .. }, tolerance) = (self.0, None);
        let independent_share = folds.independent_share;
        Plan {
            picks,
            findings: Findings { ranks, temperature: 1.0, tolerance, independent_share, log },
        }
    }

    /// The first round. Each batch of trials holds all that can be known to be wanted by then,
    /// so that the threads have work.
    fn screen(&mut self) -> Result<Vec<Outcome<'a>>> {
        let (problem, context) = (self.0.factory.problem, self.0.context);
        let (grids, mut outcomes) = (&problem.encoder.grids, Vec::new());
        let presets = |maps, levels: [usize; 2]| levels.map(|level| MemberPreset { maps, level });
        if problem.encoder.is_sparse {
            self.try_presets(&presets(MapKind::Fixed, [1, 3]), &mut outcomes)?;
        } else {
            if grids.len() > MOST_FULL_FIELDS {
                self.try_presets(&presets(MapKind::Fixed, [2, 3]), &mut outcomes)?;
                let rows = &problem.pool[..problem.pool.len().min(RANKING_ROWS)];
                let (leader, rows) =
                    (best(&outcomes).models[0].ensemble(), problem.feed.load(rows, context)?);
                let effects = leader.field_effects(grids, &rows.block, context)?;
                self.0.ranks = Some(ranks::rank(problem, &self.0.folds.folds[0].train, &effects));
            }
            self.try_presets(&presets(MapKind::Learned, [2, 4]), &mut outcomes)?;
            let leader = best_of(&outcomes, MapKind::Learned).unwrap_or(best(&outcomes));
            let next = [&leader.candidate.preset.neighbours()[..], &self.rivals(leader, &outcomes)];
            self.try_presets(&next.concat(), &mut outcomes)?;
        }
        while self.try_presets(&frontier(&outcomes), &mut outcomes)? {}
        Ok(outcomes)
    }

    /// The presets with fixed maps that might beat `leader`, the best of the learned `outcomes`.
    fn rivals(&self, leader: &Outcome, outcomes: &[Outcome]) -> Vec<MemberPreset> {
        let (factory, level) = (self.0.factory, leader.candidate.preset.level);
        // Fixed maps have no additive curves, which a constrained field's effect rests on.
        if factory.problem.is_constrained() {
            return Vec::new();
        }
        // A user who gives validation rows may know that the others are not independent.
        let folds = &self.0.folds;
        let is_few = folds.is_given()
            || folds.independent_share * (factory.problem.ids.len() as f64) < FEW_ROWS;
        // On a few rows every learned map may overfit, and their levels then tell nothing.
        let first = MemberPreset { maps: MapKind::Fixed, level: if is_few { 1 } else { level } };
        let second = match factory.whitening {
            Some(_) => MemberPreset { maps: MapKind::Whitened, level },
            None => MemberPreset { maps: MapKind::Fixed, level: 3 },
        };
        let is_far_behind = |other: &Outcome| other.loss > CLOSE_LOSS * leader.loss;
        let wants_detail = level > SMOOTH_LEVEL && outcomes.iter().any(is_far_behind) && !is_few;
        if wants_detail && factory.whitening.is_none() { vec![first] } else { vec![first, second] }
    }

    /// Adds to `outcomes` each of `presets` that is not there, and says whether there was any.
    fn try_presets(
        &mut self,
        presets: &[MemberPreset],
        outcomes: &mut Vec<Outcome<'a>>,
    ) -> Result<bool> {
        let is_new =
            |preset: &&MemberPreset| outcomes.iter().all(|one| one.candidate.preset != **preset);
        let new = Vec::from_iter(presets.iter().filter(is_new).map(|&one| self.candidate(one, 0)));
        outcomes.extend(self.0.run(&new, 1)?);
        Ok(!new.is_empty())
    }

    /// The held-out loss of the best mean of two of `outcomes`. One alone would be noisier, and
    /// would hide what averaging gains from sharper members.
    fn pair_loss(&self, outcomes: &[Outcome]) -> Result<f64> {
        Ok(Blend::select(outcomes, 2, self.0.factory.problem.objective, self.0.context)?.loss)
    }

    fn blend(&self, outcomes: &[Outcome], round: usize) -> Result<Blend> {
        let count = self.n_members(round).min(ROUNDS[0].n_members);
        Blend::select(outcomes, count, self.0.factory.problem.objective, self.0.context)
    }

    fn plan(self, mut outcomes: Vec<Outcome<'a>>, blend: &Blend, round: usize) -> Plan<'a> {
        let (problem, n_members) = (self.0.factory.problem, self.n_members(round));
        let mean = self.0.judge().outcome::<_, ()>((), blend.scored(&outcomes));
        let Trials { ranks, mut log, folds, .. } = self.0;
        let independent_share = folds.independent_share;
        let temperature = FINAL_TEMPERATURE.powf(independent_share) * mean.score.temperature;
        let share = (PRUNED_ROWS / problem.ids.len() as f64).min(1.0);
        let tolerance =
            Some(share * problem.objective.pruning_tolerance(&mean.scored, temperature));
        // Given rows may differ from the training ones in a way that no averaging mends.
        let is_narrowed = problem.objective.n_classes().is_none() && !folds.is_given();
        let kept = if is_narrowed { FINAL_OFFSET.powf(independent_share as f32) } else { 1.0 };
        // A short run costs little to repeat, and given passes are taken on all the rows.
        let short = outcomes[0].candidate.visits;
        let is_open = problem.parameters.max_iter.is_none();
        // On a table that is longer than the run, a fresh member gets weaker priors.
        let goes_on =
            |visits| is_open && (round > 1 || visits > short) && visits > problem.ids.len();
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
        Plan { picks, findings: Findings { ranks, temperature, tolerance, independent_share, log } }
    }
}
