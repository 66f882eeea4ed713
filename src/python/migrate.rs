//! The native half of `_migrate.py`, which opens the pickles of earlier formats.

use std::collections::BTreeMap;

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::errors::guarded;
use super::features::PyFeatures;
use super::fit::PyFit;
use super::parameters;
use crate::storage::migrate::pickle::{self, Arrays, PickledState};

type NamedArrays<'py> = BTreeMap<String, PyReadonlyArray1<'py, f64>>;

fn copied(arrays: NamedArrays) -> Arrays {
    Arrays(arrays.into_iter().map(|(name, own)| (name, own.as_array().to_vec())).collect())
}

#[pyfunction]
pub(super) fn migrate_features(attributes: NamedArrays) -> PyResult<PyFeatures> {
    Ok(pickle::features(&copied(attributes))?.into())
}

#[pyfunction]
pub(super) fn migrate_kernel(
    attributes: NamedArrays,
    search: NamedArrays,
    state: &Bound<PyAny>,
    parameters: &Bound<PyDict>,
) -> PyResult<PyFit> {
    let (py, parameters) = (parameters.py(), parameters::read(parameters)?);
    let (attributes, search) = (copied(attributes), copied(search));
    let state = match state.extract() {
        Ok(bytes) => PickledState::Bytes(bytes),
        Err(_) => PickledState::Arrays(copied(state.extract()?)),
    };
    let migrate = || pickle::kernel_fit(&attributes, &search, state, parameters);
    py.detach(|| guarded(migrate)).map(PyFit::from)
}

#[pyfunction]
pub(super) fn migrate_tabular(stored: &[u8], parameters: &Bound<PyDict>) -> PyResult<PyFit> {
    let (py, parameters) = (parameters.py(), parameters::read(parameters)?);
    py.detach(|| guarded(|| pickle::tabular_fit(stored, parameters))).map(PyFit::from)
}
