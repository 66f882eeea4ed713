//! A model of numbers in the rounds that [`crate::estimator::distributed`] describes.

mod merge;
mod plan;
mod round;

use serde::{Deserialize, Serialize};

use super::{Fit, OptimizerState, TrainingState};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::estimator::distributed::Summary;
use crate::model::Model;
use crate::objective::Total;
use crate::train::Weights;
use crate::train::adam::{AdamState, Whitening};

/// With this many rows for each frequency and score, training rows score as fresh ones do.
const AMPLE_ROWS: usize = 50;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct FourierCheckpoint {
    model: Model<'static>,
    state: TrainingState,
    /// The coordinates to refine in.
    whitening: Option<Whitening>,
    shuffle: bool,
}

impl FourierCheckpoint {
    pub fn validate(&self) -> Result<()> {
        let suits = |whitening: &Whitening| whitening.suits(self.state.encoding.n_columns());
        self.whitening.iter().all(suits).then_some(()).ok_or_else(Error::mismatch)?;
        self.state.validate(&self.model)
    }

    pub fn bytes(&self) -> usize {
        let map = self.model.feature_map();
        let own = size_of_val(map.frequencies()) + size_of_val(self.model.coefficients());
        match self.state.optimizer {
            OptimizerState::Ridge(_) => own + size_of::<f64>() * (2 * map.n_components()).pow(2),
            // The weights and two moments, or the iterate and two sums.
            OptimizerState::Adam(_) | OptimizerState::Sgd(_) => 4 * own,
        }
    }
    /// The model in z. Adam's own is exact, where `model` was rounded.
    fn weights(&self) -> Weights {
        match &self.state.optimizer {
            OptimizerState::Adam(AdamState { moments: Some(moments), .. }) => {
                moments.weights.clone()
            }
            _ => self.state.weights(&self.model),
        }
    }

    fn set_model(&mut self, weights: Weights, temperature: f64) -> Result<()> {
        let fixed = (!self.state.is_refined()).then(|| self.model.feature_map());
        self.model = self.state.model(&weights, fixed, temperature)?;
        if let OptimizerState::Adam(AdamState { moments: Some(moments), .. }) =
            &mut self.state.optimizer
        {
            moments.weights = weights;
        }
        Ok(())
    }

    /// The finished fit, in place of `pilot`.
    pub fn finish(mut self, pilot: &Fit, table: Summary, context: &Context) -> Result<Fit> {
        let probe = self.state.examples(table.probe)?;
        let (mut weights, mut temperature) = (self.weights(), self.model.temperature());
        let TrainingState { least_squares, optimizer, .. } = &mut self.state;
        match optimizer {
            OptimizerState::Ridge(sums) => {
                weights = sums.solve(weights.frequencies, least_squares, context)?;
            }
            // The moments may be those of whitened rows, which a stream does not have.
            OptimizerState::Adam(adam) => adam.moments = None,
            OptimizerState::Sgd(_) => {}
        }
        let state = &self.state;
        let scored = weights.score_rows(state.feed(&probe), table.probe.ids, context)?;
        // Fewer rows would flatter the model, so the sample's held-out temperature stays.
        if table.n_rows >= AMPLE_ROWS * weights.frequencies.count * weights.intercept.len() {
            temperature = state.objective.evaluate(&scored).temperature;
        }
        if state.is_refined() && state.least_squares.fit_intercept && state.objective.keeps_total()
        {
            let total = Total { mean: table.mean, bounds: None };
            weights
                .shift(&state.objective.level_offsets(&scored, state.encoding.target, total), 1.0);
        }
        self.set_model(weights, temperature)?;
        self.state.background.clone_from(&pilot.state.background);
        Ok(Fit { model: self.model, state: self.state, ..pilot.clone() })
    }
}
