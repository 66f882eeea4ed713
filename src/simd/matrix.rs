//! The operands of the kernels.

use bytemuck::{Pod, Zeroable};
use fearless_simd::prelude::*;

use super::{lanes, load};

/// Rows that the kernels read as vectors have a multiple of this many values.
pub const LANES: usize = 16;

/// The least multiple of [`LANES`] that holds `width` values.
pub fn padded(width: usize) -> usize {
    width.next_multiple_of(LANES)
}

#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct CacheLine([f32; LANES]);

/// A row-major matrix that starts on a cache line.
#[derive(Debug, Clone, Default)]
pub struct Matrix {
    lines: Vec<CacheLine>,
    height: usize,
    width: usize,
}

impl Matrix {
    pub fn zeros(height: usize, width: usize) -> Self {
        let mut matrix = Self::default();
        matrix.reshape(height, width);
        matrix
    }

    pub fn from_fn(height: usize, width: usize, value: impl Fn(usize, usize) -> f32) -> Self {
        let mut matrix = Self::zeros(height, width);
        for (i, row) in matrix.rows_mut().enumerate() {
            row.iter_mut().enumerate().for_each(|(j, entry)| *entry = value(i, j));
        }
        matrix
    }

    pub fn from_values(values: &[f32], width: usize) -> Self {
        let mut matrix = Self::zeros(values.len() / width, width);
        matrix.values_mut().copy_from_slice(values);
        matrix
    }

    /// Changes the shape, reusing the memory. Old values stay in place, and the rest are arbitrary.
    #[inline]
    pub fn reshape(&mut self, height: usize, width: usize) {
        let lines = (height * width).div_ceil(LANES);
        if lines > self.lines.len() {
            self.lines.resize(lines, CacheLine::zeroed());
        }
        (self.height, self.width) = (height, width);
    }

    /// Keeps only the `rows`, which are in increasing order.
    pub fn keep_rows(&mut self, rows: &[u32]) {
        let width = self.width;
        keep_rows(self.values_mut(), width, rows);
        self.height = rows.len();
    }

    /// Keeps only the `columns`, which are in increasing order.
    pub fn keep_columns(&mut self, columns: &[u32]) {
        let (height, width, values) = (self.height, self.width, self.values_mut());
        for row in 0..height {
            for (place, &column) in (row * columns.len()..).zip(columns) {
                values[place] = values[row * width + column as usize];
            }
        }
        self.width = columns.len();
    }

    pub fn height(&self) -> usize {
        self.height
    }

    pub fn width(&self) -> usize {
        self.width
    }

    #[inline]
    pub fn values(&self) -> &[f32] {
        &bytemuck::cast_slice(&self.lines)[..self.height * self.width]
    }

    #[inline]
    pub fn values_mut(&mut self) -> &mut [f32] {
        &mut bytemuck::cast_slice_mut(&mut self.lines)[..self.height * self.width]
    }

    #[inline]
    pub fn row(&self, i: usize) -> &[f32] {
        &self.values()[i * self.width..][..self.width]
    }

    #[inline]
    pub fn row_mut(&mut self, i: usize) -> &mut [f32] {
        let width = self.width;
        &mut self.values_mut()[i * width..][..width]
    }

    #[inline]
    pub fn rows(&self) -> std::slice::ChunksExact<'_, f32> {
        self.values().chunks_exact(self.width.max(1))
    }

    #[inline]
    pub fn rows_mut(&mut self) -> std::slice::ChunksExactMut<'_, f32> {
        let width = self.width.max(1);
        self.values_mut().chunks_exact_mut(width)
    }

    #[inline]
    pub fn view(&self) -> View<'_> {
        View::new(self.values(), self.height, self.width)
    }
}

/// A borrowed matrix. Invariant: every entry of its shape lies inside `values`.
#[derive(Debug, Clone, Copy)]
pub struct View<'a> {
    pub(super) values: &'a [f32],
    pub(super) height: usize,
    pub(super) width: usize,
    pub(super) row_stride: usize,
    pub(super) column_stride: usize,
}

impl<'a> View<'a> {
    #[inline]
    pub fn new(values: &'a [f32], height: usize, width: usize) -> Self {
        assert_eq!(Some(values.len()), height.checked_mul(width));
        Self { values, height, width, row_stride: width, column_stride: 1 }
    }

    /// Rows that overlap: each starts [`LANES`] values after the last.
    pub fn sliding(values: &'a [f32], height: usize, width: usize) -> Self {
        let values = &values[..height * LANES + width];
        Self { values, height, width, row_stride: LANES, column_stride: 1 }
    }

    /// For a view that has vector rows.
    #[inline(always)]
    pub(super) fn row(&self, i: usize) -> &'a [f32] {
        &self.values[i * self.row_stride..][..self.width]
    }

    pub fn transposed(self) -> Self {
        Self {
            values: self.values,
            height: self.width,
            width: self.height,
            row_stride: self.column_stride,
            column_stride: self.row_stride,
        }
    }

    /// The rows in `range`.
    #[inline]
    pub fn slice(self, range: std::ops::Range<usize>) -> Self {
        assert!(range.start < range.end && range.end <= self.height);
        Self { values: &self.values[range.start * self.row_stride..], height: range.len(), ..self }
    }

    /// Whether the kernels can read each row as whole vectors.
    pub(super) fn has_vector_rows(&self) -> bool {
        self.column_stride == 1 && self.width.is_multiple_of(LANES)
    }
}

/// Compressed sparse rows, built one row at a time.
#[derive(Debug, Clone)]
pub struct Sparse<T = f32> {
    offsets: Vec<usize>,
    entries: Vec<(u32, T)>,
}

impl<T> Default for Sparse<T> {
    fn default() -> Self {
        Self { offsets: vec![0], entries: Vec::new() }
    }
}

impl Sparse {
    /// Adds the non-zero values of a dense row.
    pub fn push_dense(&mut self, row: &[f32]) {
        super::input::non_zeros(row, &mut self.entries);
        self.offsets.push(self.entries.len());
    }
}

impl<T: Copy + Default> Sparse<T> {
    pub fn height(&self) -> usize {
        self.offsets.len() - 1
    }

    pub fn n_entries(&self) -> usize {
        self.entries.len()
    }

    /// A row's columns and values.
    #[inline]
    pub fn row(&self, i: usize) -> &[(u32, T)] {
        &self.entries[self.offsets[i]..self.offsets[i + 1]]
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.entries.iter_mut().map(|(_, value)| value)
    }

    /// Leaves only the first of the empty rows, and writes where each row now is to `places`.
    pub fn join_empty_rows(&mut self, places: &mut Vec<usize>) {
        let (mut first_empty, mut height, mut start) = (usize::MAX, 0, 0);
        places.clear();
        for i in 0..self.height() {
            let end = self.offsets[i + 1];
            let is_empty = std::mem::replace(&mut start, end) == end;
            first_empty = first_empty.min(if is_empty { height } else { usize::MAX });
            let place = if is_empty { first_empty } else { height };
            places.push(place);
            height += usize::from(place == height);
            self.offsets[height] = end;
        }
        self.offsets.truncate(height + 1);
    }

    /// Keeps only the `rows`, which are in increasing order.
    pub fn keep_rows(&mut self, rows: &[u32]) {
        let mut end = 0;
        for (place, &row) in rows.iter().enumerate() {
            let span = self.offsets[row as usize]..self.offsets[row as usize + 1];
            self.entries.copy_within(span.clone(), end);
            (self.offsets[place], end) = (end, end + span.len());
        }
        self.offsets.truncate(rows.len());
        self.offsets.push(end);
        self.entries.truncate(end);
    }

    pub fn clear(&mut self) {
        self.offsets.truncate(1);
        self.entries.clear();
    }

    #[inline]
    pub fn push(&mut self, row: impl IntoIterator<Item = (u32, T)>) {
        self.entries.extend(row);
        self.offsets.push(self.entries.len());
    }

    #[inline]
    pub fn push_slice(&mut self, row: &[(u32, T)]) {
        self.entries.extend_from_slice(row);
        self.offsets.push(self.entries.len());
    }

    /// Writes the columns that have entries to `columns`, and each of them as a row of `out`.
    ///
    /// `slots` is scratch, one zero per column, and is left so. With it the cost does not
    /// depend on the number of columns.
    pub fn transpose(&self, slots: &mut [u32], columns: &mut Vec<u32>, out: &mut Self) {
        columns.clear();
        for &(column, _) in &self.entries {
            if slots[column as usize] == 0 {
                columns.push(column);
            }
            slots[column as usize] += 1;
        }
        out.clear();
        let mut end = 0;
        for &column in columns.iter() {
            end += std::mem::replace(&mut slots[column as usize], end);
            out.offsets.push(end as usize);
        }
        out.entries.resize(self.entries.len(), (0, T::default()));
        for i in 0..self.height() {
            for &(column, value) in self.row(i) {
                let slot = &mut slots[column as usize];
                out.entries[*slot as usize] = (i as u32, value);
                *slot += 1;
            }
        }
        columns.iter().for_each(|&column| slots[column as usize] = 0);
    }
}

kernel!(
    /// Moves the `rows` of `values`, which are in increasing order, to its start.
    pub fn keep_rows<S: Simd>(simd: S, values: &mut [f32], width: usize, rows: &[u32]) {
        let step = lanes::<S>();
        for (place, &row) in rows.iter().enumerate().filter(|&(place, &row)| place < row as usize) {
            let (before, from) = values.split_at_mut(row as usize * width);
            let (to, from) = (&mut before[place * width..][..width], &from[..width]);
            match width.is_multiple_of(step) {
                true => (to.chunks_exact_mut(step).zip(from.chunks_exact(step)))
                    .for_each(|(to, from)| load(simd, from, 0).store_slice(to)),
                false => to.copy_from_slice(from),
            }
        }
    }
);
