//! The settings that a member can train with.
//!
//! Bandwidth, weight decay, dropout and the curves' smoothness move together, from nearly linear
//! members to very local ones, so the search over them has one dimension.

use std::f32::consts::TAU;

use crate::objective::Objective;
use crate::search::Shape;
use crate::train::adam::AdamConfig;
use crate::train::tabular::{MapConfig, MemberConfig, TableConfig};

/// The degrees of flexibility.
const N_LEVELS: usize = 8;

/// One setting at each degree, smoothest first.
struct Setting {
    levels: [f32; N_LEVELS],
    /// A regression takes this many times as much. A value needs finer steps than a class does,
    /// and dropout's noise lands in its error. Long, tall waves reach its extremes before they
    /// turn.
    for_values: f32,
}

/// The multiple of the base γ that frequencies are drawn for.
const SHARPNESS: Setting =
    Setting { levels: [0.07, 0.15, 0.36, 0.8, 1.6, 3.2, 9.0, 30.0], for_values: 0.3 };

/// The share of each frequency that a step at the full rate takes away.
const DECAY: Setting =
    Setting { levels: [9e-2, 2.7e-2, 7e-3, 1.7e-3, 3e-4, 6e-5, 1.6e-5, 5e-6], for_values: 2.0 };

/// The frequencies' step, as the radians by which it moves a typical row's phase.
const PHASE_STEP: Setting =
    Setting { levels: [0.08, 0.08, 0.08, 0.09, 0.15, 0.23, 0.28, 0.35], for_values: 0.7 };

/// The coefficients' step, at 128 frequencies.
const COEFFICIENT_RATE: Setting =
    Setting { levels: [0.005, 0.005, 0.007, 0.01, 0.013, 0.015, 0.015, 0.015], for_values: 0.35 };

/// The share of frequencies that each row goes without.
const DROPOUT: Setting =
    Setting { levels: [0.45, 0.45, 0.38, 0.23, 0.12, 0.08, 0.04, 0.04], for_values: 0.04 };

/// The standard deviation of the noise in z.
const NOISE: Setting =
    Setting { levels: [0.17, 0.16, 0.11, 0.06, 0.02, 0.0, 0.0, 0.0], for_values: 1.0 };

/// These four are as in [`TableConfig`].
const MAP_DECAY: Setting =
    Setting { levels: [1.2e-2, 7e-3, 4e-3, 2.7e-3, 1.3e-3, 7e-4, 4e-4, 2e-4], for_values: 0.7 };
const LEVEL_RATE: Setting =
    Setting { levels: [0.018, 0.018, 0.018, 0.018, 0.012, 0.008, 0.007, 0.007], for_values: 1.0 };
const RANGE: Setting =
    Setting { levels: [0.8, 0.8, 0.6, 0.4, 0.2, 0.1, 0.08, 0.08], for_values: 1.0 };
const FINE_WEIGHT: Setting =
    Setting { levels: [0.1, 0.1, 0.12, 0.2, 0.33, 0.5, 0.6, 0.6], for_values: 1.0 };

/// What the search and its members do otherwise for classes than for values.
#[derive(Debug)]
pub(super) struct TaskSettings {
    /// The steps of a run in the first round.
    pub steps: usize,
    /// For the second, third and fourth round, the share by which it must lower the loss for the
    /// next to be tried. Most of a log loss is the labels' own noise, so a smaller gain promises
    /// as much.
    pub wanted_gains: [f64; 3],
    /// The curves of a number in a smooth member.
    pub smooth_curves: usize,
    /// See [`CurveShape`](crate::encode::CurveShape). A value keeps rising along a column's long
    /// tail, where a class has long been decided.
    pub tail: f64,
    coefficient_decay: f32,
    curve_rate: f32,
    gain_rate: f32,
    /// The additive term's rates, as a share of a classifier's.
    additive_share: f32,
}

const CLASSES: TaskSettings = TaskSettings {
    steps: 500,
    wanted_gains: [0.01, 0.0125, 0.0175],
    smooth_curves: 3,
    tail: 0.0,
    coefficient_decay: 1e-3,
    curve_rate: 0.05,
    gain_rate: 0.036,
    additive_share: 1.0,
};
const VALUES: TaskSettings = TaskSettings {
    steps: 380,
    wanted_gains: [0.025, 0.05, 0.07],
    smooth_curves: 4,
    tail: 0.5,
    coefficient_decay: 2e-4,
    curve_rate: 0.07,
    gain_rate: 0.03,
    additive_share: 0.23,
};

impl TaskSettings {
    pub fn of(objective: &Objective) -> &'static Self {
        if objective.n_classes().is_some() { &CLASSES } else { &VALUES }
    }
}

/// What a member's maps are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum MapKind {
    /// One fixed curve for each number and fixed embeddings, each coordinate with a learned gain.
    Fixed,
    /// Fixed, nearly straight curves, trained in coordinates that even out their correlations.
    Whitened,
    /// Several learned curves for each number, and learned embeddings.
    Learned,
}

/// A kind of maps at a degree of flexibility.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct MemberPreset {
    pub maps: MapKind,
    pub level: usize,
}

impl MapKind {
    pub fn at(self, level: usize) -> MemberPreset {
        MemberPreset { maps: self, level }
    }
}

impl MemberPreset {
    fn get(self, setting: Setting, is_regression: bool) -> f32 {
        setting.levels[self.level] * if is_regression { setting.for_values } else { 1.0 }
    }

    /// The next smoother level and the next sharper one; at either end, this one.
    pub fn neighbours(self) -> [Self; 2] {
        [self.level.saturating_sub(1), (self.level + 1).min(N_LEVELS - 1)]
            .map(|level| Self { level, ..self })
    }

    pub fn sharpness(self, is_regression: bool) -> f64 {
        self.get(SHARPNESS, is_regression).into()
    }

    /// The numbers for a member of this `shape`.
    /// `rate_scale` scales the steps of the frequencies and the curves.
    pub(super) fn config(
        self,
        task: &TaskSettings,
        shape: Shape,
        rate_scale: f32,
        is_sparse: bool,
    ) -> MemberConfig {
        let (at_level, count) =
            (|setting| self.get(setting, shape.is_regression), shape.count as f32);
        let coefficient_rate = at_level(COEFFICIENT_RATE) * (128.0 / count).sqrt();
        let adam = AdamConfig {
            batch: shape.batch,
            frequency_rate: rate_scale * at_level(PHASE_STEP) / shape.dimension.sqrt() as f32 / TAU,
            coefficient_rate,
            intercept_rate: 5.0 * coefficient_rate,
            frequency_decay: at_level(DECAY),
            coefficient_decay: task.coefficient_decay,
            // A handful of frequencies has none to spare.
            dropout: at_level(DROPOUT) * (count / 64.0).min(1.0),
            smoothing: 0.005,
        };
        let inputs = TableConfig {
            curve_rate: rate_scale * task.curve_rate,
            level_rate: at_level(LEVEL_RATE),
            decay: at_level(MAP_DECAY),
            range: at_level(RANGE),
            fine_weight: at_level(FINE_WEIGHT),
            spike: 0.25 * at_level(FINE_WEIGHT),
        };
        let additive = TableConfig {
            curve_rate: 0.026 * task.additive_share,
            level_rate: 0.01 * task.additive_share,
            spike: 0.45,
            ..inputs
        };
        let learned =
            MapConfig { inputs, additive, gain_rate: task.gain_rate, noise: at_level(NOISE) };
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
