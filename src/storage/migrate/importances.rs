//! A kernel model's importances, which formats 1 to 3 did not store. Their releases worked them
//! out on each access, on made-up rows, and so does this: with the same rows, for the same shares.

use rand_distr::{Distribution, StandardNormal};

use crate::context::Context;
use crate::data::Rows;
use crate::error::{Result, require_memory};
use crate::model::Model;
use crate::random::Seed;

/// There are as many rows as this many multiply-adds allow, within the range.
const WORK: usize = 1 << 32;
const ROWS: std::ops::RangeInclusive<usize> = 8..=2048;
/// In that count, the frequencies are padded to a multiple of this, and a wave costs this many.
const PADDING: usize = 16;
const WAVE_WORK: usize = 14;
/// Past this work for one row, a column counts by the size of its frequencies alone. Otherwise a
/// small file of very many columns and classes could take hours to open.
const MOST_ROW_WORK: usize = 2 * WORK;

/// Each column's share of the relevance, on rows whose columns are independent and normal about
/// the centre, with the standard deviations `spreads`. The shares are equal where none matters.
pub(super) fn importances(model: &Model, spreads: &[f64]) -> Result<Vec<f64>> {
    // The same function, of rows that are in units of their spreads and have no sentinels.
    let (mut standard, n_columns) = (model.clone(), spreads.len());
    standard.encoder = model.encoder.require_scales()?.rotated(n_columns, 1.0);
    let member = &mut standard.ensemble.members[0];
    for (own, spread) in member.frequencies.chunks_mut(member.n_components).zip(spreads) {
        own.iter_mut().for_each(|v| *v = (f64::from(*v) * spread) as f32);
    }

    let score_work =
        member.n_components.next_multiple_of(PADDING) * (WAVE_WORK + 2 * model.n_outputs());
    let row_work = score_work.saturating_mul(n_columns);
    let relevance = if row_work > MOST_ROW_WORK {
        let speed = |own: &[f32]| own.iter().map(|v| f64::from(v.abs())).sum();
        member.frequencies.chunks(member.n_components).map(speed).collect()
    } else {
        relevance(&standard, (WORK / row_work).clamp(*ROWS.start(), *ROWS.end()))?
    };
    let total: f64 = relevance.iter().sum();
    let share = |own: f64| if total > 0.0 { own / total } else { 1.0 / n_columns as f64 };
    Ok(relevance.into_iter().map(share).collect())
}

fn relevance(standard: &Model, n_rows: usize) -> Result<Vec<f64>> {
    let count = n_rows * standard.n_columns();
    require_memory("measuring the columns", "the number of columns", 32 * count)?;
    let values: Vec<f64> = StandardNormal.sample_iter(Seed(0).generator()).take(count).collect();
    let rows = Rows::row_major(&values[..], standard.n_columns())?;
    standard.relevance(&rows.into(), &Context::default())
}
