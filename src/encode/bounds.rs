//! Values far outside the bulk of their column, and the edges that stand in for them.
//!
//! Fourier features are periodic, so a far value would give its row arbitrary phases. Read as
//! its column's edge, it acts as a large value does and leaves the other columns their say.

use serde::{Deserialize, Serialize};

use super::Substitution;
use super::column_stats::ColumnStats;
use crate::packed;

/// A far value lies this many times as far from the centre as any ordinary one on its side,
/// and at least this many scales. Nearer ones keep the model's plain formula.
const MARGIN: f64 = 2.0;
const LEAST_SCALES: f64 = 8.0;
/// Keeps a bound off the round values that rows take, which float32 could put on its other side.
const OFF_ROUND: f64 = 1.000_737;
/// Where the training rows have far values, their edge lies this many scales past the ordinary
/// ones, so that the model can learn what they mean.
const SEPARATION: f64 = 1.5;

/// In each column, a value below `low` is read as `low_edge`, and one above `high` as
/// `high_edge`. A column with no bounds has the least and greatest finite numbers.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Bounds {
    #[serde(with = "packed")]
    pub low: Vec<f64>,
    #[serde(with = "packed")]
    pub high: Vec<f64>,
    #[serde(with = "packed")]
    pub low_edge: Vec<f64>,
    #[serde(with = "packed")]
    pub high_edge: Vec<f64>,
}

impl Bounds {
    /// No value of `n_columns` columns is far.
    pub fn none(n_columns: usize) -> Self {
        let (low, high) = (vec![f64::MIN; n_columns], vec![f64::MAX; n_columns]);
        Self { low_edge: low.clone(), high_edge: high.clone(), low, high }
    }

    pub(super) fn new(columns: &[ColumnStats]) -> Self {
        let mut bounds = Self::none(columns.len());
        for (j, column) in columns.iter().enumerate().filter(|(_, column)| column.scale > 0.0) {
            let side = |side: usize, sign: f64| {
                let (tail, scale) = (column.tails[side], column.scale);
                let limit = OFF_ROUND * (MARGIN * tail.last_inlier).max(LEAST_SCALES * scale);
                let has_far = tail.farthest > limit;
                let edge = if has_far { tail.last_inlier + SEPARATION * scale } else { tail.edge };
                [limit, edge].map(|distance| column.center + sign * distance)
            };
            [bounds.low[j], bounds.low_edge[j]] = side(0, -1.0);
            [bounds.high[j], bounds.high_edge[j]] = side(1, 1.0);
        }
        bounds
    }

    /// Whether the numbers are finite and in order, for `n_columns` columns.
    pub fn is_valid(&self, n_columns: usize) -> bool {
        let parts = [&self.low, &self.low_edge, &self.high_edge, &self.high];
        parts.iter().all(|part| part.len() == n_columns && part.iter().all(|x| x.is_finite()))
            && (0..n_columns).all(|j| parts.map(|part| part[j]).is_sorted())
    }

    /// Takes column `j` from `other`, widened so that `ordinary` is not far.
    pub fn adopt(&mut self, j: usize, other: &Self, ordinary: f64) {
        (self.low[j], self.high[j]) = (other.low[j].min(ordinary), other.high[j].max(ordinary));
        self.low_edge[j] = other.low_edge[j].min(ordinary);
        self.high_edge[j] = other.high_edge[j].max(ordinary);
    }

    /// Makes no value of column `j` from `low` to `high` far. The edges stay.
    pub fn admit(&mut self, j: usize, low: f64, high: f64) {
        self.low[j] = self.low[j].min(low).max(f64::MIN);
        self.high[j] = self.high[j].max(high).min(f64::MAX);
    }

    /// Widens column `j` to cover that of `other`, edges included.
    pub fn cover(&mut self, j: usize, other: &Self) {
        self.admit(j, other.low[j], other.high[j]);
        self.low_edge[j] = self.low_edge[j].min(other.low_edge[j]);
        self.high_edge[j] = self.high_edge[j].max(other.high_edge[j]);
    }

    /// `x` in column `j` as the model reads it.
    #[inline]
    pub fn apply(&self, j: usize, x: f64) -> f64 {
        match x {
            _ if x < self.low[j] => self.low_edge[j],
            _ if x > self.high[j] => self.high_edge[j],
            _ => x,
        }
    }

    /// The substitutions that do the same in `column`, where the sentinels' own `codes` have
    /// precedence. No two of those returned overlap.
    pub(super) fn substitutions(&self, column: usize, codes: &[Substitution]) -> Vec<Substitution> {
        let mut all = codes.to_vec();
        all.sort_by(|a, b| a.low.total_cmp(&b.low));
        let sides = [
            (f64::MIN, self.low[column].next_down(), self.low_edge[column]),
            (self.high[column].next_up(), f64::MAX, self.high_edge[column]),
        ];
        for (mut low, end, replacement) in sides {
            let mut pieces = Vec::new();
            for code in &all[..codes.len()] {
                let high = end.min(code.low.next_down());
                pieces.push(Substitution { column, low, high, replacement });
                low = low.max(code.high.next_up());
            }
            pieces.push(Substitution { column, low, high: end, replacement });
            all.extend(pieces.into_iter().filter(|piece| piece.low <= piece.high));
        }
        all
    }
}
