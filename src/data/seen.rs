//! Telling whether a stream brings new rows or repeats itself, in constant memory.

use serde::{Deserialize, Serialize};

use super::{Frame, Targets};
use crate::packed;

/// The hashes that are kept.
const KEPT_HASHES: usize = 512;
/// The estimate follows about this many of the latest sampled rows.
const HORIZON: f64 = 16.0;

/// The smallest hashes of the rows so far. They are a uniform sample, which a row either joins
/// each time that it comes or never does.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct SeenRows {
    /// Increasing.
    #[serde(with = "packed")]
    pub hashes: Vec<u64>,
    /// The share of the latest rows that an earlier batch had.
    pub repeated: f64,
}

impl SeenRows {
    pub fn is_valid(&self) -> bool {
        (0.0..=1.0).contains(&self.repeated)
    }

    /// The share of the latest rows that were new.
    pub fn new_share(&self) -> f64 {
        1.0 - self.repeated
    }

    /// Takes in a batch. Rows that coincide within it count as new, since they show a table of
    /// few distinct rows and not a second pass.
    pub fn observe(&mut self, frame: &Frame, targets: &Targets, ids: &[u32]) {
        let hash = |&row: &u32| frame.fingerprint(row as usize) ^ targets.value(row).to_bits();
        let largest = self.hashes.get(KEPT_HASHES - 1).copied().unwrap_or(u64::MAX);
        let mut sampled = Vec::from_iter(ids.iter().map(hash).filter(|&hash| hash <= largest));
        sampled.sort_unstable();
        let is_repeat = |run: &&[u64]| run.len() == 1 && self.hashes.binary_search(&run[0]).is_ok();
        let n_repeats = sampled.chunk_by(u64::eq).filter(is_repeat).count() as f64;
        let n_sampled = sampled.len() as f64;
        let change = (n_repeats - self.repeated * n_sampled) / n_sampled.max(HORIZON);
        self.repeated = (self.repeated + change).clamp(0.0, 1.0);
        self.remember(sampled);
    }

    /// Adds the rows of these `hashes` to those that have been seen.
    pub fn remember(&mut self, hashes: Vec<u64>) {
        self.hashes.extend(hashes);
        self.hashes.sort_unstable();
        self.hashes.dedup();
        self.hashes.truncate(KEPT_HASHES);
    }
}
