//! A model in training, as it travels between workers.

use serde::{Deserialize, Serialize};

use super::{Survey, TableSize};
use crate::context::Context;
use crate::data::{self, Frame, Subset, Targets};
use crate::encode::{Encoder, Feed, Source};
use crate::error::{Error, Result};
use crate::estimator::batch::widened;
use crate::estimator::novelty::unreadable_warning;
use crate::estimator::pass::Pass;
use crate::estimator::{Fit, Members, Optimizer, State};
use crate::model::{Ensemble, Model};
use crate::objective::{Objective, Total};
use crate::paper::SgdState;
use crate::random::Seed;
use crate::train::adam::Schedule;
use crate::train::{MemberState, Weights};

/// A pass of fewer rows takes steps of the second size: it needs their number, and averaging
/// evens out their noise.
const SHORT_PASS: usize = 1 << 14;
const SHORT_BATCH: usize = 64;

/// What a partition is told of the whole run.
#[derive(Debug)]
pub(crate) struct Round<'a> {
    /// The share of the run that is done before this round, and after it.
    pub span: [f64; 2],
    /// Each class's share of the whole table's weight. A regression ignores it.
    pub shares: &'a [f64],
    pub seed: Seed,
}

/// What is known of the whole table once the rounds are over.
#[derive(Debug, Clone, serde::Deserialize)]
pub(crate) struct Totals {
    /// The weighted mean of a regression's targets.
    pub mean: f64,
    pub passes: usize,
    pub curve: Vec<[f64; 2]>,
}

/// Where training stands: all that travels between workers.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    encoder: Encoder,
    /// Fixed features, in z. Adam's members are in the state, and not here too.
    ensemble: Ensemble,
    state: State,
    bounds: Option<[f64; 2]>,
    /// The table's independent rows, over the sample's.
    growth: f32,
    /// Whether the model is for later rows, or for the caller's own, which only the search saw.
    keeps_calibration: bool,
    shuffles: bool,
}

impl Checkpoint {
    /// The model of `pilot`, with room for all that the `survey` of a table of this `size` found.
    pub fn new(
        pilot: &Fit,
        mut survey: Survey,
        size: TableSize,
        has_validation: bool,
        context: &Context,
    ) -> Result<Self> {
        let Fit { model, parameters, .. } = pilot;
        survey.novelty.is_valid(model.encoder.grids()).then_some(()).ok_or_else(Error::mismatch)?;
        survey.unreadable.inspect(|&column| context.warn(unreadable_warning(column)));
        // The rounds have no use for the background, so it need not travel.
        let (mut state, mut ensemble) =
            (State { background: None, ..pilot.state.clone() }, model.unfolded());
        state.optimizer.resume(&ensemble, model.encoder.grids());
        let growth = survey.novelty.admit(&model.encoder, state.n_rows, context);
        for (number, member) in state.optimizer.members().iter_mut().enumerate() {
            growth
                .iter()
                .for_each(|growth| member.grow(growth, Seed(parameters.seed).child(number)));
        }
        if state.is_refined() {
            (ensemble.members, ensemble.additive) = Default::default();
        }
        Ok(Self {
            encoder: growth.map_or_else(|| model.encoder.clone(), |growth| growth.encoder),
            ensemble,
            bounds: widened(model.bounds, survey.bounds),
            growth: size.growth(state.n_rows) as f32,
            state,
            keeps_calibration: has_validation || parameters.time_column.is_some(),
            shuffles: parameters.shuffle,
        })
    }

    /// Takes one pass over a partition. Also returns its mean loss while training.
    ///
    /// Its own mean weight counts as one row, so that a heavy partition takes no longer than a
    /// light one. Its weight tells when the results are merged.
    pub fn train(
        mut self,
        frame: &Frame,
        targets: &Targets,
        round: &Round,
        context: &Context,
    ) -> Result<(Self, Option<f64>)> {
        // The fit to the sample has warned of any codes.
        let counts = self.state.screen(frame, targets, &Context::new(1))?;
        if targets.n_classes().is_some_and(|n_classes| n_classes != round.shares.len()) {
            return Err(Error::mismatch());
        }
        let targets = counts.apply(*targets);
        let (ids, source) = (&targets.ids(), Source::new(&self.encoder, frame)?);
        match &mut self.state.optimizer {
            Optimizer::Adam(_) => {}
            // The result is the mean over the second half of this pass alone.
            Optimizer::Sgd(sgd) => {
                let repeats = self.state.objective.repeats();
                let n_steps =
                    targets.oversampled(sgd.least_squares.repeats(&repeats)).visits(ids).len();
                *sgd = SgdState::before(sgd.least_squares, sgd.window.steps, n_steps as u64);
            }
            Optimizer::Ridge(statistics) => statistics.sums.fill(0.0),
        }
        let [from, to] = round.span.map(|share| share as f32);
        let pass = Pass {
            grids: self.encoder.grids(),
            feed: Feed::new(&source, targets, self.state.scale),
            ids,
            replay: None,
            shuffles: self.shuffles,
            // With these added while training, every partition has the same best model.
            offsets: &Objective::prior_shift(&targets, ids, round.shares),
            schedule: Schedule::Annealed { peak: 1.0, from, to },
            largest_batch: if ids.len() < SHORT_PASS { SHORT_BATCH } else { 2 * SHORT_BATCH },
            growth: self.growth,
            horizon: 1.0,
            seed: round.seed,
        };
        let loss = pass.run(&mut self.state, &mut self.ensemble, context)?;
        match &mut self.state.optimizer {
            Optimizer::Adam(_) => {}
            Optimizer::Sgd(sgd) => *sgd = SgdState::finished(sgd.least_squares, sgd.window.steps),
            Optimizer::Ridge(own) => own.sums *= faer::Scale(targets.unit / self.state.weight_unit),
        }
        drop(source);
        Ok((self, loss))
    }

    /// Joins the result of other rows, which have a `share` of the two's weight.
    pub fn merge(mut self, other: &Self, share: f64) -> Result<Self> {
        match (&mut self.state.optimizer, &other.state.optimizer) {
            (Optimizer::Ridge(own), Optimizer::Ridge(other))
                if own.sums.shape() == other.sums.shape() =>
            {
                own.sums += &other.sums;
                return Ok(self);
            }
            (Optimizer::Sgd(own), Optimizer::Sgd(other)) => {
                let steps =
                    (1.0 - share) * own.window.steps as f64 + share * other.window.steps as f64;
                *own = SgdState::finished(own.least_squares, steps.round() as u64);
            }
            _ => {}
        }
        self.approach(other, share as f32)
    }

    /// The next round's start: a `share` of the way from `start` to this merged result.
    pub fn advance(self, start: &Self, share: f64) -> Result<Self> {
        self.approach(start, 1.0 - share as f32)
    }

    /// Moves the weights a `share` of the way to those of `other`.
    fn approach(mut self, other: &Self, share: f32) -> Result<Self> {
        match (&mut self.state.optimizer, &other.state.optimizer) {
            (
                Optimizer::Adam(Members::Training(own)),
                Optimizer::Adam(Members::Training(others)),
            ) => {
                own.iter_mut().zip(others).try_for_each(|(own, other)| own.merge(other, share))?;
            }
            (Optimizer::Sgd(_), Optimizer::Sgd(_)) => {
                let [mut own, other] = [&self.ensemble, &other.ensemble].map(Weights::of_single);
                (own.shape() == other.shape()).then_some(()).ok_or_else(Error::mismatch)?;
                own.approach(&other, share);
                self.ensemble = own.to_ensemble();
            }
            _ => return Err(Error::mismatch()),
        }
        Ok(self)
    }

    /// The finished fit, in place of `pilot`. `frame` is a uniform draw from the table.
    pub fn finish(
        self,
        pilot: &Fit,
        frame: &Frame,
        targets: &Targets,
        totals: Totals,
        context: &Context,
    ) -> Result<Fit> {
        let Self { encoder, ensemble, mut state, bounds, growth, keeps_calibration, .. } = self;
        let counts = state.screen(frame, targets, &Context::new(1))?;
        let targets = counts.apply(*targets);
        // Partitions may be sorted, and with many classes only the first rows count.
        let ids = &data::subsample(&targets.require_ids()?, usize::MAX, Seed(0));
        let probe = Subset { frame, targets, ids };

        let ensemble = state.optimizer.result(ensemble, encoder.grids(), context)?;
        let mut model = Model::new(encoder, ensemble, pilot.model.link, bounds)?;
        if state.objective.n_classes().is_some() && !keeps_calibration {
            // The sample's held-out rows count for less, the more the table has besides.
            let held_out = model.link.temperature();
            let least = held_out.min(held_out.powf(f64::from(growth).recip()));
            let own =
                state.objective.temperature(&model.score_rows(probe, state.scale, context)?);
            model.link = state.objective.link(own.max(least), state.scale);
        }
        if let Optimizer::Adam(Members::Training(members)) = &state.optimizer {
            state.optimizer =
                Optimizer::Adam(Members::Fitted(members.iter().map(MemberState::record).collect()));
        }
        state.n_rows = (state.n_rows as f32 * growth) as usize;
        state.background.clone_from(&pilot.state.background);

        let mut fit = Fit {
            model,
            state,
            parameters: pilot.parameters.clone(),
            report: pilot.report.clone(),
        };
        (fit.report.passes, fit.report.curve) = (totals.passes, totals.curve);
        fit.report.importances = fit.measure_importances(probe, context)?;
        fit.shift(&pilot.state.later_offsets);
        if fit.state.is_refined()
            && fit.parameters.fit_intercept
            && fit.state.objective.keeps_total()
        {
            fit.set_level(probe, Total { mean: totals.mean, bounds }, context)?;
        }
        fit.shrink(probe, context)?;
        fit.validate().map(|()| fit)
    }

    /// Refuses a checkpoint whose parts do not fit together.
    pub fn validate(&self) -> Result<()> {
        let Self { encoder, ensemble, state, .. } = self;
        encoder.validate()?;
        let is_valid = state.objective.is_valid()
            && ensemble.intercept.len() == state.objective.n_outputs()
            && (state.is_refined() || ensemble.is_valid(encoder))
            && !matches!(state.optimizer, Optimizer::Adam(Members::Fitted(_)))
            && state.optimizer.suits(ensemble, encoder)
            && self.growth >= 1.0;
        is_valid.then_some(()).ok_or_else(Error::mismatch)
    }

    /// Its size, roughly.
    pub fn bytes(&self) -> usize {
        match &self.state.optimizer {
            // The weights, the anchors and two moments.
            Optimizer::Adam(Members::Training(members)) => {
                4 * members.iter().map(MemberState::bytes).sum::<usize>()
            }
            Optimizer::Ridge(own) => size_of::<f64>() * own.sums.nrows() * own.sums.ncols(),
            _ => self.ensemble.members.iter().map(|own| size_of_val(&own.frequencies[..])).sum(),
        }
    }
}
