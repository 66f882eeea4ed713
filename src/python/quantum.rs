//! The simulated circuit on its own, as the fields of `quantum.Outcome` and `quantum.Estimate`.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};
use pythonize::{depythonize, pythonize};

use super::arrays::{flat, matrix};
use super::call::Call;
use super::errors::guarded;
use super::parameters::{self, setting};
use crate::quantum::{Program, Stage};

/// Runs the circuit on the row-major rows of `x`. Arrays over the grid come back flat.
#[pyfunction]
pub(super) fn simulate<'py>(
    simulator: &Bound<PyAny>,
    x: PyReadonlyArray2<f64>,
    gamma: Vec<f64>,
    alpha: &Bound<PyAny>,
    call: Call<'py>,
) -> PyResult<Bound<'py, PyDict>> {
    let (points, weights) = (flat(&x)?, vec![1.0; x.shape()[0]]);
    let (simulator, alpha) = (parameters::simulator(simulator)?, setting("alpha", alpha)?);
    let (simulated, outcome) = call.run(|context| {
        let outcome = simulator.run(points, &weights, &gamma, alpha, context)?;
        Ok((outcome.stages(), outcome))
    })?;
    let py = call.py();
    let fields = pythonize(py, &outcome.resources)?.cast_into::<PyDict>()?;
    let stages = PyDict::new(py);
    for Stage { name, first, second } in simulated {
        stages.set_item(name, (first.into_pyarray(py), second.into_pyarray(py)))?;
    }
    let axes = outcome.frequencies().into_iter().map(|axis| axis.into_pyarray(py));
    fields.set_item("frequencies", PyTuple::new(py, axes)?)?;
    fields.set_item("positions", matrix(py, outcome.positions(), gamma.len()))?;
    fields.set_item("stages", stages)?;
    fields.set_item("probabilities", PyArray1::from_slice(py, &outcome.probabilities))?;
    fields.set_item("spectrum", PyArray1::from_slice(py, &outcome.tau))?;
    fields.set_item("polynomial", PyArray1::from_slice(py, &outcome.circuit.polynomial))?;
    fields.set_item("phases", PyArray1::from_slice(py, &outcome.circuit.phases))?;
    fields.set_item("_program", pythonize(py, &outcome.program)?)?;
    Ok(fields)
}

/// One pass of a simulated circuit in OpenQASM 2.0.
#[pyfunction]
pub(super) fn qasm(py: Python, program: &Bound<PyDict>) -> PyResult<String> {
    let program: Program = depythonize(program)?;
    py.detach(|| guarded(|| program.to_qasm()))
}

/// What the circuit needs for `n_samples` rows whose columns span `extents`.
#[pyfunction]
pub(super) fn estimate<'py>(
    simulator: &Bound<'py, PyAny>,
    n_samples: &Bound<PyAny>,
    extents: &Bound<PyAny>,
    gamma: Vec<f64>,
    alpha: &Bound<PyAny>,
    degrees_of_freedom: &Bound<PyAny>,
) -> PyResult<Bound<'py, PyAny>> {
    let (py, simulator) = (simulator.py(), parameters::simulator(simulator)?);
    let extents: Vec<f64> = setting("extents", extents)?;
    let (n_rows, alpha) = (setting("n_samples", n_samples)?, setting("alpha", alpha)?);
    let freedom = setting("degrees_of_freedom", degrees_of_freedom)?;
    let estimate = guarded(|| simulator.estimate(n_rows, &extents, &gamma, alpha, freedom))?;
    Ok(pythonize(py, &estimate)?)
}
