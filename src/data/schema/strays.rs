//! The few words, such as "refused", that may stand for gaps among numbers or dates.

/// A column may have this many different ones.
const MOST_WORDS: usize = 3;
/// With fewer different values than this, a category loses little, and "5+" is a level too.
pub(super) const MANY_VALUES: usize = 50;

/// The cells that one way of reading a column cannot read.
#[derive(Debug, Clone, Default)]
pub(super) struct Strays {
    words: Vec<String>,
}

impl Strays {
    pub fn add(&mut self, text: &str) {
        let text = text.trim();
        if self.are_few() && !self.words.iter().any(|word| word == text) {
            self.words.push(text.to_owned());
        }
    }

    pub fn len(&self) -> usize {
        self.words.len()
    }

    pub fn are_few(&self) -> bool {
        self.words.len() <= MOST_WORDS
    }

    /// The words, sorted, where a column of `n_values` different values may have them.
    pub fn into_gaps(mut self, n_values: usize) -> Option<Vec<String>> {
        let least = if self.words.is_empty() { 1 } else { MANY_VALUES };
        self.words.sort_unstable();
        (self.are_few() && n_values >= least).then_some(self.words)
    }
}
