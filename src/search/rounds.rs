//! The course of the race, and its one stopping rule.
//!
//! The first round climbs to the best method and level, by short runs of small members. In each
//! later one, its leaders train on, with more frequencies. Both go on while the gain just seen is
//! worth the work to come.

use super::blend::Blend;
use super::race::{Outcome, rank};
use super::recipe::{Method, N_LEVELS};
use super::{Candidate, Race};
use crate::context::Context;
use crate::error::Result;
use crate::objective::{Gain, Score};
use crate::paper;
use crate::train::Purpose;

/// Prices are for this many multiply-adds: about those of a first run on an ordinary table.
const UNIT_WORK: f64 = 2e8;
/// The gain that some work must bring rises by this power of it.
const PRICE_POWER: f64 = 0.75;
/// Once a round has run, its work is spent. Only the final members' is still to pay, which is
/// about this share of it.
const FINAL_WORK: f64 = 0.25;
/// A gain counts only past this many of its standard errors.
const STANDARD_ERRORS: f64 = 0.5;
/// Two candidates run in this many later rounds, even for a model of one member.
const PAIRED_ROUNDS: usize = 2;
/// The rows that a stream has yet to bring will bear a model at least this flexible.
const LEAST_STREAM_LEVEL: usize = 3;
/// Held-out rows that are projected on the span of the others cannot show how much noise fewer
/// frequencies than this leave in a new row's scores.
const LEAST_SPAN_COUNT: usize = 128;

impl Race<'_> {
    /// The stopping rule: whether a `gain` just seen is worth `work` more. Each round costs more
    /// and gains less than the last, so the race ends at about the same one whatever the seed.
    fn is_worth(&self, gain: Gain, work: f64) -> bool {
        let price = self.factory.recipe.price * work.powf(PRICE_POWER);
        gain.share - STANDARD_ERRORS * gain.standard_error > price
    }

    /// What a run of `candidate` costs, in [`UNIT_WORK`].
    fn work(&self, candidate: &Candidate) -> f64 {
        let problem = self.problem();
        let per_frequency = problem.encoder.row_length() + 24 + 2 * problem.objective.n_outputs();
        candidate.count as f64 * candidate.visits as f64 * per_frequency as f64 / UNIT_WORK
    }

    /// The methods that compete, of which the first is tried first.
    pub(super) fn methods(&self) -> Vec<Method> {
        match self.problem().parameters.refine {
            true => self.factory.methods(),
            false => self.fixed_methods(),
        }
    }

    fn fixed_methods(&self) -> Vec<Method> {
        let penalties = paper::penalties(self.problem().parameters);
        penalties.into_iter().map(|alpha| Method::Fixed { alpha }).collect()
    }

    /// The levels that are open to `method`.
    pub(super) fn levels(&self, method: Method) -> std::ops::RangeInclusive<usize> {
        let problem = self.problem();
        match method {
            // Only their bandwidth follows the level.
            Method::Fixed { .. } if !self.factory.has_open_kernel() => 0..=0,
            Method::Refined { .. } if self.factory.is_first_pass() => {
                LEAST_STREAM_LEVEL..=N_LEVELS - 1
            }
            _ if problem.is_wide() && problem.parameters.refine => 0..=N_LEVELS / 2,
            _ => 0..=N_LEVELS - 1,
        }
    }

    /// Those of some methods at some levels that are open, and are not among `outcomes` yet.
    fn untried(
        &self,
        wanted: impl IntoIterator<Item = (Method, usize)>,
        outcomes: &[Outcome],
    ) -> Vec<Candidate> {
        let mut candidates = Vec::new();
        for (method, level) in wanted {
            let levels = self.levels(method);
            let candidate = self.candidate(method, level.clamp(*levels.start(), *levels.end()), 0);
            let tried = outcomes.iter().map(|outcome| &outcome.candidate);
            if tried.chain(&candidates).all(|&other| other != candidate) {
                candidates.push(candidate);
            }
        }
        candidates
    }

    /// Makes sure that the first round has tried `method` at these `levels`.
    pub(super) fn try_levels(
        &mut self,
        method: Method,
        levels: &[usize],
        context: &Context,
    ) -> Result<()> {
        let candidates = self.untried(levels.iter().map(|&level| (method, level)), &self.outcomes);
        let outcomes = self.run(&candidates, &[], context)?;
        self.outcomes.extend(outcomes);
        rank(&mut self.outcomes);
        Ok(())
    }

    /// The score of the race's first few runs: a quick way to compare two readings of one table.
    pub fn probe(&mut self, context: &Context) -> Result<Score> {
        self.try_levels(self.methods()[0], self.factory.recipe.first_levels, context)?;
        self.standing(&self.outcomes, 0, context)
    }

    /// The members of a model from round number `round`.
    pub(super) fn n_members(&self, round: usize) -> usize {
        let (recipe, problem) = (self.factory.recipe, self.problem());
        let parameters = problem.parameters;
        // A kernel model's members share out its frequencies, so a given number leaves one.
        let is_single = problem.encoder.grids().is_empty()
            && (parameters.n_components.is_some() || problem.purpose != Purpose::Whole);
        let affordable = (self.most_components() / recipe.rounds[round].count)
            .min(recipe.member_rows / problem.n_rows());
        let open =
            if is_single { 1 } else { recipe.rounds[round].n_members.min(affordable).max(1) };
        parameters.n_members.unwrap_or(open)
    }

    /// How the ranked `outcomes` of a round do together. One alone would be noisier, and would hide
    /// what averaging gains from sharper members.
    fn standing(&self, outcomes: &[Outcome], round: usize, context: &Context) -> Result<Score> {
        let count = self.n_members(round).min(2);
        Ok(Blend::select(outcomes, count, &self.problem().objective, context)?.score)
    }

    /// Adds to the ranked `outcomes` the other `methods` at the level of their leader, and the
    /// levels beside it: at once where those lie between tried ones, and else while the leader's
    /// gain is worth going on.
    fn climb(
        &mut self,
        methods: &[Method],
        outcomes: &mut Vec<Outcome>,
        context: &Context,
    ) -> Result<()> {
        let mut is_first = true;
        loop {
            let Outcome { candidate: leader, score, .. } = &outcomes[0];
            let beside = outcomes[1..].iter().find(|own| own.candidate.method == leader.method);
            let slope = beside.map(|own| score.gain_over(&own.score));
            let is_clear = slope.is_none_or(|gain| self.is_worth(gain, self.work(leader)));
            let tried = || outcomes.iter().map(|own| own.candidate.level);
            let is_between =
                |level| tried().any(|own| own < level) && tried().any(|own| own > level);
            let levels = [leader.level.saturating_sub(1), leader.level + 1].into_iter();
            let levels = levels.filter(|&level| is_clear || is_first && is_between(level));
            let others = methods.iter().take(if is_first { usize::MAX } else { 1 });
            let others = others.map(|&method| (method, leader.level));
            let candidates =
                self.untried(others.chain(levels.map(|level| (leader.method, level))), outcomes);
            if candidates.is_empty() {
                return Ok(());
            }
            outcomes.extend(self.run(&candidates, &[], context)?);
            rank(outcomes);
            is_first = false;
        }
    }

    /// The first round's outcomes, the best first.
    fn first_round(&mut self, context: &Context) -> Result<Vec<Outcome>> {
        self.probe(context)?;
        let mut outcomes = std::mem::take(&mut self.outcomes);
        // A stream's trainer keeps no whitening, and its later rows may not be as clean.
        let is_plain = self.factory.is_first_pass() && self.problem().parameters.refine;
        let others = if is_plain { Vec::new() } else { self.methods() };
        let baseline = self.factory.recipe.baseline.filter(|(method, _)| others.contains(method));
        let candidates = self.untried(baseline, &outcomes);
        outcomes.extend(self.run(&candidates, &[], context)?);
        rank(&mut outcomes);
        self.climb(&others, &mut outcomes, context).map(|()| outcomes)
    }

    /// The leader of the first round's `outcomes`, and the one that a longer run favours most. It
    /// can overfit where a short one could not, which calls for a soft margin or a smoother level.
    /// Fixed features gain instead from a smaller λ, which a short run could not reach.
    fn entrants(&self, outcomes: &[Outcome]) -> Vec<Outcome> {
        let leader = outcomes[0].candidate;
        if let (Method::Fixed { alpha }, None) = (leader.method, self.problem().parameters.alpha) {
            let mut weaker = outcomes[0].clone();
            weaker.candidate.method = Method::Fixed { alpha: alpha / 10.0 };
            return vec![outcomes[0].clone(), weaker];
        }
        let is_smoother = |own: &&Outcome| match leader.has_hard_margin() {
            true => !own.candidate.has_hard_margin(),
            false => own.candidate.level < leader.level,
        };
        let second = outcomes.iter().find(is_smoother).or(outcomes.get(1));
        outcomes.first().into_iter().chain(second).cloned().collect()
    }

    /// The size that the race reaches whatever it gains. A given one needs its own temperature.
    fn least_count(&self) -> usize {
        let problem = self.problem();
        let is_projected = problem.is_rotated && problem.parameters.refine;
        problem.parameters.n_components.unwrap_or(if is_projected { LEAST_SPAN_COUNT } else { 0 })
    }

    /// The number of the last round that paid, and its outcomes, the best first.
    pub(super) fn run_rounds(&mut self, context: &Context) -> Result<(usize, Vec<Outcome>)> {
        let mut outcomes = self.first_round(context)?;
        let n_rounds =
            if self.factory.is_first_pass() { 1 } else { self.factory.recipe.rounds.len() };
        let (mut kept, mut latest) = (0, self.entrants(&outcomes));
        let mut kept_standing = self.standing(&outcomes, 0, context)?;
        // What a longer run may gain shows first in what flexibility has.
        let smooth = self.factory.recipe.first_levels[0];
        let smoothest = outcomes.iter().find(|outcome| outcome.candidate.level <= smooth);
        let mut earlier = smoothest.unwrap_or(&outcomes[0]).score.clone();
        let mut promise = outcomes[0].score.gain_over(&earlier);
        promise.share += self.factory.recipe.expected_gain;
        let mut last = kept_standing.clone();
        for round in 1..n_rounds {
            context.report(|progress| progress.fraction = round as f64 / n_rounds as f64);
            if round > PAIRED_ROUNDS {
                latest.truncate(self.n_members(round));
            }
            let at = |own: &Candidate, round| self.candidate(own.method, own.level, round);
            let candidates = Vec::from_iter(latest.iter().map(|own| at(&own.candidate, round)));
            let leader = latest[0].candidate;
            let [since_last, since_kept] =
                [leader, at(&leader, kept)].map(|own| self.work(&candidates[0]) - self.work(&own));
            let is_due = leader.count < self.least_count();
            if !(is_due || since_last > 0.0 && self.is_worth(promise, since_last)) {
                break;
            }
            latest = self.run(&candidates, &latest, context)?;
            rank(&mut latest);
            let standing = self.standing(&latest, round, context)?;
            let gain = standing.gain_over(&kept_standing);
            if is_due || self.is_worth(gain, FINAL_WORK * since_kept) {
                outcomes.retain(|own| own.candidate.count == candidates[0].count);
                outcomes.extend(latest.iter().cloned());
                rank(&mut outcomes);
                (kept, kept_standing) = (round, standing.clone());
            }
            // The mean of two rounds' gains is less noisy than one, and outlasts a pause.
            let Gain { share, standard_error } = standing.gain_over(&earlier);
            promise = Gain { share: share / 2.0, standard_error: standard_error / 2.0 };
            earlier = std::mem::replace(&mut last, standing);
        }
        Ok((kept, outcomes))
    }

    /// Fixed features that beat the refined `leader` of a model of `count` frequencies, if there
    /// are any. Outside a span they seldom do, so a first look decides whether to go on.
    pub(super) fn challenge(
        &mut self,
        leader: &Outcome,
        count: usize,
        context: &Context,
    ) -> Result<Option<Outcome>> {
        let problem = self.problem();
        // Fixed features have neither maps, nor a way to restore the classes' shares.
        let is_possible = problem.parameters.refine
            && problem.encoder.grids().is_empty()
            && !(problem.is_rotated && self.factory.loses_shares())
            && problem.objective.allows_least_squares();
        if !is_possible || problem.purpose != Purpose::Whole {
            return Ok(None);
        }
        let (methods, level) = (self.fixed_methods(), leader.candidate.level);
        let middling = methods[methods.len() / 2];
        let candidates = self.untried([(middling, level), (middling, level + 1)], &[]);
        let mut outcomes = self.run(&candidates, &[], context)?;
        rank(&mut outcomes);
        if self.problem().is_rotated
            || !self.is_worth(leader.score.gain_over(&outcomes[0].score), 1.0)
        {
            self.climb(&methods, &mut outcomes, context)?;
        }
        let mut best = outcomes.swap_remove(0);
        best.candidate.count = count;
        Ok(self.is_worth(best.score.gain_over(&leader.score), 1.0).then_some(best))
    }
}
