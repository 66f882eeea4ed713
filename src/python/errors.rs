//! Every Rust failure as an ordinary Python exception.

use std::panic::{AssertUnwindSafe, catch_unwind};

use pyo3::exceptions::{
    PyKeyboardInterrupt, PyMemoryError, PyOSError, PyRuntimeError, PyValueError,
};
use pyo3::prelude::*;

use crate::Error;

pyo3::create_exception!(
    optimized_rf._core,
    ColumnError,
    PyValueError,
    "A column cannot be used. The message is f'{problem} in column {column}{detail}'."
);

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        match error {
            Error::Memory { .. } => PyMemoryError::new_err(message),
            Error::Interrupted => PyKeyboardInterrupt::new_err(()),
            // Python chooses the subclass, such as `FileNotFoundError`, by the code.
            Error::File { path, code: Some(code), reason } if cfg!(unix) => {
                let reason = reason.replace(&format!(" (os error {code})"), "");
                PyOSError::new_err((code, reason, path.into_os_string()))
            }
            Error::File { .. } => PyOSError::new_err(message),
            Error::Value { input, problem, row, column, advice } => {
                let detail = format!(" (first at row {row}); {advice}");
                column_error(message, &format!("{input} has {problem}"), column, Some(row), &detail)
            }
            Error::Column { problem, column, row, detail } => {
                column_error(message, &problem, column, row, &detail)
            }
            _ => PyValueError::new_err(message),
        }
    }
}

/// Carries the parts of its message, so that Python can put the column's name in it.
fn column_error(
    message: String,
    problem: &str,
    column: usize,
    row: Option<usize>,
    detail: &str,
) -> PyErr {
    let error = ColumnError::new_err(message);
    let described = Python::attach(|py| {
        let exception = error.value(py);
        exception.setattr("problem", problem)?;
        exception.setattr("column", column)?;
        exception.setattr("row", row)?;
        exception.setattr("detail", detail)
    });
    described.err().unwrap_or(error)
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
