//! From a model's scores to its answers.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

/// The function that turns scores into probabilities or values.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Link {
    /// The probabilities are softmax(scores / temperature).
    Softmax { temperature: f64 },
    /// The value is offset + scale · score. In f64, since f32 cannot hold an offset of 1e9
    /// beside differences of 1, nor every unit.
    ///
    /// Several values are quantiles, and are sorted so that they never cross.
    Identity { offset: f64, scale: f64 },
    /// The value is exp(offset + scale · score).
    Log { offset: f64, scale: f64 },
}

impl Link {
    /// Refuses numbers that are out of range for a model of `n_outputs` scores.
    pub fn validate(&self, n_outputs: usize) -> Result<()> {
        let is_positive = |value: f64| value > 0.0 && value.is_finite();
        match *self {
            Self::Softmax { temperature } if !is_positive(temperature) => {
                Err(Error::damaged("its temperature is not positive and finite"))
            }
            Self::Identity { offset, scale } | Self::Log { offset, scale }
                if !(offset.is_finite() && is_positive(scale)) =>
            {
                Err(Error::damaged("its coefficients or intercept are not finite"))
            }
            Self::Log { .. } if n_outputs > 1 => {
                Err(Error::damaged("its log link has many scores"))
            }
            _ => Ok(()),
        }
    }

    /// The number of classes that `n_outputs` scores stand for; `None` for real values.
    pub fn n_classes(&self, n_outputs: usize) -> Option<usize> {
        matches!(self, Self::Softmax { .. }).then(|| super::n_classes(n_outputs))
    }

    /// Like [`n_classes`](Self::n_classes), with an error for real values.
    pub fn require_classes(&self, n_outputs: usize) -> Result<usize> {
        let refusal = || Error::Invalid("the model is a regressor; call predict_values".into());
        self.n_classes(n_outputs).ok_or_else(refusal)
    }

    /// Refuses a classifier's link.
    pub fn require_values(&self) -> Result<()> {
        match self {
            Self::Softmax { .. } => {
                Err(Error::Invalid("the model is a classifier; call predict".into()))
            }
            _ => Ok(()),
        }
    }

    /// The temperature, which is 1 for real values.
    pub fn temperature(&self) -> f64 {
        if let Self::Softmax { temperature } = *self { temperature } else { 1.0 }
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Softmax { .. } => "softmax",
            Self::Identity { .. } => "identity",
            Self::Log { .. } => "log",
        }
    }

    /// The offset and the scale that bring a score into the units that the user sees.
    pub fn units(&self) -> (f64, f64) {
        match *self {
            Self::Softmax { .. } => (0.0, 1.0),
            Self::Identity { offset, scale } | Self::Log { offset, scale } => (offset, scale),
        }
    }

    /// A score in the user's units, before any exponential.
    #[inline]
    pub fn linear(&self, score: f32) -> f64 {
        let (offset, scale) = self.units();
        (offset + scale * f64::from(score)).clamp(f64::MIN, f64::MAX)
    }

    /// Writes a regression's predictions for one row's `scores`. Classes' scores stay as they are.
    #[inline]
    pub fn values(&self, scores: &[f32], out: &mut [f64]) {
        out.iter_mut().zip(scores).for_each(|(out, &score)| *out = self.linear(score));
        match self {
            Self::Log { .. } => out[0] = out[0].exp().clamp(f64::MIN_POSITIVE, f64::MAX),
            Self::Identity { .. } if out.len() > 1 => out.sort_unstable_by(f64::total_cmp),
            _ => {}
        }
    }
}
