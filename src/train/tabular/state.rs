//! A member's trainer at rest, as it is stored and as it travels between workers.

use super::maps::{MapMoments, MapTrainer};
use super::{MapStart, MemberConfig, MemberTrainer, SHARD_WIDTH, TableConfig, monotone};
use crate::encode::{Grid, Growth, Maps};
use crate::error::Result;
use crate::model::{Ensemble, Member, split_coefficients};
use crate::objective::Objective;
use crate::random::Seed;
use crate::sampling::Frequencies;
use crate::train::Weights;
use crate::train::adam::{AdamTrainer, Moments};

/// A field that wakes up in a stream gets an additive map where there are at most this many scores.
const MOST_ADDITIVE_OUTPUTS: usize = 16;

/// What a fitted ensemble no longer shows of one member, and training it further needs.
#[derive(Debug, Clone)]
pub(crate) struct MemberRecord {
    pub config: MemberConfig,
    /// The fields whose maps keep their shape, in order.
    pub frozen: Vec<u32>,
    /// Empty where the gains do not learn, and are all 1.
    pub gains: Vec<f32>,
    pub intercept: Vec<f32>,
}

/// All that a member learns.
#[derive(Debug, Clone)]
pub(crate) struct MemberWeights {
    pub fourier: Weights,
    /// Without the gains, of which each coordinate of z has one.
    pub inputs: Maps,
    pub gains: Vec<f32>,
    pub additive: Maps,
}

/// The running mean and mean square of a member's gradient.
#[derive(Debug, Clone)]
pub(crate) struct MemberMoments {
    pub mean: Weights,
    pub square: Weights,
    pub maps: MapMoments,
    pub steps: usize,
}

/// Where a member's training stands.
#[derive(Debug, Clone)]
pub(crate) struct MemberState {
    pub config: MemberConfig,
    pub frozen: Vec<u32>,
    /// What the maps decay towards.
    pub anchor: Maps,
    pub weights: MemberWeights,
    /// The running mean of the weights, which is a stream's model.
    pub average: Option<MemberWeights>,
    /// `None` before the first step.
    pub moments: Option<MemberMoments>,
}

fn approach(own: &mut [f32], other: &[f32], share: f32) {
    own.iter_mut().zip(other).for_each(|(own, other)| *own += share * (other - *own));
}

fn is_finite(values: &[f32]) -> bool {
    values.iter().all(|value| value.is_finite())
}

fn are_gains(gains: &[f32]) -> bool {
    gains.iter().all(|gain| *gain > 0.0 && gain.is_finite())
}

/// The coordinates, the frequencies and the scores.
fn shape(weights: &Weights) -> [usize; 3] {
    [weights.frequencies.matrix.height(), weights.frequencies.count, weights.intercept.len()]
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
    fn is_valid(&self) -> bool {
        let numbers = |table: TableConfig| {
            let TableConfig { curve_rate, level_rate, decay, range, fine_weight, spike } = table;
            [curve_rate, level_rate, decay, range, fine_weight, spike]
        };
        let tables = [self.maps.inputs, self.maps.additive].map(numbers);
        let mut all = tables.as_flattened().iter().chain([&self.maps.gain_rate, &self.maps.noise]);
        self.adam.is_valid() && all.all(|number| (0.0..1e6).contains(number))
    }
}

impl MemberRecord {
    /// For a member whose coordinates have been replaced by others of unit variance.
    pub fn reset_gains(&mut self) {
        self.gains.clear();
    }

    /// Whether this goes with `member`, which gives `n_outputs` scores.
    pub fn suits(&self, member: &Member, n_outputs: usize) -> bool {
        self.config.is_valid()
            && [0, member.maps.width()].contains(&self.gains.len())
            && are_gains(&self.gains)
            && self.intercept.len() == n_outputs
            && is_finite(&self.intercept)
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

    pub fn is_shaped_like(&self, other: &Self) -> bool {
        shape(&self.fourier) == shape(&other.fourier)
            && self.inputs.widths == other.inputs.widths
            && self.additive.widths == other.additive.widths
    }

    fn is_valid(&self, grids: &[Grid], n_outputs: usize) -> bool {
        let ([width, _, n_scores], fourier) = (shape(&self.fourier), &self.fourier);
        self.inputs.is_valid(grids)
            && self.additive.is_valid(grids)
            && self.additive.widths.iter().all(|&width| [0, n_outputs].contains(&(width as usize)))
            && width > 0
            && [self.inputs.width(), self.gains.len(), n_scores] == [width, width, n_outputs]
            && are_gains(&self.gains)
            && is_finite(fourier.frequencies.matrix.values())
            && is_finite(fourier.coefficients.values())
            && is_finite(&fourier.intercept)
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
    pub fn split(ensemble: &Ensemble, records: &[MemberRecord], grids: &[Grid]) -> Vec<Self> {
        let (n_members, n_outputs) = (records.len() as f32, ensemble.intercept.len());
        let ensemble = &mut ensemble.clone();
        monotone::subtract_slopes(ensemble, grids);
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
            let (width, count) = (member.maps.width(), member.n_components());
            let gains =
                if record.gains.is_empty() { vec![1.0; width] } else { record.gains.clone() };
            let coefficients = Vec::from_iter(member.coefficients.iter().map(|a| n_members * a));
            let frequency = |at: usize, m: usize| member.frequencies[at * count + m];
            let fourier = Weights {
                frequencies: Frequencies::from_fn(width, count, frequency),
                coefficients: split_coefficients(&coefficients, n_outputs),
                intercept: record.intercept.clone(),
            };
            let inputs = scaled(&member.maps, grids, |at| gains[at].recip());
            Self {
                config: record.config,
                frozen: record.frozen.clone(),
                anchor: inputs.clone(),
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
            let member = Member {
                maps: scaled(inputs, grids, |at| gains[at]),
                frequencies: fourier.unpadded_frequencies().collect(),
                coefficients: fourier.interleaved().collect(),
            };
            let (additive, intercept) = (additive.clone(), fourier.intercept.clone());
            Ensemble { members: vec![member], additive, intercept }
        };
        let mut ensemble = Ensemble::mean(members.iter().map(alone).collect(), grids);
        monotone::add_slopes(&mut ensemble, grids);
        ensemble
    }

    /// What [`split`](Self::split) needs.
    #[cfg(feature = "python")]
    pub fn record(&self) -> MemberRecord {
        MemberRecord::new(self.config, self.frozen.clone(), self.weights.clone())
    }

    /// A trainer that goes on from here, with `config` for now.
    pub fn resume<'a>(
        &self,
        config: MemberConfig,
        grids: &'a [Grid],
        objective: &'a Objective,
        seed: Seed,
    ) -> Result<MemberTrainer<'a>> {
        let MemberWeights { fourier: weights, inputs, gains, additive } = self.weights.clone();
        let size = weights.frequencies.matrix.values().len();
        let learns = |field| self.frozen.binary_search(&(field as u32)).is_err();
        let learns = (0..grids.len()).map(learns).collect();
        let start = MapStart { inputs, anchor: self.anchor.clone(), additive, learns };
        let mut maps =
            MapTrainer::new(start, grids, config.maps, config.adam.batch, None, seed.child(0));
        maps.resume(&gains, self.moments.as_ref().map(|moments| (&moments.maps, moments.steps)));
        let moments = match self.moments.clone() {
            Some(MemberMoments { mean, square, steps, .. }) => {
                Moments { weights, mean, square, steps }
            }
            None => Moments::new(weights),
        };
        let adam = AdamTrainer::sharded(SHARD_WIDTH, moments, config.adam, objective, None, seed)?;
        Ok(MemberTrainer { adam, maps, shift: objective.oversampling_shift(), size, grids })
    }

    /// Takes over where a `trainer` from [`resume`](Self::resume) stands.
    pub fn keep(&mut self, trainer: &MemberTrainer) {
        let Moments { mean, square, steps, .. } = trainer.adam.moments();
        self.weights = trainer.weights();
        self.moments = Some(MemberMoments { mean, square, maps: trainer.maps.moments(), steps });
    }

    /// Moves a `share` of the way to `other`, a copy that has trained on other rows.
    #[cfg(feature = "python")]
    pub fn merge(&mut self, other: &Self, share: f32) -> Result<()> {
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
        let (widths, n_outputs) = (growth.widths(&inputs.widths), fourier.intercept.len());
        let mut additive_widths = additive.widths.clone();
        for (field, grid) in growth.encoder.grids.iter().enumerate() {
            let has_woken = inputs.widths[field] == 0 && widths[field] > 0;
            let is_useful = self.config.maps.additive.rate(grid) > 0.0;
            if has_woken && is_useful && n_outputs <= MOST_ADDITIVE_OUTPUTS {
                additive_widths[field] = n_outputs as u32;
            }
        }
        if widths != inputs.widths {
            self.moments = None;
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

    /// Whether every number is in range, and every array shaped for `grids` and `n_outputs`.
    pub fn is_valid(&self, grids: &[Grid], n_outputs: usize) -> bool {
        let fits = |weights: &MemberWeights| {
            weights.is_valid(grids, n_outputs) && weights.is_shaped_like(&self.weights)
        };
        let fit = |MemberMoments { mean, square, steps, .. }: &MemberMoments| {
            [shape(mean), shape(square)] == [shape(&self.weights.fourier); 2]
                && *steps < usize::MAX >> 8
        };
        self.config.is_valid()
            && self.weights.additive.bounds_waves(grids)
            && std::iter::once(&self.weights).chain(&self.average).all(fits)
            && self.anchor.is_valid(grids)
            && self.anchor.widths == self.weights.inputs.widths
            && self.moments.iter().all(fit)
    }
}

impl MemberRecord {
    fn new(config: MemberConfig, frozen: Vec<u32>, weights: MemberWeights) -> Self {
        let gains = if config.maps.gain_rate > 0.0 { weights.gains } else { Vec::new() };
        Self { config, frozen, gains, intercept: weights.fourier.intercept }
    }
}

impl MemberTrainer<'_> {
    pub fn weights(&self) -> MemberWeights {
        let ([inputs, additive], gains) = self.maps.ungained();
        MemberWeights { fourier: self.adam.weights(), inputs, gains, additive }
    }

    /// What its [`ensemble`](Self::ensemble) will not show, once it is averaged with others.
    pub fn record(&self) -> MemberRecord {
        let (maps, frozen) = self.maps.settings();
        MemberRecord::new(MemberConfig { adam: self.adam.config, maps }, frozen, self.weights())
    }
}
