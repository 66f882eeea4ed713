//! The order of a run's visits, handed out in segments so that a long run needs no more memory
//! than one pass.

use rand::RngExt;

use crate::context::Context;
use crate::encode::{Feed, Table};
use crate::error::Result;
use crate::random::{Generator, Seed};

/// Values of z in one loaded segment, which then stays in the second-level cache.
const SEGMENT_VALUES: usize = 1 << 16;
/// Visits in a run, and the fewest runs that still mix well.
const RUN: usize = 16;
const LEAST_RUNS: usize = 400;
/// A segment's length is a multiple of this, so that no batch is cut.
const SEGMENT_UNIT: usize = 128;
/// Visits to loaded rows that are ordered at a time.
const LOADED_SEGMENT: usize = 1 << 16;

/// Pass after pass over a list of visits.
#[derive(Debug, Clone)]
pub(crate) struct Passes {
    /// The visits; or, with `runs`, where each run starts among them.
    items: Vec<u32>,
    runs: Option<Vec<u32>>,
    /// `None` keeps the given order.
    generator: Option<Generator>,
    position: usize,
    remaining: usize,
}

impl Passes {
    /// `total` visits in all, shuffled afresh for each pass where there is a `seed`.
    pub fn new(visits: Vec<u32>, total: usize, seed: Option<Seed>) -> Self {
        let remaining = if visits.is_empty() { 0 } else { total };
        Self {
            items: visits,
            runs: None,
            generator: seed.map(Seed::generator),
            position: 0,
            remaining,
        }
    }

    /// A single pass.
    pub fn once(visits: Vec<u32>, seed: Option<Seed>) -> Self {
        let total = visits.len();
        Self::new(visits, total, seed)
    }

    /// Like [`new`](Self::new), for places in a table whose rows are in random order already.
    ///
    /// Many such places are shuffled in short runs, which is as random and spares most cache
    /// misses. A heavy row's repeated visits must be spread, so they rule it out.
    pub fn over_pool(places: Vec<u32>, total: usize, seed: Seed) -> Self {
        if places.len() < RUN * LEAST_RUNS || !places.is_sorted_by(|a, b| a < b) {
            return Self::new(places, total, Some(seed));
        }
        let starts = (0..places.len() as u32).step_by(RUN).collect();
        Self { runs: Some(places), ..Self::new(starts, total, Some(seed)) }
    }

    pub fn remaining(&self) -> usize {
        self.remaining
    }

    /// Hands out the visits in segments of about `stretch` or fewer.
    pub fn segments(mut self, stretch: usize) -> impl Iterator<Item = Vec<u32>> {
        std::iter::from_fn(move || self.segment(stretch))
    }

    /// The next of its [`segments`](Self::segments).
    pub fn segment(&mut self, stretch: usize) -> Option<Vec<u32>> {
        self.take(stretch.clamp(1, LOADED_SEGMENT).next_multiple_of(SEGMENT_UNIT))
    }

    /// The next `count` visits, or those that are left.
    fn take(&mut self, count: usize) -> Option<Vec<u32>> {
        let count = count.min(self.remaining);
        self.remaining -= count;
        let Some(places) = self.runs.take() else {
            return (count > 0).then(|| self.next_items(count));
        };
        let mut segment = Vec::with_capacity(count + RUN);
        for start in self.next_items(count.div_ceil(RUN)) {
            // The last run overlaps the one before, so that all are equally long.
            segment.extend(&places[(start as usize).min(places.len() - RUN)..][..RUN]);
        }
        segment.truncate(count);
        self.runs = Some(places);
        (count > 0).then_some(segment)
    }

    fn next_items(&mut self, count: usize) -> Vec<u32> {
        let mut items = Vec::with_capacity(count);
        while items.len() < count {
            self.position %= self.items.len();
            let rest = &mut self.items[self.position..];
            let length = rest.len().min(count - items.len());
            // Shuffling only what is handed out keeps each call short, however long a pass is.
            if let Some(generator) = &mut self.generator {
                (0..length).for_each(|i| {
                    rest.swap(i, generator.random_range(i as u32..rest.len() as u32) as usize)
                });
            }
            items.extend(&rest[..length]);
            self.position += length;
        }
        items
    }

    /// Loads the visits, which are rows of the feed, in segments of about `stretch` or fewer,
    /// and hands each to `train` in turn.
    pub fn stream(
        mut self,
        feed: Feed,
        stretch: usize,
        context: &Context,
        mut train: impl FnMut(&mut Table) -> Result<()>,
    ) -> Result<()> {
        let length = (SEGMENT_VALUES / feed.row_length())
            .max(1024)
            .min(stretch)
            .next_multiple_of(SEGMENT_UNIT);
        let mut tables = vec![Table::default(); context.threads()];
        while self.remaining > 0 {
            let segments: Vec<Vec<u32>> =
                (0..tables.len()).map_while(|_| self.take(length)).collect();
            context.map(tables.iter_mut().zip(&segments), |(table, visits)| {
                feed.fill(visits, table)
            })?;
            tables[..segments.len()].iter_mut().try_for_each(&mut train)?;
        }
        Ok(())
    }
}
