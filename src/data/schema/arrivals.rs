//! Levels that a schema does not know yet, counted over batches or partitions until they recur.

use std::borrow::Cow;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::levels::{self, UNKNOWN};
use super::{ColumnKind, FieldKind, Schema, TEXT_LEVEL_BYTES, text};
use crate::context::Context;
use crate::data::{Cell, Frame};
use crate::error::{Diagnostic, Result};
use crate::limits;

/// A row counts this much, and a later copy of a level's first row counts 1. A few passes over
/// one table then make no levels of its IDs.
const ROW: u32 = 8;

/// One unknown level of one field.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Arrival {
    pub field: usize,
    pub level: String,
    /// The fingerprint of its first row.
    pub first_row: u64,
    pub count: u32,
}

/// Unknown levels, oldest first.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Arrivals {
    pub waiting: Vec<Arrival>,
}

impl Arrivals {
    /// The levels in the rows `ids` that `schema` does not know.
    pub fn find(schema: &Schema, frame: &Frame, ids: &[u32], context: &Context) -> Result<Self> {
        let (mut found, mut fingerprints) = (Vec::<Arrival>::new(), HashMap::default());
        for &(field, ref index) in &schema.lookup().categories {
            let mut places = HashMap::<Cow<str>, usize>::default();
            let is_text = schema.text(schema.fields[field].column).is_some();
            for &row in ids {
                context.check()?;
                let cell = frame.cell(row as usize, schema.fields[field].column);
                let is_unknown = index.find(cell) == UNKNOWN;
                let level = is_unknown.then(|| levels::spelling(cell)).flatten();
                let Some(level) = level.filter(|level| !is_text || level.len() <= TEXT_LEVEL_BYTES)
                else {
                    continue;
                };
                if let Some(&place) = places.get(&level) {
                    found[place].count = found[place].count.saturating_add(ROW);
                } else if places.len() < 4 * limits::LEVELS {
                    let first_row =
                        *fingerprints.entry(row).or_insert_with(|| frame.fingerprint(row as usize));
                    places.insert(level.clone(), found.len());
                    found.push(Arrival { field, level: level.into(), first_row, count: ROW });
                }
            }
        }
        Ok(Self { waiting: found })
    }

    /// Adds those of `later` rows.
    pub fn extend(&mut self, later: &Self) {
        let key = |(place, arrival): (usize, &'_ Arrival)| {
            ((arrival.field, arrival.level.clone()), place)
        };
        let mut places = HashMap::from_iter(later.waiting.iter().enumerate().map(key));
        for own in &mut self.waiting {
            let key = (own.field, std::mem::take(&mut own.level));
            if let Some(other) = places.remove(&key).map(|place| &later.waiting[place]) {
                let copied = if other.first_row == own.first_row { ROW - 1 } else { 0 };
                own.count = own.count.saturating_add(other.count.saturating_sub(copied));
            }
            own.level = key.1;
        }
        let mut new = Vec::from_iter(places.into_values());
        new.sort_unstable();
        self.waiting.extend(new.into_iter().map(|place| later.waiting[place].clone()));
    }

    /// Forgets the rarest and, among equals, the oldest, until `most` are left.
    pub fn truncate(&mut self, most: usize) {
        if self.waiting.len() > most {
            self.waiting.sort_by_key(|arrival| arrival.count);
            self.waiting.drain(..self.waiting.len() - most);
        }
    }

    /// Moves the levels that have recurred to the end of their fields' lists, commonest first.
    /// Returns that schema with each new level's field and rows, or `None` if there are none.
    pub fn admit(
        &mut self,
        schema: &Schema,
        context: &Context,
    ) -> Option<(Schema, Vec<(usize, u32)>)> {
        let has_recurred = |arrival: &mut Arrival| {
            let column =
                schema.fields.get(arrival.field).map(|field| &schema.columns[field.column]);
            let coverage =
                if let Some(&ColumnKind::Category { coverage }) = column { coverage } else { 1.0 };
            arrival.count >= ROW * levels::least_rows(coverage.into())
        };
        let mut admitted = Vec::from_iter(self.waiting.extract_if(.., has_recurred));
        admitted.sort_by_key(|arrival| (arrival.field, std::cmp::Reverse(arrival.count)));
        let (mut fields, mut rows) = (None, Vec::new());
        for Arrival { field, level, count, .. } in admitted {
            let kind = fields.get_or_insert_with(|| schema.fields.clone()).get_mut(field);
            let Some(super::Field { column, kind: FieldKind::Category { levels } }) = kind else {
                continue;
            };
            if levels.len() >= limits::LEVELS {
                let warning = Diagnostic::new("X", "has new levels").in_column(*column);
                context.warn(warning.continued(format_args!(
                    ", which already has the {} that a category can hold. They are read as \
                     unknown; fit again on recent rows to learn them",
                    limits::LEVELS
                )));
                continue;
            }
            levels.push(level);
            rows.push((field, count / ROW));
        }
        Some((
            Schema { fields: fields?, lookup: Default::default(), ..schema.without_fields() },
            rows,
        ))
    }
}

impl Schema {
    /// A column that had only gaps in training, and now has words or dates, which read as gaps.
    pub fn unreadable_column(&self, frame: &Frame, ids: &[u32]) -> Option<usize> {
        let is_lost = |cell: Cell| match cell {
            Cell::Text(text) => {
                !text::is_gap(text) && ColumnKind::Empty.quantity(cell).is_none_or(f64::is_nan)
            }
            Cell::Date(seconds) => !seconds.is_nan(),
            _ => false,
        };
        let mut empty = (0..self.columns.len()).filter(|&at| self.columns[at] == ColumnKind::Empty);
        empty.find(|&column| ids.iter().any(|&row| is_lost(frame.cell(row as usize, column))))
    }
}
