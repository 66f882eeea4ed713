//! Class probabilities for training, where four digits are enough.

use fearless_simd::prelude::*;

use super::{Matrix, lanes, load, polynomial, splat, store};

/// 2ˣ on [−½, ½], within 2e-4.
const POWER_OF_TWO: [f32; 4] = [0.9999472, 0.6931269, 0.2423151, 0.05587918];

/// eˣ for x ≤ 0. It stops falling at 2⁻⁴⁰, so that no product with it is subnormal.
#[inline(always)]
fn exponential<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    let power = (x * std::f32::consts::LOG2_E).max(splat(simd, -40.0));
    let whole = power.round_ties_even();
    // Adding 2²³ leaves the biased exponent in the low bits.
    let scale = S::f32s::from_bits((whole + (8_388_608.0 + 127.0)).to_bits() << 23);
    scale * polynomial(simd, power - whole, POWER_OF_TWO)
}

kernel!(
    /// Turns scores into probabilities, in place. Each column is an example. A single row
    /// is the second of two classes, whose first scores zero.
    pub fn softmax<S: Simd>(simd: S, scores: &mut Matrix) {
        assert!(scores.width().is_multiple_of(super::LANES));
        let binary = scores.height() == 1;
        for at in (0..scores.width()).step_by(lanes::<S>()) {
            let mut top = splat(simd, if binary { 0.0 } else { f32::MIN });
            for row in scores.rows() {
                top = top.max(load(simd, row, at));
            }
            let mut total = if binary { exponential(simd, -top) } else { splat(simd, 0.0) };
            for row in scores.rows_mut() {
                let share = exponential(simd, load(simd, row, at) - top);
                total += share;
                store::<S>(share, row, at);
            }
            let scale = splat(simd, 1.0) / total;
            for row in scores.rows_mut() {
                store::<S>(load(simd, row, at) * scale, row, at);
            }
        }
    }
);
