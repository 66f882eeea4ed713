//! exp(iθ) and exp(−x) in f64 for the sampler, whose sums cancel too far for the f32 waves.

use std::f64::consts::{LN_2, LOG2_E, PI, TAU};

use fearless_simd::{f64x8, prelude::*};
use num_complex::Complex64;

use super::polynomial;

/// Taylor terms of the half angle's sine and cosine. The first one left out is below 2e-17.
const TERMS: usize = 11;

/// (−1)ᵏ / (2k + `first`)!, for each k.
const fn series(first: usize) -> [f64; TERMS] {
    let (mut terms, mut k) = ([1.0; TERMS], 1);
    while k < TERMS {
        terms[k] = -terms[k - 1] / ((2 * k + first - 1) * (2 * k + first)) as f64;
        k += 1;
    }
    terms
}

kernel!(
    /// exp(i · `scale` · x) for each x of `values`.
    pub fn phasors<S: Simd>(simd: S, scale: f64, values: &[f64]) -> Vec<Complex64> {
        let mut out = Vec::with_capacity(values.len().next_multiple_of(8));
        for values in values.chunks(8) {
            let cycles =
                f64x8::from_fn(simd, |lane| values[lane.min(values.len() - 1)]) * (scale / TAU);
            let half = (cycles - cycles.round_ties_even()) * PI;
            let cosine = polynomial(simd, half * half, const { series(0) });
            let sine = half * polynomial(simd, half * half, const { series(1) });
            let (re, im) = (sine * sine * -2.0 + 1.0, sine * cosine * 2.0);
            out.extend(
                re.as_slice().iter().zip(im.as_slice()).map(|(&re, &im)| Complex64 { re, im }),
            );
        }
        out.truncate(values.len());
        out
    }
);

/// (ln 2)ᵏ / k!, the Taylor terms of 2ˣ. On [−½, ½], the first one left out is below 5e-18.
const POWER_OF_TWO: [f64; 14] = {
    let (mut terms, mut k) = ([1.0; 14], 1);
    while k < 14 {
        terms[k] = terms[k - 1] * LN_2 / k as f64;
        k += 1;
    }
    terms
};

/// Past this squared distance the kernel is below 1e-35, and its products would be subnormal.
const VANISHED: f64 = 160.0;

kernel!(
    /// Turns each squared distance d into the kernel exp(−d / 2), or into zero where that is tiny.
    pub fn gaussians<S: Simd>(simd: S, values: &mut [f64]) {
        let (whole, rest) = values.as_chunks_mut::<8>();
        let mut last = [0.0; 8];
        last[..rest.len()].copy_from_slice(rest);
        for values in whole.iter_mut().chain([&mut last]) {
            let [zero, farthest] = [f64x8::splat(simd, 0.0), f64x8::splat(simd, VANISHED)];
            let distance = f64x8::from_slice(simd, values);
            let power = distance.max(zero).min(farthest) * (-0.5 * LOG2_E);
            let whole = power.round_ties_even();
            // Adding 2⁵² leaves the biased exponent in the low bits.
            let scale =
                f64x8::from_bits((whole + (4_503_599_627_370_496.0 + 1023.0)).to_bits() << 52);
            let value = scale * polynomial(simd, power - whole, POWER_OF_TWO);
            distance.simd_lt(farthest).select(value, zero).store_slice(values);
        }
        rest.copy_from_slice(&last[..rest.len()]);
    }
);
