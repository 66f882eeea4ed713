//! What the search for refined features tries, and at which sizes.

use super::presets::batch_size;
use super::{MOST_VALUES, Preset, Shape};
use crate::context::Context;
use crate::error::Result;
use crate::sampling::{Alpha, Sample};
use crate::train::adam::AdamConfig;
use crate::train::{Problem, Weights};

/// The size of a round's models, and the length of their runs.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Budget {
    pub count: usize,
    pub steps: usize,
}

pub(crate) const ROUNDS: [Budget; 5] = [
    Budget { count: 64, steps: 320 },
    Budget { count: 128, steps: 1200 },
    Budget { count: 256, steps: 3600 },
    Budget { count: 512, steps: 10_000 },
    Budget { count: 1024, steps: 30_000 },
];
/// Rounds from this one on use the sampler, and their winner is trained on instead of afresh.
pub(super) const FIRST_KEPT_ROUND: usize = 2;
/// Refinement is tuned from plain draws, and a smaller λ would start it far from those.
const LEAST_START_ALPHA: f64 = 1e-4;

/// Settings for refinement.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Candidate {
    pub preset: Preset,
    pub whitened: bool,
    pub count: usize,
    /// Visits in the run.
    pub visits: usize,
}

impl Candidate {
    /// The settings of round number `round`, within what the user gave.
    pub fn new(problem: &Problem, round: usize, preset: Preset, whitened: bool) -> Self {
        let (Budget { count, steps }, parameters) = (ROUNDS[round], problem.parameters);
        let affordable = (MOST_VALUES / problem.kernel.encoding.n_columns() / 16 * 16).max(16);
        let count = match parameters.n_components {
            Some(given) if round == 0 => given.min(count),
            given => given.unwrap_or(count.min(affordable)),
        };
        let most = parameters.max_iter.map_or(usize::MAX, |passes| passes * problem.ids.len());
        Self { preset, whitened, count, visits: (steps * batch_size(problem)).min(most) }
    }

    /// The multiple of the base γ that the frequencies are drawn for.
    pub fn sharpness(&self, problem: &Problem) -> f64 {
        if problem.kernel.is_given() { 1.0 } else { self.preset.sharpness() }
    }

    pub fn config(&self, problem: &Problem) -> AdamConfig {
        self.preset.config(Shape::new(problem, self.count))
    }

    /// The frequencies to start from, by the user's sampler.
    pub fn draw(&self, problem: &Problem, context: &Context) -> Result<Sample> {
        let alpha = Alpha::Matched { floor: LEAST_START_ALPHA };
        problem.source().draw(self.count, self.sharpness(problem), alpha, context)
    }
}

/// A model that a run of the search trained, in z, and the sampler's draws if it started from any.
#[derive(Debug, Clone)]
pub(crate) struct Trained {
    pub weights: Weights,
    pub sample: Option<Sample>,
}

/// The models of very wide tables are kept only with a sample.
pub(super) type Choice = crate::validation::Outcome<Candidate, Trained>;
