//! A frame's cells as the numbers of a schema's fields.

use std::ops::Range;

use std::sync::OnceLock;

use super::grams::OutOfFold;
use super::levels::UNKNOWN;
use super::{Field, FieldKind, Lookup, Schema, text};
use crate::data::frame::{Cell, Column, Frame, Selection};
use crate::error::{Diagnostic, Error, Result};

/// A dictionary-coded column whose dictionary has been read already.
#[derive(Debug)]
struct Translation<'a> {
    field: usize,
    codes: &'a Column<'a>,
    values: Vec<f64>,
}

/// A text's scores are worked out for this many rows at a time, when one of them is first read.
const TEXT_ROWS: usize = 32;

/// Reads the fields of one frame. A gap reads as NaN.
#[derive(Debug)]
pub(crate) struct Reader<'a> {
    schema: &'a Schema,
    lookup: &'a Lookup,
    frame: &'a Frame<'a>,
    /// In order of field.
    translations: Vec<Translation<'a>>,
    /// For each text column, the scores of each run of rows.
    scores: Vec<Vec<OnceLock<Vec<f32>>>>,
    out_of_fold: &'a [OutOfFold],
}

impl Schema {
    pub fn reader<'a>(&'a self, frame: &'a Frame) -> Result<Reader<'a>> {
        self.require_width(frame)?;
        Ok(Reader::new(self, frame))
    }
}

impl<'a> Reader<'a> {
    fn new(schema: &'a Schema, frame: &'a Frame) -> Self {
        let scores = vec![
            vec![
                OnceLock::new();
                frame.n_rows().div_ceil(TEXT_ROWS) * schema.texts.len().min(1)
            ];
            schema.texts.len()
        ];
        let (lookup, translations) = (schema.lookup(), Vec::new());
        let mut reader = Self { schema, lookup, frame, translations, scores, out_of_fold: &[] };
        if frame.matrix().is_none() {
            let fields = 0..schema.fields.len();
            reader.translations = fields.filter_map(|field| reader.translate(field)).collect();
        }
        reader
    }

    /// For the frame that the schema was learnt from, whose texts then read as `out_of_fold`.
    pub fn with_scores(self, out_of_fold: &'a [OutOfFold]) -> Self {
        Self { out_of_fold, ..self }
    }

    pub fn schema(&self) -> &'a Schema {
        self.schema
    }

    pub fn n_rows(&self) -> usize {
        self.frame.n_rows()
    }

    /// Writes the field's values in `rows` to `out`.
    pub fn read(&self, field: usize, rows: &[u32], out: &mut [f64]) -> Result<()> {
        self.read_selection(field, &Selection::Ids(rows), &mut out[..rows.len()])
    }

    /// Like [`read`](Self::read), for consecutive rows.
    pub fn read_span(&self, field: usize, rows: Range<usize>, out: &mut [f64]) -> Result<()> {
        let out = &mut out[..rows.len()];
        self.read_selection(field, &Selection::Span(rows), out)
    }

    /// Visits in order the fields of `row` that are not zero, gaps included. Of a sparse matrix,
    /// only the stored values and the categories are read.
    pub fn non_zeros(&self, row: usize, mut visit: impl FnMut(usize, f64)) -> Result<()> {
        let mut offer = |field: usize, known: Option<f64>| {
            let mut value = [known.unwrap_or(f64::INFINITY)];
            if value[0].is_infinite() {
                self.read_span(field, row..row + 1, &mut value)?;
            }
            if value[0] != 0.0 {
                visit(field, value[0]);
            }
            Ok(())
        };
        let Some(matrix) = self.frame.matrix() else {
            return (0..self.schema.fields.len()).try_for_each(|field| offer(field, None));
        };
        let mut buffer = Vec::new();
        let stored = matrix.row(row, &mut buffer);
        let mut filled = self.lookup.filled.iter().copied().peekable();
        for (place, &value) in stored.values.iter().enumerate() {
            let column = stored.columns.map_or(place, |columns| columns[place] as usize);
            let field = self.lookup.first_fields[column];
            while let Some(earlier) = filled.next_if(|&other| other < field) {
                offer(earlier, None)?;
            }
            if filled.peek() != Some(&field) {
                offer(field, Some(value))?;
            }
        }
        filled.try_for_each(|field| offer(field, None))
    }

    fn read_selection(&self, field: usize, rows: &Selection, out: &mut [f64]) -> Result<()> {
        let Field { column, ref kind } = self.schema.fields[field];
        let out_of_fold = self.out_of_fold.iter().find(|own| own.column == column);
        if let FieldKind::Text(score) = *kind {
            let width = self.schema.fields_of(column).len() - 1;
            match out_of_fold {
                Some(own) => rows.fill(out, |row| own.scores[row * width + score].into()),
                None => rows.fill(out, |row| self.text_scores(column, row)[score].into()),
            }
            return Ok(());
        }
        if let Ok(place) = self.translations.binary_search_by_key(&field, |each| each.field) {
            let Translation { codes, values, .. } = &self.translations[place];
            codes.quantities(rows, false, out);
            for code in out.iter_mut() {
                *code = if *code >= 0.0 { values[*code as usize] } else { f64::NAN };
            }
        } else if let Some(index) = self.schema.index(field) {
            rows.fill(out, |row| index.find(self.frame.cell(row, column)));
        } else {
            self.frame.quantities(column, rows, matches!(kind, FieldKind::Date(_)), out);
        }
        // Infinity marks the cells that are not of the field's own kind, such as numerals.
        if out.iter().fold(false, |any, value| any | value.is_infinite()) {
            for (place, value) in out.iter_mut().enumerate().filter(|(_, x)| x.is_infinite()) {
                let row = rows.row(place);
                let found = self.interpret(field, self.frame.cell(row, column));
                *value = found.ok_or_else(|| self.refusal(row, column))?;
            }
        }
        if let Some(OutOfFold { is_new, .. }) = out_of_fold {
            let new = out.iter_mut().enumerate().filter(|(place, _)| is_new[rows.row(*place)]);
            new.for_each(|(_, level)| *level = UNKNOWN);
        }
        if let FieldKind::Date(part) = kind {
            out.iter_mut().for_each(|seconds| *seconds = part.of(*seconds));
        }
        Ok(())
    }

    fn text_scores(&self, column: usize, row: usize) -> &[f32] {
        let place = self.schema.texts.partition_point(|text| text.column < column);
        let (model, first) = (&self.schema.texts[place], row - row % TEXT_ROWS);
        let scores = self.scores[place][row / TEXT_ROWS].get_or_init(|| {
            let mut scores = vec![f32::NAN; TEXT_ROWS * model.n_scores()];
            for (row, own) in (first..self.n_rows()).zip(scores.chunks_mut(model.n_scores())) {
                self.schema.text_of(self.frame, row, column).inspect(|text| model.score(text, own));
            }
            scores
        });
        &scores[(row - first) * model.n_scores()..]
    }

    /// A cell's level, number or seconds; `None` for what its column cannot hold.
    fn interpret(&self, field: usize, cell: Cell) -> Option<f64> {
        let Schema { columns, fields, .. } = self.schema;
        match self.schema.index(field) {
            Some(index) => Some(index.find(cell)),
            None => columns[fields[field].column].quantity(cell),
        }
    }

    /// `None` where the column has no dictionary, or one that costs more to read than its rows.
    fn translate(&self, field: usize) -> Option<Translation<'a>> {
        let coded = self.frame.coded(self.schema.fields[field].column)?;
        let entries = 0..coded.dictionary.n_rows();
        let is_text = matches!(self.schema.fields[field].kind, FieldKind::Text(_));
        let value = |at| self.interpret(field, coded.dictionary.cell(at)).unwrap_or(f64::INFINITY);
        (entries.len() < self.n_rows() && !is_text).then(|| Translation {
            field,
            codes: &coded.codes,
            values: entries.map(value).collect(),
        })
    }

    #[cold]
    fn refusal(&self, row: usize, column: usize) -> Error {
        let refusal = |found: &str| {
            Diagnostic::new("X", format!("has {found}")).in_column(column).at_row(row)
        };
        let found = match self.frame.cell(row, column) {
            Cell::Text(text) if text::numeral(text).is_none_or(f64::is_finite) => {
                format!("text, {:?},", text.chars().take(40).collect::<String>())
            }
            Cell::Date(seconds) if seconds.is_finite() => "a date".into(),
            cell if cell.quantity(false).is_finite() => "a number".into(),
            _ => {
                let advice = "replace it with a finite value, or with NaN for a missing value";
                return refusal("infinity").advising(advice).into();
            }
        };
        let held = self.schema.columns[column].describe();
        refusal(&found).continued(format_args!(", which held {held} in fit")).into()
    }
}
