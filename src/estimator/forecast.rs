//! A fit for rows that come after the training ones.
//!
//! The latest rows are held out. They choose how much of the trend to keep and how much more the
//! recent rows should count, and then the members. The final model trains on all the rows.

use super::{Fit, finish};
use crate::context::Context;
use crate::data::{ColumnKind, Subset};
use crate::encode::{Encoder, Trend};
use crate::error::{Diagnostic, Error, Result};
use crate::objective::Score;
use crate::search::{Choice, Factory, Plan, Race};
use crate::train::{Problem, Purpose};
use crate::validation::split_in_time;

/// Fewer distinct times cannot be divided into a past and a future that are worth comparing.
const LEAST_TIMES: usize = 3;

/// Another trend setting than the first must gain this much on held-out rows, since one stretch of
/// time is a noisy judge.
const CLEAR_GAIN: f64 = 0.02;

/// What is assumed of later rows.
#[derive(Debug, Clone, Copy)]
struct TrendSetting {
    /// See [`Trend`].
    flat_share: f64,
    /// How many times a row's weight halves, from the latest time to the earliest.
    halvings: f64,
}

/// A steady level, which is also the default; no trend; the latest level; and recent rows first.
const SETTINGS: [TrendSetting; 4] = [
    TrendSetting { flat_share: Trend::STEADY.flat_share, halvings: 0.0 },
    TrendSetting { flat_share: 1.0, halvings: 0.0 },
    TrendSetting { flat_share: 0.06, halvings: 0.0 },
    TrendSetting { flat_share: Trend::STEADY.flat_share, halvings: 4.0 },
];

/// `None` where a stream's first rows have too few times.
pub(super) fn fit(problem: &Problem, column: usize, context: &Context) -> Result<Option<Fit>> {
    let Subset { frame, targets, ids } = problem.rows;
    let (times, purpose) = (read_times(&problem.encoder, problem.rows, column)?, problem.purpose);
    let mut distinct = times.clone();
    distinct.sort_unstable_by(f64::total_cmp);
    distinct.dedup();
    let split = match problem.validation {
        Some(_) => Some([ids.to_vec(), Vec::new()]),
        None => split_in_time(ids, &times, &targets).filter(|_| distinct.len() >= LEAST_TIMES),
    };
    let Some([early, late]) = &split else {
        let refusal = Diagnostic::new(
            "X",
            format!("has too few distinct times, {},", distinct.len()),
        )
        .in_column(column)
        .continued(", which is the time_column")
        .advising(format_args!(
            "holding out the latest rows takes {LEAST_TIMES}, and earlier rows of other groups"
        ));
        return if purpose == Purpose::Stream { Ok(None) } else { Err(refusal.into()) };
    };
    let judges = problem.validation.or(Some(Subset { ids: late, ..problem.rows }));

    let mut by_row = vec![0.0; frame.n_rows()];
    ids.iter().zip(&times).for_each(|(&row, &time)| by_row[row as usize] = 0.5 * time);
    let weights = |setting: TrendSetting, ids: &[u32]| {
        let own = || ids.iter().map(|&row| by_row[row as usize]);
        let (first, last) = (own().fold(f64::MAX, f64::min), own().fold(f64::MIN, f64::max));
        let age =
            |time: f64| ((last - time) / (last - first).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        let factor = |time: f64| 0.5_f64.powf(setting.halvings * age(time));
        let mean = own().map(factor).sum::<f64>() / ids.len() as f64;
        let weight = |(row, &time): (u32, &f64)| targets.given_weight(row) * (factor(time) / mean);
        Vec::from_iter((0..).zip(&by_row).map(weight))
    };
    let trend =
        |setting: TrendSetting| Trend { flat_share: setting.flat_share, column: Some(column) };

    // A distributed fit's partitions know nothing of these weights.
    let is_pilot = matches!(purpose, Purpose::Pilot { .. });
    let settings = SETTINGS.iter().filter(|setting| setting.halvings == 0.0 || !is_pilot);
    let settings = Vec::from_iter(settings.map(|&setting| (setting, weights(setting, early))));
    let mut best: Option<(TrendSetting, Race, Score)> = None;
    let mut needed = CLEAR_GAIN;
    for (setting, weights) in &settings {
        let rows = Subset { frame, targets: targets.reweighted(weights), ids: early };
        let mut past = problem.with_trend(rows, trend(*setting), context)?;
        past.validation = judges;
        let mut race = Race::new(past, context)?;
        let score = race.probe(context)?;
        if best.as_ref().is_none_or(|(.., other)| score.gain_over(other).share > needed) {
            needed = if best.is_some() { 0.0 } else { CLEAR_GAIN };
            best = Some((*setting, race, score));
        }
    }
    let (setting, race, _) = best.expect("the first setting is always tried");
    let mut race = race.select_fields(context)?;
    let Plan { mut choice, trials } = race.choose(context)?;
    if let Choice::Refined(lineup) = &mut choice {
        // The final members have other knots.
        lineup.picks.iter_mut().for_each(|pick| pick.started = None);
    }
    let weights = weights(setting, ids);
    let rows = Subset { targets: targets.reweighted(&weights), ..problem.rows };
    let mut whole = problem.with_trend(rows, trend(setting), context)?;
    (whole.ranks, whole.validation) = (race.problem().ranks.clone(), judges);
    let pool = whole.pool_ids();
    let factory = Factory::new(whole, pool, context)?;
    finish::train(&factory, choice, context)?.into_fit(&factory.problem, trials, context).map(Some)
}

/// The value of the time `column` in each of the rows `ids`.
pub(super) fn read_times(
    encoder: &Encoder,
    Subset { frame, ids, .. }: Subset,
    column: usize,
) -> Result<Vec<f64>> {
    let schema = encoder.schema().ok_or_else(|| Error::damaged("it reads no times"))?;
    let refusal = |problem: &str| {
        (Diagnostic::new("X", problem).in_column(column).continued(", which is the time_column"))
            .advising("it needs a date or a number in every row")
    };
    if matches!(schema.columns()[column], ColumnKind::Category { .. }) {
        return Err(refusal("has a category").into());
    }
    let (field, mut times) = (schema.fields_of(column).start, vec![0.0; ids.len()]);
    schema.reader(frame)?.read(field, ids, &mut times)?;
    match ids.iter().zip(&times).filter(|(_, time)| !time.is_finite()).map(|(row, _)| row).min() {
        Some(&row) => Err(refusal("has a missing value").at_row(row as usize).into()),
        None => Ok(times),
    }
}
