//! Scores of a text, from the character n-grams within its words.
//!
//! The C export does the same, step for step, so a change here is a change of format.

use std::sync::OnceLock;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::packed;

/// Only this many of a cell's characters are read.
pub(crate) const MOST_CHARACTERS: usize = 2000;

/// From here on come the scripts of China, Japan and Korea, whose words are a character or two.
const FIRST_IDEOGRAPH: u32 = 0x2E80;

const SPACE: u32 = b' ' as u32;

/// A character in lower case, for the Latin, Greek and Cyrillic alphabets; any space as a plain
/// one.
fn folded(character: char) -> u32 {
    match u32::from(character) {
        ..=SPACE | 0xA0 | 0x3000 => SPACE,
        code @ (0x41..=0x5A | 0xC0..=0xD6 | 0xD8..=0xDE | 0x391..=0x3A9 | 0x410..=0x42F) => {
            code + 0x20
        }
        code @ 0x400..=0x40F => code + 0x50,
        code @ (0x100..=0x137 | 0x14A..=0x177) => code | 1,
        code @ (0x139..=0x148 | 0x179..=0x17E) => (code + 1) & !1,
        code => code,
    }
}

/// Visits the hash of every run of three and of four characters within a word, which has a space
/// at each end. An ideograph also ends a run of one and of two.
pub(crate) fn for_each_gram(text: &str, mut visit: impl FnMut(u32)) {
    // The word's latest characters, last first, and how many it has had.
    let (mut latest, mut length) = ([SPACE; 4], 1);
    for code in text.chars().take(MOST_CHARACTERS).map(folded).chain([SPACE]) {
        if code == SPACE && length == 1 {
            continue;
        }
        (latest, length) = ([code, latest[0], latest[1], latest[2]], (length + 1).min(4));
        let mut hash = 0x811C_9DC5_u32;
        for (size, earlier) in (1..=length).zip(latest) {
            hash = (hash ^ earlier).wrapping_mul(0x9E37_79B1).rotate_left(13);
            if size >= 3 || code >= FIRST_IDEOGRAPH {
                visit(hash);
            }
        }
        if code == SPACE {
            length = 1;
        }
    }
}

/// Linear functions of a text's n-grams: score k is Σ weightₖ / √(Σ rarity²), over every occurrence
/// of a known one.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct TextModel {
    pub column: usize,
    /// Increasing.
    #[serde(with = "packed")]
    pub hashes: Vec<u32>,
    /// Each n-gram's inverse document frequency.
    #[serde(with = "packed")]
    pub rarities: Vec<f32>,
    /// For each n-gram in turn, its weight in every score.
    #[serde(with = "packed")]
    pub weights: Vec<f32>,
    /// Each hash's place, worked out on first use.
    #[serde(skip)]
    pub places: OnceLock<HashMap<u32, u32>>,
}

impl PartialEq for TextModel {
    fn eq(&self, other: &Self) -> bool {
        (self.column, &self.hashes) == (other.column, &other.hashes)
            && (&self.rarities, &self.weights) == (&other.rarities, &other.weights)
    }
}

impl TextModel {
    pub fn n_scores(&self) -> usize {
        self.weights.len() / self.hashes.len().max(1)
    }

    pub fn is_valid(&self) -> bool {
        let is_modest = |value: &f32| value.abs() < 1e9;
        self.n_scores() > 0
            && self.hashes.is_sorted_by(|a, b| a < b)
            && self.rarities.len() == self.hashes.len()
            && self.weights.len() == self.n_scores() * self.hashes.len()
            && self.weights.iter().chain(&self.rarities).all(is_modest)
    }

    /// Visits the place of each known n-gram of `text`, and returns √(Σ rarity²), or 1 for none.
    pub fn for_each_known(&self, text: &str, mut visit: impl FnMut(usize)) -> f32 {
        let places = self.places.get_or_init(|| self.hashes.iter().copied().zip(0..).collect());
        let mut squares = 0.0_f32;
        for_each_gram(text, |hash| {
            if let Some(&place) = places.get(&hash) {
                squares += self.rarities[place as usize] * self.rarities[place as usize];
                visit(place as usize);
            }
        });
        squares.sqrt().max(1.0)
    }

    pub fn score(&self, text: &str, scores: &mut [f32]) {
        scores.fill(0.0);
        let width = scores.len();
        let norm = self.for_each_known(text, |place| {
            scores.iter_mut().zip(&self.weights[place * width..]).for_each(|(sum, w)| *sum += w);
        });
        scores.iter_mut().for_each(|score| *score /= norm);
    }
}

/// What the training rows of a text column read as, in place of scores that have seen their
/// targets.
#[derive(Debug, Clone)]
pub(crate) struct OutOfFold {
    pub column: usize,
    /// The scores of each row of the frame in turn.
    pub scores: Vec<f32>,
    /// The rows that stand for new texts: their level reads as unknown.
    pub is_new: Vec<bool>,
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grams(text: &str) -> Vec<u32> {
        let mut found = Vec::new();
        for_each_gram(text, |hash| found.push(hash));
        found
    }

    #[test]
    fn words_give_their_runs_of_three_and_four_in_any_case() {
        // " a ", and then " ca", "cat", "at ", " cat" and "cat ".
        assert_eq!(grams("a cat").len(), 6);
        assert_eq!(grams("  A\tCAT\n"), [grams("a"), grams("cat")].concat());
        assert_eq!(grams("ÉTÉ ДОМ ŁÓDŹ"), grams("été дом łódź"));
        assert!(grams("去东京了").contains(&grams("京")[0]));
        assert_eq!(grams(&"x".repeat(9 * MOST_CHARACTERS)).len(), 2 * MOST_CHARACTERS - 1);
    }
}
