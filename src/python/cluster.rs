//! The steps of a distributed fit, for `optimized_rf.dask` to schedule.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use super::arrays::{Input, flat};
use super::errors::guarded;
use super::fit::PyFit;
use super::frame::Table;
use super::pickle::{Reduced, reduce};
use super::run::run;
use super::saved::Fitted;
use super::settings::Settings;
use super::tabular::PyTabularFit;
use super::targets::TargetArrays;
use crate::estimator::distributed::{Checkpoint, Round, finish};
use crate::estimator::fourier::distributed::FourierCheckpoint;
use crate::estimator::tabular::distributed::{TableSummary, TabularCheckpoint};
use crate::random::Seed;
use crate::{Error, estimator, storage};

/// Where training stands: all that travels between workers. It never changes.
#[pyclass(name = "Checkpoint", module = "optimized_rf._core", frozen)]
pub(super) struct PyCheckpoint(Checkpoint);

#[pymethods]
impl PyCheckpoint {
    /// A fit to a sample of numbers, sized for a table of `n_rows` rows whose mean weight is
    /// `unit`, and the start of its rounds.
    #[staticmethod]
    #[pyo3(signature = (x, targets, settings, *, unlabeled, validation, n_rows, unit, watcher))]
    #[allow(clippy::too_many_arguments, reason = "they are keywords")]
    fn plan(
        py: Python,
        x: Input,
        targets: TargetArrays,
        settings: &Settings,
        unlabeled: Option<Input>,
        validation: Option<(Input, TargetArrays)>,
        n_rows: usize,
        unit: f64,
        watcher: Option<Py<PyAny>>,
    ) -> PyResult<(Py<PyFit>, Self)> {
        let sample = targets.examples_with(&x, &unlabeled, &validation)?;
        let (fit, start) = run(py, settings.threads, watcher.as_ref(), |context| {
            FourierCheckpoint::new(&settings.parameters, &sample, n_rows, unit, context)
        })?;
        Ok((PyFit::of(py, fit)?, Self(Checkpoint::Fourier(start))))
    }

    /// The members of `pilot`, for a table that has `growth` times its sample's rows. With
    /// `keeps_calibration`, the rows to be predicted are unlike the table's.
    #[staticmethod]
    #[pyo3(signature = (pilot, summary, *, growth, keeps_calibration, seed))]
    fn of_members(
        py: Python,
        pilot: &PyTabularFit,
        summary: &PyTableSummary,
        growth: f32,
        keeps_calibration: bool,
        seed: u64,
    ) -> PyResult<Self> {
        let start = run(py, 1, None, |context| {
            TabularCheckpoint::new(
                &pilot.fit,
                summary.0.clone(),
                (growth, keeps_calibration),
                Seed(seed),
                context,
            )
        })?;
        Ok(Self(Checkpoint::Tabular(start)))
    }

    /// One pass over a partition, which is the `span` of the whole run. Also returns its loss.
    #[pyo3(signature = (x, targets, *, span, shares, seed, threads))]
    fn train(
        &self,
        x: Table,
        targets: TargetArrays,
        span: [f64; 2],
        shares: PyReadonlyArray1<f64>,
        seed: u64,
        threads: usize,
    ) -> PyResult<(Self, Option<f64>)> {
        let (py, frame, targets) = (shares.py(), x.frame()?, targets.view()?);
        let round = Round { span, shares: flat(&shares)?, seed: Seed(seed) };
        let train = |context: &_| self.0.clone().train(&frame, &targets, &round, context);
        run(py, threads, None, train).map(|(result, loss)| (Self(result), loss))
    }

    /// Joins `other`, which has a `share` of the two's weight.
    fn merge(&self, py: Python, other: &Self, share: f64) -> PyResult<Self> {
        py.detach(|| guarded(|| self.0.clone().merge(&other.0, share))).map(Self)
    }

    /// The next round's start, a `share` of the way from this round's `start` to this result.
    fn advance(&self, py: Python, start: &Self, share: f64) -> PyResult<Self> {
        py.detach(|| guarded(|| self.0.clone().advance(&start.0, share))).map(Self)
    }

    /// The fit that takes the place of `pilot`. `x` is a uniform draw from a table of `n_rows` rows
    /// whose targets have this `mean`; `history` is the rounds' passes and their curve.
    #[pyo3(signature = (pilot, x, targets, *, n_rows, mean, history, threads))]
    #[allow(clippy::too_many_arguments, reason = "they are keywords")]
    fn finish(
        &self,
        py: Python,
        pilot: Fitted,
        x: Table,
        targets: TargetArrays,
        n_rows: usize,
        mean: f64,
        history: (usize, Vec<[f64; 2]>),
        threads: usize,
    ) -> PyResult<Fitted> {
        let (probe, table) = ((&x.frame()?, &targets.view()?), (n_rows, mean));
        match (self.0.clone(), pilot) {
            (Checkpoint::Fourier(own), Fitted::Fourier(pilot)) => {
                let pilot = &pilot.get().to_fit(py)?;
                let job = |context: &_| {
                    finish(own, probe, table, |own, table| own.finish(pilot, table, context))
                };
                let mut fit = run(py, threads, None, job)?;
                (fit.passes, fit.curve) = history;
                PyFit::of(py, fit).map(Fitted::Fourier)
            }
            (Checkpoint::Tabular(own), Fitted::Tabular(pilot)) => {
                let pilot = &pilot.get().fit;
                let job = |context: &_| {
                    finish(own, probe, table, |own, table| own.finish(pilot, table, context))
                };
                let mut fit = run(py, threads, None, job)?;
                (fit.passes, fit.curve) = history;
                Py::new(py, PyTabularFit::from(fit)).map(Fitted::Tabular)
            }
            _ => Err(Error::mismatch().into()),
        }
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

/// What some partitions hold that a tabular model of the sample has no place for.
#[pyclass(name = "TableSummary", module = "optimized_rf._core", frozen)]
pub(super) struct PyTableSummary(TableSummary);

#[pymethods]
impl PyTableSummary {
    #[new]
    fn new(
        py: Python,
        pilot: &PyTabularFit,
        x: Table,
        targets: TargetArrays,
        time_column: Option<usize>,
    ) -> PyResult<Self> {
        let rows = (&x.frame()?, &targets.view()?);
        run(py, 1, None, |context| TableSummary::new(&pilot.fit, rows, time_column, context))
            .map(Self)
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
#[pyo3(signature = (own, sample, *, n_rows, seed))]
pub(super) fn top_up<'py>(
    py: Python<'py>,
    own: TargetArrays,
    sample: TargetArrays,
    n_rows: usize,
    seed: u64,
) -> PyResult<(Bound<'py, PyArray1<u32>>, f64)> {
    let (own, sample) = (own.view()?, sample.view()?);
    let rows =
        py.detach(|| guarded(|| estimator::top_up::top_up(&own, &sample, n_rows, Seed(seed))))?;
    Ok((rows.into_pyarray(py), own.unit))
}

/// Refuses what a fit would refuse in these rows of numbers, targets and settings.
#[pyfunction]
pub(super) fn check_partition(
    py: Python,
    x: Input,
    targets: TargetArrays,
    settings: &Settings,
) -> PyResult<()> {
    let examples = targets.examples(&x)?;
    let ids = || examples.targets.ids().into_iter().map(|row| row as usize);
    py.detach(|| {
        guarded(|| {
            settings.parameters.validate(examples.rows.n_columns())?;
            examples.rows.require_finite("X", ids())
        })
    })
}
