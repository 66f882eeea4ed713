//! Training one member of a tabular model: the Adam trainer, behind column maps that learn.

mod centring;
mod jobs;
pub(crate) mod maps;
mod monotone;
mod problem;
mod sharing;
pub(crate) mod state;
pub(crate) mod tables;

pub(crate) use jobs::{Job, Visits, train_together};
use maps::MapTrainer;
pub(crate) use maps::{MapConfig, MapStart};
pub(crate) use problem::TabularProblem;
pub(crate) use state::{MemberRecord, MemberState};
pub(crate) use tables::TableConfig;

use super::Weights;
use super::adam::{AdamConfig, AdamTrainer, Moments, Whitening};
use crate::encode::Grid;
use crate::error::Result;
use crate::model::{Ensemble, Member};
use crate::objective::Objective;
use crate::random::Seed;

/// A member has one thread, so its shards are as wide as the first cache allows.
const SHARD_WIDTH: usize = 64;

/// How a member trains.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct MemberConfig {
    pub adam: AdamConfig,
    pub maps: MapConfig,
}

impl MemberConfig {
    /// Multiplies the decay of the frequencies and of the maps by `factor`.
    pub fn weaken_decay(&mut self, factor: f32) {
        self.adam.frequency_decay *= factor;
        self.maps.inputs.decay *= factor;
        self.maps.additive.decay *= factor;
    }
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
    size: usize,
    grids: &'a [Grid],
}

impl<'a> MemberTrainer<'a> {
    pub fn new(
        weights: Weights,
        maps: MapStart,
        config: MemberConfig,
        grids: &'a [Grid],
        objective: &'a Objective,
        whitening: Option<&'a Whitening>,
        seed: Seed,
    ) -> Result<Self> {
        let size = weights.frequencies.matrix.values().len();
        let (start, batch) = (Moments::new(weights), config.adam.batch);
        Ok(Self {
            adam: AdamTrainer::sharded(
                SHARD_WIDTH,
                start,
                config.adam,
                objective,
                whitening,
                seed,
            )?,
            maps: MapTrainer::new(maps, grids, config.maps, batch, whitening, seed.child(0)),
            shift: objective.oversampling_shift(),
            size,
            grids,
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
        let mut ensemble =
            Ensemble { members: vec![member], additive, intercept: weights.intercept };
        monotone::add_slopes(&mut ensemble, self.grids);
        ensemble
    }
}
