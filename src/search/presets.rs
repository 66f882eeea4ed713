//! The settings of refinement that the search chooses among.

use crate::train::Problem;
use crate::train::adam::AdamConfig;

/// The intercept moves this many times as fast as a coefficient, so that it keeps up with the
/// classes' shares. Far from the training rows, it is all that the scores still know.
const INTERCEPT_RATE: f32 = 10.0;

/// A bandwidth with the regularisation that suits it. They move together, from nearly linear
/// models to very local ones, so the search has one dimension.
#[derive(Debug, Clone, Copy)]
struct Level {
    /// The multiple of the base γ that the frequencies are drawn for.
    sharpness: f64,
    /// The share of each frequency that a step at the full rate takes away.
    decay: f32,
    /// The frequencies' step, as the radians by which it moves a typical row's phase.
    phase_step: f32,
    /// The share of frequencies that each row goes without.
    dropout: f32,
}

const LEVELS: [Level; 8] = [
    Level { sharpness: 0.1, decay: 3e-2, phase_step: 0.03, dropout: 0.3 },
    Level { sharpness: 0.2, decay: 8e-3, phase_step: 0.03, dropout: 0.3 },
    Level { sharpness: 0.4, decay: 2e-3, phase_step: 0.04, dropout: 0.25 },
    Level { sharpness: 1.0, decay: 4e-4, phase_step: 0.05, dropout: 0.15 },
    Level { sharpness: 2.5, decay: 1e-4, phase_step: 0.05, dropout: 0.1 },
    Level { sharpness: 8.0, decay: 3e-5, phase_step: 0.07, dropout: 0.05 },
    Level { sharpness: 30.0, decay: 1e-5, phase_step: 0.1, dropout: 0.05 },
    Level { sharpness: 120.0, decay: 0.0, phase_step: 0.2, dropout: 0.05 },
];

/// A level, and how firmly the targets are believed. The smoother preset is the lesser.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Preset {
    /// No dropout or label smoothing, and coefficients free to grow. Those blur the model,
    /// which pays only where targets are noisy or few.
    pub hard_margin: bool,
    /// From 0, the smoothest, to below [`Self::N_LEVELS`].
    pub level: usize,
}

impl Preset {
    pub const N_LEVELS: usize = LEVELS.len();
    /// For rows that no search has seen.
    pub const MIDDLE: Self = Self::soft(3);

    pub const fn soft(level: usize) -> Self {
        Self { level, hard_margin: false }
    }

    /// The multiple of the base γ that frequencies are drawn for, where γ is open.
    pub fn sharpness(self) -> f64 {
        LEVELS[self.level].sharpness
    }

    /// The frequencies' weight decay, before a hard margin halves it.
    pub fn decay(self) -> f32 {
        LEVELS[self.level].decay
    }

    /// The numbers for a model of this `shape`.
    pub fn config(self, shape: Shape) -> AdamConfig {
        let Level { decay, phase_step, dropout, .. } = LEVELS[self.level];
        let count = shape.count as f32;
        // A value needs finer steps than a class does, and dropout's noise lands in its error.
        let (fineness, dropout) =
            if shape.is_regression { (0.25, 0.1 * dropout) } else { (1.0, dropout) };
        let mut config = AdamConfig {
            batch: shape.batch,
            frequency_rate: phase_step / shape.dimension.sqrt() as f32 / std::f32::consts::TAU,
            coefficient_rate: fineness * 0.006 * (128.0 / count).sqrt(),
            intercept_rate: 0.0,
            frequency_decay: decay,
            coefficient_decay: 2e-3,
            // A handful of frequencies has none to spare.
            dropout: dropout * (count / 64.0).min(1.0),
            smoothing: 0.02,
        };
        if self.hard_margin {
            let rate_scale = if shape.is_regression { 1.0 } else { 6.0 };
            config = AdamConfig {
                coefficient_rate: rate_scale * config.coefficient_rate,
                coefficient_decay: 0.0,
                frequency_decay: 0.5 * config.frequency_decay,
                frequency_rate: 0.5 * config.frequency_rate,
                dropout: 0.0,
                smoothing: 0.0,
                ..config
            };
        }
        if shape.fit_intercept {
            config.intercept_rate = INTERCEPT_RATE * config.coefficient_rate;
        }
        config
    }
}

/// What a preset's numbers depend on.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Shape {
    /// The number of frequencies.
    pub count: usize,
    /// The sum of the columns' variances in z.
    pub dimension: f64,
    /// Rows in a step.
    pub batch: usize,
    pub is_regression: bool,
    pub fit_intercept: bool,
}

impl Shape {
    /// That of a model of `count` frequencies for `problem`.
    pub fn new(problem: &Problem, count: usize) -> Self {
        Self {
            count,
            dimension: problem.kernel.dimension,
            batch: batch_size(problem),
            is_regression: problem.objective.n_classes().is_none(),
            fit_intercept: problem.parameters.fit_intercept,
        }
    }
}

/// Rows in one step. Small tables take small steps, which cost less.
pub(crate) fn batch_size(problem: &Problem) -> usize {
    match problem.ids.len() {
        ..800 => 32,
        800..6000 => 64,
        _ => 128,
    }
}
