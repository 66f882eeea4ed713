//! Which rows of a batch the gradient is taken from.
//!
//! Most of a step's work is in the gradient, and a row that is nearly right adds little to it. So a
//! row whose error is below a bar is kept with a chance in proportion to its error, and then counts
//! for as many more. The bar is the batch's root mean square, or higher where that would keep too
//! many. The gradient keeps its mean, and only its noise grows.

use crate::simd::{self, Matrix};

/// At most this many rows are kept, on average.
const MOST_KEPT: f32 = 48.0;
/// Chances are counted in this many parts, so that their sum is exact.
const PARTS: usize = 1 << 16;
/// The golden ratio's share of those, whose multiples spread most evenly.
const GOLDEN: usize = 40_503;

/// The rows of one step that are kept.
#[derive(Debug, Default)]
pub(super) struct Thinning {
    /// In increasing order, and never empty.
    pub kept: Vec<u32>,
    chances: Vec<f32>,
}

impl Thinning {
    /// Leaves in `errors` the columns of the rows that step number `step` keeps, scaled up. Every
    /// thread keeps the same rows.
    pub fn apply(&mut self, errors: &mut Matrix, step: usize) {
        let (Self { kept, chances }, n_rows) = (self, errors.width());
        chances.clear();
        chances.resize(n_rows, 0.0);
        for errors in errors.rows() {
            chances.iter_mut().zip(errors).for_each(|(sum, error)| *sum += error * error);
        }
        let root_mean_square = (simd::sum(chances) / n_rows as f32).sqrt();
        chances.iter_mut().for_each(|square| *square = square.sqrt());
        let bar = root_mean_square.max(simd::sum(chances) / MOST_KEPT);
        // Every row is kept where the errors are zero, or overflow.
        let bar = if bar.is_finite() { bar } else { 0.0 };
        chances.iter_mut().for_each(|size| *size = (*size / bar).min(1.0));

        // A row is kept each time that the sum of the chances passes a whole number.
        let mut sum = step.wrapping_mul(GOLDEN) % PARTS;
        kept.resize(n_rows + 1, 0);
        for (row, chance) in (0..).zip(chances.iter()) {
            kept[sum / PARTS] = row;
            // Adding 2²³ leaves the nearest whole number in the low bits.
            sum += (chance * PARTS as f32 + 8_388_608.0).to_bits() as usize & 0x7F_FFFF;
        }
        kept.truncate((sum / PARTS).max(1));

        for errors in errors.rows_mut() {
            errors.iter_mut().zip(&*chances).for_each(|(error, chance)| *error /= chance.max(1e-9));
        }
        errors.keep_columns(kept);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_kept_errors_average_to_the_whole_ones() {
        let whole = Matrix::from_fn(2, 32, |k, i| (i as f32 - 10.0 * k as f32).powi(3) / 1000.0);
        let (mut thinning, mut means, mut n_kept) = (Thinning::default(), Matrix::zeros(2, 32), 0);
        for step in 0..4096 {
            let mut errors = whole.clone();
            thinning.apply(&mut errors, step);
            n_kept += thinning.kept.len();
            for (means, errors) in means.rows_mut().zip(errors.rows()) {
                let kept = thinning.kept.iter().zip(errors);
                kept.for_each(|(&row, error)| means[row as usize] += error / 4096.0);
            }
        }
        assert!(n_kept < 4096 * 20);
        assert!(means.values().iter().zip(whole.values()).all(|(a, b)| (a - b).abs() < 0.02));
    }

    #[test]
    fn errors_of_zero_or_beyond_measure_are_all_kept() {
        for error in [0.0, 1e30] {
            let (mut errors, mut thinning) =
                (Matrix::from_fn(1, 4, |_, _| error), Thinning::default());
            thinning.apply(&mut errors, 7);
            assert_eq!((errors.values(), &thinning.kept[..]), (&[error; 4][..], &[0, 1, 2, 3][..]));
        }
    }
}
