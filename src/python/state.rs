//! What a Fourier model needs, besides itself, to learn from more rows.

use std::collections::BTreeMap;

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use super::arrays::{Order, fitted, flat, read};
use super::loss::PyLoss;
use super::model::PyModel;
use super::pickle::{Reduced, reduce};
use crate::estimator::fourier::TrainingState;
use crate::{Error, storage};

/// The scales, the loss and the optimiser that trained a model. It never changes.
#[pyclass(name = "TrainingState", module = "optimized_rf._core", frozen)]
pub(super) struct PyTrainingState(pub TrainingState);

#[pymethods]
impl PyTrainingState {
    /// Whether the frequencies are trained.
    #[getter]
    fn refined(&self) -> bool {
        self.0.is_refined()
    }

    /// `None` for a classifier.
    #[getter]
    fn loss(&self) -> Option<PyLoss> {
        self.0.objective.loss().cloned().map(PyLoss)
    }

    /// What the training curve shows.
    #[getter]
    fn loss_name(&self) -> &'static str {
        if self.0.is_refined() { self.0.objective.names().loss } else { "Mean squared error" }
    }

    /// Refuses a state that does not go with `model`.
    fn check(&self, py: Python, model: &PyModel) -> PyResult<()> {
        Ok(self.0.validate(&model.arrays(py)?.view()?)?)
    }

    /// From the dictionary of arrays that a pickle of format 1 has.
    #[staticmethod]
    fn from_format_1(arrays: &Bound<PyAny>, model: &PyModel) -> PyResult<Self> {
        let py = arrays.py();
        let arrays: BTreeMap<String, Bound<PyAny>> = arrays
            .extract()
            .map_err(|_| Error::damaged("its training state is not a dictionary"))?;
        let widen = |(name, array): (String, Bound<PyAny>)| {
            let array: PyReadonlyArray1<f64> = read(py, &fitted(&array, &name, Order::RowMajor)?)?;
            Ok((name, flat(&array)?.to_vec()))
        };
        let arrays = arrays.into_iter().map(widen).collect::<PyResult<_>>()?;
        Ok(Self(TrainingState::from_format_1(&arrays, &model.arrays(py)?.view()?)?))
    }

    fn to_bytes(&self) -> PyResult<Vec<u8>> {
        Ok(storage::to_bytes(&self.0)?)
    }

    #[staticmethod]
    fn from_bytes(stored: &[u8]) -> PyResult<Self> {
        Ok(Self(storage::from_bytes(stored)?))
    }

    fn __reduce__<'py>(slf: &Bound<'py, Self>) -> PyResult<Reduced<'py>> {
        reduce(slf, &slf.get().0)
    }
}
