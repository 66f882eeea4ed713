//! What a tabular model needs, besides itself, to learn from more rows.

use super::warm_up::WarmUp;
use crate::data::SeenRows;
use crate::encode::{Background, Grid, Novelty, TargetScale};
use crate::error::{Error, Result};
use crate::estimator::stream::Task;
use crate::model::TabularModel;
use crate::objective::{Calibration, Objective, TargetDrift};
use crate::train::tabular::{MemberRecord, MemberState, TabularProblem};

/// Where the members stand.
#[derive(Debug, Clone)]
pub(crate) enum Members {
    /// They are the model's own, and need only a few numbers more.
    Fitted(Vec<MemberRecord>),
    Streaming(Stream),
}

/// The scales, the loss and the members' settings that trained a tabular model.
#[derive(Debug, Clone)]
pub(crate) struct TabularState {
    pub objective: Objective,
    pub target: TargetScale,
    /// The weight that counts as one row.
    pub weight_unit: f64,
    /// The rows that the members' settings were chosen for.
    pub n_rows: usize,
    pub members: Members,
    /// Only in a stream that began from scratch, and only for its first rows.
    pub warm_up: Option<WarmUp>,
    /// Empty but in a stream.
    pub seen: SeenRows,
    /// The mean squared change that pruning may make in the scores.
    pub tolerance: Option<f64>,
    /// What later rows showed that the scores need added. Empty without a time column.
    pub later_offsets: Vec<f32>,
    /// `None` in a model of format 2.
    pub background: Option<Background>,
}

impl TabularState {
    /// `offsets` are what was added to each member's scores.
    pub fn new(
        problem: &TabularProblem,
        records: Vec<MemberRecord>,
        tolerance: Option<f64>,
        offsets: &[Vec<f32>],
    ) -> Self {
        let mean = |k: usize| offsets.iter().map(|own| own[k]).sum::<f32>() / offsets.len() as f32;
        let n_offsets = problem.parameters.time_column.map_or(0, |_| offsets[0].len());
        Self {
            objective: problem.objective.clone(),
            target: problem.feed.scale,
            weight_unit: problem.feed.targets.unit,
            n_rows: problem.ids.len(),
            members: Members::Fitted(records),
            warm_up: None,
            seen: SeenRows::default(),
            tolerance,
            later_offsets: (0..n_offsets).map(mean).collect(),
            background: Some(Background::default()),
        }
    }

    pub fn task(&self) -> Task<'_> {
        let Self { objective, target, weight_unit, .. } = self;
        Task { objective, scale: *target, weight_unit: *weight_unit, screens: true }
    }

    /// The members of `model`, ready to go on.
    pub fn members(&self, model: &TabularModel) -> Vec<MemberState> {
        match &self.members {
            Members::Fitted(records) => {
                MemberState::split(model.ensemble(), records, &model.encoder.grids)
            }
            Members::Streaming(stream) => stream.members.clone(),
        }
    }

    /// Refuses numbers that are out of range, and arrays that do not match `model`.
    pub fn validate(&self, model: &TabularModel) -> Result<()> {
        let (members, n_outputs) = (&model.ensemble().members, model.ensemble().intercept.len());
        let members_fit = match &self.members {
            Members::Fitted(records) => {
                records.len() == members.len()
                    && members.iter().zip(records).all(|(own, record)| record.suits(own, n_outputs))
            }
            Members::Streaming(stream) => stream.is_valid(&model.encoder.grids, n_outputs),
        };
        let is_valid = members_fit
            && !members.is_empty()
            && self.objective.suits(model.link, n_outputs)
            && self.background.iter().all(|background| background.suits(model.parts().encoder))
            && (!model.encoder.is_sparse || self.members.suit_sparse_rows())
            && self.target.offset.is_finite()
            && (0.0..f64::INFINITY).contains(&self.target.scale)
            && self.weight_unit > 0.0
            && self.weight_unit.is_finite()
            && self.n_rows > 0
            && self.seen.is_valid()
            && self.warm_up.iter().all(|warm_up| warm_up.is_valid(model.n_columns()));
        is_valid.then_some(()).ok_or_else(|| Error::damaged("its training state does not fit it"))
    }
}

impl Members {
    /// Whether they train nothing but waves, which is all that sparse rows allow.
    fn suit_sparse_rows(&self) -> bool {
        match self {
            Self::Fitted(records) => {
                records.iter().all(|own| own.config.maps == Default::default())
            }
            Self::Streaming(Stream { members, .. }) => members.iter().all(|own| {
                own.config.maps == Default::default() && own.weights.additive.values.is_empty()
            }),
        }
    }
}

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
    pub drift: TargetDrift,
}

impl Stream {
    pub fn is_valid(&self, grids: &[Grid], n_outputs: usize) -> bool {
        let sizes = [self.calibration.certainty, self.held_out_temperature];
        !self.members.is_empty()
            && self.members.iter().all(|member| member.is_valid(grids, n_outputs))
            && self.steps.max(self.n_rows) < usize::MAX >> 8
            && self.novelty.is_valid(grids)
            && self.drift.is_valid()
            && sizes.iter().all(|size| *size > 0.0 && size.is_finite())
    }
}
