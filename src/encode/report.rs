//! Telling the owner of a table how each column is read.

use super::PositionEncoder;
use crate::data::{ColumnKind, FieldKind};

/// How a model reads one column.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct ColumnReport {
    /// "number", "category", "date", "text" or "ignored".
    pub kind: &'static str,
    /// What was guessed, or why the column is ignored. It may be empty.
    pub note: String,
}

impl PositionEncoder {
    /// Whether the training rows had more than one value in `field`, as the model reads it.
    pub fn varies(&self, field: usize) -> bool {
        let (own, n_slots) = (&self.schema.fields()[field], self.grids[field].n_slots);
        // These have a slot that no row had: that of the unknown level, or of a number.
        let has_spare = [ColumnKind::Category { coverage: 1.0 }, ColumnKind::Empty]
            .contains(&self.schema.columns()[own.column]);
        n_slots > 1 + usize::from(has_spare)
    }

    pub fn report(&self, column: usize) -> ColumnReport {
        let (held, fields) = (&self.schema.columns()[column], self.schema.fields_of(column));
        let kinds = || self.schema.fields()[fields.clone()].iter().map(|field| &field.kind);
        let n_levels = match kinds().next() {
            Some(FieldKind::Category { levels }) => levels.len(),
            _ => 0,
        };
        if !fields.clone().any(|field| self.varies(field)) {
            let note = match held {
                ColumnKind::Empty => "it has only gaps",
                ColumnKind::Category { coverage: 1.0 } if n_levels == 0 => "it has only gaps",
                ColumnKind::Category { .. } if n_levels == 0 => {
                    "its values hardly repeat, as an ID's do, and their spelling is not read"
                }
                ColumnKind::Date(_) if self.grids[fields.start].is_noise => {
                    "its trend did not help"
                }
                _ if self.grids[fields.start].is_noise => {
                    "it holds only rounding error, or a trend that did not help"
                }
                _ => "it is constant",
            };
            return ColumnReport { kind: "ignored", note: note.into() };
        }
        let (kind, mut notes) = match held {
            ColumnKind::Category { coverage } => {
                let mut notes = vec![format!("{n_levels} levels")];
                let rare = 100.0 * (1.0 - coverage);
                notes.extend(
                    (rare >= 0.5).then(|| format!("{rare:.0}% of its rows have rarer ones")),
                );
                let Some(text) = self.schema.text(column) else {
                    return ColumnReport { kind: "category", note: notes.join("; ") };
                };
                notes.insert(0, format!("read by {} character n-grams", text.hashes.len()));
                ("text", notes)
            }
            ColumnKind::Date(dates) => {
                let varying = fields.clone().zip(kinds()).filter(|&(field, _)| self.varies(field));
                let parts = Vec::from_iter(varying.map(|(_, kind)| kind.name().replace('_', " ")));
                let mut notes = vec![format!("read as {}", parts.join(", "))];
                notes.extend(dates.format.order.map(|_| held.describe()));
                ("date", notes)
            }
            ColumnKind::Numerals { .. } => {
                ("number", vec![format!("text, read as {}", held.describe())])
            }
            _ => ("number", Vec::new()),
        };
        notes
            .extend(held.two_readings().map(|[_, other]| format!("a guess; it also fits {other}")));
        notes.extend((!held.gaps().is_empty()).then(|| format!("read as gaps: {:?}", held.gaps())));
        ColumnReport { kind, note: notes.join("; ") }
    }
}
