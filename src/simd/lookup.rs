//! Piecewise-linear lookups in small tables, and their gradients.
//!
//! A table is cut into strips of four lanes, so that one loop serves tables of any width.

// The inner loops read without bounds checks; `Tables` keeps its strips inside its values.
#![allow(unsafe_code)]

use std::ops::Range;

use fearless_simd::{f32x4, prelude::*};

use super::{Matrix, transposed};

/// Four lanes of one row of a table.
pub type Quad = [f32; 4];

/// A batch's positions, each split into a row of a table and the share of the next row.
#[derive(Debug, Clone, Default)]
pub struct Cells {
    slots: Vec<u32>,
    shares: Vec<f32>,
    n_fields: usize,
}

impl Cells {
    pub fn height(&self) -> usize {
        self.slots.len() / self.n_fields.max(1)
    }

    /// Keeps only the `rows`, which are in increasing order.
    pub fn keep_rows(&mut self, rows: &[u32]) {
        super::keep_rows(bytemuck::cast_slice_mut(&mut self.slots), self.n_fields, rows);
        super::keep_rows(&mut self.shares, self.n_fields, rows);
        self.slots.truncate(rows.len() * self.n_fields);
        self.shares.truncate(rows.len() * self.n_fields);
    }

    /// One field's row of its table, for each row of the batch.
    pub fn slots(&self, field: usize) -> impl Iterator<Item = u32> {
        self.slots[field..].iter().step_by(self.n_fields).copied()
    }

    pub(super) fn n_fields(&self) -> usize {
        self.n_fields
    }

    #[inline(always)]
    pub(super) fn view(&self) -> CellsView<'_> {
        CellsView { slots: &self.slots, shares: &self.shares, n_fields: self.n_fields }
    }
}

/// [`Cells`] by value, which a loop can keep in registers while it writes.
#[derive(Clone, Copy)]
pub(super) struct CellsView<'a> {
    slots: &'a [u32],
    shares: &'a [f32],
    n_fields: usize,
}

impl CellsView<'_> {
    /// A cell's slot, which is at most `last`, and the share of the next.
    ///
    /// # Safety
    /// The cells must have that row and that field.
    #[inline(always)]
    pub(super) unsafe fn get(self, row: usize, field: usize, last: u32) -> (usize, f32) {
        let at = row * self.n_fields + field;
        // SAFETY: the caller's promise, and there are as many shares as slots.
        unsafe {
            (last.min(*self.slots.get_unchecked(at)) as usize, *self.shares.get_unchecked(at))
        }
    }
}

kernel!(
    /// Splits `positions`, which have a column for each field and lie from 0 to 2²³.
    pub fn split_positions<S: Simd>(_simd: S, positions: &Matrix, out: &mut Cells) {
        out.n_fields = positions.width();
        out.slots.resize(positions.values().len(), 0);
        out.shares.resize(positions.values().len(), 0.0);
        let cells = out.slots.iter_mut().zip(&mut out.shares);
        for ((slot, share), position) in cells.zip(positions.values()) {
            let whole = position.floor();
            // Adding 2²³ leaves the whole number in the low bits.
            (*slot, *share) = ((whole + 8_388_608.0).to_bits() & 0x7F_FFFF, position - whole);
        }
    }
);

/// Up to four lanes of one field's table.
#[derive(Debug, Clone, Copy)]
pub struct Strip {
    field: u32,
    /// Its first row among the quads, and the number of its last row.
    start: u32,
    last: u32,
    /// The first of the outputs that it gives, and how many.
    output: u32,
    lanes: u32,
}

impl Strip {
    pub fn field(&self) -> usize {
        self.field as usize
    }

    /// Its rows among the quads.
    pub fn rows(&self) -> Range<usize> {
        self.start as usize..(self.start + self.last + 1) as usize
    }

    pub fn outputs(&self) -> Range<usize> {
        self.output as usize..(self.output + self.lanes) as usize
    }
}

/// The tables of several fields. Invariant: every strip's rows, and one more, lie among the
/// quads; its field has a place in `by_field`; and its outputs start below `width`.
#[derive(Debug, Clone)]
pub struct Tables {
    strips: Vec<Strip>,
    quads: Vec<Quad>,
    /// For each field, the strips that were last added for it.
    by_field: Vec<Range<u32>>,
    width: usize,
}

impl Default for Tables {
    fn default() -> Self {
        Self { strips: Vec::new(), quads: vec![[0.0; 4]], by_field: Vec::new(), width: 0 }
    }
}

impl Tables {
    /// Adds a field's row-major table of `width` columns, for the outputs from `first` on.
    pub fn push(&mut self, field: usize, table: &[f32], width: usize, first: usize) {
        for lane in (0..width).step_by(4) {
            let (lanes, start) = ((width - lane).min(4), self.quads.len() - 1);
            self.quads.resize(start + table.len() / width + 1, [0.0; 4]);
            for (quad, row) in self.quads[start..].iter_mut().zip(table.chunks_exact(width)) {
                quad[..lanes].copy_from_slice(&row[lane..lane + lanes]);
            }
            let numbers = [field, start, self.quads.len() - 2, first + lane, lanes];
            let [field, start, end, output, lanes] =
                numbers.map(|number| u32::try_from(number).expect("the sizes are limited"));
            let last = end.checked_sub(start).expect("a table has a row");
            self.strips.push(Strip { field, start, last, output, lanes });
        }
        self.width = self.width.max(first + width);
        self.by_field.resize(self.by_field.len().max(field + 1), 0..0);
        let end = self.strips.len() as u32;
        self.by_field[field] = end - width.div_ceil(4) as u32..end;
    }

    /// In the order that they were added.
    pub fn strips(&self) -> &[Strip] {
        &self.strips
    }

    /// The strips of a field that was added once.
    #[inline]
    pub fn strips_of(&self, field: usize) -> &[Strip] {
        let Range { start, end } = self.by_field[field];
        &self.strips[start as usize..end as usize]
    }

    pub fn quads(&self) -> &[Quad] {
        &self.quads
    }

    pub fn quads_mut(&mut self) -> &mut [Quad] {
        &mut self.quads
    }

    /// Tables of zeros in the same places, for the gradient of the strips that pass `keep`.
    pub fn zeros_like(&self, keep: impl Fn(&Strip) -> bool) -> Self {
        let strips = self.strips.iter().copied().filter(keep).collect();
        let by_field = vec![0..0; self.by_field.len()];
        Self { strips, quads: vec![[0.0; 4]; self.quads.len()], by_field, width: self.width }
    }
}

/// A strip's lookup for one `row` of `cells`.
///
/// # Safety
/// `quads` must be those of the strip's tables, and the cells must have the row and its field.
#[inline(always)]
unsafe fn interpolate<S: Simd>(
    simd: S,
    (quads, strip): (&[Quad], Strip),
    cells: CellsView,
    row: usize,
) -> f32x4<S> {
    // SAFETY: the caller's promise, and the invariant of the tables.
    let (rows, share) = unsafe {
        let (slot, share) = cells.get(row, strip.field(), strip.last);
        (quads.get_unchecked(strip.start as usize..).get_unchecked(slot..slot + 2), share)
    };
    let (low, high) = (f32x4::from_slice(simd, &rows[0]), f32x4::from_slice(simd, &rows[1]));
    (high - low).mul_add(f32x4::splat(simd, share), low)
}

kernel!(
    /// Writes each row's lookups side by side. Each output is multiplied by its gain, if there are
    /// `gains`, and has some of the `noise` added, which has a quad for each row and each strip.
    ///
    /// The strips must be in order of output: what one writes past its lanes, the next overwrites.
    pub fn look_up<S: Simd>(
        simd: S,
        tables: &Tables,
        cells: &Cells,
        gains: &[f32],
        noise: &[Quad],
        out: &mut Matrix,
    ) {
        assert!(cells.n_fields >= tables.by_field.len());
        let (height, width) = (cells.height(), tables.width);
        out.reshape(height + 3, width);
        let (values, quads, cells) = (out.values_mut(), tables.quads(), cells.view());
        for (number, &strip) in tables.strips.iter().enumerate() {
            let first = strip.output as usize;
            let gains =
                f32x4::from_fn(simd, |lane| gains.get(first + lane).copied().unwrap_or(1.0));
            // The lanes past a row's end are the start of the next, which stays as it is.
            let is_inside =
                f32x4::from_slice(simd, &[0.0, 1.0, 2.0, 3.0]).simd_lt((width - first) as f32);
            let noise = &noise[number..][..height];
            for (i, noise) in noise.iter().enumerate() {
                let at = i * width + first;
                // SAFETY: the fields are checked above, and `out` has three rows to spare.
                unsafe {
                    let value = interpolate(simd, (quads, strip), cells, i);
                    let mut value = value.mul_add(gains, f32x4::from_slice(simd, noise));
                    let out = values.get_unchecked_mut(at..at + 4);
                    if first + 4 > width {
                        value = is_inside.select(value, f32x4::from_slice(simd, out));
                    }
                    value.store_slice(out);
                }
            }
        }
        out.reshape(height, width);
    }
);

kernel!(
    /// Adds the lookups to `scores`, which have a row for each output and a column for each row
    /// of `cells`. Strips of the same outputs must be neighbours.
    pub fn add_lookups<S: Simd>(simd: S, tables: &Tables, cells: &Cells, scores: &mut Matrix) {
        assert!(cells.n_fields >= tables.by_field.len() && scores.width() == cells.height());
        for strips in tables.strips.chunk_by(|a, b| a.output == b.output) {
            for first in (0..cells.height()).step_by(4) {
                // Four rows do not wait for one another. The last stands in for those past it.
                let rows = [0, 1, 2, 3].map(|i| (first + i).min(cells.height() - 1));
                let mut sums = [f32x4::splat(simd, 0.0); 4];
                for &strip in strips {
                    for (sum, row) in sums.iter_mut().zip(rows) {
                        // SAFETY: the fields are checked above.
                        *sum += unsafe {
                            interpolate(simd, (tables.quads(), strip), cells.view(), row)
                        };
                    }
                }
                for (output, sums) in strips[0].outputs().zip(transposed(sums)) {
                    let scores = scores.row_mut(output)[first..].iter_mut();
                    scores.zip(sums.as_slice()).for_each(|(score, sum)| *score += sum);
                }
            }
        }
    }
);

kernel!(
    /// Adds to `sums` the gradient in the tables, from the gradient in each row's outputs.
    /// Lanes past a strip's own get arbitrary values. `gradient` keeps its values.
    pub fn scatter<S: Simd>(simd: S, gradient: &mut Matrix, cells: &Cells, sums: &mut Tables) {
        let (height, width) = (gradient.height(), gradient.width());
        assert!(cells.n_fields >= sums.by_field.len() && width >= sums.width.max(1));
        assert!(cells.height() <= height);
        gradient.reshape(height + 4, width);
        gradient.values_mut()[height * width..].fill(0.0);
        let (values, n_rows, cells) = (gradient.values(), cells.height(), cells.view());
        for &strip in &sums.strips {
            let quads = &mut sums.quads[strip.start as usize..];
            for i in 0..n_rows {
                // SAFETY: the shapes are checked above, and the invariant holds.
                unsafe {
                    let (at, share) = cells.get(i, strip.field(), strip.last);
                    let from = i * width + strip.output as usize;
                    let whole = f32x4::from_slice(simd, values.get_unchecked(from..from + 4));
                    for (at, part) in [(at, whole - whole * share), (at + 1, whole * share)] {
                        let sum = quads.get_unchecked_mut(at);
                        (f32x4::from_slice(simd, sum) + part).store_slice(sum);
                    }
                }
            }
        }
        gradient.reshape(height, width);
    }
);
