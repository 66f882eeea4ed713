//! Learning from batches, one after another: the part that is the same for every model.

use super::prepare::Counts;
use crate::context::Context;
use crate::data::{Frame, Targets};
use crate::encode::TargetScale;
use crate::error::{Error, Result};
use crate::objective::{Loss, Objective};
use crate::train::adam::Schedule;

/// Rows in a step.
pub(super) const BATCH: usize = 32;

/// A batch may weigh this many times as much, row for row, as the first. Each unit of weight
/// costs a step.
const HEAVIEST_BATCH: f64 = 1000.0;

/// The training curve is thinned when it has this many points.
const CURVE_POINTS: usize = 256;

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

/// Checked rows, of which `ids` count.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Batch<'a> {
    pub frame: &'a Frame<'a>,
    pub targets: Targets<'a>,
    pub ids: &'a [u32],
}

/// What a model was trained for.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Task<'a> {
    pub objective: &'a Objective,
    pub scale: TargetScale,
    /// The weight that counts as one row.
    pub weight_unit: f64,
    /// Whether a code among the targets is set aside. The paper's method takes every row.
    pub screens: bool,
}

impl Task<'_> {
    /// Refuses targets that this task cannot take, and finds the rows that count.
    pub(super) fn screen(
        &self,
        frame: &Frame,
        targets: &Targets,
        context: &Context,
    ) -> Result<Counts> {
        self.objective.require_like(targets, frame.n_rows())?;
        match self.objective.loss().filter(|_| self.screens) {
            Some(loss) => Counts::screened("y", loss, targets, Some(self.scale), context),
            None => Ok(Counts::default()),
        }
    }
}

/// A fit that can learn from more rows.
pub(super) trait Learner: Clone {
    type Parameters;

    fn task(&self) -> Task<'_>;

    /// Its passes so far, and its training curve.
    fn history(&mut self) -> (&mut usize, &mut Vec<[f64; 2]>);

    /// Takes one pass over `batch`. A failure may spoil `self`.
    fn learn(
        &mut self,
        parameters: &Self::Parameters,
        batch: Batch,
        context: &Context,
    ) -> Result<BatchReport>;

    /// This fit after one more batch, for which the user asks for `loss`.
    fn updated(
        &self,
        (parameters, loss): (&Self::Parameters, &Loss),
        frame: &Frame,
        targets: &Targets,
        context: &Context,
    ) -> Result<(Self, BatchReport)> {
        let task = self.task();
        if task.objective.loss().is_some_and(|known| known != loss) {
            let message = "loss, quantile or power has changed since the model was fitted; call \
                           fit, or start from a clone";
            return Err(Error::Invalid(message.into()));
        }
        let counts = task.screen(frame, targets, context)?;
        let (mut targets, mut next) = (counts.apply(*targets), self.clone());
        let ids = &targets.ids();
        if ids.is_empty() {
            return Ok((next, BatchReport::default()));
        }
        if targets.unit > HEAVIEST_BATCH * task.weight_unit {
            return Err(Error::Invalid(format!(
                "this batch's mean sample_weight is {} (1 where none is given), over \
                 {HEAVIEST_BATCH} times the {} that the model began with; keep one scale for the \
                 whole stream",
                targets.unit, task.weight_unit
            )));
        }
        targets.unit = task.weight_unit;

        let (passes, curve) = next.history();
        let (passes, curve) = (passes.saturating_add(1), std::mem::take(curve));
        let report = next.learn(parameters, Batch { frame, targets, ids }, context)?;
        let stride = if report.loss.is_some() { 1 + curve.len() / CURVE_POINTS } else { 1 };
        let point = report.loss.map(|loss| [passes as f64, loss]);
        let history = next.history();
        (*history.0, *history.1) =
            (passes, curve.into_iter().step_by(stride).chain(point).collect());
        Ok((next, report))
    }
}

/// The rates for `n_visits` more, after `earlier` steps, at a `share` of the fit's rates. A few
/// rows move the model no further than their part of a step.
pub(super) fn schedule(share: f32, n_visits: usize, earlier: usize) -> Schedule {
    Schedule::Open { peak: share * (n_visits as f32 / BATCH as f32).min(1.0).sqrt(), earlier }
}
