//! A tabular model that learns from batches, one after another.
//!
//! Each batch first makes room for its new levels and values. The members then take Adam steps on
//! it at a slowly falling rate, and the model is their running mean. A stream that begins from
//! scratch is also fitted afresh now and then, during its [`WarmUp`].

use super::pass::{Pass, Source};
use super::state::{Members, require_like};
use super::warm_up::WarmUp;
use super::{TabularFit, importances};
use crate::context::Context;
use crate::data::{self, ColumnKind, Frame, SeenRows, Targets};
use crate::encode::{Grid, Novelty, PositionEncoder, TargetScale};
use crate::error::{Error, Result};
use crate::estimator::BatchReport;
use crate::loss::{Calibration, Link, Scored};
use crate::model::TabularModel;
use crate::parameters::TabularParameters;
use crate::random::Seed;
use crate::train::adam::Schedule;
use crate::train::tabular::MemberState;

/// The share of the fit's rates that a stream starts at. Higher follows a change sooner, and
/// leaves more noise for the running mean to calm.
const RATE: f32 = 0.5;
/// The rate falls with the share of rows that are new, to this part of it. The search has chosen
/// how often the members see each row, and further passes would learn the rows by heart.
const REPEAT_RATE: f32 = 0.02;
/// Rows in a step.
const BATCH: usize = 32;
/// The running mean spans this share of the steps so far, within these numbers of steps.
const MEAN_SHARE: f32 = 0.25;
const MEAN_STEPS: [f32; 2] = [32.0, 512.0];
/// A model of fewer rows may have mistaken what a column holds.
const SETTLED_ROWS: usize = 100;
/// A batch may weigh this many times as much, row for row, as the first. Each unit of weight
/// costs a step.
const HEAVIEST_BATCH: f64 = 1000.0;
/// A batch of fewer rows tells nothing of the target's scale, or of the columns' importances.
const TELLING_ROWS: usize = 16;
/// The target gets a new scale where a batch's is this many times the old one.
const TARGET_GROWTH: f64 = 4.0;
/// The importances follow about this many of the latest rows.
const IMPORTANCE_ROWS: f64 = 2000.0;
/// Levels that are remembered while they wait to recur.
const WAITING_LEVELS: usize = 1 << 13;
/// The training curve is thinned when it has this many points.
const CURVE_POINTS: usize = 256;

/// The optimiser's state, which only a model that has taken a batch carries.
#[derive(Debug, Clone)]
pub(crate) struct Stream {
    pub members: Vec<MemberState>,
    /// The steps and the rows since the latest fit.
    pub steps: usize,
    pub n_rows: usize,
    pub novelty: Novelty,
    pub calibration: Calibration,
    /// The temperature that held-out rows gave the fit.
    pub held_out_temperature: f64,
}

impl Stream {
    fn new(fit: &TabularFit) -> Self {
        let mut members = fit.state.members(&fit.model);
        members.iter_mut().for_each(|member| member.average = Some(member.weights.clone()));
        Self {
            members,
            steps: 0,
            n_rows: 0,
            novelty: Novelty::default(),
            calibration: Calibration::default(),
            held_out_temperature: fit.model.link.temperature(),
        }
    }

    pub fn is_valid(&self, grids: &[Grid], n_outputs: usize) -> bool {
        let sizes = [self.calibration.certainty, self.held_out_temperature];
        !self.members.is_empty()
            && self.members.iter().all(|member| member.is_valid(grids, n_outputs))
            && self.steps.max(self.n_rows) < usize::MAX >> 8
            && self.novelty.is_valid(grids)
            && sizes.iter().all(|size| *size > 0.0 && size.is_finite())
    }
}

/// The rows of one batch that count, in random order.
#[derive(Clone, Copy)]
struct Batch<'a> {
    frame: &'a Frame<'a>,
    targets: Targets<'a>,
    ids: &'a [u32],
}

impl TabularParameters {
    /// Starts a stream by fitting its first batch, which may be one row, or of one class.
    /// [`partial_fit`](Self::partial_fit) takes the batches that follow.
    ///
    /// The fit holds a copy of the stream's first rows, until there are 32,768 or 16 MB of them.
    pub fn start_stream(
        &self,
        frame: &Frame,
        targets: &Targets,
        context: &Context,
    ) -> Result<TabularFit> {
        let ids = self.require_rows(frame, targets)?;
        let mut warm_up = WarmUp::new(self, frame.n_columns());
        warm_up.rows.add(frame, targets, &ids, context)?;
        let mut seen = SeenRows::default();
        seen.observe(frame, targets, &ids);
        let mut fit = self.fit_rows(frame, targets, ids, context)?;
        fit.state.warm_up = Some(warm_up).filter(|warm_up| !warm_up.rows.is_full());
        fit.state.seen = seen;
        (fit.passes, fit.curve) =
            (1, Vec::from_iter(fit.curve.last().map(|&[_, loss]| [1.0, loss])));
        Ok(fit)
    }

    /// Learns from one more batch, after [`fit`](Self::fit) or
    /// [`start_stream`](Self::start_stream). A failure leaves `fit` as it was.
    pub fn partial_fit(
        &self,
        fit: &mut TabularFit,
        frame: &Frame,
        targets: &Targets,
        context: &Context,
    ) -> Result<BatchReport> {
        let report;
        (*fit, report) = self.updated(fit, frame, targets, context)?;
        Ok(report)
    }

    /// `fit` after one more batch.
    pub(crate) fn updated(
        &self,
        fit: &TabularFit,
        frame: &Frame,
        targets: &Targets,
        context: &Context,
    ) -> Result<(TabularFit, BatchReport)> {
        self.validate()?;
        require_like(&fit.state.loss, targets, frame.n_rows())?;
        let (ids, unit) = (targets.ids(), fit.state.weight_unit);
        if ids.is_empty() {
            return Ok((fit.clone(), BatchReport::default()));
        }
        if targets.unit > HEAVIEST_BATCH * unit {
            return Err(Error::Invalid(format!(
                "sample_weight averages over {HEAVIEST_BATCH} times what it did in the first \
                 batch; keep one scale for the whole stream"
            )));
        }
        let (mut targets, seed) = (*targets, Seed(self.seed).child(fit.passes));
        targets.unit = unit;
        let novelty = fit.survey(frame, &ids, context)?;
        let ids = &data::subsample(&ids, usize::MAX, seed.child(0));
        let (mut next, batch) = (fit.clone(), Batch { frame, targets, ids });
        next.state.seen.observe(frame, &targets, ids);

        let mut rest = Some((batch, novelty));
        if let Some(mut warm_up) = next.state.warm_up.take() {
            let ids = warm_up.add(frame, &targets, ids, context)?;
            let is_due = warm_up.is_due(fit.state.n_rows, next.state.seen.new_share());
            if is_due || matches!(rest, Some((_, None))) {
                let seen = next.state.seen;
                next = warm_up.refit(self, targets.n_classes(), context)?;
                (next.state.weight_unit, next.state.seen) = (unit, seen);
                rest = (!ids.is_empty()).then_some((Batch { ids, ..batch }, None));
            } else {
                next.state.warm_up = Some(warm_up).filter(|warm_up| !warm_up.rows.is_full());
            }
        }
        let loss = match rest {
            Some((batch, novelty)) => Some(next.step(batch, novelty, seed.child(1), context)?),
            None => next.curve.last().map(|&[_, loss]| loss),
        };
        next.passes = fit.passes.saturating_add(1);
        let earlier = fit.curve.iter().copied().step_by(1 + fit.curve.len() / CURVE_POINTS);
        next.curve = earlier.chain(loss.map(|loss| [next.passes as f64, loss])).collect();
        Ok((next, BatchReport { loss, ..BatchReport::default() }))
    }
}

impl TabularFit {
    /// Checks every value of a batch, and finds what is new in it. `None` where it shows that a
    /// column was mistaken, and a fresh fit can still mend that.
    fn survey(&self, frame: &Frame, ids: &[u32], context: &Context) -> Result<Option<Novelty>> {
        let encoder = &self.model.encoder;
        // Only now is the width known to be right.
        encoder.schema.reader(frame)?;
        let found = Novelty::find(encoder, frame, ids, context);
        let unreadable = encoder.schema.unreadable_column(frame, ids);
        // Numerals were only guessed to be quantities, and new words show them to be codes.
        let was_guess = |error: &Error| match error {
            _ if self.state.n_rows < SETTLED_ROWS => true,
            Error::Column { column, .. } => {
                matches!(encoder.schema.columns().get(*column), Some(ColumnKind::Numerals { .. }))
            }
            _ => false,
        };
        match (&self.state.warm_up, found) {
            (Some(warm_up), Err(error)) if was_guess(&error) => {
                let marks = warm_up.marks(frame.n_columns());
                PositionEncoder::learn(frame, ids, &marks, Seed(0), context).map(|_| None)
            }
            (Some(_), Ok(_)) if unreadable.is_some() => Ok(None),
            (_, found) => {
                unreadable.inspect(|&column| context.warn(unreadable_message(column)));
                found.map(Some)
            }
        }
    }

    /// Takes Adam through a batch, and returns its mean squared error. A failure spoils `self`.
    fn step(
        &mut self,
        Batch { frame, targets, ids }: Batch,
        novelty: Option<Novelty>,
        seed: Seed,
        context: &Context,
    ) -> Result<f64> {
        context.begin("training");
        let mut stream = match &mut self.state.members {
            Members::Fitted(_) => Stream::new(self),
            Members::Streaming(stream) => {
                let members = std::mem::take(&mut stream.members);
                Stream { members, novelty: std::mem::take(&mut stream.novelty), ..*stream }
            }
        };
        let (old, state) = (&self.model, &mut self.state);
        let novelty =
            novelty.map_or_else(|| Novelty::find(&old.encoder, frame, ids, context), Ok)?;
        let new_share = state.seen.new_share();
        // While the rows are kept, it is known which of them are new.
        stream.n_rows = match &state.warm_up {
            Some(warm_up) => warm_up.rows.len().saturating_sub(state.n_rows),
            None => stream.n_rows + (new_share * ids.len() as f64).round() as usize,
        };
        let n_rows = state.n_rows.saturating_add(stream.n_rows);
        // Rows that the model has learnt say nothing of how sure it should be.
        let temperature = match new_share > 0.5 {
            true => stream.calibrate(old, frame, &targets, ids, context)?,
            false => old.link.temperature(),
        };
        state.loss.observe(&targets, ids);
        stream.follow_target(&mut state.target, &targets, ids);
        let encoder = stream.make_room(&old.encoder, &novelty, n_rows, seed.child(0));

        // A few rows move the model no further than their share of a step.
        let step_share = (ids.len() as f32 / BATCH as f32).min(1.0);
        let peak = RATE * step_share.sqrt() * (new_share as f32).max(REPEAT_RATE);
        let pass = Pass {
            encoder: &encoder,
            loss: &state.loss,
            target: state.target,
            schedule: Schedule::Open { peak, earlier: stream.steps },
            largest_batch: BATCH,
            growth: n_rows as f32 / state.n_rows as f32,
            horizon: (MEAN_SHARE * stream.steps as f32).clamp(MEAN_STEPS[0], MEAN_STEPS[1]),
            seed: seed.child(1),
        };
        let (repeats, members) = (state.loss.repeats(), &mut stream.members);
        let source = Source::new(&encoder, frame, targets.oversampled(&repeats), ids)?;
        let (loss, steps) = match &state.warm_up {
            None => pass.run(members, &source, None, context)?,
            Some(warm_up) => warm_up.with_rows(targets.n_classes(), |kept, targets| {
                let ids = targets.require_ids()?;
                let replay = Source::new(&encoder, kept, targets.oversampled(&repeats), &ids)?;
                pass.run(members, &source, Some(&replay), context)
            })?,
        };
        drop(source);
        stream.steps += steps;

        let ensemble = MemberState::join(&stream.members, &encoder.grids);
        if ids.len() >= TELLING_ROWS {
            let latest = importances(&encoder, frame, ids, &ensemble, context)?;
            let share = ids.len() as f64 / (ids.len() as f64 + IMPORTANCE_ROWS.min(n_rows as f64));
            for (own, latest) in self.importances.iter_mut().zip(latest) {
                *own = (*own + share * (latest - *own)).clamp(0.0, 1.0);
            }
        }
        let bounds = widened(old.bounds, targets.range(ids));
        let link = state.loss.link(temperature, state.target);
        self.model = TabularModel::new(encoder, ensemble, link, bounds)?;
        state.members = Members::Streaming(stream);
        Ok(loss)
    }
}

impl Stream {
    /// The next temperature, from rows that `model` is about to learn.
    fn calibrate(
        &mut self,
        model: &TabularModel,
        frame: &Frame,
        targets: &Targets,
        ids: &[u32],
        context: &Context,
    ) -> Result<f64> {
        let Link::Softmax { temperature } = model.link else { return Ok(1.0) };
        let probe = score(model, frame, targets, &Calibration::probe(ids), context)?;
        let next = self.calibration.update(temperature, &probe, ids.len());
        // The fit may have had these rows, which would make it too sure of itself. So it is held
        // to the held-out temperature, or to 1, which training tends to.
        Ok(next.max(self.held_out_temperature.min(1.0)))
    }

    /// Widens a regression's `scale` where the batch has outgrown it, since Adam's steps are
    /// sized for standard units.
    fn follow_target(&mut self, scale: &mut TargetScale, targets: &Targets, ids: &[u32]) {
        if targets.n_classes().is_some() || (scale.scale > 0.0 && ids.len() < TELLING_ROWS) {
            return;
        }
        let new = TargetScale::new(targets, ids).about(scale.offset);
        if new.scale > TARGET_GROWTH * scale.scale {
            // Whatever was learnt of a constant is noise.
            let factor = (scale.scale / new.scale) as f32;
            self.members.iter_mut().for_each(|member| member.scale_scores(factor));
            (*scale, self.steps) = (new, 0);
        }
    }

    /// The encoder with a place for all that has recurred, to which the members move.
    fn make_room(
        &mut self,
        encoder: &PositionEncoder,
        novelty: &Novelty,
        n_rows: usize,
        seed: Seed,
    ) -> PositionEncoder {
        self.novelty.extend(novelty);
        let growth = self.novelty.admit(encoder, n_rows);
        self.novelty.truncate(WAITING_LEVELS);
        let Some(growth) = growth else { return encoder.clone() };
        for (number, member) in self.members.iter_mut().enumerate() {
            member.grow(&growth, seed.child(number));
        }
        growth.encoder
    }
}

pub(super) fn unreadable_message(column: usize) -> String {
    format!(
        "X has words or dates in column {column}, which had only gaps when the model was fitted. \
         They are read as gaps; list the column in categorical_features, or fit rows that fill it"
    )
}

/// The scores that `model` gives the rows `ids`, with their targets and weights.
pub(super) fn score(
    model: &TabularModel,
    frame: &Frame,
    targets: &Targets,
    ids: &[u32],
    context: &Context,
) -> Result<Scored> {
    Ok(Scored {
        scores: model.score_rows(frame, ids, context)?,
        targets: ids.iter().map(|&row| targets.value(row) as f32).collect(),
        weights: ids.iter().map(|&row| targets.weight(row)).collect(),
    })
}

/// The least range that holds both.
pub(super) fn widened(old: Option<[f64; 2]>, new: Option<[f64; 2]>) -> Option<[f64; 2]> {
    old.map(|old| new.map_or(old, |[low, high]| [old[0].min(low), old[1].max(high)]))
}
