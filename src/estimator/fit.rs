//! A fitted model, how it came about, and what it needs to learn more.

use ndarray::Array3;
use serde::{Deserialize, Serialize};

use super::{Members, Optimizer, State};
use crate::context::Context;
use crate::data::{Frame, Subset, Warning};
use crate::encode::{Background, Scales, Source};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::objective::Total;
use crate::packed;
use crate::parameters::Parameters;
use crate::sampling::Origin;
use crate::search::{Trial, trial_table};

/// The importances come from about this many inputs, within these numbers of rows. A sparse column
/// shows only in the rows that have it, so such a table gets more.
const IMPORTANCE_VALUES: usize = 1 << 13;
const IMPORTANCE_ROWS: std::ops::RangeInclusive<usize> = 32..=512;

/// A fitted classifier or regressor of either family.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Fit {
    /// All that prediction needs.
    pub model: Model,
    /// Those that it was fitted with.
    pub(crate) parameters: Parameters,
    pub(crate) state: State,
    pub(crate) report: Report,
}

/// What users are told of a fit.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Report {
    /// Passes over the data, or batches.
    pub passes: usize,
    /// Passes so far, and the training rows' mean loss.
    #[serde(with = "packed")]
    pub curve: Vec<[f64; 2]>,
    #[serde(with = "trial_table")]
    pub trials: Vec<Trial>,
    /// Each column's share of the effect on the scores. They sum to 1, unless none is read.
    #[serde(with = "packed")]
    pub importances: Vec<f64>,
    /// These two are for a model without maps. The radius binds only fixed features.
    pub draws: Option<Draws>,
    pub radius: Option<f64>,
}

/// What frequencies of the raw columns were drawn for.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Draws {
    /// The bandwidth of each column.
    #[serde(with = "packed")]
    pub gamma: Vec<f64>,
    /// λ.
    pub alpha: f64,
    /// Each frequency's density relative to the kernel's spectrum.
    #[serde(with = "packed")]
    pub leverage: Vec<f64>,
    /// d(λ).
    pub degrees_of_freedom: f64,
}

impl Draws {
    pub(super) fn new(origin: Origin, scales: &Scales) -> Self {
        let Origin { leverage, degrees_of_freedom, alpha, sharpness } = origin;
        Self { gamma: scales.raw_gamma(sharpness), alpha, leverage, degrees_of_freedom }
    }

    /// Whether they are those of `count` frequencies of `n_columns` columns.
    pub(super) fn suit(&self, count: usize, n_columns: usize) -> bool {
        [self.leverage.len(), self.gamma.len()] == [count, n_columns]
            && self.leverage.iter().all(|density| density.is_finite())
    }
}

impl Fit {
    /// Each column's Shapley value in each score of each row: an array of (rows, columns + 1,
    /// scores), whose last column is the baseline. Absent columns are drawn, each on its own, from
    /// `background`, or else from a summary of the training rows.
    pub fn contributions(
        &self,
        frame: &Frame,
        background: Option<&Frame>,
        context: &Context,
    ) -> Result<Array3<f64>> {
        let read = |rows| Background::of_rows(&Source::new(&self.model.encoder, rows)?, context);
        let given = background.map(read).transpose().map_err(|error| error.about("background"))?;
        let background =
            given.as_ref().map_or_else(|| Background::stored(&self.state.background), Ok)?;
        self.model.contributions(frame, background, context)
    }

    /// Warns of how the training rows were read, but for what is `known` already.
    pub(super) fn warn_of_reading(&self, known: &[Warning], context: &Context) {
        let new = self.model.training_warnings().into_iter().filter(|own| !known.contains(own));
        new.for_each(|warning| context.warn(warning));
    }

    /// Adds `rows` to the summary of the training rows.
    pub(super) fn summarise(&mut self, rows: Subset, context: &Context) -> Result<()> {
        let Some(background) = &mut self.state.background else { return Ok(()) };
        let source = Source::new(&self.model.encoder, rows.frame)?;
        background.add(&source, &rows.targets, rows.ids, self.model.stored_bytes(), context)
    }

    /// The importances in the first of `rows`, which are in a random order.
    pub(super) fn measure_importances(&self, rows: Subset, context: &Context) -> Result<Vec<f64>> {
        let encoder = &self.model.encoder;
        let (least, most) = IMPORTANCE_ROWS.into_inner();
        let count = match encoder.is_sparse() {
            true => (16 * IMPORTANCE_VALUES / encoder.row_length()).max(least),
            false => (IMPORTANCE_VALUES / encoder.row_length()).clamp(least, most),
        };
        self.model.importances(rows.frame, &rows.ids[..count.min(rows.ids.len())], context)
    }

    /// Shifts a regression's scores to their final level, judged on a uniform `sample` of rows.
    pub(super) fn set_level(
        &mut self,
        sample: Subset,
        total: Total,
        context: &Context,
    ) -> Result<()> {
        let State { objective, scale, .. } = &self.state;
        let scored = self.model.score_rows(sample, *scale, context)?;
        self.shift(&objective.level_offsets(&scored, *scale, total));
        Ok(())
    }

    /// Adds `offsets` to the scores of a model that has taken no batch.
    pub(super) fn shift(&mut self, offsets: &[f32]) {
        self.model.shift(offsets);
        if let Optimizer::Adam(Members::Fitted(records)) = &mut self.state.optimizer {
            for record in records {
                record.intercept.iter_mut().zip(offsets).for_each(|(own, more)| *own += more);
            }
        }
    }

    /// Refuses a stored fit whose parts do not fit together.
    pub(crate) fn validate(&self) -> Result<()> {
        let (model, Report { importances, draws, .. }) = (&self.model, &self.report);
        model.validate()?;
        self.state.validate(model)?;
        let has_maps = !model.encoder.grids().is_empty();
        let count = model.ensemble.members[0].n_components;
        let is_valid = importances.len() == model.n_columns()
            && importances.iter().all(|share| (0.0..=1.0).contains(share))
            && draws.as_ref().map_or(has_maps, |draws| draws.suit(count, model.n_columns()));
        let refusal =
            || Error::damaged("its importances, gamma or leverage do not match its columns");
        is_valid.then_some(()).ok_or_else(refusal)
    }
}
