//! A member's settings, and the numbers that its trainer gets from them.

use std::f32::consts::TAU;

use super::recipe::{MAPS, Method, Setting};
use super::{MapKind, Recipe};
use crate::objective::Objective;
use crate::train::adam::AdamConfig;
use crate::train::{MapConfig, MemberConfig, TableConfig};

/// A run of more steps than this lowers its rates, by the recipe's power of the ratio.
const FULL_RATE_STEPS: f32 = 600.0;
/// On more rows than it was tried on, a member's coefficients move more slowly by this power.
const RATE_POWER: f32 = 0.35;

/// The intercept moves this many times as fast as a coefficient, so that it keeps up with the
/// classes' shares. Far from the training rows, it is all that the scores still know.
const INTERCEPT_RATE: f32 = 5.0;

/// A hard margin needs large scores, so a classifier's coefficients move this many times as fast.
const HARD_MARGIN_RATE: f32 = 6.0;

/// What the search tries.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Candidate {
    pub method: Method,
    /// From 0, nearly linear, to 7, very local.
    pub level: usize,
    /// The number of frequencies.
    pub count: usize,
    /// All the visits of its training.
    pub visits: usize,
}

/// What a member's numbers depend on, besides its candidate.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Shape<'a> {
    pub objective: &'a Objective,
    /// The sum of the variances of the coordinates of z.
    pub dimension: f64,
    /// Rows in a step.
    pub batch: usize,
    pub fit_intercept: bool,
    /// Whether zeros are skipped, which no map can learn from.
    pub is_sparse: bool,
    /// Multiplies the steps of the frequencies and the curves.
    pub rate_scale: f32,
    /// The rows that it will see, over those that it was tried on; at least 1.
    pub growth: f32,
}

/// From 1 to 3, with the rarity of the rarest class. Its scores have far to climb, which takes more
/// steps and less decay.
pub(super) fn lengthening(objective: &Objective) -> f32 {
    (objective.repeats().into_iter().max().unwrap_or(1) as f32).powf(0.3).min(3.0)
}

impl Candidate {
    /// For `count` frequencies that no search has seen.
    pub fn middling(recipe: &Recipe, count: usize) -> Self {
        Self { method: recipe.methods[0], level: 3, count, visits: 0 }
    }

    pub fn maps(&self) -> MapKind {
        if let Method::Refined { maps, .. } = self.method { maps } else { MapKind::None }
    }

    pub fn is_whitened(&self) -> bool {
        matches!(self.method, Method::Refined { whitened: true, .. })
    }

    pub fn has_hard_margin(&self) -> bool {
        matches!(self.method, Method::Refined { hard_margin: true, .. })
    }

    pub fn config(&self, recipe: &Recipe, shape: Shape) -> MemberConfig {
        let at = |setting: Setting| setting.at(self.level, shape.objective);
        let (waves, count, growth) = (&recipe.waves, self.count as f32, shape.growth);
        let steps = self.visits as f32 / shape.batch as f32;
        let rate_scale =
            shape.rate_scale * (FULL_RATE_STEPS / steps).min(1.0).powf(waves.rate_power);
        let lengthening = lengthening(shape.objective);
        // More rows weaken every prior.
        let mut adam = AdamConfig {
            batch: shape.batch,
            frequency_rate: rate_scale * at(waves.phase_step) / shape.dimension.sqrt() as f32 / TAU,
            coefficient_rate: at(waves.coefficient_rate) * (128.0 / count).sqrt(),
            intercept_rate: 0.0,
            frequency_decay: at(waves.decay) / growth / lengthening.powf(1.5),
            coefficient_decay: at(waves.coefficient_decay) / growth / lengthening.powf(1.5),
            // A handful of frequencies has none to spare.
            dropout: at(waves.dropout) * (count / 64.0).min(1.0) / growth,
            smoothing: waves.smoothing,
        };
        if self.has_hard_margin() {
            adam.coefficient_rate *= shape.objective.n_classes().map_or(1.0, |_| HARD_MARGIN_RATE);
            adam.frequency_rate /= 2.0;
            adam.frequency_decay /= 2.0;
            (adam.coefficient_decay, adam.dropout, adam.smoothing) = (0.0, 0.0, 0.0);
        }
        if shape.fit_intercept {
            adam.intercept_rate = INTERCEPT_RATE * adam.coefficient_rate;
        }
        adam.coefficient_rate *= lengthening.powf(0.6) / growth.powf(RATE_POWER);

        let inputs = TableConfig {
            curve_rate: rate_scale * at(MAPS.curve_rate),
            level_rate: at(MAPS.level_rate),
            decay: at(MAPS.decay) / growth,
            range: at(MAPS.range),
            fine_weight: at(MAPS.fine_weight),
            spike: at(MAPS.fine_weight) / 4.0,
        };
        let curve_rate = at(MAPS.additive_rate);
        let additive =
            TableConfig { curve_rate, level_rate: 0.4 * curve_rate, spike: 0.45, ..inputs };
        let noise = at(MAPS.noise) / growth.sqrt();
        let learned = MapConfig { inputs, additive, gain_rate: at(MAPS.gain_rate), noise };
        let maps = match self.maps() {
            MapKind::Learned if !shape.is_sparse => learned,
            MapKind::Fixed if !shape.is_sparse => MapConfig {
                inputs: TableConfig::default(),
                additive: TableConfig { curve_rate: 0.0, ..additive },
                ..learned
            },
            _ => MapConfig::default(),
        };
        MemberConfig { adam, maps }
    }
}
