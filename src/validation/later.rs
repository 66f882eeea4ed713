//! Holding out the latest rows, for a model that is to predict later ones.

use foldhash::HashMap;

use crate::data::Targets;

/// The share of the rows that are held out.
const LATEST_SHARE: f64 = 0.2;

/// The rows `ids`, whose `times` these are, as those that train and the later ones that judge.
/// An instant is never divided, nor is a group. `None` where one side would be empty.
pub(crate) fn split_in_time(
    ids: &[u32],
    times: &[f64],
    targets: &Targets,
) -> Option<[Vec<u32>; 2]> {
    let mut sorted = times.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let second = *sorted.iter().find(|&&time| time > sorted[0])?;
    let cut = sorted[((1.0 - LATEST_SHARE) * sorted.len() as f64) as usize].max(second);
    let rows = || ids.iter().zip(times).map(|(&row, &time)| (row, usize::from(time >= cut)));

    // The groups that span the cut take a side in turn, and lose their rows on the other. One in
    // four is held out, since the search needs most of the early rows.
    let group = |row: u32| targets.groups.map(|groups| groups[row as usize]);
    let (mut seen, mut sides) = (HashMap::<u32, [bool; 2]>::default(), HashMap::default());
    for (group, side) in rows().filter_map(|(row, side)| Some((group(row)?, side))) {
        let seen = seen.entry(group).or_default();
        if !std::mem::replace(&mut seen[side], true) && seen[1 - side] {
            sides.insert(group, usize::from(sides.len() % 4 == 1));
        }
    }
    let mut parts = [Vec::new(), Vec::new()];
    for (row, side) in rows() {
        if group(row).and_then(|group| sides.get(&group)).is_none_or(|&own| own == side) {
            parts[side].push(row);
        }
    }
    parts.iter().all(|part| !part.is_empty()).then_some(parts)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neither_an_instant_nor_a_group_is_divided() {
        let (ids, values) = (Vec::from_iter(0..84), [0.0; 84]);
        let times = Vec::from_iter(ids.iter().map(|&row| f64::from(row / 12)));
        let targets = Targets::values(&values).unwrap();
        let [early, late] = split_in_time(&ids, &times, &targets).unwrap();
        assert_eq!((early, late), (Vec::from_iter(0..60), Vec::from_iter(60..84)));

        let groups = Vec::from_iter(ids.iter().map(|row| row % 12));
        let [early, late] =
            split_in_time(&ids, &times, &targets.grouped(&groups).unwrap()).unwrap();
        assert!(early.iter().all(|a| late.iter().all(|b| a / 12 < b / 12 && a % 12 != b % 12)));
        assert_eq!((early.len(), late.len()), (9 * 5, 3 * 2));
        assert!(split_in_time(&ids, &values, &targets).is_none());
    }
}
