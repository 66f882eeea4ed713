//! Running a job without the GIL, while Python still sees Ctrl-C and the progress.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use pythonize::pythonize;

use super::errors::guarded;
use crate::{Context, Error, Result};

const POLL: Duration = Duration::from_millis(50);

/// A job that has put its result aside, so that the code which runs it is compiled once.
type Job<'a> = &'a mut (dyn FnMut(&Context) -> Result<()> + Send);

/// Python's `_call.Call`, which gives a job its threads, and takes its progress and warnings.
#[derive(FromPyObject)]
pub(super) struct Call<'py>(Bound<'py, PyAny>);

impl<'py> Call<'py> {
    pub fn py(&self) -> Python<'py> {
        self.0.py()
    }

    /// Runs a `job` that may take long.
    pub fn run<T: Send>(&self, job: impl FnOnce(&Context) -> Result<T> + Send) -> PyResult<T> {
        self.run_sized(usize::MAX, job)
    }

    /// Runs a `job` of `work` multiply-adds. A short one is spared the set-up.
    pub fn run_sized<T: Send>(
        &self,
        work: usize,
        job: impl FnOnce(&Context) -> Result<T> + Send,
    ) -> PyResult<T> {
        let (mut job, mut result) = (Some(job), None);
        self.dispatch(work, &mut |context| {
            result = Some(job.take().expect("a job runs once")(context)?);
            Ok(())
        })?;
        Ok(result.expect("a job that succeeded has a result"))
    }

    fn dispatch(&self, work: usize, job: Job) -> PyResult<()> {
        let size = work.checked_ilog2().unwrap_or(0);
        let threads = if size < 25 { 1 } else { self.0.call_method0("threads")?.extract()? };
        let context = &Context::new(threads);
        match size {
            // Microseconds: less than it may take to get the GIL back.
            ..20 => guarded(|| job(context))?,
            // Under a fifth of a second, so a signal can wait.
            20..32 => self.py().detach(|| guarded(|| job(context)))?,
            _ => self.run_watched(context, job)?,
        }
        for warning in context.take_warnings() {
            self.0.call_method1("warn", (pythonize(self.py(), &warning)?,))?;
        }
        Ok(())
    }

    /// Runs `job` on a thread of its own. This one waits, handles signals, and tells the watcher
    /// the stage, its fraction and the best held-out score.
    fn run_watched(&self, context: &Context, job: Job) -> PyResult<()> {
        let watcher: Option<Py<PyAny>> = self.0.getattr("watcher")?.extract()?;
        let poll = |py: Python| {
            py.check_signals()?;
            let progress = context.progress();
            watcher.as_ref().map_or(Ok(()), |watcher| {
                watcher.call1(py, (progress.stage, progress.fraction, progress.score)).map(drop)
            })
        };
        self.py().detach(|| {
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
                        Err(RecvTimeoutError::Disconnected) => Err(Error::Interrupted)?,
                    }
                }
            })
        })?;
        poll(self.py())
    }
}
