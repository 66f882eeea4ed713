//! What a model knows of a raw table's columns, and how it reads them as numbers.
//!
//! Each column gives one or more *fields*: a number or a category gives one, and a date gives its
//! trend and its cycles. docs/frames.md states the rules for users.

pub(crate) mod arrivals;
pub(crate) mod dates;
mod infer;
mod levels;
mod numerals;
mod reader;
#[cfg(test)]
mod tests;
mod text;

use std::sync::OnceLock;

pub(crate) use arrivals::Arrivals;
pub(crate) use dates::DatePart;
use infer::Sample;
use levels::{LevelIndex, UNKNOWN};
pub(crate) use reader::Reader;

use super::frame::{Cell, Frame};
use crate::context::Context;
use crate::error::{Error, Result, require};
use crate::limits;

/// One number that the model reads from each row.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Field {
    pub column: usize,
    pub kind: FieldKind,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum FieldKind {
    Number,
    /// Reads as 0 for an unknown level, and otherwise as one more than its place in `levels`.
    Category {
        levels: Vec<String>,
    },
    Date(DatePart),
}

/// What a column held in the training rows.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum ColumnKind {
    Number,
    /// Numbers written as text. `gaps` are the unusual words that stood among them.
    Numerals {
        gaps: Vec<String>,
    },
    /// Nothing but gaps. It is read as numbers, and anything else in it as a gap.
    Empty,
    /// `coverage` is the share of the training rows, gaps aside, that have a known level.
    Category {
        coverage: f32,
    },
    Date,
}

impl ColumnKind {
    /// A cell of a column that is no category, as a number or as seconds: NaN for a gap, and
    /// infinity for what the column cannot hold.
    fn quantity(&self, cell: Cell) -> f64 {
        let value = match (self, cell) {
            (_, Cell::Number(value) | Cell::Date(value)) if value.is_nan() => Some(f64::NAN),
            (_, Cell::Text(text)) if text::is_gap(text) => Some(f64::NAN),
            (Self::Date, Cell::Text(text)) => text::date(text),
            (_, Cell::Text(text)) => {
                text::numeral(text).or_else(|| text::boolean(text).map(f64::from))
            }
            (Self::Empty, Cell::Date(_)) => None,
            _ => Some(cell.quantity(matches!(self, Self::Date))),
        };
        value.unwrap_or_else(|| match (self, cell) {
            (Self::Empty, _) => f64::NAN,
            (Self::Numerals { gaps }, Cell::Text(text))
                if gaps.iter().any(|g| g == text.trim()) =>
            {
                f64::NAN
            }
            _ => f64::INFINITY,
        })
    }
}

/// Something about a column that its owner should hear of, though the call succeeds.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// The training rows had numerals as text, which are read as numbers.
    ReadAsNumbers {
        /// The column's position.
        column: usize,
    },
    /// Most of a category's values are levels that the model does not know.
    MostlyUnseen {
        /// The column's position.
        column: usize,
        /// The share of its values that are unknown.
        share: f64,
    },
}

impl Warning {
    /// The message's words before " in column ", the column, and the words after it.
    pub(crate) fn parts(&self) -> (String, usize, String) {
        match *self {
            Self::ReadAsNumbers { column } => {
                let detail = "; they are read as numbers, and its other cells as missing. If they \
                              are codes, list the column in categorical_features";
                ("X has numbers written as text".into(), column, detail.into())
            }
            Self::MostlyUnseen { column, share } => {
                let detail = " are unseen levels, which are all read as unknown; check that they \
                              are written as they were in fit";
                (format!("{:.0}% of the values", 100.0 * share), column, detail.into())
            }
        }
    }
}

impl std::fmt::Display for Warning {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let (problem, column, detail) = self.parts();
        write!(formatter, "{problem} in column {column}{detail}")
    }
}

/// What is worked out from a schema's fields on first use, and never stored.
#[derive(Debug, Clone, Default)]
pub(crate) struct Lookup {
    /// Each category's field and index, in order.
    categories: Vec<(usize, LevelIndex)>,
    /// The fields in which a zero of a sparse matrix does not read as zero, in order.
    filled: Vec<usize>,
    /// Each column's first field.
    first_fields: Vec<usize>,
}

/// The fields of a table, as learnt from its training rows.
#[derive(Debug, Clone)]
pub(crate) struct Schema {
    pub columns: Vec<ColumnKind>,
    /// In order of column; every column has at least one.
    pub fields: Vec<Field>,
    pub lookup: OnceLock<Lookup>,
}

impl PartialEq for Schema {
    fn eq(&self, other: &Self) -> bool {
        (&self.columns, &self.fields) == (&other.columns, &other.fields)
    }
}

impl Schema {
    /// Learns from the rows `ids` alone. `categorical` marks the columns that are categories
    /// whatever they hold; it may be empty.
    pub fn learn(
        frame: &Frame,
        ids: &[u32],
        categorical: &[bool],
        context: &Context,
    ) -> Result<Self> {
        let n_columns = frame.n_columns();
        let fits = categorical.is_empty() || categorical.len() == n_columns;
        let allowed = format_args!("{n_columns}, the number of columns");
        require(fits, "the length of categorical_features", allowed, categorical.len())?;
        let is_declared = |column: usize| categorical.get(column) == Some(&true);
        // A matrix holds only numbers, and a sparse one is too slow to walk column by column.
        let is_open = |column: usize| frame.matrix().is_none() || is_declared(column);
        let infer = |column| Sample { frame, column, ids, context }.infer(is_declared(column));
        let mut inferred = context.map((0..n_columns).filter(|&j| is_open(j)), infer)?.into_iter();
        let mut schema = Self { columns: Vec::new(), fields: Vec::new(), lookup: OnceLock::new() };
        for column in 0..n_columns {
            let (kind, fields) = (is_open(column).then(|| inferred.next()).flatten())
                .unwrap_or_else(|| (ColumnKind::Number, vec![FieldKind::Number]));
            schema.columns.push(kind);
            schema.fields.extend(fields.into_iter().map(|kind| Field { column, kind }));
        }
        Ok(schema)
    }

    pub fn columns(&self) -> &[ColumnKind] {
        &self.columns
    }

    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    pub fn reader<'a>(&'a self, frame: &'a Frame) -> Result<Reader<'a>> {
        self.require_width(frame)?;
        Ok(Reader::new(self, frame))
    }

    /// What the owner of the training rows should hear of how they were read.
    pub fn training_warnings(&self) -> Vec<Warning> {
        let is_text = |column: &usize| matches!(self.columns[*column], ColumnKind::Numerals { .. });
        let columns = (0..self.columns.len()).filter(is_text);
        columns.map(|column| Warning::ReadAsNumbers { column }).collect()
    }

    /// The categories of `frame` that are mostly unknown, judged on a sample of its rows.
    pub fn warnings(&self, frame: &Frame) -> Result<Vec<Warning>> {
        /// Fewer values than this are often all new by chance.
        const LEAST_VALUES: usize = 10;
        const SAMPLE: usize = 256;
        self.require_width(frame)?;
        let (n_rows, n_sampled) = (frame.n_rows(), frame.n_rows().min(SAMPLE));
        let check = |(field, index): &(usize, LevelIndex)| {
            let column = self.fields[*field].column;
            let ColumnKind::Category { coverage } = self.columns[column] else { return None };
            let rows = (0..n_sampled).map(|place| place * n_rows / n_sampled);
            let codes = rows.map(|row| index.find(frame.cell(row, column)));
            let (present, unknown) = codes.fold((0, 0), |(present, unknown), code| {
                (present + usize::from(!code.is_nan()), unknown + usize::from(code == UNKNOWN))
            });
            // A column that was mostly unique in training is expected to be mostly new.
            let share = unknown as f64 / present as f64;
            let surprising = coverage > 0.5 && 1.0 - share < f64::from(coverage) / 2.0;
            (present >= LEAST_VALUES && surprising)
                .then_some(Warning::MostlyUnseen { column, share })
        };
        Ok(match n_rows < LEAST_VALUES {
            true => Vec::new(),
            false => self.lookup().categories.iter().filter_map(check).collect(),
        })
    }

    /// Refuses a stored schema whose parts do not fit together.
    pub fn validate(&self) -> Result<()> {
        let groups = || self.fields.chunk_by(|a, b| a.column == b.column);
        let suits = |(column, fields): (usize, &[Field])| {
            let is_date = |field: &Field| matches!(field.kind, FieldKind::Date(_));
            fields[0].column == column
                && match (&self.columns[column], &fields[0].kind) {
                    (ColumnKind::Date, _) => fields.iter().all(is_date),
                    (ColumnKind::Category { .. }, FieldKind::Category { levels }) => {
                        fields.len() == 1 && levels.len() <= limits::LEVELS
                    }
                    (ColumnKind::Category { .. }, _) => false,
                    (_, kind) => fields.len() == 1 && *kind == FieldKind::Number,
                }
        };
        let whole = !self.columns.is_empty() && groups().count() == self.columns.len();
        match whole && groups().enumerate().all(suits) {
            true => Ok(()),
            false => Err(Error::damaged("its fields do not match its columns")),
        }
    }

    fn require_width(&self, frame: &Frame) -> Result<()> {
        match frame.n_columns() == self.columns.len() {
            true => Ok(()),
            false => Err(Error::Invalid(format!(
                "X has {} features, but {} are expected",
                frame.n_columns(),
                self.columns.len()
            ))),
        }
    }

    fn lookup(&self) -> &Lookup {
        self.lookup.get_or_init(|| {
            let mut lookup = Lookup::default();
            for (place, field) in self.fields.iter().enumerate() {
                if field.column == lookup.first_fields.len() {
                    lookup.first_fields.push(place);
                }
                if let FieldKind::Category { levels } = &field.kind {
                    lookup.categories.push((place, LevelIndex::new(levels)));
                }
                if field.kind != FieldKind::Number {
                    lookup.filled.push(place);
                }
            }
            lookup
        })
    }
}
