//! The Fourier features cos(−2πθ) and sin(−2πθ) of phases θ given in cycles.
//!
//! One rounding brings θ into [−½, ½], where minimax polynomials cover the whole period.

use fearless_simd::{f32x16, prelude::*};

use super::{LANES, Matrix, View, lanes, load, store};

/// Within 8e-7 and 1e-7, which is the rounding error of an f32 phase of a few cycles.
pub(super) const COSINE: [f32; 6] = [0.9999992, -19.738983, 64.92873, -85.2724, 58.79405, -21.0768];
const SINE: [f32; 6] = [-6.2831826, 41.341423, -81.59618, 76.5801, -41.2054, 12.271268];
/// Within 1.4e-3 and 2.6e-4, far below the noise of a stochastic gradient.
pub(super) const ROUGH_COSINE: [f32; 4] = [0.9986066, -19.555618, 61.138123, -59.662617];
pub(super) const ROUGH_SINE: [f32; 4] = [-6.2786355, 41.093735, -77.930374, 56.086456];

/// Takes [`LANES`] phases on every instruction set. Narrower vectors then run side by side, which
/// hides the latency of the polynomials.
#[inline(always)]
fn wave<S: Simd, const N: usize>(
    simd: S,
    phases: &[f32],
    cosine: [f32; N],
    sine: [f32; N],
) -> (f32x16<S>, f32x16<S>) {
    wave_of(simd, f32x16::from_slice(simd, phases), cosine, sine)
}

#[inline(always)]
pub(super) fn wave_of<S: Simd, const N: usize>(
    simd: S,
    phase: f32x16<S>,
    cosine: [f32; N],
    sine: [f32; N],
) -> (f32x16<S>, f32x16<S>) {
    let turn = phase - phase.round_ties_even();
    let square = turn * turn;
    // Horner's rule on both, a step of each in turn.
    let (mut even, mut odd) =
        (f32x16::splat(simd, cosine[N - 1]), f32x16::splat(simd, sine[N - 1]));
    for power in (0..N - 1).rev() {
        (even, odd) = (even.mul_add(square, cosine[power]), odd.mul_add(square, sine[power]));
    }
    (even, turn * odd)
}

#[inline(always)]
pub(super) fn exact_wave<S: Simd>(simd: S, phase: f32x16<S>) -> (f32x16<S>, f32x16<S>) {
    wave_of(simd, phase, COSINE, SINE)
}

kernel!(
    /// Writes each row's cosines, then its sines. Phases past the first `used` are padding,
    /// and give zeros.
    pub fn waves<S: Simd>(simd: S, phases: &Matrix, used: usize, out: &mut Matrix) {
        let width = phases.width();
        out.reshape(phases.height(), 2 * width);
        for (phases, out) in phases.rows().zip(out.rows_mut()) {
            let (cosines, sines) = out.split_at_mut(width);
            let halves = cosines.chunks_exact_mut(LANES).zip(sines.chunks_exact_mut(LANES));
            for (phase, (cosines, sines)) in phases.chunks_exact(LANES).zip(halves) {
                let (cosine, sine) = wave(simd, phase, COSINE, SINE);
                cosine.store_slice(cosines);
                sine.store_slice(sines);
            }
            if used < width {
                cosines[used..].fill(0.0);
                sines[used..].fill(0.0);
            }
        }
    }
);

kernel!(
    /// Like [`waves`], less exactly, and with each phase's pair multiplied by its `mask`.
    pub fn rough_waves<S: Simd>(simd: S, phases: &Matrix, mask: View, out: &mut Matrix) {
        let width = phases.width();
        assert!(mask.width == width && mask.has_vector_rows());
        out.reshape(phases.height(), 2 * width);
        for (i, (phases, out)) in phases.rows().zip(out.rows_mut()).enumerate() {
            let (cosines, sines) = out.split_at_mut(width);
            let halves = cosines.chunks_exact_mut(LANES).zip(sines.chunks_exact_mut(LANES));
            let inputs = phases.chunks_exact(LANES).zip(mask.row(i).chunks_exact(LANES));
            for ((phase, mask), (cosines, sines)) in inputs.zip(halves) {
                let (cosine, sine) = wave(simd, phase, ROUGH_COSINE, ROUGH_SINE);
                let mask = f32x16::from_slice(simd, mask);
                (cosine * mask).store_slice(cosines);
                (sine * mask).store_slice(sines);
            }
        }
    }
);

kernel!(
    /// Turns a row of (cosine, sine) pairs into the two padded halves that the kernels use.
    pub fn split_pairs<S: Simd>(simd: S, pairs: &[f32], out: &mut [f32]) {
        let (count, step) = (pairs.len() / 2, lanes::<S>());
        let (cosines, sines) = out.split_at_mut(out.len() / 2);
        for (index, pairs) in pairs.chunks_exact(2 * step).enumerate() {
            let (even, odd) = load(simd, pairs, 0).deinterleave(load(simd, pairs, step));
            store::<S>(even, cosines, index * step);
            store::<S>(odd, sines, index * step);
        }
        for m in count - count % step..cosines.len() {
            (cosines[m], sines[m]) =
                if m < count { (pairs[2 * m], pairs[2 * m + 1]) } else { (0.0, 0.0) };
        }
    }
);
