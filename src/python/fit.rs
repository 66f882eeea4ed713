//! The one class that owns a fit. It never changes: training returns a new one, so a failure
//! leaves the estimator whole.

use numpy::{IntoPyArray, PyArray1, PyArray3};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::PyDict;
use pythonize::{depythonize, pythonize};

use super::arrays::{Input, matrix};
use super::call::Call;
use super::examples::ExampleArrays;
use super::frame::Table;
use super::pickle::{Reduced, reduce};
use super::{attributes, parameters};
use crate::estimator::distributed::RoundPlan;
use crate::model::FACTOR_WORK;
use crate::objective::probability::winner;
use crate::{Context, Fit, Frame, Loss, storage};

/// What a prediction gives.
#[pyclass(module = "optimized_rf._core", frozen, eq, hash, from_py_object)]
#[pyo3(rename_all = "SCREAMING_SNAKE_CASE")]
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Output {
    /// The place of each row's class among the classes, or its real value.
    Prediction,
    Scores,
    Probabilities,
    LogProbabilities,
}

/// A fitted classifier or regressor, how it came about, and what it needs to learn more.
#[pyclass(name = "Fit", module = "optimized_rf._core", frozen)]
pub(super) struct PyFit {
    pub fit: Fit,
    /// Whether every column is read as a number.
    #[pyo3(get)]
    is_numeric: bool,
    attributes: PyOnceLock<Py<PyDict>>,
}

impl From<Fit> for PyFit {
    fn from(fit: Fit) -> Self {
        Self { is_numeric: fit.model.encoder.is_numeric(), fit, attributes: PyOnceLock::new() }
    }
}

#[pymethods]
impl PyFit {
    #[staticmethod]
    fn train(examples: ExampleArrays, parameters: &Bound<PyDict>, call: Call) -> PyResult<Self> {
        let (parameters, examples) = (parameters::read(parameters)?, examples.view()?);
        call.run(|context| parameters.fit(&examples, context)).map(Self::from)
    }

    /// The fit to the sample of a table of this `size`, which a distributed fit goes on from.
    #[staticmethod]
    fn train_pilot(
        examples: ExampleArrays,
        parameters: &Bound<PyDict>,
        size: &Bound<PyDict>,
        call: Call,
    ) -> PyResult<Self> {
        let (parameters, examples) = (parameters::read(parameters)?, examples.view()?);
        let size = depythonize(size)?;
        call.run(|context| parameters.fit_pilot(&examples, size, context)).map(Self::from)
    }

    #[staticmethod]
    fn start_stream(
        examples: ExampleArrays,
        parameters: &Bound<PyDict>,
        call: Call,
    ) -> PyResult<Self> {
        let (parameters, examples) = (parameters::read(parameters)?, examples.view()?);
        call.run(|context| parameters.start_stream(&examples, context)).map(Self::from)
    }

    /// This fit after one more batch.
    fn updated(
        &self,
        examples: ExampleArrays,
        parameters: &Bound<PyDict>,
        call: Call,
    ) -> PyResult<Self> {
        let (parameters, examples) = (parameters::read(parameters)?, examples.view()?);
        let (fit, _) = call.run(|context| parameters.updated(&self.fit, &examples, context))?;
        Ok(fit.into())
    }

    /// For a pilot: the rounds' `n_passes`, their `solver`, and whether each `shuffles`.
    fn plan_rounds<'py>(&self, size: &Bound<'py, PyDict>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize(size.py(), &RoundPlan::new(&self.fit, depythonize(size)?))?)
    }

    /// Whether `x` is a matrix that needs no conversion, with some rows of the right width.
    fn reads_in_place(&self, x: &Bound<PyAny>) -> bool {
        Input::borrow(x).is_some_and(|input| input.has_rows_of(self.n_columns()))
    }

    /// The `output` for the rows `x`: a vector where each row has one value, or else a matrix.
    fn predict<'py>(
        &self,
        x: Table,
        output: Output,
        call: Call<'py>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (py, model, frame) = (call.py(), &self.fit.model, x.frame()?);
        let work = frame.n_rows().saturating_mul(model.work(&frame));
        if output == Output::Prediction && model.n_classes() > 0 {
            // The threads write NumPy's own index type, which leaves no serial pass to convert it.
            let finish = |scores: &[f32], out: &mut [isize]| out[0] = winner(scores) as isize;
            let places = call.run_sized(work, |context| {
                self.warn_of(&frame, context)?;
                model.scan(&frame, 1, context, finish)
            })?;
            return Ok(places.into_pyarray(py).into_any());
        }
        let values = call.run_sized(work, |context| {
            self.warn_of(&frame, context)?;
            match output {
                Output::Prediction | Output::Scores => model.decision_function(&frame, context),
                Output::Probabilities => model.predict_proba(&frame, context),
                Output::LogProbabilities => model.predict_log_proba(&frame, context),
            }
        })?;
        Ok(match values.len() / frame.n_rows().max(1) {
            0 | 1 => values.into_pyarray(py).into_any(),
            width => matrix(py, values, width).into_any(),
        })
    }

    /// Each column's Shapley value in each score of the rows `x`.
    fn contributions<'py>(
        &self,
        x: Table,
        background: Option<Table>,
        call: Call<'py>,
    ) -> PyResult<Bound<'py, PyArray3<f64>>> {
        let (frame, background) = (x.frame()?, background.as_ref().map(Table::frame).transpose()?);
        let n_rows = frame.n_rows() + background.as_ref().map_or(0, Frame::n_rows);
        let work = n_rows.saturating_mul(FACTOR_WORK * self.fit.model.work(&frame));
        let values = call.run_sized(work, |context| {
            self.warn_of(&frame, context)?;
            self.fit.contributions(&frame, background.as_ref(), context)
        })?;
        Ok(values.into_pyarray(call.py()))
    }

    /// For each column, the mean change in the answer when it takes the previous row's value.
    fn relevance<'py>(&self, x: Table, call: Call<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let frame = x.frame()?;
        let relevance = call.run(|context| {
            self.warn_of(&frame, context)?;
            self.fit.model.relevance(&frame, context)
        })?;
        Ok(relevance.into_pyarray(call.py()))
    }

    /// Each field's values in `x`. A kernel model has no fields but its columns.
    fn read_fields<'py>(
        &self,
        x: Table,
        call: Call<'py>,
    ) -> PyResult<Vec<Bound<'py, PyArray1<f64>>>> {
        let schema = self.fit.model.encoder.schema();
        schema.map_or(Ok(Vec::new()), |schema| super::schema::values(schema, &x.frame()?, &call))
    }

    /// The whole model as plain values, for `_description.py`.
    fn describe<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize(py, &self.fit.model.describe())?)
    }

    /// The estimator's fitted attributes.
    #[getter]
    fn attributes(&self, py: Python) -> PyResult<&Py<PyDict>> {
        self.attributes.get_or_try_init(py, || attributes::of_fit(py, &self.fit))
    }

    /// Each column's kind, and a note on how it is read.
    #[getter]
    fn columns(&self) -> Vec<(&'static str, String)> {
        self.fit.model.columns().into_iter().map(|report| (report.kind, report.note)).collect()
    }

    #[getter]
    fn family(&self) -> &'static str {
        parameters::family_name(self.fit.parameters.family)
    }

    #[getter]
    fn n_columns(&self) -> usize {
        self.fit.model.n_columns()
    }

    #[getter]
    fn n_classes(&self) -> usize {
        self.fit.model.n_classes()
    }

    #[getter]
    fn link(&self) -> &'static str {
        self.fit.model.link.name()
    }

    /// The quantiles' levels; empty for any other loss.
    #[getter]
    fn levels(&self) -> &[f64] {
        match self.fit.state.objective.loss() {
            Some(Loss::Quantile(levels)) => levels,
            _ => &[],
        }
    }

    /// What the training curve shows.
    #[getter]
    fn loss_name(&self) -> &'static str {
        let state = &self.fit.state;
        if state.is_refined() { state.objective.names().loss } else { "Mean squared error" }
    }

    fn to_bytes(&self) -> PyResult<Vec<u8>> {
        Ok(storage::to_bytes(&self.fit)?)
    }

    #[staticmethod]
    fn from_bytes(stored: &[u8]) -> PyResult<Self> {
        let fit: Fit = storage::from_bytes(stored)?;
        fit.validate()?;
        Ok(fit.into())
    }

    fn __reduce__<'py>(slf: &Bound<'py, Self>) -> PyResult<Reduced<'py>> {
        reduce(slf, &slf.get().fit)
    }
}

impl PyFit {
    /// Warns of the cells of `frame` that may be misread.
    fn warn_of(&self, frame: &Frame, context: &Context) -> crate::Result<()> {
        self.fit.model.warnings(frame)?.into_iter().for_each(|warning| context.warn(warning));
        Ok(())
    }
}
