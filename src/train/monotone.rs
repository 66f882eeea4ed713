//! Columns that may only raise, or only lower, the scores.
//!
//! A constrained field's curves g all rise, and stay in the waves. Along one of their coordinates
//! the waves are never steeper than L = 2π Σₘ amplitudeₘ · |frequencyₘ|. So with a monotone r, the
//! additive curve h = r ± Σ L · g outweighs the waves, whatever the other columns hold.
//!
//! Training learns r, and follows the gradient through L too. Each wave then acts as the rising
//! function t + sin(t + θ), whose phase θ lets the column interact with the others. A trainer's
//! additive maps hold r, and a finished ensemble's hold h.

use std::f64::consts::TAU;

use crate::encode::{FieldMap, Grid, Maps};
use crate::model::{Ensemble, Member};
use crate::simd::{Matrix, Quad};
use crate::train::adam::ShardGradient;

/// A finished model's L is this much too large, for the error of the kernels' cosines.
const MARGIN: f64 = 1.0 + 1e-4;

/// Turns the additive maps from r into h. The result is monotone whatever the ensemble holds.
pub(super) fn add_slopes(ensemble: &mut Ensemble, grids: &[Grid]) {
    for maps in ensemble.members.iter_mut().flat_map(|member| &mut member.maps) {
        remove_reversals(maps, grids, |_| 1.0);
    }
    remove_reversals(&mut ensemble.additive, grids, |grid| grid.sign.into());
    shift_by_slopes(ensemble, grids, MARGIN);
}

/// Turns the additive maps from h back into r.
pub(super) fn subtract_slopes(ensemble: &mut Ensemble, grids: &[Grid]) {
    shift_by_slopes(ensemble, grids, -MARGIN);
}

/// Moves one `lane` of a curve to the nearest that goes in the direction `sign`, by pooling
/// neighbours that go against it.
pub(super) fn project(curve: &mut [Quad], lane: usize, sign: f32) {
    let mut pools: Vec<(f32, usize)> = Vec::with_capacity(curve.len());
    for knot in curve.iter() {
        let (mut mean, mut count) = (sign * knot[lane], 1);
        while let Some((earlier, more)) = pools.pop_if(|pool| pool.0 > mean) {
            count += more;
            mean += (earlier - mean) * more as f32 / count as f32;
        }
        pools.push((mean, count));
    }
    let values = pools.into_iter().flat_map(|(mean, count)| std::iter::repeat_n(mean, count));
    curve.iter_mut().zip(values).for_each(|(knot, value)| knot[lane] = sign * value);
}

/// Flattens each constrained curve where it goes against its `direction`. Training and averaging
/// leave such places only by rounding.
fn remove_reversals(maps: &mut Maps, grids: &[Grid], direction: impl Fn(&Grid) -> f32) {
    for (table, grid) in maps.tables_mut(grids).zip(grids).filter(|(_, grid)| grid.sign != 0) {
        let (width, sign) = (table.len() / grid.n_slots, direction(grid));
        for at in width..width * grid.knots.len() {
            table[at] = sign * (sign * table[at]).max(sign * table[at - width]);
        }
    }
}

/// Adds `factor` times ± Σ L · g, over all the members, to the additive maps.
fn shift_by_slopes(ensemble: &mut Ensemble, grids: &[Grid], factor: f64) {
    let Ensemble { members, additive, intercept } = ensemble;
    let mut fields = Vec::from_iter(members.iter().map(|member| member.tables().fields(grids)));
    for (table, grid) in additive.tables_mut(grids).zip(grids) {
        let maps = Vec::from_iter(fields.iter_mut().filter_map(Iterator::next));
        if grid.sign == 0 {
            continue;
        }
        let mut shifts = vec![0.0; table.len()];
        for (member, map) in members.iter().zip(&maps) {
            add_bound(member, map, intercept.len(), &mut shifts);
        }
        for (value, shift) in table.iter_mut().zip(shifts) {
            *value = (f64::from(*value) + factor * f64::from(grid.sign) * shift) as f32;
        }
    }
}

/// Adds Σ L · g of one member's `map` to `sums`, which have a row for each slot.
fn add_bound(member: &Member, map: &FieldMap, n_outputs: usize, sums: &mut [f64]) {
    let count = member.n_components;
    for (output, pairs) in member.coefficients.chunks_exact(2 * count).enumerate() {
        for lane in 0..map.width {
            let frequencies = &member.frequencies[(map.first + lane) * count..][..count];
            let term = |(pair, frequency): (&[f32], &f32)| {
                f64::from(pair[0]).hypot(pair[1].into()) * f64::from(frequency.abs())
            };
            let slope = TAU * pairs.chunks_exact(2).zip(frequencies).map(term).sum::<f64>();
            let rows = sums.chunks_exact_mut(n_outputs).zip(map.table.chunks_exact(map.width));
            rows.for_each(|(sums, curves)| sums[output] += slope * f64::from(curves[lane]));
        }
    }
}

/// The term ± Σ L · z of a member in training, and its gradient.
#[derive(Debug, Clone, Default)]
pub(super) struct SlopeTerm {
    /// The constrained coordinates of z, each with its field's sign.
    coordinates: Vec<(usize, f32)>,
    /// The batch's values of those, times their signs: a row for each.
    values: Matrix,
    /// L / 2π, with a row for each of those coordinates and a column for each score.
    slopes: Matrix,
    amplitudes: Vec<f32>,
}

impl SlopeTerm {
    pub fn new(inputs: &Maps, grids: &[Grid]) -> Self {
        let signed = inputs.fields(grids).zip(grids).filter(|(_, grid)| grid.sign != 0);
        let coordinates = signed.flat_map(|(map, grid)| {
            (map.first..map.first + map.width).map(|at| (at, f32::from(grid.sign)))
        });
        Self { coordinates: coordinates.collect(), ..Self::default() }
    }

    /// Starts a step on the rows `z`.
    pub fn load(&mut self, z: &Matrix) {
        self.values.reshape(self.coordinates.len(), z.height());
        for (values, &(at, sign)) in self.values.rows_mut().zip(&self.coordinates) {
            values.iter_mut().zip(z.rows()).for_each(|(value, row)| *value = sign * row[at]);
        }
        self.slopes.values_mut().fill(0.0);
    }

    /// Adds the slopes of one shard's waves.
    pub fn add_waves(&mut self, frequencies: &Matrix, coefficients: &Matrix) {
        if self.coordinates.is_empty() {
            return;
        }
        self.slopes.reshape(self.coordinates.len(), coefficients.height());
        for (output, halves) in coefficients.rows().enumerate() {
            find_amplitudes(halves, &mut self.amplitudes);
            for (slopes, &(at, _)) in self.slopes.rows_mut().zip(&self.coordinates) {
                let terms = self.amplitudes.iter().zip(frequencies.row(at));
                slopes[output] +=
                    terms.map(|(size, frequency)| size * frequency.abs()).sum::<f32>();
            }
        }
    }

    pub fn add_scores(&self, scores: &mut Matrix) {
        for (values, slopes) in self.values.rows().zip(self.slopes.rows()) {
            for (scores, slope) in scores.rows_mut().zip(slopes) {
                let slope = TAU as f32 * slope;
                scores.iter_mut().zip(values).for_each(|(score, value)| *score += slope * value);
            }
        }
    }

    pub fn keep_rows(&mut self, kept: &[u32]) {
        self.values.keep_columns(kept);
    }

    /// Adds the gradient that passes through L to that of a shard.
    pub fn add_shard_gradient(&mut self, errors: &Matrix, shard: &mut ShardGradient) {
        if self.coordinates.is_empty() {
            return;
        }
        for (output, (errors, halves)) in errors.rows().zip(shard.coefficients.rows()).enumerate() {
            find_amplitudes(halves, &mut self.amplitudes);
            let mut in_amplitudes = vec![0.0; self.amplitudes.len()];
            for (values, &(at, _)) in self.values.rows().zip(&self.coordinates) {
                let in_slope: f32 = errors.iter().zip(values).map(|(a, b)| a * b).sum();
                let waves = shard.frequencies.row(at).iter().zip(&self.amplitudes);
                let sums = shard.in_frequencies.row_mut(at).iter_mut().zip(&mut in_amplitudes);
                for ((in_frequency, in_amplitude), (frequency, size)) in sums.zip(waves) {
                    *in_frequency += in_slope * size * frequency.signum();
                    *in_amplitude += in_slope * TAU as f32 * frequency.abs();
                }
            }
            let pulls = in_amplitudes.iter().zip(&self.amplitudes).cycle();
            let terms = shard.in_coefficients.row_mut(output).iter_mut().zip(halves);
            for ((sum, coefficient), (in_amplitude, size)) in terms.zip(pulls) {
                *sum += in_amplitude * (coefficient / size.max(f32::MIN_POSITIVE));
            }
        }
    }

    /// Adds the term's gradient in each row's z, divided by 2π like that of the waves.
    pub fn add_z_gradient(&self, errors: &Matrix, gradient: &mut Matrix) {
        for (&(at, sign), slopes) in self.coordinates.iter().zip(self.slopes.rows()) {
            for (errors, slope) in errors.rows().zip(slopes) {
                let rows = gradient.rows_mut().zip(errors);
                rows.for_each(|(row, error)| row[at] += sign * slope * error);
            }
        }
    }
}

/// From the cosines' coefficients, followed by the sines'.
fn find_amplitudes(halves: &[f32], amplitudes: &mut Vec<f32>) {
    let (cosines, sines) = halves.split_at(halves.len() / 2);
    amplitudes.clear();
    amplitudes.extend(cosines.iter().zip(sines).map(|(a, b)| (a * a + b * b).sqrt()));
}
