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

    fn rows(&self) -> impl Iterator<Item = (&[u32], &[f32])> {
        let length = self.n_fields.max(1);
        self.slots.chunks_exact(length).zip(self.shares.chunks_exact(length))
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

    /// The place among the quads of a cell's lower row, and the share of the upper one.
    ///
    /// # Safety
    /// `slots` and `shares` must cover the strip's field.
    #[inline(always)]
    unsafe fn locate(&self, slots: &[u32], shares: &[f32]) -> (usize, f32) {
        // SAFETY: the caller's promise.
        let (slot, share) =
            unsafe { (slots.get_unchecked(self.field()), shares.get_unchecked(self.field())) };
        ((self.start + self.last.min(*slot)) as usize, *share)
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

    /// One strip's lookups, for the four rows that are in `cells` of its field.
    ///
    /// # Safety
    /// The strip must be one of these tables', and `cells` must come from a strip as long.
    #[inline(always)]
    unsafe fn read<S: Simd>(&self, simd: S, strip: &Strip, cells: &FourCells<S>) -> [f32x4<S>; 4] {
        let mut values = cells.shares;
        for (value, slot) in values.iter_mut().zip(cells.slots) {
            let at = strip.start as usize + slot;
            // SAFETY: the caller's promise, and the invariant.
            let rows = unsafe { self.quads.get_unchecked(at..at + 2) };
            let (low, high) =
                (f32x4::from_slice(simd, &rows[0]), f32x4::from_slice(simd, &rows[1]));
            *value = (high - low).mul_add(*value, low);
        }
        values
    }
}

/// Four rows of a batch. Their lookups do not wait for one another, and share a strip's set-up.
struct FourRows<'a> {
    cells: &'a Cells,
    /// Where each row starts. The batch's last row stands in for those past it.
    starts: [usize; 4],
}

/// One field's cells in four rows.
struct FourCells<S: Simd> {
    slots: [usize; 4],
    shares: [f32x4<S>; 4],
}

impl<'a> FourRows<'a> {
    /// Each four of `cells`, and the number of the first.
    #[inline(always)]
    fn of(cells: &'a Cells) -> impl Iterator<Item = (usize, Self)> {
        let height = cells.height();
        let start = move |row: usize| row.min(height - 1) * cells.n_fields;
        let four =
            move |i| Self { cells, starts: [start(i), start(i + 1), start(i + 2), start(i + 3)] };
        (0..height).step_by(4).map(move |first| (first, four(first)))
    }

    /// # Safety
    /// The cells must cover the strip's field.
    #[inline(always)]
    unsafe fn field<S: Simd>(&self, simd: S, strip: &Strip) -> FourCells<S> {
        let mut four = FourCells { slots: [0; 4], shares: [f32x4::splat(simd, 0.0); 4] };
        for (row, start) in self.starts.into_iter().enumerate() {
            let (Cells { slots, shares, .. }, at) = (self.cells, start + strip.field());
            // SAFETY: the caller's promise, and each start is that of a row.
            let (slot, share) = unsafe { (*slots.get_unchecked(at), *shares.get_unchecked(at)) };
            four.slots[row] = strip.last.min(slot) as usize;
            four.shares[row] = f32x4::splat(simd, share);
        }
        four
    }
}

kernel!(
    /// Writes each row's lookups side by side. The strips must be in order of output: what one
    /// writes past its lanes, the next in its row overwrites.
    pub fn look_up<S: Simd>(simd: S, tables: &Tables, cells: &Cells, out: &mut Matrix) {
        assert!(cells.n_fields >= tables.by_field.len());
        let width = tables.width;
        out.reshape(cells.height().next_multiple_of(4), width);
        let values = out.values_mut();
        for (first, rows) in FourRows::of(cells) {
            let out = &mut values[first * width..][..4 * width];
            for strip in &tables.strips {
                // SAFETY: the fields are checked above.
                let found = unsafe { tables.read(simd, strip, &rows.field(simd, strip)) };
                let first = strip.output as usize;
                for (row, value) in found.into_iter().enumerate() {
                    let at = row * width + first;
                    if first + 4 <= width {
                        // SAFETY: `out` has four rows, and these lanes lie within one.
                        value.store_slice(unsafe { out.get_unchecked_mut(at..at + 4) });
                    } else {
                        let rest = out[at..(row + 1) * width].iter_mut();
                        rest.zip(value.as_slice()).for_each(|(out, value)| *out = *value);
                    }
                }
            }
        }
        out.reshape(cells.height(), width);
    }
);

kernel!(
    /// Writes the lookups with a column for each row of `cells`, and up to three more. Output
    /// number k goes to the row `places[k]`. Each field must have been added once.
    pub fn look_up_columns<S: Simd>(
        simd: S,
        tables: &Tables,
        places: &[u32],
        cells: &Cells,
        out: &mut Matrix,
    ) {
        assert!(cells.n_fields >= tables.by_field.len() && places.len() == tables.width);
        assert!(places.iter().all(|&place| (place as usize) < tables.width));
        let stride = cells.height().next_multiple_of(4);
        out.reshape(tables.width, stride);
        let out = out.values_mut();
        for field in 0..tables.by_field.len() {
            let strips = tables.strips_of(field);
            let Some(any) = strips.first() else { continue };
            for (first, rows) in FourRows::of(cells) {
                // SAFETY: the fields and the places are checked above, and a field's strips are
                // equally long.
                unsafe {
                    let four = rows.field(simd, any);
                    for strip in strips {
                        let columns = transposed(tables.read(simd, strip, &four));
                        let places = places.get_unchecked(strip.outputs());
                        for (column, &place) in columns.into_iter().zip(places) {
                            let at = place as usize * stride + first;
                            column.store_slice(out.get_unchecked_mut(at..at + 4));
                        }
                    }
                }
            }
        }
    }
);

kernel!(
    /// Adds the lookups to `scores`, which have a row for each output and a column for each row
    /// of `cells`. Strips of the same outputs must be neighbours.
    pub fn add_lookups<S: Simd>(simd: S, tables: &Tables, cells: &Cells, scores: &mut Matrix) {
        assert!(cells.n_fields >= tables.by_field.len() && scores.width() == cells.height());
        for strips in tables.strips.chunk_by(|a, b| a.output == b.output) {
            for (first, rows) in FourRows::of(cells) {
                let mut sums = [f32x4::splat(simd, 0.0); 4];
                for strip in strips {
                    // SAFETY: the fields are checked above.
                    let found = unsafe { tables.read(simd, strip, &rows.field(simd, strip)) };
                    sums.iter_mut().zip(found).for_each(|(sum, value)| *sum += value);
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
        gradient.reshape(height + 4, width);
        gradient.values_mut()[height * width..].fill(0.0);
        let (values, quads) = (gradient.values(), &mut sums.quads[..]);
        for (i, (slots, shares)) in cells.rows().enumerate() {
            let row = &values[i * width..][..width + 3];
            for strip in &sums.strips {
                // SAFETY: the fields and the width are checked above, and the invariant holds.
                unsafe {
                    let ((at, share), from) = (strip.locate(slots, shares), strip.output as usize);
                    let whole = f32x4::from_slice(simd, row.get_unchecked(from..from + 4));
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
