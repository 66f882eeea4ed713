//! Whether a text column of numerals measures something, or is a code such as a zip code.

use super::levels::LevelCounts;
use super::strays::{MANY_VALUES, Strays};
use super::text;

/// Numerals of five digits or more are seldom counts, ages or years.
const LONG: f64 = 1e4;

/// A text column that has numerals and little else.
#[derive(Debug, Default)]
pub(super) struct Numerals {
    /// Words that are neither numerals nor the usual marks of a gap.
    strays: Strays,
    /// Each value and its number of rows, commonest first.
    values: Vec<(f64, usize)>,
    /// Whether some cell explains why a parser left the column as text.
    has_gaps: bool,
    /// Whether some cell is a number already, or is not whole.
    has_reals: bool,
    has_leading_zeros: bool,
}

impl Numerals {
    /// `None` where the column has more than a few words. `strays` has any that `counts` forgot.
    pub fn new(
        counts: &LevelCounts,
        strays: Strays,
        has_blanks: bool,
        has_numbers: bool,
    ) -> Option<Self> {
        let has_gaps = has_blanks || strays.len() > 0;
        let mut found = Self { strays, has_gaps, has_reals: has_numbers, ..Self::default() };
        for (spelling, count) in &counts.counts {
            let spelling = spelling.trim();
            if let Some(value) = text::numeral(spelling) {
                found.has_reals |= value.fract() != 0.0;
                found.has_leading_zeros |= matches!(spelling.as_bytes(), [b'0', b'0'..=b'9', ..]);
                found.values.push((value, *count));
                continue;
            }
            found.has_gaps = true;
            if !text::is_gap(spelling) {
                found.strays.add(spelling);
            }
            if !found.strays.are_few() {
                return None;
            }
        }
        Some(found)
    }

    /// The stray words, if the numerals are quantities.
    pub fn into_gaps(self) -> Option<Vec<String>> {
        self.strays.clone().into_gaps(self.values.len()).filter(|_| self.are_quantities())
    }

    fn are_quantities(&self) -> bool {
        if self.has_leading_zeros || self.has_reals {
            return !self.has_leading_zeros;
        }
        // Long quantities, such as prices, repeat only where they are rounded.
        let is_long = self.share(|value, _| value >= LONG) > 0.5;
        if is_long && self.share(|value, _| value % 10.0 == 0.0) < 0.5 && self.repeat_as_codes() {
            return false;
        }
        // Without gaps, someone made these text on purpose. But where most are unique, though
        // not all as IDs are, a category would be of no use.
        let unique = self.share(|_, count| count == 1);
        self.has_gaps || (self.values.len() >= MANY_VALUES && (0.5..0.99).contains(&unique))
    }

    fn n_rows(&self) -> f64 {
        self.values.iter().map(|&(_, count)| count as f64).sum()
    }

    /// The share of the rows whose value and count pass `test`.
    fn share(&self, test: impl Fn(f64, usize) -> bool) -> f64 {
        let passing = self.values.iter().filter(|&&(value, count)| test(value, count));
        passing.map(|&(_, count)| count as f64).sum::<f64>() / self.n_rows()
    }

    /// Whether values recur more than those of a smooth distribution would.
    fn repeat_as_codes(&self) -> bool {
        /// A quantity may have a few spikes, such as a cap or a default.
        const SPIKES: usize = 3;
        /// Skew alone makes equal pairs up to about ten times as common as an even spread does.
        const EXCESS_PAIRS: f64 = 30.0;
        let mut sorted: Vec<f64> = self.values.iter().map(|&(value, _)| value).collect();
        sorted.sort_unstable_by(f64::total_cmp);
        let (n_values, n_rows) = (sorted.len(), self.n_rows());
        let range = (2.0 * (sorted[3 * n_values / 4] - sorted[n_values / 4])).max(1.0);
        // Enough rows make a quantity repeat too, but then it takes every value in its range.
        let fills_range = n_values > 1000 && n_values as f64 > range / 2.0;
        let pairs = |count: f64| count * (count - 1.0) / 2.0;
        let equal: f64 = self.values.iter().skip(SPIKES).map(|&(_, n)| pairs(n as f64)).sum();
        (n_rows >= 3.0 * n_values as f64 && !fills_range)
            || equal >= (EXCESS_PAIRS * pairs(n_rows) / range).max(10.0)
    }
}
