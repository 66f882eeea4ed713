//! Training what the search chose on all the rows, and making one fit of it.

use super::{Draws, Fit, Members, Optimizer, Report, State};
use crate::context::Context;
use crate::data::Subset;
use crate::encode::{Background, Maps};
use crate::error::Result;
use crate::model::{Ensemble, Model};
use crate::objective::Total;
use crate::paper::{self, FixedFit, FixedSettings, LeastSquares, SgdState, Solved};
use crate::sampling::Origin;
use crate::search::{Candidate, Choice, Factory, Lineup, Pick, Recipe, Trained, Trial};
use crate::train::adam::Schedule;
use crate::train::span::Span;
use crate::train::{
    MemberRecord, MemberState, Problem, Purpose, RandomStream, Run, Training, Visits,
};

/// A member from the search goes on at this share of its rates.
const CONTINUED_RATE: f32 = 0.6;
/// A stream's first pass starts at this many times the rates, so that annealing leaves their mean.
const FIRST_PASS_RATE: f32 = 1.7;

/// A table that is longer than the search's runs gets as many passes as it is times longer, up
/// to this many.
const MOST_LONG_PASSES: f64 = 2.0;

/// The result of a final run, as a function of training's inputs.
pub(super) struct Finished {
    ensemble: Ensemble,
    optimizer: Optimizer,
    /// For a model without maps.
    origin: Option<Origin>,
    temperature: f64,
    tolerance: Option<f64>,
    /// What held-out rows showed that the scores needed added.
    offsets: Vec<f32>,
    passes: usize,
    curve: Vec<[f64; 2]>,
}

pub(super) fn train(factory: &Factory, choice: Choice, context: &Context) -> Result<Finished> {
    match choice {
        Choice::Refined(lineup) => refined(factory, lineup, context),
        Choice::Fixed(settings) => fixed(&factory.problem, settings, context),
    }
}

pub(super) fn fixed(
    problem: &Problem,
    settings: FixedSettings,
    context: &Context,
) -> Result<Finished> {
    let FixedFit { weights, origin, solved, temperature } = paper::fit(problem, settings, context)?;
    let (optimizer, curve) = match solved {
        Solved::Sgd(state, curve) => (Optimizer::Sgd(state), curve.points),
        // A stream would refine these features, and has no use for the large sums.
        Solved::Ridge(sums) if problem.parameters.refine => {
            (Optimizer::Sgd(SgdState::finished(sums.least_squares, 1)), Vec::new())
        }
        Solved::Ridge(sums) => (Optimizer::Ridge(sums), Vec::new()),
    };
    Ok(Finished {
        ensemble: weights.to_ensemble(),
        optimizer,
        origin: Some(origin),
        temperature,
        tolerance: None,
        offsets: Vec::new(),
        passes: settings.passes,
        curve,
    })
}

/// The rows of a table, over the visits that `candidate` was tried for; at least 1.
fn growth(problem: &Problem, candidate: &Candidate) -> f64 {
    (problem.n_rows() as f64 / candidate.visits as f64).max(1.0)
}

/// The length of a member's final run, where one `pass` has so many visits.
fn n_visits(factory: &Factory, pick: &Pick, lineup: &Lineup, pass: usize) -> usize {
    // Only independent rows earn a longer run in all than the search tried.
    let more = factory.recipe.continued_share.min(2.0 * lineup.independent_share.powi(2));
    // One run from the start gets as far as two shorter ones do.
    let share = if pick.started.is_some() { more } else { (1.0 + more).sqrt() };
    let least = growth(&factory.problem, &pick.candidate).min(MOST_LONG_PASSES) * pass as f64;
    let open = (share * pick.candidate.visits as f64).max(least) as usize;
    lineup.passes.map_or(open, |passes| passes * pass)
}

fn refined(factory: &Factory, mut lineup: Lineup, context: &Context) -> Result<Finished> {
    context.begin("training");
    let Factory { problem, pool, .. } = factory;
    let (encoder, leader) = (&problem.encoder, lineup.picks[0].candidate);
    problem.require_room(lineup.picks.len(), leader.count)?;
    let source = problem.source(problem.rows)?;
    let (feed, shuffles) =
        (problem.feed(&source).oversampled(&problem.repeats), problem.parameters.shuffle);
    let is_pooled = shuffles && pool.ids.len() == problem.n_rows();
    let pass = &match is_pooled {
        true => feed.targets.visits_in(&pool.ids, &Vec::from_iter(0..pool.ids.len() as u32)),
        false => feed.targets.visits(problem.rows.ids),
    };
    let plans = Vec::from_iter(lineup.picks.iter().map(|pick| {
        let fresh = if factory.is_first_pass() { FIRST_PASS_RATE } else { 1.0 };
        let peak = if pick.started.is_some() { CONTINUED_RATE } else { fresh };
        (n_visits(factory, pick, &lineup, pass.len()), Schedule::annealed(peak))
    }));
    let earlier = lineup.picks[0].started.as_ref().map_or(0, |_| leader.visits);
    let mut trained = context.map(lineup.picks.iter_mut().enumerate(), |(number, pick)| {
        let seed = problem.seed(RandomStream::Members).child(number);
        let growth = growth(problem, &pick.candidate) as f32;
        let candidate =
            Candidate { visits: pick.candidate.visits.max(problem.n_rows()), ..pick.candidate };
        let fresh = || factory.start(&candidate, growth, factory.needs_sampler(), seed, context);
        pick.started.take().map_or_else(fresh, Ok)
    })?;

    let runs =
        trained.iter_mut().zip(&plans).map(|(Trained { member, .. }, &(n_visits, schedule))| Run {
            config: member.config,
            member,
            n_visits,
            schedule,
        });
    let training = Training {
        grids: encoder.grids(),
        objective: &problem.objective,
        visits: match is_pooled {
            true => Visits::Loaded { table: &pool.table, passes: std::slice::from_ref(pass) },
            false => Visits::Raw { feed, pass, shuffles, replay: None },
        },
        offsets: &problem.objective.oversampling_shift(),
        horizon: 1.0,
        shown_pass: Some(pass.len()),
        seed: problem.seed(RandomStream::Order),
    };
    let mut curve = training.run(runs.collect(), context)?.map_or(Vec::new(), |curve| curve.points);
    curve.iter_mut().for_each(|[passes, _]| *passes += earlier as f64 / pass.len() as f64);

    let (mut members, origins): (Vec<_>, Vec<_>) =
        trained.into_iter().map(|own| (own.member, own.origin)).unzip();
    let mut offsets = vec![0.0; lineup.picks[0].offsets.len()];
    for (member, pick) in members.iter_mut().zip(&lineup.picks) {
        factory.centre(member);
        member.weights.fourier.shift(&pick.offsets, 1.0);
        let share = 1.0 / lineup.picks.len() as f32;
        offsets.iter_mut().zip(&pick.offsets).for_each(|(mean, own)| *mean += share * own);
    }
    let mut ensemble = MemberState::join(&members, encoder.grids());
    ensemble.average_unlearnt_levels(encoder, &factory.counts);
    let is_pilot = matches!(problem.purpose, Purpose::Pilot { .. });
    let record = |member: MemberState| {
        let record = member.record();
        MemberRecord { whitening: member.whitening.filter(|_| is_pilot), ..record }
    };
    let mut records = Vec::from_iter(members.into_iter().map(record));
    if records.len() > ensemble.members.len() {
        // Members without maps have become their mean, which goes on as their leader would.
        let mut config = factory.config(&leader, Maps::none(), 1.0)?;
        config.adam.coefficient_rate /= records.len() as f32;
        records = vec![MemberRecord::new(config, ensemble.intercept.clone())];
    }
    let origin = origins.into_iter().flatten().reduce(|mut all, more| {
        all.leverage.extend(more.leverage);
        all
    });
    Ok(Finished {
        ensemble,
        optimizer: Optimizer::Adam(Members::Fitted(records)),
        origin: origin.filter(|_| encoder.grids().is_empty()),
        temperature: lineup.temperature,
        tolerance: lineup.tolerance.filter(|_| !encoder.grids().is_empty()),
        offsets,
        passes: (earlier + plans[0].0).div_ceil(pass.len()),
        curve,
    })
}

impl Finished {
    /// Turns a result for the `rotated` problem of `span` into one for the `wide` problem.
    pub fn lifted(
        mut self,
        span: &Span,
        rotated: &Problem,
        wide: &Problem,
        context: &Context,
    ) -> Result<Self> {
        let dimension =
            |problem: &Problem| problem.encoder.require_scales().map(|own| own.dimension());
        if let Optimizer::Adam(Members::Fitted(records)) = &mut self.optimizer {
            let ratio = dimension(rotated)? / dimension(wide)?;
            records[0].config.adam.frequency_rate *= ratio.sqrt() as f32;
            records[0].whitening = None;
        }
        span.lift(&mut self.ensemble.members[0], context).map(|()| self)
    }

    /// The fit, at its final level.
    pub fn into_fit(self, problem: &Problem, trials: Vec<Trial>, context: &Context) -> Result<Fit> {
        let Problem { parameters, rows, encoder, objective, scale, .. } = problem;
        let bounds = rows.targets.range(rows.ids).filter(|_| Recipe::of(parameters).bounds_targets);
        let link = objective.link(self.temperature, *scale);
        let mut report =
            Report { passes: self.passes, curve: self.curve, trials, ..Report::default() };
        if let Some(origin) = self.origin {
            let own = LeastSquares::new(problem, origin.alpha, &origin.leverage).radius;
            report.radius = Some(parameters.radius.unwrap_or(own * scale.unit()));
            report.draws = Some(Draws::new(origin, encoder.require_scales()?));
        }
        let state = State {
            objective: objective.clone(),
            scale: *scale,
            weight_unit: rows.targets.unit,
            n_rows: problem.n_rows(),
            optimizer: self.optimizer,
            stream: None,
            warm_up: None,
            seen: Default::default(),
            tolerance: self.tolerance,
            later_offsets: if parameters.time_column.is_some() { self.offsets } else { Vec::new() },
            background: Some(Background::default()),
        };
        let model = Model::new(encoder.clone(), self.ensemble, link, bounds)?;
        let mut fit = Fit { model, parameters: (*parameters).clone(), state, report };

        let has_free_level = parameters.refine && parameters.fit_intercept;
        if has_free_level && objective.is_levelled(problem.validation.is_some()) {
            let ids = &problem.subsample(objective.level_rows(&rows.targets, rows.ids));
            let total = Total::of(&rows.targets, rows.ids, bounds);
            fit.set_level(Subset { ids, ..*rows }, total, context)?;
        }
        let sample = Subset { ids: &problem.subsample(1 << 13), ..*rows };
        fit.report.importances = fit.measure_importances(sample, context)?;
        Ok(fit)
    }
}
