//! The maps that a member starts from, and decays towards.
//!
//! A number's first curve is its standardised value, tamed by its rank; its further curves are
//! low cosines of the rank. A category's commonest levels lie equally far apart, and rarer ones
//! at random, the nearer to the unknown level the rarer they are.

use std::f64::consts::{PI, SQRT_2};

use rand::RngExt;
use rand_distr::StandardNormal;

use super::{Block, Encoder, FieldMap, Grid, Maps};
use crate::random::{Generator, Seed};

/// The spread of a further curve, and of a category's levels, where that of a first curve is 1.
const FURTHER_SPREAD: f64 = 0.13;
const LEVEL_SPREAD: f64 = 0.75;
/// This share of a number's rows at each end is clipped, and the rest softly at this many
/// standard deviations.
const CLIPPED_SHARE: f64 = 0.002;
const SOFT_CLIP: f64 = 3.0;
/// A level, or a gap, that has this many rows starts at half its full variance.
const LEVEL_ROWS: f64 = 50.0;
const GAP_ROWS: f64 = 5.0;
/// A category of more levels gives its last coordinate to their counts.
const MANY_LEVELS: usize = 64;

/// A number's tails begin at the first number of standard deviations, and level off at the second.
const TAIL: [f64; 2] = [1.5, 20.0];

/// How a number's curves start.
#[derive(Debug, Clone, Copy)]
pub(crate) struct CurveShape {
    /// How far the first is bent from the value towards the rank.
    pub rank_share: f64,
    /// The slope, for a standard deviation, that the third gains in the tails, which the first
    /// has flattened.
    pub tail: f64,
}

/// How many of the training rows each slot of each grid holds.
#[derive(Debug, Clone, Default)]
pub(crate) struct SlotCounts {
    counts: Vec<Vec<f64>>,
}

impl SlotCounts {
    pub fn new(encoder: &Encoder, positions: &Block) -> Self {
        let grids = encoder.grids();
        if grids.is_empty() {
            return Self::default();
        }
        let mut counts: Vec<Vec<f64>> = grids.iter().map(|grid| vec![0.0; grid.n_slots]).collect();
        let add = |counts: &mut [f64], position: f32, rows: f64| {
            let (slot, share) =
                (position as u32 as usize, f64::from(position - position as u32 as f32));
            counts[slot] += rows * (1.0 - share);
            counts[(slot + 1).min(counts.len() - 1)] += rows * share;
        };
        let n_rows = positions.height() as f64;
        if positions.is_sparse {
            for &(field, position) in (0..positions.height()).flat_map(|i| positions.sparse.row(i))
            {
                add(&mut counts[field as usize], position, 1.0);
            }
            for (counts, grid) in counts.iter_mut().zip(grids) {
                let zeros = (n_rows - counts.iter().sum::<f64>()).max(0.0);
                add(counts, grid.position(0.0), zeros);
            }
        }
        for row in positions.dense.rows().filter(|_| !positions.is_sparse) {
            counts.iter_mut().zip(row).for_each(|(counts, &position)| add(counts, position, 1.0));
        }
        Self { counts }
    }

    /// The rows in each slot of a field.
    pub fn of(&self, field: usize) -> &[f64] {
        &self.counts[field]
    }

    /// The widths at which a field's map has `curves` curves or `dimensions` dimensions, as far
    /// as its values can fill them. Gaps among numbers take a coordinate too.
    pub fn width(&self, field: usize, grid: &Grid, curves: usize, dimensions: usize) -> u32 {
        let width = match grid.is_category() {
            true => {
                let known = self.counts[field][1..].iter().filter(|&&count| count > 0.0).count();
                let varies = known + usize::from(self.counts[field][0] > 0.0) > 1;
                dimensions.min(known.saturating_sub(1).max(usize::from(varies)))
            }
            false => {
                let has_gaps = grid.n_slots > grid.knots.len();
                curves.max(1 + usize::from(has_gaps)).min(grid.n_slots - 1)
            }
        };
        width as u32
    }

    /// Starting maps of the given `widths`.
    pub fn starting_maps(
        &self,
        encoder: &Encoder,
        widths: Vec<u32>,
        shape: CurveShape,
        seed: Seed,
    ) -> Maps {
        let (mut values, mut generator) = (Vec::new(), seed.generator());
        for ((grid, counts), &width) in encoder.grids().iter().zip(&self.counts).zip(&widths) {
            let (width, start) = (width as usize, values.len());
            let columns = match grid.is_category() {
                true => embedding(counts, width, &mut generator),
                false => curves(grid, counts, width, shape),
            };
            let row = |slot: usize| columns.iter().map(move |column| column[slot] as f32);
            values.extend((0..grid.n_slots).flat_map(row));
            if encoder.is_sparse() && width > 0 {
                let map = FieldMap { field: 0, first: 0, width, table: &values[start..] };
                let at_zero: Vec<f32> = map.at(grid.position(0.0)).collect();
                let offsets = at_zero.iter().cycle();
                values[start..].iter_mut().zip(offsets).for_each(|(value, zero)| *value -= zero);
            }
        }
        Maps { widths, values }
    }

    /// Scales the `maps` of the numbers that share a unit, as their own spreads differ.
    pub fn keep_shared_unit(&self, maps: &mut Maps, grids: &[Grid]) {
        let spread = |(grid, counts): (&Grid, &Vec<f64>)| {
            moments(grid.knots.iter().copied(), &counts[..grid.knots.len()]).1.sqrt()
        };
        let spreads = Vec::from_iter(grids.iter().zip(&self.counts).map(spread));
        for (table, spread) in maps.tables_mut(grids).zip(super::relative_spreads(&spreads)) {
            let factor = spread.filter(|spread| spread.is_finite()).unwrap_or(1.0) as f32;
            table.iter_mut().for_each(|value| *value *= factor);
        }
    }

    /// The variance of the rows' lookups in `maps`, summed over all the coordinates.
    pub fn variance(&self, maps: &Maps, grids: &[Grid]) -> f64 {
        let of_field = |map: FieldMap| {
            let of_coordinate = |lane: usize| {
                let column = map.table[lane..].iter().step_by(map.width).map(|&z| f64::from(z));
                moments(column, &self.counts[map.field]).1
            };
            (0..map.width).map(of_coordinate).sum::<f64>()
        };
        maps.fields(grids).map(of_field).sum()
    }
}

/// The weighted mean and variance.
fn moments(values: impl Iterator<Item = f64> + Clone, weights: &[f64]) -> (f64, f64) {
    let total = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    let mean = values.clone().zip(weights).map(|(value, w)| w * value).sum::<f64>() / total;
    (mean, values.zip(weights).map(|(value, w)| w * (value - mean).powi(2)).sum::<f64>() / total)
}

/// `values` at a weighted mean of zero and a standard deviation of `spread`.
fn standardised(values: impl Iterator<Item = f64>, weights: &[f64], spread: f64) -> Vec<f64> {
    let values: Vec<f64> = values.collect();
    let (mean, variance) = moments(values.iter().copied(), weights);
    let gain = if variance > 0.0 { spread / variance.sqrt() } else { 0.0 };
    values.iter().map(|value| gain * (value - mean)).collect()
}

/// A number's `width` curves, each with a value for every slot.
fn curves(grid: &Grid, counts: &[f64], width: usize, shape: CurveShape) -> Vec<Vec<f64>> {
    let CurveShape { rank_share, tail } = shape;
    let (knots, n_gaps) = (&grid.knots, counts.get(grid.knots.len()));
    // Every knot stands for some row, if not for one that was counted.
    let counts: Vec<f64> = counts[..knots.len()].iter().map(|count| count.max(0.5)).collect();
    let (total, mut below) = (counts.iter().sum::<f64>(), 0.0);
    let mut rank = |count: &f64| {
        below += count;
        (below - count / 2.0) / total
    };
    let ranks: Vec<f64> = counts.iter().map(&mut rank).collect();
    // A mostly constant column is given less spread, or its other values would all be outliers.
    let varied = 1.0 - counts.iter().copied().fold(0.0, f64::max) / total;
    let spread = (4.0 * varied * (1.0 - varied.min(0.5))).min(1.0).sqrt();

    let curve = |number: usize| {
        let mut curve = match (number, knots.len()) {
            (0, _) => {
                let line = clipped_line(knots, &ranks, &counts);
                let normal = standardised(ranks.iter().map(normal_quantile), &counts, rank_share);
                let blend = line.iter().zip(normal).map(|(x, q)| (1.0 - rank_share) * x + q);
                standardised(blend, &counts, spread)
            }
            (_, n_knots) if number + 1 >= n_knots || width == 2 && n_gaps.is_some() => {
                vec![0.0; n_knots]
            }
            _ => {
                let wave = ranks.iter().map(|rank| (PI * (number + 1) as f64 * rank).cos());
                standardised(wave, &counts, FURTHER_SPREAD * spread)
            }
        };
        if number == 2 && knots.len() > 3 && tail > 0.0 {
            let line = standardised(shares(knots, knots[0], knots[knots.len() - 1]), &counts, 1.0);
            for (value, x) in curve.iter_mut().zip(line) {
                *value += tail * softly_clipped(x - x.clamp(-TAIL[0], TAIL[0]), TAIL[1]);
            }
        }
        // A gap is typical in every coordinate but the last, which sets it apart.
        let flag = |n_gaps: &f64| (n_gaps / (n_gaps + GAP_ROWS)).sqrt();
        curve.extend(n_gaps.map(|n_gaps| if number + 1 == width { flag(n_gaps) } else { 0.0 }));
        curve
    };
    (0..width).map(curve).collect()
}

/// The knots' standardised values, with outliers held in.
fn clipped_line(knots: &[f64], ranks: &[f64], counts: &[f64]) -> Vec<f64> {
    let last = knots.len() - 1;
    let [low, high] = [CLIPPED_SHARE, 1.0 - CLIPPED_SHARE]
        .map(|share| knots[ranks.partition_point(|&rank| rank < share).min(last)]);
    let [low, high] = if low < high { [low, high] } else { [knots[0], knots[last]] };
    let line = standardised(shares(knots, low, high), counts, 1.0);
    standardised(line.iter().map(|&x| softly_clipped(x, SOFT_CLIP)), counts, 1.0)
}

/// How far each knot is on the way from `low` to `high`.
fn shares(knots: &[f64], low: f64, high: f64) -> impl Iterator<Item = f64> {
    // Halved, so that no difference overflows.
    let span = (0.5 * high - 0.5 * low).max(f64::MIN_POSITIVE);
    knots.iter().map(move |knot| (0.5 * knot.clamp(low, high) - 0.5 * low) / span)
}

fn softly_clipped(x: f64, limit: f64) -> f64 {
    x / (x / limit).hypot(1.0)
}

/// Tukey's approximation, which also keeps the extreme ranks finite.
fn normal_quantile(rank: &f64) -> f64 {
    let rank = rank.clamp(1e-3, 1.0 - 1e-3);
    4.91 * (rank.powf(0.14) - (1.0 - rank).powf(0.14))
}

/// A category's `width` coordinates, each with a value for every slot.
fn embedding(counts: &[f64], width: usize, generator: &mut Generator) -> Vec<Vec<f64>> {
    let mut order: Vec<usize> = (1..counts.len()).collect();
    order.sort_by(|&a, &b| counts[b].total_cmp(&counts[a]));
    let mut coordinate = |number: usize| {
        let mut values = vec![0.0; counts.len()];
        // Helmert's contrasts put the first `width` + 1 levels at the corners of a simplex.
        let corner = SQRT_2 / (((number + 1) * (number + 2)) as f64).sqrt();
        for (place, &slot) in order.iter().enumerate() {
            values[slot] = LEVEL_SPREAD
                * match place {
                    _ if place <= number => corner,
                    _ if place == number + 1 => -corner * place as f64,
                    _ if place <= width => 0.0,
                    _ => {
                        let variance = counts[slot] / (counts[slot] + LEVEL_ROWS) / width as f64;
                        variance.sqrt() * generator.sample::<f64, _>(StandardNormal)
                    }
                };
        }
        if number + 1 == width && counts.len() > MANY_LEVELS {
            // How common a level is says much, before anything is learnt of it.
            let logs = counts[1..].iter().map(|count| count.max(1.0).ln());
            return standardised(std::iter::once(0.0).chain(logs), counts, 1.0);
        }
        let mean = moments(values.iter().copied(), counts).0;
        values.iter_mut().for_each(|value| *value -= mean);
        // With no rows of its own to learn from, the unknown level is the average one.
        values[0] *= f64::from(counts[0] > 0.0);
        values
    };
    (0..width).map(&mut coordinate).collect()
}
