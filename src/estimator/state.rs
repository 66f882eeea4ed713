//! What a model needs, besides itself, to learn from more rows.

use super::warm_up::WarmUp;
use crate::context::Context;
use crate::data::{Examples, Repeats};
use crate::encode::Encoding;
use crate::error::{Error, Result};
use crate::loss::{Calibration, Loss};
use crate::model::{FeatureMap, Model};
use crate::train::adam::AdamState;
use crate::train::ridge::Statistics;
use crate::train::sgd::SgdState;
use crate::train::{Objective, Problem, Weights};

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
    pub loss: Loss,
    pub objective: Objective,
    pub seed: u32,
    pub calibration: Calibration,
    pub optimizer: OptimizerState,
    /// The only rows that a state ever holds.
    pub warm_up: Option<WarmUp>,
}

impl TrainingState {
    pub(super) fn new(problem: &Problem, objective: Objective, optimizer: OptimizerState) -> Self {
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
            loss: problem.loss.clone(),
            objective,
            seed: problem.seed(Problem::ORDER).0 as u32,
            calibration: Calibration::default(),
            optimizer,
            warm_up: None,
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
        let n_classes = self.loss.n_classes();
        require(self.loss.is_valid() && n_classes.unwrap_or(0) == model.n_classes(), "loss")?;
        let Objective { penalty, radius, .. } = self.objective;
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
            false => self.objective.repeats(times),
        }
    }

    /// Refuses examples of another width or task than the model's.
    pub(super) fn require_like(&self, examples: &Examples) -> Result<()> {
        examples.rows.require_width("X", self.encoding.n_columns())?;
        let describe = |n_classes: Option<usize>| {
            n_classes.map_or("real values".into(), |count| format!("{count} classes"))
        };
        match (examples.targets.n_classes(), self.loss.n_classes()) {
            (given, known) if given == known => Ok(()),
            (given, known) => Err(Error::Invalid(format!(
                "y has {}, but the model was fitted to {}",
                describe(given),
                describe(known)
            ))),
        }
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
        weights.to_model(map, self.loss.link(temperature, self.encoding.target))
    }
}
