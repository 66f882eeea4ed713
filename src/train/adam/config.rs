//! The trainer's settings, and how its rates change over a run.

use serde::{Deserialize, Serialize};

use crate::simd::Adam;

/// No batch is larger.
const LARGEST_BATCH: usize = 1 << 12;

/// How to train. A stored model keeps these numbers, so that it goes on learning as it began.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct AdamConfig {
    /// Rows in a step: 32, 64 or 128.
    pub batch: usize,
    pub frequency_rate: f32,
    pub coefficient_rate: f32,
    /// Zero leaves the intercept where it starts.
    pub intercept_rate: f32,
    /// The share of each value that a step at the full rate takes away.
    pub frequency_decay: f32,
    pub coefficient_decay: f32,
    /// The share of frequencies that each row goes without.
    pub dropout: f32,
    /// The share of each label that is spread over all classes.
    pub smoothing: f32,
}

impl AdamConfig {
    /// Whether every number is in range.
    pub fn is_valid(&self) -> bool {
        let rates = [self.frequency_rate, self.coefficient_rate, self.intercept_rate];
        let shares = [self.frequency_decay, self.coefficient_decay, self.dropout, self.smoothing];
        (1..=LARGEST_BATCH).contains(&self.batch)
            && rates.iter().all(|rate| (0.0..f32::INFINITY).contains(rate))
            && shares.iter().all(|share| (0.0..1.0).contains(share))
    }
}

/// The share of the full rates that each step of a run takes.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Schedule {
    /// A short rise to `peak`, a plateau, and a straight fall to zero. The run covers the part
    /// of that schedule between the shares `from` and `to`.
    Annealed { peak: f32, from: f32, to: f32 },
    /// With no last step in sight: a rise over the optimiser's first steps, and then a fall
    /// with the root of all the steps so far, `earlier` of which came before this run.
    Open { peak: f32, earlier: usize },
}

impl Schedule {
    /// A whole annealed run.
    pub fn annealed(peak: f32) -> Self {
        Self::Annealed { peak, from: 0.0, to: 1.0 }
    }

    /// At `step` of a run of `n_steps`, when the optimiser has taken `age` steps in all.
    pub fn rate(&self, step: usize, n_steps: usize, age: usize) -> StepRate {
        let share = match *self {
            Self::Annealed { peak, from, to } => {
                let done = from + (to - from) * (step as f32 + 0.5) / n_steps as f32;
                peak * (done / 0.03).min((1.0 - done) / 0.8).clamp(0.0, 1.0)
            }
            Self::Open { peak, earlier } => {
                let rise = ((age + 1) as f32 / 20.0).min(1.0);
                peak * rise / (1.0 + (earlier + step) as f32 / 1000.0).sqrt()
            }
        };
        let [mean, square] = Adam::MEMORY.map(|memory| 1.0 - memory.powi(age.min(800) as i32 + 1));
        StepRate { share, correction: square.sqrt() / mean }
    }
}

/// One step's share of the full rates.
#[derive(Debug, Clone, Copy)]
pub(crate) struct StepRate {
    share: f32,
    /// Adam's correction for moments that started at zero.
    correction: f32,
}

impl StepRate {
    /// For an update that has no bias to correct.
    pub fn share(self) -> f32 {
        self.share
    }

    /// The update of a parameter whose full rate and decay are these.
    pub fn adam(self, rate: f32, decay: f32) -> Adam {
        Adam { rate: self.share * rate * self.correction, decay: self.share * decay }
    }
}
