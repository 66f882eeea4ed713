//! The steps of a distributed fit, for `optimized_rf.dask` to schedule.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use pythonize::depythonize;

use super::call::Call;
use super::errors::guarded;
use super::examples::TargetArrays;
use super::fit::PyFit;
use super::frame::Table;
use super::parameters;
use super::pickle::{Reduced, reduce};
use crate::estimator::distributed::{self, Checkpoint, Round, Survey, Totals};
use crate::random::Seed;
use crate::storage;

/// Where training stands: all that travels between workers. It never changes.
#[pyclass(name = "Checkpoint", module = "optimized_rf._core", frozen)]
pub(super) struct PyCheckpoint(Checkpoint);

#[pymethods]
impl PyCheckpoint {
    /// The start of the rounds on a table of this `size`, from the fit to its sample.
    #[new]
    fn new(
        pilot: &PyFit,
        survey: Option<&PySurvey>,
        size: &Bound<PyDict>,
        has_validation: bool,
        call: Call,
    ) -> PyResult<Self> {
        let (survey, size) = (survey.map(|own| own.0.clone()), depythonize(size)?);
        let survey = survey.unwrap_or_default();
        call.run(|context| Checkpoint::new(&pilot.fit, survey, size, has_validation, context))
            .map(Self)
    }

    /// One pass over a partition, which is the `span` of the whole run. Also returns its loss.
    fn train(
        &self,
        x: Table,
        targets: TargetArrays,
        span: [f64; 2],
        shares: Vec<f64>,
        seed: u64,
        call: Call,
    ) -> PyResult<(Self, Option<f64>)> {
        let (frame, targets) = (x.frame()?, targets.view()?);
        let round = Round { span, shares: &shares, seed: Seed(seed) };
        let (result, loss) =
            call.run(|context| self.0.clone().train(&frame, &targets, &round, context))?;
        Ok((Self(result), loss))
    }

    /// Joins `other`, which has a `share` of the two's weight.
    fn merge(&self, py: Python, other: &Self, share: f64) -> PyResult<Self> {
        py.detach(|| guarded(|| self.0.clone().merge(&other.0, share))).map(Self)
    }

    /// The next round's start, a `share` of the way from this round's `start` to this result.
    fn advance(&self, py: Python, start: &Self, share: f64) -> PyResult<Self> {
        py.detach(|| guarded(|| self.0.clone().advance(&start.0, share))).map(Self)
    }

    /// The fit that takes the place of `pilot`. `x` is a uniform draw from the table.
    fn finish(
        &self,
        pilot: &PyFit,
        x: Table,
        targets: TargetArrays,
        totals: &Bound<PyDict>,
        call: Call,
    ) -> PyResult<PyFit> {
        let (frame, targets) = (x.frame()?, targets.view()?);
        let totals: Totals = depythonize(totals)?;
        call.run(|context| self.0.clone().finish(&pilot.fit, &frame, &targets, totals, context))
            .map(PyFit::from)
    }

    #[staticmethod]
    fn from_bytes(stored: &[u8]) -> PyResult<Self> {
        let checkpoint: Checkpoint = storage::from_bytes(stored)?;
        checkpoint.validate()?;
        Ok(Self(checkpoint))
    }

    fn __reduce__<'py>(slf: &Bound<'py, Self>) -> PyResult<Reduced<'py>> {
        reduce(slf, &slf.get().0)
    }

    /// Roughly, for the scheduler, which places tasks by the sizes of their inputs.
    fn __sizeof__(&self) -> usize {
        self.0.bytes()
    }
}

/// What some partitions hold that the fit to the sample has no place for.
#[pyclass(name = "Survey", module = "optimized_rf._core", frozen)]
pub(super) struct PySurvey(Survey);

#[pymethods]
impl PySurvey {
    #[new]
    fn new(pilot: &PyFit, x: Table, targets: TargetArrays, call: Call) -> PyResult<Self> {
        let (frame, targets) = (x.frame()?, targets.view()?);
        call.run(|context| Survey::new(&pilot.fit, &frame, &targets, context)).map(Self)
    }

    fn merge(&self, py: Python, other: &Self) -> Self {
        Self(py.detach(|| self.0.clone().merge(&other.0)))
    }

    #[staticmethod]
    fn from_bytes(stored: &[u8]) -> PyResult<Self> {
        Ok(Self(storage::from_bytes(stored)?))
    }

    fn __reduce__<'py>(slf: &Bound<'py, Self>) -> PyResult<Reduced<'py>> {
        reduce(slf, &slf.get().0)
    }
}

/// The rows of the `sample` of a table of `n_rows` that its partition `own` lacks, and the weight
/// that each gets.
#[pyfunction]
pub(super) fn top_up<'py>(
    py: Python<'py>,
    own: TargetArrays,
    sample: TargetArrays,
    n_rows: usize,
    seed: u64,
) -> PyResult<(Bound<'py, PyArray1<u32>>, f64)> {
    let (own, sample) = (own.view()?, sample.view()?);
    let rows = py.detach(|| guarded(|| distributed::top_up(&own, &sample, n_rows, Seed(seed))))?;
    Ok((rows.into_pyarray(py), own.unit))
}

/// The weight and the weighted mean of a partition's targets, less any codes.
#[pyfunction]
pub(super) fn target_mean(targets: TargetArrays, loss: &Bound<PyDict>) -> PyResult<(f64, f64)> {
    Ok(distributed::target_mean(&parameters::loss(loss)?, &targets.view()?)?)
}
