//! Rows as the kernels read them, in f32.

use std::ops::Range;

use crate::simd::{self, Matrix, Sparse, View};

/// Rows in whichever form multiplies faster. Both give the same sums.
#[derive(Debug, Clone, Default)]
pub(crate) struct Block {
    pub is_sparse: bool,
    pub dense: Matrix,
    pub sparse: Sparse,
}

impl Block {
    /// Whether to skip the zeros among `n_columns` columns, `filled` of which are not zero.
    pub fn pays_to_skip(filled: f64, n_columns: usize) -> bool {
        3.0 * filled + 8.0 < n_columns as f64
    }

    /// `rows`, which have `n_columns` columns, in the faster form.
    pub fn from_sparse(rows: Sparse, n_columns: usize) -> Self {
        if n_columns == 0
            || Self::pays_to_skip(rows.n_entries() as f64 / rows.height() as f64, n_columns)
        {
            return Self { is_sparse: true, sparse: rows, ..Self::default() };
        }
        let mut dense = Matrix::zeros(rows.height(), n_columns);
        for (i, out) in dense.rows_mut().enumerate() {
            rows.row(i).iter().for_each(|&(j, z)| out[j as usize] = z);
        }
        Self { dense, ..Self::default() }
    }

    pub fn height(&self) -> usize {
        if self.is_sparse { self.sparse.height() } else { self.dense.height() }
    }

    /// Calls `visit` in order with the columns and values of row `i`. It may leave zeros out.
    pub fn for_each_in_row(&self, i: usize, mut visit: impl FnMut(usize, f32)) {
        match self.is_sparse {
            true => self.sparse.row(i).iter().for_each(|&(j, x)| visit(j as usize, x)),
            false => self.dense.row(i).iter().enumerate().for_each(|(j, &x)| visit(j, x)),
        }
    }

    /// Becomes the rows `places` of `source`, and then zeros up to `height` rows.
    pub fn gather(&mut self, source: &Self, places: &[u32], height: usize) {
        self.is_sparse = source.is_sparse;
        if !source.is_sparse {
            return simd::gather(&source.dense, places, height, &mut self.dense);
        }
        self.sparse.clear();
        places.iter().for_each(|&i| self.sparse.push_slice(source.sparse.row(i as usize)));
        (places.len()..height).for_each(|_| self.sparse.push_slice(&[]));
    }

    /// The rows as a matrix, with the `omitted` value of each column that a sparse row lacks.
    pub fn into_dense(self, omitted: &[f32]) -> Matrix {
        if !self.is_sparse {
            return self.dense;
        }
        let mut dense = Matrix::from_fn(self.height(), omitted.len(), |_, j| omitted[j]);
        (dense.rows_mut().enumerate())
            .for_each(|(i, row)| self.for_each_in_row(i, |j, x| row[j] = x));
        dense
    }

    /// Makes room for `height` dense rows in an empty block, so that appending never copies.
    pub fn reserve(&mut self, height: usize) {
        let width = self.dense.width();
        self.dense.reshape(height, width);
        self.dense.reshape(0, width);
    }

    /// Adds the rows of `other`, which has the same form.
    pub fn append(&mut self, other: &Self) {
        (0..other.sparse.height()).for_each(|i| self.sparse.push_slice(other.sparse.row(i)));
        let filled = self.dense.values().len();
        self.dense.reshape(self.dense.height() + other.dense.height(), self.dense.width());
        self.dense.values_mut()[filled..].copy_from_slice(other.dense.values());
    }

    /// The phases `z · frequencies` of the rows in `span`.
    pub fn project(&self, span: Range<usize>, frequencies: View, phases: &mut Matrix) {
        match self.is_sparse {
            true => simd::sparse_product(&self.sparse, span, frequencies, phases),
            false => simd::product(self.dense.view().slice(span), frequencies, phases),
        }
    }
}
