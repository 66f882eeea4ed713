//! A model's file.

use std::path::PathBuf;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::errors::guarded;
use super::features::PyFeatures;
use super::fit::PyFit;
use super::settings::Settings;
use super::tabular::{PyTabularFit, TabularSettings};
use crate::{Error, Estimator, Label, SavedModel};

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

fn from_json<T: DeserializeOwned>(json: &str) -> crate::Result<T> {
    serde_json::from_str(json)
        .map_err(|error| Error::Invalid(format!("the model cannot be stored: {error}")))
}

fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("a tree with keys of text is JSON")
}

/// What a fit gave.
#[derive(FromPyObject, IntoPyObject, IntoPyObjectRef)]
pub(super) enum Fitted {
    Fourier(Py<PyFit>),
    Tabular(Py<PyTabularFit>),
    Sampler(Py<PyFeatures>),
}

/// What the fit was given.
#[derive(FromPyObject, IntoPyObjectRef)]
pub(super) enum Given {
    Fourier(Py<Settings>),
    Tabular(Py<TabularSettings>),
}

/// The content of a model's file.
#[pyclass(name = "SavedModel", module = "optimized_rf._core", frozen, get_all)]
pub(super) struct PySavedModel {
    fitted: Fitted,
    settings: Given,
    /// The plainest Python class that can hold the model.
    class_name: &'static str,
    n_columns: usize,
    columns: Option<Vec<String>>,
    labels: Vec<LabelArgument>,
    /// The estimator's class and its exact parameters, as JSON. A file from Rust has none.
    python_estimator: Option<String>,
    /// The labels with their exact types, as JSON.
    python_labels: Option<String>,
}

#[pyfunction]
#[pyo3(signature = (path, fitted, settings, *, columns, labels, python_estimator, python_labels))]
#[allow(clippy::too_many_arguments, reason = "they are keywords")]
pub(super) fn save(
    py: Python,
    path: PathBuf,
    fitted: Fitted,
    settings: Given,
    columns: Option<Vec<String>>,
    labels: Vec<LabelArgument>,
    python_estimator: &str,
    python_labels: Option<&str>,
) -> PyResult<()> {
    let estimator = match (fitted, settings) {
        (Fitted::Fourier(fit), Given::Fourier(settings)) => Estimator::Fourier {
            parameters: settings.get().parameters.clone(),
            fit: fit.get().to_fit(py)?,
        },
        (Fitted::Tabular(fit), Given::Tabular(settings)) => Estimator::Tabular {
            parameters: settings.get().parameters.clone(),
            fit: fit.get().fit.clone(),
        },
        (Fitted::Sampler(features), Given::Fourier(settings)) => Estimator::Sampler {
            parameters: settings.get().parameters.clone(),
            features: features.get().to_features(py)?,
        },
        _ => return Err(PyTypeError::new_err("the settings are of another kind than the fit")),
    };
    let saved = SavedModel {
        estimator,
        columns,
        labels: labels.iter().map(Label::from).collect(),
        python_estimator: Some(from_json(python_estimator)?),
        python_labels: python_labels.map(from_json).transpose()?,
    };
    py.detach(|| guarded(|| saved.save(path)))
}

#[pyfunction]
pub(super) fn load(py: Python, path: PathBuf) -> PyResult<PySavedModel> {
    let saved = py.detach(|| guarded(|| SavedModel::load(path)))?;
    let (n_columns, is_classifier) = (saved.estimator.n_columns(), saved.estimator.n_classes() > 0);
    let fourier = |parameters| Py::new(py, Settings { parameters, threads: 1 }).map(Given::Fourier);
    let (class_name, settings, fitted) = match saved.estimator {
        Estimator::Fourier { parameters, fit } => {
            let name = if is_classifier { "OptimizedRFClassifier" } else { "OptimizedRFRegressor" };
            (name, fourier(parameters)?, Fitted::Fourier(PyFit::of(py, fit)?))
        }
        Estimator::Tabular { parameters, fit } => {
            let name = if is_classifier { "TabularRFClassifier" } else { "TabularRFRegressor" };
            let settings = Py::new(py, TabularSettings { parameters, threads: 1 })?;
            (name, Given::Tabular(settings), Fitted::Tabular(Py::new(py, PyTabularFit::from(fit))?))
        }
        Estimator::Sampler { parameters, features } => {
            let features = PyFeatures::of(py, features)?;
            ("OptimizedRFSampler", fourier(parameters)?, Fitted::Sampler(features))
        }
    };
    Ok(PySavedModel {
        fitted,
        settings,
        class_name,
        n_columns,
        columns: saved.columns,
        labels: saved.labels.into_iter().map(LabelArgument::from).collect(),
        python_estimator: saved.python_estimator.as_ref().map(to_json),
        python_labels: saved.python_labels.as_ref().map(to_json),
    })
}
