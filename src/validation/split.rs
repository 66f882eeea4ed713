//! Dividing rows into those that train a candidate and those that evaluate it.
//!
//! Rows that belong together, as a group or as copies, form a cluster, which is never divided.
//! Clusters are dealt to the parts in order of their target, so each part gets its share of
//! every class, or of every range of values.

use std::collections::HashMap;

use crate::data::Targets;

/// One division of a list of rows, as places in that list, in order.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Split {
    pub train: Vec<u32>,
    pub held: Vec<u32>,
}

/// A list of rows, as clusters that are ready to be dealt.
#[derive(Debug)]
pub(crate) struct Partition {
    /// For each place, its cluster's turn in the deal. `None` for one that must always train.
    turns: Vec<Option<u32>>,
    n_clusters: usize,
    independent_share: f64,
}

impl Partition {
    /// `pool` holds row numbers in a random order. `copies` gives, for each place in it, the
    /// first place that holds the same row; the groups come from `targets`.
    pub fn new(targets: &Targets, pool: &[u32], copies: Option<Vec<u32>>) -> Self {
        let firsts = clusters(targets, pool, copies);
        let mut sizes = vec![0_u32; pool.len()];
        firsts.iter().for_each(|&first| sizes[first as usize] += 1);
        let strata = match targets.n_classes() {
            Some(n_classes) => rarest_classes(targets, n_classes, pool, &firsts),
            None => oriented(mean_values(targets, pool, &firsts, &sizes)),
        };
        // Within a class the largest go first, which evens out the parts' sizes.
        let rank = |place: usize| {
            let bits = strata[place]?.to_bits();
            // Whole numbers in the order of the floats.
            let stratum = if bits >> 63 == 0 { bits | 1 << 63 } else { !bits };
            Some(u128::from(stratum) << 64 | u128::from(!sizes[place]) << 32 | place as u128)
        };
        let mut dealt = Vec::from_iter((0..pool.len()).filter_map(rank));
        dealt.sort_unstable();
        let mut turns = vec![None; pool.len()];
        (0..).zip(&dealt).for_each(|(turn, &rank)| turns[rank as u32 as usize] = Some(turn));
        let turns = firsts.iter().map(|&first| turns[first as usize]).collect();
        let n_independent = sizes.iter().filter(|&&size| size > 0).count();
        let independent_share = n_independent as f64 / pool.len() as f64;
        Self { turns, n_clusters: dealt.len(), independent_share }
    }

    /// The clusters for each row.
    pub fn independent_share(&self) -> f64 {
        self.independent_share
    }

    /// How many clusters can be held out.
    pub fn n_clusters(&self) -> usize {
        self.n_clusters
    }

    /// The splits that hold out each of the first `n_splits` of `n_parts` parts. There are
    /// fewer where the clusters run out, and none where nothing can be held out.
    pub fn splits(&self, n_parts: usize, n_splits: usize) -> Vec<Split> {
        let split = |part: usize| {
            let is_held = |&place: &u32| {
                self.turns[place as usize].is_some_and(|turn| turn as usize % n_parts == part)
            };
            let (held, train) = (0..self.turns.len() as u32).partition(is_held);
            Split { train, held }
        };
        let splits = (0..n_splits.min(n_parts).min(self.n_clusters)).map(split);
        splits.filter(|split| !split.train.is_empty()).collect()
    }
}

/// The `values` or their negatives, whichever first rises, so that a target's sign changes no fold.
fn oriented(mut values: Vec<Option<f64>>) -> Vec<Option<f64>> {
    let mut given = values.iter().flatten();
    if given.next().is_some_and(|first| given.find(|&next| next != first) < Some(first)) {
        values.iter_mut().flatten().for_each(|value| *value = -*value);
    }
    values
}

/// For each place, the first place of its cluster.
fn clusters(targets: &Targets, pool: &[u32], copies: Option<Vec<u32>>) -> Vec<u32> {
    let mut parents = copies.unwrap_or_else(|| (0..pool.len() as u32).collect());
    let Some(groups) = targets.groups else { return parents };
    // Union-find, in which a parent never comes after its child.
    let root = |parents: &mut [u32], mut place: u32| {
        while parents[place as usize] != place {
            parents[place as usize] = parents[parents[place as usize] as usize];
            place = parents[place as usize];
        }
        place
    };
    let mut firsts = HashMap::new();
    for (place, &row) in (0..).zip(pool) {
        let first = *firsts.entry(groups[row as usize]).or_insert(place);
        let (own, other) = (root(&mut parents, place), root(&mut parents, first));
        parents[own.max(other) as usize] = own.min(other);
    }
    (0..pool.len() as u32).map(|place| root(&mut parents, place)).collect()
}

/// At the first place of each cluster, the rarest class in it.
///
/// A cluster that alone has some class gets none: if it were held out, no candidate could get
/// that class right. All get none where fewer than two classes could be evaluated.
fn rarest_classes(
    targets: &Targets,
    n_classes: usize,
    pool: &[u32],
    firsts: &[u32],
) -> Vec<Option<f64>> {
    let members = || pool.iter().map(|&row| targets.value(row) as usize).zip(firsts);
    let (mut counts, mut owners) = (vec![0_usize; n_classes], vec![None; n_classes]);
    let mut is_shared = vec![false; n_classes];
    for (class, &first) in members() {
        counts[class] += 1;
        is_shared[class] |= *owners[class].get_or_insert(first) != first;
    }
    let mut rarest: Vec<Option<usize>> = vec![None; pool.len()];
    if is_shared.iter().filter(|&&is_shared| is_shared).count() >= 2 {
        for (class, &first) in members() {
            let so_far = rarest[first as usize].get_or_insert(class);
            *so_far = std::cmp::min_by_key(*so_far, class, |&k| (is_shared[k], counts[k]));
        }
    }
    rarest.into_iter().map(|class| class.filter(|&k| is_shared[k]).map(|k| k as f64)).collect()
}

/// At the first place of each cluster, its mean target.
fn mean_values(targets: &Targets, pool: &[u32], firsts: &[u32], sizes: &[u32]) -> Vec<Option<f64>> {
    let mut means = vec![None; pool.len()];
    for (&row, &first) in pool.iter().zip(firsts) {
        let share = targets.value(row) / f64::from(sizes[first as usize]);
        *means[first as usize].get_or_insert(0.0) += share;
    }
    means
}

#[cfg(test)]
mod tests {
    use super::*;

    fn splits(targets: &Targets, copies: Option<Vec<u32>>, n_parts: usize) -> Vec<Split> {
        let pool: Vec<u32> = (0..targets.n_rows() as u32).collect();
        Partition::new(targets, &pool, copies).splits(n_parts, n_parts)
    }

    #[test]
    fn each_part_gets_its_share_of_each_class_and_a_lone_row_always_trains() {
        let labels: Vec<u32> = (0..101).map(|i| u32::from(i % 10 == 0) + i / 100).collect();
        let splits = splits(&Targets::classes(&labels, 3).unwrap(), None, 5);
        assert_eq!(splits.len(), 5);
        for Split { train, held } in splits {
            let count = |class| held.iter().filter(|&&i| labels[i as usize] == class).count();
            assert_eq!([count(0), count(1), count(2), train.len()], [18, 2, 0, 81]);
        }
    }

    #[test]
    fn each_part_spans_the_values() {
        let values: Vec<f64> = (0..100).map(|i| f64::from(i * 37 % 100)).collect();
        for split in splits(&Targets::values(&values).unwrap(), None, 5) {
            let mut fifths: Vec<_> =
                split.held.iter().map(|&i| values[i as usize] as u32 / 5).collect();
            fifths.sort_unstable();
            assert_eq!(fifths, Vec::from_iter(0..20));
        }
    }

    #[test]
    fn groups_that_share_a_copy_stay_together() {
        let (values, groups) = ([0.0; 8], [7, 3, 9, 5, 7, 3, 9, 5]);
        let targets = Targets::values(&values).unwrap().grouped(&groups).unwrap();
        let splits = splits(&targets, Some(vec![0, 1, 2, 3, 4, 5, 6, 4]), 5);
        let held: Vec<_> = splits.into_iter().map(|split| split.held).collect();
        assert_eq!(held, [vec![0, 3, 4, 7], vec![1, 5], vec![2, 6]]);
    }

    #[test]
    fn one_row_for_each_class_or_one_group_leaves_nothing_to_hold_out() {
        assert!(splits(&Targets::classes(&[0, 1, 2], 3).unwrap(), None, 5).is_empty());
        let grouped = Targets::values(&[1.0, 2.0]).unwrap().grouped(&[4, 4]).unwrap();
        assert!(splits(&grouped, None, 5).is_empty());
    }
}
