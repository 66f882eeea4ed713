//! Keeping a stream's standard units in step with its targets, since Adam's steps are sized for
//! those units.
//!
//! Where the level jumps, the offset jumps with it, and takes the predictions along. The scale
//! widens at once, and narrows after many narrow rows, so that one wild batch is forgotten.

use serde::{Deserialize, Serialize};

use super::{Formula, Loss, Objective};
use crate::data::Targets;
use crate::encode::TargetScale;

/// Fewer targets cannot tell a change from an outlier, so they wait for more.
const LEAST_ROWS: usize = 16;

/// Targets are out of scale where their level or their spread is off by this factor.
const MISFIT: f64 = 4.0;

/// A few wild targets widen the scale by at most this factor in one batch.
const MOST_WIDENING: f64 = 8.0;

/// The rows after which a narrower spread is believed, and a jump is mostly forgotten.
const MEMORY: f64 = 2000.0;

/// A level that jumps more often than this comes and goes, and the model must learn when.
const MOST_JUMPS: f64 = 2.5;

/// What a stream remembers of its latest targets.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct TargetDrift {
    /// Those that have not been judged yet.
    pub waiting: Vec<f64>,
    /// The recent jumps of the level, each fading with the rows since.
    pub jumps: f64,
    /// The rows since the spread last filled the scale, and its greatest value in them.
    pub narrow_rows: f64,
    pub narrow_spread: f64,
}

impl TargetDrift {
    /// A stream holds its targets within this many standard units, so that a wild one cannot
    /// silence Adam for thousands of steps.
    pub const FARTHEST: f32 = 64.0;

    pub fn is_valid(&self) -> bool {
        let mut numbers =
            self.waiting.iter().chain([&self.jumps, &self.narrow_rows, &self.narrow_spread]);
        numbers.all(|number| number.is_finite())
    }

    /// Takes in the rows `ids`, and changes `scale` where they ask for it. Returns the factor that
    /// the scores then need, if the optimiser should start afresh.
    pub fn follow(
        &mut self,
        objective: &Objective,
        scale: &mut TargetScale,
        targets: &Targets,
        ids: &[u32],
    ) -> Option<f32> {
        let loss = objective.loss()?;
        if scale.scale == 0.0 {
            // Whatever was learnt of a constant is noise.
            *scale = loss.target_scale(targets, ids).about(scale.offset);
            return (scale.scale > 0.0).then_some(0.0);
        }
        self.waiting.extend(ids.iter().map(|&row| targets.value(row)));
        if self.waiting.len() < LEAST_ROWS {
            return None;
        }
        let mut values = std::mem::take(&mut self.waiting);
        let (old, level) = (*scale, median(&mut values));
        let follows = self.count_jump(has_jumped(loss, old, &values, level), values.len());
        if let Formula::Deviance { .. } = loss.formula() {
            return follows.then(|| scale.scale = level).map(|()| 1.0);
        }
        if follows {
            scale.offset = level;
        }
        let typical = typical_distance(&values, scale.offset);
        let halves = values.iter().map(|y| 0.5 * y - 0.5 * scale.offset);
        let squares = halves.map(|half| (2.0 * (half / old.scale)).powi(2));
        let spread = (squares.sum::<f64>() / values.len() as f64).sqrt();
        (self.narrow_rows, self.narrow_spread) = match spread * MISFIT < 1.0 {
            true => (self.narrow_rows + values.len() as f64, self.narrow_spread.max(spread)),
            false => (0.0, 0.0),
        };
        if typical > MISFIT * old.scale {
            scale.scale = typical;
        } else if spread > MISFIT && loss.estimates_mean() {
            scale.scale = (old.scale * spread.min(MOST_WIDENING)).min(f64::MAX);
        } else if self.narrow_rows >= MEMORY && self.narrow_spread > 0.0 {
            scale.scale *= self.narrow_spread.max(MOST_WIDENING.powi(-2));
            (self.narrow_rows, self.narrow_spread) = (0.0, 0.0);
        }
        (*scale != old).then_some((old.scale / scale.scale) as f32)
    }

    /// The median of the rows `ids`, if they are enough to show that it has jumped from `scale`.
    pub fn jump(
        objective: &Objective,
        scale: TargetScale,
        targets: &Targets,
        ids: &[u32],
    ) -> Option<f64> {
        let loss = objective.loss().filter(|_| scale.scale > 0.0 && ids.len() >= LEAST_ROWS)?;
        let mut values = Vec::from_iter(ids.iter().map(|&row| targets.value(row)));
        let level = median(&mut values);
        has_jumped(loss, scale, &values, level).then_some(level)
    }

    /// Whether the model should follow a jump that `n_rows` more rows may have brought.
    fn count_jump(&mut self, has_jumped: bool, n_rows: usize) -> bool {
        self.jumps = self.jumps * (-(n_rows as f64) / MEMORY).exp() + f64::from(has_jumped);
        has_jumped && self.jumps <= MOST_JUMPS
    }
}

/// Whether `values`, whose median is `level`, lie far from what `scale` was made for.
fn has_jumped(loss: &Loss, scale: TargetScale, values: &[f64], level: f64) -> bool {
    if let Formula::Deviance { .. } = loss.formula() {
        let is_all_low = values.iter().all(|&y| 0.0 < y && y * MISFIT.powi(3) < scale.scale);
        return level > MISFIT.powi(2) * scale.scale || is_all_low;
    }
    (level - scale.offset).abs() > MISFIT * scale.scale.max(typical_distance(values, level))
}

/// About the standard deviation of `values` about `centre`, if they were normal.
fn typical_distance(values: &[f64], centre: f64) -> f64 {
    let mut halves = Vec::from_iter(values.iter().map(|y| (0.5 * y - 0.5 * centre).abs()));
    (3.0 * median(&mut halves)).min(f64::MAX)
}

fn median(values: &mut [f64]) -> f64 {
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}
