//! How a tabular model reads its columns, and what a stream has yet to find a place for.

use crate::data::TextModel;
use crate::data::schema::Lookup;
use crate::data::schema::arrivals::{Arrival, Arrivals};
use crate::data::schema::date_format::DateFormat;
use crate::data::schema::dates::DatePart;
use crate::data::schema::{
    ColumnKind, DateColumn, DateOrder, Field, FieldKind, Notation, NumberFormat, Schema,
};
use crate::encode::grid::Grid;
use crate::encode::growth::{Novelty, Outside};
use crate::encode::positions::PositionEncoder;
use serde::{Deserialize, Serialize};
use std::sync::OnceLock;

layout! {
    struct Arrival { field: usize, level: String, first_row: u64, count: u32 }

    #[serde(transparent)]
    struct Arrivals { waiting: Vec<Arrival> }

    enum DatePart { Trend, Hour, Weekday, Month, MonthDay, DaysLeft, YearDay }

    struct Field { column: usize, kind: FieldKind }

    enum FieldKind { Number, Category { levels: Vec<String> }, Date(DatePart), Text(usize) }
    enum Notation { Plain, DecimalPoint, DecimalComma, Either, Clock }
    struct NumberFormat { notation: Notation, unit: String, is_guess: bool }
    enum DateOrder { Dmy, Mdy, Ymd }
    struct DateFormat { order: Option<DateOrder>, rival: Option<DateOrder>, first_year: i32 }
    struct DateColumn { gaps: Vec<String>, format: DateFormat, has_zone: Option<bool> }
    struct TextModel {
        column: usize,
        hashes: Vec<u32>,
        rarities: Vec<f32>,
        weights: Vec<f32>,
        #[serde(skip)]
        places: OnceLock<foldhash::HashMap<u32, u32>>,
    }
    struct Schema {
        columns: Vec<ColumnKind>,
        fields: Vec<Field>,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        texts: Vec<TextModel>,
        #[serde(default, rename = "rules", with = "rules")]
        reads_synonyms: bool,
        #[serde(skip)]
        lookup: OnceLock<Lookup>,
    }

    struct Grid {
        knots: Vec<f64>,
        n_slots: usize,
        missing: f32,
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        is_noise: bool,
        #[serde(default, skip_serializing_if = "is_free")]
        sign: i8,
    }

    struct Outside {
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        below: Vec<f64>,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        above: Vec<f64>,
        gaps: usize,
    }

    struct Novelty { levels: Arrivals, outside: Vec<(usize, Outside)> }

    struct PositionEncoder {
        schema: Schema,
        grids: Vec<Grid>,
        is_sparse: bool,
        row_length: usize,
    }
}

/// A schema of format 2 has no rules, and its categories read no synonyms.
mod rules {
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(reads_synonyms: &bool, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_str(if *reads_synonyms { "Format3" } else { "Format2" })
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<bool, D::Error> {
        Ok(String::deserialize(input)? == "Format3")
    }
}

fn is_free(sign: &i8) -> bool {
    *sign == 0
}

#[derive(Serialize, Deserialize)]
enum StoredKind {
    Number,
    Flag,
    Numerals {
        gaps: Vec<String>,
        #[serde(default)]
        format: NumberFormat,
    },
    Empty,
    Category {
        coverage: f32,
    },
    /// Only in format 2.
    Date,
    Dates(DateColumn),
}

converted!(ColumnKind => StoredKind);

impl From<&ColumnKind> for StoredKind {
    fn from(kind: &ColumnKind) -> Self {
        match kind.clone() {
            ColumnKind::Number => Self::Number,
            ColumnKind::Flag => Self::Flag,
            ColumnKind::Numerals { gaps, format } => Self::Numerals { gaps, format },
            ColumnKind::Empty => Self::Empty,
            ColumnKind::Category { coverage } => Self::Category { coverage },
            ColumnKind::Date(dates) => Self::Dates(dates),
        }
    }
}

impl From<StoredKind> for ColumnKind {
    fn from(stored: StoredKind) -> Self {
        match stored {
            StoredKind::Number => Self::Number,
            StoredKind::Flag => Self::Flag,
            StoredKind::Numerals { gaps, format } => Self::Numerals { gaps, format },
            StoredKind::Empty => Self::Empty,
            StoredKind::Category { coverage } => Self::Category { coverage },
            StoredKind::Date => Self::Date(DateColumn::default()),
            StoredKind::Dates(dates) => Self::Date(dates),
        }
    }
}
