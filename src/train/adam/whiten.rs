//! A change of coordinates that evens out correlated columns while refining.
//!
//! Adam scales each column's step but knows nothing of correlations, so it crawls along
//! directions of small variance. With C the covariance of z, training on z·C^(−¼) removes half
//! of that imbalance; all of it would also magnify noise. The map is linear, so it folds into
//! the frequencies and leaves no trace in the model.

use faer::{Mat, Side};
use serde::{Deserialize, Serialize};

use crate::encode::{Block, Encoder};
use crate::linalg;
use crate::sampling::Frequencies;
use crate::simd::{self, Matrix};

/// Added to each variance, so that a direction with none is not blown up.
const FLOOR: f64 = 0.01;
/// Outliers are clipped here, or they would set the covariance.
const FARTHEST: f32 = 5.0;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Whitening {
    /// The symmetric map and its inverse, padded.
    pub map: Matrix,
    pub inverse: Matrix,
}

impl Whitening {
    /// Wider tables are left alone: the map costs the square of their width for each row.
    pub const MOST_COLUMNS: usize = 128;
    /// The covariance comes from this many rows.
    pub const SAMPLE_ROWS: usize = 2048;

    /// `None` where it would change little, or the rows are too few to tell.
    pub fn new(block: &Block) -> Option<Self> {
        let (rows, n_columns) = (&block.dense, block.dense.width());
        if block.is_sparse
            || !(2..=Self::MOST_COLUMNS).contains(&n_columns)
            || block.height() < 8 * n_columns
        {
            return None;
        }
        let count = block.height().min(Self::SAMPLE_ROWS);
        let mut sample = Mat::from_fn(n_columns, count, |j, i| {
            f64::from(rows.row(i)[j].clamp(-FARTHEST, FARTHEST))
        });
        for column in sample.row_iter_mut() {
            let mean = column.as_ref().sum() / count as f64;
            column.iter_mut().for_each(|z| *z -= mean);
        }
        let mut covariance = Mat::zeros(n_columns, n_columns);
        linalg::add_outer_products(
            covariance.as_mut(),
            sample.as_ref(),
            1.0 / count as f64,
            &crate::Context::new(1),
        )
        .ok()?;
        let eigen = covariance.self_adjoint_eigen(Side::Lower).ok()?;
        let variances: Vec<f64> =
            eigen.S().column_vector().iter().map(|variance| variance.max(0.0)).collect();
        if variances[n_columns - 1] < 10.0 * (variances[0] + FLOOR) {
            return None;
        }
        // The total variance is kept, so that the same rates suit both coordinates.
        let total = |power: f64| {
            variances.iter().map(|variance| variance * (variance + FLOOR).powf(power)).sum::<f64>()
        };
        let gains: Vec<f64> = variances
            .iter()
            .map(|variance| (total(0.0) / total(-0.5)).sqrt() * (variance + FLOOR).powf(-0.25))
            .collect();
        let axes = eigen.U();
        let symmetric = |power: i32| {
            Matrix::from_fn(n_columns, simd::padded(n_columns), |i, j| match j < n_columns {
                true => (0..n_columns)
                    .map(|k| axes[(i, k)] * gains[k].powi(power) * axes[(j, k)])
                    .sum::<f64>() as f32,
                false => 0.0,
            })
        };
        Some(Self { map: symmetric(1), inverse: symmetric(-1) })
    }

    /// Whether it is for dense rows of `n_columns`, as `encoder` gives them.
    pub fn suits(&self, n_columns: usize, encoder: &Encoder) -> bool {
        let shape = (n_columns, simd::padded(n_columns));
        !encoder.is_sparse()
            && [&self.map, &self.inverse].iter().all(|own| (own.height(), own.width()) == shape)
    }

    /// Moves `rows` to the new coordinates.
    pub fn apply(&self, rows: &mut Matrix) {
        let mut mapped = Matrix::default();
        for first in (0..rows.height()).step_by(96) {
            simd::product(
                rows.view().slice(first..rows.height().min(first + 96)),
                self.map.view(),
                &mut mapped,
            );
            for (i, mapped) in (first..).zip(mapped.rows()) {
                rows.row_mut(i).copy_from_slice(&mapped[..self.map.height()]);
            }
        }
    }

    /// The same features, of rows in the new coordinates.
    pub fn enter(&self, frequencies: &mut Frequencies) {
        multiply(&self.inverse, frequencies);
    }

    /// The same features, of rows in z.
    pub fn leave(&self, frequencies: &mut Frequencies) {
        multiply(&self.map, frequencies);
    }
}

fn multiply(padded: &Matrix, frequencies: &mut Frequencies) {
    let square = Matrix::from_fn(padded.height(), padded.height(), |i, j| padded.row(i)[j]);
    let old = std::mem::take(&mut frequencies.matrix);
    simd::product(square.view(), old.view(), &mut frequencies.matrix);
}
