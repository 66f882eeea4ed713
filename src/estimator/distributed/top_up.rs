//! Filling in, from a table's sample, the classes or the ranges of values that a partition lacks.
//!
//! On one class alone a model learns only to name that class. The added rows never outnumber the
//! partition's own, and a partition that is like the table gets next to none.

use rand::RngExt;
use rand::seq::SliceRandom;

use crate::data::Targets;
use crate::error::Result;
use crate::random::Seed;

/// A regression's targets are cut into this many ranges, which stand in for classes.
const RANGES: usize = 8;
/// The rows of the sample that place their edges.
const EDGE_ROWS: usize = 4096;

/// A table up to this many times the size of its sample is topped up in full. A larger one gets
/// less, down to this share, or the sample's rows would be learnt by heart.
const FULL_GROWTH: f64 = 8.0;
const LEAST_SHARE: f64 = 0.25;

/// The rows of `sample` to add to the partition `own` of a table of `n_rows`, in a random order.
/// Each counts as one of the partition's.
pub(crate) fn top_up(
    own: &Targets,
    sample: &Targets,
    n_rows: usize,
    seed: Seed,
) -> Result<Vec<u32>> {
    let (own_ids, ids) = (own.require_ids()?, sample.require_ids()?);
    let edges = edges(sample, &ids);
    let stratum = |value: f64| edges.partition_point(|&edge| edge < value);
    let (wanted, present) = (
        sample.totals_by(&ids, edges.len() + 1, stratum),
        own.totals_by(&own_ids, edges.len() + 1, stratum),
    );
    let share = (FULL_GROWTH * ids.len() as f64 / n_rows as f64).sqrt().clamp(LEAST_SHARE, 1.0);
    let scale = share * own_ids.len() as f64 / ids.len() as f64;

    // Evenly spaced draws take each row as nearly in proportion as can be.
    let mut generator = seed.generator();
    let (mut added, mut owed) = (Vec::new(), generator.random::<f64>());
    for &row in &ids {
        let at = stratum(sample.value(row));
        owed += sample.weight(row) * (scale - present[at] / wanted[at]).max(0.0);
        added.extend(std::iter::repeat_n(row, owed as usize));
        owed = owed.fract();
    }
    added.shuffle(&mut generator);
    Ok(added)
}

/// The greatest target of each stratum but the last.
fn edges(sample: &Targets, ids: &[u32]) -> Vec<f64> {
    if let Some(n_classes) = sample.n_classes() {
        return (0..n_classes - 1).map(|class| class as f64).collect();
    }
    let rows = ids.iter().step_by(ids.len().div_ceil(EDGE_ROWS));
    let mut values = Vec::from_iter(rows.map(|&row| sample.value(row)));
    values.sort_unstable_by(f64::total_cmp);
    (1..RANGES).map(|range| values[range * (values.len() - 1) / RANGES]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_partition_gains_its_share_of_what_it_lacks() {
        let labels = Vec::from_iter((0..400).map(|row| (row % 4).min(2)));
        let sample = Targets::classes(&labels, 3).unwrap();
        let added =
            top_up(&Targets::classes(&[0; 100], 3).unwrap(), &sample, 800, Seed(0)).unwrap();
        let count = |class| added.iter().filter(|&&row| labels[row as usize] == class).count();
        assert_eq!([count(0), count(1) + count(2)], [0, 75]);
        assert!(top_up(&sample, &sample, 800, Seed(0)).unwrap().is_empty());

        let values = Vec::from_iter((0..800).map(f64::from));
        let [low, sample] = [&values[..400], &values].map(|own| Targets::values(own).unwrap());
        let added = top_up(&low, &sample, 800, Seed(0)).unwrap();
        assert!(added.len() == 200 && added.iter().all(|&row| row >= 400));
    }
}
