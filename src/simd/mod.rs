//! The vector kernels. Each is written once, and compiled for AVX-512, AVX2, NEON and
//! the portable fallbacks; the processor's best is chosen at run time.
//!
//! Every kernel sums in an order fixed by its operands' widths alone, so a row's result
//! depends neither on the rows beside it nor on how the rows are tiled.

use fearless_simd::{f32x4, prelude::*};

/// Defines a function that runs its body on the processor's best instruction set.
/// Callers leave out the first argument.
macro_rules! kernel {
    ($(#[$doc:meta])* pub fn $name:ident<$S:ident: Simd>(
        $simd:ident: $_:ty, $($argument:ident: $type:ty),* $(,)?
    ) $(-> $result:ty)? $body:block) => {
        $(#[$doc])*
        pub fn $name($($argument: $type),*) $(-> $result)? {
            #[inline(always)]
            fn body<$S: Simd>($simd: $S, $($argument: $type),*) $(-> $result)? $body
            fearless_simd::dispatch!(super::level(), simd => body(simd, $($argument),*))
        }
    };
}

mod input;
mod joined;
mod lookup;
mod matrix;
mod phasors;
mod polar;
mod positions;
mod product;
mod rows;
mod shapley;
mod softmax;
#[cfg(test)]
mod table_tests;
mod table_update;
#[cfg(test)]
pub mod tests;
mod update;
mod waves;

pub use input::{any_outside, repeats, standardize, standardized, stretch, subtract, widen};
pub use joined::{JoinedTables, look_up_joined};
pub use lookup::{Cells, Quad, Strip, Tables, add_lookups, look_up, scatter, split_positions};
use matrix::keep_rows;
pub use matrix::{LANES, Matrix, Sparse, View, padded};
pub use phasors::{gaussians, phasors};
pub use polar::{add_cosines, cosine_gradients, rough_terms, sum_cosines, sum_rough_cosines};
pub use positions::{position, positions};
pub use product::{Columns, dots, phase_gradient, product, product_of_columns, sparse_product};
pub use rows::{clip, gather, transpose};
pub use shapley::{COMPLEX, Factors, Node, add_waves, multiply_means, shapley};
pub use softmax::softmax;
pub use table_update::{Smoother, TableStep, add_row_dots, approach, step_curve, step_levels};
pub use update::{Adam, accumulate, adam, descend, dot_and_norm, sum};
pub use waves::{rough_waves, split_pairs, waves};

#[cfg(test)]
use tests::level;

/// The processor's best, or AVX2 at most where the environment has `OPTIMIZED_RF_SIMD=avx2`.
#[cfg(not(test))]
#[inline]
fn level() -> fearless_simd::Level {
    static LEVEL: std::sync::LazyLock<fearless_simd::Level> = std::sync::LazyLock::new(|| {
        let best = fearless_simd::Level::new();
        #[cfg(target_arch = "x86_64")]
        if std::env::var("OPTIMIZED_RF_SIMD").is_ok_and(|cap| cap.eq_ignore_ascii_case("avx2")) {
            return best.as_avx2().map_or(best, fearless_simd::Level::Avx2);
        }
        best
    });
    *LEVEL
}

#[inline(always)]
fn lanes<S: Simd>() -> usize {
    S::f32s::LEN
}

#[inline(always)]
fn splat<S: Simd>(simd: S, value: f32) -> S::f32s {
    S::f32s::splat(simd, value)
}

/// Reads the vector that starts at `values[at]`.
#[inline(always)]
fn load<S: Simd>(simd: S, values: &[f32], at: usize) -> S::f32s {
    S::f32s::from_slice(simd, &values[at..at + lanes::<S>()])
}

/// Writes the vector that starts at `values[at]`.
#[inline(always)]
fn store<S: Simd>(vector: S::f32s, values: &mut [f32], at: usize) {
    vector.store_slice(&mut values[at..at + lanes::<S>()]);
}

/// The columns of a square with these rows.
#[inline(always)]
fn transposed<S: Simd>([a, b, c, d]: [f32x4<S>; 4]) -> [f32x4<S>; 4] {
    let ((left, right), (lower_left, lower_right)) = (a.interleave(c), b.interleave(d));
    let ((a, b), (c, d)) = (left.interleave(lower_left), right.interleave(lower_right));
    [a, b, c, d]
}

/// Horner's rule, with the constant term first in `coefficients`.
#[inline(always)]
fn polynomial<S: Simd, V: SimdFloat<S>, const N: usize>(
    simd: S,
    x: V,
    coefficients: [V::Element; N],
) -> V {
    let mut sum = V::splat(simd, coefficients[N - 1]);
    for power in (0..N - 1).rev() {
        sum = sum.mul_add(x, V::splat(simd, coefficients[power]));
    }
    sum
}
