//! The numerical side of training on partitions that never meet.
//!
//! A fit on a sample gives the first [`Checkpoint`]. In each round, every partition trains a copy
//! of it, and the copies are merged: models are averaged, and the ridge solver's statistics are
//! summed. Which rows go where is the caller's business.

use serde::{Deserialize, Serialize};

use super::fourier::distributed::FourierCheckpoint;
use super::prepare::Counts;
use super::stream::{Batch, Task};
use super::tabular::distributed::TabularCheckpoint;
use crate::context::Context;
use crate::data::{self, Frame, Targets};
use crate::error::{Error, Result};
use crate::objective::{Loss, Objective, Total};
use crate::random::Seed;
use crate::train::adam::Schedule;

/// A pass of fewer visits takes steps of the second size: it needs their number, and averaging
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

impl Round<'_> {
    pub(super) fn schedule(&self) -> Schedule {
        Schedule::Annealed { peak: 1.0, from: self.span[0] as f32, to: self.span[1] as f32 }
    }

    /// The most rows in a step of a pass of `n_visits`.
    pub(super) fn largest_batch(&self, n_visits: usize) -> usize {
        if n_visits < SHORT_PASS { SHORT_BATCH } else { 2 * SHORT_BATCH }
    }
}

/// What is known of the whole table once the rounds are over.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Summary<'a> {
    /// A uniform draw from it, in a random order.
    pub probe: Batch<'a>,
    /// Its rows that are not of a group that the probe has.
    pub n_rows: usize,
    /// The weighted mean of a regression's targets.
    pub mean: f64,
}

/// A family's model in training.
pub(crate) trait Replica {
    fn task(&self) -> Task<'_>;

    /// Takes one pass over `batch` with `offsets` added to the scores. Returns the mean loss,
    /// where the solver has one.
    fn pass(
        &mut self,
        batch: Batch,
        round: &Round,
        offsets: &[f32],
        context: &Context,
    ) -> Result<Option<f64>>;
}

/// Where training stands: all that travels between workers.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[allow(clippy::large_enum_variant, reason = "a task has one")]
pub(crate) enum Checkpoint {
    Fourier(FourierCheckpoint),
    Tabular(TabularCheckpoint),
}

impl Checkpoint {
    fn replica(&mut self) -> &mut dyn Replica {
        match self {
            Self::Fourier(own) => own,
            Self::Tabular(own) => own,
        }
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
        let replica = self.replica();
        // The fit to the sample has warned of any codes.
        let counts = replica.task().screen(frame, targets, &Context::new(1))?;
        if targets.n_classes().is_some_and(|n_classes| n_classes != round.shares.len()) {
            return Err(Error::mismatch());
        }
        let targets = counts.apply(*targets);
        let ids = &targets.ids();
        // With this added while training, every partition has the same best model.
        let offsets = Objective::prior_shift(&targets, ids, round.shares);
        let loss = replica.pass(Batch { frame, targets, ids }, round, &offsets, context)?;
        Ok((self, loss))
    }

    /// Joins the result of other rows, which have a `share` of the two's weight.
    pub fn merge(self, other: &Self, share: f64) -> Result<Self> {
        match (self, other) {
            (Self::Fourier(own), Self::Fourier(other)) => {
                own.merge(other, share).map(Self::Fourier)
            }
            (Self::Tabular(own), Self::Tabular(other)) => {
                own.merge(other, share).map(Self::Tabular)
            }
            _ => Err(Error::mismatch()),
        }
    }

    /// The next round's start: a `share` of the way from `start` to this merged result.
    pub fn advance(self, start: &Self, share: f64) -> Result<Self> {
        match (self, start) {
            (Self::Fourier(own), Self::Fourier(start)) => {
                own.advance(start, share).map(Self::Fourier)
            }
            (own, start) => own.merge(start, 1.0 - share),
        }
    }

    /// Refuses a checkpoint whose parts do not fit together.
    pub fn validate(&self) -> Result<()> {
        match self {
            Self::Fourier(own) => own.validate(),
            Self::Tabular(own) => own.validate(),
        }
    }

    /// Its size, roughly.
    pub fn bytes(&self) -> usize {
        match self {
            Self::Fourier(own) => own.bytes(),
            Self::Tabular(own) => own.bytes(),
        }
    }
}

/// Lets `make` turn `replica` into a fit, from a uniform draw `frame` of a table that has `n_rows`
/// and whose targets have this `mean`.
pub(crate) fn finish<R: Replica, T>(
    replica: R,
    (frame, targets): (&Frame, &Targets),
    (n_rows, mean): (usize, f64),
    make: impl FnOnce(R, Summary) -> Result<T>,
) -> Result<T> {
    let counts = replica.task().screen(frame, targets, &Context::new(1))?;
    let targets = counts.apply(*targets);
    // Partitions may be sorted, and with many classes only the first rows count.
    let ids = &data::subsample(&targets.require_ids()?, usize::MAX, Seed(0));
    make(replica, Summary { probe: Batch { frame, targets, ids }, n_rows, mean })
}

/// The weight and the weighted mean of a partition's targets, less any codes. Refuses those that
/// `loss` cannot take.
pub(crate) fn target_mean(loss: &Loss, targets: &Targets) -> Result<(f64, f64)> {
    let counts = Counts::screened("y", loss, targets, None, &Context::new(1))?;
    let (targets, ids) = (counts.apply(*targets), counts.apply(*targets).ids());
    Ok((ids.len() as f64 * targets.unit, Total::of(&targets, &ids, None).mean))
}
