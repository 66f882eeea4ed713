//! A tabular model that learns from batches, one after another.
//!
//! Each batch first makes room for its new levels and values. The members then take Adam steps on
//! it at a slowly falling rate, and the model is their running mean. A stream that begins from
//! scratch is also fitted afresh now and then, during its [`WarmUp`].

use super::describe::importances;
use super::members::{COPIES, Pass};
use super::state::{Members, Stream};
use super::warm_up::WarmUp;
use super::{Purpose, TabularFit};
use crate::context::Context;
use crate::data::{self, ColumnKind, Frame, Schema, SeenRows, Targets};
use crate::encode::{Feed, Novelty, PositionEncoder};
use crate::error::{Error, Result, require_memory};
use crate::estimator::prepare::Counts;
use crate::estimator::stream::{BATCH, Batch, BatchReport, Learner, Task, schedule};
use crate::model::TabularModel;
use crate::objective::{Calibration, Link, TargetDrift};
use crate::parameters::TabularParameters;
use crate::random::Seed;
use crate::train::tabular::{MemberState, Visits};

/// The share of the fit's rates that a stream starts at. Higher follows a change sooner, and
/// leaves more noise for the running mean to average out.
const RATE: f32 = 0.5;
/// The rate falls with the share of rows that are new, to this part of it. The search has chosen
/// how often the members see each row, and further passes would learn the rows by heart.
const REPEAT_RATE: f32 = 0.02;
/// The running mean spans this share of the steps so far, within these numbers of steps.
const MEAN_SHARE: f32 = 0.25;
const MEAN_STEPS: [f32; 2] = [32.0, 512.0];
/// A model of fewer rows may have mistaken what a column holds.
const SETTLED_ROWS: usize = 100;
/// A batch of fewer rows tells nothing of the columns' importances.
const LEAST_IMPORTANCE_ROWS: usize = 16;

/// The importances follow about this many of the latest rows.
const IMPORTANCE_ROWS: f64 = 2000.0;
/// A jump of the target is unexplained where a fresh fit leaves this share of it.
const UNEXPLAINED: f64 = 0.2;
/// Levels that are remembered while they wait to recur.
const WAITING_LEVELS: usize = 1 << 13;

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
            drift: TargetDrift::default(),
        }
    }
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
        let mut fit = self.fit_for(Purpose::Stream, frame, targets, None, context)?;
        let counts = Counts::screened("y", &self.loss, targets, None, context)?;
        let ids = counts.apply(*targets).ids();
        let mut warm_up = WarmUp::new(self, frame.n_columns());
        warm_up.rows.add(frame, targets, &ids, context)?;
        let mut seen = SeenRows::default();
        seen.observe(frame, targets, &ids);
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
        let bytes = 4 * fit.model.parts().stored_bytes();
        require_memory("training the members", "n_members", COPIES * bytes)?;
        fit.updated((self, &self.loss), frame, targets, context)
    }
}

impl Learner for TabularFit {
    type Parameters = TabularParameters;

    fn task(&self) -> Task<'_> {
        self.state.task()
    }

    fn history(&mut self) -> (&mut usize, &mut Vec<[f64; 2]>) {
        (&mut self.passes, &mut self.curve)
    }

    fn learn(
        &mut self,
        parameters: &TabularParameters,
        batch: Batch,
        context: &Context,
    ) -> Result<BatchReport> {
        let (Batch { frame, targets, .. }, seed) =
            (batch, Seed(parameters.seed).child(self.passes));
        let mut novelty = self.find_novelty(frame, batch.ids, context)?;
        let ids = &data::subsample(batch.ids, usize::MAX, seed.child(0));
        let mut rest = Batch { ids, ..batch };
        self.state.seen.observe(frame, &targets, ids);
        if let Some(mut warm_up) = self.state.warm_up.take() {
            let mut others = warm_up.add(frame, &targets, ids, context)?;
            let jump = TargetDrift::jump(&self.state.objective, self.state.target, &targets, ids);
            let is_due = warm_up.is_due(self.state.n_rows, self.state.seen.new_share());
            if is_due || novelty.is_none() || jump.is_some() {
                let kept = (self.state.weight_unit, std::mem::take(&mut self.state.seen));
                let before = jump.and_then(|_| self.median_answer(rest, context));
                let mut fresh = warm_up.emptied();
                *self = warm_up.refit(parameters, targets.n_classes(), context)?;
                // Where the columns do not explain a jump, the earlier rows contradict the new.
                if let Some((level, before)) = jump.zip(before)
                    && let Some(after) = self.median_answer(rest, context)
                    && (level - after).abs() > UNEXPLAINED * (level - before).abs()
                {
                    others = fresh.add(frame, &targets, ids, context)?;
                    *self = fresh.refit(parameters, None, context)?;
                }
                ((self.state.weight_unit, self.state.seen), rest.ids, novelty) =
                    (kept, others, None);
            } else {
                self.state.warm_up = Some(warm_up).filter(|warm_up| !warm_up.rows.is_full());
            }
        }
        let loss = match rest.ids {
            [] => self.curve.last().map(|&[_, loss]| loss),
            _ => Some(self.step(rest, novelty, seed.child(1), context)?),
        };
        Ok(BatchReport { loss, ..BatchReport::default() })
    }
}

impl TabularFit {
    /// A regressor's median prediction for some of the rows of `batch`, if it can read them.
    fn median_answer(&self, batch: Batch, context: &Context) -> Option<f64> {
        let (rows, targets) = (Calibration::probe(batch.ids), (&batch.targets, self.state.target));
        let mut scores = self.model.score_rows(batch.frame, targets, &rows, context).ok()?.scores;
        let (middle, mut answer) = (scores.len() / 2, [0.0]);
        self.model
            .link
            .values(&[*scores.select_nth_unstable_by(middle, f32::total_cmp).1], &mut answer);
        Some(answer[0])
    }

    /// Checks every value of a batch, and finds what is new in it. `None` where it shows that a
    /// column was mistaken, and a fresh fit can still mend that.
    fn find_novelty(
        &self,
        frame: &Frame,
        ids: &[u32],
        context: &Context,
    ) -> Result<Option<Novelty>> {
        let encoder = &self.model.encoder;
        // Only now is the width known to be right.
        let doubts = encoder.schema.format_warnings(frame)?;
        doubts.iter().for_each(|doubt| context.warn(doubt.to_string()));
        let found = Novelty::find(encoder, frame, ids, context);
        let unreadable = encoder.schema.unreadable_column(frame, ids);
        // The format of text was only guessed, and new cells may show it to be another.
        let was_guess = |error: &Error| match error {
            _ if self.state.n_rows < SETTLED_ROWS => true,
            Error::Column { column, .. } => {
                matches!(
                    encoder.schema.columns().get(*column),
                    Some(ColumnKind::Numerals { .. } | ColumnKind::Date(_))
                )
            }
            _ => false,
        };
        match (&self.state.warm_up, found) {
            (Some(warm_up), Err(error)) if was_guess(&error) => {
                let marks = warm_up.marks(frame.n_columns());
                let schema = Schema::learn(frame, ids, &|column| marks[column], context)?;
                // Dates that have become words are a mistake, and no new format.
                let is_date = |schema: &Schema, column: usize| schema.columns()[column].is_date();
                match error {
                    Error::Column { column, .. }
                        if self.state.n_rows >= SETTLED_ROWS
                            && is_date(&encoder.schema, column)
                            && !is_date(&schema, column) =>
                    {
                        Err(error)
                    }
                    _ => Ok(None),
                }
            }
            (Some(_), Ok(_)) if unreadable.is_some() => Ok(None),
            (_, found) => {
                unreadable.inspect(|&column| context.warn(unreadable_message(column)));
                found.map(Some)
            }
        }
    }

    /// Takes Adam through a batch, and returns its mean loss. A failure spoils `self`.
    fn step(
        &mut self,
        batch @ Batch { frame, targets, ids }: Batch,
        novelty: Option<Novelty>,
        seed: Seed,
        context: &Context,
    ) -> Result<f64> {
        context.begin("training");
        let mut stream = match &mut self.state.members {
            Members::Fitted(_) => Stream::new(self),
            Members::Streaming(stream) => {
                use std::mem::take;
                let (members, drift) = (take(&mut stream.members), take(&mut stream.drift));
                Stream { members, drift, novelty: take(&mut stream.novelty), ..*stream }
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
        state.objective.observe(&targets, ids);
        if let Some(factor) =
            stream.drift.follow(&state.objective, &mut state.target, &targets, ids)
        {
            stream.members.iter_mut().for_each(|member| member.scale_scores(factor));
            stream.steps = 0;
        }
        let encoder = stream.make_room(&old.encoder, &novelty, n_rows, seed.child(0), context);
        let share = RATE * (new_share as f32).max(REPEAT_RATE);
        let pass = Pass {
            encoder: &encoder,
            objective: &state.objective,
            schedule: schedule(share, ids.len(), stream.steps),
            largest_batch: BATCH,
            growth: n_rows as f32 / state.n_rows as f32,
            horizon: (MEAN_SHARE * stream.steps as f32).clamp(MEAN_STEPS[0], MEAN_STEPS[1]),
            seed: seed.child(1),
        };
        let (repeats, members) = (state.objective.repeats(), &mut stream.members);
        let (reader, own) = (encoder.schema.reader(frame)?, targets.oversampled(&repeats));
        let feed = Feed::table(&encoder, &reader, own, state.target).holding(TargetDrift::FARTHEST);
        let visits = &own.visits(ids);
        // A text's scores flatter the rows that they were fitted to, so those are not replayed.
        let (loss, steps) = match state.warm_up.as_ref().filter(|_| encoder.schema.texts.is_empty())
        {
            None => pass.run(
                members,
                (Visits::Raw { feed, pass: visits, replay: None }, visits.len()),
                context,
            )?,
            Some(warm_up) => warm_up.with_rows(targets.n_classes(), |kept, targets| {
                let (reader, targets) =
                    (encoder.schema.reader(kept)?, targets.oversampled(&repeats));
                let kept = Feed::table(&encoder, &reader, targets, state.target)
                    .holding(TargetDrift::FARTHEST);
                let replay = Some((kept, &targets.visits(&targets.require_ids()?)[..]));
                pass.run(
                    members,
                    (Visits::Raw { feed, pass: visits, replay }, 2 * visits.len()),
                    context,
                )
            })?,
        };
        drop(reader);
        stream.steps += steps;

        let ensemble = MemberState::join(&stream.members, &encoder.grids);
        let (link, bounds) = (
            state.objective.link(temperature, state.target),
            widened(old.bounds, targets.range(ids)),
        );
        self.model = TabularModel::new(encoder, ensemble, link, bounds)?;
        state.members = Members::Streaming(stream);
        if ids.len() >= LEAST_IMPORTANCE_ROWS {
            let latest = importances(&self.model, frame, ids, context)?;
            let share = ids.len() as f64 / (ids.len() as f64 + IMPORTANCE_ROWS.min(n_rows as f64));
            for (own, latest) in self.importances.iter_mut().zip(latest) {
                *own = (*own + share * (latest - *own)).clamp(0.0, 1.0);
            }
        }
        self.summarise(batch, context).map(|()| loss)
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
        let probe = model.score_rows(
            frame,
            (targets, Default::default()),
            &Calibration::probe(ids),
            context,
        )?;
        let next = self.calibration.update(temperature, &probe, ids.len());
        // The fit may have had these rows, which would make it too sure of itself. So it is held
        // to the held-out temperature, or to 1, which training tends to.
        Ok(next.max(self.held_out_temperature.min(1.0)))
    }

    /// The encoder with a place for all that has recurred, to which the members move.
    fn make_room(
        &mut self,
        encoder: &PositionEncoder,
        novelty: &Novelty,
        n_rows: usize,
        seed: Seed,
        context: &Context,
    ) -> PositionEncoder {
        self.novelty.extend(novelty);
        let growth = self.novelty.admit(encoder, n_rows, context);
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

/// The least range that holds both.
pub(super) fn widened(old: Option<[f64; 2]>, new: Option<[f64; 2]>) -> Option<[f64; 2]> {
    old.map(|old| new.map_or(old, |[low, high]| [old[0].min(low), old[1].max(high)]))
}
