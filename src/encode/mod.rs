//! From raw rows to z, the blocks of f32 that the kernels read.

pub(crate) mod background;
pub(crate) mod block;
pub(crate) mod bounds;
mod column_stats;
mod feature_stats;
pub(crate) mod grid;
pub(crate) mod growth;
pub(crate) mod maps;
mod noise;
pub(crate) mod positions;
mod report;
pub(crate) mod sentinel;
mod source;
mod starting_maps;
mod table;
pub(crate) mod target;
mod text;
mod text_ridge;

pub(crate) use background::Background;
pub(crate) use block::{Block, Encoding};
pub(crate) use bounds::Bounds;
pub(crate) use feature_stats::FeatureStats;
pub(crate) use grid::Grid;
pub(crate) use growth::{Growth, Novelty};
pub(crate) use maps::{FieldMap, Maps, look_up_sparse};
pub(crate) use noise::Suspects;
pub(crate) use positions::{PositionEncoder, Trend};
pub use report::ColumnReport;
pub(crate) use sentinel::Sentinel;
pub use sentinel::Substitution;
pub(crate) use sentinel::Substitutions;
pub(crate) use source::{Centering, Encoder, Source};
pub(crate) use starting_maps::{CurveShape, SlotCounts};
pub(crate) use table::{Feed, Table};
pub(crate) use target::TargetScale;
pub(crate) use text::learn_texts;
