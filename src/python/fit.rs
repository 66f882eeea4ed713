//! Fitting a Fourier model. Each function returns a new fit and changes nothing itself, so a
//! failure leaves the estimator whole.

use numpy::{IntoPyArray, PyArray1, PyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::arrays::{Input, Order, fitted, flat, matrix, read};
use super::model::PyModel;
use super::run::run;
use super::search;
use super::settings::Settings;
use super::state::PyTrainingState;
use super::targets::TargetArrays;
use crate::Fit;

/// A fitted model, the settings that were chosen for it, and what it needs to learn more.
#[pyclass(name = "Fit", module = "optimized_rf._core", frozen, get_all)]
pub(super) struct PyFit {
    model: Py<PyModel>,
    state: Py<PyTrainingState>,
    gamma: Py<PyArray1<f64>>,
    alpha: f64,
    radius: f64,
    passes: usize,
    leverage: Py<PyArray1<f64>>,
    degrees_of_freedom: f64,
    curve: Py<PyArray2<f64>>,
}

#[pymethods]
impl PyFit {
    #[new]
    #[pyo3(signature = (
        model, state, *, gamma, alpha, radius, passes, leverage, degrees_of_freedom, curve
    ))]
    #[allow(clippy::too_many_arguments, reason = "they are keywords")]
    fn new(
        model: Py<PyModel>,
        state: Py<PyTrainingState>,
        gamma: &Bound<PyAny>,
        alpha: f64,
        radius: f64,
        passes: usize,
        leverage: &Bound<PyAny>,
        degrees_of_freedom: f64,
        curve: &Bound<PyAny>,
    ) -> PyResult<Self> {
        Ok(Self {
            model,
            state,
            gamma: fitted(gamma, "gamma_", Order::RowMajor)?,
            alpha,
            radius,
            passes,
            leverage: fitted(leverage, "leverage_", Order::RowMajor)?,
            degrees_of_freedom,
            curve: fitted(curve, "training_curve_", Order::RowMajor)?,
        })
    }

    #[getter]
    fn search_results<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let PyTrainingState(state, log) = self.state.get();
        search::to_table(py, log, &state.objective)
    }
}

impl PyFit {
    pub fn of(py: Python, fit: Fit) -> PyResult<Py<Self>> {
        let parts = Self {
            model: PyModel::of(py, &fit.model)?,
            state: Py::new(py, PyTrainingState(fit.state, fit.log))?,
            gamma: fit.gamma.into_pyarray(py).unbind(),
            alpha: fit.alpha,
            radius: fit.radius,
            passes: fit.passes,
            leverage: fit.leverage.into_pyarray(py).unbind(),
            degrees_of_freedom: fit.degrees_of_freedom,
            curve: matrix(py, fit.curve.concat(), 2).unbind(),
        };
        Py::new(py, parts)
    }

    pub fn to_fit(&self, py: Python) -> PyResult<Fit> {
        let (model, PyTrainingState(state, log)) =
            (self.model.get().to_model(py)?, self.state.get());
        Ok(Fit {
            state: state.clone(),
            gamma: flat(&read(py, &self.gamma)?)?.to_vec(),
            alpha: self.alpha,
            radius: self.radius,
            passes: self.passes,
            leverage: flat(&read(py, &self.leverage)?)?.to_vec(),
            degrees_of_freedom: self.degrees_of_freedom,
            curve: flat(&read(py, &self.curve)?)?.as_chunks().0.to_vec(),
            log: log.clone(),
            model,
        })
    }
}

/// Fits a model, or starts a `stream` from its first batch.
#[pyfunction]
#[pyo3(signature = (
    x, targets, settings, *, unlabeled=None, validation=None, stream=false, watcher=None
))]
#[allow(clippy::too_many_arguments, reason = "they are keywords")]
pub(super) fn fit(
    py: Python,
    x: Input,
    targets: TargetArrays,
    settings: &Settings,
    unlabeled: Option<Input>,
    validation: Option<(Input, TargetArrays)>,
    stream: bool,
    watcher: Option<Py<PyAny>>,
) -> PyResult<Py<PyFit>> {
    let examples = targets.examples_with(&x, &unlabeled, &validation)?;
    let fit = run(py, settings.threads, watcher.as_ref(), |context| match stream {
        true => settings.parameters.start_stream(&examples, context),
        false => settings.parameters.fit(&examples, context),
    })?;
    PyFit::of(py, fit)
}

/// A fit after one more batch.
#[pyclass(module = "optimized_rf._core", frozen, get_all)]
pub(super) struct Update {
    fit: Py<PyFit>,
    /// A column whose scale from the first batch does not suit this one.
    misscaled: Option<usize>,
}

/// Takes one pass over a batch.
#[pyfunction]
#[pyo3(signature = (fit, x, targets, settings, *, watcher=None))]
pub(super) fn partial_fit(
    py: Python,
    fit: &PyFit,
    x: Input,
    targets: TargetArrays,
    settings: &Settings,
    watcher: Option<Py<PyAny>>,
) -> PyResult<Update> {
    let (mut fit, examples) = (fit.to_fit(py)?, targets.examples(&x)?);
    let report = run(py, settings.threads, watcher.as_ref(), |context| {
        settings.parameters.partial_fit(&mut fit, &examples, context)
    })?;
    Ok(Update { fit: PyFit::of(py, fit)?, misscaled: report.misscaled })
}
