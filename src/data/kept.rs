//! Raw rows that outlive their batch: copies of the cells, with the targets and the weights.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::{Cell, Column, Frame, Rows, Targets};
use crate::context::Context;
use crate::error::Result;
use crate::packed;

/// The kinds of stored cell. A gap is a number, NaN. The value of text, and of an integer that
/// f64 cannot hold, is the number of its spelling.
pub(crate) const NUMBER: u8 = 0;
const DATE: u8 = 1;
const TEXT: u8 = 2;
const LONG_INTEGER: u8 = 3;
/// The store is full at this many rows, or at this many bytes unless it has very few rows.
const MOST_ROWS: usize = 1 << 15;
const MOST_BYTES: usize = 1 << 24;
const LEAST_ROWS: usize = 256;
/// While there are very few rows, each stands for only this many sightings. Rows that coincide,
/// as in a table of one category, then still recur.
const MOST_SIGHTINGS: u32 = 8;

impl Frame<'_> {
    /// Visits in order the cells of `row` that are not zero.
    fn for_each_cell(&self, row: usize, mut visit: impl FnMut(usize, Cell)) {
        let mut offer = |column, cell| match cell {
            Cell::Number(0.0) | Cell::Integer(0) => {}
            Cell::Missing => visit(column, Cell::Number(f64::NAN)),
            Cell::Integer(whole) if whole.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS => {
                visit(column, Cell::Number(whole as f64))
            }
            cell => visit(column, cell),
        };
        match self.matrix() {
            Some(rows) => rows.row(row, &mut Vec::new()).for_each(|j, x| offer(j, Cell::Number(x))),
            None => (0..self.n_columns()).for_each(|column| offer(column, self.cell(row, column))),
        }
    }

    /// A hash of a row's cells, however they are stored. Stored models hold these, so it is the
    /// same on every machine and in every release.
    pub(crate) fn fingerprint(&self, row: usize) -> u64 {
        let mut sum = 0_u64;
        self.for_each_cell(row, |column, cell| sum = sum.wrapping_add(hash_cell(column, cell)));
        xxh3_64(&sum.to_le_bytes())
    }
}

fn hash_cell(column: usize, cell: Cell) -> u64 {
    let bits = match cell {
        Cell::Number(x) | Cell::Date(x) if !x.is_nan() => x.to_bits(),
        Cell::Integer(whole) => xxh3_64(&whole.to_le_bytes()),
        Cell::Text(text) => xxh3_64(text.as_bytes()),
        _ => u64::MAX,
    };
    xxh3_64([bits, column as u64].map(u64::to_le_bytes).as_flattened())
}

/// A bounded store of rows. A row that comes again in a later batch only adds its weight, so
/// several passes over a table leave the table.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct KeptRows {
    pub n_columns: usize,
    /// Whether every batch was a matrix.
    pub is_matrix: bool,
    /// The cells that are not zero, laid out like a sparse matrix.
    #[serde(with = "packed")]
    pub starts: Vec<i64>,
    #[serde(with = "packed")]
    pub columns: Vec<i32>,
    #[serde(with = "packed")]
    pub kinds: Vec<u8>,
    #[serde(with = "packed")]
    pub values: Vec<f64>,
    /// The spellings end to end, and where each starts.
    #[serde(with = "packed")]
    pub text: Vec<u8>,
    #[serde(with = "packed")]
    pub text_starts: Vec<u64>,
    /// For each row: its class's number or its value, its weight, and its sightings.
    #[serde(with = "packed")]
    pub targets: Vec<f64>,
    #[serde(with = "packed")]
    pub weights: Vec<f64>,
    pub sightings: Vec<u32>,
    /// Each row's hash. They are never stored, and [`add`](Self::add) works out any that it lacks.
    #[serde(skip)]
    pub fingerprints: Vec<u64>,
}

impl KeptRows {
    pub fn new(n_columns: usize) -> Self {
        Self {
            n_columns,
            is_matrix: true,
            starts: vec![0],
            columns: Vec::new(),
            kinds: Vec::new(),
            values: Vec::new(),
            text: Vec::new(),
            text_starts: vec![0],
            targets: Vec::new(),
            weights: Vec::new(),
            fingerprints: Vec::new(),
            sightings: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.targets.len()
    }

    pub fn is_full(&self) -> bool {
        let bytes = 13 * self.values.len() + 8 * self.text_starts.len() + self.text.len();
        self.len() >= MOST_ROWS || (bytes >= MOST_BYTES && self.len() >= LEAST_ROWS)
    }

    /// Takes the rows `ids` in turn until it is full, and returns how many it took.
    pub fn add(
        &mut self,
        frame: &Frame,
        targets: &Targets,
        ids: &[u32],
        context: &Context,
    ) -> Result<usize> {
        if self.fingerprints.len() < self.len() {
            self.fingerprints = self.find_fingerprints();
        }
        self.is_matrix &= frame.matrix().is_some();
        let earlier: HashMap<u64, usize> = self.fingerprints.iter().copied().zip(0..).collect();
        for (taken, &row) in ids.iter().enumerate() {
            context.check()?;
            if self.is_full() {
                return Ok(taken);
            }
            let (target, weight) = (targets.value(row), targets.weight(row));
            let fingerprint = frame.fingerprint(row as usize) ^ target.to_bits();
            let has_room =
                |&&twin: &&usize| self.len() >= LEAST_ROWS || self.sightings[twin] < MOST_SIGHTINGS;
            if let Some(&twin) = earlier.get(&fingerprint).filter(has_room) {
                self.weights[twin] += weight;
                self.sightings[twin] = self.sightings[twin].saturating_add(1);
                continue;
            }
            frame.for_each_cell(row as usize, |column, cell| self.push(column, cell));
            self.starts.push(self.values.len() as i64);
            self.targets.push(target);
            self.weights.push(weight);
            self.fingerprints.push(fingerprint);
            self.sightings.push(1);
        }
        Ok(ids.len())
    }

    /// Each row's hash, with its target.
    pub fn find_fingerprints(&self) -> Vec<u64> {
        let fingerprint = |(ends, target): (&[i64], &f64)| {
            let places = ends[0] as usize..ends[1] as usize;
            let hashes = places.map(|at| hash_cell(self.columns[at] as usize, self.cell_at(at)));
            xxh3_64(&hashes.fold(0, u64::wrapping_add).to_le_bytes()) ^ target.to_bits()
        };
        self.starts.windows(2).zip(&self.targets).map(fingerprint).collect()
    }

    fn push(&mut self, column: usize, cell: Cell) {
        let mut spell = |text: &str| {
            self.text.extend(text.as_bytes());
            self.text_starts.push(self.text.len() as u64);
            (self.text_starts.len() - 2) as f64
        };
        let (kind, value) = match cell {
            Cell::Missing => (NUMBER, f64::NAN),
            Cell::Number(value) => (NUMBER, value),
            Cell::Date(seconds) => (DATE, seconds),
            Cell::Text(text) => (TEXT, spell(text)),
            Cell::Integer(whole) => (LONG_INTEGER, spell(&whole.to_string())),
        };
        self.columns.push(column as i32);
        self.kinds.push(kind);
        self.values.push(value);
    }

    fn spelling(&self, number: f64) -> Option<&str> {
        let &[start, end, ..] = self.text_starts.get(number as usize..)? else { return None };
        str::from_utf8(self.text.get(start as usize..end as usize)?).ok()
    }

    fn cell(&self, row: usize, column: usize) -> Cell<'_> {
        let (start, end) = (self.starts[row] as usize, self.starts[row + 1] as usize);
        let place = self.columns[start..end].binary_search(&(column as i32));
        place.map_or(Cell::Number(0.0), |place| self.cell_at(start + place))
    }

    fn cell_at(&self, place: usize) -> Cell<'_> {
        let value = self.values[place];
        match self.kinds[place] {
            NUMBER if value.is_nan() => Cell::Missing,
            NUMBER => Cell::Number(value),
            DATE => Cell::Date(value),
            TEXT => self.spelling(value).into(),
            _ => (self.spelling(value).and_then(|digits| digits.parse().ok()))
                .map_or(Cell::Missing, Cell::Integer),
        }
    }

    fn matrix(&self) -> Result<Rows<'_>> {
        Rows::sparse(&self.values[..], &self.columns, &self.starts, self.n_columns)
    }

    pub fn frame(&self) -> Result<Frame<'_>> {
        if self.is_matrix {
            return self.matrix().map(Frame::from);
        }
        let column = |column| Column::from_fn(self.len(), move |row| self.cell(row, column));
        Frame::new((0..self.n_columns).map(column).collect())
    }

    /// Whether stored rows have `n_columns`, and arrays that fit together.
    pub fn is_valid(&self, n_columns: usize) -> bool {
        let lengths = [self.weights.len(), self.sightings.len()];
        self.n_columns == n_columns
            && lengths == [self.len(); 2]
            && self.kinds.len() == self.values.len()
            && self.matrix().is_ok_and(|rows| rows.n_rows() == self.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CELLS: [Cell; 6] = [
        Cell::Number(1.5),
        Cell::Number(0.0),
        Cell::Missing,
        Cell::Text("York"),
        Cell::Integer(1 << 70),
        Cell::Date(1.7e9),
    ];

    #[test]
    fn a_fingerprint_never_changes() {
        assert_eq!(Frame::row(&CELLS).unwrap().fingerprint(0), 0xb8bc_8c06_2f82_4ba8);
    }

    #[test]
    fn a_row_that_was_stored_is_known_when_it_comes_again() {
        let (frame, targets) = (Frame::row(&CELLS).unwrap(), Targets::values(&[2.0]).unwrap());
        let mut kept = KeptRows::new(CELLS.len());
        for _ in 0..2 {
            kept.add(&frame, &targets, &[0], &Context::default()).unwrap();
            kept.fingerprints.clear();
        }
        assert_eq!(kept.sightings, [2]);
    }
}
