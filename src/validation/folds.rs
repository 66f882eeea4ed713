//! Which rows train a candidate, and which evaluate it.

use super::split::{Partition, Split};
use crate::context::Context;
use crate::data::{self, Targets};
use crate::encode::{Feed, Table};
use crate::error::Result;
use crate::random::Seed;

/// Small tables hold out more of their five parts in turn, until this many rows, or groups, are
/// held out.
const WANTED_HELD: usize = 1500;
const LEAST_PARTS: usize = 5;
/// Where one class has nearly all the rows, the others decide a score. More parts are then held
/// out, until they have this many of those.
const WANTED_EVENTS: usize = 30;

/// A large table holds out one part in this many, or fewer rows if that is enough.
const MOST_PARTS: usize = 7;
const ENOUGH_HELD: usize = 16_000;

/// The held-out rows of a fold have at most this many scores.
const MOST_SCORES: usize = 1 << 21;

/// Classes of up to this many rows get as many folds.
const FEW_ROWS: usize = 8;

/// Where the held-out rows come from.
#[derive(Debug)]
#[allow(clippy::large_enum_variant, reason = "a search has one")]
pub(crate) enum Holdout<'a> {
    /// From the pool. `copies` gives, for each place in it, the first that holds the same row.
    Random { copies: Option<Vec<u32>>, most_folds: usize },
    /// These rows of another feed. The whole pool trains.
    Given { feed: Feed<'a>, ids: &'a [u32] },
}

/// One division of the pool.
#[derive(Debug)]
pub(crate) struct Fold {
    /// Places in the pool.
    pub train: Vec<u32>,
    pub held: Table,
}

/// A random pool of the training rows, divided into folds.
#[derive(Debug)]
pub(crate) struct Folds {
    /// Row numbers.
    pub pool: Vec<u32>,
    /// Empty where nothing can be held out.
    pub folds: Vec<Fold>,
    /// The share of the pool that is neither a copy of another row nor in its group.
    pub independent_share: f64,
    /// The rows of the pool outside its largest class; for a regression, all.
    n_events: usize,
}

impl Folds {
    /// Divides the rows `pool` of `feed`, which are in a random order, for `n_outputs` scores.
    pub fn new(
        feed: Feed,
        pool: Vec<u32>,
        holdout: Holdout,
        n_outputs: usize,
        context: &Context,
    ) -> Result<Self> {
        let (targets, most_held) = (&feed.targets, (2 * ENOUGH_HELD).min(MOST_SCORES / n_outputs));
        let largest = largest_class(targets, &pool);
        let n_events = (pool.len() - largest.unwrap_or(0)).max(1);
        let (copies, most_folds) = match holdout {
            Holdout::Random { copies, most_folds } => (copies, most_folds),
            Holdout::Given { feed, ids } => {
                let held = feed.load_whole(&data::subsample(ids, most_held, Seed(0)), context)?;
                let folds = vec![Fold { train: (0..pool.len() as u32).collect(), held }];
                let independent_share = Partition::new(targets, &pool, None).independent_share();
                return Ok(Self { pool, folds, independent_share, n_events });
            }
        };
        let partition = Partition::new(targets, &pool, copies);
        // A group's rows are alike, so it is the groups that make a score reliable.
        let size =
            if targets.groups.is_some() { partition.n_clusters().max(1) } else { pool.len() };
        // With a few rows of each class, every fold must take one from each. A class that alone
        // lost a row would be the least likely answer for it.
        let few = largest.filter(|count| (2..=FEW_ROWS).contains(count));
        let (n_parts, n_folds) =
            few.map_or(parts_and_folds(size, n_events, most_folds), |count| (count, count));

        let folds = context.map(partition.splits(n_parts, n_folds), |Split { train, held }| {
            let rows = Vec::from_iter(held.iter().take(most_held).map(|&at| pool[at as usize]));
            Ok(Fold { train, held: feed.load_whole(&rows, context)? })
        })?;
        Ok(Self { pool, folds, independent_share: partition.independent_share(), n_events })
    }

    /// How many independent rows of even classes would tell as much as the pool. A row of a rare
    /// class tells four times as much as one of those, and the others little.
    pub fn effective_rows(&self) -> f64 {
        self.independent_share * self.pool.len().min(4 * self.n_events) as f64
    }

    /// Whether the held-out rows are none of the pool's.
    pub fn is_given(&self) -> bool {
        self.folds.first().is_some_and(|fold| fold.train.len() == self.pool.len())
    }

    /// The row numbers of the first `count` training rows of `fold`.
    pub fn train_rows(&self, fold: &Fold, count: usize) -> Vec<u32> {
        fold.train.iter().take(count).map(|&place| self.pool[place as usize]).collect()
    }
}

/// How many parts `size` rows or groups are dealt to, and how many of those are held out in turn.
fn parts_and_folds(size: usize, n_events: usize, most_folds: usize) -> (usize, usize) {
    let n_parts = (size / WANTED_HELD).clamp(LEAST_PARTS, MOST_PARTS).max(size / ENOUGH_HELD);
    let folds_for = |wanted: usize, count| (wanted * n_parts).div_ceil(count).min(most_folds);
    (n_parts, folds_for(WANTED_HELD, size).max(folds_for(WANTED_EVENTS, n_events)))
}

/// The most rows of one class in `pool`, or `None` for a regression.
fn largest_class(targets: &Targets, pool: &[u32]) -> Option<usize> {
    let mut counts = vec![0; targets.n_classes()?];
    pool.iter().for_each(|&row| counts[targets.value(row) as usize] += 1);
    counts.into_iter().max()
}

#[cfg(test)]
mod tests {
    use super::parts_and_folds;

    #[test]
    fn a_long_table_with_few_events_is_held_out_as_a_short_one_is() {
        assert_eq!(parts_and_folds(30_000, 10_000, 3), (7, 1));
        assert_eq!(parts_and_folds(30_000, 150, 3), (7, 2));
        assert_eq!(parts_and_folds(30_000, 20, 3), (7, 3));
        assert_eq!(parts_and_folds(1000, 500, 3), (5, 3));
    }
}
