//! Rows of numbers as prediction reads them: x − center, subtracted in f64 and held in f32.
//!
//! The centre is the median, so a mostly-zero column stays mostly zero, and a column with
//! any other centre was at least half full already. Sparse rows therefore stay sparse.

use std::borrow::Cow;
use std::ops::Range;

use super::block::Block;
use super::substitution::{Substitution, Substitutions};
use crate::data::Rows;
use crate::simd;

/// Each column's centre, and what is read in place of its sentinels and far values.
#[derive(Debug, Clone)]
pub(crate) struct Centering {
    pub center: Vec<f64>,
    pub substitutions: Substitutions,
}

impl Centering {
    /// The `substitutions` are in order of column.
    pub fn new(center: Vec<f64>, substitutions: Vec<Substitution>) -> Self {
        Self { substitutions: Substitutions::new(substitutions, &center), center }
    }

    /// Fills `block` with x − `center` for the rows in `span`.
    pub fn load(&self, rows: &Rows, span: Range<usize>, block: &mut Block) {
        let (center, substitutions) = (&self.center[..], &self.substitutions);
        let mut buffer = Vec::new();
        block.is_sparse = true;
        block.sparse.clear();
        let are_few = |filled: f64| {
            let shifted = center.iter().filter(|&&center| center != 0.0).count();
            Block::pays_to_skip(filled + shifted as f64, center.len())
        };
        if rows.is_sparse() || rows.non_zero_bytes(span.clone()).is_some_and(are_few) {
            let (shifted, mut entries) = (shifted_columns(center), Vec::new());
            for i in span {
                merge(rows, i, &mut buffer, &shifted, |j, x| {
                    let x = substitutions.apply(j, x);
                    entries.push((j as u32, (x - center[j]) as f32))
                });
                block.sparse.push(entries.drain(..));
            }
            return;
        }
        block.dense.reshape(span.len(), center.len());
        let (length, times) = (rows.chunk_length(), simd::repeats(center.len(), span.len()));
        let [centers, low, high] =
            [center, &substitutions.low, &substitutions.high].map(|part| repeated(part, times));
        for (first, out) in
            span.step_by(length).zip(block.dense.values_mut().chunks_mut(length * center.len()))
        {
            let values = rows.span(first..first + out.len() / center.len(), &mut buffer);
            simd::subtract(values, &centers, out);
            for_each_outside(values, &low, &high, |at| {
                let j = at % center.len();
                out[at] = (substitutions.apply(j, values[at]) - center[j]) as f32;
            });
        }
        let glance = block.dense.height().min(4);
        let filled = block.dense.rows().take(glance).flatten().filter(|&&z| z != 0.0).count();
        block.is_sparse = Block::pays_to_skip(filled as f64 / glance as f64, center.len());
        if block.is_sparse {
            block.dense.rows().for_each(|row| block.sparse.push_dense(row));
        }
    }
}

/// The columns where a stored zero is not zero once centred.
pub(super) fn shifted_columns(center: &[f64]) -> Vec<u32> {
    (0..center.len() as u32).filter(|&j| center[j as usize] != 0.0).collect()
}

/// Each column's value `times` over, as the kernels that read raw rows take them.
pub(super) fn repeated(values: &[f64], times: usize) -> Cow<'_, [f64]> {
    if times == 1 { values.into() } else { values.repeat(times).into() }
}

/// Calls `visit` with the place of each of `values` that lies outside its column's range.
pub(super) fn for_each_outside(
    values: &[f64],
    low: &[f64],
    high: &[f64],
    mut visit: impl FnMut(usize),
) {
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
pub(super) fn merge(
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
