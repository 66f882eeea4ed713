//! How much a field, or a column's fields together, move the scores when they take the previous
//! row's values.
//!
//! Only the field's own coordinates of z then change, so the phases are corrected rather than
//! worked out again. That takes time in proportion to the non-zeros, where predicting again for
//! each field would multiply that by their number.

use std::ops::Range;

use super::scorer::PackedMember;
use super::{Buffers, Ensemble, Model, Scorer};
use crate::context::Context;
use crate::data::Frame;
use crate::encode::{Block, Encoder, FieldMap, Source};
use crate::error::{Result, require_memory};
use crate::objective::probability;
use crate::simd::{self, Matrix};

/// Rows whose phases are held at a time.
const HELD_ROWS: usize = 512;

/// What a swap did to a row: from its place, and its scores before and after.
pub(crate) type Measure<'a> = &'a (dyn Fn(usize, &[f32], &[f32]) -> f64 + Sync);

/// A field's measures, summed over the rows.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Effect {
    pub sum: f64,
    pub squares: f64,
}

/// What is swapped, and how that is measured.
#[derive(Clone, Copy)]
struct Swapping<'a> {
    /// The fields of each are swapped together.
    groups: &'a [Range<usize>],
    measure: Measure<'a>,
    /// Whether dense rows are scored anew, which gives prediction's own bits at its full cost.
    is_exact: bool,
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

/// The swaps of some neighbouring `fields`, which are made together.
struct JointSwaps<'a> {
    fields: Range<usize>,
    /// Those in which any of the fields changes, in order.
    rows: Vec<usize>,
    by_field: &'a [Vec<Swap>],
}

impl<'a> JointSwaps<'a> {
    fn new(fields: Range<usize>, by_field: &'a [Vec<Swap>]) -> Self {
        let mut rows = Vec::from_iter(by_field[fields.clone()].iter().flatten().map(|own| own.row));
        rows.sort_unstable();
        rows.dedup();
        Self { fields, rows, by_field }
    }

    /// Its rows of the dense `inputs`, after the swaps.
    fn swapped(&self, inputs: &Block) -> Block {
        let (mut block, rows) = (Block::default(), self.rows.iter().map(|&row| row as u32));
        block.gather(inputs, &Vec::from_iter(rows), self.rows.len());
        self.for_each(|swap, field, place| block.dense.row_mut(place)[field] = swap.to);
        block
    }

    /// Visits each swap with its field, and with its row's place in `rows`.
    fn for_each(&self, mut visit: impl FnMut(&Swap, usize, usize)) {
        for field in self.fields.clone() {
            for swap in &self.by_field[field] {
                visit(swap, field, self.rows.partition_point(|&row| row < swap.row));
            }
        }
    }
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
    /// The coordinates of z that `field` gives.
    fn coordinates(&self, field: usize) -> Range<usize> {
        self.maps.get(field).map_or(field..field + 1, |map| map.first..map.first + map.width)
    }

    /// Adds to the `scores` of each of the rows of `swaps` the change in this member's.
    fn add_changes(&self, swaps: &JointSwaps, buffers: &mut Buffers, scores: &mut [f32]) {
        let first = self.coordinates(swaps.fields.start).start;
        let coordinates = first..self.coordinates(swaps.fields.end - 1).end;
        if coordinates.is_empty() {
            return;
        }
        let steps = &mut buffers.z.dense;
        steps.reshape(swaps.rows.len(), coordinates.len());
        steps.values_mut().fill(0.0);
        swaps.for_each(|swap, field, place| {
            let own = &mut steps.row_mut(place)[self.coordinates(field).start - first..];
            match self.maps.get(field) {
                Some(map) => {
                    own.iter_mut().zip(swap.steps(map)).for_each(|(out, step)| *out = step)
                }
                None => own[0] = swap.to - swap.from,
            }
        });
        let frequencies = self.member.frequencies.view().slice(coordinates);
        simd::product(steps.view(), frequencies, &mut buffers.phases);
        for (phases, &row) in buffers.phases.rows_mut().zip(&swaps.rows) {
            simd::descend(phases, 0.0, -1.0, self.phases.row(row));
        }
        let outputs = self.member.scores(buffers).rows().zip(self.scores.rows());
        for (output, (after, before)) in outputs.enumerate() {
            let own = scores[output..].iter_mut().step_by(self.scores.height());
            for (score, (after, &row)) in own.zip(after.iter().zip(&swaps.rows)) {
                *score += after - before[row];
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
        let fields = Vec::from_iter((0..effects.len()).map(|field| field..field + 1));
        let swapping = Swapping { groups: &fields, measure, is_exact: false };
        self.add_joint_effects(encoder, inputs, swapping, effects, context)
    }

    /// The same for each group of `swapping`.
    fn add_joint_effects(
        &self,
        encoder: &Encoder,
        inputs: &Block,
        Swapping { groups, measure, is_exact }: Swapping,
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
        let scorer = Scorer::new(self, encoder);
        scorer.score(inputs, &mut Buffers::default(), &mut before);
        let before = |row: usize| &before[row * n_outputs..][..n_outputs];
        let additive = Vec::from_iter(self.additive.fields(grids));
        let swaps = swaps(inputs, &encoder.omitted_inputs());

        let per_task = effects.len().div_ceil(16);
        context.map(
            effects.chunks_mut(per_task).zip(groups.chunks(per_task)),
            |(effects, groups)| {
                let (mut buffers, mut after) = (Buffers::default(), Vec::new());
                for (effect, fields) in effects.iter_mut().zip(groups) {
                    context.check()?;
                    let swaps = JointSwaps::new(fields.clone(), &swaps);
                    if swaps.rows.is_empty() {
                        continue;
                    }
                    after.clear();
                    after.extend(swaps.rows.iter().flat_map(|&row| before(row)));
                    if is_exact {
                        scorer.score(&swaps.swapped(inputs), &mut buffers, &mut after);
                    } else {
                        for own in &baselines {
                            own.add_changes(&swaps, &mut buffers, &mut after);
                        }
                        swaps.for_each(|swap, field, place| {
                            let steps =
                                additive.get(field).into_iter().flat_map(|map| swap.steps(map));
                            let scores = after[place * n_outputs..].iter_mut();
                            scores.zip(steps).for_each(|(score, step)| *score += step);
                        });
                    }
                    for (&row, after) in swaps.rows.iter().zip(after.chunks_exact(n_outputs)) {
                        // A row so far out that its phases overflow shows nothing.
                        let value = measure(row, before(row), after);
                        let value = if value.is_finite() { value } else { 0.0 };
                        effect.sum += value;
                        effect.squares += value * value;
                    }
                }
                Ok(())
            },
        )?;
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
        is_exact: bool,
        context: &Context,
    ) -> Result<Vec<f64>> {
        let (encoder, ensemble) = (&self.encoder, self.unfolded());
        let columns = encoder.columns();
        let (mut effects, mut inputs) = (vec![Effect::default(); columns.len()], Block::default());
        let swapping = Swapping { groups: &columns, measure, is_exact };
        for (index, block) in ids.chunks(HELD_ROWS).enumerate() {
            let previous = ids[(index * HELD_ROWS + ids.len() - 1) % ids.len()];
            source.load_for_training(&[&[previous], block].concat(), &mut inputs)?;
            ensemble.add_joint_effects(encoder, &inputs, swapping, &mut effects, context)?;
        }
        Ok(effects.iter().map(|effect| effect.sum / ids.len().max(1) as f64).collect())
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
        let mut effects = self.column_effects(&source, ids, &change_in_scores, false, context)?;
        let least = if effects.iter().any(|&effect| effect > 0.0) { 0.0 } else { 1.0 };
        for (effect, mut fields) in effects.iter_mut().zip(self.encoder.columns()) {
            let is_read = fields.any(|field| self.reads(field));
            *effect = if is_read { *effect + least } else { 0.0 };
        }
        let total = effects.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        Ok(effects.iter().map(|effect| effect / total).collect())
    }

    /// For each column, the mean change in the answer when it takes the previous row's value: the
    /// total variation between the probabilities, or the distance between the predicted values.
    pub(crate) fn relevance(&self, frame: &Frame, context: &Context) -> Result<Vec<f64>> {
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
        // A raw table's figures are those that predicting again would give, to the last bit.
        let is_exact = self.encoder.schema().is_some() && !self.encoder.is_sparse();
        self.column_effects(&source, &ids, &change, is_exact, context)
    }
}
