//! Random streams. Each piece of work has its own, so no result depends on the threads.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The generator behind every random choice.
pub(crate) type Generator = ChaCha8Rng;

/// A node in a tree of independent random streams.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Seed(pub u64);

impl Seed {
    /// The seed of this piece of work's part number `index`.
    pub fn child(self, index: usize) -> Self {
        let mut generator = self.generator();
        generator.set_stream(index as u64 + 1);
        Self(generator.next_u64())
    }

    /// This node's own stream.
    pub fn generator(self) -> Generator {
        Generator::seed_from_u64(self.0)
    }
}
