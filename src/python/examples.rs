//! Python's `Targets` and `Examples`, as the crate's borrowed views.

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use super::arrays::{Input, flat};
use super::errors::guarded;
use super::frame::Table;
use crate::data::require_weights;
use crate::{Examples, Targets};

#[derive(FromPyObject)]
pub(super) struct TargetArrays<'py> {
    y: Response<'py>,
    n_classes: Option<usize>,
    weights: Option<PyReadonlyArray1<'py, f64>>,
    groups: Option<PyReadonlyArray1<'py, u32>>,
}

#[derive(FromPyObject)]
enum Response<'py> {
    Labels(PyReadonlyArray1<'py, u32>),
    Values(PyReadonlyArray1<'py, f64>),
}

impl TargetArrays<'_> {
    pub fn view(&self) -> PyResult<Targets<'_>> {
        let mut targets = match &self.y {
            Response::Labels(labels) => {
                Targets::classes(flat(labels)?, self.n_classes.unwrap_or(0))?
            }
            Response::Values(values) => Targets::values(flat(values)?)?,
        };
        if let Some(weights) = &self.weights {
            targets = targets.weighted(flat(weights)?)?;
        }
        if let Some(groups) = &self.groups {
            targets = targets.grouped(flat(groups)?)?;
        }
        Ok(targets)
    }
}

/// Rows with their targets, any rows that have none, and any that only judge the search.
pub(super) struct ExampleArrays<'py> {
    rows: Table<'py>,
    targets: TargetArrays<'py>,
    unlabeled: Option<Input<'py>>,
    validation: Option<(Table<'py>, TargetArrays<'py>)>,
}

// A derived conversion would hide the error about a cell behind one about the field.
impl<'py> FromPyObject<'_, 'py> for ExampleArrays<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (rows, targets, unlabeled, validation) = object.extract()?;
        Ok(Self { rows, targets, unlabeled, validation })
    }
}

impl ExampleArrays<'_> {
    pub fn view(&self) -> PyResult<Examples<'_>> {
        let mut examples = Examples::from_targets(self.rows.frame()?, self.targets.view()?)?;
        if let Some(unlabeled) = &self.unlabeled {
            examples = examples.with_unlabeled(unlabeled.rows()?)?;
        }
        if let Some((rows, targets)) = &self.validation {
            let validation = Examples::from_targets(rows.frame()?, targets.view()?)?;
            examples = examples.with_validation(validation)?;
        }
        Ok(examples)
    }
}

/// Refuses targets that no fit takes.
#[pyfunction]
pub(super) fn check_targets(targets: TargetArrays) -> PyResult<()> {
    targets.view().map(drop)
}

/// Refuses weights that no fit takes.
#[pyfunction]
pub(super) fn check_weights(weights: PyReadonlyArray1<f64>) -> PyResult<()> {
    Ok(require_weights(flat(&weights)?)?)
}

/// Refuses NaN and infinity in the rows of `x` that have weight.
#[pyfunction]
pub(super) fn check_finite(
    py: Python,
    x: Input,
    weights: Option<PyReadonlyArray1<f64>>,
) -> PyResult<()> {
    let (rows, weights) = (x.rows()?, weights.as_ref().map(flat).transpose()?);
    let counts = |&row: &usize| weights.is_none_or(|weights| weights[row] > 0.0);
    py.detach(|| guarded(|| rows.require_finite("X", (0..rows.n_rows()).filter(counts))))
}
