//! A fit to rows of numbers: scale, search, sample, train, calibrate.

#[cfg(feature = "python")]
pub(crate) mod distributed;
pub(crate) mod features;
mod finish;
mod rescale;
pub(crate) mod state;
mod stream;
pub(crate) mod warm_up;

use super::prepare::Counts;
use crate::context::Context;
use crate::data::{Examples, Frame};
use crate::error::Result;
use crate::model::Model;
use crate::objective::Total;
use crate::parameters::Parameters;
use crate::search::{self, Log, fixed, refined};
use crate::train::Problem;
use crate::train::span::Span;
use finish::{Trained, least_squares};
pub(crate) use state::{OptimizerState, TrainingState};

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
    /// Passes so far, and the training rows' mean loss.
    pub(crate) curve: Vec<[f64; 2]>,
    pub(crate) state: TrainingState,
}

impl Parameters {
    /// Fits a classifier or a regressor, as the targets ask, choosing every open setting on
    /// held-out rows of `examples`.
    pub fn fit(&self, examples: &Examples, context: &Context) -> Result<Fit> {
        self.with_problem(examples, context, |problem| {
            let targets = &problem.examples.targets;
            problem.objective.require_learnable(targets, &problem.ids, context)?;
            self.fit_problem(problem, context)
        })
    }

    /// Checks `examples`, and calls `task` with the problem of fitting those that count.
    fn with_problem<T>(
        &self,
        examples: &Examples,
        context: &Context,
        task: impl FnOnce(Problem) -> Result<T>,
    ) -> Result<T> {
        self.validate(examples.rows.n_columns())?;
        let (frame, targets) = (Frame::from(examples.rows), &examples.targets);
        // The paper's method takes every row as it is.
        let counts = match self.refine || self.fit_intercept {
            true => Counts::for_fit(&self.loss, &frame, targets, context)?,
            false => Counts::default(),
        };
        let mut held = Counts::default();
        if let Some((rows, own)) = &examples.validation {
            held = Counts::for_validation(&self.loss, targets, (own, rows.n_rows()), context)?;
            rows.require_finite("X_val", own.ids().into_iter().map(|row| row as usize))?;
        }
        let validation = examples.validation.map(|(rows, targets)| (rows, held.apply(targets)));
        let examples = Examples { targets: counts.apply(*targets), validation, ..*examples };
        let problem = search::prepare(&examples, self, context)?;
        context.begin("choosing settings");
        task(problem)
    }

    fn fit_problem(&self, mut problem: Problem, context: &Context) -> Result<Fit> {
        if !self.refine {
            let (candidate, log) = fixed::choose(&problem, context)?;
            return Fit::new(&problem, finish::fixed(&problem, &candidate, context)?, log, context);
        }
        // No column can be dropped from a span, so they get their chance to go first.
        if Span::pays(&problem) {
            problem.kernel = refined::select_features(&problem, context)?;
        }
        let span = Span::new(&problem, context)?;
        let rotated = span.as_ref().map(|span| span.problem(&problem)).transpose()?;
        let searched = rotated.as_ref().unwrap_or(&problem);
        let outcome = refined::choose(searched, context)?;
        let selected = searched.with_kernel(outcome.kernel);
        let mut trained = match outcome.baseline {
            Some(candidate) => finish::fixed(&selected, &candidate, context)?,
            None => finish::refined(&selected, outcome.refined, context)?,
        };
        if self.fit_intercept
            && selected.objective.is_levelled(selected.examples.validation.is_some())
        {
            let (targets, scale) = (&selected.examples.targets, selected.kernel.encoding.target);
            let rows = selected.subsample(selected.objective.level_rows(targets, &selected.ids));
            let sample = trained.weights.score_rows(selected.feed(), &rows, context)?;
            let total = Total::of(targets, &selected.ids, None);
            trained.weights.shift(&selected.objective.level_offsets(&sample, scale, total), 1.0);
        }
        match &span {
            Some(span) => trained.lift(span, &selected, &problem, context)?,
            None => problem.kernel = selected.kernel,
        }
        Fit::new(&problem, trained, outcome.log, context)
    }
}

impl Fit {
    /// Each column's share in the model's answers: its [`relevance`](Model::relevance) on
    /// normal rows with the training rows' centre and spreads. The shares sum to 1.
    pub fn feature_importances(&self, context: &Context) -> Result<Vec<f64>> {
        self.state.importances(&self.model, context)
    }

    /// Each column's Shapley value in the scores of `rows`; see [`Model::contributions`]. Absent
    /// columns are drawn from `background`, or else from a summary of the training rows.
    pub fn contributions(
        &self,
        rows: &crate::Rows,
        background: Option<&crate::Rows>,
        context: &Context,
    ) -> Result<ndarray::Array3<f64>> {
        self.state.contributions(&self.model, rows, background, context)
    }

    fn new(problem: &Problem, trained: Trained, log: Log, context: &Context) -> Result<Self> {
        let Trained { sample, weights, temperature, optimizer, passes, curve } = trained;
        let mut state = TrainingState::new(problem, least_squares(problem, &sample), optimizer);
        let model = state.model(&weights, None, temperature)?;
        state.summarise(&model, &problem.examples, &problem.ids, context)?;
        let own_radius = state.least_squares.radius * state.encoding.target.unit();
        Ok(Self {
            model,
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
