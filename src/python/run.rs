//! Running a job without the GIL, while Python still sees Ctrl-C and the progress.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use pyo3::exceptions::{PyMemoryError, PyUserWarning};
use pyo3::prelude::*;

use super::errors::guarded;
use crate::{Context, Result};

const POLL: Duration = Duration::from_millis(50);

/// Runs `job` on a thread of its own. This one waits, handles signals, and calls `watcher`
/// with the stage, its fraction and the best held-out score. The job's warnings become Python's.
pub(super) fn run<T: Send>(
    py: Python,
    threads: usize,
    watcher: Option<&Py<PyAny>>,
    job: impl FnOnce(&Context) -> Result<T> + Send,
) -> PyResult<T> {
    keeping_result(job, |job| run_watched(py, threads, watcher, job))
}

/// A job that has put its result aside, so that the code which runs it is compiled once.
type Job<'a> = &'a mut (dyn FnMut(&Context) -> Result<()> + Send);

fn keeping_result<T: Send>(
    job: impl FnOnce(&Context) -> Result<T> + Send,
    run: impl FnOnce(Job) -> PyResult<()>,
) -> PyResult<T> {
    let (mut job, mut result) = (Some(job), None);
    run(&mut |context| {
        result = Some(job.take().expect("a job runs once")(context)?);
        Ok(())
    })?;
    Ok(result.expect("a job that succeeded has a result"))
}

fn run_watched(py: Python, threads: usize, watcher: Option<&Py<PyAny>>, job: Job) -> PyResult<()> {
    let context = &Context::new(threads);
    let poll = |py: Python| {
        py.check_signals()?;
        let progress = context.progress();
        watcher.map_or(Ok(()), |watcher| {
            watcher.call1(py, (progress.stage, progress.fraction, progress.score)).map(drop)
        })
    };
    py.detach(|| {
        std::thread::scope(|scope| {
            let (sender, receiver) = channel();
            let worker = std::thread::Builder::new()
                .spawn_scoped(scope, move || sender.send(guarded(|| job(context))).is_ok());
            worker.map_err(|error| {
                PyMemoryError::new_err(format!("cannot start a thread: {error}"))
            })?;
            loop {
                match receiver.recv_timeout(POLL) {
                    Ok(result) => return result,
                    Err(RecvTimeoutError::Timeout) => {
                        Python::attach(poll).inspect_err(|_| context.cancel())?
                    }
                    Err(RecvTimeoutError::Disconnected) => {
                        return Err(crate::Error::Interrupted.into());
                    }
                }
            }
        })
    })?;
    poll(py)?;
    context.take_warnings().into_iter().try_for_each(|message| warn(py, message))
}

/// Warns at the first line outside the package, which is the user's.
fn warn(py: Python, message: String) -> PyResult<()> {
    let (mut frame, mut level) = (py.import("sys")?.call_method0("_getframe")?, 1);
    let is_own = |frame: &Bound<PyAny>| -> PyResult<bool> {
        let module = frame.getattr("f_globals")?.get_item("__name__")?;
        Ok(module.extract::<&str>()?.starts_with("optimized_rf."))
    };
    while is_own(&frame).unwrap_or(false) {
        (frame, level) = (frame.getattr("f_back")?, level + 1);
    }
    let category = py.get_type::<PyUserWarning>();
    py.import("warnings")?.call_method1("warn", (message, category, level)).map(drop)
}

/// Like [`run`] for a job of `work` multiply-adds, but a short one is spared the set-up.
/// `threads` is asked only where more than one could help.
pub(super) fn run_sized<T: Send>(
    py: Python,
    work: usize,
    threads: impl FnOnce() -> PyResult<usize>,
    job: impl FnOnce(&Context) -> Result<T> + Send,
) -> PyResult<T> {
    keeping_result(job, |job| match work.checked_ilog2().unwrap_or(0) {
        // Microseconds: less than it may take to get the GIL back.
        ..20 => guarded(|| job(&Context::new(1))),
        20..25 => py.detach(|| guarded(|| job(&Context::new(1)))),
        // Under a fifth of a second, so a signal can wait.
        25..32 => {
            let context = Context::new(threads()?);
            py.detach(|| guarded(|| job(&context)))
        }
        _ => run_watched(py, threads()?, None, job),
    })
}
