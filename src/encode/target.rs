//! A regression's target in standard units, so that one set of rates suits every table.

use serde::{Deserialize, Serialize};

use super::column_stats::ColumnStats;
use crate::data::Targets;

/// The centre and scale come from at most this many rows.
const SAMPLE_ROWS: usize = 1 << 14;
/// Standardised targets are held within this, so that f32 holds their squares.
const FARTHEST: f64 = 1e15;

/// Training sees (y − offset) / scale. The default leaves a class's number as it is.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct TargetScale {
    pub offset: f64,
    /// Zero while every target has equalled the offset.
    pub scale: f64,
}

impl Default for TargetScale {
    fn default() -> Self {
        Self { offset: 0.0, scale: 1.0 }
    }
}

impl TargetScale {
    /// The median of the rows `ids`, and a standard deviation that outliers cannot set.
    pub fn robust(targets: &Targets, ids: &[u32]) -> Self {
        if targets.n_classes().is_some() || ids.is_empty() {
            return Self::default();
        }
        // Halved, so that no difference overflows.
        let half = |&row: &u32| 0.5 * targets.value(row);
        let widen = |(low, high): (f64, f64), y: f64| (low.min(y), high.max(y));
        let range = ids.iter().map(half).fold((f64::INFINITY, f64::NEG_INFINITY), widen);
        let sample = ids.iter().step_by(ids.len().div_ceil(SAMPLE_ROWS)).map(half);
        let count = sample.len();
        let stats = ColumnStats::new(sample.filter(|&y| y != 0.0).collect(), count, range);
        Self { offset: 2.0 * stats.center, scale: (2.0 * stats.scale).min(f64::MAX) }
    }

    /// From the [`robust`](Self::robust) units, those of the weighted mean and standard deviation.
    pub fn by_moments(self, targets: &Targets, ids: &[u32]) -> Self {
        let half = |row: u32| 0.5 * targets.value(row) - 0.5 * self.offset;
        let farthest = ids.iter().map(|&row| half(row).abs()).fold(0.0, f64::max);
        if farthest == 0.0 {
            return self;
        }
        // As shares of the farthest, so that no square overflows or vanishes.
        let [mut total, mut sum, mut squares] = [0.0; 3];
        for &row in ids {
            let (weight, share) = (targets.weight(row), half(row) / farthest);
            (total, sum) = (total + weight, sum + weight * share);
            squares += weight * share * share;
        }
        let deviation = (squares / total - (sum / total).powi(2)).max(0.0).sqrt();
        Self {
            offset: 2.0 * (0.5 * self.offset + farthest * (sum / total)),
            scale: (2.0 * (farthest * deviation)).clamp(self.scale, f64::MAX),
        }
    }

    /// The same targets, measured from `offset`.
    pub fn about(self, offset: f64) -> Self {
        Self { offset, scale: self.scale.hypot(self.offset - offset).min(f64::MAX) }
    }

    /// What one standard unit is worth; never zero.
    pub fn unit(&self) -> f64 {
        if self.scale > 0.0 { self.scale } else { 1.0 }
    }

    /// `y` in standard units.
    #[inline]
    pub fn encode(&self, y: f64) -> f32 {
        ((0.5 * y - 0.5 * self.offset) / self.unit() * 2.0).clamp(-FARTHEST, FARTHEST) as f32
    }
}
