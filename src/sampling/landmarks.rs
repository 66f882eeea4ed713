//! The rows that stand for the input distribution, in units where k(x, x′) = exp(−‖x − x′‖²/2).
//!
//! In these units a frequency is an angular one, ω, and the spectrum τ is the standard normal.

use faer::Mat;

use crate::context::Context;
use crate::data::{Population, Rows};
use crate::encode::{Block, Scales};
use crate::error::{Result, require_memory};
use crate::linalg;
use crate::random::Seed;
use crate::simd::{self, Sparse};

/// Weighted rows.
#[derive(Debug, Clone)]
pub(crate) struct Landmarks {
    pub rows: Sparse<f64>,
    /// Positive, and they sum to 1.
    pub weights: Vec<f64>,
    pub n_columns: usize,
}

impl Landmarks {
    /// At most `count` rows of the population, for the kernel of `scales` at sharpness 1.
    pub fn new(population: &Population, scales: &Scales, count: usize, seed: Seed) -> Result<Self> {
        let count = count.min(population.len());
        Self::require_room(count, &population.rows)?;
        let (sample, gamma) = (population.sample(count, seed), scales.gamma());
        let mut rows = Sparse::default();
        for (source, ids) in &sample {
            scales.encode_sparse(source, ids.iter().map(|&i| i as usize), |z| {
                rows.push(z.iter().map(|&(j, z)| (j, z * (2.0 * gamma[j as usize]).sqrt())));
            });
        }
        let mut weights: Vec<f64> = sample[0].1.iter().map(|&row| population.weight(row)).collect();
        weights.resize(count, 1.0);
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total);
        Ok(Self { rows, weights, n_columns: gamma.len() })
    }

    /// Equally weighted rows `z`, for a kernel of these `gamma`.
    pub fn of_block(z: &Block, gamma: &[f64]) -> Self {
        let (mut rows, mut entries) = (Sparse::default(), Vec::new());
        for i in 0..z.height() {
            let scaled = |j: usize, z: f32| (j as u32, f64::from(z) * (2.0 * gamma[j]).sqrt());
            z.for_each_in_row(i, |j, z| entries.push(scaled(j, z)));
            rows.push(entries.drain(..));
        }
        Self { rows, weights: vec![1.0 / z.height() as f64; z.height()], n_columns: gamma.len() }
    }

    /// The same rows, for a kernel whose every γ is `sharpness` times as large.
    pub fn sharpened(&self, sharpness: f64) -> Self {
        let mut landmarks = self.clone();
        landmarks.rows.values_mut().for_each(|x| *x *= sharpness.sqrt());
        landmarks
    }

    /// For the Gram matrix of `count` of `rows`, its factor and the inverse factor.
    pub fn require_room(count: usize, rows: &Rows) -> Result<()> {
        require_memory("the sampler", "max_samples", count * (24 * count + 48 * rows.row_length()))
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    /// The same rows, taken in `order`.
    pub fn reordered(&self, order: &[usize]) -> Self {
        let mut rows = Sparse::default();
        order.iter().for_each(|&a| rows.push(self.rows.row(a).iter().copied()));
        Self {
            rows,
            weights: order.iter().map(|&a| self.weights[a]).collect(),
            n_columns: self.n_columns,
        }
    }

    /// Calls `visit` with each column where row `a` or `b` is not zero, and their difference.
    #[inline]
    pub fn difference(&self, a: usize, b: usize, mut visit: impl FnMut(u32, f64)) {
        let (left, right) = (self.rows.row(a), self.rows.row(b));
        let (mut l, mut r) = (0, 0);
        while l < left.len() && r < right.len() {
            let column = left[l].0.min(right[r].0);
            let (in_left, in_right) = (left[l].0 == column, right[r].0 == column);
            visit(
                column,
                if in_left { left[l].1 } else { 0.0 } - if in_right { right[r].1 } else { 0.0 },
            );
            l += usize::from(in_left);
            r += usize::from(in_right);
        }
        left[l..].iter().for_each(|&(column, x)| visit(column, x));
        right[r..].iter().for_each(|&(column, x)| visit(column, -x));
    }

    /// The squared distances between the first `count` rows, on and below the diagonal.
    /// They come from differences, since ‖a‖² + ‖b‖² − 2a·b cancels for far outliers.
    pub fn squared_distances(&self, count: usize, context: &Context) -> Result<Mat<f64>> {
        let dense =
            (4 * self.rows.n_entries() >= self.len() * self.n_columns).then(|| self.dense());
        let mut distances = linalg::square(count, |_, _| 0.0, context)?;
        context.map(linalg::panels(distances.as_mut()), |(first, panel)| {
            for (b, column) in (first..).zip(panel.col_iter_mut()) {
                context.check()?;
                let column = &mut column
                    .try_as_col_major_mut()
                    .expect("faer stores columns whole")
                    .as_slice_mut()[b..];
                match &dense {
                    Some(dense) => (0..self.n_columns)
                        .map(|j| &dense.col_as_slice(j)[b..])
                        .for_each(|values| {
                            column
                                .iter_mut()
                                .zip(values)
                                .for_each(|(sum, x)| *sum += (x - values[0]).powi(2));
                        }),
                    None => (b..)
                        .zip(column)
                        .for_each(|(a, sum)| self.difference(a, b, |_, gap| *sum += gap * gap)),
                }
            }
            Ok(())
        })?;
        Ok(distances)
    }

    /// The integral operator Σ̂ as the matrix √wₐ k(xₐ, x_b) √w_b, on and below the diagonal.
    pub fn operator(&self, context: &Context) -> Result<Mat<f64>> {
        let roots: Vec<f64> = self.weights.iter().map(|weight| weight.sqrt()).collect();
        let mut operator = self.squared_distances(self.len(), context)?;
        for b in 0..self.len() {
            context.check()?;
            let column = &mut operator.col_as_slice_mut(b)[b..];
            simd::gaussians(column);
            column.iter_mut().zip(&roots[b..]).for_each(|(entry, root)| *entry *= root * roots[b]);
        }
        Ok(operator)
    }

    pub fn dense(&self) -> Mat<f64> {
        let mut dense = Mat::zeros(self.len(), self.n_columns);
        for a in 0..self.len() {
            self.rows.row(a).iter().for_each(|&(j, x)| dense[(a, j as usize)] = x);
        }
        dense
    }
}
