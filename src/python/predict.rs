//! Prediction, kept short enough that one row takes microseconds.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use super::arrays::{Input, ModelArrays, matrix};
use super::run::run_sized;

/// The result of the classifier's `method` on `x`.
///
/// Returns `None` where `x` is not a matrix that can be read in place, has no rows or has the
/// wrong width, so that the caller can try a plain array at once and validate only if need be.
#[pyfunction]
pub(super) fn predict<'py>(
    estimator: &Bound<'py, PyAny>,
    x: &Bound<'py, PyAny>,
    method: &str,
) -> PyResult<Option<Bound<'py, PyAny>>> {
    let (py, arrays) = (estimator.py(), ModelArrays::new(estimator)?);
    let model = arrays.model()?;
    let Some(input) = Input::borrow(x) else { return Ok(None) };
    if !input.has_rows_of(model.feature_map().center().len()) {
        return Ok(None);
    }
    let rows = input.rows()?;
    let work =
        rows.n_rows().saturating_mul(model.feature_map().work(&rows, model.intercept().len()));
    let threads = || estimator.call_method0(pyo3::intern!(py, "_threads"))?.extract();
    if method == "predict" {
        let classes = run_sized(py, work, threads, |context| model.predict(&rows, context))?;
        return Ok(Some(
            PyArray1::from_iter(py, classes.iter().map(|&class| class as isize)).into_any(),
        ));
    }
    let values = run_sized(py, work, threads, |context| match method {
        "predict_proba" => model.predict_proba(&rows, context),
        "predict_log_proba" => model.predict_log_proba(&rows, context),
        _ => model.decision_function(&rows, context),
    })?;
    Ok(Some(match values.len() / rows.n_rows() {
        1 => values.into_pyarray(py).into_any(),
        width => matrix(py, values, width).into_any(),
    }))
}
