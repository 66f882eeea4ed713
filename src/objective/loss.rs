//! The losses of a regression: their values, their slopes, and the targets that they take.
//!
//! Scores and targets are in standard units here; see [`Loss::target_scale`].

use serde::{Deserialize, Serialize};

use crate::data::Targets;
use crate::encode::TargetScale;
use crate::error::{Diagnostic, Result, require};

/// Huber's loss grows in proportion to an error of more standard units than this.
pub(super) const HUBER_ERROR: f32 = 8.0;

/// A log link holds its scores within this, so that f32 holds their exponentials' squares.
pub(super) const FARTHEST_LOG: f32 = 30.0;

/// The most levels of one fit.
const MOST_LEVELS: usize = 1000;

/// What a regressor minimises, and so what it estimates.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Loss {
    /// The mean.
    #[default]
    SquaredError,
    /// The median.
    AbsoluteError,
    /// The mean of the ordinary rows: an error of over eight robust standard deviations costs in
    /// proportion, and no longer its square.
    Huber,
    /// The mean of counts, through a log link. Exposure goes in the weights.
    Poisson,
    /// The mean of positive amounts, through a log link.
    Gamma,
    /// The mean of amounts that are often zero, through a log link.
    Tweedie {
        /// From 1, which is Poisson's deviance, to 2, which is the gamma's.
        power: f64,
    },
    /// A quantile for each of these increasing levels.
    Quantile(Vec<f64>),
}

/// The three formulas that all the losses are cases of.
#[derive(Debug, Clone, Copy)]
pub(super) enum Formula<'a> {
    /// The squared error, continued as a line past `reach`.
    Squared { reach: f32 },
    /// Tweedie's deviance of exp(score).
    Deviance { power: f32 },
    /// The pinball loss, with a score for each level.
    Pinball { levels: &'a [f64] },
}

impl Formula<'_> {
    /// The loss of score number `output`.
    pub fn value(self, output: usize, score: f32, target: f32) -> f64 {
        let (s, y) = (f64::from(score), f64::from(target));
        match self {
            Self::Squared { reach } => {
                let near = (s - y).abs().min(reach.into());
                near * (2.0 * (s - y).abs() - near)
            }
            Self::Pinball { levels } => (y - s) * (levels[output] - f64::from(y < s)),
            Self::Deviance { power } => {
                let (s, p) = (f64::from(score.clamp(-FARTHEST_LOG, FARTHEST_LOG)), power as f64);
                let log = || y.max(f64::MIN_POSITIVE).ln();
                let half = match p {
                    1.0 if y == 0.0 => s.exp(),
                    1.0 => y * (log() - s - 1.0) + s.exp(),
                    2.0 => s - log() + y * (-s).exp() - 1.0,
                    _ if y == 0.0 => ((2.0 - p) * s).exp() / (2.0 - p),
                    _ => {
                        (y.powf(2.0 - p) / (2.0 - p) - y * ((1.0 - p) * s).exp()) / (1.0 - p)
                            + ((2.0 - p) * s).exp() / (2.0 - p)
                    }
                };
                2.0 * half.max(0.0)
            }
        }
    }

    /// Turns the `scores` of one `output` into the weighted slope of [`value`](Self::value) in
    /// them, up to a constant factor.
    pub fn differentiate(
        self,
        output: usize,
        scores: &mut [f32],
        targets: &[f32],
        weights: &[f32],
    ) {
        let rows = scores.iter_mut().zip(targets.iter().zip(weights));
        match self {
            Self::Squared { reach } => rows.for_each(|(s, (y, w))| {
                *s = w * (*s - y).clamp(-reach, reach);
            }),
            Self::Pinball { levels } => rows.for_each(|(s, (y, w))| {
                // A tie pulls neither way, so that a constant target stays exact.
                let slope = f32::from(*y < *s) - levels[output] as f32;
                *s = if *y == *s { 0.0 } else { w * slope };
            }),
            Self::Deviance { power } => rows.for_each(|(s, (y, w))| {
                let log = s.clamp(-FARTHEST_LOG, FARTHEST_LOG);
                let factor = if power == 1.0 { 1.0 } else { ((1.0 - power) * log).exp() };
                *s = (w * factor * (log.exp() - y)).clamp(-1e15, 1e15);
            }),
        }
    }
}

impl Loss {
    pub(super) fn formula(&self) -> Formula<'_> {
        match self {
            Self::SquaredError => Formula::Squared { reach: f32::INFINITY },
            Self::Huber => Formula::Squared { reach: HUBER_ERROR },
            Self::Poisson => Formula::Deviance { power: 1.0 },
            Self::Tweedie { power } => Formula::Deviance { power: *power as f32 },
            Self::Gamma => Formula::Deviance { power: 2.0 },
            Self::AbsoluteError => Formula::Pinball { levels: &[0.5] },
            Self::Quantile(levels) => Formula::Pinball { levels },
        }
    }

    /// Its name in Python.
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::SquaredError => "squared_error",
            Self::AbsoluteError => "absolute_error",
            Self::Huber => "huber",
            Self::Poisson => "poisson",
            Self::Gamma => "gamma",
            Self::Tweedie { .. } => "tweedie",
            Self::Quantile(_) => "quantile",
        }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        match self {
            Self::Tweedie { power } => {
                require((1.0..=2.0).contains(power), "power", "from 1 to 2", power)
            }
            Self::Quantile(levels) => {
                let is_valid = (1..=MOST_LEVELS).contains(&levels.len())
                    && levels.iter().all(|&level| 0.0 < level && level < 1.0)
                    && levels.is_sorted_by(|a, b| a < b);
                let allowed = "a level between 0 and 1, or an increasing list of them";
                require(is_valid, "quantile", allowed, levels)
            }
            _ => Ok(()),
        }
    }

    /// Whether the best predictions add up to the targets' total.
    pub(super) fn estimates_mean(&self) -> bool {
        *self == Self::SquaredError || matches!(self.formula(), Formula::Deviance { .. })
    }

    /// The standard units for the rows `ids`, in which a score of zero is a fair first guess.
    pub(super) fn target_scale(&self, targets: &Targets, ids: &[u32]) -> TargetScale {
        let robust = TargetScale::robust(targets, ids);
        match self.formula() {
            Formula::Deviance { .. } => {
                TargetScale { offset: 0.0, scale: robust.by_moments(targets, ids).offset.max(0.0) }
            }
            _ if self.estimates_mean() => robust.by_moments(targets, ids),
            _ => robust,
        }
    }

    /// Refuses the first of the rows `ids` whose target the loss cannot take.
    pub(super) fn require_range(&self, input: &str, targets: &Targets, ids: &[u32]) -> Result<()> {
        let Formula::Deviance { power } = self.formula() else { return Ok(()) };
        let (least, allowed) =
            if power < 2.0 { (0.0, "zero or more") } else { (0.0_f64.next_up(), "above zero") };
        match ids.iter().find(|&&row| targets.value(row) < least) {
            None => Ok(()),
            Some(&row) => {
                let (name, value) = (self.name(), targets.value(row));
                let problem = format!("must be {allowed} for loss=\"{name}\", got {value}");
                Err(Diagnostic::new(input, problem).at_row(row as usize).into())
            }
        }
    }
}
