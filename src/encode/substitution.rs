//! Values that a model reads as others: sentinels in training, and ranges in prediction.

use serde::{Deserialize, Serialize};

use crate::packed;

/// A column's sentinel, and the z that training sees instead.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sentinel {
    pub column: usize,
    pub value: f64,
    pub stand_in: f64,
    /// Whether prediction reads it as it is, since the frequencies are aligned to it. The model's
    /// scores then hold the rounding of its long phases.
    #[serde(default, skip_serializing_if = "packed::is_default")]
    pub is_unswapped: bool,
}

/// In `column`, prediction reads a value from `low` to `high` as `replacement`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Substitution {
    pub column: usize,
    pub low: f64,
    pub high: f64,
    /// In the column's own unit.
    pub replacement: f64,
}

/// A model's substitutions, with the range of each column that none of them touches.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Substitutions {
    /// In order of column.
    pub all: Vec<Substitution>,
    pub(super) low: Vec<f64>,
    pub(super) high: Vec<f64>,
}

impl Substitutions {
    /// For the columns of `center`, which `all` lie within.
    pub fn new(all: Vec<Substitution>, center: &[f64]) -> Self {
        let (mut low, mut high) = (vec![f64::MIN; center.len()], vec![f64::MAX; center.len()]);
        for each in &all {
            match each.column {
                j if each.high < center[j] => low[j] = low[j].max(each.high.next_up()),
                j => high[j] = high[j].min(each.low.next_down()),
            }
        }
        Self { all, low, high }
    }

    /// `x` in `column` as prediction reads it.
    #[inline]
    pub(super) fn apply(&self, column: usize, x: f64) -> f64 {
        if self.low[column] <= x && x <= self.high[column] {
            return x;
        }
        let mut own = places(&self.all, column, |each| each.column).map(|at| &self.all[at]);
        own.find(|each| each.low <= x && x <= each.high).map_or(x, |each| each.replacement)
    }
}

impl Sentinel {
    /// The place in `sentinels`, which are in order of column, of the one that is `x` in `column`.
    pub fn find(sentinels: &[Self], column: usize, x: f64) -> Option<usize> {
        places(sentinels, column, |each| each.column).find(|&at| sentinels[at].value == x)
    }
}

/// The places of `column`'s entries in `all`, which are in order of column.
pub(super) fn places<T>(
    all: &[T],
    column: usize,
    column_of: impl Fn(&T) -> usize,
) -> impl Iterator<Item = usize> {
    let first = all.partition_point(|each| column_of(each) < column);
    (first..all.len()).take_while(move |&at| column_of(&all[at]) == column)
}
