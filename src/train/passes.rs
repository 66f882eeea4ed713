//! The order of a run's visits, handed out in segments so that a long run needs no more memory
//! than one pass.

use rand::RngExt;

use crate::context::Context;
use crate::data::{Encoding, Examples, Table};
use crate::error::Result;
use crate::random::{Generator, Seed};

/// Values of z in one loaded segment, which then stays in the second-level cache.
const SEGMENT_VALUES: f64 = 65_536.0;
/// A segment's length is a multiple of this, so that no batch is cut.
pub(crate) const SEGMENT_UNIT: usize = 128;

/// Pass after pass over a list of visits.
#[derive(Debug, Clone)]
pub(crate) struct Passes {
    visits: Vec<u32>,
    /// `None` keeps the given order.
    generator: Option<Generator>,
    position: usize,
    remaining: usize,
}

impl Passes {
    /// `total` visits in all, shuffled afresh for each pass where there is a `seed`.
    pub fn new(visits: Vec<u32>, total: usize, seed: Option<Seed>) -> Self {
        Self {
            position: visits.len(),
            remaining: if visits.is_empty() { 0 } else { total },
            visits,
            generator: seed.map(Seed::generator),
        }
    }

    pub fn remaining(&self) -> usize {
        self.remaining
    }

    /// The next `count` visits, or those that are left.
    pub fn take(&mut self, count: usize) -> Option<Vec<u32>> {
        let count = count.min(self.remaining);
        self.remaining -= count;
        let mut segment = Vec::with_capacity(count);
        while segment.len() < count {
            if self.position == self.visits.len() {
                self.position = 0;
            }
            let length = (count - segment.len()).min(self.visits.len() - self.position);
            let rest = &mut self.visits[self.position..];
            // Shuffling only what is handed out keeps each call short, however long a pass is.
            if let Some(generator) = &mut self.generator {
                (0..length).for_each(|i| {
                    rest.swap(i, generator.random_range(i as u32..rest.len() as u32) as usize)
                });
            }
            segment.extend(&rest[..length]);
            self.position += length;
        }
        (count > 0).then_some(segment)
    }

    /// Loads the visits, which are rows of `examples`, in segments of about `stretch` or fewer,
    /// and hands each to `train` in turn.
    pub fn stream(
        mut self,
        examples: &Examples,
        encoding: &Encoding,
        stretch: usize,
        context: &Context,
        mut train: impl FnMut(&mut Table) -> Result<()>,
    ) -> Result<()> {
        let length = ((SEGMENT_VALUES / encoding.row_length()) as usize)
            .max(1024)
            .min(stretch)
            .next_multiple_of(SEGMENT_UNIT);
        let mut tables = vec![Table::default(); context.threads()];
        while self.remaining > 0 {
            let segments: Vec<Vec<u32>> =
                (0..tables.len()).map_while(|_| self.take(length)).collect();
            context.map(tables.iter_mut().zip(&segments), |(table, visits)| {
                table.load(examples, encoding, visits);
                Ok(())
            })?;
            tables[..segments.len()].iter_mut().try_for_each(&mut train)?;
        }
        Ok(())
    }
}
