//! A fit from end to end: check the rows, learn the encoder, search, train, and describe.

use std::ops::{Deref, DerefMut};

use super::finish::{self, Finished};
use super::prepare::Counts;
use super::{Fit, Optimizer, forecast};
use crate::context::Context;
use crate::data::{Examples, Frame, Subset, Targets};
use crate::error::Result;
use crate::objective::Objective;
use crate::paper::{FixedSettings, Statistics};
use crate::parameters::{Parameters, Solver};
use crate::search::{self, Choice, Plan, Race, Recipe};
use crate::train::span::Span;
use crate::train::{Problem, Purpose};

impl Parameters {
    /// Fits a classifier or a regressor, as the targets ask, choosing every open setting on
    /// held-out rows of `examples`.
    pub fn fit(&self, examples: &Examples, context: &Context) -> Result<Fit> {
        self.fit_for(Purpose::Whole, examples, context)
            .inspect(|fit| fit.warn_of_reading(&[], context))
    }

    pub(super) fn fit_for(
        &self,
        purpose: Purpose,
        examples: &Examples,
        context: &Context,
    ) -> Result<Fit> {
        let Examples { frame, targets: given, unlabeled, validation } = examples;
        self.validate_for(frame.n_columns())?;
        let counts = match self.is_papers_model() {
            true => Counts::default(),
            false => Counts::for_fit(&self.loss, frame, given, context)?,
        };
        let targets = counts.apply(*given);
        let rows = Subset { frame, targets, ids: &targets.require_ids()? };
        let objective = Objective::new(&self.loss, &targets, rows.ids)?;
        if self.solver == Solver::Ridge {
            Statistics::require_room(self.n_components.unwrap_or(0), objective.n_outputs())?;
        }
        let (held_counts, held_ids, mut held);
        held = None;
        if let Some((frame, own)) = validation {
            held_counts =
                Counts::for_validation(&self.loss, given, (own, frame.n_rows()), context)?;
            held_ids = held_counts.apply(*own).ids();
            held = Some(Subset { frame, targets: held_counts.apply(*own), ids: &held_ids });
        }

        let trusts_ranges =
            purpose != Purpose::Stream || rows.ids.len() >= Recipe::of(self).stream.trusted_rows;
        let (mut problem, suspects) =
            Problem::new(self, purpose, rows, *unlabeled, trusts_ranges, context)?;
        if purpose != Purpose::Stream {
            objective.require_learnable(&targets, rows.ids, context)?;
        }
        if let Some(held) = held {
            let check = || problem.source(held)?.check(held.ids);
            check().map_err(|error| error.about("X_val"))?;
            problem.validation = Some(held);
        }
        context.begin("choosing settings");
        let problem = search::without_rounding_error(problem, suspects, context)?;
        let forecast = self.time_column.map(|column| forecast::fit(&problem, column, context));
        let mut fit = match forecast.transpose()?.flatten() {
            Some(fit) => fit,
            None => search_and_train(problem, context)?,
        };

        // Rolled-up rows were fitted as the rows that they stand for, and batches come as they are.
        fit.state.weight_unit = given.unit;
        if let Optimizer::Ridge(statistics) = &mut fit.state.optimizer {
            statistics.sums *= faer::Scale(targets.unit / given.unit);
        }
        if purpose == Purpose::Whole {
            fit.shrink(rows, context)?;
            if fit.model.encoder.is_blind() && fit.model.encoder.schema().is_some() {
                let message = "No column of X is usable, so every row gets the same prediction; \
                               schema_ says why each is ignored";
                context.warn(message);
            }
        }
        fit.summarise(rows, context).map(|()| fit)
    }
}

fn search_and_train(problem: Problem, context: &Context) -> Result<Fit> {
    let mut given = problem.parameters.clone();
    if problem.purpose == Purpose::Stream {
        given.n_components = given.n_components.or(Recipe::of(&given).stream.count);
        given.max_iter = Some(1);
    }
    if let Some(settings) = FixedSettings::given(&given) {
        return finish::fixed(&problem, settings, context)?.into_fit(&problem, Vec::new(), context);
    }
    let mut race = Race::new(problem, context)?.select_fields(context)?;
    let (finished, trials) = match Span::new(race.problem(), context)? {
        None => {
            let Plan { choice, trials } = race.choose(context)?;
            (finish::train(&race.factory, choice, context)?, trials)
        }
        Some(span) => span.with_problem(race.problem(), |rotated| {
            let mut inner = race.with_problem(rotated, context)?;
            let Plan { choice, trials } = inner.choose(context)?;
            let finished: Finished = match choice {
                // Plain draws give the rows the same distribution of features as in the span.
                Choice::Fixed(settings) => finish::fixed(race.problem(), settings, context)?,
                refined => finish::train(&inner.factory, refined, context)?.lifted(
                    &span,
                    inner.problem(),
                    race.problem(),
                    context,
                )?,
            };
            Ok((finished, trials))
        })?,
    };
    finished.into_fit(race.problem(), trials, context)
}

/// The [`Parameters`] of a tabular model.
#[derive(Debug, Clone, PartialEq)]
pub struct TabularParameters(Parameters);

impl TabularParameters {
    /// Fits a classifier or a regressor to a raw table.
    pub fn fit(&self, frame: &Frame, targets: &Targets, context: &Context) -> Result<Fit> {
        self.0.fit(&Examples::from_targets(frame, *targets)?, context)
    }
}

impl Default for TabularParameters {
    fn default() -> Self {
        Self(Parameters::tabular())
    }
}

impl Deref for TabularParameters {
    type Target = Parameters;

    fn deref(&self) -> &Parameters {
        &self.0
    }
}

impl DerefMut for TabularParameters {
    fn deref_mut(&mut self) -> &mut Parameters {
        &mut self.0
    }
}
