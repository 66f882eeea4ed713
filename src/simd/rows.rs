//! Moving rows into a batch.

// `transpose` reads and writes without bounds checks.
#![allow(unsafe_code)]

use fearless_simd::{f32x4, prelude::*};

use super::{Matrix, lanes, load, padded, store, transposed};

kernel!(
    /// Copies the rows `places` of `source`, and then rows of zeros up to `height`.
    pub fn gather<S: Simd>(
        simd: S,
        source: &Matrix,
        places: &[u32],
        height: usize,
        out: &mut Matrix,
    ) {
        let (width, step) = (source.width(), lanes::<S>());
        out.reshape(height, width);
        let (source, out) = (source.values(), out.values_mut());
        // Whole vectors beat a call to `memcpy` for each row. What they write past a row's end,
        // the next row overwrites.
        let span = width.next_multiple_of(step);
        for (row, &place) in places.iter().enumerate() {
            let (from, to) = (&source[place as usize * width..], &mut out[row * width..]);
            match (from.get(..span), to.get_mut(..span)) {
                (Some(from), Some(to)) if span <= 32 => {
                    for at in [0, 1, 2, 3, 4, 5, 6, 7].map(|vector| vector * step) {
                        if at < span {
                            store::<S>(load(simd, from, at), to, at);
                        }
                    }
                }
                _ => to[..width].copy_from_slice(&from[..width]),
            }
        }
        out[places.len() * width..].fill(0.0);
    }
);

kernel!(
    /// `out` = `values`, held within ±`limit`.
    pub fn clip<S: Simd>(_simd: S, values: &Matrix, limit: f32, out: &mut Matrix) {
        out.reshape(values.height(), values.width());
        for (out, &value) in out.values_mut().iter_mut().zip(values.values()) {
            let value = if value < limit { value } else { limit };
            *out = if value > -limit { value } else { -limit };
        }
    }
);

kernel!(
    /// `out` = the transpose of `source`, whose width is padded, padded with zeros in turn.
    pub fn transpose<S: Simd>(simd: S, source: &Matrix, out: &mut Matrix) {
        let (width, stride) = (source.width(), padded(source.height()));
        out.reshape(width, stride);
        let (height, values, out) = (source.height(), source.values(), out.values_mut());
        assert!(width.is_multiple_of(4));
        for i in (0..stride).step_by(4) {
            for j in (0..width).step_by(4) {
                let mut square = [f32x4::splat(simd, 0.0); 4];
                // SAFETY: the square lies inside `out`, and only rows that exist are read.
                unsafe {
                    for (row, quad) in (i..).zip(&mut square) {
                        if row < height {
                            *quad = f32x4::from_slice(
                                simd,
                                values.get_unchecked(row * width + j..row * width + j + 4),
                            );
                        }
                    }
                    for (row, column) in (j..).zip(transposed(square)) {
                        column.store_slice(
                            out.get_unchecked_mut(row * stride + i..row * stride + i + 4),
                        );
                    }
                }
            }
        }
    }
);
