//! The log loss of softmax(scores), and what it does for rare classes.
//!
//! `totals` is each class's weight in the rows so far, where a row's mean weight is 1.

use crate::data::Outcomes;
use crate::simd::{self, Matrix};

/// A class is rare below this share of the weight, or below a fifth of an even share.
const RARE_SHARE: f64 = 0.02;

/// A rare class's row is visited at most this many times in a pass.
const MOST_REPEATS: f64 = 256.0;

/// Each class's share. Half a row more of each keeps an absent class's logarithm finite.
pub(super) fn shares(totals: &[f64]) -> impl Iterator<Item = f64> {
    let sum = totals.iter().sum::<f64>() + 0.5 * totals.len() as f64;
    totals.iter().map(move |total| (total + 0.5) / sum)
}

/// For each class, the factor by which it falls short of not being rare; 1 for most.
fn rarities(totals: &[f64]) -> impl Iterator<Item = f64> {
    let least = RARE_SHARE.min(0.2 / totals.len() as f64);
    shares(totals).map(move |share| (least / share).max(1.0))
}

/// The scores that give each class a probability in proportion to its `odds`.
pub(super) fn logits(odds: impl Iterator<Item = f64>) -> Vec<f32> {
    let logs: Vec<f64> = odds.map(f64::ln).collect();
    let mean = logs.iter().sum::<f64>() / logs.len() as f64;
    match logs[..] {
        [first, second] => vec![(second - first) as f32],
        _ => logs.iter().map(|log| (log - mean) as f32).collect(),
    }
}

/// How often a pass visits a row of each class. Empty where no class is rare.
pub(super) fn repeats(totals: &[f64]) -> Vec<u32> {
    let times = |(rarity, total): (f64, &f64)| match *total > 0.0 {
        true => rarity.min(MOST_REPEATS) as u32,
        false => 1,
    };
    let repeats: Vec<u32> = rarities(totals).zip(totals).map(times).collect();
    if repeats.iter().any(|&times| times > 1) { repeats } else { Vec::new() }
}

/// One row's log loss, at the inverse temperature `inverse`.
pub(super) fn log_loss(scores: &[f32], target: f32, inverse: f32) -> f32 {
    if let [score] = scores {
        let against = inverse * score * (1.0 - 2.0 * target);
        return against.max(0.0) + (-against.abs()).exp().ln_1p();
    }
    let top = scores.iter().copied().fold(f32::MIN, f32::max);
    let total: f32 = scores.iter().map(|score| (inverse * (score - top)).exp()).sum();
    total.ln() + inverse * (top - scores[target as usize])
}

/// Turns `scores` into weight · (probability − label).
///
/// A `smoothing` share of each label is spread over the classes by their shares. Spread evenly,
/// it would outweigh the true rows of a rare class. Such a class's own labels are smoothed less,
/// since its scores must climb far to overcome its share.
pub(super) fn differentiate(totals: &[f64], scores: &mut Matrix, rows: &Outcomes, smoothing: f32) {
    simd::softmax(scores);
    let mut smoothings = Vec::new();
    if rarities(totals).any(|rarity| rarity > 1.0) {
        let by_class = Vec::from_iter(rarities(totals).map(|rarity| smoothing / rarity as f32));
        smoothings.extend(rows.targets.iter().map(|&target| by_class[target as usize]));
    }
    let classes = shares(totals).enumerate().skip(totals.len() - scores.height());
    for (errors, (class, share)) in scores.rows_mut().zip(classes) {
        let differentiate =
            |((error, (target, weight)), smoothing): ((&mut f32, (f32, f32)), f32)| {
                let own = if target == class as f32 { 1.0 - smoothing } else { 0.0 };
                *error = weight * (*error - smoothing * share as f32 - own);
            };
        let rows = errors.iter_mut().zip(rows.iter());
        match smoothings.is_empty() {
            true => rows.map(|row| (row, smoothing)).for_each(differentiate),
            false => rows.zip(smoothings.iter().copied()).for_each(differentiate),
        }
    }
}
