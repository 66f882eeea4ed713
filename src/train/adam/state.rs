//! A trainer at rest, as it is stored.

use super::AdamConfig;
use crate::model::Model;
use crate::train::Weights;

/// Where training with Adam stands.
#[derive(Debug, Clone)]
pub(crate) struct AdamState {
    pub config: AdamConfig,
    /// The steps that the model has taken, in all its runs.
    pub steps: usize,
    /// `None` after a whole fit, which goes on from its model with fresh moments.
    pub moments: Option<Moments>,
}

/// The optimiser's weights, with the moments of their gradient.
#[derive(Debug, Clone)]
pub(crate) struct Moments {
    /// In z, whatever coordinates the moments were gathered in.
    pub weights: Weights,
    /// The running mean and mean square of the gradient.
    pub mean: Weights,
    pub square: Weights,
    /// The steps since the moments were zero.
    pub steps: usize,
}

impl Moments {
    /// Before the first step from `weights`.
    pub fn new(weights: Weights) -> Self {
        Self { mean: weights.zeros_like(), square: weights.zeros_like(), weights, steps: 0 }
    }
}

impl AdamState {
    /// Whether every number is in range, and every array shaped for `model`.
    pub fn is_valid(&self, model: &Model) -> bool {
        let is_count = |steps: usize| steps < usize::MAX >> 8;
        let fits = |Moments { weights, mean, square, steps }: &Moments| {
            is_count(*steps) && [weights, mean, square].iter().all(|each| each.suit(model))
        };
        self.config.is_valid() && is_count(self.steps) && self.moments.iter().all(fits)
    }
}
