//! Which fields a model reads. Each doubt is another reading of the table, which held-out rows must
//! clearly prefer.

use super::factory::MOST_FULL_FIELDS;
use super::{Race, evidence};
use crate::context::Context;
use crate::encode::{Block, Suspects};
use crate::error::Result;
use crate::model::{Effect, change_in_scores};
use crate::parameters::Parameters;
use crate::train::Problem;
use crate::train::span::Span;

/// A field is of use where it leads by this many standard errors.
const STANDARD_ERRORS: f64 = 2.0;
/// Fields are dropped only where they are this share of all.
const LEAST_DROPPED: f64 = 0.2;
/// Where the others' effects sum to this share of the needed ones', many weak fields carry the
/// signal together. The strongest few would win on the rows that picked them, and on no others.
const DIFFUSE_SHARE: f64 = 0.5;
/// No field of a wider table is swapped, since each costs a pass over the held-out rows.
const MOST_SWAPPED: usize = 2048;
/// The held-out rows that show a field's effect on the loss, and the rows that rank the fields.
const SWAPPED_ROWS: usize = 2048;
const RANKING_ROWS: usize = 256;

/// The `problem` without those of the `suspects` that hold only rounding error. That is a function
/// of the other columns, and so adds nothing to what they predict.
pub(crate) fn without_rounding_error<'a>(
    problem: Problem<'a>,
    suspects: Suspects,
    context: &Context,
) -> Result<Problem<'a>> {
    let mut noise = [&suspects.possible[..], &suspects.likely].concat();
    // Fixed features of a given kernel scale nothing up.
    let is_scaled = problem.parameters.refine || problem.parameters.gamma.is_none();
    if noise.is_empty() || !is_scaled {
        return Ok(problem);
    }
    // The user's sizes might be too small for any column to show its use.
    let (n_components, max_iter) = (None, None);
    let open = &Parameters { n_components, max_iter, refine: true, ..problem.parameters.clone() };
    let ignoring = |noise: &[u32]| problem.with_encoder(problem.encoder.ignoring(noise));
    let trying = |noise: &[u32]| {
        let mut problem: Problem = ignoring(noise);
        problem.parameters = open;
        problem
    };
    let mut race = Race::new(trying(&noise), context)?;
    if !race.can_judge() {
        return Ok(ignoring(&suspects.likely));
    }
    let mut best = race.probe(context)?;
    for group in [suspects.possible, suspects.likely].iter().filter(|group| !group.is_empty()) {
        let mut rest = noise.clone();
        rest.retain(|field| group.binary_search(field).is_err());
        let score = race.with_problem(trying(&rest), context)?.probe(context)?;
        if score.leads(&best, STANDARD_ERRORS) {
            (noise, best) = (rest, score);
        }
    }
    Ok(ignoring(&noise))
}

impl Race<'_> {
    /// The race with its fields ranked, where only some get full maps, and without those that are
    /// of no use.
    pub fn select_fields(mut self, context: &Context) -> Result<Self> {
        let (problem, recipe) = (self.problem(), self.factory.recipe);
        let (n_fields, has_maps) =
            (problem.encoder.n_fields(), !problem.encoder.grids().is_empty());
        // Most fields of a sparse table have too few rows to show what they do.
        let is_opaque = problem.encoder.is_sparse() && (has_maps || n_fields > MOST_SWAPPED);
        if is_opaque || !self.can_judge() || !self.factory.has_open_kernel() {
            return Ok(self);
        }
        // A table that is to be rotated costs too much for more than one run as it is.
        let levels = if Span::pays(problem) { &[0] } else { recipe.first_levels };
        if n_fields > MOST_SWAPPED && Span::pays(problem) {
            return Ok(self);
        }
        let selects = n_fields > recipe.selects_past && !self.factory.is_first_pass();
        if has_maps && n_fields > MOST_FULL_FIELDS {
            self.rank_fields(context)?;
        }
        while selects && self.problem().parameters.refine {
            self.try_levels(self.methods()[0], levels, context)?;
            let Some(mut selected) = self.without_useless_fields(context)? else { break };
            // With fewer fields to overfit, a sharper level may now be best.
            // But where nothing could be learnt, the sharpest level leads by saying least.
            let level = self.outcomes[0].candidate.level.min(recipe.first_levels[1]);
            selected.try_levels(selected.methods()[0], &[level, level + 2], context)?;
            // The best of n chances lies about √(2 ln n) standard errors out.
            let n_dropped = selected.problem().ranks.iter().filter(|rank| rank.is_none()).count();
            let errors = (2.0 * (n_dropped as f64).ln_1p()).sqrt().min(STANDARD_ERRORS + 0.5);
            if !selected.outcomes[0].score.leads(&self.outcomes[0].score, errors) {
                self.log = selected.log;
                break;
            }
            self = selected;
        }
        Ok(self)
    }

    /// For each field, whether it clearly matters by itself, and its evidence.
    fn evidence(&self) -> Vec<f64> {
        evidence::of_fields(self.problem(), &self.factory.pool.table, &self.folds.folds[0].train)
    }

    /// Gives each field its place in order of importance.
    ///
    /// A member of fixed maps finds interactions, but misses a column whose effect has no slope. So
    /// the fields that matter by themselves take turns with its best ones. Constrained fields come
    /// before all.
    fn rank_fields(&mut self, context: &Context) -> Result<()> {
        let method = self.factory.recipe.methods[1];
        self.try_levels(method, &[2], context)?;
        let encoder = &self.problem().encoder;
        let (mut effects, rows) =
            (vec![Effect::default(); encoder.n_fields()], self.factory.first_inputs(RANKING_ROWS));
        for run in &self.outcomes[0].runs {
            let ensemble = run.member.ensemble(encoder.grids());
            ensemble.add_swap_effects(encoder, &rows, &change_in_scores, &mut effects, context)?;
        }
        let (effects, own) = (Vec::from_iter(effects.iter().map(|own| own.sum)), self.evidence());
        let (by_effect, by_evidence) = (places_in_order(&effects), places_in_order(&own));
        let priority = |field: usize| match encoder.grids()[field].sign {
            0 if own[field] < evidence::CLEAR => -(by_effect[field] as f64),
            0 => -(by_effect[field].min(by_evidence[field]) as f64),
            _ => 1.0,
        };
        let ranks = places_in_order(&Vec::from_iter((0..effects.len()).map(priority)));
        self.factory.problem.ranks = ranks.into_iter().map(Some).collect();
        if !self.methods().contains(&method) {
            self.outcomes.clear();
        }
        Ok(())
    }

    /// A race without the fields that the leader has no need of: those that neither matter by
    /// themselves, nor raise its held-out loss when they are swapped. `None` where few would go.
    fn without_useless_fields(&self, context: &Context) -> Result<Option<Self>> {
        let problem @ Problem { encoder, objective, .. } = self.problem();
        let (n_fields, own) = (encoder.n_fields(), self.evidence());
        let mut rises = vec![Effect::default(); n_fields];
        let runs = self.outcomes[0].runs.iter().zip(&self.folds.folds);
        for (run, fold) in runs.filter(|_| n_fields <= MOST_SWAPPED) {
            let (mut rows, outcomes) = (Block::default(), &fold.held.outcomes);
            let places = Vec::from_iter(0..outcomes.len().min(SWAPPED_ROWS) as u32);
            rows.gather(&fold.held.block, &places, places.len());
            let rise = |row: usize, before: &[f32], after: &[f32]| {
                let loss = |scores| objective.value(scores, outcomes.targets[row]);
                f64::from(outcomes.weights[row]) * (loss(after) - loss(before))
            };
            let ensemble = run.member.ensemble(encoder.grids());
            ensemble.add_swap_effects(encoder, &rows, &rise, &mut rises, context)?;
        }
        let rank = |field: usize| problem.ranks.get(field).copied().unwrap_or(Some(0));
        let is_needed = |&field: &usize| {
            rises[field].sum > STANDARD_ERRORS * rises[field].squares.sqrt()
                || own[field] > evidence::CLEAR
                || encoder.grids().get(field).is_some_and(|grid| grid.sign != 0)
        };
        let read = (0..n_fields).filter(|&field| encoder.varies(field) && rank(field).is_some());
        let (mut needed, others): (Vec<usize>, Vec<usize>) = read.partition(is_needed);
        let total = |fields: &[usize]| fields.iter().map(|&field| rises[field].sum).sum::<f64>();
        if needed.is_empty()
            || (others.len() as f64) < LEAST_DROPPED * (needed.len() + others.len()) as f64
            || total(&others) > DIFFUSE_SHARE * total(&needed)
        {
            return Ok(None);
        }
        let mut ranks = vec![None; n_fields];
        needed.sort_by_key(|&field| rank(field));
        needed.iter().enumerate().for_each(|(place, &field)| ranks[field] = Some(place));
        self.with_problem(problem.with_ranks(ranks), context).map(Some)
    }
}

/// Each value's place in descending order.
fn places_in_order(values: &[f64]) -> Vec<usize> {
    let (mut order, mut places) = (Vec::from_iter(0..values.len()), vec![0; values.len()]);
    order.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    order.into_iter().enumerate().for_each(|(place, at)| places[at] = place);
    places
}
