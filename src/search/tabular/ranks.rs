//! Which fields of a wide table deserve learned maps.

use crate::encode::Grid;
use crate::train::tabular::TabularProblem;

/// A number's slots are pooled into this many bins, and a category's rarest levels into the last.
const BINS: usize = 8;

/// The rows that are examined, and the most values.
const MOST_ROWS: usize = 8192;
const MOST_VALUES: usize = 1 << 21;

/// Classes past this many share their sums with earlier ones.
const MOST_CLASSES: usize = 32;

/// A field matters by itself where its bins differ by this many standard deviations of chance.
const STANDARD_ERRORS: f64 = 6.0;

/// Each field's place in order of importance.
///
/// `effects` are those in a member of fixed maps, which finds interactions but misses a column
/// whose effect has no slope. So the fields whose bins clearly differ in their targets, in the
/// `places` of the pool, take turns with those. Constrained fields come before all.
pub(super) fn rank(problem: &TabularProblem, places: &[u32], effects: &[f64]) -> Vec<usize> {
    let (grids, evidence) = (&problem.encoder.grids, evidence(problem, places));
    let (by_effect, by_evidence) = (places_in_order(effects), places_in_order(&evidence));
    let priority = |field: usize| match grids[field].sign {
        0 if evidence[field] < STANDARD_ERRORS => -(by_effect[field] as f64),
        0 => -(by_effect[field].min(by_evidence[field]) as f64),
        _ => 1.0,
    };
    places_in_order(&Vec::from_iter((0..grids.len()).map(priority)))
}

/// For each field, by how many standard deviations the targets' variance between its bins passes
/// that of chance.
fn evidence(problem: &TabularProblem, places: &[u32]) -> Vec<f64> {
    let (grids, table) = (&problem.encoder.grids, &problem.pooled);
    let places = &places[..places.len().min(MOST_ROWS).min(MOST_VALUES.div_ceil(grids.len()))];
    let n_classes = problem.objective.n_classes().map(|count| count.min(MOST_CLASSES));
    let width = n_classes.unwrap_or(1);
    let response = |place: u32| match (table.outcomes.targets[place as usize], n_classes) {
        (class, Some(count)) => (class as usize % count, 1.0),
        (value, None) => (0, f64::from(value.clamp(-5.0, 5.0))),
    };
    let bin = |grid: &Grid, position: f32| match grid.is_category() {
        true => (position as usize).min(BINS - 1),
        false => position as usize * BINS / grid.n_slots,
    };
    let (mut counts, mut sums) =
        (vec![0.0; grids.len() * BINS], vec![0.0; grids.len() * BINS * width]);
    let (mut totals, mut squares, n_rows) =
        (vec![0.0; width], vec![0.0; width], places.len() as f64);
    for &place in places {
        let (output, value) = response(place);
        (totals[output], squares[output]) =
            (totals[output] + value, squares[output] + value * value);
        table.block.for_each_in_row(place as usize, |field, position| {
            let at = field * BINS + bin(&grids[field], position);
            counts[at] += 1.0;
            sums[at * width + output] += value;
        });
    }
    let of_field = |(counts, sums): (&[f64], &[f64])| {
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
    counts.chunks_exact(BINS).zip(sums.chunks_exact(BINS * width)).map(of_field).collect()
}

/// Each value's place in descending order.
fn places_in_order(values: &[f64]) -> Vec<usize> {
    let (mut order, mut places) = (Vec::from_iter(0..values.len()), vec![0; values.len()]);
    order.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    order.into_iter().enumerate().for_each(|(place, at)| places[at] = place);
    places
}
