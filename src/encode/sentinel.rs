//! Far, repeated values such as 999999, and how a model comes to read them as ordinary ones.
//!
//! Training sees a stand-in for each sentinel, and prediction swaps it in by a [`Substitution`].
//! Features are periodic, so a slight shift of each frequency also puts a column's commonest
//! sentinel a whole number of cycles from its stand-in. The model's plain formula then holds for
//! those rows too, as far as f32 is fine enough.

use super::centering::Centering;
use super::column_stats::{CODES, ColumnStats};
use super::scales::Scales;
use super::substitution::{Sentinel, Substitution};
use super::target::TargetScale;
use crate::data::{Rows, Targets};
use crate::error::{Error, Result};

/// A far value found in two columns, and in this share of all, is a code of the whole table.
const COMMON_SHARE: f64 = 0.05;
/// A column that never showed such a code takes it too, from this many scales, where aligning
/// moves no frequency noticeably.
const UNSEEN_DISTANCE: f64 = 500.0;
/// A substitution covers this share of the sentinel's distance on each side of it, so that
/// it still matches after rounding to f32.
const MARGIN: f64 = 1e-4;

impl Scales {
    /// How prediction reads a row. The gains are in the model's frequencies.
    pub fn centering(&self) -> &Centering {
        self.centering.get_or_init(|| Centering::new(self.center.clone(), self.substitutions()))
    }

    /// Turns `frequencies` of z, which hold each column's part in turn, into those of x − center.
    pub fn fold_gains(&self, frequencies: &mut [f32]) -> Result<()> {
        let count = frequencies.len() / self.n_columns();
        for (own, gain) in frequencies.chunks_exact_mut(count).zip(&self.gain) {
            own.iter_mut().for_each(|v| *v = (f64::from(*v) * gain) as f32);
        }
        for codes in self.sentinels.chunk_by(|a, b| a.column == b.column) {
            codes[0].align(self, &mut frequencies[codes[0].column * count..][..count]);
        }
        let message = "the frequencies overflow float32; lower gamma, or change the columns' units";
        let is_finite = frequencies.iter().all(|v| v.is_finite());
        is_finite.then_some(()).ok_or_else(|| Error::Invalid(message.into()))
    }

    /// Undoes [`fold_gains`](Self::fold_gains), up to rounding and the sentinels' slight shift.
    pub fn unfold_gains(&self, frequencies: &mut [f32]) {
        let count = frequencies.len() / self.n_columns();
        for (own, &gain) in frequencies.chunks_exact_mut(count).zip(&self.gain) {
            let unfold = |v: f32| if gain > 0.0 { (f64::from(v) / gain) as f32 } else { 0.0 };
            own.iter_mut().for_each(|v| *v = unfold(*v));
        }
    }

    /// What makes a model read sentinels and far values as training does.
    fn substitutions(&self) -> Vec<Substitution> {
        let (mut rest, mut substitutions) = (&self.sentinels[..], Vec::new());
        for column in 0..self.n_columns() {
            let codes;
            (codes, rest) = rest.split_at(rest.partition_point(|code| code.column == column));
            let swapped = codes.iter().filter(|code| !code.is_unswapped);
            let own: Vec<_> = swapped.map(|code| code.substitution(self, codes)).collect();
            substitutions.extend(self.bounds.substitutions(column, &own));
        }
        substitutions
    }
}

impl Sentinel {
    /// Each column's far values that repeat, most common first, then those that the table shares.
    pub(super) fn recognise(columns: &[ColumnStats]) -> Vec<Self> {
        let shared = shared_codes(columns);
        let mut sentinels = Vec::new();
        for (column, stats) in columns.iter().enumerate() {
            let seen = stats
                .suspects
                .iter()
                .filter(|(value, count)| *count >= 2 || shared.contains(value))
                .map(|(value, _)| value);
            let unseen = shared.iter().filter(|&&value| {
                stats.suspects.iter().all(|&(suspect, _)| suspect != value)
                    && stats.scale > 0.0
                    && (value - stats.center).abs() > UNSEEN_DISTANCE * stats.scale
            });
            sentinels.extend(seen.chain(unseen).map(|&value| Self {
                column,
                value,
                stand_in: 0.0,
                is_unswapped: false,
            }));
        }
        sentinels
    }

    /// Moves a sentinel's stand-in from the median to the edge of its column, where having the
    /// sentinel says something of the target. The model can then tell those rows apart.
    pub fn place(scales: &mut Scales, rows: &Rows, targets: &Targets, ids: &[u32]) {
        let sentinels = &mut scales.sentinels;
        if sentinels.is_empty() {
            return;
        }
        let target = TargetScale::robust(targets, ids);
        // Real values count as three classes: low, middling and high.
        let n_classes = targets.n_classes();
        let class = |row: u32| match (n_classes, target.encode(targets.value(row))) {
            (Some(_), label) => label as usize,
            (None, value) => usize::from(value > -0.5) + usize::from(value > 0.5),
        };
        let mut all = vec![0.0; n_classes.unwrap_or(3)];
        let (mut marked, mut buffer) = (vec![all.clone(); sentinels.len()], Vec::new());
        for &row in ids.iter().step_by(ids.len().div_ceil(1 << 14)) {
            all[class(row)] += 1.0;
            rows.row(row as usize, &mut buffer).for_each(|j, x| {
                if let Some(at) = Self::find(sentinels, j, x) {
                    marked[at][class(row)] += 1.0;
                }
            });
        }
        for (sentinel, marked) in sentinels.iter_mut().zip(marked) {
            let share = marked.iter().sum::<f64>() / all.iter().sum::<f64>();
            // Four standard deviations from chance, in some class.
            let is_informative = marked
                .iter()
                .zip(&all)
                .any(|(count, all)| (count - share * all).powi(2) > 16.0 * (share * all).max(1.0));
            sentinel.stand_in = if is_informative { 4.0 } else { 0.0 };
        }
    }

    /// Shifts this column's raw `frequencies`, to give the sentinel its stand-in's features.
    fn align(&self, scales: &Scales, frequencies: &mut [f32]) {
        // The distance as prediction will round it.
        let gap = f64::from(self.distance(scales) as f32) - self.offset(scales);
        if gap.is_normal() {
            frequencies.iter_mut().for_each(|v| *v = ((f64::from(*v) * gap).round() / gap) as f32);
        }
    }

    /// Its substitution, which covers no other of its column's `codes`.
    fn substitution(&self, scales: &Scales, codes: &[Self]) -> Substitution {
        let margin = codes
            .iter()
            .filter(|code| code.value != self.value)
            .map(|code| (code.value - self.value).abs() / 3.0)
            .fold(MARGIN * self.distance(scales).abs(), f64::min);
        Substitution {
            column: self.column,
            low: (self.value - margin).max(f64::MIN),
            high: (self.value + margin).min(f64::MAX),
            replacement: scales.center[self.column] + self.offset(scales),
        }
    }

    fn distance(&self, scales: &Scales) -> f64 {
        self.value - scales.center[self.column]
    }

    /// The stand-in's distance from the centre, in the column's own unit.
    fn offset(&self, scales: &Scales) -> f64 {
        let gain = scales.gain[self.column];
        if gain > 0.0 { self.stand_in / gain } else { 0.0 }
    }
}

/// The far values that many columns share, most common first.
fn shared_codes(columns: &[ColumnStats]) -> Vec<f64> {
    let mut values: Vec<f64> =
        columns.iter().flat_map(|stats| &stats.suspects).map(|&(value, _)| value).collect();
    values.sort_unstable_by(f64::total_cmp);
    let least = (COMMON_SHARE * columns.len() as f64).max(2.0);
    let mut runs: Vec<_> =
        values.chunk_by(|a, b| a == b).filter(|run| run.len() as f64 >= least).collect();
    runs.sort_by_key(|run| run.len());
    runs.iter().rev().take(CODES).map(|run| run[0]).collect()
}
