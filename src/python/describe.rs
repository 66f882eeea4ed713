//! A tabular model, and its search, as dictionaries of plain values.

use numpy::ndarray::{Array2, ShapeBuilder};
use numpy::{IntoPyArray, PyArray1, PyArray2};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};

use super::arrays::matrix;
use super::search::put;
use crate::TabularModel;
use crate::encode::{Grid, Maps};
use crate::model::Member;
use crate::objective::Names;
use crate::search::tabular::{MapKind, TabularTrial};

/// Each field's table, with a row for each slot of its grid.
fn tables<'py>(py: Python<'py>, maps: &Maps, grids: &[Grid]) -> Vec<Bound<'py, PyArray2<f32>>> {
    let table = |values: &[f32], shape| Array2::from_shape_vec(shape, values.to_vec());
    (maps.fields(grids).map(|map| table(map.table, (grids[map.field].n_slots, map.width))))
        .map(|table| table.expect("a table has whole rows").into_pyarray(py))
        .collect()
}

fn member<'py>(
    py: Python<'py>,
    member: &Member,
    grids: &[Grid],
    n_outputs: usize,
) -> PyResult<Bound<'py, PyDict>> {
    let (described, n_components) = (PyDict::new(py), member.coefficients.len() / (2 * n_outputs));
    let shape = (n_components, member.maps.width()).f();
    let frequencies = Array2::from_shape_vec(shape, member.frequencies.clone())
        .expect("a member's frequencies match its maps");
    described.set_item("tables", tables(py, &member.maps, grids))?;
    described.set_item("frequencies", frequencies.into_pyarray(py))?;
    described
        .set_item("coefficients", matrix(py, member.coefficients.clone(), 2 * n_components))?;
    Ok(described)
}

pub(super) fn model<'py>(py: Python<'py>, model: &TabularModel) -> PyResult<Bound<'py, PyDict>> {
    let (ensemble, grids) = (model.ensemble(), &model.encoder.grids);
    let described = super::schema::describe(py, &model.encoder.schema)?;
    let fields = described.as_any().get_item("fields")?.cast_into::<PyList>()?;
    for ((field, grid), additive) in
        fields.iter().zip(grids).zip(tables(py, &ensemble.additive, grids))
    {
        field.set_item("knots", PyArray1::from_slice(py, &grid.knots))?;
        field.set_item("missing", grid.missing)?;
        field.set_item("additive", additive)?;
    }
    let n_outputs = ensemble.intercept.len();
    let members = ensemble.members.iter().map(|each| member(py, each, grids, n_outputs));
    described.set_item("members", members.collect::<PyResult<Vec<_>>>()?)?;
    described.set_item("intercept", PyArray1::from_slice(py, &ensemble.intercept))?;
    let (link, temperature, (offset, scale)) =
        (model.link.name(), model.link.temperature(), model.link.units());
    let [low, high] = model.bounds.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
    described.set_item("link", link)?;
    described.set_item("temperature", temperature)?;
    described.set_item("offset", offset)?;
    described.set_item("scale", scale)?;
    described.set_item("low", low)?;
    described.set_item("high", high)?;
    Ok(described)
}

/// The table `search_results_`.
pub(super) fn trials<'py>(
    py: Python<'py>,
    trials: &[TabularTrial],
    names: Names,
) -> PyResult<Bound<'py, PyDict>> {
    let maps = trials.iter().map(|trial| match trial.maps {
        MapKind::Fixed => "fixed",
        MapKind::Whitened => "whitened",
        MapKind::Learned => "learned",
    });
    let maps = py.import("numpy")?.call_method1("array", (maps.collect::<Vec<_>>(), "U8"))?;
    let table = PyDict::new(py);
    table.set_item("maps", maps)?;
    put(&table, trials, "flexibility", |trial| trial.flexibility as i32)?;
    put(&table, trials, "n_components", |trial| trial.n_components as i32)?;
    if trials.iter().any(|trial| trial.n_fields > 0) {
        put(&table, trials, "n_fields", |trial| trial.n_fields as i32)?;
    }
    put(&table, trials, "n_iter", |trial| trial.passes)?;
    put(&table, trials, names.metric, |trial| trial.metric)?;
    put(&table, trials, names.error, |trial| trial.error)?;
    put(&table, trials, "n_members", |trial| trial.n_members as i32)?;
    put(&table, trials, "chosen", |trial| trial.n_members > 0)?;
    Ok(table)
}
