//! What a Fourier model needs, besides itself, to learn from more rows.

use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::loss::PyLoss;
use super::pickle::{Reduced, reduce};
use crate::estimator::fourier::TrainingState;
use crate::search::Log;
use crate::storage;

/// The scales, the loss and the optimiser that trained a model, and the log of its search. It
/// never changes.
#[pyclass(name = "TrainingState", module = "optimized_rf._core", frozen)]
pub(super) struct PyTrainingState(pub TrainingState, pub Log);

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

    /// The same state with its log, which a pickle holds only as `search_results_`.
    fn with_log(&self, table: &Bound<PyDict>) -> PyResult<Self> {
        Ok(Self(self.0.clone(), super::search::from_table(table, &self.0.objective)?))
    }

    fn to_bytes(&self) -> PyResult<Vec<u8>> {
        Ok(storage::to_bytes(&self.0)?)
    }

    #[staticmethod]
    fn from_bytes(stored: &[u8]) -> PyResult<Self> {
        Ok(Self(storage::from_bytes(stored)?, Log::default()))
    }

    fn __reduce__<'py>(slf: &Bound<'py, Self>) -> PyResult<Reduced<'py>> {
        reduce(slf, &slf.get().0)
    }
}
