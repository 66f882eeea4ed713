//! Making room in a model for what a batch brings: new levels and values, and columns that wake up.

use super::{Fit, Stream};
use crate::context::Context;
use crate::data::{ColumnKind, Frame, Schema};
use crate::encode::{Encoder, Growth, Novelty};
use crate::error::{Diagnostic, Error, Result};
use crate::model::Ensemble;
use crate::random::Seed;
use crate::sampling::Frequencies;
use crate::train::Weights;

/// A model of fewer rows may have mistaken what a column holds.
const SETTLED_ROWS: usize = 100;
/// Levels that are remembered while they wait to recur.
const WAITING_LEVELS: usize = 1 << 13;

impl Stream {
    /// Gives a place to all that has recurred in `n_rows` rows, the `latest` ones included.
    pub(super) fn admit<'a>(
        &mut self,
        latest: &Novelty,
        encoder: &'a Encoder,
        n_rows: usize,
        context: &Context,
    ) -> Option<Growth<'a>> {
        self.novelty.extend(latest);
        let growth = self.novelty.admit(encoder, n_rows, context);
        self.novelty.truncate(WAITING_LEVELS);
        growth
    }
}

impl Fit {
    /// Checks every value of a batch, and finds what is new in it. `None` where it shows that a
    /// column was mistaken, and a fresh fit can still mend that.
    pub(super) fn find_novelty(
        &self,
        frame: &Frame,
        ids: &[u32],
        context: &Context,
    ) -> Result<Option<Novelty>> {
        let encoder = &self.model.encoder;
        let Some(schema) = encoder.schema() else {
            return Novelty::find(encoder, frame, ids, context).map(Some);
        };
        // Only now is the width known to be right.
        let doubts = schema.format_warnings(frame)?;
        doubts.into_iter().for_each(|doubt| context.warn(doubt));
        let found = Novelty::find(encoder, frame, ids, context);
        let unreadable = schema.unreadable_column(frame, ids);
        // The format of text was only guessed, and new cells may show it to be another.
        let is_guessed = |column: usize| {
            matches!(schema.columns()[column], ColumnKind::Numerals { .. } | ColumnKind::Date(_))
        };
        let was_guess = |error: &Error| {
            self.state.n_rows < SETTLED_ROWS || error.column().is_some_and(is_guessed)
        };
        match (&self.state.warm_up, found) {
            (Some(_), Err(error)) if was_guess(&error) => {
                let is_marked = |column| self.parameters.categorical.get(column) == Some(&true);
                let latest = Schema::learn(frame, ids, &is_marked, context)?;
                // Dates that have become words are a mistake, and no new format.
                let is_date = |schema: &Schema, column: usize| schema.columns()[column].is_date();
                match error.column() {
                    Some(column)
                        if self.state.n_rows >= SETTLED_ROWS
                            && is_date(schema, column)
                            && !is_date(&latest, column) =>
                    {
                        Err(error)
                    }
                    _ => Ok(None),
                }
            }
            (Some(_), Ok(_)) if unreadable.is_some() => Ok(None),
            (_, found) => {
                unreadable.inspect(|&column| context.warn(unreadable_warning(column)));
                found.map(Some)
            }
        }
    }

    /// Moves the optimiser, and the `ensemble` of any fixed features, to the encoder of `growth`.
    ///
    /// Adam trains an awakened column's frequencies from zero, unless all are zero and so have no
    /// gradient. Fixed features get draws from the spectrum: the earlier rows all lay at the
    /// column's centre, so their features, and all that was learnt from them, stay as they were.
    pub(super) fn grow(
        &mut self,
        growth: &Growth,
        ensemble: &mut Ensemble,
        seed: Seed,
        context: &Context,
    ) -> Result<()> {
        let members = self.state.optimizer.members();
        for (number, member) in members.iter_mut().enumerate() {
            member.grow(growth, seed.child(number));
        }
        let Some(draws) = self.report.draws.as_mut().filter(|_| !growth.awakened.is_empty()) else {
            return Ok(());
        };
        let (old, new) = (self.model.encoder.require_scales()?, growth.encoder.require_scales()?);
        for member in members.iter_mut() {
            member.config.adam.frequency_rate *= (old.dimension() / new.dimension()).sqrt() as f32;
        }
        let known = old.gain.iter().zip(&draws.gamma).filter(|(gain, _)| **gain > 0.0);
        let known = known.map(|(gain, gamma)| gamma / (gain * gain)).reduce(f64::max);
        if known.is_some() && !members.is_empty() {
            return Ok(());
        }
        let mut gamma = vec![0.0; new.n_columns()];
        for &j in &growth.awakened {
            gamma[j] = known.unwrap_or(1.0).min(1.0 / new.dimension());
            draws.gamma[j] = gamma[j] * new.gain[j].powi(2);
        }
        let drawn = Frequencies::plain(&gamma, draws.leverage.len(), seed, context)?.matrix;
        let wake = |Weights { frequencies, .. }: &mut Weights| {
            for &j in &growth.awakened {
                frequencies.matrix.row_mut(j).copy_from_slice(drawn.row(j));
            }
        };
        for member in members {
            let all = std::iter::once(&mut member.weights).chain(&mut member.average);
            all.for_each(|weights| wake(&mut weights.fourier));
            member.moments = None;
        }
        let mut weights = Weights::of_single(ensemble);
        wake(&mut weights);
        *ensemble = weights.to_ensemble();
        Ok(())
    }
}

pub(super) fn unreadable_warning(column: usize) -> Diagnostic {
    (Diagnostic::new("X", "has words or dates").in_column(column))
        .continued(", which had only missing values in fit. They are read as missing")
        .advising("list the column in categorical_features, or fit rows that fill it")
}
