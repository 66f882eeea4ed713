//! Exact draws from the optimized distribution, mixed with the plain spectrum.

use std::collections::BTreeMap;

use rand::RngExt;
use rand::distr::weighted::WeightedIndex;

use super::{Draw, Frequencies, Leverage, rejection, sequential};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::random::Seed;

/// Draws `count` frequencies from the mixture, each with its density relative to τ.
/// `gamma` is the kernel's, in z.
pub(super) fn optimized(
    leverage: &Leverage,
    gamma: &[f64],
    q_min: f64,
    count: usize,
    seed: Seed,
    context: &Context,
) -> Result<(Frequencies, Vec<f64>)> {
    let components = WeightedIndex::new(&leverage.masses).map_err(|_| {
        Error::Invalid("alpha is so large that no feature has any leverage; lower it".into())
    })?;
    let mut draws = Draw::from_spectrum(gamma, count, seed, context)?;
    let mut groups = BTreeMap::<usize, Vec<&mut Draw>>::new();
    for draw in &mut draws {
        if !draw.generator.random_bool(q_min) {
            groups.entry(draw.generator.sample(&components)).or_default().push(draw);
        }
    }
    // Both methods are exact, so each component takes the cheaper.
    let (easy, hard): (Vec<_>, Vec<_>) = groups.into_iter().partition(|&(i, _)| {
        rejection::proposals(leverage, i) < rejection::MOST_PROPOSALS
            && rejection::cost(leverage, i) < sequential::cost(leverage, i, count)
    });
    context.map(easy, |(i, mut draws)| rejection::draw(leverage, i, &mut draws, context))?;
    let mut hard: Vec<_> = hard
        .into_iter()
        .flat_map(|(i, draws)| draws.into_iter().map(move |draw| (i, draw)))
        .collect();
    sequential::draw(leverage, &mut hard, context)?;

    let density = leverage.density(count, |m, j| draws[m].omega[j].into(), context)?;
    let weights = density.iter().map(|q| (1.0 - q_min) * q + q_min).collect();
    Ok((Frequencies::from_draws(&draws, gamma, context)?, weights))
}
