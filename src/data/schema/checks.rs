//! Finding what to warn of, in the training rows and in later ones.

use super::levels::{LevelIndex, UNKNOWN};
use super::written_date::WrittenDate;
use super::{ColumnKind, DateColumn, DateOrder, Notation, Schema, Warning, text};
use crate::data::frame::{Cell, Frame};
use crate::error::Result;

/// Later rows are judged by this many of them.
const SAMPLE: usize = 256;
/// Fewer values of a category than this are often all new by chance.
const LEAST_VALUES: usize = 10;

impl Schema {
    /// What the owner of the training rows should hear of how they were read.
    pub fn training_warnings(&self) -> Vec<Warning> {
        let mut found = Vec::new();
        for (column, kind) in self.columns.iter().enumerate() {
            match kind {
                // A unit or a separator leaves no doubt that they are numbers.
                ColumnKind::Numerals { gaps, format }
                    if format.notation == Notation::Plain || !gaps.is_empty() =>
                {
                    found.push(Warning::ReadAsNumbers { column });
                }
                ColumnKind::Date(dates) if !dates.gaps.is_empty() => {
                    found.push(Warning::WordsAmongDates { column });
                }
                _ => {}
            }
            let warning = |[chosen, other]: [_; 2]| Warning::TwoReadings { column, chosen, other };
            found.extend(kind.two_readings().map(warning));
        }
        found
    }

    /// What is suspicious in `frame`, judged on a sample of its rows.
    pub fn warnings(&self, frame: &Frame) -> Result<Vec<Warning>> {
        let mut found = self.format_warnings(frame)?;
        if frame.n_rows() >= LEAST_VALUES {
            let check = |(field, index): &_| self.mostly_unseen(frame, *field, index);
            found.extend(self.lookup().categories.iter().filter_map(check));
        }
        Ok(found)
    }

    /// The part of [`warnings`](Self::warnings) that holds for a stream too, which expects new
    /// levels.
    pub fn format_warnings(&self, frame: &Frame) -> Result<Vec<Warning>> {
        self.require_width(frame)?;
        let check = |&column: &usize| match &self.columns[column] {
            ColumnKind::Date(DateColumn { has_zone: Some(had_zone), .. }) => {
                let has_zone = !had_zone;
                (sample(frame, column).any(|cell| zone(frame, column, cell) == Some(has_zone)))
                    .then_some(Warning::ZoneChanged { column, has_zone })
            }
            ColumnKind::Numerals { format, .. } if format.is_percent() => {
                let is_bare = |cell: Cell| {
                    let size = match cell {
                        Cell::Text(text) => text::numeral(text).unwrap_or(0.0),
                        _ => cell.quantity(false),
                    };
                    size.is_finite() && size.abs() > 1.0
                };
                sample(frame, column).any(is_bare).then_some(Warning::BarePercentages { column })
            }
            _ => None,
        };
        Ok(self.lookup().formatted.iter().filter_map(check).collect())
    }

    fn mostly_unseen(&self, frame: &Frame, field: usize, index: &LevelIndex) -> Option<Warning> {
        let column = self.fields[field].column;
        let ColumnKind::Category { coverage } = self.columns[column] else { return None };
        self.text(column).is_none().then_some(())?;
        let codes = sample(frame, column).map(|cell| index.find(cell));
        let (present, unknown) = codes.fold((0, 0), |(present, unknown), code| {
            (present + usize::from(!code.is_nan()), unknown + usize::from(code == UNKNOWN))
        });
        // A column that was mostly unique in training is expected to be mostly new.
        let share = unknown as f64 / present as f64;
        let surprising = coverage > 0.5 && 1.0 - share < f64::from(coverage) / 2.0;
        (present >= LEAST_VALUES && surprising).then_some(Warning::MostlyUnseen { column, share })
    }
}

impl ColumnKind {
    /// The reading that was guessed, and the other that fitted every training cell.
    pub fn two_readings(&self) -> Option<[&'static str; 2]> {
        const POINT: &str = "a decimal point (1.234 is just over 1, and in 1,234 the comma sets \
                             off thousands)";
        const COMMA: &str = "a decimal comma (1,234 is just over 1, and in 1.234 the point sets \
                             off thousands)";
        let example = |order| match order {
            DateOrder::Dmy => "day first (03/04/05 is 3 April 2005)",
            DateOrder::Mdy => "month first (03/04/05 is 4 March 2005)",
            DateOrder::Ymd => "year first (03/04/05 is 5 April 2003)",
        };
        match self {
            Self::Numerals { format, .. } if format.is_guess => Some(match format.notation {
                Notation::DecimalComma => [COMMA, POINT],
                _ => [POINT, COMMA],
            }),
            Self::Date(dates) => Some([dates.format.order?, dates.format.rival?].map(example)),
            _ => None,
        }
    }
}

fn sample<'a>(frame: &'a Frame, column: usize) -> impl Iterator<Item = Cell<'a>> {
    let (n_rows, n_sampled) = (frame.n_rows(), frame.n_rows().min(SAMPLE));
    (0..n_sampled).map(move |place| frame.cell(place * n_rows / n_sampled, column))
}

/// Whether a cell's time came with a zone; `None` where it is no time, or that is not known.
pub(super) fn zone(frame: &Frame, column: usize, cell: Cell) -> Option<bool> {
    match cell {
        Cell::Date(seconds) if !seconds.is_nan() => frame.has_zone(column),
        Cell::Text(text) => WrittenDate::parse(text).map(|date| date.clock.offset.is_some()),
        _ => None,
    }
}
