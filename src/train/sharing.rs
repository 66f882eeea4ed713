//! Sharing a few long runs among threads, so that they finish together.
//!
//! Three equal runs would leave one of two threads idle for a third of the time. So a thread hands
//! its run back, between two slices, once a waiting one has a whole thread's share of the work
//! left. A run's slices stay in order, and its result does not depend on who takes them.

use std::sync::{Mutex, PoisonError};

use crate::context::Context;
use crate::error::Result;

/// The runs that no thread has, and the work that is left of all.
struct Queue<T> {
    waiting: Vec<T>,
    total: usize,
}

/// Calls `advance` on each of `runs` until it has no `work` left.
pub(super) fn share<T: Send>(
    runs: Vec<T>,
    work: impl Fn(&T) -> usize + Sync,
    advance: impl Fn(&mut T) -> Result<()> + Sync,
    context: &Context,
) -> Result<()> {
    let n_threads = context.threads().min(runs.len());
    let queue = Mutex::new(Queue { total: runs.iter().map(&work).sum(), waiting: runs });
    let next = |own: Option<T>, done: usize| {
        let Queue { waiting, total } = &mut *queue.lock().unwrap_or_else(PoisonError::into_inner);
        *total -= done;
        let own = own.filter(|own| work(own) > 0);
        waiting.sort_by_key(&work);
        let longest = waiting.last().map_or(0, &work);
        if longest == 0
            || own.as_ref().is_some_and(|own| longest <= work(own) || longest * n_threads < *total)
        {
            return own;
        }
        let taken = waiting.pop();
        waiting.extend(own);
        taken
    };
    let take_turns = |_| {
        let (mut own, mut done) = (None, 0);
        while let Some(mut run) = next(own, done) {
            let before = work(&run);
            advance(&mut run)?;
            (done, own) = (before - work(&run), Some(run));
        }
        Ok(())
    };
    context.map(0..n_threads, take_turns).map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_slice_is_taken_once_and_in_order() {
        for n_threads in 1..5 {
            let mut logs = [(7, Vec::new()), (0, Vec::new()), (30, Vec::new()), (29, Vec::new())];
            let advance = |(left, log): &mut &mut (usize, Vec<usize>)| {
                *left -= 1;
                log.push(*left);
                Ok(())
            };
            let context = Context::new(n_threads);
            share(logs.iter_mut().collect(), |run| run.0, advance, &context).unwrap();
            let expected = [7, 0, 30, 29].map(|length| (0, Vec::from_iter((0..length).rev())));
            assert_eq!(logs, expected);
        }
    }
}
