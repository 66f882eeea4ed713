//! The optimized distribution q*(ω) τ(ω), written as a mixture that can be drawn from exactly.
//!
//! With eₐ(ω) = √wₐ exp(−iω·xₐ) and W = (Σ̂ + λ)⁻¹, q*(ω) = eᴴWe / d(λ). Any factor W = UUᵀ
//! turns this into a sum over the columns u of U:
//!
//! ```text
//! q*(ω) τ(ω) = Σᵤ |u·e(ω)|² τ(ω) / d(λ)
//! ```
//!
//! Choosing a column in proportion to its mass uᵀΣ̂u measures the quantum state's first
//! register, and drawing ω from that column measures the second. The pivoted Cholesky factor
//! gives the same distribution as W^½, and its heaviest columns touch the fewest rows.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};

use super::landmarks::Landmarks;
use crate::context::Context;
use crate::error::Result;
use crate::linalg::{self, Cholesky};
use crate::simd;

/// Amplitudes below this change no probability that a draw could show.
const NEGLIGIBLE: f64 = 1e-10;

/// The mixture for one λ.
#[derive(Debug, Clone)]
pub(crate) struct Leverage {
    /// In pivot order.
    pub landmarks: Landmarks,
    /// Column i holds uₐ√wₐ for the rows a ≤ i.
    amplitudes: Mat<f64>,
    /// Each column's uᵀΣ̂u, from 0 to 1.
    pub masses: Vec<f64>,
}

impl Leverage {
    pub fn new(landmarks: &Landmarks, alpha: f64, context: &Context) -> Result<Self> {
        Self::from_operator(landmarks, landmarks.operator(context)?.as_ref(), alpha, context)
    }

    fn from_operator(
        landmarks: &Landmarks,
        operator: MatRef<f64>,
        alpha: f64,
        context: &Context,
    ) -> Result<Self> {
        let cholesky = Cholesky::new(operator, alpha, context)?;
        let landmarks = landmarks.reordered(&cholesky.order);
        let roots: Vec<f64> = landmarks.weights.iter().map(|weight| weight.sqrt()).collect();
        let mut amplitudes = cholesky.inverse_factor(context)?;
        let mut masses = Vec::new();
        for i in 0..landmarks.len() {
            context.check()?;
            let column = &mut amplitudes.col_as_slice_mut(i)[..=i];
            // Uᵀ(Σ̂ + λ)U = I. Past λ = 1e6 that difference is lost to rounding, and U is diagonal.
            let norm: f64 = column.iter().map(|u| u * u).sum();
            let mass = if alpha < 1e6 {
                (1.0 - alpha * norm).max(0.0)
            } else {
                norm * landmarks.weights[i]
            };
            for (u, root) in column.iter_mut().zip(&roots) {
                *u = if (*u * root).abs() > NEGLIGIBLE * mass.sqrt() { *u * root } else { 0.0 };
            }
            masses.push(mass);
        }
        Ok(Self { landmarks, amplitudes, masses })
    }

    /// The λ in `range` whose d(λ) is nearest to `wanted`, within the relative `tolerance`.
    pub fn alpha_for(
        landmarks: &Landmarks,
        wanted: f64,
        range: std::ops::RangeInclusive<f64>,
        tolerance: f64,
        context: &Context,
    ) -> Result<f64> {
        let operator = landmarks.operator(context)?;
        let (mut low, mut high) = range.into_inner();
        // d(λ) changes no faster than λ does, in relative terms.
        while high > low * (1.0 + tolerance) {
            let alpha = (low * high).sqrt();
            let excess = Self::from_operator(landmarks, operator.as_ref(), alpha, context)?
                .degrees_of_freedom()
                / wanted
                - 1.0;
            if excess.abs() <= tolerance {
                return Ok(alpha);
            }
            *(if excess > 0.0 { &mut low } else { &mut high }) = alpha;
        }
        Ok((low * high).sqrt())
    }

    /// d(λ) = tr Σ̂W.
    pub fn degrees_of_freedom(&self) -> f64 {
        self.masses.iter().sum()
    }

    /// The amplitudes of column `i`, on the rows up to `i`.
    pub fn component(&self, i: usize) -> &[f64] {
        &self.amplitudes.col_as_slice(i)[..=i]
    }

    /// q* at each of `count` frequencies, whose column j is `omega(m, j)`.
    pub fn density(
        &self,
        count: usize,
        omega: impl Fn(usize, usize) -> f64 + Sync,
        context: &Context,
    ) -> Result<Vec<f64>> {
        let (n, total) = (self.landmarks.len(), self.degrees_of_freedom());
        let groups = context.map((0..count).step_by(linalg::PANEL), |first| {
            let size = linalg::PANEL.min(count - first);
            // A row for each frequency's real part and for its imaginary one.
            let (mut waves, mut phases) = (Mat::zeros(2 * size, n), vec![0.0; size]);
            for a in 0..n {
                context.check()?;
                phases.fill(0.0);
                for &(j, x) in self.landmarks.rows.row(a) {
                    (first..)
                        .zip(&mut phases)
                        .for_each(|(m, phase)| *phase += omega(m, j as usize) * x);
                }
                let pairs = waves.col_as_slice_mut(a).as_chunks_mut().0.iter_mut();
                pairs.zip(simd::phasors(1.0, &phases)).for_each(|(out, e)| *out = [e.re, e.im]);
            }
            let mut sums = vec![0.0; size];
            let mut overlaps = Mat::zeros(2 * size, linalg::PANEL);
            for start in (0..n).step_by(linalg::PANEL) {
                context.check()?;
                let end = n.min(start + linalg::PANEL);
                let (columns, out) =
                    (self.amplitudes.get(..end, start..end), overlaps.get_mut(.., ..end - start));
                matmul(out, Accum::Replace, waves.get(.., ..end), columns, 1.0, Par::Seq);
                for column in 0..end - start {
                    let terms = sums.iter_mut().zip(overlaps.col_as_slice(column).as_chunks().0);
                    terms.for_each(|(sum, [re, im])| *sum += re * re + im * im);
                }
            }
            sums.iter_mut().for_each(|sum| *sum /= total);
            Ok(sums)
        })?;
        Ok(groups.concat())
    }
}
