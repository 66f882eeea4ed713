//! The tabular model in the rounds that [`crate::estimator::distributed`] describes.
//!
//! An ordinary fit on the sample gives the members. They gain a place for the levels and values
//! that only other rows have, and each is then averaged with its own copies, round after round.

use serde::{Deserialize, Serialize};

use super::TabularFit;
use super::describe::importances;
use super::members::Pass;
use super::reading::read_times;
use super::state::Members;
use super::stream::{unreadable_message, widened};
use crate::context::Context;
use crate::data::{DatePart, FieldKind, Frame, Targets};
use crate::encode::{Feed, Novelty, PositionEncoder, TargetScale};
use crate::error::{Error, Result};
use crate::estimator::distributed::{Replica, Round, Summary};
use crate::estimator::stream::{Batch, Task};
use crate::limits;
use crate::model::TabularModel;
use crate::objective::{Objective, Total};
use crate::random::Seed;
use crate::train::tabular::{MemberState, Visits};

/// What some partitions hold that a model of the sample has no place for.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct TableSummary {
    novelty: Novelty,
    /// The range of a regression's targets.
    bounds: Option<[f64; 2]>,
    /// A column of words or dates that the sample had only gaps of.
    unreadable: Option<usize>,
}

impl TableSummary {
    /// Reads every value of a partition, and fails on one that `pilot` cannot read.
    pub fn new(
        pilot: &TabularFit,
        (frame, targets): (&Frame, &Targets),
        time_column: Option<usize>,
        context: &Context,
    ) -> Result<Self> {
        let counts = pilot.state.task().screen(frame, targets, &Context::new(1))?;
        let (encoder, ids) = (&pilot.model.encoder, &counts.apply(*targets).ids());
        time_column.map(|column| read_times(&encoder.schema, frame, ids, column)).transpose()?;
        let mut novelty = Novelty::find(encoder, frame, ids, context)?;
        for (field, outside) in &mut novelty.outside {
            // A trend is flat over the latest rows on purpose.
            let field = &encoder.schema.fields()[*field];
            if field.kind == FieldKind::Date(DatePart::Trend) || Some(field.column) == time_column {
                outside.above.clear();
            }
        }
        let unreadable = encoder.schema.unreadable_column(frame, ids);
        Ok(Self { novelty, bounds: targets.range(ids), unreadable })
    }

    pub fn merge(mut self, other: &Self) -> Self {
        self.novelty.extend(&other.novelty);
        self.novelty.truncate(4 * limits::LEVELS);
        self.bounds = widened(self.bounds, other.bounds).or(other.bounds);
        self.unreadable = self.unreadable.or(other.unreadable);
        self
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct TabularCheckpoint {
    encoder: PositionEncoder,
    objective: Objective,
    target: TargetScale,
    bounds: Option<[f64; 2]>,
    /// The table's independent rows, over the sample's.
    growth: f32,
    /// Whether the model is for later rows, or for the caller's own, which only the search saw.
    keeps_calibration: bool,
    members: Vec<MemberState>,
}

impl Replica for TabularCheckpoint {
    fn task(&self) -> Task<'_> {
        Task { objective: &self.objective, scale: self.target, weight_unit: 1.0, screens: true }
    }

    fn pass(
        &mut self,
        batch: Batch,
        round: &Round,
        offsets: &[f32],
        context: &Context,
    ) -> Result<Option<f64>> {
        let (reader, repeats) =
            (self.encoder.schema.reader(batch.frame)?, self.objective.repeats());
        let feed =
            Feed::table(&self.encoder, &reader, batch.targets.oversampled(&repeats), self.target);
        let visits = &feed.targets.visits(batch.ids);
        let pass = Pass {
            encoder: &self.encoder,
            objective: &self.objective,
            schedule: round.schedule(),
            largest_batch: round.largest_batch(visits.len()),
            growth: self.growth,
            horizon: 1.0,
            seed: round.seed,
        };
        self.members.iter_mut().for_each(|member| member.weights.fourier.shift(offsets, 1.0));
        let raw = Visits::Raw { feed, pass: visits, replay: None };
        let (loss, _) = pass.run(&mut self.members, (raw, visits.len()), context)?;
        self.members.iter_mut().for_each(|member| member.weights.fourier.shift(offsets, -1.0));
        Ok(Some(loss))
    }
}

impl TabularCheckpoint {
    /// The members of `pilot`, with room for the whole table, which has `growth` times its rows.
    pub fn new(
        pilot: &TabularFit,
        mut summary: TableSummary,
        (growth, keeps_calibration): (f32, bool),
        seed: Seed,
        context: &Context,
    ) -> Result<Self> {
        let TabularFit { model, state, .. } = pilot;
        summary.novelty.is_valid(&model.encoder.grids).then_some(()).ok_or_else(Error::mismatch)?;
        summary.unreadable.inspect(|&column| context.warn(unreadable_message(column)));
        let (mut encoder, mut members) = (model.encoder.clone(), state.members(model));
        if let Some(growth) = summary.novelty.admit(&model.encoder, state.n_rows, context) {
            for (number, member) in members.iter_mut().enumerate() {
                member.grow(&growth, seed.child(number));
            }
            encoder = growth.encoder;
        }
        let (objective, bounds) = (state.objective.clone(), widened(model.bounds, summary.bounds));
        Ok(Self {
            encoder,
            objective,
            target: state.target,
            bounds,
            growth,
            keeps_calibration,
            members,
        })
    }

    /// Joins the result of other rows, which have a `share` of the two's weight.
    pub fn merge(mut self, other: &Self, share: f64) -> Result<Self> {
        let mut pairs = self.members.iter_mut().zip(&other.members);
        pairs.try_for_each(|(own, other)| own.merge(other, share as f32))?;
        Ok(self)
    }

    /// The finished fit, in place of `pilot`.
    pub fn finish(
        self,
        pilot: &TabularFit,
        table: Summary,
        context: &Context,
    ) -> Result<TabularFit> {
        let (Batch { frame, targets, ids }, mut fit) = (table.probe, pilot.clone());
        let ensemble = MemberState::join(&self.members, &self.encoder.grids);
        fit.model = TabularModel::new(self.encoder, ensemble, pilot.model.link, self.bounds)?;
        fit.importances = importances(&fit.model, frame, ids, context)?;
        if self.objective.n_classes().is_some() && !self.keeps_calibration {
            let scored = fit.model.score_rows(frame, (&targets, self.target), ids, context)?;
            // The sample's held-out rows count for less, the more the table has besides.
            let held_out = pilot.model.link.temperature();
            let least = held_out.min(held_out.powf(f64::from(self.growth).recip()));
            let temperature = self.objective.evaluate(&scored).temperature.max(least);
            fit.model.link = self.objective.link(temperature, self.target);
        }
        fit.state.members = Members::Fitted(self.members.iter().map(MemberState::record).collect());
        fit.state.n_rows = (pilot.state.n_rows as f32 * self.growth) as usize;
        fit.shift(&pilot.state.later_offsets);
        if self.objective.keeps_total() {
            let total = Total { mean: table.mean, bounds: self.bounds };
            fit.set_level(frame, &targets, ids, total, context)?;
        }
        fit.shrink(table.probe, context)?;
        fit.validate().map(|()| fit)
    }

    pub fn validate(&self) -> Result<()> {
        self.encoder.validate()?;
        let fits =
            |own: &MemberState| own.is_valid(&self.encoder.grids, self.objective.n_outputs());
        let is_valid = self.objective.is_valid() && self.growth >= 1.0 && !self.members.is_empty();
        (is_valid && self.members.iter().all(fits)).then_some(()).ok_or_else(Error::mismatch)
    }

    /// The weights, the anchors and two moments.
    pub fn bytes(&self) -> usize {
        4 * self.members.iter().map(MemberState::bytes).sum::<usize>()
    }
}
