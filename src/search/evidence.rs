//! Which columns matter by themselves, whatever the shape of their effect.
//!
//! Among many columns of noise, a short run finds those whose effect has a slope, and misses a U.
//! Sorting the rows into bins of one column at a time finds both.

use crate::encode::Table;
use crate::train::Problem;

const BINS: usize = 8;

/// A column matters where its evidence passes this.
pub(super) const CLEAR: f64 = 6.0;

/// The rows that are examined, and the most values.
const MOST_ROWS: usize = 8192;
const MOST_VALUES: usize = 1 << 23;

/// Classes past this many share their sums with earlier ones.
const MOST_CLASSES: usize = 32;

/// For each field, by how many standard deviations the targets' variance between its bins passes
/// that of chance, in the `places` of `table`.
pub(super) fn of_fields(problem: &Problem, table: &Table, places: &[u32]) -> Vec<f64> {
    let (n_columns, objective) = (problem.encoder.n_fields(), &problem.objective);
    let places = &places[..places.len().min(MOST_ROWS).min(MOST_VALUES.div_ceil(n_columns))];
    let n_classes = objective.n_classes().map(|count| count.min(MOST_CLASSES));
    let width = n_classes.unwrap_or(1);
    let response = |place: u32| match (table.outcomes.targets[place as usize], n_classes) {
        (class, Some(count)) => (class as usize % count, 1.0),
        (value, None) => (0, f64::from(value.clamp(-5.0, 5.0))),
    };
    let (mut counts, mut sums) = (vec![0.0; n_columns * BINS], vec![0.0; n_columns * BINS * width]);
    let (mut totals, mut squares, n_rows) =
        (vec![0.0; width], vec![0.0; width], places.len() as f64);
    for &place in places {
        let (output, value) = response(place);
        (totals[output], squares[output]) =
            (totals[output] + value, squares[output] + value * value);
        table.block.for_each_in_row(place as usize, |column, cell| {
            let at = column * BINS + problem.encoder.bin(column, cell, BINS);
            counts[at] += 1.0;
            sums[at * width + output] += value;
        });
    }
    let of_column = |(counts, sums): (&[f64], &[f64])| {
        let bins =
            || counts.iter().zip(sums.chunks_exact(width)).filter(|(count, _)| **count > 0.0);
        let of_output = |k: usize| {
            let mean = totals[k] / n_rows;
            let between = bins().map(|(count, sums)| (sums[k] - count * mean).powi(2) / count);
            between.sum::<f64>() / (squares[k] / n_rows - mean * mean).max(1e-12)
        };
        let freedom = (bins().count().saturating_sub(1) * width).max(1) as f64;
        ((0..width).map(of_output).sum::<f64>() - freedom) / (2.0 * freedom).sqrt()
    };
    counts.chunks_exact(BINS).zip(sums.chunks_exact(BINS * width)).map(of_column).collect()
}
