//! Telling columns of rounding error from real ones in a tiny unit.
//!
//! Rounding error is a function of the other columns, so it adds nothing to what they predict.
//! A suspected column is therefore kept only where it clearly helps on held-out rows.

use super::Preset;
use super::refined::Candidate;
use super::round::Search;
use crate::context::Context;
use crate::data::Examples;
use crate::error::Result;
use crate::objective::Score;
use crate::parameters::Parameters;
use crate::train::Problem;

/// Suspects are kept where they lead by this many standard errors.
const STANDARD_ERRORS: f64 = 2.0;
/// The levels of the short runs that decide: a smooth one and a local one.
const LEVELS: [usize; 2] = [2, 4];

/// The problem of fitting `examples`, with the columns of rounding error ignored. Its
/// encoding lists them as `noise`. Where no column is suspected, this trains nothing.
pub(crate) fn prepare<'a>(
    examples: &Examples<'a>,
    parameters: &'a Parameters,
    context: &Context,
) -> Result<Problem<'a>> {
    let (whole, suspects) = Problem::new(examples, parameters, context)?;
    let ignoring = |noise: &[u32]| whole.with_kernel(whole.kernel.ignoring(noise));
    if suspects.likely.is_empty() && suspects.possible.is_empty() {
        return Ok(whole);
    }
    let mut noise = [&suspects.possible[..], &suspects.likely].concat();
    let Some(mut best) = probe(&ignoring(&noise), context)? else {
        return Ok(ignoring(&suspects.likely));
    };
    for group in [suspects.possible, suspects.likely].iter().filter(|group| !group.is_empty()) {
        let mut rest = noise.clone();
        rest.retain(|column| group.binary_search(column).is_err());
        let score = probe(&ignoring(&rest), context)?;
        if let Some(score) = score.filter(|score| score.leads(&best, STANDARD_ERRORS)) {
            (noise, best) = (rest, score);
        }
    }
    Ok(ignoring(&noise))
}

/// The best score of some short runs, or `None` where nothing can be held out.
fn probe(problem: &Problem, context: &Context) -> Result<Option<Score>> {
    // The user's sizes might be too small for any column to show its use.
    let parameters = &Parameters { seed: problem.parameters.seed, ..Parameters::default() };
    let search = Search::new(problem.with_parameters(parameters), context)?;
    if search.folds.folds.is_empty() {
        return Ok(None);
    }
    let candidate = |level| Candidate::new(&search.problem, 0, Preset::soft(level), false);
    let mut ranked = search.round(0, LEVELS.map(candidate), &mut Default::default(), context)?;
    Ok(Some(ranked.swap_remove(0).score))
}
