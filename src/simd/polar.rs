//! The waves of a single score, which need no sines.
//!
//! A pair of coefficients is a shift in cycles and an amplitude: a · cos(−2πθ) + b · sin(−2πθ) =
//! amplitude · cos(2π(θ + shift)). *Terms* are a row of the shifts and a row of the amplitudes.

// The inner loops read without bounds checks; each kernel checks the shapes once.
#![allow(unsafe_code)]
// Tiles index several fixed-size arrays at once, which the compiler unrolls.
#![allow(clippy::needless_range_loop)]

use std::f32::consts::TAU;

use fearless_simd::{f32x16, prelude::*};

use super::product::{
    Columns, many_registers, product_tile, product_tiles, sum_each, tiles, write,
};
use super::waves::{COSINE, ROUGH_COSINE, ROUGH_SINE, wave_of};
use super::{LANES, Matrix, View, lanes, polynomial, splat};

/// atan(x) / x on [0, 1], in x², within 2e-5 (Abramowitz and Stegun, 4.4.47).
const ARCTANGENT: [f32; 5] = [0.999866, -0.3302995, 0.180141, -0.085133, 0.0208351];

/// Rows whose waves are summed together.
const ROWS: usize = 6;

/// cos(2πθ) for each of the `phases`, by the polynomial `cosine`. They take each step together, so
/// that none waits for its own last one.
#[inline(always)]
fn cosines<S: Simd, const N: usize, const R: usize>(
    simd: S,
    mut phases: [S::f32s; R],
    cosine: [f32; N],
) -> [S::f32s; R] {
    for phase in &mut phases {
        *phase -= phase.round_ties_even();
    }
    for turn in &mut phases {
        *turn *= *turn;
    }
    let mut sums = [splat(simd, cosine[N - 1]); R];
    for power in (0..N - 1).rev() {
        for r in 0..R {
            sums[r] = sums[r].mul_add(phases[r], splat(simd, cosine[power]));
        }
    }
    sums
}

/// Writes the sum of the `terms` at each row of `phases` to the one row of `out`, with each wave
/// multiplied by any `mask`.
#[inline(always)]
fn sum_terms<S: Simd, const N: usize>(
    simd: S,
    (phases, mask): (View, Option<View>),
    (terms, cosine): (View, [f32; N]),
    out: &mut Matrix,
) {
    let suits = |view: View, height| {
        view.height == height && view.width == phases.width && view.has_vector_rows()
    };
    assert!(suits(terms, 2) && suits(mask.unwrap_or(phases), phases.height));
    out.reshape(1, phases.height);
    for (first, out) in (0..).step_by(ROWS).zip(out.values_mut().chunks_mut(ROWS)) {
        // The last row stands in for those past it.
        let rows: [usize; ROWS] = std::array::from_fn(|r| (first + r).min(phases.height - 1));
        let mut totals = [splat(simd, 0.0); ROWS];
        for vector in 0..phases.width / lanes::<S>() {
            let j = vector * lanes::<S>();
            // SAFETY: the shapes are checked above, and the rows lie inside them.
            unsafe {
                let mut shifted = [terms.vector(simd, 0, j); ROWS];
                for r in 0..ROWS {
                    shifted[r] += phases.vector(simd, rows[r], j);
                }
                let (waves, amplitude) = (cosines(simd, shifted, cosine), terms.vector(simd, 1, j));
                for r in 0..ROWS {
                    let weight = match mask {
                        Some(mask) => amplitude * mask.vector(simd, rows[r], j),
                        None => amplitude,
                    };
                    totals[r] = waves[r].mul_add(weight, totals[r]);
                }
            }
        }
        out.iter_mut().zip(sum_each::<S>(&mut totals)).for_each(|(out, sum)| *out = sum);
    }
}

/// Each vector of a row.
#[inline(always)]
fn vectors<S: Simd>(simd: S, row: &[f32]) -> impl Iterator<Item = f32x16<S>> {
    row.as_chunks::<LANES>().0.iter().map(
        #[inline(always)]
        move |values| f32x16::from_slice(simd, values),
    )
}

kernel!(
    /// Writes the sum of the `terms` at each row of `phases` to the one row of `out`.
    pub fn sum_cosines<S: Simd>(simd: S, phases: &Matrix, terms: &Matrix, out: &mut Matrix) {
        sum_terms(simd, (phases.view(), None), (terms.view(), COSINE), out);
    }
);

kernel!(
    /// Adds the `terms` at the phases `z · frequencies`, which never leave the registers. Each
    /// row's part of `totals` is [`LANES`] values, whose sum is its score.
    pub fn add_cosines<S: Simd>(
        simd: S,
        z: Columns,
        frequencies: View,
        terms: &Matrix,
        totals: &mut Matrix,
    ) {
        let (height, width) = (z.whole.height, frequencies.width);
        assert!(z.places.len() == frequencies.height && frequencies.has_vector_rows());
        assert_eq!(
            [terms.height(), terms.width(), totals.height(), totals.width()],
            [2, width, height, LANES]
        );
        let (terms, totals) = (terms.view(), totals.values_mut());
        let (rows, columns) =
            (View { column_stride: 1, ..z.whole }, z.places.iter().map(|&at| at as usize));
        product_tiles!(S, i in height, j in width, R, V => {
            let mut shifts = [splat(simd, 0.0); V];
            // SAFETY: the shapes are checked above, and the tile lies inside them.
            unsafe {
                for v in 0..V {
                    shifts[v] = terms.vector(simd, 0, j + v * lanes::<S>());
                }
                let operands = (rows, columns.clone(), frequencies);
                let phases = product_tile::<S, R, V>(simd, operands, (i, j), [shifts; R]);
                for v in 0..V {
                    let mut column = [splat(simd, 0.0); R];
                    for r in 0..R {
                        column[r] = phases[r][v];
                    }
                    let waves = cosines(simd, column, COSINE);
                    let amplitude = terms.vector(simd, 1, j + v * lanes::<S>());
                    for r in 0..R {
                        let at = (i + r) * LANES;
                        let total = totals.get_unchecked(at..at + lanes::<S>());
                        let total = S::f32s::from_slice(simd, total);
                        write::<S>(waves[r].mul_add(amplitude, total), totals, at);
                    }
                }
            }
        });
    }
);

kernel!(
    /// Roughly the terms of `coefficients`, which are the cosines' half and then the sines'.
    pub fn rough_terms<S: Simd>(simd: S, coefficients: &[f32], terms: &mut Matrix) {
        let (cosines, sines) = coefficients.split_at(coefficients.len() / 2);
        terms.reshape(2, cosines.len());
        let (shifts, amplitudes) = terms.values_mut().split_at_mut(cosines.len());
        let terms = shifts.chunks_exact_mut(LANES).zip(amplitudes.chunks_exact_mut(LANES));
        let pairs = vectors(simd, cosines).zip(vectors(simd, sines));
        for ((a, b), (shift, amplitude)) in pairs.zip(terms) {
            let (x, y) = (a.abs(), b.abs());
            let ratio = x.min(y) / x.max(y).max(f32::MIN_POSITIVE);
            let angle = ratio * polynomial(simd, ratio * ratio, ARCTANGENT) * TAU.recip();
            let angle = x.simd_lt(y).select(-angle + 0.25, angle);
            a.simd_lt(0.0).select(-angle + 0.5, angle).copysign(b).store_slice(shift);
            a.mul_add(a, b * b).sqrt().store_slice(amplitude);
        }
    }
);

kernel!(
    /// Like [`sum_cosines`], less exactly, and with each wave multiplied by its `mask`.
    pub fn sum_rough_cosines<S: Simd>(
        simd: S,
        phases: &Matrix,
        mask: View,
        terms: &Matrix,
        out: &mut Matrix,
    ) {
        sum_terms(simd, (phases.view(), Some(mask)), (terms.view(), ROUGH_COSINE), out);
    }
);

kernel!(
    /// The gradient behind [`sum_rough_cosines`], from the `errors` of the rows `kept`: in their
    /// phases, divided by 2π, and in the one row of `coefficients`.
    pub fn cosine_gradients<S: Simd>(
        simd: S,
        phases: &Matrix,
        mask: View,
        kept: (&[u32], &[f32]),
        coefficients: &[f32],
        in_phases: &mut Matrix,
        in_coefficients: &mut Matrix,
    ) {
        let (width, (kept, errors)) = (phases.width(), kept);
        assert!([coefficients.len() / 2, mask.width] == [width; 2] && mask.has_vector_rows());
        assert!(kept.iter().all(|&row| (row as usize) < mask.height.min(phases.height())));
        in_phases.reshape(kept.len(), width);
        in_coefficients.reshape(1, 2 * width);
        let (phases, coefficients) = (phases.view(), View::new(coefficients, 2, width));
        let (in_phases, in_coefficients) = (in_phases.values_mut(), in_coefficients.values_mut());
        for j in (0..width).step_by(LANES) {
            // SAFETY: the shapes and the rows are checked above.
            unsafe {
                let (a, b) = (coefficients.line(simd, 0, j), coefficients.line(simd, 1, j));
                let [mut in_a, mut in_b] = [f32x16::splat(simd, 0.0); 2];
                for (place, (&row, &error)) in kept.iter().zip(errors).enumerate() {
                    let (cosine, sine) =
                        wave_of(simd, phases.line(simd, row as usize, j), ROUGH_COSINE, ROUGH_SINE);
                    let weight = mask.line(simd, row as usize, j) * error;
                    let at = place * width + j;
                    (sine.mul_sub(a, cosine * b) * weight)
                        .store_slice(in_phases.get_unchecked_mut(at..at + LANES));
                    (in_a, in_b) = (cosine.mul_add(weight, in_a), sine.mul_add(weight, in_b));
                }
                in_a.store_slice(&mut in_coefficients[j..][..LANES]);
                in_b.store_slice(&mut in_coefficients[width + j..][..LANES]);
            }
        }
    }
);
