//! The optimisers' vector work.

use fearless_simd::prelude::*;

use super::{lanes, load, splat};

kernel!(
    /// `a · b` and `a · a`, for lengths that are a multiple of two vectors.
    pub fn dot_and_norm<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> (f32, f32) {
        let step = lanes::<S>();
        assert!(a.len() == b.len() && a.len().is_multiple_of(2 * step));
        // Several running sums hide the latency of the multiply-add.
        let (mut dots, mut norms) = ([splat(simd, 0.0); 4], [splat(simd, 0.0); 4]);
        for (a, b) in a.chunks_exact(2 * step).zip(b.chunks_exact(2 * step)) {
            let (low, high) = (load(simd, a, 0), load(simd, a, step));
            dots = [
                dots[2],
                dots[3],
                low.mul_add(load(simd, b, 0), dots[0]),
                high.mul_add(load(simd, b, step), dots[1]),
            ];
            norms = [norms[2], norms[3], low.mul_add(low, norms[0]), high.mul_add(high, norms[1])];
        }
        (
            ((dots[0] + dots[1]) + (dots[2] + dots[3])).reduce_sum(),
            ((norms[0] + norms[1]) + (norms[2] + norms[3])).reduce_sum(),
        )
    }
);

kernel!(
    /// The sum of `values`.
    pub fn sum<S: Simd>(simd: S, values: &[f32]) -> f32 {
        let (vectors, mut total) = (values.chunks_exact(lanes::<S>()), splat(simd, 0.0));
        let rest: f32 = vectors.remainder().iter().sum();
        for vector in vectors {
            total += load(simd, vector, 0);
        }
        total.reduce_sum() + rest
    }
);

kernel!(
    /// `a −= decay · a + pull · b`. In this form a tiny `decay` survives, which `1 − decay`
    /// would round away.
    pub fn descend<S: Simd>(simd: S, a: &mut [f32], decay: f32, pull: f32, b: &[f32]) {
        let step = lanes::<S>();
        assert!(a.len() == b.len() && a.len().is_multiple_of(step));
        for (a, b) in a.chunks_exact_mut(step).zip(b.chunks_exact(step)) {
            let old = load(simd, a, 0);
            (old - old.mul_add(splat(simd, decay), load(simd, b, 0) * pull)).store_slice(a);
        }
    }
);

kernel!(
    /// `sum += values`, in f64 so that a billion terms lose nothing.
    pub fn accumulate<S: Simd>(_simd: S, sum: &mut [f64], values: &[f32]) {
        // The second part starts on a cache line, so that no store straddles two.
        let head = sum.as_ptr().align_offset(64).min(values.len());
        for part in [0..head, head..values.len()] {
            for (sum, &value) in sum[part.clone()].iter_mut().zip(&values[part]) {
                *sum += f64::from(value);
            }
        }
    }
);

/// One step of Adam with decoupled weight decay.
#[derive(Debug, Clone, Copy)]
pub struct Adam {
    /// The step size, bias corrections included.
    pub rate: f32,
    /// The share of each value that the step takes away.
    pub decay: f32,
}

impl Adam {
    /// β₁ and β₂.
    pub const MEMORY: [f32; 2] = [0.9, 0.99];
    /// Keeps the mean square positive and normal.
    pub const FLOOR: f32 = 1e-16;
}

kernel!(
    /// Updates `values`, and the running mean and mean square of their `gradient`.
    pub fn adam<S: Simd>(
        simd: S,
        step: Adam,
        gradient: &[f32],
        values: &mut [f32],
        means: &mut [f32],
        squares: &mut [f32],
    ) {
        let width = lanes::<S>();
        assert!([gradient.len(), means.len(), squares.len()] == [values.len(); 3]);
        assert!(values.len().is_multiple_of(width));
        let [fresh_mean, fresh_square] =
            [splat(simd, 1.0 - Adam::MEMORY[0]), splat(simd, 1.0 - Adam::MEMORY[1])];
        let moments = means.chunks_exact_mut(width).zip(squares.chunks_exact_mut(width));
        let operands = values.chunks_exact_mut(width).zip(gradient.chunks_exact(width));
        for ((values, gradient), (means, squares)) in operands.zip(moments) {
            let (gradient, mean, square) =
                (load(simd, gradient, 0), load(simd, means, 0), load(simd, squares, 0));
            let mean = (gradient - mean).mul_add(fresh_mean, mean);
            let square = (gradient.mul_add(gradient, splat(simd, Adam::FLOOR)) - square)
                .mul_add(fresh_square, square);
            // Halving the exponent's bits gives 1/√x within 3.5%, which a step size can bear,
            // at a tenth of the cost of a root and a division.
            let inverse_root =
                S::f32s::from_bits(S::u32s::splat(simd, 0x5F37_642F) - (square.to_bits() >> 1));
            let old = load(simd, values, 0);
            (old - old.mul_add(splat(simd, step.decay), mean * inverse_root * step.rate))
                .store_slice(values);
            mean.store_slice(means);
            square.store_slice(squares);
        }
    }
);
