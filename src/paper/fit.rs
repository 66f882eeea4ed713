//! A fit of fixed features, once its settings are decided.

use super::sgd::SgdTrainer;
use super::{LeastSquares, SgdState, Statistics};
use crate::context::Context;
use crate::error::Result;
use crate::model::Scorer;
use crate::objective::Scored;
use crate::parameters::{Parameters, Solver};
use crate::sampling::{Alpha, Frequencies, Origin, Sample};
use crate::train::{Curve, Passes, Problem, RandomStream, Weights};
use crate::validation::Folds;

/// With this many rows for each frequency, the training rows' scores are as good as fresh ones.
const AMPLE_ROWS: usize = 50;
/// Rows that set the temperature then.
const CALIBRATION_ROWS: usize = 4096;

/// Missing a class of fewer rows is no surprise.
const LEARNABLE_ROWS: usize = 10;
/// A class is missed where less than this share of its own rows is recognised.
const MISSED_RECALL: f64 = 0.1;

/// All that a fit of fixed features needs decided.
#[derive(Debug, Clone, Copy)]
pub(crate) struct FixedSettings {
    /// M.
    pub count: usize,
    /// The multiple of the base γ.
    pub sharpness: f64,
    /// λ.
    pub alpha: f64,
    pub passes: usize,
}

impl FixedSettings {
    /// The user's, if they left nothing to choose.
    pub fn given(parameters: &Parameters) -> Option<Self> {
        let passes = if parameters.solver == Solver::Ridge { 1 } else { parameters.max_iter? };
        let (count, alpha) = (parameters.n_components?, parameters.alpha?);
        let is_whole = parameters.gamma.is_some() && !parameters.refine;
        is_whole.then_some(Self { count, sharpness: 1.0, alpha, passes })
    }
}

/// Where a solver stands when it is done.
#[derive(Debug)]
pub(crate) enum Solved {
    Sgd(SgdState, Curve),
    Ridge(Statistics),
}

/// Fixed features with their coefficients, in z.
#[derive(Debug)]
pub(crate) struct FixedFit {
    pub weights: Weights,
    pub origin: Origin,
    pub solved: Solved,
    pub temperature: f64,
}

/// Algorithm 1, or with the ridge solver the exact minimiser of its objective.
fn algorithm_1(problem: &Problem, settings: FixedSettings, context: &Context) -> Result<FixedFit> {
    let FixedSettings { count, sharpness, alpha, passes } = settings;

    // Sample M features from the optimized distribution.
    context.begin("sampling");
    let (drawing, seed) = (problem.drawing(count)?, problem.seed(RandomStream::Draws));
    let Sample { frequencies, origin } =
        drawing.draw(count, sharpness, Alpha::Chosen(alpha), seed, context)?;

    // Fit their coefficients by projected SGD from zero, and return the suffix average.
    context.begin("training");
    let (objective, ids) =
        (LeastSquares::new(problem, origin.alpha, &origin.leverage), problem.rows.ids);
    let (weights, solved) = match problem.parameters.solver {
        Solver::Sgd => descend(problem, ids, frequencies, objective, passes, true, context)?,
        Solver::Ridge => {
            let sums = gather(problem, ids, &frequencies, objective, context)?;
            (sums.solve(frequencies, context)?, Solved::Ridge(sums))
        }
    };
    Ok(FixedFit { weights, origin, solved, temperature: 1.0 })
}

/// The paper's method on all the rows, with calibrated probabilities.
pub(crate) fn fit(
    problem: &Problem,
    settings: FixedSettings,
    context: &Context,
) -> Result<FixedFit> {
    let mut fit = algorithm_1(problem, settings, context)?;
    if problem.objective.n_classes().is_some() {
        let objective = LeastSquares::new(problem, fit.origin.alpha, &fit.origin.leverage);
        // A refined model that lost to these features has missed the class too.
        if !(objective.lifts_rare || problem.parameters.refine) {
            warn_of_missed_classes(problem, &fit.weights, context)?;
        }
        fit.temperature = calibrate(problem, &fit.weights, objective, settings.passes, context)?;
    }
    Ok(fit)
}

/// Projected SGD over `n_passes` of the rows `ids`. With `is_shown`, it reports its progress.
fn descend(
    problem: &Problem,
    ids: &[u32],
    frequencies: Frequencies,
    objective: LeastSquares,
    n_passes: usize,
    is_shown: bool,
    context: &Context,
) -> Result<(Weights, Solved)> {
    let source = problem.source(problem.rows)?;
    let feed = problem.feed(&source).oversampled(objective.repeats(&problem.repeats));
    let (visits, seed) = (feed.targets.visits(ids), problem.seed(RandomStream::Order));
    let total = n_passes * visits.len();
    let mut curve = Curve::new(visits.len(), total);
    let passes = Passes::new(visits, total, problem.parameters.shuffle.then_some(seed));
    let zero = Weights::constant(frequencies, vec![0.0; problem.objective.n_outputs()]);
    let state = SgdState::before(objective, 0, total as u64);
    let mut trainer = SgdTrainer::new(zero, &state, &problem.objective)?;
    let stretch = if is_shown { curve.stretch() } else { usize::MAX };
    trainer.run(feed, passes, stretch, context, |visits, error| {
        curve.record(visits, error);
        if is_shown {
            context.report(|progress| progress.fraction += visits as f64 / total as f64);
        }
    })?;
    Ok((trainer.weights(), Solved::Sgd(SgdState::finished(objective, total as u64), curve)))
}

/// The ridge solver's sums over the rows `ids`.
fn gather(
    problem: &Problem,
    ids: &[u32],
    frequencies: &Frequencies,
    objective: LeastSquares,
    context: &Context,
) -> Result<Statistics> {
    let source = problem.source(problem.rows)?;
    let feed = problem.feed(&source).oversampled(objective.repeats(&problem.repeats));
    let mut sums = Statistics::new(objective, frequencies.count, problem.objective.n_outputs())?;
    sums.gather(feed, ids, frequencies, &problem.objective, context).map(|()| sums)
}

/// Fits `frequencies` to the rows `ids` with the user's solver, once for each of the `objectives`.
pub(super) fn solve_each(
    problem: &Problem,
    ids: &[u32],
    frequencies: &Frequencies,
    objectives: &[LeastSquares],
    n_passes: usize,
    context: &Context,
) -> Result<Vec<Weights>> {
    match problem.parameters.solver {
        Solver::Sgd => context.map(objectives, |&objective| {
            Ok(descend(problem, ids, frequencies.clone(), objective, n_passes, false, context)?.0)
        }),
        Solver::Ridge => {
            let mut sums = gather(problem, ids, frequencies, objectives[0], context)?;
            let solve = |&objective| {
                sums.least_squares = objective;
                sums.solve(frequencies.clone(), context)
            };
            objectives.iter().map(solve).collect()
        }
    }
}

fn score_rows(
    problem: &Problem,
    weights: &Weights,
    ids: &[u32],
    context: &Context,
) -> Result<Scored> {
    let source = problem.source(problem.rows)?;
    let table = problem.feed(&source).load_whole(ids, context)?;
    Scorer::new(&weights.to_ensemble(), &problem.encoder).score_table(&table, context)
}

/// The paper's objective gives a rare class too little say to be predicted, however distinct it is.
/// That answer was asked for, so it stands, but not in silence.
fn warn_of_missed_classes(problem: &Problem, weights: &Weights, context: &Context) -> Result<()> {
    for (class, _) in problem.repeats.iter().enumerate().filter(|&(_, &times)| times > 1) {
        let is_member = |row: &u32| problem.rows.targets.value(*row) as usize == class;
        let members = problem.rows.ids.iter().copied().filter(is_member);
        let rows = Vec::from_iter(members.take(CALIBRATION_ROWS));
        let recall = problem.objective.metric(&score_rows(problem, weights, &rows, context)?);
        if rows.len() >= LEARNABLE_ROWS && recall < MISSED_RECALL {
            context.warn(
                "A rare class is hardly ever predicted, even for its own rows. Leave alpha and \
                 fit_intercept at their defaults, or set class_weight=\"balanced\".",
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
    objective: LeastSquares,
    n_passes: usize,
    context: &Context,
) -> Result<f64> {
    context.begin("calibrating");
    let (frequencies, mut scored) = (&weights.frequencies, Scored::default());
    let are_new_rows_unlike = problem.rows.targets.groups.is_some() || problem.validation.is_some();
    if are_new_rows_unlike || problem.n_rows() < AMPLE_ROWS * frequencies.count {
        let pool = problem.pool(problem.pool_ids(), context)?;
        let folds = Folds::new(problem, &pool, context)?.folds;
        let parts = context.map(folds.iter().take(3), |fold| {
            let ids = pool.rows(&fold.train, usize::MAX);
            let fits = solve_each(problem, &ids, frequencies, &[objective], n_passes, context)?;
            Scorer::new(&fits[0].to_ensemble(), &problem.encoder).score_table(&fold.held, context)
        })?;
        scored = Scored::join(&parts);
    }
    if scored.len() == 0 {
        scored = score_rows(problem, weights, &problem.subsample(CALIBRATION_ROWS), context)?;
    }
    Ok(problem.objective.temperature(&scored))
}
