//! Tables with one row for each profile and outcome, whose weight counts the rows that it stands
//! for.
//!
//! Such a row cannot be held out whole: the profile's other outcomes would then teach the opposite
//! of it. So it is taken as the rows that it stands for.

use foldhash::{HashMap, HashSet};

use super::{Frame, Targets};
use crate::context::Context;
use crate::error::Result;

/// The profiles that have several outcomes hold at least this share of the weight.
const LEAST_SHARED: f64 = 0.1;

/// More rows than this, or than four for each given one, are scaled down in proportion.
const MOST_ROWS: f64 = 131_072.0;

/// How many rows each row of `frame` stands for, if its rows `ids` are rolled up.
pub(crate) fn rolled_up_counts(
    frame: &Frame,
    targets: &Targets,
    ids: &[u32],
    context: &Context,
) -> Result<Option<Vec<u32>>> {
    if targets.weights.is_none() {
        return Ok(None);
    }
    // Weights that only follow the outcome are those of classes, and count nothing.
    let (mut outcomes, mut are_counts) = (HashMap::<u64, (f64, f64)>::default(), false);
    for &row in ids.iter().step_by(ids.len().div_ceil(1 << 12).max(1)) {
        let weight = targets.weight(row);
        let (count, first) = outcomes.entry(targets.value(row).to_bits()).or_insert((0.0, weight));
        (*count, are_counts) = (*count + 1.0, are_counts || *first != weight);
    }
    if !are_counts {
        return Ok(None);
    }
    let (mut pairs, mut profiles) = (HashSet::default(), HashMap::<u64, (f64, f64)>::default());
    for &row in ids {
        context.check()?;
        let profile = frame.fingerprint(row as usize);
        if !pairs.insert((profile, targets.value(row).to_bits())) {
            return Ok(None);
        }
        let (count, weight) = profiles.entry(profile).or_default();
        (*count, *weight) = (*count + 1.0, *weight + targets.weight(row));
    }
    // In a table of independent rows, some pairs of one profile would have had one outcome.
    let n_sampled: f64 = outcomes.values().map(|(count, _)| count).sum();
    let alike = outcomes.values().map(|(count, _)| count * (count - 1.0)).sum::<f64>();
    let n_pairs: f64 = profiles.values().map(|(count, _)| count * (count - 1.0) / 2.0).sum();
    let shared: f64 = profiles.values().filter(|own| own.0 > 1.0).map(|own| own.1).sum();
    let total: f64 = ids.iter().map(|&row| targets.weight(row)).sum();
    if n_pairs * alike < 0.5 * n_sampled * n_sampled || shared < LEAST_SHARED * total {
        return Ok(None);
    }
    let weights = || ids.iter().map(|&row| targets.weight(row));
    let unit = common_unit(weights(), total).unwrap_or_else(|| weights().fold(f64::MAX, f64::min));
    let unit = unit.max(total / MOST_ROWS.max(4.0 * ids.len() as f64));
    let mut counts = vec![0; targets.n_rows()];
    for &row in ids {
        counts[row as usize] = ((targets.weight(row) / unit).round() as u32).max(1);
    }
    Ok(Some(counts))
}

/// The largest number that all the `weights` are multiples of, by Euclid's algorithm. Only their
/// ratios are known.
fn common_unit(weights: impl Iterator<Item = f64>, total: f64) -> Option<f64> {
    let rounding = 1e-10 * total;
    let euclid = |mut a: f64, mut b: f64| {
        while b > rounding {
            (a, b) = (b, (a - b * (a / b).round()).abs());
        }
        a
    };
    weights.reduce(euclid).filter(|&unit| unit > 100.0 * rounding)
}
