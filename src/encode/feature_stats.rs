//! One look at the training rows: are they finite, and how is each column spread?

use super::column_stats::ColumnStats;
use super::{Bounds, Scales, Sentinel, Suspects};
use crate::context::Context;
use crate::data::{Population, Rows};
use crate::error::{Diagnostic, Result, require_memory};
use crate::limits;
use crate::random::Seed;
use crate::simd;

/// The statistics come from at most this many rows, and from fewer of a wide table.
const SAMPLE_ROWS: std::ops::RangeInclusive<usize> = 1024..=4096;
const SAMPLE_VALUES: usize = 1 << 21;
/// Values read between two checks for an interruption.
const CHUNK_VALUES: usize = 1 << 20;

/// What the rows show of each column.
#[derive(Debug, Clone)]
pub(crate) struct FeatureStats {
    pub scales: Scales,
    /// The columns that may be rounding error.
    pub suspects: Suspects,
}

/// The least and greatest value of each column, and how many values are not zero.
struct Ranges {
    low: Vec<f64>,
    high: Vec<f64>,
    non_zeros: usize,
}

impl Ranges {
    fn new(n_columns: usize) -> Self {
        Self {
            low: vec![f64::INFINITY; n_columns],
            high: vec![f64::NEG_INFINITY; n_columns],
            non_zeros: 0,
        }
    }

    fn widen(&mut self, j: usize, x: f64) {
        (self.low[j], self.high[j]) = (self.low[j].min(x), self.high[j].max(x));
    }

    /// Returns how many values are not zero, or `None` if one is not finite.
    fn add_dense(&mut self, rows: &Rows, ids: &[u32]) -> Option<usize> {
        let (width, mut buffer) = (self.low.len(), Vec::new());
        let [mut low, mut high] =
            [&self.low, &self.high].map(|ends| ends.repeat(simd::repeats(width, ids.len())));
        let stretch = |ids| simd::stretch(rows.gather(ids, &mut buffer), &mut low, &mut high);
        let non_zeros = ids.chunks(rows.chunk_length()).map(stretch).sum();
        for (j, (low, high)) in (0..width).cycle().zip(low.into_iter().zip(high)) {
            (self.low[j], self.high[j]) = (self.low[j].min(low), self.high[j].max(high));
        }
        non_zeros
    }

    /// Like [`add_dense`](Self::add_dense).
    fn add_sparse(&mut self, rows: &Rows, ids: &[u32]) -> Option<usize> {
        let (mut buffer, mut stored) = (Vec::new(), vec![0; self.low.len()]);
        let (mut finite, mut non_zeros) = (true, 0);
        for &i in ids {
            rows.row(i as usize, &mut buffer).for_each(|j, x| {
                self.widen(j, x);
                stored[j] += 1;
                finite &= x.is_finite();
                non_zeros += usize::from(x != 0.0);
            });
        }
        (0..stored.len()).filter(|&j| stored[j] < ids.len()).for_each(|j| self.widen(j, 0.0));
        finite.then_some(non_zeros)
    }

    fn measure(population: &Population, context: &Context) -> Result<Self> {
        let mut ranges = Self::new(population.rows.n_columns());
        let every_unlabeled: Vec<u32> =
            (0..(population.len() - population.ids.len()) as u32).collect();
        let unlabeled =
            population.unlabeled.map(|rows| (rows, &every_unlabeled[..], "X_unlabeled"));
        for (rows, ids, input) in
            std::iter::once((population.rows, population.ids, "X")).chain(unlabeled)
        {
            for ids in ids.chunks(CHUNK_VALUES.max(rows.n_columns()).div_ceil(rows.row_length())) {
                context.check()?;
                let add = if rows.is_sparse() { Self::add_sparse } else { Self::add_dense };
                match add(&mut ranges, &rows, ids) {
                    Some(non_zeros) => ranges.non_zeros += non_zeros,
                    None => rows.require_finite(input, ids.iter().map(|&i| i as usize))?,
                }
            }
        }
        Ok(ranges)
    }
}

impl FeatureStats {
    /// Fails on the first value that is not finite.
    pub fn new(population: &Population, seed: Seed, context: &Context) -> Result<Self> {
        let n_columns = population.rows.n_columns();
        require_memory(
            "scaling the columns",
            "the number of columns",
            160 * n_columns + 8 * population.len(),
        )?;
        let ranges = Ranges::measure(population, context)?;
        let row_length = ranges.non_zeros.div_ceil(population.len()).max(1);
        let count = (SAMPLE_VALUES / row_length)
            .clamp(*SAMPLE_ROWS.start(), *SAMPLE_ROWS.end())
            .min(population.len());
        require_memory("scaling the columns", "the number of columns", 16 * count * row_length)?;

        let mut columns = vec![Vec::new(); n_columns];
        let mut buffer = Vec::new();
        for (rows, ids) in population.sample(count, seed) {
            for i in ids {
                context.check()?;
                rows.row(i as usize, &mut buffer).for_each(|j, x| {
                    if x != 0.0 {
                        columns[j].push(x);
                    }
                });
            }
        }
        let group = n_columns.div_ceil(64);
        let groups = context.map(columns.chunks_mut(group).enumerate(), |(index, columns)| {
            let measure = |(j, values)| {
                ColumnStats::new(std::mem::take(values), count, (ranges.low[j], ranges.high[j]))
            };
            Ok((index * group..).zip(columns).map(measure).collect::<Vec<_>>())
        })?;
        Self::from_columns(&groups.concat())
    }

    /// Whether column `j`, which used to be constant at `center`, now varies on a `scale` that
    /// is usable and more than rounding error.
    pub fn is_real_change(&self, j: usize, center: f64, scale: f64) -> bool {
        (1.0 / limits::SCALE..=limits::SCALE).contains(&scale)
            && scale > super::noise::WAVERING * f64::EPSILON * center.abs()
            && self.suspects.likely.binary_search(&(j as u32)).is_err()
    }

    fn from_columns(columns: &[ColumnStats]) -> Result<Self> {
        let usable =
            |scale: f64| scale == 0.0 || (1.0 / limits::SCALE..=limits::SCALE).contains(&scale);
        if let Some(column) = columns.iter().position(|stats| !usable(stats.scale)) {
            let (least, most) = (1.0 / limits::SCALE, limits::SCALE);
            let problem = format!("varies on a scale of {:e}", columns[column].scale);
            let refusal = Diagnostic::new("X", problem).in_column(column).continued(format_args!(
                ", outside the {least:e} to {most:e} that float32 frequencies can serve"
            ));
            return Err(refusal.advising("change its unit").into());
        }
        let filled = columns.iter().map(|stats| stats.filled).sum();
        let scales = Scales {
            center: columns.iter().map(|stats| stats.center).collect(),
            gain: columns
                .iter()
                .map(|stats| if stats.scale > 0.0 { 1.0 / stats.scale } else { 0.0 })
                .collect(),
            sentinels: Sentinel::recognise(columns),
            bounds: Bounds::new(columns),
            noise: Vec::new(),
            filled,
            variances: columns.iter().map(|stats| stats.variance).collect(),
            given: None,
            centering: Default::default(),
        };
        Ok(Self { scales, suspects: Suspects::new(columns) })
    }
}
