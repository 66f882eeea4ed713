//! The Fourier features φ(x − center) themselves, for a linear model of the caller's own.

use super::pad_frequencies;
use super::scorer::{BLOCK_ROWS, TILE_ROWS};
use crate::context::Context;
use crate::data::Rows;
use crate::encode::{Block, Centering};
use crate::error::{Result, require_memory};
use crate::simd::{self, Matrix};

/// The 2M features of each row in turn. Each frequency's pair is divided by √(M · `leverage`),
/// so that inner products estimate the kernel without bias.
pub(crate) fn transform<T: From<f32> + Clone + Default + Send>(
    centering: &Centering,
    frequencies: &[f32],
    leverage: &[f64],
    rows: &Rows,
    context: &Context,
) -> Result<Vec<T>> {
    rows.require_width("X", centering.center.len())?;
    let count = leverage.len();
    let length = rows.n_rows().saturating_mul(2 * count);
    let scratch = frequencies.len() + 3 * TILE_ROWS * context.threads() * count;
    let bytes = length.saturating_mul(size_of::<T>()).saturating_add(4 * scratch);
    require_memory("the result", "the number of rows in one call", bytes)?;
    let scales = Vec::from_iter(leverage.iter().map(|q| (count as f64 * q).powf(-0.5) as f32));
    let (frequencies, mut results) =
        (pad_frequencies(frequencies, count), vec![T::default(); length]);
    context.map_once(results.chunks_mut(BLOCK_ROWS * 2 * count).enumerate(), |(task, out)| {
        let (mut block, [mut phases, mut features]) = (Block::default(), <[Matrix; 2]>::default());
        let span = task * BLOCK_ROWS..task * BLOCK_ROWS + out.len() / (2 * count);
        centering.load(rows, span.clone(), &mut block);
        for (first, out) in (0..).step_by(TILE_ROWS).zip(out.chunks_mut(TILE_ROWS * 2 * count)) {
            block.project(first..first + out.len() / (2 * count), frequencies.view(), &mut phases);
            simd::waves(&phases, count, &mut features);
            if !write(&features, &scales, out) {
                rows.require_finite("X", span.clone())?;
                // The kernel itself vanishes so far out that a phase overflows.
                let overflows = features.values_mut().iter_mut().filter(|own| !own.is_finite());
                overflows.for_each(|feature| *feature = 0.0);
                write(&features, &scales, out);
            }
        }
        Ok(())
    })?;
    Ok(results)
}

/// Interleaves and scales each row of `features`, and says whether all are finite.
fn write<T: From<f32>>(features: &Matrix, scales: &[f32], out: &mut [T]) -> bool {
    let mut is_finite = true;
    for (halves, out) in features.rows().zip(out.chunks_exact_mut(2 * scales.len())) {
        let (cosines, sines) = halves.split_at(halves.len() / 2);
        let pairs = cosines.iter().zip(sines);
        for ((out, scale), (cosine, sine)) in out.chunks_exact_mut(2).zip(scales).zip(pairs) {
            is_finite &= cosine.is_finite();
            (out[0], out[1]) = ((cosine * scale).into(), (sine * scale).into());
        }
    }
    is_finite
}
