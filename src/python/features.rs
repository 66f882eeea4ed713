//! The sampler's features.

use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::PyDict;
use pythonize::pythonize;

use super::arrays::{Input, matrix};
use super::call::Call;
use super::{attributes, parameters};
use crate::{Family, Features, storage};

/// Writing a feature to fresh memory costs about this many multiply-adds.
const WRITE_WORK: usize = 128;

/// Drawn features, and what they were drawn for. They never change.
#[pyclass(name = "Features", module = "optimized_rf._core", frozen)]
pub(super) struct PyFeatures {
    pub features: Features,
    attributes: PyOnceLock<Py<PyDict>>,
}

impl From<Features> for PyFeatures {
    fn from(features: Features) -> Self {
        Self { features, attributes: PyOnceLock::new() }
    }
}

#[pymethods]
impl PyFeatures {
    #[staticmethod]
    fn draw(x: Input, parameters: &Bound<PyDict>, call: Call) -> PyResult<Self> {
        let (parameters, rows) = (parameters::read(parameters)?, x.rows()?);
        call.run(|context| parameters.draw_features(&rows, context)).map(Self::from)
    }

    /// The features of `x` in its own precision, scaled to estimate the kernel without bias.
    fn transform<'py>(&self, x: Input, call: Call<'py>) -> PyResult<Bound<'py, PyAny>> {
        let (features, rows) = (&self.features, x.rows()?);
        let count = features.draws.leverage.len();
        let work = rows.n_rows().saturating_mul(count * (rows.row_length() + WRITE_WORK));
        Ok(if x.is_single_precision() {
            let values =
                call.run_sized(work, |context| features.transform::<f32>(&rows, context))?;
            matrix(call.py(), values, 2 * count).into_any()
        } else {
            let values =
                call.run_sized(work, |context| features.transform::<f64>(&rows, context))?;
            matrix(call.py(), values, 2 * count).into_any()
        })
    }

    /// Their centering as plain values, for `_description.py`.
    fn describe<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize(py, &self.features.centering.describe())?)
    }

    /// The sampler's fitted attributes.
    #[getter]
    fn attributes(&self, py: Python) -> PyResult<&Py<PyDict>> {
        self.attributes.get_or_try_init(py, || attributes::of_features(py, &self.features))
    }

    #[getter]
    fn family(&self) -> &'static str {
        parameters::family_name(Family::Kernel)
    }

    #[getter]
    fn n_columns(&self) -> usize {
        self.features.centering.center.len()
    }

    #[getter]
    fn n_classes(&self) -> usize {
        0
    }

    fn to_bytes(&self) -> PyResult<Vec<u8>> {
        Ok(storage::to_bytes(&self.features)?)
    }

    #[staticmethod]
    fn from_bytes(stored: &[u8]) -> PyResult<Self> {
        let features: Features = storage::from_bytes(stored)?;
        features.validate()?;
        Ok(features.into())
    }
}
