//! From a raw frame to each field's position in its lookup tables.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Block, Grid};
use crate::context::Context;
use crate::data::{self, DatePart, Field, FieldKind, Reader, Schema};
use crate::error::{Error, Result, require_memory};
use crate::random::Seed;
use crate::simd;

/// The knots come from at most this many rows, and from fewer of a wide table.
const SAMPLE_ROWS: std::ops::RangeInclusive<usize> = 1024..=16_384;
const SAMPLE_VALUES: usize = 1 << 21;
/// A number gets a knot for this many rows, within [`KNOTS`].
const ROWS_PER_KNOT: usize = 16;
const KNOTS: std::ops::RangeInclusive<usize> = 32..=192;
/// The knots of all fields together, which a wide table shares out.
const KNOT_BUDGET: usize = 1 << 13;
const FEWEST_KNOTS: usize = 6;
/// A date's trend is flat for at most this many seconds, within which the calendar still tells
/// the rows apart.
const LONGEST_FLAT: f64 = 365.0 * 86_400.0;
/// Narrower tables are never sparse, since skipping zeros rules out learned maps.
const SPARSE_FIELDS: usize = 256;
/// Rows read at a time, few enough that a row-major matrix stays in the cache.
const BLOCK_ROWS: usize = 128;

/// A table's schema, and a grid for each of its fields.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct PositionEncoder {
    pub schema: Schema,
    pub grids: Vec<Grid>,
    /// Whether fields that are zero are left out of a row. Every table then looks up zeros for
    /// them. It follows from the values, not from how they are stored.
    pub is_sparse: bool,
    /// The mean number of positions in a row.
    pub row_length: usize,
}

/// How much of the passing of time a model learns.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Trend {
    /// The trend is flat over this share of the rows, the latest. Every later time reads as they
    /// do, so they must be enough to give a steady level. At 1 there is no trend.
    pub flat_share: f64,
    /// The one column that this is for. Other dates are [`STEADY`](Self::STEADY).
    pub column: Option<usize>,
}

impl Trend {
    pub const STEADY: Self = Self { flat_share: 0.25, column: None };
}

/// What all the training rows show of a field, which a sample could miss.
#[derive(Debug, Clone, Copy)]
struct Extent {
    low: f64,
    high: f64,
    has_gaps: bool,
}

impl Extent {
    const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY, has_gaps: false };

    #[inline]
    fn include(&mut self, value: f64) {
        self.low = if value < self.low && value >= f64::MIN { value } else { self.low };
        self.high = if value > self.high && value <= f64::MAX { value } else { self.high };
        self.has_gaps |= value.is_nan();
    }

    fn values(&self) -> impl Iterator<Item = f64> {
        let ends = [self.low, self.high].into_iter().filter(|end| end.is_finite());
        ends.chain(self.has_gaps.then_some(f64::NAN))
    }
}

impl PositionEncoder {
    /// Learns from the rows `ids`, and fails on the first of their values that cannot be read.
    /// With `is_dense`, zeros are never left out.
    pub fn learn(
        reader: &Reader,
        ids: &[u32],
        trend: Trend,
        is_dense: bool,
        seed: Seed,
        context: &Context,
    ) -> Result<Self> {
        let (schema, n_fields) = (reader.schema(), reader.schema().fields().len());
        let filled = mean_non_zeros(reader, &data::subsample(ids, 64, seed));
        let is_sparse =
            !is_dense && n_fields > SPARSE_FIELDS && Block::pays_to_skip(filled as f64, n_fields);
        let row_length = if is_sparse { filled.max(1) } else { n_fields };
        let scan = Scan { reader, n_fields, is_sparse, context };

        let count = (SAMPLE_VALUES / row_length).clamp(*SAMPLE_ROWS.start(), *SAMPLE_ROWS.end());
        let mut rows = data::subsample(ids, count, seed);
        rows.sort_unstable();
        require_memory(
            "reading the columns",
            "the number of columns",
            16 * rows.len() * row_length,
        )?;
        let extents = match rows.len() < ids.len() {
            true => scan.extents(ids)?,
            false => vec![Extent::EMPTY; n_fields],
        };
        let mut columns = scan.columns(&rows)?;

        let wanted = (ids.len() / ROWS_PER_KNOT).clamp(*KNOTS.start(), *KNOTS.end());
        let wanted = wanted.min(KNOT_BUDGET / n_fields).max(FEWEST_KNOTS);
        let grid = |(field, values): (usize, &mut Vec<f64>)| {
            let (n_zeros, mut values) = (rows.len() - values.len(), std::mem::take(values));
            values.extend(extents[field].values());
            let Field { column, kind } = &schema.fields()[field];
            let is_time = trend.column == Some(*column) && schema.fields_of(*column).start == field;
            let flat_share = if is_time { trend.flat_share } else { Trend::STEADY.flat_share };
            let is_date = *kind == FieldKind::Date(DatePart::Trend);
            match kind {
                FieldKind::Category { levels } => {
                    // A new gap is an average level, which the unknown one is only without rows.
                    let has_unknown = !levels.is_empty() && (n_zeros > 0 || values.contains(&0.0));
                    let has_gaps = values.iter().any(|value| value.is_nan());
                    Grid::of_levels(levels.len(), has_gaps || (has_unknown && !is_sparse))
                }
                _ if flat_share >= 1.0 => Grid::of_noise(0.0),
                _ if is_time || is_date => {
                    let longest = if is_date { LONGEST_FLAT } else { f64::INFINITY };
                    Grid::of_numbers(without_latest(values, flat_share, longest), n_zeros, wanted)
                }
                _ => Grid::of_numbers(values, n_zeros, wanted),
            }
        };
        let group = n_fields.div_ceil(32);
        let grids = context.map(columns.chunks_mut(group).enumerate(), |(index, columns)| {
            Ok((index * group..).zip(columns).map(grid).collect::<Vec<_>>())
        })?;
        let grids = grids.into_iter().flatten().collect();
        Ok(Self { schema: schema.clone(), grids, is_sparse, row_length })
    }

    /// Fills `block` with the positions of the rows `ids`.
    pub fn load(&self, reader: &Reader, ids: &[u32], block: &mut Block) -> Result<()> {
        let read = |field, span: Range<usize>, out: &mut [f64]| reader.read(field, &ids[span], out);
        self.fill(reader, ids.iter().map(|&row| row as usize), read, block)
    }

    /// Like [`load`](Self::load), for consecutive rows.
    pub fn load_span(&self, reader: &Reader, rows: Range<usize>, block: &mut Block) -> Result<()> {
        let read = |field, span: Range<usize>, out: &mut [f64]| {
            reader.read_span(field, rows.start + span.start..rows.start + span.end, out)
        };
        self.fill(reader, rows.clone(), read, block)
    }

    /// `read` gives a field's values in a span of the `rows`.
    fn fill(
        &self,
        reader: &Reader,
        rows: impl ExactSizeIterator<Item = usize>,
        read: impl Fn(usize, Range<usize>, &mut [f64]) -> Result<()>,
        block: &mut Block,
    ) -> Result<()> {
        block.is_sparse = self.is_sparse;
        block.sparse.clear();
        if self.is_sparse {
            let mut entries = Vec::new();
            for row in rows {
                reader.non_zeros(row, |field, value| {
                    entries.push((field as u32, self.grids[field].position(value)))
                })?;
                block.sparse.push(entries.drain(..));
            }
            return Ok(());
        }
        let (width, mut values, mut positions) =
            (self.grids.len(), [0.0; BLOCK_ROWS], [0.0; BLOCK_ROWS]);
        block.dense.reshape(rows.len(), width);
        for (index, out) in block.dense.values_mut().chunks_mut(BLOCK_ROWS * width).enumerate() {
            let values = &mut values[..out.len() / width];
            for (field, grid) in self.grids.iter().enumerate() {
                read(field, index * BLOCK_ROWS..index * BLOCK_ROWS + values.len(), values)?;
                simd::positions(&grid.knots, grid.missing, values, &mut positions);
                let rows = out.chunks_exact_mut(width).zip(&positions);
                rows.for_each(|(row, &position)| row[field] = position);
            }
        }
        Ok(())
    }

    /// Refuses a stored encoder whose parts do not fit together.
    pub fn validate(&self) -> Result<()> {
        self.schema.validate()?;
        let fields = self.schema.fields();
        let suits = |(field, grid): (usize, &Grid)| match &fields[field].kind {
            FieldKind::Category { levels } => grid.is_valid(Some(levels.len())),
            _ => grid.is_valid(None),
        };
        let whole =
            self.grids.len() == fields.len() && (1..=fields.len()).contains(&self.row_length);
        match whole && self.grids.iter().enumerate().all(suits) {
            true => Ok(()),
            false => Err(Error::damaged("its knots do not match its columns")),
        }
    }
}

/// Walks over the values of many rows.
pub(super) struct Scan<'a> {
    pub reader: &'a Reader<'a>,
    pub n_fields: usize,
    pub is_sparse: bool,
    pub context: &'a Context,
}

impl Scan<'_> {
    /// Hands `visit` a field and some of its values, until it has seen all those of the rows
    /// `ids`. A sparse scan leaves out the zeros.
    pub fn visit(&self, ids: &[u32], mut visit: impl FnMut(usize, &[f64])) -> Result<()> {
        let mut values = [0.0; BLOCK_ROWS];
        for ids in ids.chunks(BLOCK_ROWS) {
            self.context.check()?;
            if self.is_sparse {
                for &row in ids {
                    self.reader.non_zeros(row as usize, |field, value| visit(field, &[value]))?;
                }
                continue;
            }
            for field in 0..self.n_fields {
                self.reader.read(field, ids, &mut values)?;
                visit(field, &values[..ids.len()]);
            }
        }
        Ok(())
    }

    /// For each of a few runs of the rows `ids`, each field's `empty` with its values added.
    fn fold<T: Clone + Send + Sync>(
        &self,
        ids: &[u32],
        empty: T,
        add: impl Fn(&mut T, &[f64]) + Sync,
    ) -> Result<Vec<Vec<T>>> {
        let n_tasks = ((1 << 16) / self.n_fields).clamp(1, 32);
        self.context.map(ids.chunks(ids.len().div_ceil(n_tasks).max(BLOCK_ROWS)), |ids| {
            let mut fields = vec![empty.clone(); self.n_fields];
            self.visit(ids, |field, values| add(&mut fields[field], values)).map(|()| fields)
        })
    }

    /// Each field's values.
    fn columns(&self, ids: &[u32]) -> Result<Vec<Vec<f64>>> {
        let mut columns = vec![Vec::new(); self.n_fields];
        for part in self.fold(ids, Vec::new(), |own, values| own.extend_from_slice(values))? {
            columns.iter_mut().zip(part).for_each(|(column, values)| column.extend(values));
        }
        Ok(columns)
    }

    fn extents(&self, ids: &[u32]) -> Result<Vec<Extent>> {
        let include =
            |own: &mut Extent, values: &[f64]| values.iter().for_each(|&x| own.include(x));
        let parts = self.fold(ids, Extent::EMPTY, include)?;
        let mut whole = vec![Extent::EMPTY; self.n_fields];
        for (field, extent) in parts.iter().flat_map(|part| part.iter().enumerate()) {
            extent.values().for_each(|value| whole[field].include(value));
        }
        Ok(whole)
    }
}

/// `times`, with the latest `share` of them held back, by no more than `longest`.
fn without_latest(mut times: Vec<f64>, share: f64, longest: f64) -> Vec<f64> {
    let mut known = Vec::from_iter(times.iter().copied().filter(|value| !value.is_nan()));
    if let Some(place) = known.len().checked_sub(1 + (share * known.len() as f64) as usize) {
        let latest = known.iter().copied().fold(f64::MIN, f64::max);
        let last = known.select_nth_unstable_by(place, f64::total_cmp).1.max(latest - longest);
        times.iter_mut().filter(|value| **value > last).for_each(|value| *value = last);
    }
    times
}

fn mean_non_zeros(reader: &Reader, rows: &[u32]) -> usize {
    let mut total = 0_usize;
    for &row in rows {
        // A value that cannot be read is left to the scan in order, which names the first such.
        reader.non_zeros(row as usize, |_, _| total += 1).ok();
    }
    total.div_ceil(rows.len())
}
