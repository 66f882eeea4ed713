//! A fit from end to end: scale, search, sample, train, calibrate. Also streams, and the rounds
//! of a distributed fit.

#[cfg(feature = "python")]
pub(crate) mod distributed;
pub(crate) mod features;
mod finish;
mod rescale;
pub(crate) mod state;
mod stream;
pub(crate) mod tabular;
pub(crate) mod warm_up;

pub use features::Features;
use finish::Trained;
pub(crate) use state::{OptimizerState, TrainingState};
pub use stream::BatchReport;
pub use tabular::TabularFit;
#[cfg(feature = "python")]
pub(crate) use tabular::distributed::{TableSummary, TabularCheckpoint};

use crate::context::Context;
use crate::data::Examples;
use crate::error::Result;
use crate::model::Model;
use crate::parameters::Parameters;
use crate::sampling::Sample;
use crate::search::{self, Log, fixed, refined};
use crate::train::span::Span;
use crate::train::{Objective, Problem};

/// A fitted model, the settings that were chosen for it, and what it needs to learn more.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Fit {
    /// The model.
    pub model: Model<'static>,
    /// The bandwidth of each column that the frequencies were drawn for.
    pub gamma: Vec<f64>,
    /// λ.
    pub alpha: f64,
    /// The ball's radius. It binds fixed features only.
    pub radius: f64,
    /// Passes over the data.
    pub passes: usize,
    /// Each sampled frequency's density relative to the kernel's spectrum.
    pub leverage: Vec<f64>,
    /// d(λ).
    pub degrees_of_freedom: f64,
    pub(crate) log: Log,
    /// Passes so far, and the training rows' mean squared error.
    pub(crate) curve: Vec<[f64; 2]>,
    pub(crate) state: TrainingState,
}

impl Parameters {
    /// Fits a classifier or a regressor, as the targets ask, choosing every open setting on
    /// held-out rows of `examples`.
    pub fn fit(&self, examples: &Examples, context: &Context) -> Result<Fit> {
        let mut problem = search::prepare(examples, self, context)?;
        examples.targets.require_two_classes(&problem.ids)?;
        context.begin("choosing settings");
        if !self.refine {
            let (candidate, log) = fixed::choose(&problem, context)?;
            return Fit::new(&problem, finish::fixed(&problem, &candidate, context)?, log);
        }
        // No column can be dropped from a span, so they get their chance to go first.
        if Span::pays(&problem) {
            problem.kernel = refined::select_features(&problem, context)?;
        }
        let span = Span::new(&problem, context)?;
        let rotated = span.as_ref().map(|span| span.problem(&problem)).transpose()?;
        let searched = rotated.as_ref().unwrap_or(&problem);
        let outcome = refined::choose(searched, context)?;
        let selected = Problem { kernel: outcome.kernel, ..searched.clone() };
        let mut trained = match outcome.baseline {
            Some(candidate) => finish::fixed(&selected, &candidate, context)?,
            None => finish::refined(&selected, outcome.refined, context)?,
        };
        match &span {
            Some(span) => trained.lift(span, &selected, &problem, context)?,
            None => problem.kernel = selected.kernel,
        }
        Fit::new(&problem, trained, outcome.log)
    }
}

/// The objective of fixed features that were drawn as `sample`.
fn objective(problem: &Problem, sample: &Sample) -> Objective {
    let least = sample.leverage.iter().copied().fold(f64::INFINITY, f64::min);
    problem.objective(sample.alpha, sample.leverage.len(), least)
}

impl Fit {
    /// Each column's share in the model's answers: its [`relevance`](Model::relevance) on
    /// normal rows with the training rows' centre and spreads. The shares sum to 1.
    pub fn feature_importances(&self, context: &Context) -> Result<Vec<f64>> {
        self.state.importances(&self.model, context)
    }

    fn new(problem: &Problem, trained: Trained, log: Log) -> Result<Self> {
        let Trained { sample, weights, temperature, optimizer, passes, curve } = trained;
        let state = TrainingState::new(problem, objective(problem, &sample), optimizer);
        let own_radius = state.objective.radius * state.encoding.target.unit();
        Ok(Self {
            model: state.model(&weights, None, temperature)?,
            gamma: problem.kernel.raw_gamma(sample.sharpness),
            alpha: sample.alpha,
            radius: problem.parameters.radius.unwrap_or(own_radius),
            passes,
            leverage: sample.leverage,
            degrees_of_freedom: sample.degrees_of_freedom,
            log,
            curve,
            state,
        })
    }
}
