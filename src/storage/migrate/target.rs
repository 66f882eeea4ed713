//! What both families stored of their targets.

use serde::Deserialize;

use crate::objective::{Loss, Objective, TargetDrift};

#[derive(Deserialize)]
pub(super) enum OldObjective {
    Log { totals: Vec<f64> },
    Squared,
    Regression(Loss),
}

impl OldObjective {
    pub fn migrate(&self) -> Objective {
        match self {
            Self::Log { totals } => Objective::Classes { totals: totals.clone() },
            Self::Squared => Objective::Values(Loss::SquaredError),
            Self::Regression(loss) => Objective::Values(loss.clone()),
        }
    }
}

#[derive(Default, Deserialize)]
pub(super) struct OldDrift {
    waiting: Vec<f64>,
    jumps: f64,
    calm_rows: f64,
    calm_spread: f64,
}

impl OldDrift {
    pub fn migrate(self) -> TargetDrift {
        let Self { waiting, jumps, calm_rows, calm_spread } = self;
        TargetDrift { waiting, jumps, narrow_rows: calm_rows, narrow_spread: calm_spread }
    }
}
