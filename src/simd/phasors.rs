//! exp(iθ) in f64 for the sampler, whose sums cancel too far for the f32 waves.

use std::f64::consts::{PI, TAU};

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
