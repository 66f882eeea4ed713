//! Where the threads of one refinement meet, once a step, to add up their shards' scores.
//!
//! A step lasts tens of microseconds, less than it takes to wake a sleeping thread, so a
//! waiting thread spins, and yields its core if the wait goes on.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{PoisonError, RwLock};

use crate::error::{Error, Result};
use crate::simd::Matrix;

const SPINS: usize = 1 << 10;

/// Keeps each shard's lock off the others' cache lines.
#[derive(Debug, Default)]
#[repr(align(128))]
struct Slot {
    scores: RwLock<Matrix>,
    /// How many steps have been posted, up to this slot's last.
    posted: AtomicUsize,
}

#[derive(Debug)]
pub(super) struct Board {
    /// Two for each shard, used in turn: a thread can be one step ahead of another, never two.
    slots: Vec<[Slot; 2]>,
    abandoned: AtomicBool,
}

/// Releases the other threads if its holder stops early, by an error or a panic.
pub(super) struct Seat<'a>(&'a Board);

impl Drop for Seat<'_> {
    fn drop(&mut self) {
        self.0.abandoned.store(true, Ordering::Relaxed);
    }
}

impl Seat<'_> {
    /// Leaves after the last step.
    pub fn finish(self) {
        std::mem::forget(self);
    }
}

impl Board {
    pub fn new(n_shards: usize) -> Self {
        Self {
            slots: (0..n_shards).map(|_| Default::default()).collect(),
            abandoned: AtomicBool::new(false),
        }
    }

    pub fn seat(&self) -> Seat<'_> {
        Seat(self)
    }

    /// Lets `write` give a shard's scores for `step`.
    pub fn post(&self, shard: usize, step: usize, write: impl FnOnce(&mut Matrix)) {
        let slot = &self.slots[shard][step % 2];
        write(&mut slot.scores.write().unwrap_or_else(PoisonError::into_inner));
        slot.posted.store(step + 1, Ordering::Release);
    }

    /// Adds every shard's scores for `step` to `total`, always in the same order.
    pub fn collect(&self, step: usize, total: &mut Matrix) -> Result<()> {
        for slot in self.slots.iter().map(|pair| &pair[step % 2]) {
            let mut spins = 0;
            while slot.posted.load(Ordering::Acquire) <= step {
                spins += 1;
                match spins < SPINS {
                    true => std::hint::spin_loop(),
                    false if self.abandoned.load(Ordering::Relaxed) => {
                        return Err(Error::Interrupted);
                    }
                    false => std::thread::yield_now(),
                }
            }
            let scores = slot.scores.read().unwrap_or_else(PoisonError::into_inner);
            total
                .values_mut()
                .iter_mut()
                .zip(scores.values())
                .for_each(|(total, score)| *total += score);
        }
        Ok(())
    }
}
