//! Training one member of a tabular model: the Adam trainer, behind column maps that learn.

mod decoys;
pub(crate) mod maps;
mod problem;
pub(crate) mod state;
pub(crate) mod tables;

pub(crate) use maps::{MapConfig, MapStart};
use maps::{MapTrainer, MappedRows};
pub(crate) use problem::TabularProblem;
pub(crate) use state::{MemberRecord, MemberState};
pub(crate) use tables::TableConfig;

use super::Weights;
use super::adam::{AdamConfig, AdamTrainer, Moments, Run, Schedule, Segment, StepRate, Whitening};
use crate::context::Context;
use crate::encode::{Grid, Table};
use crate::error::Result;
use crate::loss::Loss;
use crate::model::{Ensemble, Member};
use crate::random::Seed;

/// A member has one thread, so its shards are as wide as the first cache allows.
const SHARD_WIDTH: usize = 64;

/// How a member trains.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct MemberConfig {
    pub adam: AdamConfig,
    pub maps: MapConfig,
}

/// A member in training.
#[derive(Debug, Clone)]
pub(crate) struct MemberTrainer<'a> {
    adam: AdamTrainer<'a>,
    maps: MapTrainer<'a>,
    /// Its rows must be oversampled by the loss's repeats, or a rare class would have no say in
    /// the frequencies and the maps. Adding this to the scores in training undoes the bias.
    shift: Vec<f32>,
    /// The number of its frequency values, which a step's time follows.
    pub size: usize,
}

impl<'a> MemberTrainer<'a> {
    pub fn new(
        weights: Weights,
        maps: MapStart,
        config: MemberConfig,
        grids: &'a [Grid],
        loss: &'a Loss,
        whitening: Option<&'a Whitening>,
        seed: Seed,
    ) -> Result<Self> {
        let size = weights.frequencies.matrix.values().len();
        let (start, batch) = (Moments::new(weights), config.adam.batch);
        Ok(Self {
            adam: AdamTrainer::sharded(SHARD_WIDTH, start, config.adam, loss, whitening, seed)?,
            maps: MapTrainer::new(maps, grids, config.maps, batch, whitening, seed.child(0)),
            shift: loss.oversampling_shift(),
            size,
        })
    }

    /// Takes a step on each batch of the run's visits to `positions`, and calls `observe` after
    /// each segment of them.
    pub fn run(
        &mut self,
        positions: &Table,
        Run { passes, schedule, stretch }: Run,
        context: &Context,
        mut observe: impl FnMut(Segment),
    ) -> Result<()> {
        let rate = self.rates(schedule, passes.remaining());
        let mut train = |order: Vec<u32>| self.train(positions, &order, &rate, context);
        passes.segments(stretch).try_for_each(|order| train(order).map(&mut observe))
    }

    /// Each step's rate in a run of `n_visits` that starts now.
    pub fn rates(
        &self,
        schedule: Schedule,
        n_visits: usize,
    ) -> impl Fn(usize) -> StepRate + Sync + use<> {
        self.adam.rates(schedule, n_visits)
    }

    /// Takes a step on each batch of the rows `order` of `positions`.
    pub fn train(
        &mut self,
        positions: &Table,
        order: &[u32],
        rate: &(dyn Fn(usize) -> StepRate + Sync),
        context: &Context,
    ) -> Result<Segment> {
        let rows = &mut MappedRows { maps: &mut self.maps, positions, shift: &self.shift };
        Ok(Segment {
            visits: order.len(),
            squared_error: self.adam.train(rows, order, rate, context)?,
        })
    }

    /// Adds `offsets` to its scores.
    pub fn shift(&mut self, offsets: &[f32]) {
        self.adam.shift(offsets);
    }

    /// The member as it stands, alone in an ensemble.
    pub fn ensemble(&self) -> Ensemble {
        let (weights, [maps, additive]) = (self.adam.weights(), self.maps.maps());
        let member = Member {
            maps,
            frequencies: weights.unpadded_frequencies().collect(),
            coefficients: weights.interleaved().collect(),
        };
        Ensemble { members: vec![member], additive, intercept: weights.intercept }
    }
}
