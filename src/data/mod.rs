//! The caller's data, borrowed and checked: matrices, frames and targets.

mod examples;
mod frame;
pub(crate) mod kept;
mod outcomes;
mod rolled_up;
mod rows;
pub(crate) mod schema;
pub(crate) mod seen;
mod targets;
mod values;

pub use examples::Examples;
pub(crate) use examples::{Population, Subset, subsample};
pub use frame::{Cell, Column, Frame};
pub(crate) use kept::KeptRows;
pub(crate) use outcomes::Outcomes;
pub(crate) use rolled_up::rolled_up_counts;
pub use rows::Rows;
pub(crate) use schema::Field;
pub use schema::Warning;
pub(crate) use schema::grams::{MOST_CHARACTERS, OutOfFold, TextModel, for_each_gram};
pub(crate) use schema::{Arrivals, ColumnKind, DatePart, FieldKind, Reader, Schema};
pub(crate) use seen::SeenRows;
pub use targets::Targets;
#[cfg(feature = "python")]
pub(crate) use targets::require_weights;
pub use values::Values;
