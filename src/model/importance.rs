//! How much each field moves the scores, when it takes the previous row's value.
//!
//! Only the field's own coordinates of z then change, so the phases are corrected rather than
//! worked out again. That takes time in proportion to the non-zeros, where predicting again for
//! each field would multiply that by their number.

use super::scorer::PackedMember;
use super::{Buffers, Ensemble, Model, Scorer};
use crate::context::Context;
use crate::data::Frame;
use crate::encode::{Block, Encoder, FieldMap, Source};
use crate::error::{Result, require_memory};
use crate::simd::{self, Matrix};

/// Rows whose phases are held at a time.
const BLOCK_ROWS: usize = 512;

/// What a swap did to a row: from its place, and its scores before and after.
pub(crate) type Measure<'a> = &'a (dyn Fn(usize, &[f32], &[f32]) -> f64 + Sync);

/// A field's measures, summed over the rows.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Effect {
    pub sum: f64,
    pub squares: f64,
}

/// One row's input of a field, and what it is swapped for.
#[derive(Debug, Clone, Copy)]
struct Swap {
    row: usize,
    from: f32,
    to: f32,
}

impl Swap {
    /// The change in the field's coordinates under `map`.
    fn steps(&self, map: &FieldMap) -> impl Iterator<Item = f32> {
        map.at(self.to).zip(map.at(self.from)).map(|(to, from)| to - from)
    }
}

/// For each field, the rows in which a swap changes it. The first row has no previous one.
fn swaps(inputs: &Block, omitted: &[f32]) -> Vec<Vec<Swap>> {
    let mut swaps = vec![Vec::new(); omitted.len()];
    let (mut own, mut previous) = (omitted.to_vec(), omitted.to_vec());
    for row in 1..inputs.height() {
        inputs.for_each_in_row(row, |field, input| own[field] = input);
        inputs.for_each_in_row(row - 1, |field, input| previous[field] = input);
        let mut take = |field: usize, _| {
            let [from, to] = [&mut own, &mut previous]
                .map(|inputs| std::mem::replace(&mut inputs[field], omitted[field]));
            swaps[field].extend((from != to).then_some(Swap { row, from, to }));
        };
        inputs.for_each_in_row(row, &mut take);
        inputs.for_each_in_row(row - 1, &mut take);
    }
    swaps
}

/// What one member made of the rows before any swap.
struct Baseline<'a> {
    member: PackedMember,
    /// Empty for a member without maps.
    maps: Vec<FieldMap<'a>>,
    phases: Matrix,
    scores: Matrix,
}

impl Baseline<'_> {
    /// Adds to the `scores` of each of the `swaps` of `field` the change in this member's.
    fn add_changes(&self, field: usize, swaps: &[Swap], buffers: &mut Buffers, scores: &mut [f32]) {
        let map = self.maps.get(field);
        let coordinates = map.map_or(field..field + 1, |map| map.first..map.first + map.width);
        if coordinates.is_empty() {
            return;
        }
        let steps = &mut buffers.z.dense;
        steps.reshape(swaps.len(), coordinates.len());
        for (row, swap) in steps.rows_mut().zip(swaps) {
            match map {
                Some(map) => {
                    row.iter_mut().zip(swap.steps(map)).for_each(|(out, step)| *out = step)
                }
                None => row[0] = swap.to - swap.from,
            }
        }
        let frequencies = self.member.frequencies.view().slice(coordinates);
        simd::product(steps.view(), frequencies, &mut buffers.phases);
        for (row, swap) in buffers.phases.rows_mut().zip(swaps) {
            simd::descend(row, 0.0, -1.0, self.phases.row(swap.row));
        }
        let outputs = self.member.scores(buffers).rows().zip(self.scores.rows());
        for (output, (after, before)) in outputs.enumerate() {
            let own = scores[output..].iter_mut().step_by(self.scores.height());
            for (score, (after, swap)) in own.zip(after.iter().zip(swaps)) {
                *score += after - before[swap.row];
            }
        }
    }
}

impl Ensemble {
    /// Adds to each field's `effects` what `measure` makes of its swaps in the rows `inputs`.
    pub fn add_swap_effects(
        &self,
        encoder: &Encoder,
        inputs: &Block,
        measure: Measure,
        effects: &mut [Effect],
        context: &Context,
    ) -> Result<()> {
        let (grids, n_outputs, height) = (encoder.grids(), self.intercept.len(), inputs.height());
        let count: usize = self.members.iter().map(|member| member.n_components).sum();
        let bytes = 4 * count * (2 * encoder.n_fields() + (1 + 3 * context.threads()) * height);
        require_memory("measuring the columns", "n_components", bytes)?;
        let baselines = context.map(&self.members, |own| {
            let (member, mut buffers) = (PackedMember::new(own, n_outputs), Buffers::default());
            let z = Buffers::coordinates(own.maps.as_ref(), grids, inputs);
            z.project(0..height, member.frequencies.view(), &mut buffers.phases);
            let (scores, maps) = (member.scores(&mut buffers).clone(), own.tables().fields(grids));
            Ok(Baseline { member, maps: maps.collect(), phases: buffers.phases, scores })
        })?;
        let mut before = vec![0.0; height * n_outputs];
        Scorer::new(self, encoder).score(inputs, &mut Buffers::default(), &mut before);
        let before = |swap: &Swap| &before[swap.row * n_outputs..][..n_outputs];
        let additive = Vec::from_iter(self.additive.fields(grids));
        let swaps = swaps(inputs, &encoder.omitted_inputs());

        let group = effects.len().div_ceil(16);
        context.map(effects.chunks_mut(group).enumerate(), |(index, effects)| {
            let (mut buffers, mut after) = (Buffers::default(), Vec::new());
            let fields = (index * group..).zip(effects);
            for (field, effect) in fields.filter(|(field, _)| !swaps[*field].is_empty()) {
                context.check()?;
                let swaps = &swaps[field];
                after.clear();
                after.extend(swaps.iter().flat_map(before));
                for own in &baselines {
                    own.add_changes(field, swaps, &mut buffers, &mut after);
                }
                for (swap, after) in swaps.iter().zip(after.chunks_exact_mut(n_outputs)) {
                    if let Some(map) = additive.get(field) {
                        after.iter_mut().zip(swap.steps(map)).for_each(|(own, step)| *own += step);
                    }
                    // A row so far out that its phases overflow shows nothing.
                    let value = measure(swap.row, before(swap), after);
                    let value = if value.is_finite() { value } else { 0.0 };
                    effect.sum += value;
                    effect.squares += value * value;
                }
            }
            Ok(())
        })?;
        Ok(())
    }
}

/// The distance that a swap moves the scores.
pub(crate) fn change_in_scores(_: usize, before: &[f32], after: &[f32]) -> f64 {
    before.iter().zip(after).map(|(before, after)| f64::from((after - before).abs())).sum()
}

impl Model {
    /// Each column's mean `measure` in the rows `ids`. The last row comes before the first.
    fn column_effects(
        &self,
        source: &Source,
        ids: &[u32],
        measure: Measure,
        context: &Context,
    ) -> Result<Vec<f64>> {
        let (encoder, ensemble) = (&self.encoder, self.unfolded());
        let (mut effects, mut inputs) =
            (vec![Effect::default(); encoder.n_fields()], Block::default());
        for (index, block) in ids.chunks(BLOCK_ROWS).enumerate() {
            let previous = ids[(index * BLOCK_ROWS + ids.len() - 1) % ids.len()];
            source.load_for_training(&[&[previous], block].concat(), &mut inputs)?;
            ensemble.add_swap_effects(encoder, &inputs, measure, &mut effects, context)?;
        }
        let mean = |field: usize| effects[field].sum / ids.len().max(1) as f64;
        Ok(encoder.columns().into_iter().map(|fields| fields.map(mean).sum()).collect())
    }

    /// Each column's share of the change in the scores of the rows `ids`, which are in a random
    /// order. Where none has any, those that are read share equally.
    pub(crate) fn importances(
        &self,
        frame: &Frame,
        ids: &[u32],
        context: &Context,
    ) -> Result<Vec<f64>> {
        let source = Source::new(&self.encoder, frame)?;
        let mut effects = self.column_effects(&source, ids, &change_in_scores, context)?;
        for (effect, mut fields) in effects.iter_mut().zip(self.encoder.columns()) {
            let is_read = fields.any(|field| self.reads(field));
            *effect = if is_read { *effect + f64::MIN_POSITIVE } else { 0.0 };
        }
        let total = effects.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        Ok(effects.iter().map(|effect| effect / total).collect())
    }

    /// For each column, the mean change in the answer when it takes the previous row's value: the
    /// total variation between the probabilities, or the distance between the predicted values.
    #[cfg(feature = "python")]
    pub(crate) fn relevance(&self, frame: &Frame, context: &Context) -> Result<Vec<f64>> {
        use crate::objective::probability;

        let width = self.n_classes().max(self.n_outputs());
        let answers = |scores: &[f32]| {
            let mut out = vec![0.0; width];
            match self.n_classes() {
                0 => self.values(scores, &mut out),
                _ => probability::probabilities(scores, self.link.temperature(), &mut out),
            }
            out
        };
        let change = |_, before: &[f32], after: &[f32]| {
            let pairs = answers(before).into_iter().zip(answers(after));
            pairs.map(|(before, after)| (after - before).abs()).sum::<f64>() / width.min(2) as f64
        };
        let (source, ids) =
            (Source::new(&self.encoder, frame)?, Vec::from_iter(0..frame.n_rows() as u32));
        source.check(&ids)?;
        self.column_effects(&source, &ids, &change, context)
    }
}
