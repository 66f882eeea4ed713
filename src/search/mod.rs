//! Choosing every setting that the user left open, on held-out training rows.
//!
//! A search takes a [`Problem`] and returns settings, with a [`Log`] of its trials. Most trials
//! start from plain draws, which cost nothing beside the sampler's.

mod candidate;
mod evidence;
pub(crate) mod fixed;
mod noise;
mod presets;
pub(crate) mod refined;
mod relevance;
mod round;
pub(crate) mod tabular;

pub(crate) use noise::prepare;
pub(crate) use presets::{Preset, Shape};

use crate::context::Context;
use crate::encode::Feed;
use crate::error::Result;
use crate::train::{Problem, span};
use crate::validation::{Folds, Holdout, Judge, Outcome, find_copies};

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
    /// The held-out Brier score, or a regression's loss in the target's standard units.
    pub loss: f64,
    /// The held-out error that users are shown.
    pub error: f64,
}

/// The trials so far.
#[derive(Debug, Clone, Default)]
pub(crate) struct Log {
    pub trials: Vec<Trial>,
    /// The one that the model was built from.
    pub chosen: Option<usize>,
}

impl Log {
    /// Adds the trial of these `settings` that had `outcome`.
    fn record<C, M>(&mut self, settings: Trial, outcome: &mut Outcome<C, M>, context: &Context) {
        let (metric, loss, error) = (outcome.score.metric, outcome.score.loss, outcome.error);
        outcome.record(Trial { metric, loss, error, ..settings }, &mut self.trials, context);
    }
}

/// The folds of a pool of the rows of `problem`.
pub(crate) fn folds(problem: &Problem, context: &Context) -> Result<Folds> {
    let (examples, pool) = (&problem.examples, problem.subsample(problem.pool_size()));
    let cells = |place: usize, visit: &mut dyn FnMut(usize, f64)| {
        examples.rows.for_each_entry(pool[place] as usize, &mut Vec::new(), visit)
    };
    let target = |place: usize| examples.targets.value(pool[place]);
    let ids = examples.validation.map(|(_, targets)| targets.ids()).unwrap_or_default();
    let holdout = match examples.validation {
        Some((rows, targets)) => {
            let given = crate::data::Examples { rows, targets, ..*examples };
            Holdout::Given { feed: Feed::numbers(&given, &problem.kernel.encoding), ids: &ids }
        }
        None => Holdout::Random {
            copies: find_copies(pool.len(), &cells, &target, context)?,
            most_folds: 5,
        },
    };
    let n_outputs = problem.objective.n_outputs();
    let mut folds = Folds::new(problem.feed(), pool, holdout, n_outputs, context)?;
    if problem.kernel.is_rotated && problem.parameters.refine && ids.is_empty() {
        let pool = &folds.pool;
        context.map(&mut folds.folds, |fold| {
            let rows = Vec::from_iter(fold.train.iter().map(|&place| pool[place as usize]));
            span::project(&mut fold.held, &problem.load(&rows, context)?, context)
        })?;
    }
    Ok(folds)
}

/// Only a span loses the classes' shares. A new row shares little with the few training rows
/// there, so its scores are small, and the intercept that suits the training rows outweighs them.
fn judge<'a>(problem: &'a Problem) -> Judge<'a> {
    let (kernel, parameters) = (&problem.kernel, problem.parameters);
    let restores_shares = kernel.is_rotated && parameters.refine && parameters.fit_intercept;
    Judge { objective: &problem.objective, scale: kernel.encoding.target, restores_shares }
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
            error: f64::NAN,
        }
    }
}

/// Whether a kernel this sharp leaves any rows similar, in so many dimensions.
fn is_plausible(sharpness: f64, dimension: f64) -> bool {
    sharpness <= 10.0 || sharpness * dimension <= 600.0
}
