//! A model of numbers that learns from batches.

use super::finish::{self, Trained};
use super::rescale::Drift;
use super::warm_up::{SCALE_ROWS, SEARCH_ROWS, WarmUp};
use super::{Fit, OptimizerState, TrainingState};
use crate::context::Context;
use crate::data::Examples;
use crate::encode::Feed;
use crate::error::{Error, Result};
use crate::estimator::stream::{BATCH, Batch, BatchReport, Learner, Task, schedule};
use crate::objective::{Calibration, Objective, TargetDrift};
use crate::parameters::{Parameters, Solver};
use crate::random::Seed;
use crate::search::{Log, Preset, Shape, fixed, refined};
use crate::train::adam::{AdamConfig, AdamState, AdamTrainer, Input, Moments, Run};
use crate::train::sgd::SgdTrainer;
use crate::train::span::Span;
use crate::train::{Passes, Problem, Weights};

/// A stream's model must suit rows that have not come yet, so the first batch does not size it.
const COUNT: usize = 256;
/// The model is a running mean over about this share of the steps, which averages out their noise.
const MEAN_SHARE: f32 = 0.1;
impl Parameters {
    /// Starts a stream from its first batch, which sets the scales and draws the features.
    /// [`partial_fit`](Self::partial_fit) takes the batches that follow. After a first batch of
    /// under 100 rows, scales and features are provisional until 200 have come.
    pub fn start_stream(&self, examples: &Examples, context: &Context) -> Result<Fit> {
        let mut fit = self.with_problem(examples, context, |mut problem| {
            if problem.ids.len() < SCALE_ROWS {
                problem.kernel = problem.kernel.unbounded();
            }
            if self.refine {
                start_refined(&problem, context)
            } else {
                start_fixed(&problem, context)
            }
        })?;
        fit.state.warm_up = WarmUp::begin(self, &fit, examples);
        Ok(fit)
    }

    /// Takes one pass over a batch, after [`fit`](Self::fit) or
    /// [`start_stream`](Self::start_stream). A failure leaves `fit` as it was.
    pub fn partial_fit(
        &self,
        fit: &mut Fit,
        examples: &Examples,
        context: &Context,
    ) -> Result<BatchReport> {
        self.validate(examples.rows.n_columns())?;
        fit.state.validate(&fit.model)?;
        examples.rows.require_width("X", fit.state.encoding.n_columns())?;
        fit.state.require_solver(self)?;
        if fit.gamma.len() != examples.rows.n_columns() {
            return Err(Error::damaged("its gamma does not match its columns"));
        }
        let (frame, targets) = (&examples.rows.into(), &examples.targets);
        let (next, report) = fit.updated((self, &self.loss), frame, targets, context)?;
        *fit = next;
        Ok(report)
    }
}

impl Learner for Fit {
    type Parameters = Parameters;

    fn task(&self) -> Task<'_> {
        self.state.task()
    }

    fn history(&mut self) -> (&mut usize, &mut Vec<[f64; 2]>) {
        (&mut self.passes, &mut self.curve)
    }

    fn learn(
        &mut self,
        parameters: &Parameters,
        batch: Batch,
        context: &Context,
    ) -> Result<BatchReport> {
        let examples = &self.state.examples(batch)?;
        if let Some(restarted) =
            WarmUp::restart(&mut self.state.warm_up, parameters, examples, context)?
        {
            *self = restarted;
            return Ok(BatchReport {
                loss: self.curve.last().map(|point| point[1]),
                misscaled: None,
            });
        }
        let report = self.step(examples, batch.ids, parameters, context)?;
        self.state.summarise(&self.model, examples, batch.ids, context).map(|()| report)
    }
}

fn start_fixed(problem: &Problem, context: &Context) -> Result<Fit> {
    let count = problem.parameters.n_components.unwrap_or(COUNT);
    let (candidate, log) = match problem.ids.len() >= SEARCH_ROWS {
        true => fixed::choose_for_stream(problem, count, context)?,
        false => (fixed::Candidate::initial(problem), Log::default()),
    };
    let candidate = fixed::Candidate { count, passes: 1, ..candidate };
    Fit::new(problem, finish::fixed(problem, &candidate, context)?, log, context)
}

fn start_refined(problem: &Problem, context: &Context) -> Result<Fit> {
    let (examples, parameters) = (&problem.examples, problem.parameters);
    let (preset, log) = match problem.ids.len() >= SEARCH_ROWS {
        true => {
            Span::with(problem, context, |problem| refined::choose_for_stream(problem, context))?
        }
        false => (Preset::MIDDLE, Log::default()),
    };
    let count = parameters.n_components.unwrap_or(COUNT);
    let candidate = refined::Candidate { preset, whitened: false, count, visits: 0 };
    let sample = candidate.draw(problem, context)?;
    let adam = AdamState { config: candidate.config(problem), steps: 0, moments: None };
    let start = Trained {
        weights: problem.first_weights(sample.frequencies.clone()),
        sample,
        temperature: 1.0,
        optimizer: OptimizerState::Adam(adam),
        passes: 1,
        curve: Vec::new(),
    };
    let mut fit = Fit::new(problem, start, log, context)?;
    // Learning the batch counts its rows.
    fit.state.objective = Objective::new(&parameters.loss, &examples.targets, &[])?;
    let report = fit.step(examples, &problem.ids, parameters, context)?;
    fit.curve.extend(report.loss.map(|loss| [1.0, loss]));
    Ok(fit)
}

impl Fit {
    /// Takes one pass over the rows `ids` of a checked batch.
    fn step(
        &mut self,
        examples: &Examples,
        ids: &[u32],
        parameters: &Parameters,
        context: &Context,
    ) -> Result<BatchReport> {
        context.begin("training");
        let state = &mut self.state;
        state.objective.observe(&examples.targets, ids);
        let mut weights = state.weights(&self.model);
        state.follow_target(&mut weights, &examples.targets, ids);
        let mut temperature = self.model.temperature();
        if state.objective.n_classes().is_some() {
            let feed = state.feed(examples);
            let probe = weights.score_rows(feed, &Calibration::probe(ids), context)?;
            temperature = state.calibration.update(temperature, &probe, ids.len());
        }
        if parameters.refine && !state.is_refined() {
            // The fit kept fixed features. Refinement goes on from their calibrated scores.
            weights.scale_scores(1.0 / std::mem::replace(&mut temperature, 1.0) as f32);
            let config = Preset::MIDDLE.config(state.shape(weights.frequencies.count));
            state.optimizer = OptimizerState::Adam(AdamState { config, steps: 0, moments: None });
        }
        let mut drift = Drift::new(&state.encoding, examples, ids);
        // Under a given kernel, a column without a scale is one that the user turned off.
        drift.awakened.retain(|_| parameters.gamma.is_none());
        let population = examples.population(ids);
        let has_grown = self.follow_columns(&drift, &mut weights, &population, context)?;
        let loss = self.state.train(&mut weights, examples, ids, parameters.shuffle, context)?;
        let fixed = (!parameters.refine && !has_grown).then(|| self.model.feature_map());
        self.model = self.state.model(&weights, fixed, temperature)?;
        Ok(BatchReport {
            loss,
            misscaled: drift.misscaled.filter(|_| self.state.warm_up.is_none()),
        })
    }
}

impl TrainingState {
    fn require_solver(&self, parameters: &Parameters) -> Result<()> {
        let message = "refine or solver has changed since the model was fitted; call fit, or \
                       start from a clone";
        match (parameters.refine, parameters.solver, &self.optimizer) {
            (true, ..)
            | (false, Solver::Sgd, OptimizerState::Sgd(_))
            | (false, Solver::Ridge, OptimizerState::Ridge(_)) => Ok(()),
            _ => Err(Error::Invalid(message.into())),
        }
    }

    fn shape(&self, count: usize) -> Shape {
        Shape {
            count,
            dimension: self.dimension,
            batch: BATCH,
            is_regression: self.objective.n_classes().is_none(),
            fit_intercept: self.least_squares.fit_intercept,
        }
    }

    /// One pass of the optimiser over the rows `ids`. Returns their mean loss.
    fn train(
        &mut self,
        weights: &mut Weights,
        examples: &Examples,
        ids: &[u32],
        shuffle: bool,
        context: &Context,
    ) -> Result<Option<f64>> {
        let times = self.objective.repeats();
        let examples = &examples.repeating(self.repeats(&times));
        let Self { encoding, objective, least_squares, optimizer, seed, .. } = self;
        let (feed, visits) = (Feed::numbers(examples, encoding), examples.targets.visits(ids));
        let n_visits = visits.len();
        let seed = |steps: usize| Seed((*seed).into()).child(steps);
        let passes = |steps: usize| Passes::once(visits, shuffle.then(|| seed(steps)));
        let mut error = 0.0;
        match optimizer {
            OptimizerState::Adam(adam) => {
                let (passes, seed) = (passes(adam.steps), seed(adam.steps).child(0));
                error = refine(
                    adam,
                    weights,
                    feed.holding(TargetDrift::FARTHEST),
                    passes,
                    objective,
                    seed,
                    context,
                )?;
            }
            OptimizerState::Sgd(sgd) => {
                let mut trainer =
                    SgdTrainer::resume(weights.clone(), sgd, least_squares, objective)?;
                let passes = passes(sgd.window.steps as usize);
                trainer.run(feed, passes, usize::MAX, context, |_, more| error += more)?;
                (*weights, *sgd) = (trainer.weights(), trainer.state());
            }
            OptimizerState::Ridge(sums) => {
                sums.gather(feed, ids, &weights.frequencies, objective, context)?;
                *weights = sums.solve(weights.frequencies.clone(), least_squares, context)?;
                return Ok(None);
            }
        }
        Ok(Some(error / n_visits as f64).filter(|error| error.is_finite()))
    }
}

/// Takes Adam through `passes`, while `mean` follows as the running mean of its weights.
/// Returns the summed loss.
fn refine(
    adam: &mut AdamState,
    mean: &mut Weights,
    feed: Feed,
    passes: Passes,
    objective: &Objective,
    seed: Seed,
    context: &Context,
) -> Result<f64> {
    let moments = adam.moments.take().unwrap_or_else(|| Moments::new(mean.clone()));
    let config = AdamConfig { batch: BATCH, ..adam.config };
    let mut trainer = AdamTrainer::resume(moments, config, objective, None, seed)?;
    trainer.measures_loss = true;
    let schedule = schedule(1.0, passes.remaining(), adam.steps);
    let (run, mut error) = (Run { passes, schedule, stretch: 16 * BATCH }, 0.0);
    trainer.run(Input::Raw(feed), run, context, |trainer, segment| {
        let n_steps = segment.visits.div_ceil(BATCH);
        (adam.steps, error) = (adam.steps + n_steps, error + segment.loss);
        let horizon = (adam.steps as f32 * MEAN_SHARE).clamp(1.0, 256.0);
        mean.approach(&trainer.weights(), (n_steps as f32 / horizon).min(1.0));
    })?;
    adam.moments = Some(trainer.moments());
    Ok(error)
}
