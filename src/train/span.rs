//! A table with far more columns than rows, in coordinates of the span of its rows.
//!
//! A frequency meets the rows only through their span, and every gradient lies in it. With the
//! rows Z and Z·Zᵀ = U·S·Uᵀ, the coordinates U·S^½ keep all distances, and a frequency v of
//! theirs is the frequency Zᵀ·U·S^(−½)·v of z. A step then costs in proportion to the number of
//! rows rather than of columns.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par, Side};

use super::Problem;
use crate::context::Context;
use crate::data::{Frame, Rows, Subset};
use crate::encode::{Block, Scales, Table};
use crate::error::{Error, Result, require_memory};
use crate::linalg::Cholesky;
use crate::model::{Member, pad_frequencies};
use crate::simd::{self, Matrix};

/// With fewer columns a step is cheap already, and a table keeps its own.
const LEAST_COLUMNS: usize = 256;
/// The eigenvectors of more rows would take seconds, in which a fit could not be interrupted.
const MOST_ROWS: usize = 1200;
/// The span holds a dense copy of the rows, which for sparse ones may have this many values.
const MOST_SPARSE_VALUES: usize = 1 << 23;
/// A direction with less than this share of the largest variance is lost in f32's rounding.
const NEGLIGIBLE: f64 = 1e-6;
/// Rows of a product that one task computes.
const TASK_ROWS: usize = 48;

/// The rows' coordinates, and the way back to z.
#[derive(Debug)]
pub(crate) struct Span {
    /// The rows of positive weight, with each column stretched by its `factors`, and padded.
    rows: Matrix,
    /// A given kernel is made the same in every direction; otherwise these are 1.
    factors: Vec<f32>,
    /// U·S^(−½).
    inverse: Matrix,
    /// `rank` values for each row of the input.
    coordinates: Vec<f32>,
    /// Likewise for any validation rows, whose part outside the span is dropped.
    validation: Vec<f32>,
    rank: usize,
}

impl Span {
    /// Whether a step in the span costs far less than one in the columns. Members with maps have
    /// no span to share.
    pub fn pays(problem: &Problem) -> bool {
        let (encoder, n) = (&problem.encoder, problem.n_rows());
        let fits = !encoder.is_sparse() || n * encoder.n_fields() <= MOST_SPARSE_VALUES;
        let n_read = || (0..encoder.n_fields()).filter(|&field| encoder.varies(field)).count();
        let is_wide = || encoder.row_length().min(n_read()) >= LEAST_COLUMNS.max(2 * n);
        encoder.grids().is_empty() && n <= MOST_ROWS && fits && is_wide()
    }

    /// `None` where it would not pay.
    pub fn new(problem: &Problem, context: &Context) -> Result<Option<Self>> {
        if !Self::pays(problem) {
            return Ok(None);
        }
        let (scales, n) = (problem.encoder.require_scales()?, problem.n_rows());
        let n_columns = scales.n_columns();
        require_memory("the search", "the number of columns", 8 * n * n_columns)?;
        let factor = |gamma: &f64| if scales.given.is_some() { gamma.sqrt() as f32 } else { 1.0 };
        let factors: Vec<f32> = scales.gamma().iter().map(factor).collect();
        let dense = Scales { filled: n_columns as f64, ..scales.clone() };
        let load = |source: &Frame, ids: &[u32]| {
            let mut rows = Matrix::zeros(ids.len(), simd::padded(n_columns));
            let mut block = Block::default();
            for (ids, out) in ids.chunks(16).zip((0..).step_by(16)) {
                context.check()?;
                dense.load(source.require_matrix()?, ids, &mut block);
                for (i, z) in (out..).zip(block.dense.rows()) {
                    let stretched = z.iter().zip(&factors).map(|(z, factor)| z * factor);
                    rows.row_mut(i).iter_mut().zip(stretched).for_each(|(out, z)| *out = z);
                }
            }
            Result::Ok(rows)
        };
        let rows = load(problem.rows.frame, problem.rows.ids)?;

        let parts = context.map((0..n).step_by(TASK_ROWS), |first| {
            let (end, mut products) = (n.min(first + TASK_ROWS), Matrix::default());
            simd::dots(rows.view().slice(0..end), rows.view().slice(first..end), &mut products);
            Ok(products)
        })?;
        let product = |i: usize, k: usize| f64::from(parts[i / TASK_ROWS].row(i % TASK_ROWS)[k]);
        let gram = Mat::from_fn(n, n, |i, k| product(i.max(k), i.min(k)));
        let eigen =
            gram.is_all_finite().then(|| gram.self_adjoint_eigen(Side::Lower).ok()).flatten();
        let eigen = eigen.ok_or_else(|| {
            Error::Invalid("gamma is too large for the spread of X; lower it".into())
        })?;
        // The eigenvalues increase, so direction k is the k-th from the end.
        let (values, axes) = (eigen.S().column_vector(), eigen.U());
        let rank = values.iter().filter(|&&value| value > NEGLIGIBLE * values[n - 1]).count();
        let entry =
            |i, k: usize, power| (axes[(i, n - 1 - k)] * values[n - 1 - k].powf(power)) as f32;
        let mut coordinates = vec![0.0; problem.rows.frame.n_rows() * rank];
        for (i, &row) in problem.rows.ids.iter().enumerate() {
            (0..rank).for_each(|k| coordinates[row as usize * rank + k] = entry(i, k, 0.5));
        }
        let inverse = Matrix::from_fn(n, rank, |i, k| entry(i, k, -0.5));
        let mut validation = Vec::new();
        if let Some(Subset { frame: source, ids, .. }) = problem.validation {
            validation.resize(source.n_rows() * rank, 0.0);
            let axes = Matrix::from_fn(n, simd::padded(rank), |i, k| {
                inverse.row(i).get(k).copied().unwrap_or(0.0)
            });
            for ids in ids.chunks(TASK_ROWS).filter(|_| rank > 0) {
                let [mut products, mut found] = Default::default();
                simd::dots(rows.view(), load(source, ids)?.view(), &mut products);
                simd::product(products.view(), axes.view(), &mut found);
                for (&row, found) in ids.iter().zip(found.rows()) {
                    validation[row as usize * rank..][..rank].copy_from_slice(&found[..rank]);
                }
            }
        }
        Ok((rank > 0).then_some(Self { rows, factors, inverse, coordinates, validation, rank }))
    }

    /// Calls `task` with the `wide` problem in these coordinates.
    pub fn with_problem<T>(
        &self,
        wide: &Problem,
        task: impl FnOnce(Problem) -> Result<T>,
    ) -> Result<T> {
        let frame = &Frame::from(Rows::row_major(&self.coordinates[..], self.rank)?);
        let held = &Frame::from(Rows::row_major(&self.validation[..], self.rank)?);
        let squares: f64 = self.coordinates.iter().map(|&x| f64::from(x).powi(2)).sum();
        let scales = wide.encoder.require_scales()?;
        let encoder = scales.rotated(self.rank, squares / wide.n_rows() as f64);
        let validation = wide.validation.map(|rows| Subset { frame: held, ..rows });
        task(wide.rotated(encoder, Subset { frame, ..wide.rows }, validation))
    }

    /// Turns a function of the coordinates into the same function of z.
    pub fn lift(&self, member: &mut Member, context: &Context) -> Result<()> {
        let frequencies = pad_frequencies(&member.frequencies, member.n_components);
        let (mut mixtures, width) = (Matrix::default(), member.n_components);
        simd::product(self.inverse.view(), frequencies.view(), &mut mixtures);
        let mut lifted = vec![0.0; self.factors.len() * width];
        let tasks = lifted.chunks_mut(TASK_ROWS * width).zip((0..).step_by(TASK_ROWS));
        context.map(tasks, |(out, first)| {
            let (columns, mut part) = (first..first + out.len() / width, Matrix::default());
            simd::product(self.rows.view().transposed().slice(columns), mixtures.view(), &mut part);
            let scaled = part.rows().zip(&self.factors[first..]);
            for (out, (row, factor)) in out.chunks_exact_mut(width).zip(scaled) {
                out.iter_mut().zip(row).for_each(|(out, v)| *out = v * factor);
            }
            Ok(())
        })?;
        member.frequencies = lifted;
        Ok(())
    }
}

/// Drops the part of each row of `held` that lies outside the span of the rows of `train`.
///
/// The final model sees no more of a new row. Left in, that part would meet frequencies which
/// training never corrected, and held-out scores would be mostly noise.
pub(crate) fn project(held: &mut Table, train: &Table, context: &Context) -> Result<()> {
    let widen =
        |rows: &Matrix| Mat::from_fn(rows.height(), rows.width(), |i, k| f64::from(rows.row(i)[k]));
    let product = |left: MatRef<f64>, right: MatRef<f64>| {
        let mut out = Mat::zeros(left.nrows(), right.ncols());
        matmul(&mut out, Accum::Replace, left, right, 1.0, Par::Seq);
        out
    };
    let (basis, rows) = (widen(&train.block.dense), widen(&held.block.dense));
    let gram = product(basis.as_ref(), basis.transpose());
    let shift = (NEGLIGIBLE * gram.norm_max()).max(f64::MIN_POSITIVE);
    let overlaps = product(basis.as_ref(), rows.transpose());
    let mixtures =
        Cholesky::new(gram.as_ref(), shift, context)?.solve(overlaps.as_ref(), context)?;
    let projected = product(mixtures.transpose(), basis.as_ref());
    held.block.dense = Matrix::from_fn(rows.nrows(), rows.ncols(), |i, k| projected[(i, k)] as f32);
    Ok(())
}
