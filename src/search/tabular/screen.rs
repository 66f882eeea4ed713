//! The first round: which fields, which kind of maps, and how much flexibility.
//!
//! Candidates are tried a few at a time, so that the threads have work.

use super::candidate::{Candidate, MOST_FULL_FIELDS};
use super::presets::MapKind::{Fixed, Learned, Whitened};
use super::{MemberPreset, Outcome, Search, best};
use crate::error::Result;
use crate::search::evidence;

/// The loss of level 4, over that of level 2, tells where the best level lies: between the two
/// within this range, above them short of it, and perhaps below them past it.
const BETWEEN: std::ops::Range<f64> = 0.96..1.07;
/// A leader's neighbours are tried where it leads every other candidate by this factor.
const CLEAR_LEAD: f64 = 1.01;
/// With fewer effective rows, a nearly linear member is always tried.
const FEW_ROWS: f64 = 500.0;
/// Rows that rank the fields.
const RANKING_ROWS: usize = 256;
/// A table of over twice as many fields is also tried with only its best ones. Those must lead by
/// this many standard errors.
const SELECTIONS: [usize; 2] = [MOST_FULL_FIELDS, 8];
const SELECTION_ERRORS: f64 = 2.0;

impl<'a> Search<'a> {
    /// All the candidates of the first round.
    pub(super) fn screen(&mut self) -> Result<Vec<Outcome<'a>>> {
        let (problem, n_fields) = (self.problem, self.n_fields);
        let is_ranked = n_fields > MOST_FULL_FIELDS && !problem.encoder.is_sparse;
        let mut outcomes = if is_ranked { self.select_fields()? } else { Vec::new() };
        // Among more fields than rows, a few learned maps change nothing.
        let is_diffuse =
            problem.is_wide() && self.n_fields == n_fields && !problem.is_constrained();
        if problem.encoder.is_sparse || is_diffuse {
            self.try_presets(&[Fixed.at(1), Fixed.at(3)], &mut outcomes)?;
        } else {
            self.try_presets(&[Learned.at(2), Learned.at(4)], &mut outcomes)?;
            let tried = |level| {
                outcomes.iter().find(|one| one.candidate == self.candidate(Learned.at(level), 0))
            };
            let [smooth, sharp] = [2, 4].map(|level| tried(level).expect("it was just tried").loss);
            self.try_presets(&self.second_presets(sharp / smooth), &mut outcomes)?;
        }
        while self.try_presets(&frontier(&outcomes), &mut outcomes)? {}
        Ok(outcomes)
    }

    /// What to try once learned maps at level 4 have had `ratio` times the loss of level 2.
    fn second_presets(&self, ratio: f64) -> Vec<MemberPreset> {
        let (factory, folds) = (self.trials.factory, &self.trials.folds);
        let level = if ratio < 1.0 { 4 } else { 2 };
        let mut presets = match ratio {
            _ if ratio < BETWEEN.start => vec![Learned.at(5), Learned.at(6)],
            _ if ratio < BETWEEN.end => vec![Learned.at(3), Fixed.at(level)],
            _ => vec![Learned.at(3), Learned.at(1), Fixed.at(level)],
        };
        // On a few rows every learned map may overfit, and their levels then tell nothing. A user
        // who gives validation rows may know that the others are not independent.
        if folds.is_given() || folds.effective_rows() < FEW_ROWS {
            presets.push(Fixed.at(1));
        }
        // Whitening mixes all the fields, and sharpens the kernel.
        if factory.whitening.is_some() && self.n_fields == self.problem.encoder.grids.len() {
            presets.push(Whitened.at(if ratio < BETWEEN.start { 4 } else { 2 }));
        }
        // Fixed maps have no additive curves, which a constrained field's effect rests on.
        presets.retain(|preset| preset.maps == Learned || !self.problem.is_constrained());
        presets
    }

    /// Ranks the fields, and keeps only the best where that clearly does better. Returns the
    /// trials that can still become members.
    ///
    /// The ranks come from the first fold's training rows, so only that fold can judge them.
    fn select_fields(&mut self) -> Result<Vec<Outcome<'a>>> {
        let (other_folds, mut outcomes) = (self.trials.folds.folds.split_off(1), Vec::new());
        self.try_presets(&[Fixed.at(2), Fixed.at(3)], &mut outcomes)?;
        self.trials.ranks = Some(self.rank_fields(best(&outcomes))?);
        let whole = self.candidate(Learned.at(3), 0);
        if self.n_fields > 2 * SELECTIONS[0] {
            let few =
                self.trials.run(&SELECTIONS.map(|n_fields| Candidate { n_fields, ..whole }))?;
            let leads = |other: &Outcome| best(&few).score.leads(&other.score, SELECTION_ERRORS);
            if outcomes.iter().all(leads) && self.trials.run(&[whole])?.iter().all(leads) {
                self.n_fields = best(&few).candidate.n_fields;
                return Ok(few);
            }
        }
        // Those runs have neither the other folds, nor what a constraint needs.
        if !other_folds.is_empty() || self.problem.is_constrained() {
            outcomes.clear();
        }
        self.trials.folds.folds.extend(other_folds);
        Ok(outcomes)
    }

    /// Each field's place in order of importance.
    ///
    /// A member of fixed maps, the `leader`, finds interactions, but misses a column whose effect
    /// has no slope. So the fields that matter by themselves take turns with its best ones.
    /// Constrained fields come before all.
    fn rank_fields(&self, leader: &Outcome) -> Result<Vec<usize>> {
        let (problem, context) = (self.problem, self.trials.context);
        let (grids, places) = (&problem.encoder.grids, &self.trials.folds.folds[0].train);
        let rows = self.trials.folds.train_rows(&self.trials.folds.folds[0], RANKING_ROWS);
        let rows = problem.feed.load(&rows, context)?.block;
        let effects = leader.models[0].ensemble().field_effects(grids, &rows, context)?;
        // A category's rarest levels share the last bin.
        let bin = |field: usize, position: f32| match grids[field].is_category() {
            true => position as usize,
            false => position as usize * evidence::BINS / grids[field].n_slots,
        };
        let own =
            evidence::of_columns(&problem.pooled, places, grids.len(), problem.objective, bin);
        let (by_effect, by_evidence) = (places_in_order(&effects), places_in_order(&own));
        let priority = |field: usize| match grids[field].sign {
            0 if own[field] < evidence::CLEAR => -(by_effect[field] as f64),
            0 => -(by_effect[field].min(by_evidence[field]) as f64),
            _ => 1.0,
        };
        Ok(places_in_order(&Vec::from_iter((0..grids.len()).map(priority))))
    }

    /// Adds to `outcomes` each of `presets` that is not there, and says whether there was any.
    fn try_presets(
        &mut self,
        presets: &[MemberPreset],
        outcomes: &mut Vec<Outcome<'a>>,
    ) -> Result<bool> {
        let mut new = Vec::from_iter(presets.iter().map(|&preset| self.candidate(preset, 0)));
        new.retain(|candidate| outcomes.iter().all(|one| one.candidate != *candidate));
        outcomes.extend(self.trials.run(&new)?);
        Ok(!new.is_empty())
    }
}

/// The neighbours of the leader, if it is a clear one.
fn frontier(outcomes: &[Outcome]) -> Vec<MemberPreset> {
    let leader = best(outcomes);
    let is_clear = outcomes.iter().filter(|one| one.loss < CLEAR_LEAD * leader.loss).count() == 1;
    if is_clear { leader.candidate.preset.neighbours().into() } else { Vec::new() }
}

/// Each value's place in descending order.
fn places_in_order(values: &[f64]) -> Vec<usize> {
    let (mut order, mut places) = (Vec::from_iter(0..values.len()), vec![0; values.len()]);
    order.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    order.into_iter().enumerate().for_each(|(place, at)| places[at] = place);
    places
}
