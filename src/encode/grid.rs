//! Where a field's values fall among the rows of its lookup tables.
//!
//! A value's *position* is a fractional row number. A number's is interpolated between the
//! knots, and flat beyond the last; a category's is its level's row.

use serde::{Deserialize, Serialize};

use crate::packed;
use crate::simd;

/// Knots closer than this, for their size and for the column's spread, differ by rounding alone.
const ROUNDING: f64 = 1e-6;
/// A column of up to this many times the usual number of knots keeps every value, if its values
/// recur this often on average. They are then settings or codes, each with an effect of its own.
const DISCRETE_FACTOR: usize = 4;
const DISCRETE_REPEATS: usize = 8;

/// The rows of one field's tables.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Grid {
    /// Increasing. A category has none.
    #[serde(with = "packed")]
    pub knots: Vec<f64>,
    pub n_slots: usize,
    /// The position of a gap: a last row of its own where the training rows had gaps, and
    /// otherwise that of a typical value.
    pub missing: f32,
    /// Whether the field holds only rounding error. It then has one knot, and never gains more.
    #[serde(default, skip_serializing_if = "packed::is_default")]
    pub is_noise: bool,
    /// 1 where the scores may only rise along the knots, −1 where they may only fall, and else 0.
    #[serde(default, skip_serializing_if = "packed::is_default")]
    pub sign: i8,
}

impl Grid {
    /// For a category whose first row is that of unknown levels.
    pub fn of_levels(n_levels: usize, has_gaps: bool) -> Self {
        let missing = if has_gaps { n_levels + 1 } else { 0 };
        let n_slots = n_levels + 1 + usize::from(has_gaps);
        Self { knots: Vec::new(), n_slots, missing: missing as f32, is_noise: false, sign: 0 }
    }

    /// For a number that wavers about `centre` by rounding error alone.
    pub fn of_noise(centre: f64) -> Self {
        Self { knots: vec![centre], n_slots: 1, missing: 0.0, is_noise: true, sign: 0 }
    }

    /// For a number, with about `wanted` knots. Its sample is `n_zeros` zeros and `values`,
    /// which may hold gaps.
    pub fn of_numbers(mut values: Vec<f64>, n_zeros: usize, wanted: usize) -> Self {
        let n_values = values.len();
        values.retain(|value| !value.is_nan());
        let has_gaps = values.len() < n_values;
        // Infinity is the edge of its column.
        let finite =
            || values.iter().copied().filter(|x| x.is_finite()).chain((n_zeros > 0).then_some(0.0));
        let [low, high] =
            [finite().reduce(f64::min), finite().reduce(f64::max)].map(|x| x.unwrap_or(0.0));
        values.iter_mut().for_each(|value| *value = value.clamp(low, high));
        values.sort_unstable_by(f64::total_cmp);
        let (count, negatives) = (values.len() + n_zeros, values.partition_point(|&x| x < 0.0));
        let ranked = |rank: usize| match rank.checked_sub(negatives) {
            None => values[rank],
            Some(past) if past < n_zeros || count == 0 => 0.0,
            Some(_) => values[rank - n_zeros],
        };
        let mut knots = values.clone();
        if n_zeros > 0 || count == 0 {
            knots.insert(negatives, 0.0);
        }
        knots.dedup();
        let is_discrete =
            knots.len() <= DISCRETE_FACTOR * wanted && DISCRETE_REPEATS * knots.len() <= count;
        if knots.len() > wanted && !is_discrete {
            // Quantiles of the rows follow the bulk, and those of the distinct values reach
            // what lies beside a spike.
            let of_rows = evenly(count, wanted - wanted / 3).map(ranked);
            knots = of_rows.chain(evenly(knots.len(), wanted / 3).map(|at| knots[at])).collect();
            knots.sort_unstable_by(f64::total_cmp);
        }
        let spread = 0.5 * knots[knots.len() * 3 / 4] - 0.5 * knots[knots.len() / 4];
        knots.dedup_by(|next, last| *next - *last <= ROUNDING * next.abs().min(spread));
        let n_slots = knots.len() + usize::from(has_gaps);
        let mut grid = Self { knots, n_slots, missing: 0.0, is_noise: false, sign: 0 };
        grid.missing = match has_gaps {
            true => grid.knots.len() as f32,
            false => grid.position(ranked(count.saturating_sub(1) / 2)),
        };
        grid
    }

    pub fn is_category(&self) -> bool {
        self.knots.is_empty()
    }

    /// The position of a value as a reader gives it.
    #[inline]
    pub fn position(&self, value: f64) -> f32 {
        simd::position(&self.knots, self.missing, value)
    }

    /// Whether a stored grid suits a field of `n_levels` levels, or with `None` a number.
    pub fn is_valid(&self, n_levels: Option<usize>) -> bool {
        let least = n_levels.map_or(self.knots.len(), |n_levels| n_levels + 1);
        self.is_category() == n_levels.is_some()
            && self.sign.unsigned_abs() <= u8::from(!self.is_category())
            && self.knots.iter().all(|knot| knot.is_finite())
            && self.knots.is_sorted_by(|a, b| a < b)
            && (least..=least + 1).contains(&self.n_slots)
            && (0.0..=(self.n_slots - 1) as f32).contains(&self.missing)
    }
}

/// `count` evenly spaced places among `length`, the first and the last included.
fn evenly(length: usize, count: usize) -> impl Iterator<Item = usize> {
    let steps = count.max(2) - 1;
    (0..=steps).map(move |step| (step * (length - 1) + steps / 2) / steps)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_interpolate_and_stay_flat_beyond_the_knots() {
        let grid = Grid::of_numbers(vec![10.0, -2.0, 2.0, 2.0], 1, 16);
        assert_eq!(grid.knots, [-2.0, 0.0, 2.0, 10.0]);
        let values = [-1e300, -1.0, 0.0, 4.0, 10.0, 1e300, f64::NAN];
        assert_eq!(values.map(|x| grid.position(x)), [0.0, 0.5, 1.0, 2.25, 3.0, 3.0, 2.0]);
    }

    #[test]
    fn gaps_get_a_row_and_rounding_gets_no_knot() {
        let grid = Grid::of_numbers(vec![0.3, 0.1 + 0.2, 1.0, 2.0, f64::NAN], 0, 16);
        assert_eq!((grid.knots.len(), grid.n_slots, grid.position(f64::NAN)), (3, 4, 3.0));
        let offset = Grid::of_numbers(vec![1.7e9, 1.7e9 + 1.0, 1.7e9 + 2.0], 0, 16);
        assert_eq!(offset.knots.len(), 3);
        assert!(Grid::of_numbers(vec![f64::NAN], 0, 16).is_valid(None));
    }
}
