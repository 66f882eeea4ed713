//! The exact minimiser of Algorithm 1's objective,
//!
//! ```text
//! Σₜ wₜ (φ(xₜ)·a + b − yₜ)² / Σₜ wₜ + μ‖a‖²    over ‖a‖ ≤ radius.
//! ```
//!
//! It depends on the rows only through sums, which are gathered a block at a time.

use faer::Mat;

use super::LeastSquares;
use crate::context::Context;
use crate::encode::{Feed, Table};
use crate::error::{Result, require_memory};
use crate::linalg::{self, Cholesky};
use crate::model;
use crate::objective::Objective;
use crate::sampling::Frequencies;
use crate::simd::{self, Matrix};
use crate::train::{Passes, Weights};

/// Rows whose features exist at once, and rows in one thread's share of them.
const BLOCK_ROWS: usize = 768;
const TASK_ROWS: usize = 96;

/// All that the solver knows of the rows so far.
#[derive(Debug, Clone)]
pub(crate) struct Statistics {
    pub least_squares: LeastSquares,
    /// Σ w [φ, 1, y]ᵀ [φ, 1], on and below the diagonal.
    pub sums: Mat<f64>,
}

impl Statistics {
    /// For `count` frequencies.
    pub fn new(least_squares: LeastSquares, count: usize, n_outputs: usize) -> Result<Self> {
        Self::require_room(count, n_outputs)?;
        Ok(Self { least_squares, sums: Mat::zeros(2 * count + 1 + n_outputs, 2 * count + 1) })
    }

    /// For the sums, their centred copy and its factor.
    pub fn require_room(count: usize, n_outputs: usize) -> Result<()> {
        let size = 2 * count + 1;
        let bytes = 8 * (size + n_outputs) * (3 * size + BLOCK_ROWS);
        require_memory("the ridge solver", "n_components", bytes)
    }

    /// Whether the sums are finite, and those of `count` frequencies and `n_outputs` scores.
    pub fn is_valid(&self, count: usize, n_outputs: usize) -> bool {
        self.sums.shape() == (2 * count + 1 + n_outputs, 2 * count + 1)
            && self.sums.is_all_finite()
            && self.least_squares.is_valid()
    }

    /// Adds the rows `ids`.
    pub fn gather(
        &mut self,
        feed: Feed,
        ids: &[u32],
        frequencies: &Frequencies,
        objective: &Objective,
        context: &Context,
    ) -> Result<()> {
        let passes = Passes::once(feed.targets.visits(ids), None);
        passes.stream(feed, usize::MAX, context, |table| {
            self.add(table, frequencies, objective, context)
        })
    }

    fn add(
        &mut self,
        table: &Table,
        frequencies: &Frequencies,
        objective: &Objective,
        context: &Context,
    ) -> Result<()> {
        let (height, size) = self.sums.shape();
        let mut block = vec![0.0; height * BLOCK_ROWS.min(table.len())];
        for start in (0..table.len()).step_by(BLOCK_ROWS) {
            let count = BLOCK_ROWS.min(table.len() - start);
            let block = &mut block[..height * count];
            context.map(block.chunks_mut(height * TASK_ROWS).enumerate(), |(task, out)| {
                let first = start + task * TASK_ROWS;
                let (mut phases, mut features) = (Matrix::default(), Matrix::default());
                table.block.project(
                    first..first + out.len() / height,
                    frequencies.matrix.view(),
                    &mut phases,
                );
                simd::waves(&phases, frequencies.count, &mut features);
                for ((i, phi), out) in
                    (first..).zip(features.rows()).zip(out.chunks_exact_mut(height))
                {
                    let root = f64::from(table.outcomes.weights[i]).sqrt();
                    out.iter_mut()
                        .zip(model::pairs(phi, frequencies.count))
                        .for_each(|(out, feature)| *out = root * f64::from(feature));
                    out[size - 1] = root;
                    for (output, out) in out[size..].iter_mut().enumerate() {
                        *out = root
                            * objective.least_squares_target(table.outcomes.targets[i], output);
                    }
                }
                Ok(())
            })?;
            linalg::add_outer_products(
                self.sums.as_mut(),
                faer::MatRef::from_column_major_slice(block, height, count),
                1.0,
                context,
            )?;
        }
        Ok(())
    }

    /// The minimiser.
    pub fn solve(&self, frequencies: Frequencies, context: &Context) -> Result<Weights> {
        let Self { sums, least_squares } = self;
        let width = sums.ncols() - 1;
        let (total, n_outputs) = (sums[(width, width)], sums.nrows() - width - 1);
        // Centring eliminates the intercept, which is not penalised.
        let mean = |sum: f64| if least_squares.fit_intercept { sum / total } else { 0.0 };
        let means: Vec<f64> = (0..width).map(|j| mean(sums[(width, j)])).collect();
        let target_mean = |output: usize| mean(sums[(width + 1 + output, width)]);
        let covariance =
            linalg::square(width, |i, j| sums[(i, j)] / total - means[i] * means[j], context)?;
        let right = Mat::from_fn(width, n_outputs, |j, k| {
            sums[(width + 1 + k, j)] / total - target_mean(k) * means[j]
        });

        let cholesky = Cholesky::new(covariance.as_ref(), least_squares.penalty, context)?;
        let mut solution = cholesky.solve(right.as_ref(), context)?;
        for k in 0..n_outputs {
            // On the ball's surface the minimiser is that of a larger penalty, which Newton's
            // method on 1/‖a‖ approaches from below (Moré and Sorensen).
            let (mut penalty, mut shifted) = (least_squares.penalty, None);
            while let Some(norm) = Some(solution.col(k).norm_l2())
                .filter(|&norm| norm > least_squares.radius * (1.0 + 1e-7))
            {
                let direction = Mat::from_fn(width, 1, |j, _| solution[(j, k)] / norm);
                let slope = direction.col(0).transpose()
                    * shifted
                        .as_ref()
                        .unwrap_or(&cholesky)
                        .solve(direction.as_ref(), context)?
                        .col(0);
                penalty += (norm / least_squares.radius - 1.0) / slope;
                let factor = shifted.insert(Cholesky::new(covariance.as_ref(), penalty, context)?);
                solution.subcols_mut(k, 1).copy_from(factor.solve(right.subcols(k, 1), context)?);
            }
        }
        let columns = || (0..n_outputs).map(|k| solution.col_as_slice(k));
        let coefficients: Vec<f32> = columns().flatten().map(|&a| a as f32).collect();
        let intercept = |(k, column): (usize, &[f64])| {
            (target_mean(k) - means.iter().zip(column).map(|(mean, a)| mean * a).sum::<f64>())
                as f32
        };
        Ok(Weights {
            frequencies,
            coefficients: model::split_coefficients(&coefficients, n_outputs),
            intercept: columns().enumerate().map(intercept).collect(),
        })
    }
}
