//! The tabular estimators' parameters, fit and prediction.

use numpy::{IntoPyArray, PyArray1, PyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::choice::choose;
use super::describe;
use super::frame::Table;
use super::loss::PyLoss;
use super::model::{Output, by_row};
use super::pickle::{Reduced, reduce};
use super::run::{run, run_sized};
use super::schema::{Values, field_values};
use super::targets::TargetArrays;
use crate::data::ColumnKind;
use crate::estimator::tabular::Purpose;
use crate::model::FACTOR_WORK;
use crate::parameters::Ablation;
use crate::{Sampler, TabularFit, TabularParameters, Warning, storage};

const SAMPLERS: [(&str, Sampler); 2] = [("leverage", Sampler::Leverage), ("plain", Sampler::Plain)];

/// A warning's words before and after its column, so that Python can put the name between them.
type Note = (String, usize, String);

fn notes(warnings: &[Warning]) -> Vec<Note> {
    warnings.iter().map(Warning::parts).collect()
}

/// A tabular estimator's parameters, and its threads.
#[pyclass(module = "optimized_rf._core", frozen)]
pub(super) struct TabularSettings {
    pub parameters: TabularParameters,
    #[pyo3(get)]
    pub threads: usize,
}

#[pymethods]
impl TabularSettings {
    #[new]
    #[pyo3(signature = (*, n_components, n_members, max_iter, sampler, seed, threads, loss=None))]
    fn new(
        n_components: Option<usize>,
        n_members: Option<usize>,
        max_iter: Option<usize>,
        sampler: &str,
        seed: u64,
        threads: usize,
        loss: Option<PyLoss>,
    ) -> PyResult<Self> {
        let loss = loss.unwrap_or_default().0;
        let (sampler, rest) = (choose("sampler", sampler, &SAMPLERS)?, Default::default());
        let parameters =
            TabularParameters { n_components, n_members, max_iter, sampler, seed, loss, ..rest };
        // Before the table is read, which can take a while.
        parameters.validate()?;
        Ok(Self { parameters, threads })
    }

    /// The same, with what is said of each column.
    #[pyo3(signature = (*, categorical, text, time_column, monotonic))]
    fn with_columns(
        &self,
        categorical: Vec<bool>,
        text: Option<Vec<bool>>,
        time_column: Option<usize>,
        monotonic: Vec<i8>,
    ) -> Self {
        let rest = self.parameters.clone();
        Self {
            parameters: TabularParameters { categorical, text, time_column, monotonic, ..rest },
            ..*self
        }
    }

    #[getter]
    fn loss(&self) -> PyLoss {
        PyLoss(self.parameters.loss.clone())
    }

    #[getter]
    fn time_column(&self) -> Option<usize> {
        self.parameters.time_column
    }

    /// The same, less some parts of the model.
    #[pyo3(signature = (*, curves, additive))]
    fn without(&self, curves: bool, additive: bool) -> Self {
        let ablation = Ablation { curves, additive };
        Self { parameters: TabularParameters { ablation, ..self.parameters.clone() }, ..*self }
    }

    /// The estimator's parameters that stand for these. Python draws other seeds than Rust does.
    fn to_parameters<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (given, parameters) = (&self.parameters, PyDict::new(py));
        parameters.set_item("n_components", given.n_components)?;
        parameters.set_item("n_members", given.n_members)?;
        parameters.set_item("max_iter", given.max_iter)?;
        parameters.set_item("random_state", given.seed as u32)?;
        if let Some((name, _)) = SAMPLERS.iter().find(|(_, sampler)| *sampler == given.sampler) {
            parameters.set_item("sampler", name)?;
        }
        if !given.categorical.is_empty() {
            parameters.set_item("categorical_features", &given.categorical)?;
        }
        if !given.monotonic.is_empty() {
            parameters.set_item("monotonic_cst", &given.monotonic)?;
        }
        given.text.iter().try_for_each(|text| parameters.set_item("text_features", text))?;
        parameters.set_item("time_column", given.time_column)?;
        Ok(parameters)
    }
}

/// A fitted tabular model, and how it came about. It never changes.
#[pyclass(name = "TabularFit", module = "optimized_rf._core", frozen)]
pub(super) struct PyTabularFit {
    pub fit: TabularFit,
    /// Whether every column is read as a number.
    #[pyo3(get)]
    is_numeric: bool,
}

impl From<TabularFit> for PyTabularFit {
    fn from(fit: TabularFit) -> Self {
        let is_number =
            |kind: &ColumnKind| !matches!(kind, ColumnKind::Category { .. } | ColumnKind::Date(_));
        Self { is_numeric: fit.model.encoder.schema.columns().iter().all(is_number), fit }
    }
}

#[pymethods]
impl PyTabularFit {
    /// The `output` for the rows `x`, and any warnings. `threads` is called only where more than
    /// one could help.
    fn predict<'py>(
        &self,
        py: Python<'py>,
        x: Table,
        output: Output,
        threads: &Bound<PyAny>,
    ) -> PyResult<(Bound<'py, PyAny>, Vec<Note>)> {
        let (model, frame, threads) = (&self.fit.model, x.frame()?, || threads.call0()?.extract());
        let work = frame.n_rows().saturating_mul(model.work());
        let result = if output == Output::Prediction && model.n_classes() > 0 {
            let places = run_sized(py, work, threads, |context| model.predict(&frame, context))?;
            places.into_pyarray(py).into_any()
        } else {
            let values = run_sized(py, work, threads, |context| match output {
                Output::Prediction | Output::Scores => model.decision_function(&frame, context),
                Output::Probabilities => model.predict_proba(&frame, context),
                Output::LogProbabilities => model.predict_log_proba(&frame, context),
            })?;
            by_row(py, values, frame.n_rows())
        };
        Ok((result, notes(&model.warnings(&frame)?)))
    }

    /// Each column's Shapley value in each score of the rows `x`, and any warnings.
    fn contributions<'py>(
        &self,
        py: Python<'py>,
        x: Table,
        background: Option<Table>,
        threads: usize,
    ) -> PyResult<(Bound<'py, numpy::PyArray3<f64>>, Vec<Note>)> {
        let (frame, background) = (x.frame()?, background.as_ref().map(Table::frame).transpose()?);
        let n_rows = frame.n_rows() + background.as_ref().map_or(0, |frame| frame.n_rows());
        let work = n_rows.saturating_mul(FACTOR_WORK / 4 * self.fit.model.work());
        let job = |context: &_| self.fit.contributions(&frame, background.as_ref(), context);
        let values = run_sized(py, work, || Ok(threads), job)?.into_pyarray(py);
        Ok((values, notes(&self.fit.model.warnings(&frame)?)))
    }

    /// Each column's kind, and a note on how it is read.
    #[getter]
    fn columns(&self) -> Vec<(&'static str, String)> {
        self.fit.model.columns().into_iter().map(|report| (report.kind, report.note)).collect()
    }

    /// `None` for a classifier.
    #[getter]
    fn loss(&self) -> Option<PyLoss> {
        self.fit.state.objective.loss().cloned().map(PyLoss)
    }

    /// What the training curve shows.
    #[getter]
    fn loss_name(&self) -> &'static str {
        self.fit.state.objective.names().loss
    }

    /// Each field's values in `x`.
    fn read_fields<'py>(&self, py: Python<'py>, x: Table) -> PyResult<Vec<Values<'py>>> {
        field_values(py, &self.fit.model.encoder.schema, &x.frame()?)
    }

    fn describe<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        describe::model(py, &self.fit.model)
    }

    #[getter]
    fn training_warnings(&self) -> Vec<Note> {
        notes(&self.fit.model.training_warnings())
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
    fn n_members(&self) -> usize {
        self.fit.model.ensemble().members.len()
    }

    /// Every member has as many.
    #[getter]
    fn n_components(&self) -> usize {
        let ensemble = self.fit.model.ensemble();
        let n_terms = ensemble.members.first().map_or(0, |member| member.coefficients.len());
        n_terms / (2 * ensemble.intercept.len())
    }

    #[getter]
    fn passes(&self) -> usize {
        self.fit.passes
    }

    #[getter]
    fn importances<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_slice(py, &self.fit.importances)
    }

    #[getter]
    fn curve<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray2<f64>> {
        super::arrays::matrix(py, self.fit.curve.concat(), 2)
    }

    #[getter]
    fn search_results<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        describe::trials(py, &self.fit.trials, self.fit.state.objective.names())
    }

    fn to_bytes(&self) -> PyResult<Vec<u8>> {
        Ok(storage::to_bytes(&self.fit)?)
    }

    #[staticmethod]
    fn from_bytes(stored: &[u8]) -> PyResult<Self> {
        let fit: TabularFit = storage::from_bytes(stored)?;
        fit.validate()?;
        Ok(fit.into())
    }

    fn __reduce__<'py>(slf: &Bound<'py, Self>) -> PyResult<Reduced<'py>> {
        reduce(slf, &slf.get().fit)
    }
}

/// Fits a tabular model, or starts a `stream` from its first batch. A `pilot` is not pruned, since
/// a distributed fit goes on from it.
#[pyfunction]
#[pyo3(signature = (
    x, targets, settings, *, validation=None, stream=false, pilot=false, watcher=None
))]
#[allow(clippy::too_many_arguments, reason = "they are keywords")]
pub(super) fn fit_tabular(
    py: Python,
    x: Table,
    targets: TargetArrays,
    settings: &TabularSettings,
    validation: Option<(Table, TargetArrays)>,
    stream: bool,
    pilot: bool,
    watcher: Option<Py<PyAny>>,
) -> PyResult<PyTabularFit> {
    let (frame, targets, parameters) = (x.frame()?, targets.view()?, &settings.parameters);
    let validation = validation
        .as_ref()
        .map(|(x, targets)| PyResult::Ok((x.frame()?, targets.view()?)))
        .transpose()?;
    let validation = validation.as_ref().map(|(frame, targets)| (frame, targets));
    let purpose = if pilot { Purpose::Pilot } else { Purpose::Whole };
    let job = |context: &_| match stream {
        true => parameters.start_stream(&frame, &targets, context),
        false => parameters.fit_for(purpose, &frame, &targets, validation, context),
    };
    Ok(run(py, settings.threads, watcher.as_ref(), job)?.into())
}

/// `fit` after one more batch.
#[pyfunction]
#[pyo3(signature = (fit, x, targets, settings, *, watcher=None))]
pub(super) fn partial_fit_tabular(
    py: Python,
    fit: &PyTabularFit,
    x: Table,
    targets: TargetArrays,
    settings: &TabularSettings,
    watcher: Option<Py<PyAny>>,
) -> PyResult<PyTabularFit> {
    let (frame, targets) = (x.frame()?, targets.view()?);
    let job = |context: &_| settings.parameters.updated(&fit.fit, &frame, &targets, context);
    Ok(run(py, settings.threads, watcher.as_ref(), job)?.0.into())
}
