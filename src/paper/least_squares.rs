//! The objective that both solvers minimise.

use serde::{Deserialize, Serialize};

use crate::parameters::Parameters;
use crate::train::Problem;

/// The mean squared error plus `penalty` times ‖a‖², over the ball ‖a‖ ≤ `radius`.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct LeastSquares {
    /// μ = λ·M·q_min.
    pub penalty: f64,
    /// In the standard units of the target.
    pub radius: f64,
    pub fit_intercept: bool,
    /// Whether a rare class's rows count for more. Otherwise least squares never predicts it,
    /// however distinct it is.
    pub lifts_rare: bool,
}

impl LeastSquares {
    /// For frequencies that were drawn at λ = `alpha` with these `densities`.
    pub fn new(problem: &Problem, alpha: f64, densities: &[f64]) -> Self {
        let Parameters { q_min, radius, fit_intercept, .. } = *problem.parameters;
        let least = || densities.iter().copied().fold(f64::INFINITY, f64::min);
        let q_min = if q_min > 0.0 { q_min } else { least() };
        let penalty = (alpha * densities.len() as f64 * q_min).clamp(f64::MIN_POSITIVE, 1e200);
        let radius = match (radius, problem.objective.n_classes()) {
            (Some(radius), _) => (radius / problem.scale.unit()).max(f64::MIN_POSITIVE),
            // With labels ±1 the objective is 1 at a = 0, so its minimiser has μ‖a‖² ≤ 1.
            (None, Some(_)) => 1.0 / penalty.sqrt(),
            // Real targets have no such bound.
            (None, None) => f64::INFINITY,
        };
        Self { penalty, radius, fit_intercept, lifts_rare: problem.parameters.lifts_rare() }
    }

    /// How many times each class's rows count, given the loss's own `repeats`.
    pub fn repeats<'a>(&self, repeats: &'a [u32]) -> &'a [u32] {
        if self.lifts_rare { repeats } else { &[] }
    }

    pub fn is_valid(&self) -> bool {
        self.penalty > 0.0 && self.penalty.is_finite() && self.radius > 0.0
    }
}
