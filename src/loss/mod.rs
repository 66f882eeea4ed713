//! What scores mean for each task: their link, gradient, first value and held-out loss.
//!
//! A target reaches a loss as one f32: the number of its class, or its standardised value.
//! Two classes share one score, the second's, while the first scores zero. No other folder
//! needs to know that.

pub(crate) mod calibrate;
pub(crate) mod link;
pub(crate) mod probability;
mod score;

pub(crate) use calibrate::Calibration;
pub(crate) use link::Link;
pub(crate) use score::{Score, Scored};

use crate::data::Targets;
use crate::encode::TargetScale;
use crate::simd::{self, Matrix};

/// Past this many standard units, an error costs in proportion and no longer its square
/// (Huber's loss), so that one wild target cannot swamp a step or a comparison.
const HUBER_ERROR: f32 = 8.0;

/// A class is rare below this share of the weight, or below a fifth of an even share.
const RARE_SHARE: f64 = 0.02;
/// A rare class's row is visited at most this many times in a pass.
const MOST_REPEATS: f64 = 256.0;

/// What training minimises.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Loss {
    /// The log loss of softmax(scores).
    Log {
        /// Each class's weight in the rows so far, where a row's mean weight is 1.
        totals: Vec<f64>,
    },
    /// The squared error.
    Squared,
}

/// How many scores `n_classes` classes need.
pub(crate) fn n_outputs(n_classes: usize) -> usize {
    if n_classes == 2 { 1 } else { n_classes }
}

/// How many classes `n_outputs` scores stand for.
pub(crate) fn n_classes(n_outputs: usize) -> usize {
    n_outputs.max(2)
}

/// Each class's share. Half a row more of each keeps an absent class's logarithm finite.
fn shares(totals: &[f64]) -> impl Iterator<Item = f64> {
    let sum = totals.iter().sum::<f64>() + 0.5 * totals.len() as f64;
    totals.iter().map(move |total| (total + 0.5) / sum)
}

/// For each class, the factor by which it falls short of not being rare; 1 for most.
fn rarities(totals: &[f64]) -> impl Iterator<Item = f64> {
    let least = RARE_SHARE.min(0.2 / totals.len() as f64);
    shares(totals).map(move |share| (least / share).max(1.0))
}

/// The scores that give each class a probability in proportion to its `odds`.
fn logits(odds: impl Iterator<Item = f64>) -> Vec<f32> {
    let logs: Vec<f64> = odds.map(f64::ln).collect();
    let mean = logs.iter().sum::<f64>() / logs.len() as f64;
    match logs[..] {
        [first, second] => vec![(second - first) as f32],
        _ => logs.iter().map(|log| (log - mean) as f32).collect(),
    }
}

impl Loss {
    /// The loss for the rows `ids`.
    pub fn new(targets: &Targets, ids: &[u32]) -> Self {
        match targets.n_classes() {
            Some(_) => Self::Log { totals: targets.class_totals(ids) },
            None => Self::Squared,
        }
    }

    /// Whether every number is in range.
    pub fn is_valid(&self) -> bool {
        let Self::Log { totals } = self else { return true };
        totals.len() >= 2 && totals.iter().all(|total| (0.0..f64::INFINITY).contains(total))
    }

    /// Counts more rows, as a stream brings them.
    pub fn observe(&mut self, targets: &Targets, ids: &[u32]) {
        if let Self::Log { totals } = self {
            totals.iter_mut().zip(targets.class_totals(ids)).for_each(|(sum, more)| *sum += more);
        }
    }

    /// The number of classes; `None` for real values.
    pub fn n_classes(&self) -> Option<usize> {
        match self {
            Self::Log { totals } => Some(totals.len()),
            Self::Squared => None,
        }
    }

    /// How many scores a model gives for a row.
    pub fn n_outputs(&self) -> usize {
        self.n_classes().map_or(1, n_outputs)
    }

    /// How a trained model's scores become answers.
    pub fn link(&self, temperature: f64, target: TargetScale) -> Link {
        match self {
            Self::Log { .. } => Link::Softmax { temperature },
            Self::Squared => Link::Identity { offset: target.offset, scale: target.unit() },
        }
    }

    /// The scores before anything is learnt: the classes' shares, or the median target.
    /// Started from zero, a rare class would spend the whole run falling to its share.
    pub fn first_intercept(&self) -> Vec<f32> {
        match self {
            Self::Log { totals } => logits(shares(totals)),
            Self::Squared => vec![0.0],
        }
    }

    /// How often a pass visits a row of each class; see [`Repeats`](crate::data::Repeats).
    /// Empty where no class is rare.
    pub fn repeats(&self) -> Vec<u32> {
        let Self::Log { totals } = self else { return Vec::new() };
        let times = |(rarity, total): (f64, &f64)| match *total > 0.0 {
            true => rarity.min(MOST_REPEATS) as u32,
            false => 1,
        };
        let repeats: Vec<u32> = rarities(totals).zip(totals).map(times).collect();
        if repeats.iter().any(|&times| times > 1) { repeats } else { Vec::new() }
    }

    /// What counting each row its [`repeats`](Self::repeats) times adds to the best scores. By
    /// Bayes' rule, it is their logarithm. Empty where no class is rare.
    pub fn oversampling_shift(&self) -> Vec<f32> {
        logits(self.repeats().into_iter().map(f64::from))
    }

    /// What the rows `ids` add to the best scores, by having other class shares than the whole
    /// table's `shares`. By Bayes' rule, it is the logarithm of their ratio.
    #[cfg(feature = "python")]
    pub fn prior_shift(&self, targets: &Targets, ids: &[u32], shares: &[f64]) -> Vec<f32> {
        // One more row of each class keeps the ratio finite, and near 1 for a rare class.
        let ratio = |(total, share): (f64, &f64)| (total + 1.0) / (share * ids.len() as f64 + 1.0);
        match self {
            Self::Log { .. } => {
                logits(targets.class_totals(ids).into_iter().zip(shares).map(ratio))
            }
            Self::Squared => vec![0.0],
        }
    }

    /// What score number `output` aims at under the least-squares solvers: ±1 for a class
    /// against the rest, or the value itself.
    #[inline]
    pub fn least_squares_target(&self, target: f32, output: usize) -> f64 {
        let Self::Log { totals } = self else { return target.into() };
        let class = output + totals.len() - n_outputs(totals.len());
        f64::from(2 * i32::from(target as usize == class) - 1)
    }

    /// Turns `scores`, a row for each output and a column for each example, into the loss's
    /// gradient in them: weight · (prediction − target).
    ///
    /// A `smoothing` share of each label is spread over the classes by their shares. Spread
    /// evenly, it would outweigh the true rows of a rare class. Such a class's own labels are
    /// smoothed less, since its scores must climb far to overcome its share.
    pub fn differentiate(
        &self,
        scores: &mut Matrix,
        targets: &[f32],
        weights: &[f32],
        smoothing: f32,
    ) {
        let examples = || targets.iter().zip(weights);
        let Self::Log { totals } = self else {
            for (score, (target, weight)) in scores.values_mut().iter_mut().zip(examples()) {
                *score = weight * (*score - target).clamp(-HUBER_ERROR, HUBER_ERROR);
            }
            return;
        };
        simd::softmax(scores);
        let mut smoothings = Vec::new();
        if rarities(totals).any(|rarity| rarity > 1.0) {
            let by_class = Vec::from_iter(rarities(totals).map(|rarity| smoothing / rarity as f32));
            smoothings.extend(targets.iter().map(|&target| by_class[target as usize]));
        }
        let classes = shares(totals).enumerate().skip(totals.len() - scores.height());
        for (errors, (class, share)) in scores.rows_mut().zip(classes) {
            let differentiate =
                |((error, (&target, weight)), smoothing): ((&mut f32, (&f32, &f32)), f32)| {
                    let own = if target == class as f32 { 1.0 - smoothing } else { 0.0 };
                    *error = weight * (*error - smoothing * share as f32 - own);
                };
            let rows = errors.iter_mut().zip(examples());
            match smoothings.is_empty() {
                true => rows.map(|row| (row, smoothing)).for_each(differentiate),
                false => rows.zip(smoothings.iter().copied()).for_each(differentiate),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The gradient summed over the rows of `labels`, at the first intercept.
    fn first_gradient(labels: &[u32], n_classes: usize) -> Vec<f32> {
        let targets = Targets::classes(labels, n_classes).unwrap();
        let loss = Loss::new(&targets, &targets.ids());
        let intercept = loss.first_intercept();
        let mut scores = Matrix::from_fn(intercept.len(), labels.len(), |k, _| intercept[k]);
        let labels: Vec<f32> = labels.iter().map(|&label| label as f32).collect();
        loss.differentiate(&mut scores, &labels, &vec![1.0; labels.len()], 0.1);
        scores.rows().map(|errors| errors.iter().sum()).collect()
    }

    #[test]
    fn the_first_intercept_is_the_best_constant_even_with_smoothing_and_a_rare_class() {
        for n_classes in [2, 3] {
            let label = |i: u32| if i < 8 { 0 } else { 1 + i % (n_classes - 1) };
            let labels: Vec<u32> = (0..4096).map(label).collect();
            // Even smoothing would leave a gradient of over a hundred rows.
            let gradient = first_gradient(&labels, n_classes as usize);
            assert!(gradient.iter().all(|slope| slope.abs() < 1.0), "{gradient:?}");
        }
    }
}
