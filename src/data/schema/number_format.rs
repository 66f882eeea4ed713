//! How a column writes its numbers.

use serde::{Deserialize, Serialize};

use super::amount::{Amount, DecimalMark};
use super::strays::{MANY_VALUES, Strays};
use super::{clock, text};

/// What the marks among a column's digits mean.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Notation {
    /// As a program prints them. Another form is read only if it has one reading.
    #[default]
    Plain,
    /// As in "1,234.5".
    DecimalPoint,
    /// As in "1.234,5".
    DecimalComma,
    /// The training cells had neither mark, or both. A cell is read only if it has one reading.
    Either,
    /// Times of day, which are read as seconds.
    Clock,
}

/// How a column writes its numbers.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct NumberFormat {
    pub notation: Notation,
    /// As [`Amount::unit`] spells it. A cell may leave it out, but may not have another.
    pub unit: String,
    /// Whether the other decimal mark fitted every training cell too, with other values.
    pub is_guess: bool,
}

impl NumberFormat {
    pub const PLAIN: Self =
        Self { notation: Notation::Plain, unit: String::new(), is_guess: false };

    pub(super) fn read(&self, cell: &str) -> Option<f64> {
        let plain = text::numeral(cell).or_else(|| text::infinity(cell));
        match self.notation {
            Notation::Plain | Notation::DecimalPoint if plain.is_some() => return plain,
            Notation::Clock => return clock::time_of_day(cell).or(plain),
            _ => {}
        }
        let Some(amount) = Amount::parse(cell).filter(|amount| self.takes_unit(amount)) else {
            return plain;
        };
        match self.notation {
            Notation::DecimalPoint => amount.value(DecimalMark::Point),
            Notation::DecimalComma => amount.value(DecimalMark::Comma),
            _ => match [DecimalMark::Point, DecimalMark::Comma].map(|mark| amount.value(mark)) {
                [Some(one), Some(other)] if one != other => None,
                [one, other] => one.or(other),
            },
        }
    }

    pub(super) fn takes_unit(&self, amount: &Amount) -> bool {
        amount.unit().next().is_none() || amount.unit().eq(self.unit.chars())
    }

    pub(super) fn is_percent(&self) -> bool {
        self.unit == "%"
    }

    /// Words that follow "held", such as "numbers with a decimal comma, in kg".
    pub fn describe(&self) -> String {
        let numbers = match self.notation {
            Notation::Plain | Notation::Either => "numbers",
            Notation::DecimalPoint => "numbers with a decimal point",
            Notation::DecimalComma => "numbers with a decimal comma",
            Notation::Clock => "times of day",
        };
        match self.unit.as_str() {
            "" => numbers.into(),
            unit => format!("{numbers} and the unit {unit:?}"),
        }
    }
}

/// What the text cells of a column show of its numbers.
#[derive(Debug, Default)]
pub(super) struct NumberEvidence {
    /// The cells that cannot be read with a decimal point, with a comma, and as a time of day.
    strays: [Strays; 3],
    unit: String,
    /// The cells, and those of them that have the unit.
    n_cells: usize,
    n_with_unit: usize,
    /// Whether some amount is more than a plain numeral.
    is_decorated: bool,
    /// Whether the two marks ever read a cell differently.
    marks_differ: bool,
    has_points: bool,
    has_marks: bool,
    has_leading_zeros: bool,
}

impl NumberEvidence {
    /// Takes in `count` of a cell that is no gap, and returns whether the column may be numbers.
    pub fn add(&mut self, cell: &str, count: usize) -> bool {
        let mut amount = Amount::parse(cell);
        if let Some(own) = amount.filter(|amount| amount.unit().next().is_some()) {
            if self.unit.is_empty() {
                self.unit = own.unit().collect();
            }
            amount = amount.filter(|_| own.unit().eq(self.unit.chars()));
            self.n_with_unit += count * usize::from(amount.is_some());
        }
        let plain = text::numeral(cell).or_else(|| text::infinity(cell));
        let [point, comma] = [DecimalMark::Point, DecimalMark::Comma]
            .map(|mark| amount.map_or(plain, |amount| amount.value(mark)));
        for (strays, value) in
            self.strays.iter_mut().zip([point.or(plain), comma, clock::time_of_day(cell)])
        {
            if value.is_none() {
                strays.add(cell);
            }
        }
        self.n_cells += count;
        if let Some(amount) = amount.filter(|_| point.or(comma).is_some()) {
            self.is_decorated |= plain.is_none();
            self.marks_differ |= point != comma;
            self.has_points |= amount.has_mark() && !cell.contains(',');
            self.has_marks |= amount.has_mark();
            self.has_leading_zeros |= amount.has_leading_zero();
        }
        self.strays.iter().any(Strays::are_few)
    }

    /// The cells that are no amount with a decimal point.
    pub fn strays(&self) -> Strays {
        self.strays[0].clone()
    }

    /// Whether plain numerals could also have points between their thousands.
    pub fn could_be_grouped(&self) -> bool {
        self.marks_differ && self.strays[0].len() == self.strays[1].len()
    }

    /// The format and the stray words of a column of `n_values` different values, if it is amounts
    /// or times of day. Plain numerals are not decided here.
    pub fn decide(self, n_values: usize) -> Option<(NumberFormat, Vec<String>)> {
        let is_guess = self.could_be_grouped();
        let [point, comma, clock] = self.strays;
        if clock.len() < point.len().min(comma.len()) {
            let format = NumberFormat { notation: Notation::Clock, ..NumberFormat::PLAIN };
            return Some((format, clock.into_gaps(n_values)?));
        }
        // A word after a few of a few values, as in "5 or more", is no unit.
        let is_unit =
            self.unit.is_empty() || 2 * self.n_with_unit > self.n_cells || n_values >= MANY_VALUES;
        // Beside a bare 950, the K of 35K multiplies.
        let is_factor =
            matches!(&*self.unit, "k" | "m" | "b" | "bn") && self.n_with_unit < self.n_cells;
        if !self.is_decorated || !is_unit || is_factor || self.has_leading_zeros {
            return None;
        }
        // Three digits after a mark are more often thousands than a fraction.
        let (notation, strays) = match comma.len() < point.len() || (is_guess && self.has_points) {
            true => (Notation::DecimalComma, comma),
            false => {
                (if self.has_marks { Notation::DecimalPoint } else { Notation::Either }, point)
            }
        };
        Some((NumberFormat { notation, unit: self.unit, is_guess }, strays.into_gaps(n_values)?))
    }
}
