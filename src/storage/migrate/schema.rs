//! How a tabular model of format 2 or 3 read its columns.

use serde::Deserialize;

use crate::data::schema::{DateColumn, NumberFormat};
use crate::data::{ColumnKind, Field, Schema, TextModel};
use crate::encode::{Encoder, Grid, PositionEncoder};

#[derive(Deserialize)]
pub(super) struct OldEncoder {
    schema: OldSchema,
    grids: Vec<Grid>,
    is_sparse: bool,
    row_length: usize,
}

#[derive(Deserialize)]
struct OldSchema {
    columns: Vec<OldKind>,
    fields: Vec<Field>,
    #[serde(default)]
    texts: Vec<TextModel>,
    #[serde(default)]
    rules: Rules,
}

/// Today's rules agree with those of format 2 on every number and date that it took. But it read
/// a category's cells by their spelling and value alone.
#[derive(Default, PartialEq, Deserialize)]
enum Rules {
    #[default]
    Format2,
    Format3,
}

#[derive(Deserialize)]
enum OldKind {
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

impl OldKind {
    fn migrate(self) -> ColumnKind {
        match self {
            Self::Number => ColumnKind::Number,
            Self::Flag => ColumnKind::Flag,
            Self::Numerals { gaps, format } => ColumnKind::Numerals { gaps, format },
            Self::Empty => ColumnKind::Empty,
            Self::Category { coverage } => ColumnKind::Category { coverage },
            Self::Date => ColumnKind::Date(DateColumn::default()),
            Self::Dates(dates) => ColumnKind::Date(dates),
        }
    }
}

impl OldEncoder {
    pub fn migrate(self) -> Encoder {
        let Self { schema: old, grids, is_sparse, row_length } = self;
        let schema = Schema {
            columns: old.columns.into_iter().map(OldKind::migrate).collect(),
            fields: old.fields,
            texts: old.texts,
            reads_synonyms: old.rules == Rules::Format3,
            lookup: Default::default(),
        };
        Encoder::Tables(PositionEncoder { schema, grids, is_sparse, row_length })
    }
}
