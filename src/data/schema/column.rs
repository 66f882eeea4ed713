//! What a column held in the training rows, and how a cell of it reads as a quantity.

use serde::{Deserialize, Serialize};

use super::date_format::DateFormat;
use super::number_format::NumberFormat;
use super::text;
use crate::data::frame::Cell;

/// What a column held in the training rows.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum ColumnKind {
    Number,
    /// Nothing but 0 and 1, as booleans give. Words for yes and no then read as those.
    Flag,
    /// Numbers written as text. `gaps` are the unusual words that stood among them.
    Numerals {
        gaps: Vec<String>,
        format: NumberFormat,
    },
    /// Nothing but gaps. It is read as numbers, and anything else in it as a gap.
    Empty,
    /// `coverage` is the share of the training rows, gaps aside, that have a known level.
    Category {
        coverage: f32,
    },
    Date(DateColumn),
}

/// What a column of dates was like.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct DateColumn {
    /// The unusual words that stood among them.
    pub gaps: Vec<String>,
    pub format: DateFormat,
    /// `None` where that is not known, or only some had one.
    pub has_zone: Option<bool>,
}

impl ColumnKind {
    pub fn is_date(&self) -> bool {
        matches!(self, Self::Date(_))
    }

    /// The unusual words that read as gaps.
    pub fn gaps(&self) -> &[String] {
        match self {
            Self::Numerals { gaps, .. } | Self::Date(DateColumn { gaps, .. }) => gaps,
            _ => &[],
        }
    }

    /// Words that follow "held", for a column that is no category.
    pub fn describe(&self) -> String {
        match self {
            Self::Numerals { format, .. } => format.describe(),
            Self::Date(dates) => dates.format.describe(),
            _ => "numbers".into(),
        }
    }

    /// A cell of a column that is no category, as a number or as seconds: NaN for a gap, and
    /// `None` for what the column cannot hold.
    pub(super) fn quantity(&self, cell: Cell) -> Option<f64> {
        let value = match cell {
            Cell::Missing => Some(f64::NAN),
            Cell::Number(value) | Cell::Date(value) if value.is_nan() => Some(f64::NAN),
            Cell::Number(value) => Some(value).filter(|_| !self.is_date()),
            Cell::Integer(value) => Some(value as f64).filter(|_| !self.is_date()),
            Cell::Date(seconds) => Some(seconds).filter(|_| self.is_date()),
            Cell::Text(text) if text::is_gap(text) => Some(f64::NAN),
            Cell::Text(text) => self.read(text),
        };
        let is_stray = || match cell {
            Cell::Text(text) => self.gaps().iter().any(|gap| gap == text.trim()),
            _ => false,
        };
        (value.or_else(|| (*self == Self::Empty || is_stray()).then_some(f64::NAN)))
            .filter(|value| !(self.is_date() && value.is_infinite()))
    }

    fn read(&self, cell: &str) -> Option<f64> {
        let number = match self {
            Self::Date(dates) => return dates.format.read(cell),
            Self::Numerals { format, .. } => format.read(cell),
            Self::Flag if text::yes_or_no(cell).is_some() => text::yes_or_no(cell).map(f64::from),
            _ => NumberFormat::PLAIN.read(cell),
        };
        number.or_else(|| text::boolean(cell).map(f64::from))
    }
}
