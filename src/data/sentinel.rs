//! Far, repeated values such as 999999, and how a model comes to read them as ordinary ones.
//!
//! Training sees a stand-in for each sentinel. Features are periodic, so a slight shift of each
//! frequency puts the sentinel a whole number of cycles from its stand-in, and the model's
//! formula needs no extra step. Only where f32 is too coarse for that does prediction swap the
//! value, by a [`Substitution`].

use super::Encoding;
use super::spread::Spread;

/// A far value found in two columns, and in this share of all, is the whole table's code.
const COMMON_SHARE: f64 = 0.05;
/// A column that never showed that code takes it too, from this many scales, where aligning
/// moves no frequency noticeably.
const UNSEEN_DISTANCE: f64 = 500.0;
/// Past this many scales, rounding an f32 phase starts to cost accuracy.
const FAR: f64 = 1e5;
/// A substitution covers this share of the sentinel's distance on each side of it, so that
/// it still matches after rounding to f32.
const MARGIN: f64 = 1e-4;

/// A column's sentinel, and the z that training sees instead.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Sentinel {
    pub column: usize,
    pub value: f64,
    pub stand_in: f64,
}

/// In `column`, prediction reads a value from `low` to `high` as `replacement`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Substitution {
    /// The column's number.
    pub column: usize,
    /// The least value that is replaced.
    pub low: f64,
    /// The greatest value that is replaced.
    pub high: f64,
    /// In the column's own unit.
    pub replacement: f64,
}

impl Substitution {
    pub(crate) fn apply(&self, x: f64) -> f64 {
        if self.low <= x && x <= self.high { self.replacement } else { x }
    }
}

impl Sentinel {
    /// Each column's far value that repeats, or else the one that the table's columns share.
    pub(super) fn recognise(spreads: &[Spread]) -> Vec<Self> {
        let mut suspects: Vec<f64> =
            spreads.iter().filter_map(|spread| Some(spread.suspect?.0)).collect();
        suspects.sort_unstable_by(f64::total_cmp);
        let common = suspects
            .chunk_by(|a, b| a == b)
            .max_by_key(|run| run.len())
            .filter(|run| run.len() as f64 >= (COMMON_SHARE * spreads.len() as f64).max(2.0))
            .map(|run| run[0]);
        let sentinel = |(column, spread): (usize, &Spread)| {
            let is_far = |value: &f64| {
                spread.scale > 0.0 && (value - spread.center).abs() > UNSEEN_DISTANCE * spread.scale
            };
            let value = match spread.suspect {
                Some((value, count)) if count >= 2 || Some(value) == common => value,
                _ => common.filter(is_far)?,
            };
            Some(Self { column, value, stand_in: 0.0 })
        };
        spreads.iter().enumerate().filter_map(sentinel).collect()
    }

    /// The place in `sentinels`, which are in order of column, of the one that is `x` in `column`.
    pub fn find(sentinels: &[Self], column: usize, x: f64) -> Option<usize> {
        sentinels
            .binary_search_by_key(&column, |sentinel| sentinel.column)
            .ok()
            .filter(|&at| sentinels[at].value == x)
    }

    /// Shifts this column's raw `frequencies`, to give the sentinel its stand-in's features.
    pub fn align(&self, encoding: &Encoding, frequencies: &mut [f32]) {
        // The distance as prediction will round it.
        let gap = f64::from(self.distance(encoding) as f32) - self.offset(encoding);
        if gap.is_normal() {
            frequencies.iter_mut().for_each(|v| *v = ((f64::from(*v) * gap).round() / gap) as f32);
        }
    }

    /// The substitution that it needs, if aligning is not enough.
    pub fn substitution(&self, encoding: &Encoding) -> Option<Substitution> {
        let (column, distance) = (self.column, self.distance(encoding).abs());
        (distance * encoding.gain[column] > FAR || distance > f32::MAX.into()).then(|| {
            Substitution {
                column,
                low: (self.value - MARGIN * distance).max(f64::MIN),
                high: (self.value + MARGIN * distance).min(f64::MAX),
                replacement: encoding.center[column] + self.offset(encoding),
            }
        })
    }

    fn distance(&self, encoding: &Encoding) -> f64 {
        self.value - encoding.center[self.column]
    }

    /// The stand-in's distance from the centre, in the column's own unit.
    fn offset(&self, encoding: &Encoding) -> f64 {
        let gain = encoding.gain[self.column];
        if gain > 0.0 { self.stand_in / gain } else { 0.0 }
    }
}
