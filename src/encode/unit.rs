//! Columns that share a unit, as pixels do.
//!
//! Giving each its own scale would make a quiet one as loud as any. Training finds that out, unless
//! it has only one row of each class.

/// Most columns have at least this share of the widest one's spread, if they share a unit.
const USUAL_SHARE: f64 = 0.5;
/// One with less than this share has a unit of its own.
const LEAST_SHARE: f64 = 1.0 / 32.0;
/// Fewer columns may have like spreads by chance.
const LEAST_COLUMNS: usize = 8;

/// Each column's spread over the median one, where it shares the others' unit. `spreads` are
/// standard deviations, and zero for a column that is ignored.
pub(crate) fn relative_spreads(spreads: &[f64]) -> Vec<Option<f64>> {
    let mut sorted = Vec::from_iter(spreads.iter().copied().filter(|&spread| spread > 0.0));
    sorted.sort_unstable_by(f64::total_cmp);
    let relative = |&spread: &f64| {
        let (median, widest) = (*sorted.get(sorted.len() / 2)?, *sorted.last()?);
        let is_shared = sorted.len() >= LEAST_COLUMNS && median >= USUAL_SHARE * widest;
        (is_shared && spread >= LEAST_SHARE * widest).then_some(spread / median)
    };
    spreads.iter().map(relative).collect()
}
