//! Either family's way from the caller's rows to the *inputs* of its members.
//!
//! A column has one or more fields, and a field gives one input: for a model of numbers its
//! distance from the centre, and for a tabular model its position among the knots or levels.

use std::ops::Range;

use super::{Block, Grid, PositionEncoder, Substitutions};
use crate::data::{Frame, Reader, Rows};
use crate::error::Result;

/// How a model of numbers reads a row.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Centering<'a> {
    pub center: &'a [f64],
    pub substitutions: &'a Substitutions,
}

/// A model's encoder.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Encoder<'a> {
    Numbers(Centering<'a>),
    Table(&'a PositionEncoder),
}

impl<'a> Encoder<'a> {
    /// Each column's fields.
    pub fn columns(&self) -> Vec<Range<usize>> {
        let Self::Table(encoder) = self else {
            return (0..self.n_fields()).map(|field| field..field + 1).collect();
        };
        let mut end = 0;
        let span = |count: usize| {
            end += count;
            end - count..end
        };
        let groups = encoder.schema.fields().chunk_by(|a, b| a.column == b.column);
        groups.map(<[_]>::len).map(span).collect()
    }

    pub fn n_fields(&self) -> usize {
        match self {
            Self::Numbers(centering) => centering.center.len(),
            Self::Table(encoder) => encoder.grids.len(),
        }
    }

    /// None for a model of numbers.
    pub fn grids(&self) -> &'a [Grid] {
        match self {
            Self::Numbers(_) => &[],
            Self::Table(encoder) => &encoder.grids,
        }
    }

    /// What is read in place of a field's `value`.
    pub fn substitute(&self, field: usize, value: f64) -> f64 {
        match self {
            Self::Numbers(centering) => centering.substitutions.apply(field, value),
            Self::Table(_) => value,
        }
    }

    /// The input for a field's `value`, which has been substituted.
    pub fn input(&self, field: usize, value: f64) -> f32 {
        match self {
            Self::Numbers(centering) => (value - centering.center[field]) as f32,
            Self::Table(encoder) => encoder.grids[field].position(value),
        }
    }

    /// For each field, the input that a sparse [`Block`] leaves out.
    pub fn omitted_inputs(&self) -> Vec<f32> {
        match self {
            Self::Numbers(centering) => vec![0.0; centering.center.len()],
            Self::Table(encoder) => encoder.grids.iter().map(|grid| grid.position(0.0)).collect(),
        }
    }
}

/// An encoder, with rows that have as many columns as it reads.
#[derive(Debug)]
pub(crate) enum Source<'a> {
    Numbers { centering: Centering<'a>, rows: Rows<'a> },
    Table { encoder: &'a PositionEncoder, reader: Reader<'a> },
}

impl<'a> Source<'a> {
    pub fn numbers(centering: Centering<'a>, rows: &Rows<'a>) -> Result<Self> {
        rows.require_width("X", centering.center.len())?;
        Ok(Self::Numbers { centering, rows: *rows })
    }

    pub fn table(encoder: &'a PositionEncoder, frame: &'a Frame) -> Result<Self> {
        Ok(Self::Table { encoder, reader: encoder.schema.reader(frame)? })
    }

    pub fn encoder(&self) -> Encoder<'a> {
        match *self {
            Self::Numbers { centering, .. } => Encoder::Numbers(centering),
            Self::Table { encoder, .. } => Encoder::Table(encoder),
        }
    }

    pub fn n_rows(&self) -> usize {
        match self {
            Self::Numbers { rows, .. } => rows.n_rows(),
            Self::Table { reader, .. } => reader.n_rows(),
        }
    }

    /// The mean number of values that are read for a row.
    pub fn row_length(&self) -> usize {
        match self {
            Self::Numbers { rows, .. } => rows.row_length(),
            Self::Table { encoder, .. } => encoder.row_length,
        }
    }

    /// Fills `block` with the inputs of the rows in `span`. NaN and infinity among numbers are
    /// passed on, since they show in the results; see [`require_finite`](Self::require_finite).
    pub fn load(&self, span: Range<usize>, block: &mut Block) -> Result<()> {
        match self {
            Self::Numbers { centering, rows } => {
                block.load_centered(rows, span, centering.center, centering.substitutions);
                Ok(())
            }
            Self::Table { encoder, reader } => encoder.load_span(reader, span, block),
        }
    }

    /// Refuses what [`load`](Self::load) passes on.
    pub fn require_finite(&self, span: Range<usize>) -> Result<()> {
        match self {
            Self::Numbers { rows, .. } => rows.require_finite("X", span),
            Self::Table { .. } => Ok(()),
        }
    }

    /// Visits in order the fields of `row` whose values are not zero.
    pub fn non_zeros(&self, row: usize, mut visit: impl FnMut(usize, f64)) -> Result<()> {
        self.require_finite(row..row + 1)?;
        match self {
            Self::Numbers { rows, .. } => {
                rows.row(row, &mut Vec::new()).for_each(|field, value| {
                    if value != 0.0 {
                        visit(field, value);
                    }
                });
                Ok(())
            }
            Self::Table { reader, .. } => reader.non_zeros(row, visit),
        }
    }
}
