//! What a model needs, besides itself, to learn from more rows.

use serde::{Deserialize, Serialize};

use super::WarmUp;
use super::prepare::Counts;
use crate::context::Context;
use crate::data::{Frame, SeenRows, Targets};
use crate::encode::{Background, Encoder, Grid, Novelty, TargetScale};
use crate::error::{Error, Result};
use crate::model::{Ensemble, Model};
use crate::objective::{Calibration, Objective, TargetDrift};
use crate::paper::{LeastSquares, SgdState, Statistics};
use crate::train::{MemberRecord, MemberState, Weights};

/// The loss, the units and the optimiser that trained a model.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct State {
    pub objective: Objective,
    pub scale: TargetScale,
    /// The weight that counts as one row.
    pub weight_unit: f64,
    /// The rows that the settings were chosen for.
    pub n_rows: usize,
    pub optimizer: Optimizer,
    /// Only once the model has taken a batch.
    pub stream: Option<Stream>,
    /// Only in a stream that began from scratch, and only for its first rows. These are the only
    /// rows that a state ever holds.
    pub warm_up: Option<WarmUp>,
    /// Empty but in a stream.
    pub seen: SeenRows,
    /// The mean squared change that pruning may make in the scores.
    pub tolerance: Option<f64>,
    /// What later rows showed that the scores need added. Empty without a time column.
    pub later_offsets: Vec<f32>,
    /// `None` in a model that was stored without one.
    pub background: Option<Background>,
}

/// Where the optimiser stands. The paper's two solvers leave their weights to the model.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Optimizer {
    Adam(Members),
    Sgd(SgdState),
    Ridge(Statistics),
}

/// Where the members stand.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Members {
    /// They are the model's own, and need only a few numbers more.
    Fitted(Vec<MemberRecord>),
    Training(Vec<MemberState>),
}

/// What a stream remembers of its batches.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Stream {
    /// The steps that its rate has fallen with.
    pub steps: usize,
    /// The new rows since the latest fit.
    pub n_rows: usize,
    pub novelty: Novelty,
    pub calibration: Calibration,
    /// The temperature that held-out rows gave the fit.
    pub held_out_temperature: f64,
    pub drift: TargetDrift,
}

impl Stream {
    fn is_valid(&self, grids: &[Grid]) -> bool {
        let sizes = [self.calibration.certainty, self.held_out_temperature];
        self.steps.max(self.n_rows) < usize::MAX >> 8
            && self.novelty.is_valid(grids)
            && self.drift.is_valid()
            && sizes.iter().all(|size| *size > 0.0 && size.is_finite())
    }
}

impl Optimizer {
    /// The objective of fixed features; `None` for Adam.
    pub fn least_squares(&self) -> Option<&LeastSquares> {
        match self {
            Self::Adam(_) => None,
            Self::Sgd(SgdState { least_squares, .. })
            | Self::Ridge(Statistics { least_squares, .. }) => Some(least_squares),
        }
    }

    /// The members in training; none for fixed features, or before [`resume`](Self::resume).
    pub(super) fn members(&mut self) -> &mut [MemberState] {
        if let Self::Adam(Members::Training(members)) = self { members } else { &mut [] }
    }

    /// Readies any members of `ensemble` to go on.
    pub(super) fn resume(&mut self, ensemble: &Ensemble, grids: &[Grid]) {
        if let Self::Adam(Members::Fitted(records)) = self {
            let members = MemberState::split(ensemble.clone(), records, grids);
            *self = Self::Adam(Members::Training(members));
        }
    }

    /// The model that training has reached, where `ensemble` is what the latest pass left.
    pub(super) fn result(
        &self,
        ensemble: Ensemble,
        grids: &[Grid],
        context: &Context,
    ) -> Result<Ensemble> {
        Ok(match self {
            Self::Adam(Members::Training(members)) => MemberState::join(members, grids),
            Self::Ridge(sums) => {
                sums.solve(Weights::of_single(&ensemble).frequencies, context)?.to_ensemble()
            }
            _ => ensemble,
        })
    }

    /// Whether every number is in range, and every array shaped for `ensemble`.
    pub(super) fn suits(&self, ensemble: &Ensemble, encoder: &Encoder) -> bool {
        let (members, n_outputs) = (&ensemble.members, ensemble.intercept.len());
        let has_maps = !encoder.grids().is_empty();
        let fixed_count = members.first().filter(|_| !has_maps).map(|member| member.n_components);
        match self {
            Self::Adam(Members::Fitted(records)) => {
                let mut pairs = members.iter().zip(records);
                records.len() == members.len()
                    && pairs.all(|(member, record)| record.suits(member, encoder, n_outputs))
            }
            Self::Adam(Members::Training(states)) => {
                let is_like_model = |own: &MemberState| {
                    fixed_count.is_none_or(|count| count == own.weights.fourier.frequencies.count)
                };
                (states.len() == 1 || has_maps && !states.is_empty())
                    && states
                        .iter()
                        .all(|own| own.is_valid(encoder, n_outputs) && is_like_model(own))
            }
            Self::Sgd(sgd) => fixed_count.is_some_and(|count| sgd.is_valid(count, n_outputs)),
            Self::Ridge(sums) => fixed_count.is_some_and(|count| sums.is_valid(count, n_outputs)),
        }
    }
}

impl State {
    /// Whether the frequencies are trained.
    pub fn is_refined(&self) -> bool {
        matches!(self.optimizer, Optimizer::Adam(_))
    }

    /// Refuses targets that the model cannot take, and finds the rows that count.
    pub(super) fn screen(
        &self,
        frame: &Frame,
        targets: &Targets,
        context: &Context,
    ) -> Result<Counts> {
        self.objective.require_like(targets, frame.n_rows())?;
        // The paper's model takes every row as it is.
        let screens = self.optimizer.least_squares().is_none_or(|own| own.fit_intercept);
        match self.objective.loss().filter(|_| screens) {
            Some(loss) => Counts::screened("y", loss, targets, Some(self.scale), context),
            None => Ok(Counts::default()),
        }
    }

    /// Refuses numbers that are out of range, and arrays that do not match `model`.
    pub(super) fn validate(&self, model: &Model) -> Result<()> {
        let encoder = &model.encoder;
        let is_valid = self.optimizer.suits(&model.ensemble, encoder)
            && self.objective.suits(model.link, model.n_outputs())
            && (model.n_classes() == 0 || self.scale == TargetScale::default())
            && self.scale.offset.is_finite()
            && (0.0..f64::INFINITY).contains(&self.scale.scale)
            && self.weight_unit > 0.0
            && self.weight_unit.is_finite()
            && self.n_rows > 0
            && self.stream.iter().all(|stream| stream.is_valid(encoder.grids()))
            && self.warm_up.iter().all(|warm_up| warm_up.is_valid(model.n_columns()))
            && self.seen.is_valid()
            && self.background.iter().all(|background| background.suits(encoder));
        is_valid.then_some(()).ok_or_else(|| Error::damaged("its training state does not fit it"))
    }
}
