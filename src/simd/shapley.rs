//! The Shapley values of waves that are products over the columns, Π uⱼ.
//!
//! With μⱼ the mean of uⱼ over a background, and dⱼ = uⱼ − μⱼ, column j's value is
//!
//! ```text
//! dⱼ ∫₀¹ Π_{k≠j} (μₖ + t dₖ) dt
//! ```
//!
//! Each kernel takes [`LANES`] waves. A row of complex numbers has their real parts, and then
//! their imaginary ones, as a row of features has its cosines and then its sines.

use std::ops::{Add, Range, Sub};

use fearless_simd::{f32x16, prelude::*};

use super::waves::exact_wave;
use super::{LANES, Matrix};

/// The values of one wave, whose size is 1, may miss their exact sum by this much. That is a few
/// times what f32 loses over a hundred columns.
const TOLERANCE: f32 = 2e-5;

/// A node of a quadrature rule on [0, ½], which also stands for its mirror image at 1 − `place`.
#[derive(Debug, Clone, Copy)]
pub struct Node {
    pub place: f32,
    pub weight: f32,
}

/// [`LANES`] waves, and what they are over the background.
#[derive(Debug, Clone, Copy)]
pub struct Factors<'a> {
    /// A row for each coordinate of z, in cycles.
    pub frequencies: &'a Matrix,
    /// Each column's coordinates.
    pub coordinates: &'a [Range<usize>],
    /// Each column's μ.
    pub means: &'a Matrix,
}

#[derive(Clone, Copy)]
struct Complex<S: Simd> {
    re: f32x16<S>,
    im: f32x16<S>,
}

impl<S: Simd> Complex<S> {
    #[inline(always)]
    fn real(simd: S, value: f32) -> Self {
        Self { re: f32x16::splat(simd, value), im: f32x16::splat(simd, 0.0) }
    }

    #[inline(always)]
    fn load(simd: S, row: &[f32]) -> Self {
        let (re, im) = (&row[..LANES], &row[LANES..2 * LANES]);
        Self { re: f32x16::from_slice(simd, re), im: f32x16::from_slice(simd, im) }
    }

    #[inline(always)]
    fn store(self, row: &mut [f32]) {
        self.re.store_slice(&mut row[..LANES]);
        self.im.store_slice(&mut row[LANES..2 * LANES]);
    }

    /// The wave of the coordinates `z`. It is zero where a phase overflows, as in prediction.
    #[inline(always)]
    fn wave(simd: S, z: &[f32], frequencies: &[f32]) -> Self {
        let zero = f32x16::splat(simd, 0.0);
        let mut phase = zero;
        for (&z, frequencies) in z.iter().zip(frequencies.chunks_exact(LANES)) {
            phase = f32x16::from_slice(simd, frequencies).mul_add(f32x16::splat(simd, z), phase);
        }
        let (re, im) = exact_wave(simd, phase);
        let is_number = re.simd_eq(re);
        Self { re: is_number.select(re, zero), im: is_number.select(im, zero) }
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        Self {
            re: self.re.mul_sub(other.re, self.im * other.im),
            im: self.re.mul_add(other.im, self.im * other.re),
        }
    }

    /// `self · other + sum`.
    #[inline(always)]
    fn times_plus(self, other: Self, sum: Self) -> Self {
        Self {
            re: self.re.mul_sub(other.re, self.im.mul_sub(other.im, sum.re)),
            im: self.re.mul_add(other.im, self.im.mul_add(other.re, sum.im)),
        }
    }

    /// `self · factor + sum`.
    #[inline(always)]
    fn scaled_plus(self, factor: f32x16<S>, sum: Self) -> Self {
        Self { re: self.re.mul_add(factor, sum.re), im: self.im.mul_add(factor, sum.im) }
    }
}

impl<S: Simd> Add for Complex<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<S: Simd> Sub for Complex<S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

/// The length of a row of complex numbers.
pub const COMPLEX: usize = 2 * LANES;

kernel!(
    /// Adds to `mean` the waves of the points `z`, each times its share. `frequencies` has
    /// [`LANES`] values for each coordinate of a point.
    pub fn add_waves<S: Simd>(
        simd: S,
        z: &[f32],
        shares: &[f32],
        frequencies: &[f32],
        mean: &mut [f32],
    ) {
        let mut sum = Complex::real(simd, 0.0);
        for (z, &share) in z.chunks_exact(frequencies.len() / LANES).zip(shares) {
            sum = Complex::wave(simd, z, frequencies).scaled_plus(f32x16::splat(simd, share), sum);
        }
        (Complex::load(simd, mean) + sum).store(mean);
    }
);

kernel!(
    /// Writes the product of the rows of `means` to `out`.
    pub fn multiply_means<S: Simd>(simd: S, means: &Matrix, out: &mut [f32]) {
        let mut product = Complex::real(simd, 1.0);
        for mean in means.rows() {
            product = product.times(Complex::load(simd, mean));
        }
        product.store(out);
    }
);

/// Adds the integrands at `node` and at its mirror image to `integrals`. The two products are
/// independent, so that neither waits for its own last multiplication.
///
/// A row of `scratch` holds a column's d, and then the two products of the columns before it.
#[inline(always)]
fn add_node<S: Simd>(simd: S, node: Node, means: &[f32], scratch: &mut [f32], out: &mut [f32]) {
    let (near, far) = (f32x16::splat(simd, node.place), f32x16::splat(simd, 1.0 - node.place));
    let (mut first, mut second) = (Complex::real(simd, 1.0), Complex::real(simd, 1.0));
    for (mean, row) in means.chunks_exact(COMPLEX).zip(scratch.chunks_exact_mut(3 * COMPLEX)) {
        let (mean, step) = (Complex::load(simd, mean), Complex::load(simd, row));
        first.store(&mut row[COMPLEX..]);
        second.store(&mut row[2 * COMPLEX..]);
        first = first.times(step.scaled_plus(near, mean));
        second = second.times(step.scaled_plus(far, mean));
    }
    (first, second) = (Complex::real(simd, node.weight), Complex::real(simd, node.weight));
    let rows = means.rchunks_exact(COMPLEX).zip(scratch.rchunks_exact(3 * COMPLEX));
    for ((mean, row), out) in rows.zip(out.rchunks_exact_mut(COMPLEX)) {
        let (mean, step) = (Complex::load(simd, mean), Complex::load(simd, row));
        let sum = first.times_plus(Complex::load(simd, &row[COMPLEX..]), Complex::load(simd, out));
        second.times_plus(Complex::load(simd, &row[2 * COMPLEX..]), sum).store(out);
        first = first.times(step.scaled_plus(near, mean));
        second = second.times(step.scaled_plus(far, mean));
    }
}

kernel!(
    /// Writes a row to `out` for each column: its Shapley value in each wave at `z`. Returns the
    /// place of the first of `rules` that was accurate enough, or else that of the last.
    ///
    /// The values should sum to Π uⱼ − Π μⱼ, which shows a rule's error at no cost.
    pub fn shapley<S: Simd>(
        simd: S,
        factors: Factors,
        z: &[f32],
        rules: &[Vec<Node>],
        scratch: &mut Matrix,
        out: &mut Matrix,
    ) -> usize {
        let (frequencies, means) = (factors.frequencies.values(), factors.means.values());
        scratch.reshape(factors.coordinates.len(), 3 * COMPLEX);
        out.reshape(factors.coordinates.len(), COMPLEX);
        let (scratch, out) = (scratch.values_mut(), out.values_mut());

        let (mut own, mut expected) = (Complex::real(simd, 1.0), Complex::real(simd, 1.0));
        let rows = means.chunks_exact(COMPLEX).zip(scratch.chunks_exact_mut(3 * COMPLEX));
        for (span, (mean, row)) in factors.coordinates.iter().zip(rows) {
            let wave = Complex::wave(simd, &z[span.clone()], &frequencies[span.start * LANES..]);
            let mean = Complex::load(simd, mean);
            (wave - mean).store(row);
            (own, expected) = (own.times(wave), expected.times(mean));
        }
        for (place, rule) in rules.iter().enumerate() {
            out.fill(0.0);
            for &node in rule {
                add_node(simd, node, means, scratch, out);
            }
            let mut error = expected - own;
            for (row, out) in scratch.chunks_exact(3 * COMPLEX).zip(out.chunks_exact_mut(COMPLEX)) {
                let value = Complex::load(simd, row).times(Complex::load(simd, out));
                value.store(out);
                error = error + value;
            }
            let square = error.re.mul_add(error.re, error.im * error.im);
            if square.reduce_max() <= TOLERANCE * TOLERANCE {
                return place;
            }
        }
        rules.len() - 1
    }
);
