//! What the user set.

use crate::objective::Loss;
use crate::parameters::Ablation;
use crate::parameters::{Gamma, Parameters, Sampler, Solver, TabularParameters};
use crate::quantum::Simulator;

layout! {
    struct Simulator { bits: Option<usize>, precision: f64 }

    enum Gamma { Scale, Auto, Uniform(f64), PerColumn(Vec<f64>) }

    enum Sampler { Leverage, Quantum(Simulator), Plain }

    enum Solver { Sgd, Ridge }
    enum Loss {
        SquaredError,
        AbsoluteError,
        Huber,
        Poisson,
        Gamma,
        Tweedie { power: f64 },
        Quantile(Vec<f64>),
    }

    #[serde(default, bound = "")]
    struct Parameters {
        n_components: Option<usize>,
        gamma: Option<Gamma>,
        alpha: Option<f64>,
        sampler: Sampler,
        q_min: f64,
        max_samples: Option<usize>,
        solver: Solver,
        radius: Option<f64>,
        refine: bool,
        max_iter: Option<usize>,
        shuffle: bool,
        fit_intercept: bool,
        seed: u64,
        loss: Loss,
    }

    #[serde(default, bound = "")]
    struct TabularParameters {
        n_components: Option<usize>,
        n_members: Option<usize>,
        categorical: Vec<bool>,
        sampler: Sampler,
        max_iter: Option<usize>,
        seed: u64,
        loss: Loss,
        text: Option<Vec<bool>>,
        time_column: Option<usize>,
        monotonic: Vec<i8>,
        #[serde(skip)]
        ablation: Ablation,
    }
}
