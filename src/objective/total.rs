//! A regression's final level: a mean adds up to the targets, and a median has half of them below.
//!
//! The best model does so by itself. Adam only comes near: it steps no further for a rare, large
//! target than for many small ones, and each run ends at a slightly different level.

use super::{Formula, Objective, Scored, calibrate};
use crate::data::Targets;
use crate::encode::TargetScale;

/// Each of Newton's steps is exact, but for the predictions that reach a bound or leave one.
const STEPS: usize = 8;

/// What the predictions must come to, in the target's unit.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Total {
    /// The weighted mean of all the targets.
    pub mean: f64,
    /// What predictions are held within.
    pub bounds: Option<[f64; 2]>,
}

impl Total {
    pub fn of(targets: &Targets, ids: &[u32], bounds: Option<[f64; 2]>) -> Self {
        Self { mean: TargetScale::robust(targets, ids).by_moments(targets, ids).offset, bounds }
    }
}

impl Objective {
    /// Whether its predictions should add up to the targets.
    pub fn keeps_total(&self) -> bool {
        self.loss().is_some_and(|loss| loss.estimates_mean())
    }

    /// Whether its level is set on the training rows. Quantiles keep the levels that `given` rows,
    /// such as later ones, have set.
    pub fn is_levelled(&self, given: bool) -> bool {
        self.keeps_total() || !given && matches!(self.formula(), Some(Formula::Pinball { .. }))
    }

    /// The rows that the level is measured on. It must be right to about 1%, which takes more for a
    /// median, and for amounts that vary by more than their mean.
    pub fn level_rows(&self, targets: &Targets, ids: &[u32]) -> usize {
        let are_wild = || {
            let moments = TargetScale::robust(targets, ids).by_moments(targets, ids);
            targets.range(ids).is_some_and(|[low, _]| low >= 0.0) && moments.scale > moments.offset
        };
        if !self.keeps_total() || are_wild() { 1 << 15 } else { 1 << 12 }
    }

    /// What each score needs added, from a uniform `sample` of the training rows.
    pub fn level_offsets(&self, sample: &Scored, scale: TargetScale, total: Total) -> Vec<f32> {
        let Some(Formula::Pinball { levels }) = self.formula() else {
            return vec![self.total_offset(sample, scale, total)];
        };
        // Overfitting draws the outer levels inwards, so those go by the held-out rows alone.
        let trust = |level: &f64| (2.0 * level.min(1.0 - level)).powi(2) as f32;
        let misses = calibrate::misses(sample, levels);
        misses.iter().zip(levels).map(|(miss, level)| miss * trust(level)).collect()
    }

    fn total_offset(&self, sample: &Scored, scale: TargetScale, total: Total) -> f32 {
        let is_log = matches!(self.formula(), Some(Formula::Deviance { .. }));
        let standard = |y: f64| f64::from(scale.encode(y));
        let [low, high] = total.bounds.map_or([f64::MIN, f64::MAX], |bounds| bounds.map(standard));
        let target_mean = sample.mean(|row| row.target.into());
        let variance = sample.mean(|row| (f64::from(row.target) - target_mean).powi(2));
        let mut offset = 0.0;
        for _ in 0..STEPS {
            let free = |score: f32| match f64::from(score) + offset {
                score if is_log => score.exp(),
                score => score,
            };
            let predicted = |score: f32| free(score).clamp(low, high);
            // The sample's targets miss the whole table's by a known amount, and its predictions
            // follow them by this slope.
            let covariance =
                sample.mean(|row| predicted(row.scores[0]) * (f64::from(row.target) - target_mean));
            let slope = (covariance / variance.max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
            let mean = sample.mean(|row| predicted(row.scores[0]))
                + slope * (standard(total.mean) - target_mean);
            let moving =
                sample.mean(|row| (free(row.scores[0]) == predicted(row.scores[0])).into());
            let step = match is_log {
                true => (standard(total.mean) / mean).ln(),
                false => (standard(total.mean) - mean) / moving.max(0.5),
            };
            if !step.is_finite() {
                break;
            }
            offset += step;
            if moving == 1.0 && step.abs() < 1e-4 {
                break;
            }
        }
        offset as f32
    }
}
