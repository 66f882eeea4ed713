//! Symmetric positive definite systems in f64.
//!
//! faer does the arithmetic, one panel of columns at a time and always sequentially. That
//! keeps the sums the same on any number of threads, and lets a long call be interrupted.

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, MatRef, Par};

use crate::context::Context;
use crate::error::{Error, Result};

/// Columns in a panel.
pub(crate) const PANEL: usize = 64;

/// A large square matrix. First touching its memory can take seconds, so it grows by panels.
pub(crate) fn square(
    n: usize,
    entry: impl Fn(usize, usize) -> f64,
    context: &Context,
) -> Result<Mat<f64>> {
    let mut matrix = Mat::with_capacity(n, n);
    for first in (0..n).step_by(PANEL) {
        context.check()?;
        matrix.resize_with(n, n.min(first + PANEL), &entry);
    }
    Ok(matrix)
}

/// The panels of `matrix`, each with the number of its first column.
pub(crate) fn panels(mut matrix: MatMut<f64>) -> Vec<(usize, MatMut<f64>)> {
    let mut panels = Vec::new();
    while matrix.ncols() > 0 {
        let width = PANEL.min(matrix.ncols());
        let (panel, rest) = matrix.split_at_col_mut(width);
        panels.push((panels.len() * PANEL, panel));
        matrix = rest;
    }
    panels
}

/// `sum += sign · factor · factorᵀ`, on and below the diagonal. `sum` may lack the last columns.
pub(crate) fn add_outer_products(
    sum: MatMut<f64>,
    factor: MatRef<f64>,
    sign: f64,
    context: &Context,
) -> Result<()> {
    context.map(panels(sum), |(first, panel)| {
        let right = factor.subrows(first, panel.ncols()).transpose();
        matmul(
            panel.get_mut(first.., ..),
            Accum::Add,
            factor.get(first.., ..),
            right,
            sign,
            Par::Seq,
        );
        Ok(())
    })?;
    Ok(())
}

/// L·Lᵀ = the matrix with its rows and columns taken in `order`, largest pivot first.
#[derive(Debug, Clone)]
pub(crate) struct Cholesky {
    /// L is on and below the diagonal; the rest is arbitrary.
    lower: Mat<f64>,
    pub order: Vec<usize>,
}

impl Cholesky {
    /// Factorises `matrix + shift · I`, reading on and below the diagonal.
    pub fn new(matrix: MatRef<f64>, shift: f64, context: &Context) -> Result<Self> {
        let n = matrix.nrows();
        let mut lower = square(n, |i, j| matrix[(i, j)], context)?;
        let mut order: Vec<usize> = (0..n).collect();
        let mut pivots: Vec<f64> = (0..n).map(|i| matrix[(i, i)] + shift).collect();
        for start in (0..n).step_by(PANEL) {
            let end = n.min(start + PANEL);
            for k in start..end {
                context.check()?;
                let largest = pivots[k..].iter().fold(pivots[k], |a, &b| if b > a { b } else { a });
                let best = (k..n).find(|&i| pivots[i] == largest).unwrap_or(k);
                order.swap(k, best);
                pivots.swap(k, best);
                exchange(lower.as_mut(), k, best);
                if pivots[k].is_nan() || pivots[k] <= 0.0 {
                    return Err(Error::Invalid(
                        "alpha is too small to tell from rounding error on these rows; raise it"
                            .into(),
                    ));
                }
                let root = pivots[k].sqrt();
                lower[(k, k)] = root;
                let (done, rest) = lower.as_mut().split_at_col_mut(k);
                let column = rest.get_mut(k + 1.., ..1);
                let done = done.rb().get(.., start..);
                matmul(
                    column,
                    Accum::Add,
                    done.get(k + 1.., ..),
                    done.subrows(k, 1).transpose(),
                    -1.0,
                    Par::Seq,
                );
                for (entry, pivot) in
                    lower.col_as_slice_mut(k)[k + 1..].iter_mut().zip(&mut pivots[k + 1..])
                {
                    *entry /= root;
                    *pivot -= *entry * *entry;
                }
            }
            let (done, rest) = lower.as_mut().split_at_col_mut(end);
            add_outer_products(
                rest.get_mut(end.., ..),
                done.rb().get(end.., start..),
                -1.0,
                context,
            )?;
        }
        Ok(Self { lower, order })
    }

    /// The matrix's inverse times `right`.
    pub fn solve(&self, right: MatRef<f64>, context: &Context) -> Result<Mat<f64>> {
        let mut permuted =
            Mat::from_fn(right.nrows(), right.ncols(), |i, j| right[(self.order[i], j)]);
        context.map(panels(permuted.as_mut()), |(_, mut panel)| {
            solve_lower_triangular_in_place(self.lower.as_ref(), panel.rb_mut(), Par::Seq);
            solve_upper_triangular_in_place(self.lower.transpose(), panel, Par::Seq);
            Ok(())
        })?;
        let mut solution = Mat::zeros(right.nrows(), right.ncols());
        for (i, &place) in self.order.iter().enumerate() {
            solution.row_mut(place).copy_from(permuted.row(i));
        }
        Ok(solution)
    }

    /// U = L⁻ᵀ, which is upper triangular. U·Uᵀ is the inverse, in `order`.
    pub fn inverse_factor(&self, context: &Context) -> Result<Mat<f64>> {
        let mut inverse = square(self.order.len(), |i, j| f64::from(i == j), context)?;
        context.map(panels(inverse.as_mut()), |(first, panel)| {
            let end = first + panel.ncols();
            solve_upper_triangular_in_place(
                self.lower.get(..end, ..end).transpose(),
                panel.get_mut(..end, ..),
                Par::Seq,
            );
            Ok(())
        })?;
        Ok(inverse)
    }
}

/// Swaps rows and columns `k ≤ other` of a symmetric matrix that is stored below its diagonal.
fn exchange(mut lower: MatMut<f64>, k: usize, other: usize) {
    let n = lower.nrows();
    let mut swap =
        |a: (usize, usize), b: (usize, usize)| (lower[a], lower[b]) = (lower[b], lower[a]);
    if k < other {
        (0..k).for_each(|j| swap((k, j), (other, j)));
        (k + 1..other).for_each(|i| swap((i, k), (other, i)));
        (other + 1..n).for_each(|i| swap((i, k), (i, other)));
    }
}
