//! Exact draws from components, one coordinate at a time, at a cost that does not depend on λ.
//!
//! With the earlier coordinates' phases folded into u, coordinate j has the density
//!
//! ```text
//! p(ω) ∝ τ(ω) Σ_ab uₐ ū_b exp(−iω (x_aj − x_bj)) Π_{l>j} k_l(a, b).
//! ```
//!
//! Its characteristic function vanishes past the rows' extent plus a few kernel widths. By
//! Poisson's summation formula its values on a lattice that fine then sum to the same mass at
//! every offset. So a uniform offset, and a lattice point drawn by its value, have exactly the
//! density p, with nothing interpolated.

use std::f64::consts::TAU;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use num_complex::Complex64;
use rand::RngExt;

use super::Draw;
use super::leverage::Leverage;
use crate::context::Context;
use crate::error::{Result, require_memory};
use crate::simd::{self, Sparse};

/// A standard normal is below 1e-19 past this, which no λ in reach can amplify into view.
const REACH: f64 = 9.5;
/// Lattice points scored at a time, half on each side of zero.
const BATCH: usize = 4;
/// Rows of a triangle multiplied at a time. faer's triangular product is slower at these sizes.
const BAND: usize = 48;
/// Draws in flight, which bounds the memory.
const GROUP: usize = 4096;

/// Rough processor cycles for a draw from component `i`, among `n_draws` in all.
pub(super) fn cost(leverage: &Leverage, i: usize, n_draws: usize) -> f64 {
    let (landmarks, n) = (&leverage.landmarks, (i + 1) as f64);
    let n_columns = landmarks.n_columns.min(landmarks.rows.n_entries()) as f64;
    n_columns * (4000.0 + 300.0 * n + n * n * (5.0 + 40.0 / n_draws as f64))
}

/// A draw in flight.
struct Walk<'a> {
    draw: &'a mut Draw,
    amplitudes: Vec<Complex64>,
    /// The integral of the density over the coordinates that are left.
    mass: f64,
}

/// Replaces each draw's ω, which comes from τ, by one from its component.
pub(super) fn draw(
    leverage: &Leverage,
    draws: &mut [(usize, &mut Draw)],
    context: &Context,
) -> Result<()> {
    let landmarks = &leverage.landmarks;
    let (mut columns, mut by_column) = (Vec::new(), Sparse::default());
    landmarks.rows.transpose(&mut vec![0; landmarks.n_columns], &mut columns, &mut by_column);
    for draws in draws.chunks_mut(GROUP) {
        let n = draws.iter().map(|(i, _)| i + 1).max().unwrap_or(0);
        require_memory("the sampler", "max_samples", 16 * n * (n + draws.len()))?;
        let mut walks: Vec<Walk> = draws
            .iter_mut()
            .map(|(i, draw)| Walk {
                draw,
                amplitudes: leverage.component(*i).iter().map(Complex64::from).collect(),
                mass: leverage.masses[*i],
            })
            .collect();
        let mut distances = landmarks.squared_distances(n, context)?;
        let mut later = crate::linalg::square(n, |_, _| 0.0, context)?;
        for (place, &column) in columns.iter().enumerate() {
            let mut values = vec![0.0; landmarks.len()];
            by_column.row(place).iter().for_each(|&(a, x)| values[a as usize] = x);
            for b in 0..n {
                context.check()?;
                let (left, later) =
                    (&mut distances.col_as_slice_mut(b)[b..], &mut later.col_as_slice_mut(b)[b..]);
                left.iter_mut().zip(&values[b..]).for_each(|(d, x)| *d -= (x - values[b]).powi(2));
                later.copy_from_slice(left);
                simd::gaussians(later);
                later[1..].iter_mut().for_each(|entry| *entry *= 2.0);
            }
            context.map(walks.chunks_mut(8), |walks| {
                for walk in walks {
                    let n = walk.amplitudes.len();
                    walk.draw.omega[column as usize] =
                        walk.measure(&values[..n], later.get(..n, ..n), context)? as f32;
                }
                Ok(())
            })?;
        }
    }
    Ok(())
}

impl Walk<'_> {
    /// Draws the coordinate where the rows have `values`, and folds its phases into u.
    /// `later` is the kernel of the coordinates after it, folded onto its lower triangle,
    /// which gives the same quadratic form for half the work.
    fn measure(&mut self, values: &[f64], later: MatRef<f64>, context: &Context) -> Result<f64> {
        let (n, origin) = (values.len(), values[values.len() - 1]);
        let touched = values.iter().zip(&self.amplitudes).filter(|(_, u)| **u != Complex64::ZERO);
        let (low, high) =
            touched.fold((origin, origin), |(low, high), (&x, _)| (low.min(x), high.max(x)));
        let spacing = TAU / (high - low + REACH);
        let offset = spacing * self.draw.generator.random::<f64>();
        let threshold = self.mass * self.draw.generator.random::<f64>();

        // The lattice is scanned outwards from zero, where most of the mass is.
        let gaps: Vec<f64> = values.iter().map(|x| x - origin).collect();
        let turned = |omega: f64| -> Vec<Complex64> {
            simd::phasors(-omega, &gaps).iter().zip(&self.amplitudes).map(|(e, u)| u * e).collect()
        };
        let (turns, mut rising) = (simd::phasors(-spacing, &gaps), turned(offset));
        let mut falling = rising.clone();
        let (mut waves, mut images) = (Mat::zeros(n, 2 * BATCH), Mat::zeros(n, 2 * BATCH));
        let (mut total, mut chosen, mut heaviest) = (0.0, (offset, self.mass), 0.0);
        for first in (0..=(REACH / spacing) as usize).step_by(BATCH / 2) {
            context.check()?;
            for column in (0..2 * BATCH).step_by(4) {
                falling.iter_mut().zip(&turns).for_each(|(wave, turn)| *wave *= turn.conj());
                for (column, wave) in [(column, &rising), (column + 2, &falling)] {
                    waves
                        .col_as_slice_mut(column)
                        .iter_mut()
                        .zip(wave)
                        .for_each(|(re, u)| *re = u.re);
                    waves
                        .col_as_slice_mut(column + 1)
                        .iter_mut()
                        .zip(wave)
                        .for_each(|(im, u)| *im = u.im);
                }
                rising.iter_mut().zip(&turns).for_each(|(wave, turn)| *wave *= turn);
            }
            for start in (0..n).step_by(BAND) {
                let end = n.min(start + BAND);
                let (band, images) = (later.get(start..end, ..end), images.get_mut(start..end, ..));
                matmul(images, Accum::Replace, band, waves.get(..end, ..), 1.0, Par::Seq);
            }
            for point in 0..BATCH {
                let steps = (first + point / 2) as f64;
                let omega = offset + spacing * if point % 2 == 0 { steps } else { -1.0 - steps };
                let part = |column| waves.col(column).transpose() * images.col(column);
                let mass = (part(2 * point) + part(2 * point + 1)).max(0.0);
                let weight = mass * spacing * (-0.5 * omega * omega).exp() / TAU.sqrt();
                total += weight;
                if total > threshold {
                    for (a, u) in self.amplitudes.iter_mut().enumerate() {
                        *u = Complex64::new(waves[(a, 2 * point)], waves[(a, 2 * point + 1)]);
                    }
                    self.mass = mass;
                    return Ok(omega);
                }
                if weight > heaviest {
                    (chosen, heaviest) = ((omega, mass), weight);
                }
            }
        }
        // Rounding may leave the total just short of the threshold; the heaviest point then
        // takes that sliver.
        self.amplitudes = turned(chosen.0);
        self.mass = chosen.1;
        Ok(chosen.0)
    }
}
