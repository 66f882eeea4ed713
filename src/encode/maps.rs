//! A lookup table for each field, on that field's [`Grid`].

use serde::{Deserialize, Serialize};

use super::Grid;
use crate::packed;
use crate::simd::{Quad, Sparse, Strip, Tables};

/// The fields' tables. A field of width zero has none.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Maps {
    pub widths: Vec<u32>,
    /// Each field's table in turn, with a row for each slot of its grid.
    #[serde(with = "packed")]
    pub values: Vec<f32>,
}

/// One field's part of [`Maps`].
#[derive(Debug, Clone, Copy)]
pub(crate) struct FieldMap<'a> {
    pub field: usize,
    /// The widths of the earlier fields, summed.
    pub first: usize,
    pub width: usize,
    pub table: &'a [f32],
}

impl FieldMap<'_> {
    /// The table's row at a fractional `position`.
    pub fn at(&self, position: f32) -> impl Iterator<Item = f32> {
        let (below, width) = (position as usize * self.width, self.width);
        let above = (below + width).min(self.table.len() - width);
        let rows = self.table[below..below + width].iter().zip(&self.table[above..]);
        rows.map(move |(low, high)| low + position.fract() * (high - low))
    }
}

impl Maps {
    /// No tables, as an encoder without grids needs.
    pub fn none() -> &'static Self {
        static NONE: Maps = Maps { widths: Vec::new(), values: Vec::new() };
        &NONE
    }

    pub fn zeros(widths: Vec<u32>, grids: &[Grid]) -> Self {
        Self { values: vec![0.0; Self::length(&widths, grids)], widths }
    }

    fn length(widths: &[u32], grids: &[Grid]) -> usize {
        widths.iter().zip(grids).map(|(&width, grid)| width as usize * grid.n_slots).sum()
    }

    /// The number of values in all the lookups of one row.
    pub fn width(&self) -> usize {
        self.widths.iter().map(|&width| width as usize).sum()
    }

    /// Every field's table, in order.
    pub fn fields<'a>(&'a self, grids: &[Grid]) -> impl Iterator<Item = FieldMap<'a>> {
        let (mut rest, mut end) = (&self.values[..], 0);
        self.widths.iter().zip(grids).enumerate().map(move |(field, (&width, grid))| {
            let width = width as usize;
            let (table, later) = rest.split_at(width * grid.n_slots);
            (rest, end) = (later, end + width);
            FieldMap { field, first: end - width, width, table }
        })
    }

    /// Every field's table, in order, to be changed.
    pub fn tables_mut<'a>(&'a mut self, grids: &[Grid]) -> impl Iterator<Item = &'a mut [f32]> {
        let mut rest = &mut self.values[..];
        self.widths.iter().zip(grids).map(move |(&width, grid)| {
            rest.split_off_mut(..width as usize * grid.n_slots).expect("the maps suit the grids")
        })
    }

    /// The tables as the kernels read them, with the fields' outputs side by side.
    pub fn side_by_side(&self, grids: &[Grid]) -> Tables {
        let mut tables = Tables::default();
        self.fields(grids).for_each(|map| tables.push(map.field, map.table, map.width, map.first));
        tables
    }

    /// The tables as the kernels read them, with the fields' outputs to be summed.
    pub fn summed(&self, grids: &[Grid]) -> Tables {
        let (mut tables, mut part) = (Tables::default(), Vec::new());
        for first in (0..self.widths.iter().max().map_or(0, |&most| most as usize)).step_by(4) {
            for map in self.fields(grids).filter(|map| map.width > first) {
                let lanes = first..map.width.min(first + 4);
                part.clear();
                part.extend(map.table.chunks_exact(map.width).flat_map(|row| &row[lanes.clone()]));
                tables.push(map.field, &part, lanes.len(), first);
            }
        }
        tables
    }

    /// Takes the values of `tables`, which were made from maps of this shape. `are_summed` says
    /// which way they were made.
    pub fn copy_from(&mut self, tables: &Tables, are_summed: bool, grids: &[Grid]) {
        let mut start = 0;
        let place = |map: FieldMap| {
            start += map.table.len();
            (start - map.table.len(), if are_summed { 0 } else { map.first })
        };
        let places: Vec<(usize, usize)> = self.fields(grids).map(place).collect();
        for strip in tables.strips() {
            let ((start, first), width) = (places[strip.field()], self.widths[strip.field()]);
            let rows = self.values[start..].chunks_exact_mut(width as usize);
            for (row, quad) in rows.zip(&tables.quads()[strip.rows()]) {
                for (output, value) in strip.outputs().zip(quad) {
                    row[output - first] = *value;
                }
            }
        }
    }

    /// Adds `share` times `other`, whose fields are as wide as these, or of width zero.
    pub fn add(&mut self, other: &Self, share: f32, grids: &[Grid]) {
        let mut start = 0;
        for (map, (&width, grid)) in other.fields(grids).zip(self.widths.iter().zip(grids)) {
            let own = self.values[start..].iter_mut();
            own.zip(map.table).for_each(|(own, value)| *own += share * value);
            start += width as usize * grid.n_slots;
        }
    }

    /// Whether these additive maps have a table for every constrained field.
    pub fn bounds_waves(&self, grids: &[Grid]) -> bool {
        self.widths.iter().zip(grids).all(|(&width, grid)| grid.sign == 0 || width > 0)
    }

    /// Whether stored maps are finite, and suit `grids`.
    pub fn is_valid(&self, grids: &[Grid]) -> bool {
        self.widths.len() == grids.len()
            && self.values.len() == Self::length(&self.widths, grids)
            && self.values.iter().all(|value| value.is_finite())
    }
}

/// The lookups of sparse `positions` in `tables`, side by side. A field that a row leaves out
/// must look up zeros.
pub(crate) fn look_up_sparse(tables: &Tables, positions: &Sparse, out: &mut Sparse) {
    let read = |strip: &Strip, position: f32| {
        let at = strip.rows().start + position as usize;
        let [low, high]: [Quad; 2] = [tables.quads()[at], tables.quads()[at + 1]];
        let values =
            (0..4).map(move |lane| low[lane] + position.fract() * (high[lane] - low[lane]));
        strip.outputs().map(|output| output as u32).zip(values)
    };
    out.clear();
    for i in 0..positions.height() {
        out.push(positions.row(i).iter().flat_map(|&(field, position)| {
            tables.strips_of(field as usize).iter().flat_map(move |strip| read(strip, position))
        }));
    }
}
