//! From a model's scores to its answers.

use crate::error::{Error, Result};

/// The function that turns scores into probabilities or values.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Link {
    /// The probabilities are softmax(scores / temperature).
    Softmax { temperature: f64 },
    /// The value is offset + scale · score. In f64, since f32 cannot hold an offset of 1e9
    /// beside differences of 1, nor every unit.
    Identity { offset: f64, scale: f64 },
}

impl Link {
    /// Refuses numbers that are out of range for a model of `n_outputs` scores.
    pub fn validate(&self, n_outputs: usize) -> Result<()> {
        let is_positive = |value: f64| value > 0.0 && value.is_finite();
        match *self {
            Self::Softmax { temperature } if !is_positive(temperature) => {
                Err(Error::damaged("its temperature is not positive and finite"))
            }
            Self::Identity { offset, scale }
                if !(offset.is_finite() && is_positive(scale) && n_outputs == 1) =>
            {
                Err(Error::damaged("its coefficients or intercept are not one finite row"))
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
            Self::Identity { .. } => Ok(()),
            _ => Err(Error::Invalid("the model is a classifier; call predict".into())),
        }
    }

    /// The temperature, which is 1 for real values.
    pub fn temperature(&self) -> f64 {
        if let Self::Softmax { temperature } = *self { temperature } else { 1.0 }
    }

    /// A regression's prediction. A class's score stays as it is.
    #[inline]
    pub fn value(&self, score: f32) -> f64 {
        match *self {
            Self::Softmax { .. } => score.into(),
            Self::Identity { offset, scale } => {
                (offset + scale * f64::from(score)).clamp(f64::MIN, f64::MAX)
            }
        }
    }
}
