//! The caller's data, borrowed and checked: matrices, targets and splits.

mod copies;
mod examples;
mod frame;
pub(crate) mod kept;
mod rows;
pub(crate) mod schema;
pub(crate) mod seen;
mod split;
mod targets;
mod values;

pub(crate) use copies::{add_to_fingerprint, find_copies, fingerprints};
pub use examples::Examples;
pub(crate) use examples::{Population, subsample};
pub use frame::{Cell, Column, Frame};
pub(crate) use kept::KeptRows;
pub use rows::Rows;
#[cfg(feature = "python")]
pub(crate) use schema::Field;
pub use schema::Warning;
pub(crate) use schema::{Arrivals, ColumnKind, DatePart, FieldKind, Reader, Schema};
pub(crate) use seen::SeenRows;
pub(crate) use split::{Partition, Split};
pub(crate) use targets::Repeats;
pub use targets::Targets;
pub use values::Values;
