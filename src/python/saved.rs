//! A model's file.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::errors::guarded;
use super::features::PyFeatures;
use super::fit::PyFit;
use super::parameters;
use crate::{Estimator, Family, Label, SavedModel};

#[derive(FromPyObject, IntoPyObjectRef)]
pub(super) enum LabelArgument {
    Boolean(bool),
    Integer(i64),
    Float(f64),
    Text(String),
}

impl From<&LabelArgument> for Label {
    fn from(label: &LabelArgument) -> Self {
        match label {
            LabelArgument::Boolean(flag) => Self::Boolean(*flag),
            LabelArgument::Integer(number) => Self::Integer(*number),
            LabelArgument::Float(number) => Self::Float(*number),
            LabelArgument::Text(text) => Self::Text(text.clone()),
        }
    }
}

impl From<Label> for LabelArgument {
    fn from(label: Label) -> Self {
        match label {
            Label::Boolean(flag) => Self::Boolean(flag),
            Label::Integer(number) => Self::Integer(number),
            Label::Float(number) => Self::Float(number),
            Label::Text(text) => Self::Text(text),
        }
    }
}

/// What a fit gave.
#[derive(FromPyObject, IntoPyObjectRef)]
pub(super) enum Fitted {
    Fit(Py<PyFit>),
    Features(Py<PyFeatures>),
}

/// The content of a model's file.
#[pyclass(name = "SavedModel", module = "optimized_rf._core", frozen, get_all)]
pub(super) struct PySavedModel {
    fitted: Fitted,
    parameters: Py<PyDict>,
    columns: Option<Vec<String>>,
    labels: Vec<LabelArgument>,
    /// The estimator's class and its exact parameters, as JSON. A file from Rust has none.
    python_estimator: Option<String>,
    /// The labels with their exact types, as JSON.
    python_labels: Option<String>,
}

#[pyfunction]
#[pyo3(signature = (path, fitted, parameters, *, columns, labels, python_estimator, python_labels))]
pub(super) fn save(
    path: PathBuf,
    fitted: Fitted,
    parameters: &Bound<PyDict>,
    columns: Option<Vec<String>>,
    labels: Vec<LabelArgument>,
    python_estimator: String,
    python_labels: Option<String>,
) -> PyResult<()> {
    let (py, parameters) = (parameters.py(), parameters::read(parameters)?);
    let estimator = match (fitted, parameters.family) {
        (Fitted::Fit(own), Family::Kernel) => {
            Estimator::Fourier { parameters, fit: own.get().fit.clone() }
        }
        (Fitted::Fit(own), Family::Tabular) => {
            Estimator::Tabular { parameters, fit: own.get().fit.clone() }
        }
        (Fitted::Features(own), _) => {
            Estimator::Sampler { parameters, features: own.get().features.clone() }
        }
    };
    let saved = SavedModel {
        estimator,
        columns,
        labels: labels.iter().map(Label::from).collect(),
        python_estimator: Some(python_estimator),
        python_labels,
    };
    py.detach(|| guarded(|| saved.save(path)))
}

#[pyfunction]
pub(super) fn load(py: Python, path: PathBuf) -> PyResult<PySavedModel> {
    let saved = py.detach(|| guarded(|| SavedModel::load(path)))?;
    let (parameters, fitted) = match saved.estimator {
        Estimator::Fourier { parameters, fit } | Estimator::Tabular { parameters, fit } => {
            (parameters, Fitted::Fit(Py::new(py, PyFit::from(fit))?))
        }
        Estimator::Sampler { parameters, features } => {
            (parameters, Fitted::Features(Py::new(py, PyFeatures::from(features))?))
        }
    };
    Ok(PySavedModel {
        fitted,
        parameters: parameters::write(py, &parameters)?.unbind(),
        columns: saved.columns,
        labels: saved.labels.into_iter().map(LabelArgument::from).collect(),
        python_estimator: saved.python_estimator,
        python_labels: saved.python_labels,
    })
}
