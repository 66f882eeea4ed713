//! What the owner of a table should hear of how it is read.

use crate::error::Diagnostic;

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
    /// The training rows had a few words among their dates, which are read as gaps.
    WordsAmongDates {
        /// The column's position.
        column: usize,
    },
    /// Every training cell fits two readings, as "1,234" and "03/04/2024" do.
    TwoReadings {
        /// The column's position.
        column: usize,
        /// The reading that the model takes.
        chosen: &'static str,
        /// The one that fits too.
        other: &'static str,
    },
    /// Times have a zone where those of the training rows had none, or the reverse.
    ZoneChanged {
        /// The column's position.
        column: usize,
        /// Whether they have one now.
        has_zone: bool,
    },
    /// A column of percentages has numbers above 1 without a percent sign.
    BarePercentages {
        /// The column's position.
        column: usize,
    },
}

impl From<Warning> for Diagnostic {
    fn from(warning: Warning) -> Self {
        let about = |column, problem: &str| Self::new("X", problem).in_column(column);
        match warning {
            Warning::ReadAsNumbers { column } => about(column, "has numbers written as text")
                .advising("they are read as numbers, and its other cells as missing. ")
                .continued("If they are codes, list the column in categorical_features"),
            Warning::MostlyUnseen { column, share } => {
                Self::from(format!("{:.0}% of the values", 100.0 * share))
                    .in_column(column)
                    .continued(" are unseen levels, which are all read as unknown")
                    .advising("check that they are written as they were in fit")
            }
            Warning::WordsAmongDates { column } => {
                about(column, "has a few cells that are no dates among the dates")
                    .advising("they are read as missing, and schema_ lists them")
            }
            Warning::TwoReadings { column, chosen, other } => Self::from("All the values")
                .in_column(column)
                .continued(format_args!(" fit two readings: {chosen}, or {other}. "))
                .continued("The first is taken")
                .advising("if that is wrong, convert the column before fit"),
            Warning::ZoneChanged { column, has_zone } => {
                let [now, then] = if has_zone { ["with", "none"] } else { ["without", "one"] };
                about(column, &format!("has times {now} a time zone"))
                    .continued(format_args!(", whose times had {then} in fit. "))
                    .continued("A time without a zone is read as UTC, so the hours may be shifted")
                    .advising("give the times as they were in fit")
            }
            Warning::BarePercentages { column } => {
                about(column, "has numbers without a percent sign").continued(
                    ", which held percentages in fit. They are read as they stand: 0.05 is 5%, \
                     and 5 is 500%",
                )
            }
        }
    }
}

impl std::fmt::Display for Warning {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        Diagnostic::from(*self).fmt(formatter)
    }
}
