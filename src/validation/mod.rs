//! Which rows judge the candidates of a search, and the runs that try them.
//!
//! Rows are held out at random, with each group and each row's copies kept together; or they are
//! the latest ones; or the caller gives them. A family supplies its candidates, and how to train
//! one.

mod copies;
mod folds;
mod later;
mod split;
mod trials;

pub(crate) use copies::find_copies;
pub(crate) use folds::{Fold, Folds, Holdout};
pub(crate) use later::split_in_time;
pub(crate) use trials::{Job, Judge, Outcome};
