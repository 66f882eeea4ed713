//! The fit to a sample, and how long the rounds go on from it.

use crate::context::Context;
use crate::data::Examples;
use crate::error::Result;
use crate::estimator::{Fit, Optimizer};
use crate::parameters::Parameters;
use crate::search::Recipe;
use crate::train::Purpose;

/// Where a level has under this many rows of the sample, and would be learnt by heart, the rounds
/// make only the second number of times the pilot's visits.
const LEVEL_ROWS: usize = 10;
const RARE_LEVEL_FACTOR: f64 = 1.5;
/// Algorithm 1 takes enough passes for this many visits, over all partitions.
const SGD_VISITS: f64 = 400_000.0;

/// What counting a table has shown.
#[derive(Debug, Clone, Copy, serde::Deserialize)]
pub(crate) struct TableSize {
    /// Those of positive weight.
    pub n_rows: usize,
    /// As many independent rows as would tell as much, where its groups are like the sample's.
    pub n_independent: usize,
    /// Their mean weight.
    pub weight_unit: f64,
}

impl TableSize {
    /// The table's independent rows, over the `n_sampled` ones.
    pub(super) fn growth(&self, n_sampled: usize) -> f64 {
        (self.n_independent as f64 / n_sampled.max(1) as f64).max(1.0)
    }
}

/// What the caller must know to schedule the rounds.
#[derive(Debug, Clone, Copy, serde::Serialize)]
pub(crate) struct RoundPlan {
    pub n_passes: usize,
    /// "adam", or for fixed features "sgd" or "ridge".
    pub solver: &'static str,
    pub shuffles: bool,
}

impl Parameters {
    /// A fit to a `sample`, with settings for the whole table.
    pub(crate) fn fit_pilot(
        &self,
        sample: &Examples,
        size: TableSize,
        context: &Context,
    ) -> Result<Fit> {
        // The user's passes and order are those of the whole table.
        let on_sample = Self { max_iter: None, shuffle: true, ..self.clone() };
        let purpose = Purpose::Pilot { growth: size.growth(sample.targets.ids().len()) };
        let mut pilot = on_sample.fit_for(purpose, sample, context)?;
        (pilot.parameters, pilot.state.weight_unit) = (self.clone(), size.weight_unit);
        pilot.warn_of_reading(&[], context);
        Ok(pilot)
    }
}

impl RoundPlan {
    pub(crate) fn new(pilot: &Fit, size: TableSize) -> Self {
        let Fit { model, parameters, state, report } = pilot;
        let categories = model.encoder.grids().iter().filter(|grid| grid.is_category());
        let n_levels: usize = categories.map(|grid| grid.n_slots).sum();
        let settings = Recipe::of(parameters).pilot;
        let factor = match state.n_rows < LEVEL_ROWS * n_levels {
            true => RARE_LEVEL_FACTOR,
            false => settings.factor * size.growth(state.n_rows).powf(settings.power),
        };
        let passes = |visits: f64| {
            parameters.max_iter.unwrap_or((visits / size.n_rows as f64).ceil() as usize)
        };
        let (solver, n_passes) = match state.optimizer {
            Optimizer::Adam(_) => ("adam", passes(factor * (report.passes * state.n_rows) as f64)),
            Optimizer::Sgd(_) => ("sgd", passes(SGD_VISITS)),
            Optimizer::Ridge(_) => ("ridge", 1),
        };
        Self { n_passes, solver, shuffles: parameters.shuffle }
    }
}
