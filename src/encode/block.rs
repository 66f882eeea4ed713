//! Rows as the kernels read them: z = (x − center) / scale, subtracted in f64, held in f32.
//!
//! The centre is the median, so a mostly-zero column stays mostly zero, and a column with
//! any other centre was at least half full already. Sparse rows therefore stay sparse.

use std::borrow::Cow;
use std::ops::Range;

use super::{Bounds, Sentinel, Substitutions, TargetScale};
use crate::data::Rows;
use crate::simd::{self, Matrix, Sparse, View};

/// How training turns x into z, and y into standard units.
#[derive(Debug, Clone)]
pub(crate) struct Encoding {
    pub center: Vec<f64>,
    /// 1 / scale, and 0 for a constant column.
    pub gain: Vec<f64>,
    /// In order of column.
    pub sentinels: Vec<Sentinel>,
    pub bounds: Bounds,
    /// The columns that are ignored for good, as rounding error.
    pub noise: Vec<u32>,
    /// The mean number of non-zeros in a row of z.
    pub filled: f64,
    pub target: TargetScale,
}

/// The columns where a stored zero is not zero once centred.
fn shifted_columns(center: &[f64]) -> Vec<u32> {
    (0..center.len() as u32).filter(|&j| center[j as usize] != 0.0).collect()
}

/// Each column's value `times` over, as the kernels that read raw rows take them.
fn repeated(values: &[f64], times: usize) -> Cow<'_, [f64]> {
    if times == 1 { values.into() } else { values.repeat(times).into() }
}

/// Calls `visit` with the place of each of `values` that lies outside its column's range.
fn for_each_outside(values: &[f64], low: &[f64], high: &[f64], mut visit: impl FnMut(usize)) {
    if !simd::any_outside(values, low, high) {
        return;
    }
    for (first, values) in (0..).step_by(low.len()).zip(values.chunks(low.len())) {
        for (at, (x, (low, high))) in (first..).zip(values.iter().zip(low.iter().zip(high))) {
            if x < low || x > high {
                visit(at);
            }
        }
    }
}

/// Calls `visit` in order with every column that has an entry in row `i` or is `shifted`.
#[inline]
fn merge(
    rows: &Rows,
    i: usize,
    buffer: &mut Vec<f64>,
    shifted: &[u32],
    mut visit: impl FnMut(usize, f64),
) {
    let mut shifted = shifted.iter().map(|&j| j as usize).peekable();
    rows.for_each_entry(i, buffer, |column, x| {
        while let Some(j) = shifted.next_if(|&j| j <= column) {
            if j < column {
                visit(j, 0.0);
            }
        }
        visit(column, x);
    });
    shifted.for_each(|j| visit(j, 0.0));
}

impl Encoding {
    pub fn n_columns(&self) -> usize {
        self.center.len()
    }

    /// Whether every number is in range, for rows of `n_columns` columns.
    pub fn is_valid(&self, n_columns: usize) -> bool {
        let is_size = |value: &f64| *value >= 0.0 && value.is_finite();
        let fits = |each: &Sentinel| {
            each.column < n_columns && each.value.is_finite() && each.stand_in.is_finite()
        };
        [self.center.len(), self.gain.len()] == [n_columns; 2]
            && self.center.iter().chain([&self.target.offset]).all(|x| x.is_finite())
            && self.gain.iter().chain([&self.filled, &self.target.scale]).all(is_size)
            && self.bounds.is_valid(n_columns)
            && self.noise.iter().all(|&j| (j as usize) < n_columns)
            && self.sentinels.iter().all(fits)
            && self.sentinels.is_sorted_by_key(|each| each.column)
    }

    /// Whether training skips the zeros of z. It follows from the values, not from how they
    /// are stored, so that sparse and dense input give the same model.
    pub fn is_sparse(&self) -> bool {
        Block::pays_to_skip(self.filled, self.n_columns())
    }

    /// The mean number of values that training holds for a row.
    pub fn row_length(&self) -> f64 {
        if self.is_sparse() { self.filled.max(1.0) } else { self.n_columns() as f64 }
    }

    /// z for a value of column `j` that is no sentinel.
    #[inline]
    fn standardized(&self, j: usize, x: f64) -> f64 {
        simd::standardized(self.bounds.apply(j, x), self.center[j], self.gain[j])
    }

    /// Calls `visit` with the non-zero columns and values of z, for each of the rows `ids`.
    pub fn encode_sparse(
        &self,
        rows: &Rows,
        ids: impl Iterator<Item = usize>,
        mut visit: impl FnMut(&[(u32, f64)]),
    ) {
        let shifted = if rows.skips_zeros() { shifted_columns(&self.center) } else { Vec::new() };
        let (mut buffer, mut entries) = (Vec::new(), Vec::new());
        for i in ids {
            entries.clear();
            let add = |j: usize, x: f64| {
                if x != self.center[j] {
                    let z = match Sentinel::find(&self.sentinels, j, x) {
                        Some(at) => self.sentinels[at].stand_in,
                        None => self.standardized(j, x),
                    };
                    entries.extend((z != 0.0).then_some((j as u32, z)));
                }
            };
            match shifted.is_empty() {
                true => rows.for_each_entry(i, &mut buffer, add),
                false => merge(rows, i, &mut buffer, &shifted, add),
            }
            visit(&entries);
        }
    }

    /// Fills `block` with z for the rows `ids`.
    pub fn load(&self, rows: &Rows, ids: &[u32], block: &mut Block) {
        block.is_sparse = self.is_sparse();
        if block.is_sparse {
            block.sparse.clear();
            let ids = ids.chunks(64).inspect(|ids| rows.touch(ids)).flatten();
            return self.encode_sparse(rows, ids.map(|&i| i as usize), |z| {
                block.sparse.push(z.iter().map(|&(j, z)| (j, z as f32)))
            });
        }
        let (width, length, mut buffer) = (self.n_columns(), rows.chunk_length(), Vec::new());
        let times = simd::repeats(width, ids.len());
        let parts = [&self.center, &self.gain, &self.bounds.low, &self.bounds.high];
        let [center, gain, low, high] = parts.map(|part| repeated(part, times));
        block.dense.reshape(ids.len(), width);
        for (ids, out) in
            ids.chunks(length).zip(block.dense.values_mut().chunks_mut(length * width))
        {
            let values = rows.gather(ids, &mut buffer);
            simd::standardize(values, &center, &gain, out);
            for_each_outside(values, &low, &high, |at| {
                out[at] = self.standardized(at % width, values[at]) as f32;
            });
            for sentinel in &self.sentinels {
                let places = (sentinel.column..values.len()).step_by(width);
                places
                    .filter(|&at| values[at] == sentinel.value)
                    .for_each(|at| out[at] = sentinel.stand_in as f32);
            }
        }
    }
}

/// Centred rows, in whichever form multiplies faster. Both give the same sums.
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

    /// Fills the block with x − `center` for the rows in `span`, as prediction needs them.
    pub fn load_centered(
        &mut self,
        rows: &Rows,
        span: Range<usize>,
        center: &[f64],
        substitutions: &Substitutions,
    ) {
        let mut buffer = Vec::new();
        self.is_sparse = true;
        self.sparse.clear();
        let are_few = |filled: f64| {
            let shifted = center.iter().filter(|&&center| center != 0.0).count();
            Self::pays_to_skip(filled + shifted as f64, center.len())
        };
        if rows.is_sparse() || rows.non_zero_bytes(span.clone()).is_some_and(are_few) {
            let (shifted, mut entries) = (shifted_columns(center), Vec::new());
            for i in span {
                merge(rows, i, &mut buffer, &shifted, |j, x| {
                    let x = substitutions.apply(j, x);
                    entries.push((j as u32, (x - center[j]) as f32))
                });
                self.sparse.push(entries.drain(..));
            }
            return;
        }
        self.dense.reshape(span.len(), center.len());
        let (length, times) = (rows.chunk_length(), simd::repeats(center.len(), span.len()));
        let [centers, low, high] =
            [center, &substitutions.low, &substitutions.high].map(|part| repeated(part, times));
        for (first, out) in
            span.step_by(length).zip(self.dense.values_mut().chunks_mut(length * center.len()))
        {
            let values = rows.span(first..first + out.len() / center.len(), &mut buffer);
            simd::subtract(values, &centers, out);
            for_each_outside(values, &low, &high, |at| {
                let j = at % center.len();
                out[at] = (substitutions.apply(j, values[at]) - center[j]) as f32;
            });
        }
        let glance = self.dense.height().min(4);
        let filled = self.dense.rows().take(glance).flatten().filter(|&&z| z != 0.0).count();
        self.is_sparse = Self::pays_to_skip(filled as f64 / glance as f64, center.len());
        if self.is_sparse {
            self.dense.rows().for_each(|row| self.sparse.push_dense(row));
        }
    }

    /// The phases `z · frequencies` of the rows in `span`.
    pub fn project(&self, span: Range<usize>, frequencies: View, phases: &mut Matrix) {
        match self.is_sparse {
            true => simd::sparse_product(&self.sparse, span, frequencies, phases),
            false => simd::product(self.dense.view().slice(span), frequencies, phases),
        }
    }
}
