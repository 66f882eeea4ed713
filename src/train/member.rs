//! A member between runs: as the search compares it, as it is stored, and as it travels between
//! workers. A member without maps has empty ones here.

use serde::{Deserialize, Serialize};

use super::adam::{AdamConfig, Whitening};
use super::maps::MapMoments;
use super::weights::approach;
use super::{MapConfig, TableConfig, Weights, monotone};
use crate::encode::{Encoder, Grid, Growth, Maps};
use crate::model::{Ensemble, Member};
use crate::packed;
use crate::random::Seed;
use crate::sampling::Frequencies;

/// A field that wakes up in a stream gets an additive map where there are at most this many scores.
const MOST_ADDITIVE_OUTPUTS: usize = 16;

/// How a member trains.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct MemberConfig {
    pub adam: AdamConfig,
    #[serde(default, skip_serializing_if = "packed::is_default")]
    pub maps: MapConfig,
}

/// What a fitted ensemble no longer shows of one member, and training it further needs.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct MemberRecord {
    pub config: MemberConfig,
    /// The fields whose maps keep their shape, in order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub frozen: Vec<u32>,
    /// Empty where the gains do not learn, and are all 1.
    #[serde(default, skip_serializing_if = "Vec::is_empty", with = "packed")]
    pub gains: Vec<f32>,
    pub intercept: Vec<f32>,
    /// Only a distributed fit's pilot keeps this, since it is large.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub whitening: Option<Whitening>,
}

/// All that a member learns.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct MemberWeights {
    pub fourier: Weights,
    /// Without the gains, of which each of their coordinates has one.
    pub inputs: Maps,
    #[serde(with = "packed")]
    pub gains: Vec<f32>,
    pub additive: Maps,
}

/// The running mean and mean square of a member's gradient.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct MemberMoments {
    pub mean: Weights,
    pub square: Weights,
    #[serde(with = "packed::each")]
    pub maps: MapMoments,
    /// The steps since they were zero.
    pub steps: usize,
}

/// Where a member's training stands.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct MemberState {
    pub config: MemberConfig,
    pub frozen: Vec<u32>,
    /// What the maps decay towards.
    pub anchor: Maps,
    /// The coordinates that it trains in. Its weights are of z all the same.
    pub whitening: Option<Whitening>,
    pub weights: MemberWeights,
    /// The running mean of the weights, which is a stream's model.
    pub average: Option<MemberWeights>,
    /// `None` before the first step.
    pub moments: Option<MemberMoments>,
}

fn are_gains(gains: &[f32]) -> bool {
    gains.iter().all(|gain| *gain > 0.0 && gain.is_finite())
}

/// `maps`, with each coordinate multiplied by its `factor`.
fn scaled(maps: &Maps, grids: &[Grid], factor: impl Fn(usize) -> f32) -> Maps {
    let mut values = Vec::with_capacity(maps.values.len());
    for map in maps.fields(grids) {
        let coordinates = (map.first..map.first + map.width).cycle();
        values.extend(map.table.iter().zip(coordinates).map(|(value, at)| factor(at) * value));
    }
    Maps { widths: maps.widths.clone(), values }
}

impl MemberConfig {
    /// Multiplies the decay of the frequencies and of the maps by `factor`.
    pub fn weaken_decay(&mut self, factor: f32) {
        self.adam.frequency_decay *= factor;
        self.maps.inputs.decay *= factor;
        self.maps.additive.decay *= factor;
    }

    /// Whether every number is in range. Sparse rows allow no maps to learn.
    fn suits(&self, encoder: &Encoder) -> bool {
        let numbers = |table: TableConfig| {
            let TableConfig { curve_rate, level_rate, decay, range, fine_weight, spike } = table;
            [curve_rate, level_rate, decay, range, fine_weight, spike]
        };
        let tables = [self.maps.inputs, self.maps.additive].map(numbers);
        let mut all = tables.as_flattened().iter().chain([&self.maps.gain_rate, &self.maps.noise]);
        self.adam.is_valid()
            && all.all(|number| (0.0..1e6).contains(number))
            && (!encoder.is_sparse() || self.maps == MapConfig::default())
    }
}

impl MemberRecord {
    /// For a member without maps, which has this `intercept`.
    pub fn new(config: MemberConfig, intercept: Vec<f32>) -> Self {
        Self { config, frozen: Vec::new(), gains: Vec::new(), intercept, whitening: None }
    }

    /// Whether this goes with `member`, which gives `n_outputs` scores.
    pub fn suits(&self, member: &Member, encoder: &Encoder, n_outputs: usize) -> bool {
        self.config.suits(encoder)
            && [0, member.tables().width()].contains(&self.gains.len())
            && are_gains(&self.gains)
            && self.intercept.len() == n_outputs
            && self.intercept.iter().all(|value| value.is_finite())
            && self.whitening.iter().all(|own| own.suits(member.width(), encoder))
    }
}

impl MemberWeights {
    /// Moves a `share` of the way to `other`, which has the same shape.
    pub fn approach(&mut self, other: &Self, share: f32) {
        self.fourier.approach(&other.fourier, share);
        approach(&mut self.inputs.values, &other.inputs.values, share);
        approach(&mut self.gains, &other.gains, share);
        approach(&mut self.additive.values, &other.additive.values, share);
    }

    fn is_shaped_like(&self, other: &Self) -> bool {
        self.fourier.shape() == other.fourier.shape()
            && self.inputs.widths == other.inputs.widths
            && self.additive.widths == other.additive.widths
    }

    fn is_valid(&self, encoder: &Encoder, n_outputs: usize) -> bool {
        let (grids, [width, count, n_scores]) = (encoder.grids(), self.fourier.shape());
        self.inputs.is_valid(grids)
            && self.additive.is_valid(grids)
            && self.additive.widths.iter().all(|&width| [0, n_outputs].contains(&(width as usize)))
            && (!encoder.is_sparse() || self.additive.values.is_empty())
            && width.min(count) > 0
            && width == if grids.is_empty() { encoder.n_fields() } else { self.inputs.width() }
            && [self.gains.len(), n_scores] == [self.inputs.width(), n_outputs]
            && are_gains(&self.gains)
            && self.fourier.is_finite()
    }

    /// The same function on the grids of `growth`, with maps of these widths. A new coordinate's
    /// frequencies are zero.
    fn grow(&mut self, growth: &Growth, [inputs, additive]: [&[u32]; 2], seed: Seed) {
        let (mut origins, mut first) = (Vec::new(), 0);
        for (&old, &new) in self.inputs.widths.iter().zip(inputs) {
            origins.extend((0..new).map(|lane| (lane < old).then_some((first + lane) as usize)));
            first += old;
        }
        let Frequencies { matrix, count } = &self.fourier.frequencies;
        let value = |at: usize, m: usize| origins[at].map_or(0.0, |old| matrix.row(old)[m]);
        self.fourier.frequencies = Frequencies::from_fn(origins.len(), *count, value);
        self.gains = origins.iter().map(|old| old.map_or(1.0, |old| self.gains[old])).collect();
        self.inputs = growth.carry(&self.inputs, inputs, Some(seed));
        self.additive = growth.carry(&self.additive, additive, None);
    }
}

impl MemberState {
    /// The members of a fitted `ensemble`, whose mean it is. Their maps will decay towards
    /// where they are now.
    pub fn split(mut ensemble: Ensemble, records: &[MemberRecord], grids: &[Grid]) -> Vec<Self> {
        let n_members = records.len() as f32;
        monotone::subtract_slopes(&mut ensemble, grids);
        // A field's additive map is shared out among the members that learn one.
        let owns = |record: &MemberRecord, field: usize| {
            record.config.maps.additive.rate(&grids[field]) > 0.0
        };
        let n_owners = |field| records.iter().filter(|record| owns(record, field)).count();
        let additive = |record: &MemberRecord| {
            let mut own = Maps::default();
            for map in ensemble.additive.fields(grids) {
                let n_owners = n_owners(map.field);
                let has_map = n_owners == 0 || owns(record, map.field);
                let factor = if n_owners == 0 { 1.0 } else { n_members / n_owners as f32 };
                own.widths.push(if has_map { map.width as u32 } else { 0 });
                own.values.extend(map.table.iter().filter(|_| has_map).map(|value| factor * value));
            }
            own
        };
        let state = |(member, record): (&Member, &MemberRecord)| {
            let mut gains = record.gains.clone();
            gains.resize(member.tables().width(), 1.0);
            let mut fourier = Weights::of(member, record.intercept.clone());
            fourier.coefficients.values_mut().iter_mut().for_each(|a| *a *= n_members);
            let inputs = scaled(member.tables(), grids, |at| gains[at].recip());
            Self {
                config: record.config,
                frozen: record.frozen.clone(),
                anchor: inputs.clone(),
                whitening: record.whitening.clone(),
                weights: MemberWeights { fourier, inputs, gains, additive: additive(record) },
                average: None,
                moments: None,
            }
        };
        ensemble.members.iter().zip(records).map(state).collect()
    }

    /// The model that `members` make together.
    pub fn join(members: &[Self], grids: &[Grid]) -> Ensemble {
        let alone = |state: &Self| {
            let MemberWeights { fourier, inputs, gains, additive } =
                state.average.as_ref().unwrap_or(&state.weights);
            let maps = (!grids.is_empty()).then(|| scaled(inputs, grids, |at| gains[at]));
            let (additive, intercept) = (additive.clone(), fourier.intercept.clone());
            Ensemble { members: vec![fourier.to_member(maps)], additive, intercept }
        };
        let mut ensemble = Ensemble::mean(members.iter().map(alone).collect(), grids);
        monotone::add_slopes(&mut ensemble, grids);
        ensemble
    }

    /// The member as it stands, alone in an ensemble.
    pub fn ensemble(&self, grids: &[Grid]) -> Ensemble {
        Self::join(std::slice::from_ref(self), grids)
    }

    /// What [`split`](Self::split) needs. It leaves out the whitening.
    pub fn record(&self) -> MemberRecord {
        let learns_gains = self.config.maps.gain_rate > 0.0;
        MemberRecord {
            frozen: self.frozen.clone(),
            gains: if learns_gains { self.weights.gains.clone() } else { Vec::new() },
            ..MemberRecord::new(self.config, self.weights.fourier.intercept.clone())
        }
    }

    /// Moves a `share` of the way to `other`, a copy that has trained on other rows.
    #[cfg(feature = "python")]
    pub fn merge(&mut self, other: &Self, share: f32) -> crate::error::Result<()> {
        if !self.weights.is_shaped_like(&other.weights) {
            return Err(crate::error::Error::mismatch());
        }
        self.weights.approach(&other.weights, share);
        if let Some((own, other)) = self.moments.as_mut().zip(other.moments.as_ref()) {
            own.mean.approach(&other.mean, share);
            own.square.approach(&other.square, share);
            for (own, other) in own.maps.iter_mut().zip(&other.maps) {
                approach(own, other, share);
            }
            own.steps = own.steps.max(other.steps);
        }
        Ok(())
    }

    /// Moves to the grids of `growth`. The rows that had a place keep their scores.
    pub fn grow(&mut self, growth: &Growth, seed: Seed) {
        let MemberWeights { fourier, inputs, additive, .. } = &self.weights;
        if inputs.widths.is_empty() {
            return;
        }
        let (widths, n_outputs) = (growth.widths(&inputs.widths), fourier.intercept.len());
        let mut additive_widths = additive.widths.clone();
        for (field, grid) in growth.encoder.grids().iter().enumerate() {
            let has_woken = inputs.widths[field] == 0 && widths[field] > 0;
            let is_useful = self.config.maps.additive.rate(grid) > 0.0;
            if has_woken && is_useful && n_outputs <= MOST_ADDITIVE_OUTPUTS {
                additive_widths[field] = n_outputs as u32;
            }
        }
        if widths != inputs.widths {
            (self.moments, self.whitening) = (None, None);
        }
        self.anchor = growth.carry(&self.anchor, &widths, Some(seed));
        for weights in std::iter::once(&mut self.weights).chain(&mut self.average) {
            weights.grow(growth, [&widths, &additive_widths], seed);
        }
    }

    /// The memory that its values take.
    pub fn bytes(&self) -> usize {
        let MemberWeights { fourier, inputs, additive, .. } = &self.weights;
        fourier.bytes() + size_of::<f32>() * (inputs.values.len() + additive.values.len())
    }

    /// Multiplies the scores by `factor`.
    pub fn scale_scores(&mut self, factor: f32) {
        for weights in std::iter::once(&mut self.weights).chain(&mut self.average) {
            weights.fourier.scale_scores(factor);
            weights.additive.values.iter_mut().for_each(|value| *value *= factor);
        }
        self.moments = None;
    }

    /// Whether every number is in range, and every array shaped for `encoder` and `n_outputs`.
    pub fn is_valid(&self, encoder: &Encoder, n_outputs: usize) -> bool {
        let (grids, shape) = (encoder.grids(), self.weights.fourier.shape());
        let fits = |weights: &MemberWeights| {
            weights.is_valid(encoder, n_outputs) && weights.is_shaped_like(&self.weights)
        };
        let fit = |MemberMoments { mean, square, steps, .. }: &MemberMoments| {
            [mean, square].iter().all(|own| own.shape() == shape && own.is_finite())
                && *steps < usize::MAX >> 8
        };
        self.config.suits(encoder)
            && self.weights.additive.bounds_waves(grids)
            && std::iter::once(&self.weights).chain(&self.average).all(fits)
            && self.anchor.is_valid(grids)
            && self.anchor.widths == self.weights.inputs.widths
            && self.whitening.iter().all(|own| own.suits(shape[0], encoder))
            && self.moments.iter().all(fit)
    }
}
