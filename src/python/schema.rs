//! A schema on its own, which shows how a table is read.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};

use super::frame::Table;
use super::run::run;
use crate::Warning;
use crate::data::{ColumnKind, Field, FieldKind, Frame, Schema};

/// The kind of each column, and a dictionary for each field.
pub(super) fn describe<'py>(py: Python<'py>, schema: &Schema) -> PyResult<Bound<'py, PyDict>> {
    let column = |(place, kind): (usize, &ColumnKind)| {
        let column = PyDict::new(py);
        if let Some(model) = schema.text(place) {
            let text = PyDict::new(py);
            text.set_item("hashes", PyArray1::from_slice(py, &model.hashes))?;
            text.set_item("rarities", PyArray1::from_slice(py, &model.rarities))?;
            text.set_item(
                "weights",
                super::arrays::matrix(py, model.weights.clone(), model.n_scores()),
            )?;
            text.set_item("most_characters", crate::data::MOST_CHARACTERS)?;
            let mut scores = vec![0.0; model.n_scores()];
            for level in schema.levels(schema.fields_of(place).start) {
                scores.resize(scores.len() + model.n_scores(), 0.0);
                model.score(level, scores.rchunks_mut(model.n_scores()).next().unwrap_or_default());
            }
            text.set_item("level_scores", super::arrays::matrix(py, scores, model.n_scores()))?;
            column.set_item("text", text)?;
        }
        let kind = match kind {
            ColumnKind::Category { .. } => "category",
            ColumnKind::Date(_) => "date",
            _ => "number",
        };
        column.set_item("kind", kind).map(|()| column)
    };
    let field = |(place, Field { column, kind }): (usize, &Field)| {
        let (field, levels) = (PyDict::new(py), schema.levels(place));
        field.set_item("score", if let FieldKind::Text(score) = kind { *score } else { 0 })?;
        field.set_item("synonyms", schema.synonyms(place))?;
        let kind = kind.name();
        field.set_item("column", column)?;
        field.set_item("kind", kind)?;
        field.set_item("levels", PyList::new(py, levels)?).map(|()| field)
    };
    let description = PyDict::new(py);
    let columns: PyResult<Vec<_>> = schema.columns().iter().enumerate().map(column).collect();
    let fields: PyResult<Vec<_>> = schema.fields().iter().enumerate().map(field).collect();
    description.set_item("columns", columns?)?;
    description.set_item("fields", fields?)?;
    Ok(description)
}

pub(super) type Values<'py> = Bound<'py, PyArray1<f64>>;

pub(super) fn field_values<'py>(
    py: Python<'py>,
    schema: &Schema,
    frame: &Frame,
) -> PyResult<Vec<Values<'py>>> {
    let values = run(py, 1, None, |context| {
        let reader = schema.reader(frame)?;
        context.map(0..schema.fields().len(), |field| {
            let mut values = vec![0.0; reader.n_rows()];
            reader.read_span(field, 0..values.len(), &mut values).map(|()| values)
        })
    })?;
    Ok(values.into_iter().map(|values| values.into_pyarray(py)).collect())
}

/// Learns a schema from `training` and describes it, with the `values` of each field in `x` and
/// the `warnings` of both.
#[pyfunction]
pub(super) fn read_fields<'py>(
    py: Python<'py>,
    training: Table,
    categorical: Vec<bool>,
    x: Table,
) -> PyResult<Bound<'py, PyDict>> {
    let (training, frame) = (training.frame()?, x.frame()?);
    let (schema, warnings) = run(py, 1, None, |context| {
        let ids: Vec<u32> = (0..training.n_rows() as u32).collect();
        let schema =
            Schema::learn(&training, &ids, &|j| categorical.get(j) == Some(&true), context)?;
        let warnings = [schema.training_warnings(), schema.warnings(&frame)?].concat();
        Ok((schema, warnings))
    })?;
    let description = describe(py, &schema)?;
    description.set_item("values", field_values(py, &schema, &frame)?)?;
    description
        .set_item("warnings", warnings.iter().map(Warning::to_string).collect::<Vec<_>>())?;
    Ok(description)
}
