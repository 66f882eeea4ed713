//! The settings that a member can train with.
//!
//! Bandwidth, weight decay, dropout and the curves' smoothness move together, from nearly linear
//! members to very local ones, so the search over them has one dimension.

use std::f32::consts::TAU;

use crate::search::Shape;
use crate::train::adam::AdamConfig;
use crate::train::tabular::{MapConfig, MemberConfig, TableConfig};

/// One degree of flexibility.
#[derive(Debug, Clone, Copy)]
struct Level {
    /// The multiple of the base γ that frequencies are drawn for.
    sharpness: f32,
    /// The share of each frequency that a step at the full rate takes away.
    decay: f32,
    /// The frequencies' step, as the radians by which it moves a typical row's phase.
    stride: f32,
    /// The coefficients' step, at 128 frequencies.
    coefficient_rate: f32,
    dropout: f32,
    noise: f32,
    /// See [`TableConfig`].
    map_decay: f32,
    level_rate: f32,
    range: f32,
    fine_weight: f32,
}

/// A [`Level`] to a row, in the order of its fields, smoothest first.
const LEVELS: [[f32; 10]; 8] = [
    [0.07, 9e-2, 0.08, 0.005, 0.45, 0.17, 2e-2, 0.018, 0.8, 0.1],
    [0.15, 2.7e-2, 0.08, 0.005, 0.45, 0.16, 1.2e-2, 0.018, 0.8, 0.1],
    [0.36, 7e-3, 0.08, 0.007, 0.38, 0.11, 7e-3, 0.018, 0.6, 0.12],
    [0.8, 1.7e-3, 0.09, 0.01, 0.23, 0.06, 4.5e-3, 0.018, 0.4, 0.2],
    [1.6, 3e-4, 0.15, 0.013, 0.12, 0.02, 2.2e-3, 0.012, 0.2, 0.33],
    [3.2, 6e-5, 0.23, 0.015, 0.08, 0.0, 1.1e-3, 0.008, 0.1, 0.5],
    [9.0, 1.6e-5, 0.28, 0.015, 0.04, 0.0, 6e-4, 0.007, 0.08, 0.6],
    [30.0, 5e-6, 0.35, 0.015, 0.04, 0.0, 3e-4, 0.007, 0.08, 0.6],
];
/// A regression's numbers are a level's times these. A value needs finer steps than a class does,
/// and dropout's noise lands in its error. Long, tall waves reach its extremes before they turn.
const REGRESSION: [f32; 10] = [0.3, 2.0, 0.7, 0.35, 0.06, 1.0, 0.5, 1.0, 1.0, 1.0];

/// The numbers that are the same at every level.
struct Task {
    coefficient_decay: f32,
    curve_rate: f32,
    gain_rate: f32,
    /// The additive term's rates, as a share of a classifier's.
    additive_share: f32,
}

const CLASSES: Task =
    Task { coefficient_decay: 1.6e-3, curve_rate: 0.046, gain_rate: 0.017, additive_share: 1.0 };
const VALUES: Task =
    Task { coefficient_decay: 2.4e-4, curve_rate: 0.064, gain_rate: 0.027, additive_share: 0.23 };

/// What a member's maps are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum MapKind {
    /// One fixed curve for each number and fixed embeddings, each coordinate with a learned gain.
    Fixed,
    /// Fixed, nearly straight curves, trained in coordinates that even out their correlations.
    Whitened,
    /// Several learned curves for each number, learned embeddings, and an additive term.
    Learned,
}

/// A kind of maps at a degree of flexibility.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct MemberPreset {
    pub maps: MapKind,
    pub level: usize,
}

impl MemberPreset {
    fn numbers(self, is_regression: bool) -> Level {
        let factors = if is_regression { REGRESSION } else { [1.0; 10] };
        let row: [f32; 10] = std::array::from_fn(|at| factors[at] * LEVELS[self.level][at]);
        let [sharpness, decay, stride, coefficient_rate, dropout, rest @ ..] = row;
        let [noise, map_decay, level_rate, range, fine_weight] = rest;
        Level {
            sharpness,
            decay,
            stride,
            coefficient_rate,
            dropout,
            noise,
            map_decay,
            level_rate,
            range,
            fine_weight,
        }
    }

    /// The next smoother level and the next sharper one; at either end, this one.
    pub fn neighbours(self) -> [Self; 2] {
        [self.level.saturating_sub(1), (self.level + 1).min(LEVELS.len() - 1)]
            .map(|level| Self { level, ..self })
    }

    pub fn sharpness(self, is_regression: bool) -> f64 {
        self.numbers(is_regression).sharpness.into()
    }

    /// The numbers for a member of this `shape`.
    /// `calm` scales the steps of the frequencies and the curves.
    pub fn config(self, shape: Shape, calm: f32, is_sparse: bool) -> MemberConfig {
        let (level, count) = (self.numbers(shape.is_regression), shape.count as f32);
        let task = if shape.is_regression { VALUES } else { CLASSES };
        let coefficient_rate = level.coefficient_rate * (128.0 / count).sqrt();
        let adam = AdamConfig {
            batch: shape.batch,
            frequency_rate: calm * level.stride / shape.dimension.sqrt() as f32 / TAU,
            coefficient_rate,
            intercept_rate: 5.0 * coefficient_rate,
            frequency_decay: level.decay,
            coefficient_decay: task.coefficient_decay,
            // A handful of frequencies has none to spare.
            dropout: level.dropout * (count / 64.0).min(1.0),
            smoothing: 0.005,
        };
        let inputs = TableConfig {
            curve_rate: calm * task.curve_rate,
            level_rate: level.level_rate,
            decay: level.map_decay,
            range: level.range,
            fine_weight: level.fine_weight,
            spike: 0.25 * level.fine_weight,
        };
        let additive = TableConfig {
            curve_rate: 0.026 * task.additive_share,
            level_rate: 0.01 * task.additive_share,
            spike: 0.45,
            ..inputs
        };
        let learned = MapConfig { inputs, additive, gain_rate: task.gain_rate, noise: level.noise };
        let maps = match self.maps {
            // Gains and noise would cost in proportion to the zeros too.
            _ if is_sparse => MapConfig::default(),
            MapKind::Whitened => MapConfig::default(),
            MapKind::Fixed => MapConfig {
                inputs: TableConfig::default(),
                additive: TableConfig { curve_rate: 0.0, ..additive },
                ..learned
            },
            MapKind::Learned => learned,
        };
        MemberConfig { adam, maps }
    }
}
