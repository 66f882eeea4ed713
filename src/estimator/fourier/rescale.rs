//! Keeping a stream's scales in step with its batches.

use super::{Fit, OptimizerState, TrainingState};
use crate::context::Context;
use crate::data::{Examples, Population, Targets};
use crate::encode::{Bounds, Encoding, FeatureStats};
use crate::error::Result;
use crate::random::Seed;
use crate::sampling::Frequencies;
use crate::train::Weights;

/// A scale is wrong where a quarter of a batch lies this far out.
const FAR: f64 = 20.0;

/// Values past a column's bounds are the stream's new range where they fill this share of a
/// batch, and it has at least the second number of them.
const MOVED_SHARE: f64 = 0.1;
const MOVED_ROWS: usize = 4;

/// What a batch shows of the scales.
pub(super) struct Drift {
    /// A column whose scale does not suit the batch.
    pub misscaled: Option<usize>,
    /// The columns that have no scale yet, and vary in the batch.
    pub awakened: Vec<usize>,
    /// The columns that have left their bounds.
    pub moved: Vec<usize>,
}

impl Drift {
    pub fn new(encoding: &Encoding, examples: &Examples, ids: &[u32]) -> Self {
        let (n_columns, gain) = (encoding.n_columns(), &encoding.gain);
        let probe = Encoding {
            gain: gain.iter().map(|&gain| if gain > 0.0 { gain } else { 1.0 }).collect(),
            bounds: Bounds::none(n_columns),
            ..encoding.clone()
        };
        let (mut varies, mut far) = (vec![false; n_columns], vec![0; n_columns]);
        let mut outside = vec![0; n_columns];
        probe.encode_sparse(&examples.rows, ids.iter().map(|&row| row as usize), |z| {
            for &(j, z) in z {
                let j = j as usize;
                let x = probe.center[j] + z / probe.gain[j];
                varies[j] = true;
                far[j] += usize::from(z.abs() > FAR);
                outside[j] += usize::from(encoding.bounds.apply(j, x) != x);
            }
        });
        encoding.noise.iter().for_each(|&j| varies[j as usize] = false);
        let many = MOVED_ROWS.max((MOVED_SHARE * ids.len() as f64) as usize);
        Self {
            moved: (0..n_columns).filter(|&j| gain[j] > 0.0 && outside[j] >= many).collect(),
            misscaled: (0..n_columns).find(|&j| gain[j] > 0.0 && far[j] >= (ids.len() / 4).max(4)),
            awakened: (0..n_columns).filter(|&j| gain[j] == 0.0 && varies[j]).collect(),
        }
    }
}

impl TrainingState {
    /// Keeps a regression's units in step with the rows `ids`, and `weights` in those units. Least
    /// squares works in any unit, and needs only a first one.
    pub(super) fn follow_target(&mut self, weights: &mut Weights, targets: &Targets, ids: &[u32]) {
        let old = self.encoding.target;
        if !(old.scale == 0.0 || self.is_refined()) {
            return;
        }
        let new = &mut self.encoding.target;
        let Some(factor) = self.drift.follow(&self.objective, new, targets, ids) else { return };
        weights.scale_scores(factor);
        let radius = &mut self.least_squares.radius;
        *radius = (*radius * (old.unit() / new.unit())).max(f64::MIN_POSITIVE);
        if let OptimizerState::Adam(adam) = &mut self.optimizer {
            (adam.steps, adam.moments) = (0, None);
        }
    }
}

impl Fit {
    /// Widens the bounds of the columns that have moved in a batch, and takes up those that have
    /// begun to vary. Returns whether that changed the frequencies of `weights`.
    pub(super) fn follow_columns(
        &mut self,
        Drift { awakened, moved, .. }: &Drift,
        weights: &mut Weights,
        population: &Population,
        context: &Context,
    ) -> Result<bool> {
        if awakened.is_empty() && moved.is_empty() {
            return Ok(false);
        }
        let seed = Seed(self.state.seed.into()).child(usize::MAX - 1 - self.passes % (1 << 30));
        let batch = FeatureStats::new(population, seed, context)?;
        moved.iter().for_each(|&j| self.state.encoding.bounds.cover(j, &batch.encoding.bounds));
        Ok(!awakened.is_empty() && self.adopt_columns(awakened, weights, &batch, seed, context)?)
    }

    /// Gives the `awakened` columns their scales from a batch, and returns whether there were any.
    ///
    /// Adam trains their frequencies from zero. Fixed features get draws from the spectrum: the
    /// earlier rows all lay at these columns' centres, so their features, and all that was learnt
    /// from them, stay as they were.
    fn adopt_columns(
        &mut self,
        awakened: &[usize],
        weights: &mut Weights,
        batch: &FeatureStats,
        seed: Seed,
        context: &Context,
    ) -> Result<bool> {
        let TrainingState { encoding, dimension, spreads, optimizer, .. } = &mut self.state;
        let old_gammas = encoding.gain.iter().zip(&self.gamma).filter(|(gain, _)| **gain > 0.0);
        let old_gamma = old_gammas.map(|(gain, gamma)| gamma / (gain * gain)).reduce(f64::max);
        let (old_dimension, mut adopted) = (*dimension, Vec::new());
        for &j in awakened {
            let (center, gain) = (encoding.center[j], batch.encoding.gain[j]);
            let spread = if gain > 0.0 { 1.0 / gain } else { 0.0 };
            let scale = spread.max((batch.encoding.center[j] - center).abs() / 2.0);
            if !batch.is_real_change(j, center, scale) {
                continue;
            }
            (encoding.gain[j], spreads[j]) = (1.0 / scale, scale * batch.variances[j].sqrt());
            encoding.bounds.adopt(j, &batch.encoding.bounds, center);
            *dimension += if gain > 0.0 { batch.variances[j] } else { 1.0 };
            adopted.push(j);
        }
        let mut gamma = vec![0.0; encoding.n_columns()];
        for &j in &adopted {
            gamma[j] = old_gamma.unwrap_or(1.0).min(1.0 / *dimension);
        }
        if let OptimizerState::Adam(adam) = optimizer {
            adam.config.frequency_rate *= (old_dimension / *dimension).sqrt() as f32;
            // Where all the frequencies are zero, they have no gradient to start from.
            if old_gamma.is_some() {
                return Ok(!adopted.is_empty());
            }
            adam.moments = None;
        }
        let drawn = Frequencies::plain(&gamma, weights.frequencies.count, seed.child(0), context)?;
        for &j in &adopted {
            weights.frequencies.matrix.row_mut(j).copy_from_slice(drawn.matrix.row(j));
            self.gamma[j] = gamma[j] * encoding.gain[j].powi(2);
        }
        Ok(!adopted.is_empty())
    }
}
