//! A model's way from the caller's rows to the *inputs* of its members.
//!
//! A column has one or more fields, and a field gives one input: its distance from the centre, or
//! its position among the knots or levels of a lookup table.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{ColumnReport, Grid, PositionEncoder, Scales};
use crate::data::{Frame, Schema};
use crate::error::{Error, Result};

/// How a model reads rows. Only this folder, and the stored format, tell the two ways apart.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Encoder {
    /// Numbers alone, whose inputs are z itself.
    Affine(Scales),
    /// Raw cells, whose inputs each member looks up in maps of its own.
    Tables(PositionEncoder),
}

impl Encoder {
    /// The scales, for what only makes sense of a kernel on the raw columns.
    pub fn require_scales(&self) -> Result<&Scales> {
        match self {
            Self::Affine(scales) => Ok(scales),
            Self::Tables(_) => Err(Error::damaged("it has no kernel on its raw columns")),
        }
    }

    /// How raw cells are read, where they are.
    pub fn schema(&self) -> Option<&Schema> {
        match self {
            Self::Affine(_) => None,
            Self::Tables(encoder) => Some(&encoder.schema),
        }
    }

    /// One for each field where members have maps, and otherwise none.
    pub fn grids(&self) -> &[Grid] {
        match self {
            Self::Affine(_) => &[],
            Self::Tables(encoder) => &encoder.grids,
        }
    }

    pub fn n_columns(&self) -> usize {
        self.schema().map_or(self.n_fields(), |schema| schema.columns().len())
    }

    pub fn n_fields(&self) -> usize {
        match self {
            Self::Affine(scales) => scales.n_columns(),
            Self::Tables(encoder) => encoder.grids.len(),
        }
    }

    /// Each column's fields.
    pub fn columns(&self) -> Vec<Range<usize>> {
        let Some(schema) = self.schema() else {
            return (0..self.n_fields()).map(|field| field..field + 1).collect();
        };
        let mut end = 0;
        let span = |count: usize| {
            end += count;
            end - count..end
        };
        schema.fields().chunk_by(|a, b| a.column == b.column).map(<[_]>::len).map(span).collect()
    }

    /// Whether training skips zeros.
    pub fn is_sparse(&self) -> bool {
        match self {
            Self::Affine(scales) => scales.is_sparse(),
            Self::Tables(encoder) => encoder.is_sparse,
        }
    }

    /// The mean number of inputs that training holds for a row.
    pub fn row_length(&self) -> usize {
        match self {
            Self::Affine(scales) => scales.row_length() as usize,
            Self::Tables(encoder) => encoder.row_length,
        }
    }

    /// The mean number of values that prediction reads for a row of `frame`.
    pub fn row_length_in(&self, frame: &Frame) -> usize {
        match (self, frame.matrix()) {
            (Self::Affine(_), Some(rows)) => rows.row_length(),
            _ => self.row_length(),
        }
    }

    /// Whether the training rows had more than one value in `field`, as the model reads it.
    pub fn varies(&self, field: usize) -> bool {
        match self {
            Self::Affine(scales) => scales.gain[field] > 0.0,
            Self::Tables(encoder) => encoder.varies(field),
        }
    }

    /// Whether prediction's inputs can be sentinels, whose phases are so long that adding to them
    /// would round the sum.
    pub fn passes_sentinels(&self) -> bool {
        matches!(self, Self::Affine(own) if own.sentinels.iter().any(|each| each.is_unswapped))
    }

    /// Whether no field varies.
    pub fn is_blind(&self) -> bool {
        !(0..self.n_fields()).any(|field| self.varies(field))
    }

    /// How `column` is read.
    pub fn report(&self, column: usize) -> ColumnReport {
        match self {
            Self::Affine(_) => ColumnReport { kind: "number", note: String::new() },
            Self::Tables(encoder) => encoder.report(column),
        }
    }

    /// What is read in place of a field's `value`.
    pub(super) fn substitute(&self, field: usize, value: f64) -> f64 {
        match self {
            Self::Affine(scales) => scales.centering().substitutions.apply(field, value),
            Self::Tables(_) => value,
        }
    }

    /// Prediction's input for a field's `value`, which has been substituted.
    pub fn input(&self, field: usize, value: f64) -> f32 {
        match self {
            Self::Affine(scales) => (value - scales.center[field]) as f32,
            Self::Tables(encoder) => encoder.grids[field].position(value),
        }
    }

    /// For each field, the input that a sparse block leaves out.
    pub fn omitted_inputs(&self) -> Vec<f32> {
        match self {
            Self::Affine(scales) => vec![0.0; scales.n_columns()],
            Self::Tables(encoder) => encoder.grids.iter().map(|grid| grid.position(0.0)).collect(),
        }
    }

    /// Which of `n_bins` ranges of its field a training `input` lies in. The last range also holds
    /// all that lie past it, such as a category's rarest levels.
    pub fn bin(&self, field: usize, input: f32, n_bins: usize) -> usize {
        let bin = match self.grids().get(field) {
            None => (2.0 * input + n_bins as f32 / 2.0) as usize,
            Some(grid) if grid.is_category() => input as usize,
            Some(grid) => input as usize * n_bins / grid.n_slots,
        };
        bin.min(n_bins - 1)
    }

    /// Turns a member's `frequencies` from those of training into those of prediction. Affine
    /// gains are folded into them, so that the model is a formula of the raw columns.
    pub fn fold(&self, frequencies: &mut [f32]) -> Result<()> {
        match self {
            Self::Affine(scales) => scales.fold_gains(frequencies),
            Self::Tables(_) => Ok(()),
        }
    }

    /// Undoes [`fold`](Self::fold).
    pub fn unfold(&self, frequencies: &mut [f32]) {
        if let Self::Affine(scales) = self {
            scales.unfold_gains(frequencies);
        }
    }

    /// An encoder for members that read only the `kept` fields. Members with maps need no other:
    /// they give the rest no coordinates.
    pub fn restricted(&self, kept: &[bool]) -> Self {
        match self {
            Self::Affine(scales) => Self::Affine(scales.restricted(kept)),
            Self::Tables(_) => self.clone(),
        }
    }

    /// The same encoder without the fields `noise`, which hold only rounding error.
    pub fn ignoring(&self, noise: &[u32]) -> Self {
        match self {
            Self::Affine(scales) => Self::Affine(scales.ignoring(noise)),
            Self::Tables(encoder) => {
                let mut encoder = encoder.clone();
                for &field in noise {
                    let grid = &mut encoder.grids[field as usize];
                    *grid = Grid::of_noise(grid.knots[grid.knots.len() / 2]);
                }
                Self::Tables(encoder)
            }
        }
    }

    /// The least that its stored numbers take.
    pub fn stored_bytes(&self) -> usize {
        /// The centre, scale, spread, bandwidth and bounds of a column of numbers.
        const STATISTICS: usize = 9;
        let doubles = match self {
            Self::Affine(scales) => STATISTICS * scales.n_columns(),
            Self::Tables(encoder) => encoder.grids.iter().map(|grid| grid.knots.len()).sum(),
        };
        size_of::<f64>() * doubles
    }

    /// Refuses a stored encoder whose parts do not fit together.
    pub fn validate(&self) -> Result<()> {
        match self {
            Self::Affine(scales) if scales.is_valid() => Ok(()),
            Self::Affine(_) => Err(Error::damaged("its scales do not match its columns")),
            Self::Tables(encoder) => encoder.validate(),
        }
    }
}
