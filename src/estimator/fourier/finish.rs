//! The final fit, on all the rows, with the settings that the search chose.

use super::state::OptimizerState;
use crate::context::Context;
use crate::error::Result;
use crate::objective::Scored;
use crate::parameters::Solver;
use crate::sampling::{Alpha, Frequencies, Sample};
use crate::search::{self, fixed, refined};
use crate::train::adam::{AdamState, AdamTrainer, Input, Run, Schedule};
use crate::train::sgd::SgdState;
use crate::train::span::Span;
use crate::train::{Curve, LeastSquares, Passes, Problem, Weights};

/// With this many rows for each frequency, the training rows' scores are as good as fresh ones.
const AMPLE_ROWS: usize = 50;
/// Rows that set the temperature then.
const CALIBRATION_ROWS: usize = 4096;

/// Missing a class of fewer rows is no surprise.
const LEARNABLE_ROWS: usize = 10;
/// A class is missed where less than this share of its own rows is recognised.
const MISSED_RECALL: f64 = 0.1;

/// The search's own model goes on for this share of its visits, at this share of its rates.
/// That is as accurate as starting afresh on all the rows.
pub(super) const CONTINUED_VISITS: f64 = 0.35;
const CONTINUED_RATE: f32 = 0.6;

/// The result of a final run, in z.
pub(super) struct Trained {
    /// The draws that it started from.
    pub sample: Sample,
    pub weights: Weights,
    pub temperature: f64,
    pub optimizer: OptimizerState,
    pub passes: usize,
    pub curve: Vec<[f64; 2]>,
}

impl Trained {
    /// Turns a result for the `rotated` problem of `span` into one for the `wide` problem.
    pub fn lift(
        &mut self,
        span: &Span,
        rotated: &Problem,
        wide: &Problem,
        context: &Context,
    ) -> Result<()> {
        if let OptimizerState::Adam(adam) = &mut self.optimizer {
            let ratio = rotated.kernel.dimension / wide.kernel.dimension;
            adam.config.frequency_rate *= ratio.sqrt() as f32;
        }
        span.lift(&mut self.weights, context)
    }
}

/// The paper's method: sample the features, then fit their coefficients.
pub(super) fn fixed(
    problem: &Problem,
    candidate: &fixed::Candidate,
    context: &Context,
) -> Result<Trained> {
    let fixed::Candidate { count, sharpness, alpha, passes } = *candidate;
    context.begin("sampling");
    let sample = problem.source().draw(count, sharpness, Alpha::Chosen(alpha), context)?;
    let (frequencies, least_squares) = (&sample.frequencies, &least_squares(problem, &sample));
    context.begin("training");
    let (ids, targets) = (&problem.ids, problem.lifted(least_squares).targets);
    let pass: usize = ids.iter().map(|&row| targets.n_visits(row)).sum();
    let mut curve = Curve::new(pass, passes * pass);
    let (weights, optimizer) = match problem.parameters.solver {
        Solver::Sgd => (
            problem.descend(ids, frequencies, least_squares, passes, Some(&mut curve), context)?,
            OptimizerState::Sgd(SgdState::finished((passes * pass) as u64)),
        ),
        Solver::Ridge => {
            let sums = problem.gather(ids, frequencies, least_squares, context)?;
            (sums.solve(frequencies.clone(), least_squares, context)?, OptimizerState::Ridge(sums))
        }
    };
    // A refined model that lost to these features has missed the class too.
    if !(least_squares.lifts_rare || problem.parameters.refine) {
        warn_of_missed_classes(problem, &weights, context)?;
    }
    let temperature = match problem.objective.n_classes() {
        Some(_) => calibrate(problem, &weights, least_squares, passes, context)?,
        None => 1.0,
    };
    Ok(Trained { sample, weights, temperature, optimizer, passes, curve: curve.points })
}

/// The paper's objective gives a rare class too little say to be predicted, however distinct it is.
/// That answer was asked for, so it stands, but not in silence.
fn warn_of_missed_classes(problem: &Problem, weights: &Weights, context: &Context) -> Result<()> {
    for (class, _) in problem.repeats.iter().enumerate().filter(|&(_, &times)| times > 1) {
        let is_member = |row: &u32| problem.examples.targets.value(*row) as usize == class;
        let rows =
            Vec::from_iter(problem.ids.iter().copied().filter(is_member).take(CALIBRATION_ROWS));
        let scored = weights.score_rows(problem.feed(), &rows, context)?;
        if rows.len() >= LEARNABLE_ROWS
            && problem.objective.evaluate(&scored).metric < MISSED_RECALL
        {
            context.warn(
                "A rare class is hardly ever predicted, even for its own rows. Leave alpha and \
                 fit_intercept at their defaults, or set class_weight=\"balanced\"."
                    .into(),
            );
        }
    }
    Ok(())
}

/// The temperature for a least-squares classifier. Where its training scores would flatter it,
/// the same features are fitted again with rows held out.
fn calibrate(
    problem: &Problem,
    weights: &Weights,
    least_squares: &LeastSquares,
    n_passes: usize,
    context: &Context,
) -> Result<f64> {
    context.begin("calibrating");
    let (frequencies, mut scored) = (&weights.frequencies, Scored::default());
    let examples = &problem.examples;
    let are_new_rows_unlike = examples.targets.groups.is_some() || examples.validation.is_some();
    if are_new_rows_unlike || problem.ids.len() < AMPLE_ROWS * frequencies.count {
        let folds = search::folds(problem, context)?;
        let parts = context.map(folds.folds.iter().take(3), |fold| {
            let ids = folds.train_rows(fold, usize::MAX);
            let fits =
                problem.solve_each(&ids, frequencies, &[*least_squares], n_passes, context)?;
            fits[0].score(&fold.held, context)
        })?;
        scored = Scored::join(&parts);
    }
    if scored.len() == 0 {
        scored =
            weights.score_rows(problem.feed(), &problem.subsample(CALIBRATION_ROWS), context)?;
    }
    Ok(problem.objective.evaluate(&scored).temperature)
}

/// Refines on all the rows: from the search's own model where it kept one, else afresh.
pub(super) fn refined(
    problem: &Problem,
    refined::Settings { candidate, temperature, offsets, trained, n_members }: refined::Settings,
    context: &Context,
) -> Result<Trained> {
    let (parameters, feed) = (problem.parameters, problem.repeated());
    let targets = &feed.targets;
    // The search's runs shuffle, and take passes of their own.
    let trained = trained.filter(|_| parameters.shuffle && parameters.max_iter.is_none());
    let is_continued = trained.is_some();
    let whole = refined::Candidate { count: n_members * candidate.count, ..candidate };
    let (sample, starts) = match trained {
        Some((sample, weights)) => (sample, vec![weights]),
        None => {
            context.begin("sampling");
            let (sample, count) = (whole.draw(problem, context)?, candidate.count);
            let drawn = &sample.frequencies.matrix;
            let start = |member: usize| {
                let frequency = |j: usize, m: usize| drawn.row(j)[member * count + m];
                problem.first_weights(Frequencies::from_fn(drawn.height(), count, frequency))
            };
            let starts = (0..n_members).map(start).collect();
            (sample, starts)
        }
    };
    context.begin("refining");
    let whitening = if candidate.whitened { problem.whitening(context)? } else { None };
    let pass: usize = problem.ids.iter().map(|&row| targets.n_visits(row)).sum();
    let passes_for = |share: f64| (share * candidate.visits as f64 / pass as f64).ceil() as usize;
    let (earlier_passes, n_passes, peak) = match is_continued {
        true => (passes_for(1.0), passes_for(CONTINUED_VISITS), CONTINUED_RATE),
        false => (0, parameters.max_iter.unwrap_or(passes_for(1.0)), 1.0),
    };

    // Rows that fit in memory are encoded once, rather than in every pass.
    let mut table;
    let is_loaded = parameters.shuffle && problem.pool_size() == problem.ids.len();
    let (input, visits) = if is_loaded {
        let pool = problem.subsample(usize::MAX);
        table = problem.load(&pool, context)?;
        whitening.iter().for_each(|whitening| whitening.apply(&mut table.block.dense));
        (Input::Loaded(&table), targets.visits_in(&pool, &Vec::from_iter(0..pool.len() as u32)))
    } else {
        (Input::Raw(feed), targets.visits(&problem.ids))
    };
    let (config, total) = (candidate.config(problem), n_passes * pass);
    let runs = starts.into_iter().zip(std::iter::repeat_n(visits, n_members)).enumerate();
    let members = context.map(runs, |(member, (start, visits))| {
        let [order, dropout] =
            [Problem::ORDER, Problem::DROPOUT].map(|stream| problem.seed(stream).child(member));
        let passes = match is_loaded {
            true => Passes::over_pool(visits, total, order),
            false => Passes::new(visits, total, parameters.shuffle.then_some(order)),
        };
        let mut trainer =
            AdamTrainer::new(start, config, &problem.objective, whitening.as_ref(), dropout)?;
        trainer.measures_loss = member == 0;
        let mut curve = Curve::new(pass, total);
        let run = Run { passes, schedule: Schedule::annealed(peak), stretch: curve.stretch() };
        trainer.run(input, run, context, |_, done| curve.add(done.visits, done.loss, context))?;
        Ok((trainer.weights(), curve.points))
    })?;
    let (members, mut curves): (Vec<_>, Vec<_>) = members.into_iter().unzip();
    let mut weights = Weights::average(&members);
    weights.shift(&offsets, f32::from(parameters.fit_intercept));
    let steps = total.div_ceil(config.batch);
    let adam = AdamState { config: whole.config(problem), steps, moments: None };
    Ok(Trained {
        sample,
        weights,
        temperature,
        optimizer: OptimizerState::Adam(adam),
        passes: earlier_passes + n_passes,
        curve: curves.swap_remove(0),
    })
}

/// The objective of fixed features that were drawn as `sample`.
pub(super) fn least_squares(problem: &Problem, sample: &Sample) -> LeastSquares {
    let least = sample.leverage.iter().copied().fold(f64::INFINITY, f64::min);
    problem.least_squares(sample.alpha, sample.leverage.len(), least)
}
