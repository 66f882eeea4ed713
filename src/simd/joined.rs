//! Lookups in wide tables, such as one that has every member's coordinates of a field.

// The inner loop reads and writes without bounds checks; see `JoinedTables`.
#![allow(unsafe_code)]

use fearless_simd::prelude::*;

use super::product::write;
use super::{Cells, LANES, Matrix, lanes, splat};

#[derive(Debug, Clone)]
struct Table {
    /// Row-major, and followed by a row and [`LANES`] more of zeros, for a vector to read.
    values: Vec<f32>,
    width: usize,
    last_slot: u32,
}

/// A table for each field, whose outputs lie side by side.
#[derive(Debug, Clone, Default)]
pub struct JoinedTables(Vec<Table>);

impl JoinedTables {
    /// Adds the next field's row-major table of `n_slots` rows.
    pub fn push(&mut self, mut values: Vec<f32>, n_slots: usize) {
        let width = values.len() / n_slots;
        values.resize((n_slots + 1) * width + LANES, 0.0);
        self.0.push(Table { values, width, last_slot: n_slots as u32 - 1 });
    }
}

kernel!(
    /// Writes each row's lookups side by side, and then [`LANES`] arbitrary values.
    pub fn look_up_joined<S: Simd>(
        simd: S,
        tables: &JoinedTables,
        cells: &Cells,
        out: &mut Matrix,
    ) {
        assert_eq!(cells.n_fields(), tables.0.len());
        let stride = tables.0.iter().map(|table| table.width).sum::<usize>() + LANES;
        out.reshape(cells.height(), stride);
        let (out, step, mut first) = (out.values_mut(), lanes::<S>(), 0);
        let (height, cells) = (cells.height(), cells.view());
        for (field, table) in tables.0.iter().enumerate() {
            let (values, width, last) = (&table.values[..], table.width, table.last_slot);
            // What a vector writes past this field's outputs, the next field overwrites.
            for lane in (0..width).step_by(step) {
                let (lows, highs) = (&values[lane..], &values[lane + width..]);
                for i in 0..height {
                    // SAFETY: the fields are checked above, and both `values` and the rows of
                    // `out` have a vector to spare.
                    unsafe {
                        let (slot, share) = cells.get(i, field, last);
                        let span = slot * width..slot * width + step;
                        let low = S::f32s::from_slice(simd, lows.get_unchecked(span.clone()));
                        let high = S::f32s::from_slice(simd, highs.get_unchecked(span));
                        write::<S>(
                            (high - low).mul_add(splat(simd, share), low),
                            out,
                            i * stride + first + lane,
                        );
                    }
                }
            }
            first += width;
        }
    }
);
