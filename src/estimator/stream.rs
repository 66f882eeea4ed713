//! Learning from batches, one after another.
//!
//! A stream that begins from scratch is fitted afresh now and then, during its [`WarmUp`]. Between
//! those fits, and after them, each batch is one pass of the model so far.

use super::{BatchReport, Fit, Optimizer, State, WarmUp};
use crate::context::Context;
use crate::data::{self, Examples, Subset};
use crate::encode::{Gamma, Novelty, Source};
use crate::error::{Diagnostic, Error, Result, require_memory};
use crate::objective::{Calibration, TargetDrift};
use crate::parameters::{Family, Parameters, Solver};
use crate::random::Seed;
use crate::search::Recipe;
use crate::train::Purpose;

/// A batch may weigh this many times as much, row for row, as the first. Each unit of weight
/// costs a step.
const HEAVIEST_BATCH: f64 = 1000.0;
/// The training curve is thinned when it has this many points.
const CURVE_POINTS: usize = 256;
/// A jump of the target is unexplained where a fresh fit leaves this share of it.
const UNEXPLAINED: f64 = 0.2;

impl Parameters {
    /// Starts a stream from its first batch, which may be one row, or of one class.
    /// [`partial_fit`](Self::partial_fit) takes the batches that follow.
    ///
    /// The fit holds a copy of the stream's first rows, until they are enough to settle its
    /// encoder and its settings.
    pub fn start_stream(&self, examples: &Examples, context: &Context) -> Result<Fit> {
        let mut fit = self.fit_for(Purpose::Stream, examples, context)?;
        let counts = fit.state.screen(&examples.frame, &examples.targets, context)?;
        let targets = counts.apply(examples.targets);
        let batch = Subset { frame: &examples.frame, targets, ids: &targets.ids() };
        let trusted_rows = Recipe::of(self).stream.trusted_rows;
        let is_unsettled = batch.ids.len() < trusted_rows;
        if self.needs_scales() && (is_unsettled || fit.model.encoder.is_blind()) {
            let mut warm_up = WarmUp::new(batch.frame.n_columns());
            warm_up.add(batch, context)?;
            fit.state.warm_up =
                Some(WarmUp { since_fit: 0, ..warm_up }).filter(|own| !own.rows.is_full());
        }
        let has_fitted_scales = matches!(self.gamma, None | Some(Gamma::Scale));
        if self.family == Family::Kernel && has_fitted_scales && is_unsettled {
            context.warn(format!(
                "The first batch has only {} rows, so the scales are provisional: the model keeps \
                 its first rows, and starts again from them as more come. Start with \
                 {trusted_rows} rows or more to avoid that.",
                batch.ids.len()
            ));
        }
        fit.warn_of_reading(&[], context);
        fit.observe(batch);
        let curve = fit.report.curve.last().map(|&[_, loss]| [1.0, loss]);
        (fit.report.passes, fit.report.curve) = (1, Vec::from_iter(curve));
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
        let report;
        (*fit, report) = self.updated(fit, examples, context)?;
        Ok(report)
    }

    /// `fit` after one more batch.
    pub(crate) fn updated(
        &self,
        fit: &Fit,
        examples: &Examples,
        context: &Context,
    ) -> Result<(Fit, BatchReport)> {
        Source::new(&fit.model.encoder, &examples.frame)?;
        self.validate_for(fit.model.n_columns())?;
        self.require_like(fit)?;
        require_memory("training", "n_components", 16 * fit.model.stored_bytes())?;
        let counts = fit.state.screen(&examples.frame, &examples.targets, context)?;
        let (mut targets, mut next) = (counts.apply(examples.targets), fit.clone());
        let (ids, unit) = (&targets.ids(), fit.state.weight_unit);
        if ids.is_empty() {
            return Ok((next, BatchReport::default()));
        }
        if targets.unit > HEAVIEST_BATCH * unit {
            return Err(Error::Invalid(format!(
                "this batch's mean sample_weight is {} (1 where none is given), over \
                 {HEAVIEST_BATCH} times the {unit} that the model began with; keep one scale for \
                 the whole stream",
                targets.unit
            )));
        }
        targets.unit = unit;

        let report = next.learn(self, Subset { frame: &examples.frame, targets, ids }, context)?;
        next.warn_of_reading(&fit.model.training_warnings(), context);
        if let Some(column) = report.misscaled.filter(|_| self.gamma.is_none()) {
            context.warn(
                (Diagnostic::new("X", "varies far more").in_column(column))
                    .continued(" than in the first batch, which set its scale")
                    .advising("start again with a random sample of the stream"),
            );
        }
        let (passes, curve) = (fit.report.passes.saturating_add(1), &fit.report.curve);
        let stride = if report.loss.is_some() { 1 + curve.len() / CURVE_POINTS } else { 1 };
        let point = report.loss.map(|loss| [passes as f64, loss]);
        next.report.passes = passes;
        next.report.curve = curve.iter().copied().step_by(stride).chain(point).collect();
        Ok((next, report))
    }

    /// Refuses settings that `fit` cannot go on under.
    fn require_like(&self, fit: &Fit) -> Result<()> {
        let State { objective, optimizer, .. } = &fit.state;
        let changed = match (self.refine, self.solver, optimizer) {
            _ if self.family != fit.parameters.family => "family",
            _ if objective.loss().is_some_and(|known| *known != self.loss) => {
                "loss, quantile or power"
            }
            (true, ..)
            | (false, Solver::Sgd, Optimizer::Sgd(_))
            | (false, Solver::Ridge, Optimizer::Ridge(_)) => return Ok(()),
            _ => "refine or solver",
        };
        let advice = "call fit, or start from a clone";
        Err(Error::Invalid(format!("{changed} has changed since the model was fitted; {advice}")))
    }
}

impl Fit {
    /// Notes which rows of a `batch` are new. A model that began with a single pass has yet to
    /// learn the others, and need not know.
    fn observe(&mut self, batch: Subset) {
        if Recipe::of(&self.parameters).stream.count.is_none() {
            self.state.seen.observe(batch.frame, &batch.targets, batch.ids);
        }
    }

    /// Learns from a batch. A failure spoils `self`.
    fn learn(
        &mut self,
        parameters: &Parameters,
        batch: Subset,
        context: &Context,
    ) -> Result<BatchReport> {
        let seed = Seed(parameters.seed).child(self.report.passes);
        let mut novelty = self.find_novelty(batch.frame, batch.ids, context)?;
        let shuffled =
            parameters.shuffle.then(|| data::subsample(batch.ids, usize::MAX, seed.child(0)));
        let batch = Subset { ids: shuffled.as_deref().unwrap_or(batch.ids), ..batch };
        self.observe(batch);
        let mut rest = batch;
        if let Some(mut warm_up) = self.state.warm_up.take() {
            let mut others = warm_up.add(batch, context)?;
            let State { objective, scale, n_rows, seen, .. } = &self.state;
            let jump = TargetDrift::jump(objective, *scale, &batch.targets, batch.ids);
            let is_due =
                warm_up.is_due(*n_rows, seen.new_share(), Recipe::of(parameters).stream.kept_rows);
            if is_due || novelty.is_none() || jump.is_some() {
                let before = jump.and_then(|_| self.median_answer(batch, context));
                self.refit(parameters, warm_up, context)?;
                // Where the columns do not explain a jump, the earlier rows contradict the new.
                if let Some((level, before)) = jump.zip(before)
                    && let Some(after) = self.median_answer(batch, context)
                    && (level - after).abs() > UNEXPLAINED * (level - before).abs()
                {
                    let mut fresh = WarmUp::new(batch.frame.n_columns());
                    others = fresh.add(batch, context)?;
                    self.refit(parameters, fresh, context)?;
                }
                (rest.ids, novelty) = (others, None);
            } else {
                self.state.warm_up = Some(warm_up).filter(|warm_up| !warm_up.rows.is_full());
            }
        }
        if rest.ids.is_empty() {
            let loss = self.report.curve.last().map(|&[_, loss]| loss);
            return Ok(BatchReport { loss, misscaled: None });
        }
        let find = || Novelty::find(&self.model.encoder, rest.frame, rest.ids, context);
        let novelty = novelty.map_or_else(find, Ok)?;
        self.step(parameters, rest, &novelty, seed.child(1), context)
    }

    /// Starts again from the rows of `warm_up`, and holds on to them unless they are enough.
    fn refit(&mut self, parameters: &Parameters, warm_up: WarmUp, context: &Context) -> Result<()> {
        // Kept rows no longer show which columns were declared categories.
        let categorical = self.parameters.categorical.clone();
        let parameters = Parameters { categorical, ..parameters.clone() };
        let refit = |kept: &Examples| parameters.fit_for(Purpose::Stream, kept, context);
        let mut fit = warm_up.with_rows(self.state.objective.n_classes(), refit)?;
        if let Optimizer::Ridge(statistics) = &mut fit.state.optimizer {
            // The kept weights are in the stream's unit.
            statistics.sums *= faer::Scale(fit.state.weight_unit);
        }
        let is_full = warm_up.is_full(Recipe::of(&parameters).stream.kept_rows);
        fit.state.warm_up = (!is_full).then_some(WarmUp { since_fit: 0, ..warm_up });
        (fit.state.weight_unit, fit.state.seen) =
            (self.state.weight_unit, std::mem::take(&mut self.state.seen));
        *self = fit;
        Ok(())
    }

    /// A regressor's median prediction for some of the rows of `batch`, if it can read them.
    fn median_answer(&self, batch: Subset, context: &Context) -> Option<f64> {
        let probe = Subset { ids: &Calibration::probe(batch.ids), ..batch };
        let mut scores = self.model.score_rows(probe, self.state.scale, context).ok()?.scores;
        let (middle, mut answer) = (scores.len() / 2, [0.0]);
        let median = *scores.select_nth_unstable_by(middle, f32::total_cmp).1;
        self.model.link.values(&[median], &mut answer);
        Some(answer[0])
    }
}
