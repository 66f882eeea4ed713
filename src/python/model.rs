//! A Fourier model in an estimator's own arrays. Prediction is short enough that one row takes
//! microseconds.

use std::collections::BTreeMap;

use numpy::{
    IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods,
};
use pyo3::prelude::*;

use super::arrays::{Input, Order, fitted, flat, matrix, read};
use super::features::{MapArrays, PyFeatureMap};
use super::run::{run, run_sized};
use super::state::PyTrainingState;
use crate::estimator::fourier::TrainingState;
use crate::model::FACTOR_WORK;
use crate::objective::Link;
use crate::objective::probability::winner;
use crate::{Error, Model};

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

/// A vector where each of `n_rows` rows has one of the `values`, and otherwise a matrix.
pub(super) fn by_row(py: Python, values: Vec<f64>, n_rows: usize) -> Bound<PyAny> {
    match values.len() / n_rows.max(1) {
        0 | 1 => values.into_pyarray(py).into_any(),
        width => matrix(py, values, width).into_any(),
    }
}

/// The linear part of a model. A regressor's is in the target's unit, which f32 may not hold.
enum Terms<Matrix32, Vector32, Matrix64, Vector64> {
    Classes { coefficients: Matrix32, intercept: Vector32, temperature: f64, count: usize },
    Values { coefficients: Matrix64, intercept: Vector64, link: Link },
}

type SharedTerms =
    Terms<Py<PyArray2<f32>>, Py<PyArray1<f32>>, Py<PyArray2<f64>>, Py<PyArray1<f64>>>;
type BorrowedTerms<'py> = Terms<
    PyReadonlyArray2<'py, f32>,
    PyReadonlyArray1<'py, f32>,
    PyReadonlyArray2<'py, f64>,
    PyReadonlyArray1<'py, f64>,
>;

/// A classifier or a regressor. It shares the estimator's arrays, so an edit always counts.
#[pyclass(name = "Model", module = "optimized_rf._core", frozen)]
pub(super) struct PyModel {
    #[pyo3(get)]
    map: Py<PyFeatureMap>,
    terms: SharedTerms,
}

#[pymethods]
impl PyModel {
    #[staticmethod]
    fn classifier(
        map: Py<PyFeatureMap>,
        coefficients: &Bound<PyAny>,
        intercept: &Bound<PyAny>,
        temperature: f64,
        n_classes: usize,
    ) -> PyResult<Self> {
        let coefficients = fitted(coefficients, "fourier_coef_", Order::RowMajor)?;
        let intercept = fitted(intercept, "intercept_", Order::RowMajor)?;
        let terms = Terms::Classes { coefficients, intercept, temperature, count: n_classes };
        Ok(Self { map, terms })
    }

    #[staticmethod]
    fn regressor(
        map: Py<PyFeatureMap>,
        coefficients: &Bound<PyAny>,
        intercept: &Bound<PyAny>,
        state: &PyTrainingState,
    ) -> PyResult<Self> {
        let link = state.0.objective.link(1.0, Default::default());
        let coefficients = fitted(coefficients, "fourier_coef_", Order::RowMajor)?;
        let intercept = fitted(intercept, "intercept_", Order::RowMajor)?;
        Ok(Self { map, terms: Terms::Values { coefficients, intercept, link } })
    }

    #[getter]
    fn link(&self) -> &'static str {
        if let Terms::Values { link, .. } = self.terms { link.name() } else { "softmax" }
    }

    /// Refuses a state that does not go with this model.
    fn check_state(&self, py: Python, state: &PyTrainingState) -> PyResult<()> {
        Ok(state.0.validate(&self.arrays(py)?.view()?)?)
    }

    /// Its state, from the dictionary of arrays that a pickle of format 1 has.
    fn state_of_format_1(&self, arrays: &Bound<PyAny>) -> PyResult<PyTrainingState> {
        let py = arrays.py();
        let arrays: BTreeMap<String, Bound<PyAny>> = arrays
            .extract()
            .map_err(|_| Error::damaged("its training state is not a dictionary"))?;
        let widen = |(name, array): (String, Bound<PyAny>)| {
            let array: numpy::PyReadonlyArray1<f64> =
                read(py, &fitted(&array, &name, Order::RowMajor)?)?;
            Ok((name, flat(&array)?.to_vec()))
        };
        let arrays = arrays.into_iter().map(widen).collect::<PyResult<_>>()?;
        let state = TrainingState::from_format_1(&arrays, &self.arrays(py)?.view()?)?;
        Ok(PyTrainingState(state, Default::default()))
    }

    /// Each column's Shapley value in each score of the rows `x`.
    fn contributions<'py>(
        &self,
        py: Python<'py>,
        state: &PyTrainingState,
        x: Input,
        background: Option<Input>,
        threads: usize,
    ) -> PyResult<Bound<'py, numpy::PyArray3<f64>>> {
        let (arrays, rows) = (self.arrays(py)?, x.rows()?);
        let (model, background) =
            (arrays.view()?, background.as_ref().map(Input::rows).transpose()?);
        let n_rows = rows.n_rows() + background.map_or(0, |rows| rows.n_rows());
        let work = n_rows.saturating_mul(FACTOR_WORK * model.feature_map().frequencies().len());
        let job = |context: &_| state.0.contributions(&model, &rows, background.as_ref(), context);
        Ok(run_sized(py, work, || Ok(threads), job)?.into_pyarray(py))
    }

    #[getter]
    fn coefficients(&self) -> &Py<PyAny> {
        match &self.terms {
            Terms::Classes { coefficients, .. } => coefficients.as_any(),
            Terms::Values { coefficients, .. } => coefficients.as_any(),
        }
    }

    #[getter]
    fn intercept(&self) -> &Py<PyAny> {
        match &self.terms {
            Terms::Classes { intercept, .. } => intercept.as_any(),
            Terms::Values { intercept, .. } => intercept.as_any(),
        }
    }

    /// `None` for a regressor.
    #[getter]
    fn temperature(&self) -> Option<f64> {
        match self.terms {
            Terms::Classes { temperature, .. } => Some(temperature),
            Terms::Values { .. } => None,
        }
    }

    /// The `output` for the rows `x`. `threads` is called only where more than one could help.
    ///
    /// Returns `None` where `x` is not a matrix that can be read in place, has no rows or has the
    /// wrong width, so that the caller can try a plain array at once and validate only if need be.
    fn predict<'py>(
        &self,
        x: &Bound<'py, PyAny>,
        output: Output,
        threads: &Bound<PyAny>,
    ) -> PyResult<Option<Bound<'py, PyAny>>> {
        let py = x.py();
        let arrays = self.arrays(py)?;
        let model = arrays.view()?;
        let map = model.feature_map();
        let Some(input) = Input::borrow(x).filter(|input| input.has_rows_of(map.center().len()))
        else {
            return Ok(None);
        };
        let (rows, threads) = (input.rows()?, || threads.call0()?.extract());
        let work = rows.n_rows().saturating_mul(map.work(&rows, model.intercept().len()));
        if output == Output::Prediction && model.n_classes() > 0 {
            // The threads write NumPy's own index type, which leaves no serial pass to convert it.
            let finish = |scores: &[f32], out: &mut [isize]| out[0] = winner(scores) as isize;
            let job = |context: &_| model.scan(&rows, 1, context, finish);
            return Ok(Some(run_sized(py, work, threads, job)?.into_pyarray(py).into_any()));
        }
        let values = run_sized(py, work, threads, |context| match output {
            Output::Prediction | Output::Scores => model.decision_function(&rows, context),
            Output::Probabilities => model.predict_proba(&rows, context),
            Output::LogProbabilities => model.predict_log_proba(&rows, context),
        })?;
        Ok(Some(by_row(py, values, rows.n_rows())))
    }

    /// For each column, the mean change in the answer when it takes the previous row's value.
    fn relevance<'py>(
        &self,
        py: Python<'py>,
        x: Input,
        threads: usize,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (arrays, rows) = (self.arrays(py)?, x.rows()?);
        let model = arrays.view()?;
        Ok(run(py, threads, None, |context| model.relevance(&rows, context))?.into_pyarray(py))
    }

    /// Each column's share of the relevance, on rows that are spread as `state` says.
    fn importances<'py>(
        &self,
        py: Python<'py>,
        state: &PyTrainingState,
        threads: usize,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let arrays = self.arrays(py)?;
        let model = arrays.view()?;
        let job = |context: &_| state.0.importances(&model, context);
        Ok(run(py, threads, None, job)?.into_pyarray(py))
    }
}

impl PyModel {
    /// A copy of `model`.
    pub fn of(py: Python, model: &Model) -> PyResult<Py<Self>> {
        let width = 2 * model.feature_map().n_components();
        let terms = match (model.n_classes() == 0).then(|| model.terms()) {
            Some((coefficients, intercept)) => Terms::Values {
                coefficients: matrix(py, coefficients, width).unbind(),
                intercept: PyArray1::from_slice(py, &intercept).unbind(),
                link: model.link(),
            },
            None => Terms::Classes {
                coefficients: matrix(py, model.coefficients().to_vec(), width).unbind(),
                intercept: PyArray1::from_slice(py, model.intercept()).unbind(),
                temperature: model.temperature(),
                count: model.n_classes(),
            },
        };
        Py::new(py, Self { map: PyFeatureMap::of(py, model.feature_map())?, terms })
    }

    pub fn to_model(&self, py: Python) -> PyResult<Model<'static>> {
        Ok(self.arrays(py)?.view()?.to_owned_model())
    }

    pub fn arrays<'py>(&self, py: Python<'py>) -> PyResult<ModelArrays<'py>> {
        let terms = match &self.terms {
            Terms::Classes { coefficients, intercept, temperature, count } => Terms::Classes {
                coefficients: read(py, coefficients)?,
                intercept: read(py, intercept)?,
                temperature: *temperature,
                count: *count,
            },
            Terms::Values { coefficients, intercept, link } => Terms::Values {
                link: *link,
                coefficients: read(py, coefficients)?,
                intercept: read(py, intercept)?,
            },
        };
        Ok(ModelArrays { map: self.map.get().arrays(py)?, terms })
    }
}

/// A model's arrays, borrowed.
pub(super) struct ModelArrays<'py> {
    map: MapArrays<'py>,
    terms: BorrowedTerms<'py>,
}

impl ModelArrays<'_> {
    pub fn view(&self) -> PyResult<Model<'_>> {
        let map = self.map.view()?;
        Ok(match &self.terms {
            Terms::Classes { coefficients, intercept, temperature, count } => {
                let model = Model::new(map, flat(coefficients)?, flat(intercept)?, *temperature)?;
                let n_outputs = crate::objective::n_outputs(*count);
                if *count < 2 || [coefficients.shape()[0], intercept.len()] != [n_outputs; 2] {
                    Err(Error::damaged("classes_, fourier_coef_ and intercept_ do not match"))?;
                }
                model
            }
            Terms::Values { coefficients, intercept, link } => {
                if coefficients.shape()[0] != intercept.len() {
                    Err(Error::damaged("fourier_coef_ and intercept_ do not match"))?;
                }
                Model::from_terms(map, flat(coefficients)?, flat(intercept)?, *link)?
            }
        })
    }
}
