//! A fit to a raw table: read the columns, search, train the members, average them.

mod describe;
#[cfg(feature = "python")]
pub(crate) mod distributed;
mod finish;
mod future;
mod members;
mod noise;
mod reading;
mod shrink;
pub(crate) mod state;
pub(crate) mod stream;
pub(crate) mod warm_up;

use self::reading::{Judges, Reading};
use self::state::{Members, TabularState};
use super::prepare::Counts;
use super::stream::Batch;
use crate::context::Context;
use crate::data::{Frame, Targets};
use crate::encode::Trend;
use crate::error::{Error, Result};
use crate::model::TabularModel;
use crate::objective::{Objective, Total};
use crate::parameters::TabularParameters;
use crate::search::tabular::{self as search, TabularTrial};

/// A fitted tabular model, and how it came about.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct TabularFit {
    /// The model.
    pub model: TabularModel,
    /// Each column's share of the effect on the scores, when its value is swapped for another
    /// row's. They sum to 1, unless every column is ignored.
    pub importances: Vec<f64>,
    /// The first member's passes over the data.
    pub passes: usize,
    pub(crate) trials: Vec<TabularTrial>,
    /// The first member's passes so far, and its mean loss, in its last run.
    pub(crate) curve: Vec<[f64; 2]>,
    pub(crate) state: TabularState,
}

/// What a fit is for. Only a whole one is pruned, since later rows may need every coordinate.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Whole,
    /// The first rows of a stream, which may be too few for anything.
    Stream,
    /// The sample of a distributed fit.
    #[cfg_attr(not(feature = "python"), allow(dead_code))]
    Pilot,
}

impl TabularParameters {
    /// Fits a classifier or a regressor to a raw table, as the targets ask, choosing every open
    /// setting on held-out rows.
    pub fn fit(&self, frame: &Frame, targets: &Targets, context: &Context) -> Result<TabularFit> {
        self.fit_for(Purpose::Whole, frame, targets, None, context)
    }

    /// Like [`fit`](Self::fit), but the search judges on the rows of `validation`, and nothing
    /// trains on those.
    pub fn fit_with_validation(
        &self,
        frame: &Frame,
        targets: &Targets,
        validation: (&Frame, &Targets),
        context: &Context,
    ) -> Result<TabularFit> {
        self.fit_for(Purpose::Whole, frame, targets, Some(validation), context)
    }

    pub(crate) fn fit_for(
        &self,
        purpose: Purpose,
        frame: &Frame,
        given: &Targets,
        validation: Option<(&Frame, &Targets)>,
        context: &Context,
    ) -> Result<TabularFit> {
        self.validate()?;
        let counts = Counts::for_fit(&self.loss, frame, given, context)?;
        let targets = counts.apply(*given);
        let ids = &targets.require_ids()?;
        if purpose != Purpose::Stream {
            Objective::new(&self.loss, &targets, ids)?.require_learnable(&targets, ids, context)?;
        }
        let (held_counts, held_ids, mut held);
        held = None;
        if let Some((frame, own)) = validation {
            held_counts =
                Counts::for_validation(&self.loss, given, (own, frame.n_rows()), context)?;
            held_ids = held_counts.apply(*own).ids();
            held = Some(Batch { frame, targets: held_counts.apply(*own), ids: &held_ids });
        }

        let rows = Batch { frame, targets, ids };
        let reading = &Reading::new(self, rows, context)?;
        let for_later = |column| future::fit(reading, column, held, purpose, context);
        let mut fit = match self.time_column.map(for_later).transpose()?.flatten() {
            Some(fit) => fit,
            None => {
                let judges = held.map(Judges::Given);
                reading.with_problem(
                    (targets, ids),
                    Trend::STEADY,
                    judges,
                    context,
                    |factory, given| {
                        context.begin("choosing settings");
                        finish::finish(
                            factory,
                            search::choose(factory, given, context)?,
                            frame,
                            context,
                        )
                    },
                )?
            }
        };
        fit.state.weight_unit = given.unit;
        if purpose == Purpose::Whole {
            fit.shrink(rows, context)?;
            if !(0..fit.model.encoder.grids.len()).any(|field| fit.model.encoder.varies(field)) {
                let message = "No column of X is usable, so every row gets the same prediction; \
                               schema_ says why each is ignored";
                context.warn(message.into());
            }
        }
        fit.summarise(rows, context).map(|()| fit)
    }
}

impl TabularFit {
    /// Shifts a regression's scores to their final level, judged on the random rows `ids`.
    fn set_level(
        &mut self,
        frame: &Frame,
        targets: &Targets,
        ids: &[u32],
        total: Total,
        context: &Context,
    ) -> Result<()> {
        let TabularState { objective, target, .. } = &self.state;
        let sample = self.model.score_rows(frame, (targets, *target), ids, context)?;
        self.shift(&objective.level_offsets(&sample, *target, total));
        Ok(())
    }

    /// Adds `offsets` to the scores of a model that has taken no batch.
    fn shift(&mut self, offsets: &[f32]) {
        let add = |intercept: &mut [f32]| {
            intercept.iter_mut().zip(offsets).for_each(|(b, more)| *b += more)
        };
        add(&mut self.model.ensemble.intercept);
        self.model.scorer.take();
        if let Members::Fitted(records) = &mut self.state.members {
            records.iter_mut().for_each(|record| add(&mut record.intercept));
        }
    }

    /// Refuses a stored fit whose parts do not fit together.
    pub(crate) fn validate(&self) -> Result<()> {
        self.model.validate()?;
        self.state.validate(&self.model)?;
        let is_share = |share: &f64| (0.0..=1.0).contains(share);
        match self.importances.len() == self.model.n_columns()
            && self.importances.iter().all(is_share)
        {
            true => Ok(()),
            false => Err(Error::damaged("its importances do not match its columns")),
        }
    }
}
