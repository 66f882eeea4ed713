//! A fit for rows that come after the training ones.
//!
//! The latest rows are held out. They choose how much of the trend to keep and how much more the
//! recent rows should count, and then the members. The final model trains on all the rows.

use super::reading::{Judges, Reading, read_times};
use super::{Purpose, TabularFit, finish};
use crate::context::Context;
use crate::encode::Trend;
use crate::error::{Error, Result};
use crate::estimator::stream::Batch;
use crate::search::tabular as search;
use crate::validation::split_in_time;

/// Fewer distinct times cannot be divided into a past and a future that are worth comparing.
const LEAST_TIMES: usize = 3;

/// Another outlook than the first must lower the held-out loss to this share, since one stretch of
/// time is a noisy judge.
const CLEAR_GAIN: f64 = 0.98;

/// What is assumed of later rows.
#[derive(Debug, Clone, Copy)]
struct Outlook {
    /// See [`Trend`].
    flat_share: f64,
    /// How many times a row's weight halves, from the latest time to the earliest.
    halvings: f64,
}

/// A steady level, which is also the default; no trend; the latest level; and recent rows first.
const OUTLOOKS: [Outlook; 4] = [
    Outlook { flat_share: Trend::STEADY.flat_share, halvings: 0.0 },
    Outlook { flat_share: 1.0, halvings: 0.0 },
    Outlook { flat_share: 0.06, halvings: 0.0 },
    Outlook { flat_share: Trend::STEADY.flat_share, halvings: 4.0 },
];

/// `None` where a stream's first rows have too few times.
pub(super) fn fit(
    reading: &Reading,
    column: usize,
    validation: Option<Batch>,
    purpose: Purpose,
    context: &Context,
) -> Result<Option<TabularFit>> {
    let Batch { frame, targets, ids } = reading.rows;
    let times = read_times(&reading.schema, frame, ids, column)?;
    let mut distinct = times.clone();
    distinct.sort_unstable_by(f64::total_cmp);
    distinct.dedup();
    let split = match validation {
        Some(_) => Some([ids.to_vec(), Vec::new()]),
        None => split_in_time(ids, &times, &targets).filter(|_| distinct.len() >= LEAST_TIMES),
    };
    let Some([early, late]) = &split else {
        let problem = format!("X has too few distinct times, {},", distinct.len());
        let detail = format!(
            ", which is the time_column; holding out the latest rows takes {LEAST_TIMES}, and \
             earlier rows of other groups"
        );
        let refusal = Error::Column { problem, column, row: None, detail };
        return if purpose == Purpose::Stream { Ok(None) } else { Err(refusal) };
    };
    let judges = Some(validation.map_or(Judges::Later(late), Judges::Given));

    let mut by_row = vec![0.0; frame.n_rows()];
    ids.iter().zip(&times).for_each(|(&row, &time)| by_row[row as usize] = 0.5 * time);
    let weights = |outlook: Outlook, ids: &[u32]| {
        let own = || ids.iter().map(|&row| by_row[row as usize]);
        let (first, last) = (own().fold(f64::MAX, f64::min), own().fold(f64::MIN, f64::max));
        let age =
            |time: f64| ((last - time) / (last - first).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        let factor = |time: f64| 0.5_f64.powf(outlook.halvings * age(time));
        let mean = own().map(factor).sum::<f64>() / ids.len() as f64;
        let weight = |(row, &time): (u32, &f64)| targets.given_weight(row) * (factor(time) / mean);
        Vec::from_iter((0..).zip(&by_row).map(weight))
    };
    let trend = |outlook: Outlook| Trend { flat_share: outlook.flat_share, column: Some(column) };

    context.begin("choosing settings");
    let (mut outlook, mut least) = (OUTLOOKS[0], f64::INFINITY);
    // A distributed fit's partitions know nothing of these weights.
    let is_possible = |other: &&Outlook| other.halvings == 0.0 || purpose != Purpose::Pilot;
    for (number, &other) in OUTLOOKS.iter().filter(is_possible).enumerate() {
        let weights = weights(other, early);
        let rows = (targets.reweighted(&weights), &early[..]);
        let loss =
            reading.with_problem(rows, trend(other), judges, context, |factory, given| {
                given.map_or(Ok(f64::INFINITY), |given| search::probe(factory, given, context))
            })?;
        let loss = if number == 0 { CLEAR_GAIN * loss } else { loss };
        if loss < least {
            (outlook, least) = (other, loss);
        }
    }
    let [early_weights, all_weights] = [&early[..], ids].map(|ids| weights(outlook, ids));
    let rows = (targets.reweighted(&early_weights), &early[..]);
    let plan = reading.with_problem(rows, trend(outlook), judges, context, |factory, given| {
        search::choose(factory, given, context).map(search::Plan::afresh)
    })?;
    let rows = (targets.reweighted(&all_weights), ids);
    reading.with_problem(rows, trend(outlook), None, context, |factory, _| {
        finish::finish(factory, plan, frame, context).map(Some)
    })
}
