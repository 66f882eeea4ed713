//! Moving rows into a batch.

use fearless_simd::prelude::*;

use super::{Matrix, lanes, load, store};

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
