//! Rows of numbers as training reads them: z = (x − center) / scale.

use serde::{Deserialize, Serialize};

use super::block::Block;
use super::bounds::Bounds;
use super::centering::{Centering, for_each_outside, merge, repeated, shifted_columns};
use super::substitution::Sentinel;
use crate::cached::Cached;
use crate::data::Rows;
use crate::packed;
use crate::simd;

/// An affine map of each column.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Scales {
    #[serde(with = "packed")]
    pub center: Vec<f64>,
    /// 1 / scale, and 0 for a column that is not read.
    #[serde(with = "packed")]
    pub gain: Vec<f64>,
    /// Each column's variance in z, which outliers do not set.
    #[serde(with = "packed")]
    pub variances: Vec<f64>,
    /// In order of column.
    pub sentinels: Vec<Sentinel>,
    pub bounds: Bounds,
    /// The columns that are ignored for good, as rounding error.
    pub noise: Vec<u32>,
    /// The mean number of non-zeros in a row of z.
    pub filled: f64,
    /// The raw γⱼ that the user gave.
    pub given: Option<Vec<f64>>,
    #[serde(skip)]
    pub centering: Cached<Centering>,
}

impl Scales {
    pub fn n_columns(&self) -> usize {
        self.center.len()
    }

    /// Whether every number is in range.
    pub fn is_valid(&self) -> bool {
        let n_columns = self.n_columns();
        let is_size = |value: &f64| *value >= 0.0 && value.is_finite();
        let fits = |each: &Sentinel| {
            each.column < n_columns && each.value.is_finite() && each.stand_in.is_finite()
        };
        n_columns > 0
            && [self.gain.len(), self.variances.len()] == [n_columns; 2]
            && self.center.iter().all(|x| x.is_finite())
            && self.gain.iter().chain(&self.variances).chain([&self.filled]).all(is_size)
            && self.given.iter().all(|own| own.len() == n_columns && own.iter().all(is_size))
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
