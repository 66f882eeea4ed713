//! Choosing every setting that the user left open, on held-out rows.
//!
//! One [`Race`] serves every model. What it tries is data: each family's [`Recipe`].

mod blend;
mod candidate;
mod evidence;
mod factory;
mod fields;
mod plan;
mod race;
mod recipe;
mod rounds;
mod trial;
pub(crate) mod trial_table;

pub(crate) use candidate::{Candidate, Shape};
pub(crate) use factory::{Factory, Trained};
pub(crate) use fields::without_rounding_error;
pub(crate) use plan::{Choice, Lineup, Pick, Plan};
pub(crate) use race::Race;
pub(crate) use recipe::Recipe;
pub(crate) use trial::{MapKind, Trial};
