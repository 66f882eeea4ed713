//! From a search on a sample to settings that suit the whole table.
//!
//! A search on few rows prefers a small, smooth model. The whole table bears a larger and
//! sharper one, so every setting that the user left open grows with their ratio.

use super::FourierCheckpoint;
use crate::context::Context;
use crate::data::Examples;
use crate::error::Result;
use crate::estimator::fourier::{Fit, finish};
use crate::parameters::{Parameters, Solver};
use crate::sampling::Kernel;
use crate::search::refined::{self, ROUNDS};
use crate::search::{Preset, Shape, fixed};
use crate::train::Problem;
use crate::train::adam::Whitening;

/// A model grows to this many frequencies, or to twice the sample's where that is more.
const GROWN_COUNT: usize = 512;
/// A table this many times the size of its sample takes the next sharper preset, since a
/// preset's decay is about that many times the next one's.
const PRESET_GROWTH: f64 = 4.0;
/// From this growth on, the rows are too many to be overfitted through useless columns.
const MUTING_GROWTH: f64 = 16.0;
/// Dropped columns then come back, with at most this share of the kept ones' variance.
const MUTED_SHARE: f64 = 0.25;
/// Steps on the sample before the first round.
const WARM_STEPS: usize = 500;
/// Rows in a step of the rounds.
const BATCH: usize = 128;

/// The least λ that the search tries.
const LEAST_ALPHA: f64 = 1e-6;
/// Algorithm 1 takes enough passes for this many visits, over all partitions.
const SGD_VISITS: usize = 400_000;

/// What a distributed run starts from.
#[derive(Debug)]
struct Plan {
    /// A model of the sample, with the settings and the passes for the whole table.
    pub fit: Fit,
    /// The coordinates to refine in.
    pub whitening: Option<Whitening>,
}

impl FourierCheckpoint {
    /// A fit to `sample` with the settings and the passes for a table of `n_rows` rows, whose mean
    /// weight is `unit`; and the checkpoint that the rounds start from.
    pub fn new(
        parameters: &Parameters,
        sample: &Examples,
        n_rows: usize,
        unit: f64,
        context: &Context,
    ) -> Result<(Fit, Self)> {
        // The user's passes and order are those of the whole table.
        let on_sample = &Parameters { max_iter: None, shuffle: true, ..parameters.clone() };
        let (mut plan, visits) = on_sample.with_problem(sample, context, |problem| {
            problem.objective.require_learnable(
                &problem.examples.targets,
                &problem.ids,
                context,
            )?;
            let growth = (n_rows as f64 / problem.ids.len() as f64).max(1.0);
            match parameters.refine {
                true => Plan::refined(problem, growth, context),
                false => Ok((Plan::fixed(&problem, growth, context)?, SGD_VISITS)),
            }
        })?;
        plan.fit.passes = match (parameters.refine, parameters.solver) {
            (false, Solver::Ridge) => 1,
            _ => parameters.max_iter.unwrap_or(visits.div_ceil(n_rows.max(1))),
        };
        plan.fit.state.weight_unit = unit;
        let (model, mut state) = (plan.fit.model.clone(), plan.fit.state.clone());
        // The rounds have no use for it, so it need not travel.
        state.background = None;
        Ok((
            plan.fit,
            Self { model, state, whitening: plan.whitening, shuffle: parameters.shuffle },
        ))
    }
}

impl Plan {
    fn fixed(problem: &Problem, growth: f64, context: &Context) -> Result<Self> {
        let (pilot, log) = fixed::choose(problem, context)?;
        let grown = ROUNDS[grown_round(pilot.count, growth)].count.min(GROWN_COUNT);
        let candidate = fixed::Candidate {
            count: problem.parameters.n_components.unwrap_or(grown),
            // The penalty is a prior, whose say falls with the number of rows.
            alpha: problem.parameters.alpha.unwrap_or((pilot.alpha / growth).max(LEAST_ALPHA)),
            ..pilot
        };
        let fit = Fit::new(problem, finish::fixed(problem, &candidate, context)?, log, context)?;
        Ok(Self { fit, whitening: None })
    }

    /// Also returns the visits that the model needs.
    fn refined(mut problem: Problem, growth: f64, context: &Context) -> Result<(Self, usize)> {
        // Fixed features may win on a sample, but refinement gains more from the other rows.
        let refined::Outcome { kernel, refined: pilot, log, .. } =
            refined::choose(&problem, context)?;
        let kept: Vec<bool> = kernel.encoding.gain.iter().map(|&gain| gain > 0.0).collect();
        let is_muted = growth >= MUTING_GROWTH && !kernel.is_given();
        problem.kernel = if is_muted { muted(&problem.kernel, &kept) } else { kernel };

        let refined::Candidate { mut preset, whitened, count, visits } = pilot.candidate;
        preset.level =
            (preset.level + usize::from(growth >= PRESET_GROWTH)).min(Preset::N_LEVELS - 1);
        let round = grown_round(count, growth);
        let mut candidate = refined::Candidate::new(&problem, round, preset, whitened);
        // Copies can be averaged only where their frequencies have the same roles, so they
        // start from a short run on the sample.
        candidate.visits = WARM_STEPS * Shape::new(&problem, count).batch;
        let start = refined::Settings::new(candidate, pilot.temperature);
        let fit = Fit::new(&problem, finish::refined(&problem, start, context)?, log, context)?;
        let whitening = if whitened { problem.whitening(context)? } else { None };

        // A model of a given size shows its need for training in the pilot's visits alone.
        let continued = if pilot.trained.is_some() { finish::CONTINUED_VISITS } else { 0.0 };
        let longer = visits.max(problem.ids.len()) as f64 * (1.0 + continued) * growth.sqrt();
        let [least, most] = [round, ROUNDS.len() - 1].map(|round| ROUNDS[round].steps * BATCH);
        Ok((Self { fit, whitening }, (longer as usize).clamp(least, most)))
    }
}

/// `kernel`, with the columns that are not `kept` turned down but not off: a sample can
/// miss what the whole table shows, and refinement can then still find it.
fn muted(kernel: &Kernel, kept: &[bool]) -> Kernel {
    let mut muted = kernel.restricted(kept);
    let dropped = (kernel.dimension - muted.dimension).max(muted.dimension);
    let factor = (MUTED_SHARE * muted.dimension / dropped).sqrt();
    muted.encoding = kernel.encoding.clone();
    for (gain, _) in muted.encoding.gain.iter_mut().zip(kept).filter(|(_, kept)| !**kept) {
        *gain *= factor;
    }
    muted
}

/// The round of the search whose size suits a table `growth` times the sample, for which
/// `count` frequencies were chosen.
fn grown_round(count: usize, growth: f64) -> usize {
    let wanted = ((count as f64 * growth.sqrt()) as usize).min(GROWN_COUNT.max(2 * count));
    ROUNDS.iter().position(|budget| budget.count >= wanted).unwrap_or(ROUNDS.len() - 1)
}
