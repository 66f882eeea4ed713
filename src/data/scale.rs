//! One look at the training rows: are they finite, and how is each column spread?

use super::spread::Spread;
use super::{Encoding, Population, Rows, Sentinel};
use crate::context::Context;
use crate::error::{Error, Result, require_memory};
use crate::limits;
use crate::random::Seed;

/// The spreads come from at most this many rows, and from fewer of a wide table.
const SAMPLE_ROWS: std::ops::RangeInclusive<usize> = 1024..=4096;
const SAMPLE_VALUES: usize = 1 << 21;
/// Values read between two checks for an interruption.
const CHUNK_VALUES: usize = 1 << 20;

/// What the rows show of each column.
#[derive(Debug, Clone)]
pub(crate) struct Survey {
    pub encoding: Encoding,
    /// Each column's variance in z.
    pub variances: Vec<f64>,
}

/// The least and greatest value of each column, zero excluded, and their counts.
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

    fn add(&mut self, rows: &Rows, ids: &[u32], input: &'static str) -> Result<()> {
        let (mut buffer, mut finite) = (Vec::new(), true);
        let mut stored = vec![0; if rows.is_sparse() { self.low.len() } else { 0 }];
        let widen = |low: &mut f64, high: &mut f64, x: f64| {
            *low = if x < *low { x } else { *low };
            *high = if x > *high { x } else { *high };
        };
        for &i in ids {
            let row = rows.row(i as usize, &mut buffer);
            finite &= row.values.iter().fold(true, |finite, x| finite & x.is_finite());
            self.non_zeros += row.values.iter().filter(|&&x| x != 0.0).count();
            if rows.is_sparse() {
                row.for_each(|j, x| {
                    widen(&mut self.low[j], &mut self.high[j], x);
                    stored[j] += 1;
                });
            } else {
                let ranges = self.low.iter_mut().zip(&mut self.high);
                ranges.zip(row.values).for_each(|((low, high), &x)| widen(low, high, x));
            }
        }
        for (j, _) in stored.iter().enumerate().filter(|&(_, &count)| count < ids.len()) {
            widen(&mut self.low[j], &mut self.high[j], 0.0);
        }
        if finite { Ok(()) } else { rows.require_finite(input, ids.iter().map(|&i| i as usize)) }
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
                ranges.add(&rows, ids, input)?;
            }
        }
        Ok(ranges)
    }
}

impl Survey {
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
        let spreads = context.map(columns.chunks_mut(group).enumerate(), |(index, columns)| {
            let spread = |(j, values)| {
                Spread::new(std::mem::take(values), count, (ranges.low[j], ranges.high[j]))
            };
            Ok((index * group..).zip(columns).map(spread).collect::<Vec<_>>())
        })?;
        Self::from_spreads(&spreads.concat())
    }

    fn from_spreads(spreads: &[Spread]) -> Result<Self> {
        let usable =
            |scale: f64| scale == 0.0 || (1.0 / limits::SCALE..=limits::SCALE).contains(&scale);
        if let Some(column) = spreads.iter().position(|spread| !usable(spread.scale)) {
            return Err(Error::Invalid(format!(
                "X varies on a scale of {:e} in column {column}, outside the {:e} to {:e} that float32 \
                 frequencies can serve; change its unit",
                spreads[column].scale,
                1.0 / limits::SCALE,
                limits::SCALE,
            )));
        }
        let filled = spreads.iter().map(|spread| spread.filled).sum();
        let sentinel = |(column, spread): (usize, &Spread)| {
            Some(Sentinel { column, value: spread.sentinel?, stand_in: 0.0 })
        };
        let encoding = Encoding {
            center: spreads.iter().map(|spread| spread.center).collect(),
            gain: spreads
                .iter()
                .map(|spread| if spread.scale > 0.0 { 1.0 / spread.scale } else { 0.0 })
                .collect(),
            sentinels: spreads.iter().enumerate().filter_map(sentinel).collect(),
            filled,
        };
        Ok(Self { encoding, variances: spreads.iter().map(|spread| spread.variance).collect() })
    }
}
