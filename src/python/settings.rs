//! The parameters of the Fourier estimators.

use pyo3::prelude::*;

use super::choice::{choose, name_of};
use super::loss::PyLoss;
use super::pickle::{Reduced, reduce};
use crate::quantum::Simulator;
use crate::{Gamma, Parameters, Sampler, Solver, storage};

const GAMMAS: [(&str, Gamma); 2] = [("scale", Gamma::Scale), ("auto", Gamma::Auto)];
const SOLVERS: [(&str, Solver); 2] = [("sgd", Solver::Sgd), ("ridge", Solver::Ridge)];

fn samplers() -> [(&'static str, Sampler); 3] {
    let quantum = Sampler::Quantum(Simulator::default());
    [("leverage", Sampler::Leverage), ("quantum", quantum), ("plain", Sampler::Plain)]
}

/// The settings of the simulated circuit.
#[pyclass(name = "Simulator", module = "optimized_rf._core", frozen, get_all, from_py_object)]
#[derive(Clone, Copy)]
pub(super) struct SimulatorArgument {
    bits: Option<usize>,
    precision: f64,
}

#[pymethods]
impl SimulatorArgument {
    #[new]
    #[pyo3(signature = (*, bits, precision))]
    fn new(bits: Option<usize>, precision: f64) -> Self {
        Self { bits, precision }
    }
}

impl From<SimulatorArgument> for Simulator {
    fn from(SimulatorArgument { bits, precision }: SimulatorArgument) -> Self {
        Self { bits, precision }
    }
}

#[derive(FromPyObject, IntoPyObject)]
enum GammaArgument {
    Name(String),
    Uniform(f64),
    PerColumn(Vec<f64>),
}

#[derive(FromPyObject, IntoPyObject)]
enum SamplerArgument {
    Name(String),
    Simulator(SimulatorArgument),
}

/// An estimator's parameters, and its threads. Names become enums here, once; the ranges are
/// checked with the rows.
#[pyclass(module = "optimized_rf._core", frozen)]
pub(super) struct Settings {
    pub parameters: Parameters,
    #[pyo3(get)]
    pub threads: usize,
}

#[pymethods]
impl Settings {
    /// The defaults are those of fixed features, for the sampler, which lacks those parameters.
    #[new]
    #[pyo3(signature = (
        *, n_components, gamma, alpha, sampler, q_min, max_samples, seed, threads, solver="sgd",
        radius=None, refine=false, max_iter=None, shuffle=true, fit_intercept=true, loss=None,
    ))]
    #[allow(clippy::too_many_arguments, reason = "they are keywords")]
    fn new(
        n_components: Option<usize>,
        gamma: Option<GammaArgument>,
        alpha: Option<f64>,
        sampler: SamplerArgument,
        q_min: f64,
        max_samples: Option<usize>,
        seed: u64,
        threads: usize,
        solver: &str,
        radius: Option<f64>,
        refine: bool,
        max_iter: Option<usize>,
        shuffle: bool,
        fit_intercept: bool,
        loss: Option<PyLoss>,
    ) -> PyResult<Self> {
        let gamma = gamma.map(|gamma| match gamma {
            GammaArgument::Name(name) => choose("gamma", &name, &GAMMAS),
            GammaArgument::Uniform(gamma) => Ok(Gamma::Uniform(gamma)),
            GammaArgument::PerColumn(gammas) => Ok(Gamma::PerColumn(gammas)),
        });
        let parameters = Parameters {
            n_components,
            gamma: gamma.transpose()?,
            alpha,
            sampler: match sampler {
                SamplerArgument::Name(name) => choose("sampler", &name, &samplers())?,
                SamplerArgument::Simulator(simulator) => Sampler::Quantum(simulator.into()),
            },
            q_min,
            max_samples,
            solver: choose("solver", solver, &SOLVERS)?,
            radius,
            refine,
            max_iter,
            shuffle,
            fit_intercept,
            seed,
            loss: loss.unwrap_or_default().0,
        };
        Ok(Self { parameters, threads })
    }

    #[getter]
    fn loss(&self) -> PyLoss {
        PyLoss(self.parameters.loss.clone())
    }

    #[getter]
    fn n_components(&self) -> Option<usize> {
        self.parameters.n_components
    }

    #[getter]
    fn gamma(&self) -> Option<GammaArgument> {
        self.parameters.gamma.as_ref().map(|gamma| match gamma {
            Gamma::Uniform(gamma) => GammaArgument::Uniform(*gamma),
            Gamma::PerColumn(gammas) => GammaArgument::PerColumn(gammas.clone()),
            Gamma::Scale | Gamma::Auto => GammaArgument::Name(name_of(gamma, &GAMMAS)),
        })
    }

    #[getter]
    fn alpha(&self) -> Option<f64> {
        self.parameters.alpha
    }

    #[getter]
    fn sampler(&self) -> SamplerArgument {
        match self.parameters.sampler {
            Sampler::Quantum(Simulator { bits, precision }) => {
                SamplerArgument::Simulator(SimulatorArgument { bits, precision })
            }
            sampler => SamplerArgument::Name(name_of(&sampler, &samplers())),
        }
    }

    #[getter]
    fn q_min(&self) -> f64 {
        self.parameters.q_min
    }

    #[getter]
    fn max_samples(&self) -> Option<usize> {
        self.parameters.max_samples
    }

    #[getter]
    fn solver(&self) -> String {
        name_of(&self.parameters.solver, &SOLVERS)
    }

    #[getter]
    fn radius(&self) -> Option<f64> {
        self.parameters.radius
    }

    #[getter]
    fn refine(&self) -> bool {
        self.parameters.refine
    }

    #[getter]
    fn max_iter(&self) -> Option<usize> {
        self.parameters.max_iter
    }

    #[getter]
    fn shuffle(&self) -> bool {
        self.parameters.shuffle
    }

    #[getter]
    fn fit_intercept(&self) -> bool {
        self.parameters.fit_intercept
    }

    #[getter]
    fn seed(&self) -> u64 {
        self.parameters.seed
    }

    #[staticmethod]
    fn from_bytes(stored: &[u8]) -> PyResult<Self> {
        let (parameters, threads) = storage::from_bytes(stored)?;
        Ok(Self { parameters, threads })
    }

    fn __reduce__<'py>(slf: &Bound<'py, Self>) -> PyResult<Reduced<'py>> {
        reduce(slf, &(&slf.get().parameters, slf.get().threads))
    }
}
