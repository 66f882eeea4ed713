//! A category's levels: counting them, and matching cells to them by value.

use std::borrow::Cow;
use std::cmp::Reverse;

use chrono::DateTime;
use foldhash::HashMap;

use super::text;
use crate::context::Context;
use crate::data::frame::{Cell, Frame};
use crate::error::Result;
use crate::limits;

/// What a level that the model does not know reads as.
pub(super) const UNKNOWN: f64 = 0.0;

/// A value whatever its type or spelling: 7, 7.0, "07" and " 7.0" are one key.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
enum Key {
    Integer(i128),
    /// The bits of a number that is not whole.
    Real(u64),
    /// The bits of its seconds.
    Date(u64),
    /// In lower case, without outer spaces.
    Text(String),
}

impl Key {
    fn of_number(value: f64) -> Self {
        match value as i128 {
            whole if whole as f64 == value => Self::Integer(whole),
            // A float32 stands for the shortest decimal that rounds to it.
            _ if f64::from(value as f32) == value => {
                Self::Real((value as f32).to_string().parse().unwrap_or(value).to_bits())
            }
            _ => Self::Real(value.to_bits()),
        }
    }

    fn of_text(text: &str) -> Self {
        let text = text.trim();
        let whole = text.strip_suffix(".0").unwrap_or(text).parse().ok();
        (whole.or_else(|| text::boolean(text).map(i128::from)).map(Self::Integer))
            .or_else(|| text::numeral(text).filter(|x| x.is_finite()).map(Self::of_number))
            .or_else(|| text::common_iso_date(text).map(|seconds| Self::Date(seconds.to_bits())))
            .unwrap_or_else(|| Self::Text(text.to_lowercase()))
    }

    fn spelling(&self) -> String {
        match *self {
            Self::Integer(value) => value.to_string(),
            Self::Real(bits) => f64::from_bits(bits).to_string(),
            Self::Date(bits) => {
                let micros = (f64::from_bits(bits) * 1e6).round() as i64;
                let instant = DateTime::from_timestamp_micros(micros);
                instant.map_or_else(|| micros.to_string(), |date| date.naive_utc().to_string())
            }
            Self::Text(ref text) => text.clone(),
        }
    }
}

/// A cell of a category. Text keeps its spelling, since "a" and "A" may be two levels.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
enum Level<'a> {
    Text(&'a str),
    Value(Key),
}

impl<'a> Level<'a> {
    fn spelling(self) -> Cow<'a, str> {
        match self {
            Self::Text(text) => Cow::Borrowed(text),
            Self::Value(key) => Cow::Owned(key.spelling()),
        }
    }

    /// `None` for a gap.
    fn of(cell: Cell<'a>) -> Option<Self> {
        Some(match cell {
            Cell::Missing => return None,
            Cell::Number(value) | Cell::Date(value) if value.is_nan() => return None,
            Cell::Text(text) if text.trim_start().is_empty() => return None,
            Cell::Text(text) => Self::Text(text),
            Cell::Number(value) => Self::Value(Key::of_number(value)),
            Cell::Integer(value) => Self::Value(Key::Integer(value)),
            Cell::Date(seconds) => Self::Value(Key::Date(seconds.to_bits())),
        })
    }
}

/// A cell as a level would be spelled; `None` for a gap.
pub(super) fn spelling(cell: Cell<'_>) -> Option<Cow<'_, str>> {
    Level::of(cell).map(Level::spelling)
}

/// An interval with ends that are integers and with ends that are floats, as in "(1, 2]" and
/// "(1.0, 2.0]". pandas turns the one into the other when a column gains a gap.
fn interval_spellings(level: &str) -> Option<[String; 2]> {
    let ends = level.strip_prefix(['(', '['])?.strip_suffix([')', ']'])?.split_once(", ")?;
    let (low, high) = (text::numeral(ends.0)?, text::numeral(ends.1)?);
    let (open, close) = (&level[..1], &level[level.len() - 1..]);
    Some([format!("{open}{low}, {high}{close}"), format!("{open}{low:?}, {high:?}{close}")])
}

/// Finds a cell among a category's levels.
#[derive(Debug, Clone, Default)]
pub(super) struct LevelIndex {
    by_spelling: HashMap<String, f64>,
    by_value: HashMap<Key, f64>,
    /// The commonest level that means no, and the commonest that means yes.
    by_truth: [Option<f64>; 2],
    /// Whether a word for a gap is one, unless it is a level.
    reads_gaps: bool,
}

impl LevelIndex {
    pub fn new(levels: &[String], reads_synonyms: bool) -> Self {
        let mut index = Self { reads_gaps: reads_synonyms, ..Self::default() };
        let meaning = |truth| levels.iter().position(|level| text::yes_or_no(level) == Some(truth));
        let places = [false, true].map(meaning);
        // The N among other letters is no answer.
        let n_answers = levels.iter().filter(|level| text::yes_or_no(level).is_some()).count();
        let has_both = places.iter().flatten().count() >= levels.len().min(2);
        if reads_synonyms && has_both && 3 * n_answers >= levels.len() {
            index.by_truth = places.map(|place| place.map(|place| (place + 1) as f64));
        }
        for (place, level) in levels.iter().enumerate() {
            let (key, code) = (Key::of_text(level), (place + 1) as f64);
            // Of several spellings of one value, the commonest wins; but 7 is "7" before "07".
            let is_plain = !matches!(key, Key::Text(_)) && key.spelling() == *level;
            if is_plain || !index.by_value.contains_key(&key) {
                index.by_value.insert(key, code);
            }
            index.by_spelling.insert(level.clone(), code);
            for other in interval_spellings(level).into_iter().flatten() {
                index.by_spelling.entry(other).or_insert(code);
            }
        }
        index
    }

    /// NaN for a gap, [`UNKNOWN`], or one more than the level's place.
    #[inline]
    pub fn find(&self, cell: Cell) -> f64 {
        let spelled = if let Cell::Text(text) = cell { self.by_spelling.get(text) } else { None };
        spelled.copied().unwrap_or_else(|| self.find_by_value(cell))
    }

    /// For a cell that is not spelled as any level is.
    fn find_by_value(&self, cell: Cell) -> f64 {
        let code = match Level::of(cell) {
            None => return f64::NAN,
            Some(_) if self.by_value.is_empty() => None,
            Some(Level::Value(key)) => self.by_value.get(&key),
            Some(Level::Text(text)) => self.by_value.get(&Key::of_text(text)),
        };
        let truth = || match cell {
            Cell::Text(text) => text::yes_or_no(text),
            _ => [false, true].into_iter().find(|&truth| cell.quantity(false) == f64::from(truth)),
        };
        let is_gap = || self.reads_gaps && matches!(cell, Cell::Text(text) if text::is_gap(text));
        (code.copied())
            .or_else(|| {
                self.by_truth
                    .iter()
                    .any(Option::is_some)
                    .then(truth)?
                    .and_then(|truth| self.by_truth[usize::from(truth)])
            })
            .unwrap_or_else(|| if is_gap() { f64::NAN } else { UNKNOWN })
    }
}

/// The rows that a level needs, in a column where this share of the rows have values that recur.
/// Among IDs or free text, a few are chance repeats.
pub(super) fn least_rows(coverage: f64) -> u32 {
    if coverage < 0.1 { 10 } else { 2 }
}

/// How often each value occurs in some rows of a column.
#[derive(Debug)]
pub(super) struct LevelCounts<'a> {
    /// Spellings and their counts, commonest first.
    pub counts: Vec<(Cow<'a, str>, usize)>,
    /// The rows that are not gaps.
    pub n_present: usize,
}

impl<'a> LevelCounts<'a> {
    /// Counting forgets the rarest values when it holds this many, to bound its memory.
    pub const CAPACITY: usize = 4 * limits::LEVELS;
    const CHUNK: usize = 1 << 14;

    pub fn new(frame: &'a Frame, column: usize, ids: &[u32], context: &Context) -> Result<Self> {
        let (mut tally, mut n_present) = (HashMap::<Level, usize>::default(), 0);
        for ids in ids.chunks(Self::CHUNK) {
            context.check()?;
            // Of unique values this forgets all, so a whole chunk must follow.
            if tally.len() > Self::CAPACITY && ids.len() == Self::CHUNK {
                let mut counts: Vec<usize> = tally.values().copied().collect();
                let median = *counts.select_nth_unstable(tally.len() / 2).1;
                tally.retain(|_, count| *count > median);
            }
            for level in ids.iter().filter_map(|&row| Level::of(frame.cell(row as usize, column))) {
                *tally.entry(level).or_default() += 1;
                n_present += 1;
            }
        }
        let spell = |(level, count): (Level<'a>, usize)| (level.spelling(), count);
        let mut counts: Vec<_> = tally.into_iter().map(spell).collect();
        counts.sort_unstable();
        // A number and its numeral are one level.
        counts.dedup_by(|later, first| {
            let is_same = later.0 == first.0;
            first.1 += if is_same { later.1 } else { 0 };
            is_same
        });
        counts.sort_by_key(|&(_, count)| Reverse(count));
        Ok(Self { counts, n_present })
    }

    /// The share of the present rows whose values are among the `n` commonest.
    pub fn coverage(&self, n: usize) -> f64 {
        let covered: usize = self.counts[..n].iter().map(|(_, count)| count).sum();
        if self.n_present == 0 { 1.0 } else { covered as f64 / self.n_present as f64 }
    }

    /// Whether counting has forgotten no value.
    pub fn is_complete(&self) -> bool {
        self.counts.iter().map(|(_, count)| count).sum::<usize>() == self.n_present
    }

    /// The number of values that have at least `least` rows.
    pub fn with_rows(&self, least: usize) -> usize {
        self.counts.partition_point(|(_, count)| *count >= least)
    }

    /// The values that recur enough to be learnt, commonest first.
    pub fn recurring(&self) -> impl Iterator<Item = &str> {
        let n = self.with_rows(least_rows(self.coverage(self.with_rows(2))) as usize);
        self.counts[..n].iter().map(|(spelling, _)| spelling.as_ref())
    }
}
