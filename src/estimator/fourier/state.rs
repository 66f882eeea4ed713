//! What a model needs, besides itself, to learn from more rows.

use super::warm_up::WarmUp;
use crate::context::Context;
use crate::data::{Examples, Repeats, Rows};
use crate::encode::{Background, Encoding, Feed};
use crate::error::{Error, Result};
use crate::estimator::stream::{Batch, Task};
use crate::model::{FeatureMap, Model};
use crate::objective::{Calibration, Objective, TargetDrift};
use crate::train::adam::AdamState;
use crate::train::ridge::Statistics;
use crate::train::sgd::SgdState;
use crate::train::{LeastSquares, Problem, Weights};

/// Where the optimiser stands.
#[derive(Debug, Clone)]
#[allow(clippy::large_enum_variant, reason = "a model has one")]
pub(crate) enum OptimizerState {
    Sgd(SgdState),
    Ridge(Statistics),
    Adam(AdamState),
}

/// The scales, the loss and the optimiser that trained a model.
#[derive(Debug, Clone)]
pub(crate) struct TrainingState {
    pub encoding: Encoding,
    /// The sum of the columns' variances in z.
    pub dimension: f64,
    /// Each column's standard deviation in its own unit, which outliers do not set. Zero for
    /// one that the model ignores.
    pub spreads: Vec<f64>,
    /// The weight that counts as one row.
    pub weight_unit: f64,
    pub objective: Objective,
    pub least_squares: LeastSquares,
    pub seed: u32,
    pub calibration: Calibration,
    pub optimizer: OptimizerState,
    /// The only rows that a state ever holds.
    pub warm_up: Option<WarmUp>,
    pub drift: TargetDrift,
    /// `None` in a model of format 1 or 2.
    pub background: Option<Background>,
}

impl TrainingState {
    pub(super) fn new(
        problem: &Problem,
        least_squares: LeastSquares,
        optimizer: OptimizerState,
    ) -> Self {
        let optimizer = match optimizer {
            // A refining stream has no use for the ridge solver's large sums.
            OptimizerState::Ridge(_) if problem.parameters.refine => {
                OptimizerState::Sgd(SgdState::finished(1))
            }
            optimizer => optimizer,
        };
        Self {
            encoding: problem.kernel.encoding.clone(),
            dimension: problem.kernel.dimension,
            spreads: problem.kernel.spreads(),
            weight_unit: problem.examples.targets.unit,
            objective: problem.objective.clone(),
            least_squares,
            seed: problem.seed(Problem::ORDER).0 as u32,
            calibration: Calibration::default(),
            optimizer,
            warm_up: None,
            drift: TargetDrift::default(),
            background: Some(Background::default()),
        }
    }

    /// Whether the frequencies are trained.
    pub fn is_refined(&self) -> bool {
        matches!(self.optimizer, OptimizerState::Adam(_))
    }

    /// Each column's share in the answers of `model`, which this state goes with.
    pub fn importances(&self, model: &Model, context: &Context) -> Result<Vec<f64>> {
        self.validate(model)?;
        model.importances(&self.spreads, context)
    }

    /// See [`Fit::contributions`](super::Fit::contributions).
    pub fn contributions(
        &self,
        model: &Model,
        rows: &Rows,
        background: Option<&Rows>,
        context: &Context,
    ) -> Result<ndarray::Array3<f64>> {
        match background {
            Some(background) => model.contributions(rows, background, context),
            None => {
                self.validate(model)?;
                model.explain(rows, Background::stored(&self.background)?, context)
            }
        }
    }

    /// Adds the rows `ids` to the summary of the rows that trained `model`.
    pub(super) fn summarise(
        &mut self,
        model: &Model,
        examples: &Examples,
        ids: &[u32],
        context: &Context,
    ) -> Result<()> {
        let Some(background) = &mut self.background else { return Ok(()) };
        let (source, bytes) = (model.source(&examples.rows)?, model.parts().stored_bytes());
        background.add(&source, &examples.targets, ids, bytes, context)
    }

    pub(super) fn task(&self) -> Task<'_> {
        let Self { objective, weight_unit, .. } = self;
        let screens = self.is_refined() || self.least_squares.fit_intercept;
        Task { objective, scale: self.encoding.target, weight_unit: *weight_unit, screens }
    }

    /// The weights in z that `model` has.
    pub(super) fn weights(&self, model: &Model) -> Weights {
        Weights::from_model(model, &self.encoding, self.objective.link(1.0, self.encoding.target))
    }

    pub(super) fn feed<'a>(&'a self, examples: &Examples<'a>) -> Feed<'a> {
        Feed::numbers(examples, &self.encoding)
    }

    /// Refuses numbers that are out of range, and arrays that do not match `model`.
    pub fn validate(&self, model: &Model) -> Result<()> {
        let require = |is_valid: bool, part: &str| match is_valid {
            true => Ok(()),
            false => Err(Error::damaged(&format!("its training state has no valid {part}"))),
        };
        let (map, n_outputs) = (model.feature_map(), model.intercept().len());
        require(self.encoding.is_valid(map.center().len()), "encoding")?;
        let is_spread = |spread: &f64| (0.0..f64::INFINITY).contains(spread);
        let has_each = self.spreads.len() == map.center().len();
        require(has_each && self.spreads.iter().all(is_spread), "spreads")?;
        require(self.objective.suits(model.link(), n_outputs) && self.drift.is_valid(), "loss")?;
        let suits = |background: &Background| background.suits(model.parts().encoder);
        require(self.background.iter().all(suits), "summary of the rows")?;
        let LeastSquares { penalty, radius, .. } = self.least_squares;
        let sizes = [self.dimension, self.weight_unit, penalty, self.calibration.certainty];
        let is_size = |size: &f64| *size > 0.0 && size.is_finite();
        require(sizes.iter().all(is_size) && radius > 0.0, "settings")?;
        let fits = match &self.optimizer {
            OptimizerState::Sgd(sgd) => sgd.is_valid(map.n_components(), n_outputs),
            OptimizerState::Ridge(sums) => sums.is_valid(map.n_components(), n_outputs),
            OptimizerState::Adam(adam) => adam.is_valid(model),
        };
        require(fits, "optimizer")
    }

    /// The visits that the optimiser gives rare classes, from the loss's `times`.
    pub(super) fn repeats<'a>(&self, times: &'a [u32]) -> Repeats<'a> {
        match self.is_refined() {
            true => Repeats { times, adds_weight: false },
            false => self.least_squares.repeats(times),
        }
    }

    /// The rows of `batch`, unless they are of another width than the model's, or not finite.
    pub(super) fn examples<'a>(&self, batch: Batch<'a>) -> Result<Examples<'a>> {
        let not_numbers = || Error::Invalid("X must be a matrix of numbers".into());
        let rows = *batch.frame.matrix().ok_or_else(not_numbers)?;
        rows.require_width("X", self.encoding.n_columns())?;
        rows.require_finite("X", batch.ids.iter().map(|&row| row as usize))?;
        Examples::from_targets(rows, batch.targets)
    }

    /// `weights` as a model of raw rows. Frequencies that have not moved come as `fixed`, and
    /// then stay as they are, to the bit.
    pub(super) fn model(
        &self,
        weights: &Weights,
        fixed: Option<&FeatureMap>,
        temperature: f64,
    ) -> Result<Model<'static>> {
        let map = match fixed {
            Some(map) => map.to_owned_map().with_substitutions(self.encoding.substitutions())?,
            None => weights.frequencies.to_map(&self.encoding)?,
        };
        weights.to_model(map, self.objective.link(temperature, self.encoding.target))
    }
}
