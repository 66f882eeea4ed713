//! An encoder, bound to the rows that it is to read.

use std::ops::Range;

use super::{Block, Encoder, PositionEncoder, Scales};
use crate::data::{Frame, OutOfFold, Reader, Rows};
use crate::error::{Error, Result};

/// Rows that have as many columns as their encoder reads.
#[derive(Debug)]
pub(crate) struct Source<'a> {
    pub encoder: &'a Encoder,
    pub frame: &'a Frame<'a>,
    reading: Reading<'a>,
}

#[derive(Debug)]
enum Reading<'a> {
    Numbers { scales: &'a Scales, rows: &'a Rows<'a> },
    Cells { encoder: &'a PositionEncoder, reader: Reader<'a> },
}

impl<'a> Source<'a> {
    pub fn new(encoder: &'a Encoder, frame: &'a Frame) -> Result<Self> {
        Self::of_training(encoder, frame, &[])
    }

    /// For the frame that the encoder was learnt from, whose texts read as `out_of_fold`.
    pub fn of_training(
        encoder: &'a Encoder,
        frame: &'a Frame,
        out_of_fold: &'a [OutOfFold],
    ) -> Result<Self> {
        let reading = match encoder {
            Encoder::Affine(scales) => {
                let rows = frame.require_matrix()?;
                rows.require_width("X", scales.n_columns())?;
                Reading::Numbers { scales, rows }
            }
            Encoder::Tables(encoder) => {
                let reader = encoder.schema.reader(frame)?.with_scores(out_of_fold);
                Reading::Cells { encoder, reader }
            }
        };
        Ok(Self { encoder, frame, reading })
    }

    pub fn n_rows(&self) -> usize {
        self.frame.n_rows()
    }

    /// The mean number of values that are read for a row.
    pub fn row_length(&self) -> usize {
        self.encoder.row_length_in(self.frame)
    }

    /// Fills `block` with prediction's inputs for the rows in `span`. NaN and infinity among
    /// numbers are passed on, since they show in the scores; see
    /// [`explain_overflow`](Self::explain_overflow).
    pub fn load(&self, span: Range<usize>, block: &mut Block) -> Result<()> {
        match &self.reading {
            Reading::Numbers { scales, rows } => scales.centering().load(rows, span, block),
            Reading::Cells { encoder, reader } => encoder.load_span(reader, span, block)?,
        }
        Ok(())
    }

    /// Fills `block` with training's inputs for the rows `ids`, which have been checked.
    pub fn load_for_training(&self, ids: &[u32], block: &mut Block) -> Result<()> {
        match &self.reading {
            Reading::Numbers { scales, rows } => scales.load(rows, ids, block),
            Reading::Cells { encoder, reader } => encoder.load(reader, ids, block)?,
        }
        Ok(())
    }

    /// Names the cause of scores that are not finite among the rows in `span`, unless it is a
    /// number so large that its phases overflow.
    pub fn explain_overflow(&self, span: Range<usize>) -> Result<()> {
        match &self.reading {
            Reading::Numbers { rows, .. } => rows.require_finite("X", span),
            Reading::Cells { .. } => Err(Error::damaged("its scores overflow")),
        }
    }

    /// Refuses the first value of the rows `ids` that cannot be read.
    pub fn check(&self, ids: &[u32]) -> Result<()> {
        if let Reading::Numbers { rows, .. } = &self.reading {
            return rows.require_finite("X", ids.iter().map(|&row| row as usize));
        }
        let mut block = Block::default();
        ids.chunks(1024).try_for_each(|ids| self.load_for_training(ids, &mut block))
    }

    /// Visits in order the fields of `row` whose values are not zero.
    pub fn non_zeros(&self, row: usize, mut visit: impl FnMut(usize, f64)) -> Result<()> {
        match &self.reading {
            Reading::Numbers { rows, .. } => {
                rows.require_finite("X", [row])?;
                rows.row(row, &mut Vec::new()).for_each(|field, value| {
                    if value != 0.0 {
                        visit(field, value);
                    }
                });
                Ok(())
            }
            Reading::Cells { reader, .. } => reader.non_zeros(row, visit),
        }
    }
}
