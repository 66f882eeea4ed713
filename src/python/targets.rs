//! The targets of a fit.

use numpy::{Element, PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use super::arrays::{Input, flat, read};
use crate::{Examples, Targets};

/// What a fit learns: `labels` of `n_classes` classes, or real `values`.
#[pyclass(name = "Targets", module = "optimized_rf._core", frozen, get_all)]
pub(super) struct PyTargets {
    labels: Option<Py<PyArray1<u32>>>,
    n_classes: usize,
    values: Option<Py<PyArray1<f64>>>,
    weights: Option<Py<PyArray1<f64>>>,
    groups: Option<Py<PyArray1<u32>>>,
}

#[pymethods]
impl PyTargets {
    #[new]
    #[pyo3(signature = (*, labels=None, n_classes=0, values=None, weights=None, groups=None))]
    fn new(
        labels: Option<Py<PyArray1<u32>>>,
        n_classes: usize,
        values: Option<Py<PyArray1<f64>>>,
        weights: Option<Py<PyArray1<f64>>>,
        groups: Option<Py<PyArray1<u32>>>,
    ) -> Self {
        Self { labels, n_classes, values, weights, groups }
    }

    /// Refuses what no fit takes.
    fn check(slf: &Bound<Self>) -> PyResult<()> {
        slf.extract::<TargetArrays>()?.view().map(drop)
    }
}

/// A `Targets` argument, with its arrays borrowed.
pub(super) struct TargetArrays<'py> {
    labels: Option<PyReadonlyArray1<'py, u32>>,
    n_classes: usize,
    values: Option<PyReadonlyArray1<'py, f64>>,
    weights: Option<PyReadonlyArray1<'py, f64>>,
    groups: Option<PyReadonlyArray1<'py, u32>>,
}

impl<'py> FromPyObject<'_, 'py> for TargetArrays<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        fn optional<'py, T: Element>(
            py: Python<'py>,
            array: &Option<Py<PyArray1<T>>>,
        ) -> PyResult<Option<PyReadonlyArray1<'py, T>>> {
            array.as_ref().map(|array| read(py, array)).transpose()
        }
        let (py, targets) = (object.py(), object.cast::<PyTargets>()?.get());
        Ok(Self {
            labels: optional(py, &targets.labels)?,
            n_classes: targets.n_classes,
            values: optional(py, &targets.values)?,
            weights: optional(py, &targets.weights)?,
            groups: optional(py, &targets.groups)?,
        })
    }
}

impl TargetArrays<'_> {
    pub fn view(&self) -> PyResult<Targets<'_>> {
        let mut targets = match (&self.labels, &self.values) {
            (Some(labels), None) => Targets::classes(flat(labels)?, self.n_classes)?,
            (None, Some(values)) => Targets::values(flat(values)?)?,
            _ => return Err(PyTypeError::new_err("expected either labels or values")),
        };
        if let Some(weights) = &self.weights {
            targets = targets.weighted(flat(weights)?)?;
        }
        if let Some(groups) = &self.groups {
            targets = targets.grouped(flat(groups)?)?;
        }
        Ok(targets)
    }

    pub fn examples<'a>(&'a self, x: &'a Input) -> PyResult<Examples<'a>> {
        Ok(Examples::from_targets(x.rows()?, self.view()?)?)
    }

    /// These targets with their rows `x`, and with any rows that have none or that only judge.
    pub fn examples_with<'a>(
        &'a self,
        x: &'a Input,
        unlabeled: &'a Option<Input>,
        validation: &'a Option<(Input, TargetArrays)>,
    ) -> PyResult<Examples<'a>> {
        let mut examples = self.examples(x)?;
        if let Some(unlabeled) = unlabeled {
            examples = examples.with_unlabeled(unlabeled.rows()?)?;
        }
        if let Some((x, targets)) = validation {
            examples = examples.with_validation(targets.examples(x)?)?;
        }
        Ok(examples)
    }
}
