//! Dropping the coordinates of z that hardly move the scores.
//!
//! Training needs several coordinates for a field, but the trained member often uses one or two
//! combinations of them, or none. These are found by balanced truncation: in the basis where the
//! field's coordinates are uncorrelated and of unit variance, the eigenvectors of the mean outer
//! product of the scores' gradient are directions, and each eigenvalue is the mean squared change
//! in the scores when its direction is dropped.

use std::f64::consts::TAU;

use faer::{Mat, Side};
use rand::RngExt;

use super::scorer::PackedMember;
use super::{Buffers, Ensemble, Member};
use crate::context::Context;
use crate::encode::{Block, FieldMap, Grid, Maps, SlotCounts};
use crate::error::{Error, Result};
use crate::model::{pad_frequencies, split_coefficients};
use crate::random::Seed;
use crate::simd::{self, Matrix};

/// The members' errors partly add up, so the first try spends only this share of the tolerance.
const FIRST_SHARE: f64 = 0.5;
const MOST_TRIES: usize = 4;
/// This share of a field's weight is spread evenly over its slots, so that rare values count.
const EVEN_SHARE: f64 = 0.1;
/// A direction whose variance is below this share of the largest holds only rounding error.
const LEAST_VARIANCE: f64 = 1e-9;

/// One combination of a field's coordinates, of unit variance.
#[derive(Debug)]
struct Direction {
    /// The mean squared change in a score when it is dropped.
    effect: f64,
    /// From the centred coordinates to this one, and back.
    weights: Vec<f64>,
    axis: Vec<f64>,
}

/// One field of one member, as its mean and its directions, the strongest first.
#[derive(Debug)]
struct Basis {
    mean: Vec<f64>,
    directions: Vec<Direction>,
}

impl Ensemble {
    /// A smaller ensemble, whose scores for the dense rows `sample` differ from these by at most
    /// `tolerance` in mean square.
    pub fn pruned(
        &self,
        grids: &[Grid],
        counts: &SlotCounts,
        sample: &Block,
        tolerance: f64,
        context: &Context,
    ) -> Result<Option<Self>> {
        let n_outputs = self.intercept.len();
        let mut bases = context.map(&self.members, |member| {
            let gradients = member.gradients(grids, sample, n_outputs);
            let basis = |map: FieldMap| match grids[map.field].sign {
                0 => Basis::new(map, counts.of(map.field), &gradients),
                _ => Ok(Basis::unchanged(map.width)),
            };
            member.tables().fields(grids).map(basis).collect::<Result<Vec<_>>>()
        })?;
        protect_strongest(&mut bases);
        let directions = bases.iter().flatten().flat_map(|basis| &basis.directions);
        let mut effects = Vec::from_iter(directions.map(|direction| direction.effect));
        effects.sort_unstable_by(f64::total_cmp);

        let mut budget = FIRST_SHARE * tolerance;
        let before =
            context.map(&self.members, |member| Ok(member.scores(grids, sample, n_outputs)))?;
        for _ in 0..MOST_TRIES {
            let mut spent = 0.0;
            let is_too_dear = |&&effect: &&f64| {
                spent += effect;
                spent > budget
            };
            let least = effects.iter().find(is_too_dear).copied().unwrap_or(f64::MAX);
            let (members, after): (Vec<Member>, Vec<Vec<f32>>) = context
                .map(self.members.iter().zip(&bases), |(member, bases)| {
                    let member = member.restricted(grids, bases, least);
                    let scores = member.scores(grids, sample, n_outputs);
                    Ok((member, scores))
                })?
                .into_iter()
                .unzip();
            let change = |at: usize| before.iter().zip(&after).map(move |(a, b)| a[at] - b[at]);
            let squares = (0..before[0].len()).map(|at| f64::from(change(at).sum::<f32>()).powi(2));
            let error = squares.sum::<f64>() / before[0].len() as f64;
            if error <= tolerance {
                let (additive, intercept) = (self.additive.clone(), self.intercept.clone());
                return Ok(Some(Self { members, additive, intercept }));
            }
            budget *= 0.8 * tolerance / error;
        }
        Ok(None)
    }
}

/// Keeps each member's strongest direction, so that it has a z; and each field's, so that a
/// stream can still learn from the field.
fn protect_strongest(bases: &mut [Vec<Basis>]) {
    fn protect<'a>(bases: impl Iterator<Item = &'a mut Basis>) {
        let leaders = bases.filter_map(|basis| basis.directions.first_mut());
        if let Some(strongest) = leaders.max_by(|a, b| a.effect.total_cmp(&b.effect)) {
            strongest.effect = f64::INFINITY;
        }
    }
    bases.iter_mut().for_each(|fields| protect(fields.iter_mut()));
    for field in 0..bases[0].len() {
        protect(bases.iter_mut().map(|fields| &mut fields[field]));
    }
}

impl Basis {
    /// For a constrained field, whose curves must each stay monotone.
    fn unchanged(width: usize) -> Self {
        let direction = |k: usize| {
            let axis = Vec::from_iter((0..width).map(|i| f64::from(i == k)));
            Direction { effect: f64::INFINITY, weights: axis.clone(), axis }
        };
        Self { mean: vec![0.0; width], directions: (0..width).map(direction).collect() }
    }

    /// `counts` has the rows in each slot, and `gradients` a row for each example.
    fn new(map: FieldMap, counts: &[f64], gradients: &Matrix) -> Result<Self> {
        let (width, total) = (map.width, counts.iter().sum::<f64>().max(f64::MIN_POSITIVE));
        let share =
            |count: &f64| (1.0 - EVEN_SHARE) * count / total + EVEN_SHARE / counts.len() as f64;
        let slots = || counts.iter().map(share).zip(map.table.chunks_exact(width));
        let of_lane = |i: usize| slots().map(|(share, z)| share * f64::from(z[i])).sum::<f64>();
        let mean: Vec<f64> = (0..width).map(of_lane).collect();
        if width == 0 {
            return Ok(Self { mean, directions: Vec::new() });
        }
        let covariance = outer_products(width, slots(), &mean);
        let share = 1.0 / gradients.height() as f64;
        let rows = gradients.rows().map(|row| (share, &row[map.first..][..width]));
        let sensitivity = outer_products(width, rows, &vec![0.0; width]);

        let (variances, axes) = eigen(&covariance)?;
        let floor = (LEAST_VARIANCE * variances[width - 1]).max(f64::MIN_POSITIVE);
        let scaled = |power: f64| {
            Mat::from_fn(width, width, |i, k| axes[(i, k)] * variances[k].max(floor).powf(power))
        };
        let (root, inverse_root) = (scaled(0.5), scaled(-0.5));
        let (effects, turn) = eigen(&(root.transpose() * &sensitivity * &root))?;
        let (weights, axes) = (inverse_root * &turn, root * &turn);
        let direction = |k: usize| Direction {
            effect: effects[k].max(0.0),
            weights: weights.col_as_slice(k).to_vec(),
            axis: axes.col_as_slice(k).to_vec(),
        };
        Ok(Self { mean, directions: (0..width).rev().map(direction).collect() })
    }
}

/// The weighted sum of the outer products of `rows`, less `centre`.
fn outer_products<'a>(
    width: usize,
    rows: impl Iterator<Item = (f64, &'a [f32])>,
    centre: &[f64],
) -> Mat<f64> {
    let (mut sums, mut centred) = (vec![0.0; width * width], centre.to_vec());
    for (weight, row) in rows {
        for ((out, &value), centre) in centred.iter_mut().zip(row).zip(centre) {
            *out = f64::from(value) - centre;
        }
        for (sums, left) in sums.chunks_exact_mut(width).zip(&centred) {
            sums.iter_mut().zip(&centred).for_each(|(sum, right)| *sum += weight * left * right);
        }
    }
    Mat::from_fn(width, width, |i, j| sums[i * width + j])
}

/// A symmetric matrix's eigenvalues, in increasing order, and its eigenvectors.
fn eigen(matrix: &Mat<f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    let eigen = matrix.self_adjoint_eigen(Side::Lower).map_err(|_| Error::diverged())?;
    Ok((eigen.S().column_vector().iter().copied().collect(), eigen.U().to_owned()))
}

impl Member {
    /// Its part of the scores of `rows`.
    fn scores(&self, grids: &[Grid], rows: &Block, n_outputs: usize) -> Vec<f32> {
        let (packed, mut buffers) = (PackedMember::new(self, n_outputs), Buffers::default());
        let z = Buffers::coordinates(self.maps.as_ref(), grids, rows);
        z.project(0..z.height(), packed.frequencies.view(), &mut buffers.phases);
        packed.scores(&mut buffers).values().to_vec()
    }

    /// For each of `rows`, the gradient in z of a random mix of the scores, of unit length.
    fn gradients(&self, grids: &[Grid], rows: &Block, n_outputs: usize) -> Matrix {
        let z = Buffers::coordinates(self.maps.as_ref(), grids, rows);
        let frequencies = pad_frequencies(&self.frequencies, self.n_components);
        let coefficients = split_coefficients(&self.coefficients, n_outputs);
        let (mut mixes, mut generator) =
            (Matrix::zeros(z.height(), n_outputs), Seed(0).generator());
        let size = (TAU / (n_outputs as f64).sqrt()) as f32;
        mixes.values_mut().fill_with(|| if generator.random() { size } else { -size });

        let [mut phases, mut features, mut gradients] = Default::default();
        z.project(0..z.height(), frequencies.view(), &mut phases);
        simd::waves(&phases, self.n_components, &mut features);
        simd::phase_gradient(mixes.view(), coefficients.view(), features.view(), &mut phases);
        simd::dots(frequencies.view(), phases.view(), &mut gradients);
        gradients
    }

    /// The member on the directions of `bases` whose effect is at least `least`.
    fn restricted(&self, grids: &[Grid], bases: &[Basis], least: f64) -> Self {
        let count = self.n_components;
        let (mut maps, mut frequencies, mut shifts) =
            (Maps::default(), Vec::new(), vec![0.0; count]);
        for (map, Basis { mean, directions }) in self.tables().fields(grids).zip(bases) {
            let kept = &directions[..directions.partition_point(|one| one.effect >= least)];
            maps.widths.push(kept.len() as u32);
            for row in map.table.chunks_exact(map.width.max(1)) {
                maps.values.extend(kept.iter().map(|Direction { weights, .. }| {
                    let centred = row.iter().zip(mean).map(|(&z, mean)| f64::from(z) - mean);
                    centred.zip(weights).map(|(z, weight)| z * weight).sum::<f64>() as f32
                }));
            }
            let own = &self.frequencies[map.first * count..];
            let along = |vector: &[f64], m: usize| {
                (0..map.width).map(|i| vector[i] * f64::from(own[i * count + m])).sum::<f64>()
            };
            for Direction { axis, .. } in kept {
                frequencies.extend((0..count).map(|m| along(axis, m) as f32));
            }
            shifts.iter_mut().enumerate().for_each(|(m, shift)| *shift += along(mean, m));
        }
        // The means shift each phase, which turns its pair of coefficients.
        let turns = Vec::from_iter(shifts.iter().map(|shift| (TAU * shift).sin_cos()));
        let turn = |(pair, (sine, cosine)): (&[f32], &(f64, f64))| {
            let (a, b) = (f64::from(pair[0]), f64::from(pair[1]));
            [(a * cosine - b * sine) as f32, (a * sine + b * cosine) as f32]
        };
        let coefficients =
            self.coefficients.chunks_exact(2).zip(turns.iter().cycle()).flat_map(turn);
        Self {
            maps: Some(maps),
            n_components: count,
            frequencies,
            coefficients: coefficients.collect(),
        }
    }
}
