//! What a tabular model needs, besides itself, to learn from more rows.

use super::stream::Stream;
use super::warm_up::WarmUp;
use crate::data::{SeenRows, Targets};
use crate::encode::TargetScale;
use crate::error::{Error, Result};
use crate::loss::Loss;
use crate::model::TabularModel;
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
    pub loss: Loss,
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
}

impl TabularState {
    pub fn new(problem: &TabularProblem, records: Vec<MemberRecord>) -> Self {
        Self {
            loss: problem.loss.clone(),
            target: problem.target_scale,
            weight_unit: problem.targets.unit,
            n_rows: problem.ids.len(),
            members: Members::Fitted(records),
            warm_up: None,
            seen: SeenRows::default(),
        }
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
            && self.loss.is_valid()
            && self.loss.n_classes().unwrap_or(0) == model.n_classes()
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

/// Refuses targets of another task than `loss` is for, or of another length than `n_rows`.
pub(super) fn require_like(loss: &Loss, targets: &Targets, n_rows: usize) -> Result<()> {
    crate::error::require(targets.n_rows() == n_rows, "the length of y", n_rows, targets.n_rows())?;
    let describe = |n_classes: Option<usize>| {
        n_classes.map_or("real values".into(), |count| format!("{count} classes"))
    };
    match (targets.n_classes(), loss.n_classes()) {
        (given, known) if given == known => Ok(()),
        (given, known) => Err(Error::Invalid(format!(
            "y has {}, but the model was fitted to {}",
            describe(given),
            describe(known)
        ))),
    }
}
