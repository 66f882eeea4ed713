//! A fit's [`Problem`], and Adam on a member: its frequencies, its coefficients and any maps.

pub(crate) mod adam;
mod centring;
mod curve;
pub(crate) mod maps;
mod member;
mod monotone;
mod passes;
mod problem;
mod run;
mod sharing;
pub(crate) mod span;
mod tables;
mod weights;

pub(crate) use centring::ShuffledRows;
pub(crate) use curve::Curve;
pub(crate) use maps::MapConfig;
pub(crate) use member::{MemberConfig, MemberMoments, MemberRecord, MemberState, MemberWeights};
pub(crate) use passes::Passes;
pub(crate) use problem::{Pool, Problem, Purpose, RandomStream};
pub(crate) use run::{Run, Training, Visits};
pub(crate) use tables::TableConfig;
pub(crate) use weights::Weights;
