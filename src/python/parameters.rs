//! The estimators' settings, from the dictionary that `_parameters.py` builds.

use pyo3::prelude::*;

use crate::error::require;
use crate::quantum::Simulator;
use crate::{Gamma, Parameters, Sampler, Solver};

#[derive(FromPyObject)]
enum GammaArgument {
    Name(String),
    Uniform(f64),
    PerColumn(Vec<f64>),
}

/// A simulator's bits and precision.
#[derive(Clone, Copy, FromPyObject)]
pub(super) struct SimulatorArgument(Option<usize>, f64);

impl From<SimulatorArgument> for Simulator {
    fn from(SimulatorArgument(bits, precision): SimulatorArgument) -> Self {
        Self { bits, precision }
    }
}

#[derive(FromPyObject)]
enum SamplerArgument {
    Name(String),
    Simulator(SimulatorArgument),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(super) struct Settings {
    n_components: Option<usize>,
    gamma: Option<GammaArgument>,
    alpha: Option<f64>,
    sampler: SamplerArgument,
    q_min: f64,
    max_samples: Option<usize>,
    solver: String,
    radius: Option<f64>,
    refine: bool,
    max_iter: Option<usize>,
    shuffle: bool,
    fit_intercept: bool,
    seed: u64,
    pub threads: usize,
}

/// The value that `received` names among `options`.
fn choose<T: Clone>(name: &'static str, received: &str, options: &[(&str, T)]) -> crate::Result<T> {
    let found = options.iter().position(|(option, _)| *option == received);
    let names: Vec<&str> = options.iter().map(|(option, _)| *option).collect();
    require(found.is_some(), name, format_args!("one of {names:?}"), received)?;
    Ok(options[found.unwrap_or(0)].1.clone())
}

impl Settings {
    pub fn parameters(&self) -> crate::Result<Parameters> {
        let gamma = self.gamma.as_ref().map(|gamma| match gamma {
            GammaArgument::Name(name) => {
                choose("gamma", name, &[("scale", Gamma::Scale), ("auto", Gamma::Auto)])
            }
            GammaArgument::Uniform(gamma) => Ok(Gamma::Uniform(*gamma)),
            GammaArgument::PerColumn(gammas) => Ok(Gamma::PerColumn(gammas.clone())),
        });
        Ok(Parameters {
            n_components: self.n_components,
            gamma: gamma.transpose()?,
            alpha: self.alpha,
            sampler: match &self.sampler {
                SamplerArgument::Name(name) => choose(
                    "sampler",
                    name,
                    &[
                        ("leverage", Sampler::Leverage),
                        ("quantum", Sampler::Quantum(Simulator::default())),
                        ("plain", Sampler::Plain),
                    ],
                )?,
                SamplerArgument::Simulator(simulator) => Sampler::Quantum((*simulator).into()),
            },
            q_min: self.q_min,
            max_samples: self.max_samples,
            solver: choose(
                "solver",
                &self.solver,
                &[("sgd", Solver::Sgd), ("ridge", Solver::Ridge)],
            )?,
            radius: self.radius,
            refine: self.refine,
            max_iter: self.max_iter,
            shuffle: self.shuffle,
            fit_intercept: self.fit_intercept,
            seed: self.seed,
        })
    }
}
