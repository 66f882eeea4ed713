//! One batch of a stream.
//!
//! It first makes room for what is new in it. The members then take Adam steps on it at a slowly
//! falling rate, and the model is their running mean; fixed features go on with their own solver.

use super::pass::Pass;
use super::{Fit, Members, Optimizer, State, Stream};
use crate::context::Context;
use crate::data::Subset;
use crate::encode::{ColumnDrift, Feed, Novelty, Source};
use crate::error::Result;
use crate::model::{Ensemble, Model};
use crate::objective::{Calibration, TargetDrift};
use crate::parameters::Parameters;
use crate::random::Seed;
use crate::search::{Candidate, Recipe, Shape};
use crate::train::adam::Schedule;
use crate::train::{MemberRecord, Weights};

/// Rows in a step.
const BATCH: usize = 32;
/// The rate falls with the share of rows that are new, to this part of it. The search has chosen
/// how often the members see each row, and further passes would learn the rows by heart.
const REPEAT_RATE: f32 = 0.02;
/// The running mean spans at most this many steps.
const MOST_MEAN_STEPS: f32 = 512.0;
/// The importances follow about this many of the latest rows.
const IMPORTANCE_ROWS: usize = 2000;

/// What one more batch showed.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct BatchReport {
    /// The batch's mean loss while training, where the solver has one: the log loss, a
    /// regression's loss in standard units, or for fixed features the squared error.
    pub loss: Option<f64>,
    /// A column whose scale from the first batch does not suit this one.
    pub misscaled: Option<usize>,
}

impl Fit {
    /// Readies the optimiser for a batch. Returns the stream so far, and the model of training's
    /// inputs.
    fn resume(&mut self, parameters: &Parameters) -> Result<(Stream, Ensemble)> {
        let mut ensemble = self.model.unfolded();
        let (state, recipe) = (&mut self.state, Recipe::of(parameters));
        if let Some(fixed) = state.optimizer.least_squares().filter(|_| parameters.refine) {
            // Refinement goes on from the fixed features' calibrated scores.
            let mut weights = Weights::of_single(&ensemble);
            weights.scale_scores(self.model.link.temperature().recip() as f32);
            let shape = Shape {
                objective: &state.objective,
                dimension: self.model.encoder.require_scales()?.dimension(),
                batch: BATCH,
                fit_intercept: fixed.fit_intercept,
                is_sparse: self.model.encoder.is_sparse(),
                rate_scale: 1.0,
                growth: 1.0,
            };
            let config =
                Candidate::middling(recipe, weights.frequencies.count).config(recipe, shape);
            ensemble = weights.to_ensemble();
            let record = MemberRecord::new(config, weights.intercept);
            (state.optimizer, state.stream) =
                (Optimizer::Adam(Members::Fitted(vec![record])), None);
            self.model = Model::new(
                self.model.encoder.clone(),
                ensemble.clone(),
                state.objective.link(1.0, state.scale),
                None,
            )?;
        }
        state.optimizer.resume(&ensemble, self.model.encoder.grids());
        for member in state.optimizer.members() {
            let average = member.average.get_or_insert_with(|| member.weights.clone());
            if self.model.encoder.grids().is_empty() {
                average.fourier = Weights::of_single(&ensemble);
            }
        }
        // A model that may begin with a single pass goes on with its run. After a whole fit, its
        // running mean spans the rows that it has learnt.
        let passes = self.report.passes;
        let learnt =
            ((state.n_rows / BATCH) as f32).min(MOST_MEAN_STEPS) / recipe.stream.mean_share;
        let steps = (passes.saturating_mul(state.n_rows) / (4 * BATCH)).min(1 << 30);
        let steps = if passes > 1 { steps.max(learnt as usize) } else { steps };
        let fresh = Stream {
            steps: recipe.stream.count.map_or(0, |_| steps),
            n_rows: 0,
            novelty: Novelty::default(),
            calibration: Calibration::default(),
            held_out_temperature: self.model.link.temperature(),
            drift: TargetDrift::default(),
        };
        Ok((state.stream.take().unwrap_or(fresh), ensemble))
    }

    /// The next temperature, from rows that the model is about to learn.
    fn calibrate(&self, stream: &mut Stream, batch: Subset, context: &Context) -> Result<f64> {
        let temperature = self.model.link.temperature();
        // Rows that the model has learnt say nothing of how sure it should be.
        if self.model.n_classes() == 0 || self.state.seen.new_share() <= 0.5 {
            return Ok(temperature);
        }
        let probe = Subset { ids: &Calibration::probe(batch.ids), ..batch };
        let probe = self.model.score_rows(probe, self.state.scale, context)?;
        let next = stream.calibration.update(temperature, &probe, batch.ids.len());
        // The fit may have had these rows, which would make it too sure of itself. So members are
        // held to the held-out temperature, or to 1, which their training tends to.
        let least =
            if self.state.is_refined() { stream.held_out_temperature.min(1.0) } else { 0.0 };
        Ok(next.max(least))
    }

    /// Keeps a regression's units in step with a `batch`, and the weights in those units. Least
    /// squares works in any unit, and needs only a first one.
    fn follow_target(&mut self, stream: &mut Stream, ensemble: &mut Ensemble, batch: Subset) {
        let (State { objective, scale, optimizer, .. }, Subset { targets, ids, .. }) =
            (&mut self.state, batch);
        let old = *scale;
        if old.scale > 0.0 && optimizer.least_squares().is_some() {
            return;
        }
        let Some(factor) = stream.drift.follow(objective, scale, &targets, ids) else { return };
        stream.steps = 0;
        let least_squares = match optimizer {
            Optimizer::Sgd(sgd) => &mut sgd.least_squares,
            Optimizer::Ridge(sums) => &mut sums.least_squares,
            Optimizer::Adam(_) => {
                return optimizer.members().iter_mut().for_each(|own| own.scale_scores(factor));
            }
        };
        least_squares.radius =
            (least_squares.radius * (old.unit() / scale.unit())).max(f64::MIN_POSITIVE);
        let mut weights = Weights::of_single(ensemble);
        weights.scale_scores(factor);
        *ensemble = weights.to_ensemble();
    }

    /// Takes one pass over a checked `batch`, which brings this `novelty`.
    pub(super) fn step(
        &mut self,
        parameters: &Parameters,
        batch: Subset,
        novelty: &Novelty,
        seed: Seed,
        context: &Context,
    ) -> Result<BatchReport> {
        context.begin("training");
        let (mut stream, mut ensemble) = self.resume(parameters)?;
        let (new_share, n_batch) = (self.state.seen.new_share(), batch.ids.len());
        // While the rows are kept, it is known which of them are new.
        stream.n_rows = match &self.state.warm_up {
            Some(warm_up) => warm_up.rows.len().saturating_sub(self.state.n_rows),
            None => stream.n_rows + (new_share * n_batch as f64).round() as usize,
        };
        let n_rows = self.state.n_rows.saturating_add(stream.n_rows);
        let temperature = self.calibrate(&mut stream, batch, context)?;
        self.state.objective.observe(&batch.targets, batch.ids);
        self.follow_target(&mut stream, &mut ensemble, batch);

        let mut encoder = self.model.encoder.clone();
        let drift = ColumnDrift::new(&encoder, batch);
        let admitted = stream.admit(novelty, &encoder, n_rows, context);
        let growth = admitted.or(drift.follow(&encoder, batch, seed.child(0), context)?);
        let keeps_frequencies =
            !self.state.is_refined() && growth.as_ref().is_none_or(|own| own.awakened.is_empty());
        if let Some(growth) = growth {
            self.grow(&growth, &mut ensemble, seed.child(1), context)?;
            encoder = growth.encoder;
        }

        let settings = Recipe::of(parameters).stream;
        // A few rows move the model no further than their part of a step.
        let peak = settings.rate
            * (new_share as f32).max(REPEAT_RATE)
            * (n_batch as f32 / BATCH as f32).min(1.0).sqrt();
        let (source, scale) = (Source::new(&encoder, batch.frame)?, self.state.scale);
        let feed = Feed::new(&source, batch.targets, scale);
        let pass = Pass {
            grids: encoder.grids(),
            feed: if self.state.is_refined() { feed.holding(TargetDrift::FARTHEST) } else { feed },
            ids: batch.ids,
            replay: None,
            shuffles: parameters.shuffle,
            offsets: &[],
            schedule: Schedule::Open { peak, earlier: stream.steps },
            largest_batch: BATCH,
            growth: n_rows as f32 / self.state.n_rows as f32,
            horizon: (settings.mean_share * (stream.steps + n_batch / BATCH / 2) as f32)
                .clamp(settings.least_mean_steps, MOST_MEAN_STEPS),
            seed: seed.child(2),
        };
        let warm_up = self.state.warm_up.take();
        // A text's scores flatter the rows that they were fitted to, so those are not replayed.
        let replayed =
            warm_up.as_ref().filter(|_| encoder.schema().is_none_or(|own| own.texts.is_empty()));
        let loss = match replayed {
            None => pass.run(&mut self.state, &mut ensemble, context)?,
            Some(warm_up) => warm_up.with_rows(batch.targets.n_classes(), |kept| {
                let (source, ids) =
                    (Source::new(&encoder, &kept.frame)?, kept.targets.require_ids()?);
                let replay = Some((Feed::new(&source, kept.targets, scale), &ids[..]));
                Pass { replay, ..pass }.run(&mut self.state, &mut ensemble, context)
            })?,
        };
        drop(source);
        stream.steps += (1 + usize::from(replayed.is_some())) * n_batch.div_ceil(BATCH);
        let misscaled = drift.misscaled.filter(|_| warm_up.is_none());
        (self.state.stream, self.state.warm_up) = (Some(stream), warm_up);

        let ensemble = self.state.optimizer.result(ensemble, encoder.grids(), context)?;
        if encoder.grids().is_empty() {
            // A lone member's running mean is the model itself, and need not be stored twice.
            self.state.optimizer.members().iter_mut().for_each(|member| member.average = None);
        }
        let bounds = widened(self.model.bounds, batch.targets.range(batch.ids));
        let mut model =
            Model::new(encoder, ensemble, self.state.objective.link(temperature, scale), bounds)?;
        if keeps_frequencies {
            // To the bit, which folding them again would not.
            std::mem::swap(
                &mut model.ensemble.members[0].frequencies,
                &mut self.model.ensemble.members[0].frequencies,
            );
        }
        self.model = model;
        self.follow_importances(batch, n_rows, context)?;
        self.summarise(batch, context).map(|()| BatchReport { loss, misscaled })
    }

    /// Moves the importances towards those of a `batch`, in a stream of `n_rows` so far.
    fn follow_importances(
        &mut self,
        batch: Subset,
        n_rows: usize,
        context: &Context,
    ) -> Result<()> {
        if batch.ids.len() < BATCH / 2 {
            return Ok(());
        }
        // A row costs a prediction for each of its inputs, so a few stand for the batch.
        let count = (2 * batch.ids.len() / self.model.encoder.row_length())
            .clamp(BATCH / 4, batch.ids.len());
        let latest =
            self.measure_importances(Subset { ids: &batch.ids[..count], ..batch }, context)?;
        let share = batch.ids.len() as f64 / (batch.ids.len() + IMPORTANCE_ROWS.min(n_rows)) as f64;
        for (own, latest) in self.report.importances.iter_mut().zip(latest) {
            *own = (*own + share * (latest - *own)).clamp(0.0, 1.0);
        }
        Ok(())
    }
}

/// The least range that holds both.
pub(super) fn widened(old: Option<[f64; 2]>, new: Option<[f64; 2]>) -> Option<[f64; 2]> {
    old.map(|old| new.map_or(old, |[low, high]| [old[0].min(low), old[1].max(high)]))
}
