//! Which rows judge the candidates of a search.
//!
//! Rows are held out at random, with each group and each row's copies kept together; or they are
//! the latest ones; or the caller gives them.

mod copies;
mod folds;
mod later;
mod split;

pub(crate) use folds::{Fold, Folds};
pub(crate) use later::split_in_time;
