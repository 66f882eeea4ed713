//! Each column's Shapley value in a row's scores.
//!
//! A coalition of columns is worth the mean score when the other columns are drawn, each on its
//! own, from a background. The value of an additive term is then its distance from its mean. That
//! of a wave has a closed form, which `simd/shapley.rs` gives.

use std::ops::Range;

use ndarray::Array3;

use super::{Member, Model, quadrature};
use crate::context::Context;
use crate::data::Frame;
use crate::encode::{Background, Block, FieldMap, Source};
use crate::error::{Result, require_memory};
use crate::objective::Link;
use crate::simd::{self, COMPLEX, Factors, LANES, Matrix, Node};

/// A task takes this many rows through each tile while the tile is in the cache, and fewer rows
/// where that would be over so many values, so that wide ones need little memory.
const TASK_ROWS: usize = 16;
const TASK_VALUES: usize = 1 << 16;
/// The background's points are summed in f32, this many at a time.
const SUMMED_POINTS: usize = 1024;
/// A column's share of a wave costs about this many multiply-adds.
#[cfg(feature = "python")]
pub(crate) const FACTOR_WORK: usize = 128;

impl Model {
    /// Each column's Shapley value in each score of each row: an array of (rows, columns + 1,
    /// scores), whose last column is the baseline. A row sums to its scores, or to a regressor's
    /// predictions before any exponential or clipping.
    pub(crate) fn contributions(
        &self,
        frame: &Frame,
        background: &Background,
        context: &Context,
    ) -> Result<Array3<f64>> {
        let n_outputs = self.n_outputs();
        let scores = self.scan(frame, n_outputs, context, |own, out| out.copy_from_slice(own))?;
        let source = Source::new(&self.encoder, frame)?;
        let values =
            Explainer::new(self, background, context)?.explain(&source, &scores, context)?;
        let shape = (frame.n_rows(), background.columns.len() + 1, n_outputs);
        Ok(Array3::from_shape_vec(shape, values).expect("the rows are whole"))
    }
}

/// For each field, the way from its input to a member's coordinates. `None` is the identity.
#[derive(Debug)]
struct FieldMaps<'a>(Option<Vec<FieldMap<'a>>>);

impl FieldMaps<'_> {
    /// The coordinates that `fields` give.
    fn coordinates(&self, fields: Range<usize>) -> Range<usize> {
        let Some(maps) = &self.0 else { return fields };
        let last = &maps[fields.end - 1];
        maps[fields.start].first..last.first + last.width
    }

    /// Appends the coordinates for the `inputs` of the fields from `first` on.
    fn extend(&self, first: usize, inputs: &[f32], z: &mut Vec<f32>) {
        let Some(maps) = &self.0 else { return z.extend(inputs) };
        maps[first..].iter().zip(inputs).for_each(|(map, &input)| z.extend(map.at(input)));
    }
}

/// Adds `share` times the `additive` terms for the `inputs` of the fields from `first` on.
fn add_additive(additive: &[FieldMap], first: usize, inputs: &[f32], share: f64, out: &mut [f64]) {
    for (map, &input) in additive.iter().skip(first).zip(inputs) {
        out.iter_mut().zip(map.at(input)).for_each(|(sum, term)| *sum += share * f64::from(term));
    }
}

/// [`LANES`] waves of one member.
#[derive(Debug)]
struct Tile {
    frequencies: Matrix,
    coefficients: Matrix,
    means: Matrix,
    /// The first quadrature rule to try.
    rule: usize,
}

/// A member, as a product over the columns that it reads.
#[derive(Debug)]
struct Product<'a> {
    maps: FieldMaps<'a>,
    columns: Vec<usize>,
    coordinates: Vec<Range<usize>>,
    tiles: Vec<Tile>,
}

/// A model with its means over a background.
#[derive(Debug)]
struct Explainer<'a> {
    model: &'a Model,
    additive: Vec<FieldMap<'a>>,
    fields: Vec<Range<usize>>,
    products: Vec<Product<'a>>,
    rules: Vec<Vec<Node>>,
    /// The values before any row is read: minus the mean of each column's additive terms, and
    /// then the baseline.
    start: Vec<f64>,
}

/// One column of the background, as the members' maps take it.
struct Points<'a> {
    inputs: Vec<f32>,
    shares: &'a [f32],
}

impl<'a> Product<'a> {
    fn new(
        member: &Member,
        maps: FieldMaps<'a>,
        fields: &[Range<usize>],
        background: &[Points],
        context: &Context,
    ) -> Result<Self> {
        let spans = fields.iter().map(|fields| maps.coordinates(fields.clone()));
        let (columns, coordinates): (Vec<_>, Vec<_>) =
            spans.enumerate().filter(|(_, span)| !span.is_empty()).unzip();
        let count = member.n_components;
        let tile = |first: usize| {
            let lane = |values: &[f32], place: usize, lane: usize| {
                if first + lane < count { values[place] } else { 0.0 }
            };
            let frequency = |i, m| lane(&member.frequencies, i * count + first + m, m);
            let coefficient = |score: usize, place: usize| {
                let (half, m) = (place / LANES, place % LANES);
                lane(&member.coefficients, 2 * (score * count + first + m) + half, m)
            };
            let n_outputs = member.coefficients.len() / (2 * count);
            Tile {
                frequencies: Matrix::from_fn(member.frequencies.len() / count, LANES, frequency),
                coefficients: Matrix::from_fn(n_outputs, COMPLEX, coefficient),
                means: Matrix::zeros(columns.len(), COMPLEX),
                rule: 0,
            }
        };
        let (mut tiles, mut z) = (Vec::from_iter((0..count).step_by(LANES).map(tile)), Vec::new());
        for (place, (&column, span)) in columns.iter().zip(&coordinates).enumerate() {
            let (Points { inputs, shares }, fields) = (&background[column], &fields[column]);
            let runs = inputs.chunks(SUMMED_POINTS * fields.len());
            for (inputs, shares) in runs.zip(shares.chunks(SUMMED_POINTS)) {
                context.check()?;
                z.clear();
                let points = inputs.chunks_exact(fields.len());
                points.for_each(|inputs| maps.extend(fields.start, inputs, &mut z));
                for Tile { frequencies, means, .. } in &mut tiles {
                    let own = &frequencies.values()[span.start * LANES..span.end * LANES];
                    simd::add_waves(&z, shares, own, means.row_mut(place));
                }
            }
        }
        Ok(Self { maps, columns, coordinates, tiles })
    }

    /// Adds the member's mean scores to `baseline`.
    fn add_baseline(&self, baseline: &mut [f64]) {
        let mut waves = [0.0; COMPLEX];
        for tile in &self.tiles {
            simd::multiply_means(&tile.means, &mut waves);
            for (score, coefficients) in baseline.iter_mut().zip(tile.coefficients.rows()) {
                *score +=
                    coefficients.iter().zip(waves).map(|(a, b)| f64::from(a * b)).sum::<f64>();
            }
        }
    }

    /// Starts each tile at the rule that most of the `probes` need, since a rule that fails is
    /// wasted. They come from the background, so no row's values depend on the other rows.
    fn choose_rules(&mut self, probes: &Matrix, rules: &[Vec<Node>]) {
        let (z, [mut scratch, mut values]) = (self.coordinates_of(probes), Default::default());
        for tile in &mut self.tiles {
            let factors = tile.factors(&self.coordinates);
            let needed = |z| simd::shapley(factors, z, rules, &mut scratch, &mut values);
            let mut needed = Vec::from_iter(z.chunks_exact(tile.frequencies.height()).map(needed));
            needed.sort_unstable();
            tile.rule = needed[needed.len() * 2 / 3];
        }
    }

    /// z for each row of `inputs` in turn.
    fn coordinates_of(&self, inputs: &Matrix) -> Vec<f32> {
        let mut z = Vec::new();
        inputs.rows().for_each(|inputs| self.maps.extend(0, inputs, &mut z));
        z
    }

    /// Adds the member's values for each row of `inputs` to that row's part of `out`.
    fn add_values(
        &self,
        inputs: &Matrix,
        rules: &[Vec<Node>],
        out: &mut [f64],
        context: &Context,
    ) -> Result<()> {
        let (z, n_outputs) = (self.coordinates_of(inputs), self.tiles[0].coefficients.height());
        let [mut scratch, mut waves, mut values]: [Matrix; 3] = Default::default();
        let mut sums = Matrix::zeros(inputs.height(), n_outputs * self.columns.len());
        for tile in &self.tiles {
            context.check()?;
            let (factors, rules) = (tile.factors(&self.coordinates), &rules[tile.rule..]);
            for (z, sums) in z.chunks_exact(tile.frequencies.height()).zip(sums.rows_mut()) {
                simd::shapley(factors, z, rules, &mut scratch, &mut waves);
                simd::dots(waves.view(), tile.coefficients.view(), &mut values);
                sums.iter_mut().zip(values.values()).for_each(|(sum, value)| *sum += value);
            }
        }
        for (sums, out) in sums.rows().zip(out.chunks_exact_mut(out.len() / inputs.height())) {
            for (score, sums) in sums.chunks_exact(self.columns.len()).enumerate() {
                for (column, &sum) in self.columns.iter().zip(sums) {
                    out[column * n_outputs + score] += f64::from(sum);
                }
            }
        }
        Ok(())
    }
}

impl Tile {
    fn factors<'a>(&'a self, coordinates: &'a [Range<usize>]) -> Factors<'a> {
        Factors { frequencies: &self.frequencies, coordinates, means: &self.means }
    }
}

/// A few made-up rows, in which the columns take their quantiles in different orders.
fn probes(background: &[Points], n_fields: usize) -> Matrix {
    const COUNT: usize = 5;
    const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
    let mut values = Vec::with_capacity(COUNT * n_fields);
    for probe in 0..COUNT {
        for (column, Points { inputs, shares }) in background.iter().enumerate() {
            let level = (probe as f64 / COUNT as f64 + column as f64 * GOLDEN_RATIO).fract();
            let (mut passed, width) = (0.0, inputs.len() / shares.len());
            let reaches = |share: &f32| {
                passed += f64::from(*share);
                passed > level
            };
            values.extend(&inputs[shares.iter().position(reaches).unwrap_or(0) * width..][..width]);
        }
    }
    Matrix::from_values(&values, n_fields)
}

impl<'a> Explainer<'a> {
    fn new(model: &'a Model, background: &Background, context: &Context) -> Result<Self> {
        let Model { encoder, ensemble, .. } = model;
        let (fields, grids, n_outputs) = (encoder.columns(), encoder.grids(), model.n_outputs());
        let bytes = |member: &Member| {
            let rows = member.frequencies.len() / member.n_components + 2 * fields.len();
            size_of::<f32>() * rows * (simd::padded(member.n_components) + 128 * context.threads())
        };
        require_memory("contributions", "n_components", ensemble.members.iter().map(bytes).sum())?;
        let points = background.columns.iter().zip(&fields).map(|(marginal, fields)| {
            let values = fields.clone().cycle().zip(&marginal.values);
            let inputs = values.map(|(field, &value)| encoder.input(field, value));
            Points { inputs: inputs.collect(), shares: &marginal.shares }
        });
        let (points, rules) = (Vec::from_iter(points), quadrature::rules(fields.len()));
        let probes = probes(&points, encoder.n_fields());
        let products = context.map_once(&ensemble.members, |member| {
            let maps = FieldMaps(member.maps.as_ref().map(|maps| maps.fields(grids).collect()));
            let mut product = Product::new(member, maps, &fields, &points, context)?;
            product.choose_rules(&probes, &rules);
            Ok(product)
        })?;

        let additive = Vec::from_iter(ensemble.additive.fields(grids));
        let mut start = vec![0.0; fields.len() * n_outputs];
        let mut baseline = Vec::from_iter(ensemble.intercept.iter().map(|&b| f64::from(b)));
        for ((fields, points), start) in fields.iter().zip(&points).zip(start.chunks_mut(n_outputs))
        {
            for (inputs, &share) in points.inputs.chunks_exact(fields.len()).zip(points.shares) {
                add_additive(&additive, fields.start, inputs, -f64::from(share), start);
            }
            baseline.iter_mut().zip(start).for_each(|(baseline, start)| *baseline -= *start);
        }
        products.iter().for_each(|product| product.add_baseline(&mut baseline));
        start.extend(baseline);
        Ok(Self { model, additive, fields, products, rules, start })
    }

    /// For each row, each column's value in each score, and then the baseline. They sum to the
    /// row's `scores`, in the user's units.
    fn explain(&self, source: &Source, scores: &[f32], context: &Context) -> Result<Vec<f64>> {
        let (width, n_outputs) = (self.start.len(), self.model.n_outputs());
        let length = source.n_rows().saturating_mul(width);
        require_memory("the result", "the number of rows in one call", length.saturating_mul(8))?;
        let (mut results, omitted) = (vec![0.0; length], self.model.encoder.omitted_inputs());
        let task_rows = (TASK_VALUES / width).clamp(1, TASK_ROWS);
        context.map_once(results.chunks_mut(task_rows * width).enumerate(), |(task, out)| {
            let (first, mut block) = (task * task_rows, Block::default());
            source.load(first..first + out.len() / width, &mut block)?;
            let inputs = block.into_dense(&omitted);
            for (inputs, out) in inputs.rows().zip(out.chunks_exact_mut(width)) {
                out.copy_from_slice(&self.start);
                for (fields, out) in self.fields.iter().zip(out.chunks_exact_mut(n_outputs)) {
                    add_additive(&self.additive, fields.start, &inputs[fields.clone()], 1.0, out);
                }
            }
            for product in &self.products {
                product.add_values(&inputs, &self.rules, out, context)?;
            }
            let scores = scores[first * n_outputs..].chunks_exact(n_outputs);
            for (scores, out) in scores.zip(out.chunks_exact_mut(width)) {
                balance(out, scores);
                to_answers(self.model.link, out, scores);
            }
            Ok(())
        })?;
        Ok(results)
    }
}

/// Shares out the rounding error by which a row's `values` miss its `scores`. Each column takes
/// a part in proportion to its size, so that one without effect keeps its zero.
fn balance(values: &mut [f64], scores: &[f32]) {
    let (columns, baseline) = values.split_at_mut(values.len() - scores.len());
    for (output, (&score, baseline)) in scores.iter().zip(baseline).enumerate() {
        let own = || columns[output..].iter().step_by(scores.len());
        let error = f64::from(score) - *baseline - own().sum::<f64>();
        let size: f64 = own().map(|value| value.abs()).sum();
        if size > error.abs() {
            let own = columns[output..].iter_mut().step_by(scores.len());
            own.for_each(|value| *value += error * value.abs() / size);
        } else {
            *baseline += error;
        }
    }
}

/// Brings a row's `values` into the units of its answers. Quantiles that cross are sorted, and
/// their values go with them.
fn to_answers(link: Link, values: &mut [f64], scores: &[f32]) {
    let (offset, scale) = link.units();
    values.iter_mut().for_each(|value| *value *= scale);
    values.iter_mut().rev().take(scores.len()).for_each(|baseline| *baseline += offset);
    if matches!(link, Link::Identity { .. }) && !scores.is_sorted() {
        let mut order = Vec::from_iter(0..scores.len());
        order.sort_by(|&a, &b| scores[a].total_cmp(&scores[b]));
        for column in values.chunks_exact_mut(scores.len()) {
            let sorted = Vec::from_iter(order.iter().map(|&at| column[at]));
            column.copy_from_slice(&sorted);
        }
    }
}
