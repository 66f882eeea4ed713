//! Rows that are copies of one another, as oversampling or a join makes them.
//!
//! A held-out copy of a training row rewards a model that memorises, so copies share a fold.
//! Rows that merely coincide, as in a table of a few categories, do not: new rows will coincide
//! with them too. Repeats count as copies where chance could not match all their columns: where
//! one measurement tells the distinct rows apart, or each of two halves of the columns does.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use crate::context::Context;
use crate::encode::{Block, Table};
use crate::error::Result;

/// The rows that show whether there are copies.
const GLANCE: usize = 2048;

/// The share of the distinct rows that some columns must tell apart.
const TOLD_APART: f64 = 0.9;

/// A column of fewer values may be a list of settings, and no measurement.
const MEASURED_VALUES: usize = 50;

/// Rows that repeat more often than this, on average, are the whole population.
const MOST_REPEATS: usize = 8;

/// For each place in a shuffled `table`, the first place that holds a copy of its row. `None` where
/// there are no copies.
pub(super) fn find_copies(table: &Table, context: &Context) -> Result<Option<Vec<u32>>> {
    let (n_rows, cells) = (table.len(), &table.block);
    let target = |place: usize| table.outcomes.targets[place];
    let whole = |place: usize| context.check().map(|()| fingerprint(cells, place, |_| true));
    let (mut seen, mut distinct) = (HashSet::default(), Vec::new());
    for place in 0..n_rows.min(GLANCE) {
        distinct.extend(seen.insert(whole(place)?).then_some(place));
    }
    if distinct.len() == n_rows.min(GLANCE) || !are_beyond_chance(&distinct, cells) {
        return Ok(None);
    }
    let mut firsts = HashMap::default();
    let original = |place: usize| Ok(*firsts.entry(whole(place)?).or_insert(place as u32));
    let mut originals: Vec<u32> = (0..n_rows).map(original).collect::<Result<_>>()?;
    // Many equal rows whose targets differ, such as empty forms, are no copies: more will come.
    let mut profiles = vec![(0, false); n_rows];
    for (place, &first) in originals.iter().enumerate() {
        let (count, is_mixed) = &mut profiles[first as usize];
        (*count, *is_mixed) = (*count + 1, *is_mixed || target(place) != target(first as usize));
    }
    for (place, first) in (0..).zip(&mut originals) {
        let (count, is_mixed) = profiles[*first as usize];
        *first = if is_mixed && count > 4 * MOST_REPEATS { place } else { *first };
    }
    Ok((n_rows <= MOST_REPEATS * firsts.len()).then_some(originals))
}

/// Whether a new row would hardly ever match one of the rows at the `distinct` places.
fn are_beyond_chance(distinct: &[usize], cells: &Block) -> bool {
    let mut columns = BTreeMap::<usize, Vec<f32>>::new();
    for &place in distinct {
        cells.for_each_in_row(place, |j, x| {
            columns.entry(j).or_default().extend((x != 0.0).then_some(x))
        });
    }
    let enough = (TOLD_APART * distinct.len() as f64) as usize;
    let mut rarities = Vec::new();
    for (column, mut values) in columns {
        values.sort_unstable_by(f32::total_cmp);
        let runs = || values.chunk_by(|a, b| a == b);
        if runs().filter(|run| run[0].fract() != 0.0).count() >= enough.max(MEASURED_VALUES) {
            return true;
        }
        let counts = runs().map(<[f32]>::len).chain([distinct.len() - values.len()]);
        let matches = counts.map(|count| (count as f64 / distinct.len() as f64).powi(2));
        rarities.push((-matches.sum::<f64>().ln(), column));
    }
    // The halves get equal shares of what a match would take, whatever the columns' order.
    rarities.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (mut totals, mut halves) = ([0.0; 2], HashMap::default());
    for (rarity, column) in rarities {
        let half = usize::from(totals[1] < totals[0]);
        totals[half] += rarity;
        halves.insert(column, half);
    }
    [0, 1].iter().all(|half| {
        let own = |&place: &usize| fingerprint(cells, place, |j| halves.get(&j) == Some(half));
        distinct.iter().map(own).collect::<HashSet<_>>().len() >= enough
    })
}

/// A hash of a row's values in the columns that pass `is_read`.
fn fingerprint(cells: &Block, place: usize, is_read: impl Fn(usize) -> bool) -> u64 {
    let mut hash = 0_u64;
    cells.for_each_in_row(place, |j, x| {
        if x != 0.0 && is_read(j) {
            let mixed = hash.rotate_left(29) ^ u64::from(x.to_bits()) << 32 ^ j as u64;
            hash = mixed.wrapping_mul(0x9E37_79B9_7F4A_7C15);
        }
    });
    hash
}
