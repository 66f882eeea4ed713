//! Between a model's plain arrays and the padded ones that the kernels read.

use crate::simd::{self, Matrix};

/// `count` frequencies with zeros added, up to a width that the kernels can read.
pub(crate) fn pad_frequencies(frequencies: &[f32], count: usize) -> Matrix {
    let mut padded = Matrix::zeros(frequencies.len() / count, simd::padded(count));
    for (out, coordinate) in padded.rows_mut().zip(frequencies.chunks_exact(count)) {
        out[..count].copy_from_slice(coordinate);
    }
    padded
}

/// Interleaved coefficients as the kernels read them: a row of cosines and sines per score.
pub(crate) fn split_coefficients(coefficients: &[f32], n_outputs: usize) -> Matrix {
    let length = coefficients.len() / n_outputs;
    let mut halves = Matrix::zeros(n_outputs, 2 * simd::padded(length / 2));
    for (pairs, out) in coefficients.chunks_exact(length).zip(halves.rows_mut()) {
        simd::split_pairs(pairs, out);
    }
    halves
}

/// The first `count` (cosine, sine) pairs of a row of two halves.
pub(crate) fn pairs<T: Copy>(halves: &[T], count: usize) -> impl Iterator<Item = T> {
    let (cosines, sines) = halves.split_at(halves.len() / 2);
    cosines.iter().zip(sines).take(count).flat_map(|(&cosine, &sine)| [cosine, sine])
}
