//! Which of the caller's rows a fit learns from, and as how many.

use crate::context::Context;
use crate::data::{Frame, Targets, rolled_up_counts};
use crate::encode::TargetScale;
use crate::error::{Diagnostic, Result, require};
use crate::objective::{Loss, Objective};

/// How many rows each of the caller's counts as. `None` where each counts as one.
#[derive(Debug, Default)]
pub(super) struct Counts(Option<Vec<u32>>);

impl Counts {
    /// Sets aside the rows whose target is a code, and refuses those that `loss` cannot take.
    /// `input` names the targets, and `known` is a stream's scale.
    pub fn screened(
        input: &str,
        loss: &Loss,
        targets: &Targets,
        known: Option<TargetScale>,
        context: &Context,
    ) -> Result<Self> {
        let codes = loss.screen(input, targets, &targets.ids(), known, context)?;
        Ok(Self((!codes.is_empty()).then(|| {
            let mut counts = vec![1; targets.n_rows()];
            codes.iter().for_each(|&row| counts[row as usize] = 0);
            counts
        })))
    }

    /// Like [`screened`](Self::screened), for rows that a search will divide: rolled-up ones
    /// count as the rows that they stand for.
    pub fn for_fit(
        loss: &Loss,
        frame: &Frame,
        targets: &Targets,
        context: &Context,
    ) -> Result<Self> {
        let n_rows = frame.n_rows();
        require(targets.n_rows() == n_rows, "the length of y", n_rows, targets.n_rows())?;
        let screened = Self::screened("y", loss, targets, None, context)?;
        let ids = screened.apply(*targets).ids();
        Ok(Self(rolled_up_counts(frame, targets, &ids, context)?.or(screened.0)))
    }

    /// Checks the `n_rows` of a validation set against the `training` targets.
    pub fn for_validation(
        loss: &Loss,
        training: &Targets,
        (targets, n_rows): (&Targets, usize),
        context: &Context,
    ) -> Result<Self> {
        require(targets.n_rows() == n_rows, "the length of y_val", n_rows, targets.n_rows())?;
        Objective::new(loss, training, &[])?.require_like(targets, n_rows)?;
        let (ids, totals) = (targets.ids(), training.class_totals(&training.ids()));
        let is_unknown = |&&row: &&u32| totals.get(targets.value(row) as usize) == Some(&0.0);
        if let Some(row) = ids.iter().find(is_unknown) {
            let problem = "has a class that no training row of positive weight has";
            return Err(Diagnostic::new("y_val", problem).at_row(*row as usize).into());
        }
        require(!ids.is_empty(), "the number of rows of X_val that have weight", "at least 1", 0)?;
        Self::screened("y_val", loss, targets, None, context)
    }

    pub fn apply<'a>(&'a self, targets: Targets<'a>) -> Targets<'a> {
        self.0.as_ref().map_or(targets, |counts| targets.counted(counts))
    }
}
