//! How a tabular model reads its columns, and what a stream has yet to find a place for.

use crate::data::schema::Lookup;
use crate::data::schema::arrivals::{Arrival, Arrivals};
use crate::data::schema::dates::DatePart;
use crate::data::schema::{ColumnKind, Field, FieldKind, Schema};
use crate::encode::grid::Grid;
use crate::encode::growth::{Novelty, Outside};
use crate::encode::positions::PositionEncoder;
use std::sync::OnceLock;

layout! {
    struct Arrival { field: usize, level: String, first_row: u64, count: u32 }

    #[serde(transparent)]
    struct Arrivals { waiting: Vec<Arrival> }

    enum DatePart { Trend, Hour, Weekday, Month }

    struct Field { column: usize, kind: FieldKind }

    enum FieldKind { Number, Category { levels: Vec<String> }, Date(DatePart) }

    enum ColumnKind {
        Number,
        Numerals { gaps: Vec<String> },
        Empty,
        Category { coverage: f32 },
        Date,
    }

    struct Schema {
        columns: Vec<ColumnKind>,
        fields: Vec<Field>,
        #[serde(skip)]
        lookup: OnceLock<Lookup>,
    }

    struct Grid {
        knots: Vec<f64>,
        n_slots: usize,
        missing: f32,
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        is_noise: bool,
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
