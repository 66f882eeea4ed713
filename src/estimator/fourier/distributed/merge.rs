//! From the partitions' results to the next round's start.

use super::FourierCheckpoint;
use crate::error::{Error, Result};
use crate::estimator::fourier::OptimizerState;
use crate::train::sgd::SgdState;

impl FourierCheckpoint {
    /// Joins the result of other rows, which have a `share` of the two's weight.
    pub fn merge(mut self, other: &Self, share: f64) -> Result<Self> {
        self.require_like(other)?;
        let (mut weights, temperature) = (self.weights(), self.model.temperature());
        let between = |own: f64, other: f64| (own + share * (other - own)).round();
        match (&mut self.state.optimizer, &other.state.optimizer) {
            (OptimizerState::Ridge(own), OptimizerState::Ridge(other)) => {
                own.0 += &other.0;
                return Ok(self);
            }
            (OptimizerState::Sgd(own), OptimizerState::Sgd(other)) => {
                let steps = between(own.window.steps as f64, other.window.steps as f64);
                *own = SgdState::finished(steps as u64);
            }
            (OptimizerState::Adam(own), OptimizerState::Adam(other)) => {
                own.steps = between(own.steps as f64, other.steps as f64) as usize;
                let both = own.moments.as_mut().zip(other.moments.as_ref());
                let (own, other) = both.ok_or_else(Error::mismatch)?;
                own.steps = between(own.steps as f64, other.steps as f64) as usize;
                own.mean.approach(&other.mean, share as f32);
                own.square.approach(&other.square, share as f32);
            }
            _ => return Err(Error::mismatch()),
        }
        weights.approach(&other.weights(), share as f32);
        self.set_model(weights, temperature).map(|()| self)
    }

    /// The next round's start: a `share` of the way from `start` to this merged result.
    pub fn advance(mut self, start: &Self, share: f64) -> Result<Self> {
        self.require_like(start)?;
        let (mut weights, temperature) = (start.weights(), self.model.temperature());
        weights.approach(&self.weights(), share as f32);
        self.set_model(weights, temperature).map(|()| self)
    }

    fn require_like(&self, other: &Self) -> Result<()> {
        let shape = |Self { model, .. }: &Self| {
            let map = model.feature_map();
            (map.n_components(), map.center().len(), model.n_classes())
        };
        (shape(self) == shape(other)).then_some(()).ok_or_else(Error::mismatch)
    }
}
