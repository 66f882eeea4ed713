//! A regressor's `loss`, `quantile` and `power`.

use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::choice::choose;
use super::pickle::{Reduced, reduce};
use super::targets::TargetArrays;
use crate::estimator::distributed::target_mean;
use crate::{Loss, storage};

/// What a regressor minimises.
#[pyclass(name = "Loss", module = "optimized_rf._core", frozen, from_py_object)]
#[derive(Clone, Default)]
pub(super) struct PyLoss(pub Loss);

#[pymethods]
impl PyLoss {
    #[new]
    fn new(name: &str, levels: Vec<f64>, power: f64) -> PyResult<Self> {
        let losses = [
            Loss::SquaredError,
            Loss::AbsoluteError,
            Loss::Huber,
            Loss::Poisson,
            Loss::Gamma,
            Loss::Tweedie { power },
            Loss::Quantile(levels),
        ];
        let loss = choose("loss", name, &losses.map(|loss| (loss.name(), loss)))?;
        loss.validate()?;
        Ok(Self(loss))
    }

    /// The quantiles' levels; empty for any other loss.
    #[getter]
    fn levels(&self) -> Vec<f64> {
        if let Loss::Quantile(levels) = &self.0 { levels.clone() } else { Vec::new() }
    }

    /// The estimator's parameters that stand for this.
    fn to_parameters<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let parameters = PyDict::new(py);
        parameters.set_item("loss", self.0.name())?;
        match &self.0 {
            Loss::Tweedie { power } => parameters.set_item("power", power)?,
            Loss::Quantile(levels) if levels.len() == 1 => {
                parameters.set_item("quantile", levels[0])?
            }
            Loss::Quantile(levels) => parameters.set_item("quantile", levels)?,
            _ => {}
        }
        Ok(parameters)
    }

    /// The weight and the weighted mean of a partition's targets, less any codes.
    fn mean(&self, targets: TargetArrays) -> PyResult<(f64, f64)> {
        Ok(target_mean(&self.0, &targets.view()?)?)
    }

    #[staticmethod]
    fn from_bytes(stored: &[u8]) -> PyResult<Self> {
        let (loss,) = storage::from_bytes(stored)?;
        Ok(Self(loss))
    }

    fn __reduce__<'py>(slf: &Bound<'py, Self>) -> PyResult<Reduced<'py>> {
        reduce(slf, &(&slf.get().0,))
    }
}
