//! How a call runs: its threads, its cancellation and its progress.

use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Mutex, OnceLock, PoisonError};

use rayon::prelude::*;

use crate::error::{Diagnostic, Error, Result};

/// Runs the task of the item at a place, and says whether it succeeded.
type Job<'a> = &'a (dyn Fn(usize) -> bool + Sync);

/// An item before its task has run, and its result afterwards.
struct Slot<T, R> {
    item: Option<T>,
    result: Option<Result<R>>,
}

/// Where a long call stands.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done.
    pub stage: &'static str,
    /// The share of the stage that is done, from 0 to 1.
    pub fraction: f64,
    /// The best held-out accuracy, or R², so far.
    pub score: Option<f64>,
}

/// The threads of one call, and the means to watch or stop it from another thread.
///
/// The pool starts on first use and ends with the context. Rayon's global pool is never
/// touched, since it hangs in a forked child. No result depends on the thread count.
#[derive(Debug)]
pub struct Context {
    threads: usize,
    pool: OnceLock<Option<rayon::ThreadPool>>,
    cancelled: AtomicBool,
    progress: Mutex<Progress>,
    warnings: Mutex<Vec<Diagnostic>>,
}

impl Default for Context {
    /// Uses every core that the process may use.
    fn default() -> Self {
        Self::new(std::thread::available_parallelism().map_or(1, usize::from))
    }
}

impl Context {
    /// Uses at most `threads` threads.
    pub fn new(threads: usize) -> Self {
        Self {
            threads: threads.max(1),
            pool: OnceLock::new(),
            cancelled: AtomicBool::new(false),
            progress: Mutex::default(),
            warnings: Mutex::default(),
        }
    }

    /// Makes the running call return [`Error::Interrupted`] soon.
    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    /// Where the running call stands.
    pub fn progress(&self) -> Progress {
        *self.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// What the calls so far had to warn of, each once. Taking them clears the list.
    pub fn take_warnings(&self) -> Vec<Diagnostic> {
        std::mem::take(&mut self.warnings.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub(crate) fn warn(&self, warning: impl Into<Diagnostic>) {
        let warning = warning.into();
        let mut warnings = self.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }

    pub(crate) fn report(&self, change: impl FnOnce(&mut Progress)) {
        change(&mut self.progress.lock().unwrap_or_else(PoisonError::into_inner));
    }

    pub(crate) fn begin(&self, stage: &'static str) {
        self.report(|progress| (progress.stage, progress.fraction) = (stage, 0.0));
    }

    /// Every loop that can run for long calls this many times a second.
    pub(crate) fn check(&self) -> Result<()> {
        match self.cancelled.load(Ordering::Relaxed) {
            true => Err(Error::Interrupted),
            false => Ok(()),
        }
    }

    pub(crate) fn threads(&self) -> usize {
        self.threads
    }

    /// `None` for one thread, and where the system refuses to start more.
    fn pool(&self) -> Option<&rayon::ThreadPool> {
        let builder = || rayon::ThreadPoolBuilder::new().thread_name(|_| "optimized-rf".into());
        let build = || builder().num_threads(self.threads).build();
        let start = || (self.threads > 1).then(build)?.ok();
        self.pool.get_or_init(start).as_ref()
    }

    /// The pool, for work that needs all its threads at once. `None` inside a task of
    /// [`map`](Self::map), where they are busy.
    pub(crate) fn team(&self) -> Option<&rayon::ThreadPool> {
        self.pool().filter(|pool| pool.current_thread_index().is_none())
    }

    /// Runs `task` on every item in parallel, and returns the results in order.
    pub(crate) fn map<T: Send, R: Send>(
        &self,
        items: impl IntoIterator<Item = T>,
        task: impl Fn(T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        self.map_by(Self::split, items, &task)
    }

    /// Like [`map`](Self::map), but each free thread takes the next item, which balances a few
    /// long tasks of unequal length.
    pub(crate) fn map_in_turn<T: Send, R: Send>(
        &self,
        items: impl IntoIterator<Item = T>,
        task: impl Fn(T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        self.map_by(Self::queue, items, &task)
    }

    /// Like [`map_in_turn`](Self::map_in_turn), for a call that is this one loop, such as a
    /// prediction. It starts no pool, whose threads may share a core for their first milliseconds
    /// while the caller sleeps. The caller works, so the system starts its helpers on other cores.
    pub(crate) fn map_once<T: Send, R: Send>(
        &self,
        items: impl IntoIterator<Item = T>,
        task: impl Fn(T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        self.map_by(Self::queue_without_pool, items, &task)
    }

    /// `schedule` sees only the items' places, so that rayon's generic code is compiled once and
    /// not for every caller.
    fn map_by<T: Send, R: Send>(
        &self,
        schedule: fn(&Self, usize, Job),
        items: impl IntoIterator<Item = T>,
        task: &(dyn Fn(T) -> Result<R> + Sync),
    ) -> Result<Vec<R>> {
        let mut slots = Vec::new();
        for item in items {
            slots.push(Mutex::new(Slot { item: Some(item), result: None }));
        }
        let job = |place: usize| {
            let mut slot = slots[place].lock().unwrap_or_else(PoisonError::into_inner);
            let item = slot.item.take().expect("each place is scheduled once");
            slot.result.insert(self.check().and_then(|()| task(item))).is_ok()
        };
        match slots.len().min(self.threads) {
            ..2 => in_order(slots.len(), &job),
            _ => schedule(self, slots.len(), &job),
        }
        // The error reported is the first in order, not in time.
        let mut results = Vec::with_capacity(slots.len());
        for slot in slots {
            let Slot { result, .. } = slot.into_inner().unwrap_or_else(PoisonError::into_inner);
            results.push(result.expect("only the items after a failure are skipped")?);
        }
        Ok(results)
    }

    /// Gives each of the pool's threads a run of places, from which the others steal.
    fn split(&self, count: usize, job: Job) {
        let Some(pool) = self.pool() else { return in_order(count, job) };
        pool.install(|| (0..count).into_par_iter().with_max_len(1).for_each(|at| _ = job(at)));
    }

    fn queue(&self, count: usize, job: Job) {
        let next = AtomicUsize::new(0);
        self.split(self.threads.min(count), &|_| {
            take_turns(&next, count, job);
            true
        });
    }

    fn queue_without_pool(&self, count: usize, job: Job) {
        if self.pool.get().is_some() {
            return self.queue(count, job);
        }
        let next = AtomicUsize::new(0);
        let work = || take_turns(&next, count, job);
        std::thread::scope(|scope| {
            let start = |_| std::thread::Builder::new().spawn_scoped(scope, work).ok();
            let helpers: Vec<_> = (1..self.threads.min(count)).map_while(start).collect();
            work();
            for helper in helpers {
                helper.join().unwrap_or_else(|panic| resume_unwind(panic));
            }
        });
    }
}

fn in_order(count: usize, job: Job) {
    _ = (0..count).all(job);
}

/// Takes the next place that no thread has taken, until none is left.
fn take_turns(next: &AtomicUsize, count: usize, job: Job) {
    let places = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
    places.take_while(|&place| place < count).for_each(|place| _ = job(place));
}
