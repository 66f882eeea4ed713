//! Drawn frequencies, and draws from the kernel's plain spectrum.

use std::f64::consts::TAU;

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::context::Context;
use crate::encode::Block;
use crate::error::{Result, require_memory};
use crate::random::{Generator, Seed};
use crate::simd::{self, Matrix};

/// Rows whose features are computed at a time. At 256 frequencies they share a first cache of
/// 32 kB with the frequencies and the coefficients.
const TILE_ROWS: usize = 4;

/// Frequencies for the scaled rows z, in cycles.
#[derive(Debug, Clone)]
pub(crate) struct Frequencies {
    /// A row for each input column, padded with zeros.
    pub matrix: Matrix,
    pub count: usize,
}

impl Frequencies {
    /// Draws from τ alone. `gamma` is the kernel's, in z.
    pub fn plain(gamma: &[f64], count: usize, seed: Seed, context: &Context) -> Result<Self> {
        Self::from_draws(&Draw::from_spectrum(gamma, count, seed, context)?, gamma, context)
    }

    /// `value(j, m)` gives coordinate j of frequency m.
    pub fn from_fn(width: usize, count: usize, value: impl Fn(usize, usize) -> f32) -> Self {
        let padded = |j: usize, m: usize| if m < count { value(j, m) } else { 0.0 };
        Self { matrix: Matrix::from_fn(width, simd::padded(count), padded), count }
    }

    /// For each coordinate in turn, its part of every frequency.
    pub fn unpadded(&self) -> Vec<f32> {
        self.matrix.rows().flat_map(|row| &row[..self.count]).copied().collect()
    }

    pub(super) fn from_draws(draws: &[Draw], gamma: &[f64], context: &Context) -> Result<Self> {
        let mut matrix = Matrix::zeros(gamma.len(), simd::padded(draws.len()));
        for (j, (row, gamma)) in matrix.rows_mut().zip(gamma).enumerate() {
            context.check()?;
            let width = (2.0 * gamma).sqrt() / TAU;
            row.iter_mut()
                .zip(draws)
                .for_each(|(v, draw)| *v = (width * f64::from(draw.omega[j])) as f32);
        }
        Ok(Self { matrix, count: draws.len() })
    }

    /// Calls `visit` with the features of a few rows at a time, and the first one's number.
    pub fn for_each_tile(
        &self,
        block: &Block,
        context: &Context,
        mut visit: impl FnMut(usize, &Matrix),
    ) -> Result<()> {
        let (mut phases, mut features) = (Matrix::default(), Matrix::default());
        for first in (0..block.height()).step_by(TILE_ROWS) {
            context.check()?;
            block.project(
                first..block.height().min(first + TILE_ROWS),
                self.matrix.view(),
                &mut phases,
            );
            simd::waves(&phases, self.count, &mut features);
            visit(first, &features);
        }
        Ok(())
    }
}

/// One angular frequency in the landmarks' units, and the stream that it comes from.
pub(super) struct Draw {
    pub omega: Vec<f32>,
    pub generator: Generator,
}

impl Draw {
    pub fn from_spectrum(
        gamma: &[f64],
        count: usize,
        seed: Seed,
        context: &Context,
    ) -> Result<Vec<Self>> {
        require_memory(
            "the frequencies",
            "n_components",
            simd::padded(count) * (8 * gamma.len() + 2 * size_of::<Self>()),
        )?;
        let groups = context.map((0..count).step_by(64), |first| {
            let draw = |m| {
                let mut generator = seed.child(m).generator();
                // An ignored column takes nothing from the stream, so it changes no other.
                let mut normal =
                    |&gamma: &f64| if gamma > 0.0 { generator.sample(StandardNormal) } else { 0.0 };
                let omega = gamma.iter().map(&mut normal).collect();
                context.check().map(|()| Self { omega, generator })
            };
            (first..count.min(first + 64)).map(draw).collect::<Result<Vec<_>>>()
        })?;
        Ok(groups.into_iter().flatten().collect())
    }
}
