//! What a model knows of a raw table's columns, and how it reads them as numbers.
//!
//! Each column gives one or more *fields*: a number or a category gives one, a date gives its
//! trend and its cycles, and a text its level and its scores. docs/frames.md states the rules for
//! users.

mod amount;
pub(crate) mod arrivals;
mod calendar_words;
mod checks;
mod clock;
mod column;
mod cursor;
pub(crate) mod date_format;
pub(crate) mod dates;
pub(crate) mod grams;
mod infer;
mod levels;
mod number_format;
mod numerals;
mod reader;
mod strays;
#[cfg(test)]
mod tests;
mod text;
mod warning;
mod written_date;

use std::borrow::Cow;
use std::ops::Range;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

pub(crate) use arrivals::Arrivals;
pub(crate) use column::{ColumnKind, DateColumn};
pub(crate) use dates::DatePart;
use grams::TextModel;
use levels::LevelIndex;
pub(crate) use number_format::{Notation, NumberFormat};
pub(crate) use reader::Reader;
pub use warning::Warning;
pub(crate) use written_date::DateOrder;

use super::frame::Frame;
use crate::error::{Error, Result};
use crate::limits;

/// A text column's levels have at most this many bytes each, and this many in all.
const TEXT_LEVEL_BYTES: usize = 256;
const ALL_TEXT_LEVEL_BYTES: usize = 100_000;

/// One number that the model reads from each row.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Field {
    pub column: usize,
    pub kind: FieldKind,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum FieldKind {
    Number,
    /// Reads as 0 for an unknown level, and otherwise as one more than its place in `levels`.
    Category {
        levels: Vec<String>,
    },
    Date(DatePart),
    /// One of the scores of its column's [`TextModel`].
    Text(usize),
}

impl FieldKind {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Number => "number",
            Self::Category { .. } => "category",
            Self::Text(_) => "text",
            Self::Date(DatePart::Trend) => "trend",
            Self::Date(DatePart::Hour) => "hour",
            Self::Date(DatePart::Weekday) => "weekday",
            Self::Date(DatePart::Month) => "month",
            Self::Date(DatePart::MonthDay) => "day_of_month",
            Self::Date(DatePart::DaysLeft) => "days_to_month_end",
            Self::Date(DatePart::YearDay) => "day_of_year",
        }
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
    /// The columns of dates, and of numbers written as text.
    formatted: Vec<usize>,
}

/// The fields of a table, as learnt from its training rows.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Schema {
    pub columns: Vec<ColumnKind>,
    /// In order of column; every column has at least one.
    pub fields: Vec<Field>,
    pub texts: Vec<TextModel>,
    /// Whether a category reads a word that is not among its levels by its meaning: "NA" as a
    /// missing value, and "Y" as its level "Yes". Otherwise such a word is the unknown level.
    pub reads_synonyms: bool,
    #[serde(skip)]
    pub lookup: OnceLock<Lookup>,
}

impl PartialEq for Schema {
    fn eq(&self, other: &Self) -> bool {
        (&self.columns, &self.fields) == (&other.columns, &other.fields)
            && (&self.texts, self.reads_synonyms) == (&other.texts, other.reads_synonyms)
    }
}

impl Schema {
    pub fn columns(&self) -> &[ColumnKind] {
        &self.columns
    }

    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    pub fn fields_of(&self, column: usize) -> Range<usize> {
        let firsts = &self.lookup().first_fields;
        firsts[column]..firsts.get(column + 1).copied().unwrap_or(self.fields.len())
    }

    /// A category's levels; none for any other field.
    #[cfg(feature = "python")]
    pub fn levels(&self, field: usize) -> &[String] {
        if let FieldKind::Category { levels } = &self.fields[field].kind { levels } else { &[] }
    }

    /// What a category reads the words for a gap, for yes and for no as, where it knows them.
    #[cfg(feature = "python")]
    pub fn synonyms(&self, field: usize) -> std::collections::BTreeMap<&'static str, f64> {
        let read = |word| Some((word, self.index(field)?.find(super::Cell::Text(word))));
        text::special_words()
            .filter_map(read)
            .filter(|(_, code)| *code != levels::UNKNOWN)
            .collect()
    }

    /// The model of a column's spelling, if it is read as text.
    pub fn text(&self, column: usize) -> Option<&TextModel> {
        self.texts.iter().find(|text| text.column == column)
    }

    /// The text in a cell of a category; `None` for a gap.
    pub fn text_of<'a>(&self, frame: &'a Frame, row: usize, column: usize) -> Option<Cow<'a, str>> {
        let cell = frame.cell(row, column);
        let is_level = || {
            self.index(self.fields_of(column).start).is_some_and(|index| !index.find(cell).is_nan())
        };
        levels::spelling(cell).filter(|spelling| !text::is_gap(spelling) || is_level())
    }

    /// Gives a category the scores of `text`, which then stand in for its long and rare levels.
    pub fn add_text(&mut self, text: TextModel) {
        let (column, first, mut bytes) = (text.column, self.fields_of(text.column).start, 0);
        if let FieldKind::Category { levels } = &mut self.fields[first].kind {
            levels.retain(|level| {
                bytes += level.len().min(TEXT_LEVEL_BYTES);
                level.len() <= TEXT_LEVEL_BYTES && bytes <= ALL_TEXT_LEVEL_BYTES
            });
        }
        let scores = (0..text.n_scores()).map(|k| Field { column, kind: FieldKind::Text(k) });
        self.fields.splice(first + 1..first + 1, scores);
        self.texts.push(text);
        self.lookup.take();
    }

    /// The same columns, which are yet to get their fields.
    fn without_fields(&self) -> Self {
        let (columns, texts) = (self.columns.clone(), self.texts.clone());
        Self { columns, texts, fields: Vec::new(), lookup: OnceLock::new(), ..*self }
    }

    fn index(&self, field: usize) -> Option<&LevelIndex> {
        let categories = &self.lookup().categories;
        let place = categories.binary_search_by_key(&field, |(field, _)| *field).ok()?;
        Some(&categories[place].1)
    }

    /// Refuses a stored schema whose parts do not fit together.
    pub fn validate(&self) -> Result<()> {
        let groups = || self.fields.chunk_by(|a, b| a.column == b.column);
        let suits = |(column, fields): (usize, &[Field])| {
            let is_date = |field: &Field| matches!(field.kind, FieldKind::Date(_));
            fields[0].column == column
                && match (&self.columns[column], &fields[0].kind) {
                    (ColumnKind::Date(dates), _) => {
                        dates.format.is_valid() && fields.iter().all(is_date)
                    }
                    (ColumnKind::Category { .. }, FieldKind::Category { levels }) => {
                        let scores = (0..self.text(column).map_or(0, TextModel::n_scores))
                            .map(FieldKind::Text);
                        fields[1..].iter().map(|field| field.kind.clone()).eq(scores)
                            && levels.len() <= limits::LEVELS
                    }
                    (ColumnKind::Category { .. }, _) => false,
                    (_, kind) => fields.len() == 1 && *kind == FieldKind::Number,
                }
        };
        let whole = !self.columns.is_empty()
            && groups().count() == self.columns.len()
            && self.texts.is_sorted_by(|a, b| a.column < b.column)
            && self.texts.iter().all(|text| {
                text.is_valid()
                    && matches!(self.columns.get(text.column), Some(ColumnKind::Category { .. }))
            });
        match whole && groups().enumerate().all(suits) {
            true => Ok(()),
            false => Err(Error::damaged("its fields do not match its columns")),
        }
    }

    fn require_width(&self, frame: &Frame) -> Result<()> {
        match frame.n_columns() == self.columns.len() {
            true => Ok(()),
            false => Err(Error::width("X", frame.n_columns(), self.columns.len())),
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
                    lookup.categories.push((place, LevelIndex::new(levels, self.reads_synonyms)));
                }
                if field.kind != FieldKind::Number {
                    lookup.filled.push(place);
                }
            }
            let is_formatted = |&j: &usize| {
                matches!(self.columns[j], ColumnKind::Numerals { .. } | ColumnKind::Date(_))
            };
            lookup.formatted = (0..self.columns.len()).filter(is_formatted).collect();
            lookup
        })
    }
}
