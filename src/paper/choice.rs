//! The choice of γ and λ: what the search may try for fixed features, and how it tries them.

use super::fit::solve_each;
use super::{FixedSettings, LeastSquares};
use crate::context::Context;
use crate::error::Result;
use crate::model::Scorer;
use crate::objective::Scored;
use crate::parameters::{Parameters, Sampler};
use crate::sampling::Frequencies;
use crate::train::{Pool, Problem, RandomStream};
use crate::validation::Fold;

/// The values of λ, from the one that is tried first.
const PENALTIES: [f64; 5] = [1e-5, 1e-4, 1e-3, 1e-2, 1e-1];

/// The most training rows of a trial that is not longer than that.
const MOST_ROWS: usize = 12_000;

/// Optimized draws reach further than plain ones: by about this many axes' variance, in all.
const ADDED_VARIANCE: f64 = 2.0;

/// The values of λ that are open.
pub(crate) fn penalties(parameters: &Parameters) -> Vec<f64> {
    parameters.alpha.map_or(PENALTIES.to_vec(), |alpha| vec![alpha])
}

/// The scores of the rows that `fold` holds out, for each of some `settings` that differ only in λ.
/// They come from about `n_visits` of its rows. Plain draws of the same reach rank settings as the
/// sampler's do, and cost nothing.
pub(crate) fn try_on(
    problem: &Problem,
    pool: &Pool,
    (number, fold): (usize, &Fold),
    settings: &[FixedSettings],
    n_visits: usize,
    context: &Context,
) -> Result<Vec<Scored>> {
    let FixedSettings { count, sharpness, .. } = settings[0];
    let (scales, is_plain) =
        (problem.encoder.require_scales()?, problem.parameters.sampler == Sampler::Plain);
    let widening = if is_plain { 1.0 } else { 1.0 + ADDED_VARIANCE / scales.dimension().max(1.0) };
    let gamma = Vec::from_iter(scales.gamma().iter().map(|gamma| gamma * sharpness * widening));
    // Each fold has its own draws, so that their luck evens out, and all its trials share them.
    let seed = problem.seed(RandomStream::Draws).child(number);
    let frequencies = Frequencies::plain(&gamma, count, seed, context)?;
    let objective = |own: &FixedSettings| LeastSquares::new(problem, own.alpha, &vec![1.0; count]);
    let objectives = Vec::from_iter(settings.iter().map(objective));
    let ids = pool.rows(&fold.train, n_visits.max(MOST_ROWS));
    let passes = (n_visits / ids.len()).max(1);
    let fits = solve_each(problem, &ids, &frequencies, &objectives, passes, context)?;
    let scorers = fits.iter().map(|weights| Scorer::new(&weights.to_ensemble(), &problem.encoder));
    scorers.map(|scorer| scorer.score_table(&fold.held, context)).collect()
}
