//! Training the chosen members on all the rows, and making one model of them.

use super::state::TabularState;
use super::{TabularFit, describe};
use crate::context::Context;
use crate::data::Frame;
use crate::error::Result;
use crate::model::{Ensemble, TabularModel};
use crate::objective::Total;
use crate::search::tabular::{Factory, Findings, Pick, Plan};
use crate::train::adam::Schedule;
use crate::train::tabular::{Job, TabularProblem, Visits, train_together};

/// A member from the search goes on for this share of its visits, at this share of its rates.
const CONTINUED_VISITS: f64 = 0.8;
const CONTINUED_RATE: f32 = 0.6;

/// A fresh member has more rows than the search's had, and takes this many times their visits.
const FRESH_VISITS: f64 = 1.35;

/// A table that is longer than the search's runs gets as many passes as it is times longer, up
/// to this many.
const MOST_LONG_PASSES: f64 = 2.0;

/// `frame` has the rows of the factory's problem.
pub(super) fn finish<'a>(
    factory: &'a Factory<'a>,
    Plan { picks, findings }: Plan<'a>,
    frame: &Frame,
    context: &Context,
) -> Result<TabularFit> {
    context.begin("training");
    let problem = factory.problem;
    problem.require_room(picks.len(), picks[0].candidate.count)?;
    let (feed, encoder) = (problem.repeated(), problem.encoder);
    let is_pooled = problem.pool.len() == problem.ids.len();
    let pass = &match is_pooled {
        true => feed.targets.visits_in(&problem.pool, &Vec::from_iter(0..problem.ids.len() as u32)),
        false => feed.targets.visits(problem.ids),
    };
    let earlier = if picks[0].started.is_some() { picks[0].candidate.visits } else { 0 };
    let passes = (earlier + visits(problem, &picks[0], &findings, pass.len())).div_ceil(pass.len());
    let offsets = Vec::from_iter(picks.iter().map(|pick| pick.offsets.clone()));
    let mut jobs = context.map(picks.into_iter().enumerate(), |(number, pick)| {
        let seed = problem.seed(TabularProblem::MEMBERS).child(number);
        let visits = visits(problem, &pick, &findings, pass.len());
        let (member, peak) = match pick.started {
            Some(member) => (member, CONTINUED_RATE),
            None => {
                let candidate = pick.candidate.for_pass(problem.ids.len());
                (factory.start(&candidate, findings.ranks.as_deref(), seed, context)?, 1.0)
            }
        };
        Ok(Job::new(member, visits, Schedule::annealed(peak)))
    })?;
    jobs[0].measure(pass.len());
    let visits = match is_pooled {
        true => Visits::Loaded { table: &problem.pooled, passes: std::slice::from_ref(pass) },
        false => Visits::Raw { feed, pass, replay: None },
    };
    let report = |share: f64| context.report(|progress| progress.fraction += share);
    train_together(&mut jobs, visits, problem.seed(TabularProblem::ORDER), context, &report)?;

    let mut curve = jobs[0].curve.take().map(|curve| curve.points).unwrap_or_default();
    curve.iter_mut().for_each(|[passes, _]| *passes += earlier as f64 / pass.len() as f64);
    let members =
        context.map(jobs.into_iter().zip(&offsets), |(Job { mut member, .. }, offsets)| {
            problem.shuffled.iter().for_each(|rows| rows.centre(&mut member, encoder));
            member.shift(offsets);
            Ok((member.record(), member.ensemble()))
        })?;
    let (records, members) = members.into_iter().unzip();
    let mut ensemble = Ensemble::mean(members, &encoder.grids);
    ensemble.average_unlearnt_levels(encoder, &problem.counts);
    let (targets, objective) = (&problem.feed.targets, problem.objective);
    let (link, bounds) =
        (objective.link(findings.temperature, feed.scale), targets.range(problem.ids));
    let model = TabularModel::new(encoder.clone(), ensemble, link, bounds)?;
    let mut fit = TabularFit {
        importances: describe::importances(&model, frame, &problem.pool, context)?,
        model,
        passes,
        trials: findings.log,
        curve,
        state: TabularState::new(problem, records, findings.tolerance, &offsets),
    };
    if objective.is_levelled(findings.are_rows_given) {
        let count = objective.level_rows(targets, problem.ids).min(problem.pool.len());
        let total = Total::of(targets, problem.ids, bounds);
        fit.set_level(frame, targets, &problem.pool[..count], total, context)?;
    }
    Ok(fit)
}

/// The length of a member's final run, where one `pass` has so many visits.
fn visits(problem: &TabularProblem, pick: &Pick, findings: &Findings, pass: usize) -> usize {
    let share = if pick.started.is_some() { CONTINUED_VISITS } else { FRESH_VISITS };
    // Only independent rows earn a longer run in all than the search tried.
    let done = f64::from(u8::from(pick.started.is_some()));
    let share = share.min(1.0 + 2.0 * findings.independent_share.powi(2) - done);
    let growth = f64::from(pick.candidate.for_pass(problem.ids.len()).growth);
    let least = growth.min(MOST_LONG_PASSES) * pass as f64;
    let open = (share * pick.candidate.visits as f64).max(least) as usize;
    problem.parameters.max_iter.map_or(open, |passes| passes * pass)
}
