//! What the owner of a table should hear of how it is read.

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
            Self::WordsAmongDates { column } => {
                let detail = "; they are read as missing, and schema_ lists them";
                (
                    "X has a few cells that are no dates among the dates".into(),
                    column,
                    detail.into(),
                )
            }
            Self::TwoReadings { column, chosen, other } => {
                let detail = format!(
                    " fit two readings: {chosen}, or {other}. The first is taken; if that is \
                     wrong, convert the column before fit"
                );
                ("All the values".into(), column, detail)
            }
            Self::ZoneChanged { column, has_zone } => {
                let [now, then] = if has_zone { ["with", "none"] } else { ["without", "one"] };
                let detail = format!(
                    ", whose times had {then} in fit. A time without a zone is read as UTC, so \
                     the hours may be shifted; give the times as they were in fit"
                );
                (format!("X has times {now} a time zone"), column, detail)
            }
            Self::BarePercentages { column } => {
                let detail = ", which held percentages in fit. They are read as they stand: 0.05 \
                              is 5%, and 5 is 500%";
                ("X has numbers without a percent sign".into(), column, detail.into())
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
