//! Keeping a stream's affine scales in step with its batches.

use super::{Bounds, Encoder, FeatureStats, Growth, Scales};
use crate::context::Context;
use crate::data::{Rows, Subset};
use crate::error::Result;
use crate::random::Seed;

/// A scale is wrong where a quarter of a batch lies this far out.
const FAR: f64 = 20.0;

/// Values past a column's bounds are the stream's new range where they fill this share of a
/// batch. Fewer rows than the second number show nothing.
const MOVED_SHARE: f64 = 0.1;
const LEAST_ROWS: usize = 4;

/// What a batch shows of the scales. Lookup tables have none, and so show nothing.
#[derive(Debug, Default)]
pub(crate) struct ColumnDrift {
    /// A column whose scale does not suit the batch.
    pub misscaled: Option<usize>,
    /// The columns that have no scale yet, and vary in the batch.
    awakened: Vec<usize>,
    /// The columns that have left their bounds.
    moved: Vec<usize>,
}

impl ColumnDrift {
    pub fn new(encoder: &Encoder, batch: Subset) -> Self {
        match (encoder, batch.frame.matrix()) {
            (Encoder::Affine(scales), Some(rows)) => Self::measure(scales, rows, batch.ids),
            _ => Self::default(),
        }
    }

    fn measure(scales: &Scales, rows: &Rows, ids: &[u32]) -> Self {
        let (n_columns, gain) = (scales.n_columns(), &scales.gain);
        let probe = Scales {
            gain: gain.iter().map(|&gain| if gain > 0.0 { gain } else { 1.0 }).collect(),
            bounds: Bounds::none(n_columns),
            ..scales.clone()
        };
        let (mut varies, mut far) = (vec![false; n_columns], vec![0; n_columns]);
        let mut outside = vec![0; n_columns];
        probe.encode_sparse(rows, ids.iter().map(|&row| row as usize), |z| {
            for &(j, z) in z {
                let j = j as usize;
                let x = probe.center[j] + z / probe.gain[j];
                varies[j] = true;
                far[j] += usize::from(z.abs() > FAR);
                outside[j] += usize::from(scales.bounds.apply(j, x) != x);
            }
        });
        scales.noise.iter().for_each(|&j| varies[j as usize] = false);
        let many = |share: f64| LEAST_ROWS.max((share * ids.len() as f64) as usize);
        let scaled = || (0..n_columns).filter(|&j| gain[j] > 0.0);
        // Under a given kernel, a column without a scale is one that the user turned off.
        let is_awakened = |&j: &usize| gain[j] == 0.0 && varies[j] && scales.given.is_none();
        Self {
            moved: scaled().filter(|&j| outside[j] >= many(MOVED_SHARE)).collect(),
            misscaled: scaled().find(|&j| far[j] >= many(0.25)),
            awakened: (0..n_columns).filter(is_awakened).collect(),
        }
    }

    /// Widens the bounds of the columns that have moved, and gives scales to those that have begun
    /// to vary. `None` where there are neither.
    pub fn follow<'a>(
        &self,
        encoder: &Encoder,
        batch: Subset,
        seed: Seed,
        context: &Context,
    ) -> Result<Option<Growth<'a>>> {
        if self.awakened.is_empty() && self.moved.is_empty() {
            return Ok(None);
        }
        let (mut scales, mut awakened) = (encoder.require_scales()?.clone(), Vec::new());
        let stats = FeatureStats::new(&batch.population(None)?, seed, context)?;
        let latest = &stats.scales;
        self.moved.iter().for_each(|&j| scales.bounds.cover(j, &latest.bounds));
        for &j in &self.awakened {
            let (center, gain) = (scales.center[j], latest.gain[j]);
            let spread = if gain > 0.0 { 1.0 / gain } else { 0.0 };
            let scale = spread.max((latest.center[j] - center).abs() / 2.0);
            if stats.is_real_change(j, center, scale) {
                scales.gain[j] = 1.0 / scale;
                scales.variances[j] = if gain > 0.0 { latest.variances[j] } else { 1.0 };
                scales.bounds.adopt(j, &latest.bounds, center);
                awakened.push(j);
            }
        }
        Ok(Some(Growth::of_scales(scales, awakened)))
    }
}
