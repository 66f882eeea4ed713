//! Step one of Algorithm 1: draw M frequencies from ((1 − q_min) q* + q_min) τ.
//!
//! τ is the spectrum of the kernel exp(−Σⱼ γⱼ (xⱼ − x′ⱼ)²): normal, with variance 2γⱼ/(2π)².

mod circuit;
mod kernel;
mod landmarks;
mod leverage;
mod rejection;
mod sequential;
mod source;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use rand::RngExt;
use rand::distr::weighted::WeightedIndex;
use rand_distr::StandardNormal;

pub(crate) use kernel::Kernel;
pub(crate) use landmarks::Landmarks;
pub(crate) use leverage::Leverage;
pub(crate) use source::{Alpha, Sample, Source};

use crate::context::Context;
use crate::encode::Block;
use crate::error::{Error, Result, require_memory};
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

    fn from_draws(draws: &[Draw], gamma: &[f64], context: &Context) -> Result<Self> {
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
struct Draw {
    omega: Vec<f32>,
    generator: Generator,
}

impl Draw {
    fn from_spectrum(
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

/// Draws `count` frequencies from the mixture, each with its density relative to τ.
/// `gamma` is the kernel's, in z.
fn optimized(
    leverage: &Leverage,
    gamma: &[f64],
    q_min: f64,
    count: usize,
    seed: Seed,
    context: &Context,
) -> Result<(Frequencies, Vec<f64>)> {
    let components = WeightedIndex::new(&leverage.masses).map_err(|_| {
        Error::Invalid("alpha is so large that no feature has any leverage; lower it".into())
    })?;
    let mut draws = Draw::from_spectrum(gamma, count, seed, context)?;
    let mut groups = BTreeMap::<usize, Vec<&mut Draw>>::new();
    for draw in &mut draws {
        if !draw.generator.random_bool(q_min) {
            groups.entry(draw.generator.sample(&components)).or_default().push(draw);
        }
    }
    // Both methods are exact, so each component takes the cheaper.
    let (easy, hard): (Vec<_>, Vec<_>) = groups.into_iter().partition(|&(i, _)| {
        rejection::proposals(leverage, i) < rejection::MOST_PROPOSALS
            && rejection::cost(leverage, i) < sequential::cost(leverage, i, count)
    });
    context.map(easy, |(i, mut draws)| rejection::draw(leverage, i, &mut draws, context))?;
    let mut hard: Vec<_> = hard
        .into_iter()
        .flat_map(|(i, draws)| draws.into_iter().map(move |draw| (i, draw)))
        .collect();
    sequential::draw(leverage, &mut hard, context)?;

    let density = leverage.density(count, |m, j| draws[m].omega[j].into(), context)?;
    let weights = density.iter().map(|q| (1.0 - q_min) * q + q_min).collect();
    Ok((Frequencies::from_draws(&draws, gamma, context)?, weights))
}

/// Draws `count` frequencies for equally weighted rows `z`, half of them from the optimized
/// distribution, at the λ that makes d(λ) about `count`.
pub(crate) fn draw_for_rows(
    z: &Block,
    gamma: &[f64],
    count: usize,
    seed: Seed,
    context: &Context,
) -> Result<Frequencies> {
    let mut rows = simd::Sparse::default();
    let scaled = |(j, z): (u32, f32)| (j, f64::from(z) * (2.0 * gamma[j as usize]).sqrt());
    for i in 0..z.height() {
        match z.is_sparse {
            true => rows.push(z.sparse.row(i).iter().copied().map(scaled)),
            false => rows.push((0..).zip(z.dense.row(i).iter().copied()).map(scaled)),
        }
    }
    let weights = vec![1.0 / z.height() as f64; z.height()];
    let landmarks = Landmarks { rows, weights, n_columns: gamma.len() };
    let freedom = (count as f64).min(z.height() as f64 / 2.0);
    let alpha = Leverage::alpha_for(&landmarks, freedom, 1e-4..=1.0, 0.25, context)?;
    let mixture = Leverage::new(&landmarks, alpha, context)?;
    Ok(optimized(&mixture, gamma, 0.5, count, seed, context)?.0)
}
