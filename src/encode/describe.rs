//! An encoder as plain data, for those who read a model without this crate.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};

use super::{Centering, Encoder, Substitution};
use crate::data::{ColumnKind, FieldKind, MOST_CHARACTERS, Schema};

/// A row-major array, as NumPy can take it without a Python object for each number.
#[derive(Debug, Serialize)]
pub(crate) struct Array {
    dtype: &'static str,
    shape: Vec<usize>,
    #[serde(serialize_with = "as_bytes")]
    bytes: Vec<u8>,
}

fn as_bytes<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_bytes(bytes)
}

/// A type of number, with NumPy's name for it.
pub(crate) trait Number: bytemuck::Pod {
    const DTYPE: &str;
}

impl Number for u32 {
    const DTYPE: &str = "uint32";
}

impl Number for f32 {
    const DTYPE: &str = "float32";
}

impl Number for f64 {
    const DTYPE: &str = "float64";
}

impl Array {
    pub fn vector<T: Number>(values: &[T]) -> Self {
        let bytes = bytemuck::cast_slice(values).to_vec();
        Self { dtype: T::DTYPE, shape: vec![values.len()], bytes }
    }

    pub fn matrix<T: Number>(values: &[T], height: usize, width: usize) -> Self {
        Self { shape: vec![height, width], ..Self::vector(values) }
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct ColumnDescription {
    /// "number", "category" or "date".
    kind: &'static str,
    text: Option<TextDescription>,
}

/// How the spelling of a category is read.
#[derive(Debug, Serialize)]
struct TextDescription {
    hashes: Array,
    rarities: Array,
    weights: Array,
    most_characters: usize,
    /// A row for the unknown level, and one for each level.
    level_scores: Array,
}

/// How a field's value comes from its column.
#[derive(Debug, Serialize)]
pub(crate) struct FieldDescription<'a> {
    column: usize,
    kind: &'static str,
    levels: &'a [String],
    /// Other words that read as a level, with their positions.
    synonyms: BTreeMap<&'static str, f64>,
    /// Which of its column's text scores it is.
    score: usize,
}

#[derive(Debug, Serialize)]
pub(crate) struct CenteringDescription {
    center: Array,
    /// Rows of (column, low, high, replacement), the widest range first.
    substitutions: Array,
}

impl Centering {
    pub fn describe(&self) -> CenteringDescription {
        let mut ranges = self.substitutions.all.clone();
        // Halved, since the whole width may overflow.
        let width = |range: &Substitution| range.high / 2.0 - range.low / 2.0;
        ranges.sort_by(|one, other| width(other).total_cmp(&width(one)));
        let row = |own: &Substitution| [own.column as f64, own.low, own.high, own.replacement];
        let rows = Vec::from_iter(ranges.iter().flat_map(row));
        CenteringDescription {
            center: Array::vector(&self.center),
            substitutions: Array::matrix(&rows, ranges.len(), 4),
        }
    }
}

pub(crate) fn describe_fields(schema: &Schema) -> Vec<FieldDescription<'_>> {
    let fields = schema.fields().iter().enumerate();
    let described = fields.map(|(place, field)| FieldDescription {
        column: field.column,
        kind: field.kind.name(),
        levels: schema.levels(place),
        synonyms: schema.synonyms(place),
        score: if let FieldKind::Text(score) = field.kind { score } else { 0 },
    });
    described.collect()
}

fn describe_text(schema: &Schema, column: usize) -> Option<TextDescription> {
    let (text, levels) = (schema.text(column)?, schema.levels(schema.fields_of(column).start));
    let n_scores = text.n_scores();
    let mut scores = vec![0.0; (1 + levels.len()) * n_scores];
    for (level, scores) in levels.iter().zip(scores.chunks_mut(n_scores).skip(1)) {
        text.score(level, scores);
    }
    Some(TextDescription {
        hashes: Array::vector(&text.hashes),
        rarities: Array::vector(&text.rarities),
        weights: Array::matrix(&text.weights, text.hashes.len(), n_scores),
        most_characters: MOST_CHARACTERS,
        level_scores: Array::matrix(&scores, 1 + levels.len(), n_scores),
    })
}

impl Encoder {
    fn kind_of(&self, column: usize) -> &'static str {
        match self.schema().map(|schema| &schema.columns()[column]) {
            Some(ColumnKind::Category { .. }) => "category",
            Some(ColumnKind::Date(_)) => "date",
            _ => "number",
        }
    }

    /// Whether every column is read as a number.
    pub fn is_numeric(&self) -> bool {
        (0..self.n_columns()).all(|column| self.kind_of(column) == "number")
    }

    pub fn describe_columns(&self) -> Vec<ColumnDescription> {
        let describe = |column| ColumnDescription {
            kind: self.kind_of(column),
            text: self.schema().and_then(|schema| describe_text(schema, column)),
        };
        (0..self.n_columns()).map(describe).collect()
    }

    /// How z comes from the columns, where members have no maps.
    pub fn centering(&self) -> Option<&Centering> {
        match self {
            Self::Affine(scales) => Some(scales.centering()),
            Self::Tables(_) => None,
        }
    }
}
