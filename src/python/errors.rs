//! Every Rust failure as an ordinary Python exception.

use std::panic::{AssertUnwindSafe, catch_unwind};

use pyo3::exceptions::{
    PyKeyboardInterrupt, PyMemoryError, PyOSError, PyRuntimeError, PyValueError,
};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use pythonize::{depythonize, pythonize};

use crate::{Diagnostic, Error};

pyo3::create_exception!(
    optimized_rf._core,
    InputError,
    PyValueError,
    "An argument cannot be used. Its attributes `argument`, `column` and `row` say where."
);

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        match error {
            Error::Memory { .. } => PyMemoryError::new_err(message),
            Error::Interrupted => PyKeyboardInterrupt::new_err(()),
            // Python chooses the subclass, such as `FileNotFoundError`, by the code.
            Error::File { path, code: Some(code), .. } if cfg!(unix) => {
                let reason = Python::attach(|py| {
                    py.import("os")?.call_method1("strerror", (code,))?.extract::<String>()
                });
                PyOSError::new_err((code, reason.unwrap_or(message), path.into_os_string()))
            }
            Error::File { .. } => PyOSError::new_err(message),
            Error::Input(diagnostic) => input_error(message, &diagnostic),
            _ => PyValueError::new_err(message),
        }
    }
}

/// Has the diagnostic's fields as its attributes.
fn input_error(message: String, diagnostic: &Diagnostic) -> PyErr {
    let error = InputError::new_err(message);
    let described = Python::attach(|py| {
        let attributes = error.value(py).getattr("__dict__")?;
        attributes.call_method1("update", (pythonize(py, diagnostic)?,)).map(drop)
    });
    described.err().unwrap_or(error)
}

/// The message for the `fields` of a [`Diagnostic`], and any of [`Naming`](crate::error::Naming).
#[pyfunction]
pub(super) fn word(fields: &Bound<PyDict>) -> PyResult<String> {
    Ok(depythonize::<Diagnostic>(fields)?.word(&depythonize(fields)?))
}

/// Runs `job`. A panic becomes a `RuntimeError`, since `except Exception` misses PyO3's own
/// `PanicException`.
pub(super) fn guarded<T>(job: impl FnOnce() -> crate::Result<T>) -> PyResult<T> {
    match catch_unwind(AssertUnwindSafe(job)) {
        Ok(result) => Ok(result?),
        Err(panic) => {
            let message = panic
                .downcast_ref::<String>()
                .map(String::as_str)
                .or(panic.downcast_ref::<&str>().copied());
            Err(PyRuntimeError::new_err(format!(
                "internal error in optimized-rf, please report it: {}",
                message.unwrap_or("no message")
            )))
        }
    }
}
