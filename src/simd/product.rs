//! Matrix products, in tiles that stay in registers.
//!
//! faer's products repack their operands and may sum differently for different heights.
//! These do neither, which suits one row as well as many.

// The inner loops read without bounds checks; each kernel checks the shapes once.
#![allow(unsafe_code)]
// Tiles index several fixed-size arrays at once, which the compiler unrolls.
#![allow(clippy::needless_range_loop)]

use fearless_simd::{f32x16, prelude::*};

use super::{LANES, Matrix, Sparse, View, lanes, load, splat, store};

impl View<'_> {
    /// # Safety
    /// The entry must lie inside the shape.
    #[inline(always)]
    unsafe fn broadcast<S: Simd>(&self, simd: S, i: usize, j: usize) -> S::f32s {
        // SAFETY: a view holds every entry of its shape. The row's start is found first, so that
        // a loop along it keeps that in a register.
        splat(simd, unsafe {
            *self.values.as_ptr().add(i * self.row_stride).add(j * self.column_stride)
        })
    }

    /// # Safety
    /// The view must have vector rows, and the vector must lie inside the shape.
    #[inline(always)]
    pub(super) unsafe fn vector<S: Simd>(&self, simd: S, i: usize, j: usize) -> S::f32s {
        let at = i * self.row_stride + j;
        // SAFETY: a view holds every entry of its shape, and this row is contiguous.
        S::f32s::from_slice(simd, unsafe { self.values.get_unchecked(at..at + lanes::<S>()) })
    }

    /// Like [`vector`](Self::vector), for [`LANES`] values on every instruction set.
    ///
    /// # Safety
    /// Likewise.
    #[inline(always)]
    pub(super) unsafe fn line<S: Simd>(&self, simd: S, i: usize, j: usize) -> f32x16<S> {
        let at = i * self.row_stride + j;
        // SAFETY: likewise.
        f32x16::from_slice(simd, unsafe { self.values.get_unchecked(at..at + LANES) })
    }
}

/// Writes the vector that starts at `out[at]`. `store_slice` would test the address for null.
///
/// # Safety
/// The vector must lie inside `out`.
#[inline(always)]
pub(super) unsafe fn write<S: Simd>(vector: S::f32s, out: &mut [f32], at: usize) {
    // SAFETY: the caller's promise; a local vector cannot overlap `out`.
    unsafe {
        out.as_mut_ptr().add(at).copy_from_nonoverlapping(vector.as_slice().as_ptr(), lanes::<S>())
    }
}

/// Runs `$body` on spans that cover `0..$length`, taking the longest that fits each time.
/// `$at` is a span's start, and the constant `$size` its length in steps of `$unit`.
macro_rules! tiles {
    ($at:ident in $length:expr, $unit:expr,
        $size:ident in [$($option:literal),+] => $body:expr) => {{
        let mut $at = 0;
        $(while $at + $option * $unit <= $length {
            const $size: usize = $option;
            $body;
            $at += $size * $unit;
        })+
    }};
}

/// AVX-512 and NEON have 32 vector registers, the others 16.
#[inline(always)]
pub(super) fn many_registers<S: Simd>() -> bool {
    lanes::<S>() == 16 || cfg!(target_arch = "aarch64")
}

/// Runs `$body` on tiles of `$R` rows by `$V` vectors that cover a product of this height and
/// width. (`$i`, `$j`) is a tile's start.
macro_rules! product_tiles {
    ($S:ty, $i:ident in $height:expr, $j:ident in $width:expr,
        $R:ident, $V:ident => $body:expr) => {
        tiles!($i in $height, 1, $R in [6, 4, 2, 1] => if $R == 1 {
            tiles!($j in $width, lanes::<$S>(), $V in [8, 2, 1] => $body)
        } else if $R == 2 || many_registers::<$S>() {
            tiles!($j in $width, lanes::<$S>(), $V in [4, 2, 1] => $body)
        } else {
            tiles!($j in $width, lanes::<$S>(), $V in [2] => $body)
        })
    };
}

pub(super) use {product_tiles, tiles};

/// Some of the columns of a matrix.
#[derive(Debug, Clone, Copy)]
pub struct Columns<'a> {
    /// Invariant: each of `places` is one of its columns.
    pub(super) whole: View<'a>,
    pub(super) places: &'a [u32],
}

impl<'a> Columns<'a> {
    pub fn new(whole: &'a Matrix, rows: std::ops::Range<usize>, places: &'a [u32]) -> Self {
        assert!(places.iter().all(|&place| (place as usize) < whole.width()));
        Self { whole: whole.view().slice(rows), places }
    }
}

/// Adds to `sums` the `R` rows by `V` vectors of `a[.., columns] · b` that start at (`i`, `j`).
///
/// # Safety
/// `b` must have vector rows. There must be one of `columns` for each, and `a` must have them.
#[inline(always)]
pub(super) unsafe fn product_tile<S: Simd, const R: usize, const V: usize>(
    simd: S,
    (a, columns, b): (View, impl Iterator<Item = usize>, View),
    (i, j): (usize, usize),
    mut sums: [[S::f32s; V]; R],
) -> [[S::f32s; V]; R] {
    assert!(i + R <= a.height && j + V * lanes::<S>() <= b.width);
    for (k, column) in columns.enumerate() {
        let mut right = [splat(simd, 0.0); V];
        for v in 0..V {
            // SAFETY: the tile is checked above, and the rest is the caller's promise.
            right[v] = unsafe { b.vector(simd, k, j + v * lanes::<S>()) };
        }
        for r in 0..R {
            // SAFETY: likewise.
            let left = unsafe { a.broadcast(simd, i + r, column) };
            for v in 0..V {
                sums[r][v] = left.mul_add(right[v], sums[r][v]);
            }
        }
    }
    sums
}

/// `out = a[.., columns] · b`.
///
/// # Safety
/// As for [`product_tile`].
#[inline(always)]
unsafe fn multiply<S: Simd>(
    simd: S,
    (a, columns, b): (View, impl Iterator<Item = usize> + Clone, View),
    out: &mut Matrix,
) {
    out.reshape(a.height, b.width);
    let out = out.values_mut();
    product_tiles!(S, i in a.height, j in b.width, R, V => {
        let zeros = [[splat(simd, 0.0); V]; R];
        // SAFETY: the caller's promise; the tile lies inside `out`, which has the product's shape.
        unsafe {
            let sums = product_tile::<S, R, V>(simd, (a, columns.clone(), b), (i, j), zeros);
            for r in 0..R {
                for v in 0..V {
                    write::<S>(sums[r][v], out, (i + r) * b.width + j + v * lanes::<S>());
                }
            }
        }
    });
}

kernel!(
    /// `out = a · b`.
    pub fn product<S: Simd>(simd: S, a: View, b: View, out: &mut Matrix) {
        assert!(a.width == b.height && b.has_vector_rows());
        // SAFETY: checked above.
        unsafe { multiply(simd, (a, 0..a.width, b), out) }
    }
);

kernel!(
    /// `out = a · b`, with the same rounding as [`product`].
    pub fn product_of_columns<S: Simd>(simd: S, a: Columns, b: View, out: &mut Matrix) {
        assert!(a.places.len() == b.height && b.has_vector_rows());
        let columns = a.places.iter().map(|&place| place as usize);
        // SAFETY: checked above, and by the invariant of `a`.
        unsafe { multiply(simd, (a.whole, columns, b), out) }
    }
);

kernel!(
    /// `out = a[rows] · b`, with the same rounding as [`product`].
    pub fn sparse_product<S: Simd>(
        simd: S,
        a: &Sparse,
        rows: std::ops::Range<usize>,
        b: View,
        out: &mut Matrix,
    ) {
        assert!(b.has_vector_rows());
        out.reshape(rows.len(), b.width);
        for (i, out) in rows.zip(out.rows_mut()) {
            let entries = a.row(i);
            tiles!(j in b.width, lanes::<S>(), V in [8, 4, 2, 1] => {
                let mut sums = [splat(simd, 0.0); V];
                for &(k, value) in entries {
                    let right = &b.values[k as usize * b.row_stride + j..][..V * lanes::<S>()];
                    for v in 0..V {
                        let right = load(simd, right, v * lanes::<S>());
                        sums[v] = splat(simd, value).mul_add(right, sums[v]);
                    }
                }
                let out = &mut out[j..][..V * lanes::<S>()];
                for v in 0..V {
                    store::<S>(sums[v], out, v * lanes::<S>());
                }
            });
        }
    }
);

/// The `R` by `C` entries of `b · aᵀ` that start at row `i` of `a` and row `k` of `b`.
#[inline(always)]
fn dots_tile<S: Simd, const R: usize, const C: usize>(
    simd: S,
    (a, b): (View, View),
    (i, k): (usize, usize),
    out: &mut [f32],
) {
    assert!(i + R <= a.height && k + C <= b.height);
    let mut sums = [[splat(simd, 0.0); R]; C];
    for vector in 0..a.width / lanes::<S>() {
        let j = vector * lanes::<S>();
        let mut right = [splat(simd, 0.0); C];
        for c in 0..C {
            // SAFETY: the rows are checked above, and the widths by `dots`.
            right[c] = unsafe { b.vector(simd, k + c, j) };
        }
        for r in 0..R {
            // SAFETY: likewise.
            let left = unsafe { a.vector(simd, i + r, j) };
            for c in 0..C {
                sums[c][r] = left.mul_add(right[c], sums[c][r]);
            }
        }
    }
    let totals = sum_each::<S>(sums.as_flattened_mut());
    for c in 0..C {
        out[(k + c) * a.height + i..][..R].copy_from_slice(&totals[c * R..][..R]);
    }
}

/// The sum of each of at most 16 `vectors`. Neighbouring lanes are added round by round, so two
/// vectors share each addition, and a sum's rounding does not depend on the other vectors.
#[inline(always)]
pub(super) fn sum_each<S: Simd>(vectors: &mut [S::f32s]) -> [f32; 16] {
    let mut count = vectors.len();
    for _ in 0..lanes::<S>().ilog2() {
        for pair in 0..count.div_ceil(2) {
            let (even, odd) =
                vectors[2 * pair].deinterleave(vectors[(2 * pair + 1).min(count - 1)]);
            vectors[pair] = even + odd;
        }
        count = count.div_ceil(2);
    }
    let mut totals = [0.0; 16];
    for vector in 0..count {
        store::<S>(vectors[vector], &mut totals, vector * lanes::<S>());
    }
    totals
}

kernel!(
    /// `out = b · aᵀ`: a row for each row of `b`, holding its dot products with the rows of `a`.
    pub fn dots<S: Simd>(simd: S, a: View, b: View, out: &mut Matrix) {
        assert!(a.width == b.width && a.has_vector_rows() && b.has_vector_rows());
        out.reshape(b.height, a.height);
        let out = out.values_mut();
        if a.height == 1 {
            return tiles!(k in b.height, 1, C in [8, 4, 2, 1] => {
                dots_tile::<S, 1, C>(simd, (a, b), (0, k), out)
            });
        }
        if b.height == 1 {
            return tiles!(i in a.height, 1, R in [8, 4, 1] => {
                dots_tile::<S, R, 1>(simd, (a, b), (i, 0), out)
            });
        }
        tiles!(i in a.height, 1, R in [4, 2, 1] => if many_registers::<S>() {
            tiles!(k in b.height, 1, C in [4, 2, 1] => {
                dots_tile::<S, R, C>(simd, (a, b), (i, k), out)
            })
        } else {
            tiles!(k in b.height, 1, C in [3, 2, 1] => {
                dots_tile::<S, R, C>(simd, (a, b), (i, k), out)
            })
        });
    }
);

kernel!(
    /// The loss's gradient in each row's phases, divided by 2π.
    ///
    /// `errors` is the gradient in the scores, one row per example. Rows of `coefficients`
    /// and `features` hold the cosine half, then the sine half. With (p, q) the halves of
    /// `errors · coefficients`, the result is `sine · p − cosine · q`.
    pub fn phase_gradient<S: Simd>(
        simd: S,
        errors: View,
        coefficients: View,
        features: View,
        out: &mut Matrix,
    ) {
        let width = features.width / 2;
        assert!(errors.height == features.height && errors.width == coefficients.height);
        assert!(coefficients.width == features.width && width.is_multiple_of(LANES));
        assert!(coefficients.has_vector_rows() && features.has_vector_rows());
        out.reshape(features.height, width);
        let out = out.values_mut();
        tiles!(i in features.height, 1, R in [6, 4, 1] => for vector in 0..width / lanes::<S>() {
            let j = vector * lanes::<S>();
            let mut sums = [[splat(simd, 0.0); 2]; R];
            // SAFETY: the shapes are checked above, and the tile lies inside them.
            unsafe {
                for k in 0..coefficients.height {
                    let of_cosine = coefficients.vector(simd, k, j);
                    let of_sine = coefficients.vector(simd, k, width + j);
                    for r in 0..R {
                        let error = errors.broadcast(simd, i + r, k);
                        let [p, q] = sums[r];
                        sums[r] = [error.mul_add(of_cosine, p), error.mul_add(of_sine, q)];
                    }
                }
                for r in 0..R {
                    let cosine = features.vector(simd, i + r, j);
                    let sine = features.vector(simd, i + r, width + j);
                    let gradient = sine.mul_sub(sums[r][0], cosine * sums[r][1]);
                    write::<S>(gradient, out, (i + r) * width + j);
                }
            }
        });
    }
);
