//! A schema on its own, which shows how a table is read.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use pythonize::pythonize;

use super::call::Call;
use super::frame::Table;
use crate::Warning;
use crate::data::{Frame, Schema};
use crate::encode::describe::describe_fields;

/// Each field's values in `frame`.
pub(super) fn values<'py>(
    schema: &Schema,
    frame: &Frame,
    call: &Call<'py>,
) -> PyResult<Vec<Bound<'py, PyArray1<f64>>>> {
    let values = call.run(|context| {
        let reader = schema.reader(frame)?;
        context.map(0..schema.fields().len(), |field| {
            let mut values = vec![0.0; reader.n_rows()];
            reader.read_span(field, 0..values.len(), &mut values).map(|()| values)
        })
    })?;
    Ok(values.into_iter().map(|values| values.into_pyarray(call.py())).collect())
}

/// Learns a schema from `training`, and gives its `fields`, their `values` in `x`, and the
/// `warnings` of both. The tests of the rules for cells need no model this way.
#[pyfunction]
pub(super) fn read_fields<'py>(
    training: Table,
    categorical: Vec<bool>,
    x: Table,
    call: Call<'py>,
) -> PyResult<Bound<'py, PyDict>> {
    let (training, frame) = (training.frame()?, x.frame()?);
    let (schema, warnings) = call.run(|context| {
        let ids: Vec<u32> = (0..training.n_rows() as u32).collect();
        let schema =
            Schema::learn(&training, &ids, &|j| categorical.get(j) == Some(&true), context)?;
        let warnings = [schema.training_warnings(), schema.warnings(&frame)?].concat();
        Ok((schema, warnings))
    })?;
    let found = PyDict::new(call.py());
    found.set_item("fields", pythonize(call.py(), &describe_fields(&schema))?)?;
    found.set_item("values", values(&schema, &frame, &call)?)?;
    found.set_item("warnings", Vec::from_iter(warnings.iter().map(Warning::to_string)))?;
    Ok(found)
}
