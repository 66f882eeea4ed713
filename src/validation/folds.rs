//! Which rows train a candidate, and which evaluate it.

use super::copies::find_copies;
use super::split::{Partition, Split};
use crate::context::Context;
use crate::data::{self, Outcomes, Targets};
use crate::encode::{Feed, Table};
use crate::error::Result;
use crate::random::Seed;
use crate::train::{Pool, Problem, span};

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

/// One division of the pool.
#[derive(Debug, Clone)]
pub(crate) struct Fold {
    /// Places in the pool.
    pub train: Vec<u32>,
    /// Row numbers, of the validation rows where there are any, and those rows as loaded.
    held_ids: Vec<u32>,
    pub held: Table,
}

/// The divisions of a [`Pool`].
#[derive(Debug, Clone)]
pub(crate) struct Folds {
    /// Empty where nothing can be held out.
    pub folds: Vec<Fold>,
    /// The share of the pool that is neither a copy of another row nor in its group.
    pub independent_share: f64,
}

impl Folds {
    /// The problem's validation rows judge, and the whole pool trains; or else the pool is divided.
    pub fn new(problem: &Problem, pool: &Pool, context: &Context) -> Result<Self> {
        let (targets, n_rows) = (&problem.rows.targets, pool.ids.len());
        let most_held = (2 * ENOUGH_HELD).min(MOST_SCORES / problem.objective.n_outputs());
        let fold = |train, held_ids| Fold { train, held_ids, held: Table::default() };
        let (partition, folds);
        if let Some(given) = problem.validation {
            partition = Partition::new(targets, &pool.ids, None);
            let held_ids = data::subsample(given.ids, most_held, Seed(0));
            folds = vec![fold((0..n_rows as u32).collect(), held_ids)];
        } else {
            partition = Partition::new(targets, &pool.ids, find_copies(&pool.table, context)?);
            let largest = largest_class(targets, &pool.ids);
            let n_events = (n_rows - largest.unwrap_or(0)).max(1);
            // A group's rows are alike, so it is the groups that make a score reliable.
            let size = targets.groups.map_or(n_rows, |_| partition.n_clusters().max(1));
            // Each fold is a run of every candidate. Only the smallest tables need all five.
            let most_folds = if size < WANTED_HELD / 3 { LEAST_PARTS } else { 3 };
            // With a few rows of each class, every fold must take one from each. A class that
            // alone lost a row would be the least likely answer for it.
            let few = largest.filter(|count| (2..=FEW_ROWS).contains(count));
            let (n_parts, n_folds) =
                few.map_or(parts_and_folds(size, n_events, most_folds), |count| (count, count));
            let of_split = |Split { train, held }| fold(train, pool.rows(&held, most_held));
            folds = partition.splits(n_parts, n_folds).into_iter().map(of_split).collect();
        }
        Self { folds, independent_share: partition.independent_share() }
            .load(problem, pool, context)
    }

    /// The same divisions of the same rows, as `problem` reads them.
    pub fn load(mut self, problem: &Problem, pool: &Pool, context: &Context) -> Result<Self> {
        let rows = problem.validation.unwrap_or(problem.rows);
        let source = problem.source(rows)?;
        let feed = Feed::new(&source, rows.targets, problem.scale);
        context.map(&mut self.folds, |Fold { train, held_ids, held }| {
            *held = feed.load_whole(held_ids, context)?;
            if problem.parameters.lifts_rare() && !problem.repeats.is_empty() {
                // Least squares answers for the oversampled classes, and is judged on the same.
                let Outcomes { weights, targets } = &mut held.outcomes;
                let repeats = targets.iter().map(|&class| problem.repeats[class as usize] as f32);
                weights.iter_mut().zip(repeats).for_each(|(weight, times)| *weight *= times);
            }
            if problem.is_rotated && problem.parameters.refine && problem.validation.is_none() {
                span::project(held, &feed.load(&pool.rows(train, usize::MAX), context)?, context)?;
            }
            Ok(())
        })?;
        Ok(self)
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
