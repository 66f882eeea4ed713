//! The part of the first register that the block encoding moves, in a basis where it is cheap.
//!
//! Lanczos' recurrence gives orthonormal columns V with B†B ≈ V T Vᵀ and T tridiagonal, so one
//! use of the block encoding costs a few operations per amplitude. This is only a change of
//! basis: nothing is inverted and no eigenvalue is found.

use faer::{Col, Mat, MatRef};
use rand::RngExt;

use crate::context::Context;
use crate::error::Result;
use crate::random::Seed;

/// The share of the trace below which an entry of T cannot be told from rounding error.
const ROUNDING: f64 = 1e-13;
/// The columns of a product that make one task.
const BLOCK_COLUMNS: usize = 128;

/// V and T.
pub(super) struct Subspace {
    pub basis: Mat<f64>,
    pub diagonal: Vec<f64>,
    /// Entry `i` joins vectors `i` and `i + 1`.
    pub beside: Vec<f64>,
}

impl Subspace {
    /// Adds vectors until the part of `block` that is left out has a norm below `tolerance`.
    pub fn span(block: &Mat<f64>, tolerance: f64, context: &Context) -> Result<Self> {
        let size = block.nrows();
        let mut missing_trace = block.diagonal().column_vector().sum();
        let noise = ROUNDING * missing_trace;
        // Half for the block that is left out, and half for its coupling to the rest.
        let negligible = (tolerance / 2.0).max(noise);
        let mut generator = Seed(0).generator();
        let mut fresh = || Col::from_fn(size, |_| generator.random_range(-1.0..1.0));

        let mut basis = Mat::zeros(size, size);
        let (mut diagonal, mut beside) = (Vec::new(), Vec::new());
        let mut vector: Col<f64> = fresh();
        for index in 0..size {
            context.check()?;
            vector /= vector.norm_l2();
            basis.col_mut(index).copy_from(&vector);
            let image = block * &vector;
            diagonal.push(vector.transpose() * &image);
            missing_trace -= diagonal[index];

            let known = basis.subcols(0, index + 1);
            vector = orthogonalise(image, known);
            let coupling = vector.norm_l2();
            if index + 1 == size || missing_trace.max(coupling) <= negligible {
                break;
            }
            beside.push(coupling);
            if coupling <= noise {
                // The recurrence has closed on itself, as it does for rows far from all others.
                vector = orthogonalise(fresh(), known);
            }
        }
        let basis = basis.subcols(0, diagonal.len()).to_owned();
        Ok(Self { basis, diagonal, beside })
    }

    /// The matrix on the cells that is `inside` on the subspace and `outside` times 1 beyond it.
    pub fn expand(
        &self,
        mut inside: Mat<f64>,
        outside: f64,
        context: &Context,
    ) -> Result<Mat<f64>> {
        shift_diagonal(&mut inside, -outside);
        let half = product(self.basis.as_ref(), inside.as_ref(), context)?;
        let mut whole = product(half.as_ref(), self.basis.transpose(), context)?;
        shift_diagonal(&mut whole, outside);
        Ok(whole)
    }
}

/// Removes the span of `basis` from `vector`. The second pass removes the first one's rounding.
fn orthogonalise(mut vector: Col<f64>, basis: MatRef<f64>) -> Col<f64> {
    for _ in 0..2 {
        vector -= basis * (basis.transpose() * &vector);
    }
    vector
}

fn shift_diagonal(matrix: &mut Mat<f64>, shift: f64) {
    (0..matrix.nrows()).for_each(|index| matrix[(index, index)] += shift);
}

/// A matrix product in fixed blocks, which can be interrupted and ignores the thread count.
pub(super) fn product(
    left: MatRef<f64>,
    right: MatRef<f64>,
    context: &Context,
) -> Result<Mat<f64>> {
    let starts = (0..right.ncols()).step_by(BLOCK_COLUMNS);
    let blocks = context.map(starts, |start| {
        Ok(left * right.subcols(start, BLOCK_COLUMNS.min(right.ncols() - start)))
    })?;
    let entry = |row, column: usize| blocks[column / BLOCK_COLUMNS][(row, column % BLOCK_COLUMNS)];
    Ok(Mat::from_fn(left.nrows(), right.ncols(), entry))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The dimension of the subspace, and the largest entry of `block` that it misses.
    fn reduce(block: &Mat<f64>, tolerance: f64) -> (usize, f64) {
        let context = Context::new(1);
        let subspace = Subspace::span(block, tolerance, &context).unwrap();
        let rank = subspace.diagonal.len();
        let inside = Mat::from_fn(rank, rank, |a, b| match a.abs_diff(b) {
            0 => subspace.diagonal[a],
            1 => subspace.beside[a.min(b)],
            _ => 0.0,
        });
        (rank, (subspace.expand(inside, 0.0, &context).unwrap() - block).norm_max())
    }

    #[test]
    fn a_smooth_kernel_needs_few_vectors() {
        let kernel = |a: usize, b| (-(a.abs_diff(b) as f64 / 40.0).powi(2)).exp() / 200.0;
        let (rank, error) = reduce(&Mat::from_fn(200, 200, kernel), 1e-9);
        assert!(rank < 30 && error < 1e-9, "{rank} {error}");
    }

    #[test]
    fn repeated_eigenvalues_are_all_kept() {
        let (rank, error) = reduce(&Mat::identity(20, 20), 1e-9);
        assert!(rank == 20 && error < 1e-14, "{rank} {error}");
    }
}
