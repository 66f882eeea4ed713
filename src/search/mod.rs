//! Choosing every setting that the user left open, on held-out training rows.
//!
//! A search takes a [`Problem`] and returns settings, with a [`Log`] of its trials. Most trials
//! start from plain draws, which cost nothing beside the sampler's.

pub(crate) mod fixed;
mod folds;
mod noise;
mod presets;
pub(crate) mod refined;
mod relevance;
mod round;
pub(crate) mod tabular;

pub(crate) use folds::Folds;
pub(crate) use noise::prepare;
pub(crate) use presets::{Preset, Shape};

use crate::context::Context;
use crate::loss::Score;
use crate::train::Problem;

/// A size that the search chooses has at most this many frequency values.
const MOST_VALUES: usize = 1 << 23;

/// A candidate's settings, and how it did. Settings that do not apply are NaN.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Trial {
    /// Whether the frequencies were trained.
    pub refined: bool,
    pub n_components: usize,
    /// The multiple of the base γ.
    pub sharpness: f64,
    pub alpha: f64,
    pub decay: f64,
    pub hard_margin: bool,
    pub whitened: bool,
    pub passes: f64,
    /// The columns that count.
    pub n_columns: usize,
    /// The held-out accuracy, or R².
    pub metric: f64,
    /// The held-out Brier score, or squared error in the target's standard units.
    pub loss: f64,
}

/// The trials so far.
#[derive(Debug, Clone, Default)]
pub(crate) struct Log {
    pub trials: Vec<Trial>,
    /// The one that the model was built from.
    pub chosen: Option<usize>,
}

impl Log {
    /// Adds a trial with its score, and returns its number.
    fn record(&mut self, settings: Trial, score: &Score, context: &Context) -> usize {
        self.trials.push(Trial { metric: score.metric, loss: score.loss, ..settings });
        context.report(|progress| {
            progress.score = Some(progress.score.unwrap_or(0.0).max(score.metric))
        });
        self.trials.len() - 1
    }
}

impl Trial {
    /// A trial on `problem`, with no other setting filled in.
    fn new(problem: &Problem) -> Self {
        Self {
            refined: false,
            n_components: 0,
            sharpness: f64::NAN,
            alpha: f64::NAN,
            decay: f64::NAN,
            hard_margin: false,
            whitened: false,
            passes: f64::NAN,
            n_columns: problem.kernel.encoding.gain.iter().filter(|&&gain| gain > 0.0).count(),
            metric: f64::NAN,
            loss: f64::NAN,
        }
    }
}

/// Whether a kernel this sharp leaves any rows similar, in so many dimensions.
fn is_plausible(sharpness: f64, dimension: f64) -> bool {
    sharpness <= 10.0 || sharpness * dimension <= 600.0
}
