//! How a column writes its dates, and deciding that from its cells.

use serde::{Deserialize, Serialize};

use super::strays::Strays;
use super::written_date::{DateOrder, WrittenDate};

/// As in POSIX, a year of two digits is from 1969 to 2068, unless its column shows otherwise.
const FIRST_YEAR: i32 = 1969;
/// A column's latest year of two digits is one of the hundred from this one.
const LEAST_LATEST_YEAR: i32 = 1950;
/// A few codes may look like dates by chance, so such forms need this many different values.
const LEAST_UNLIKE_CODES: usize = 8;
/// A part that takes this many values is more likely the day than a year of two digits.
const DAYS_IN_A_MONTH: u32 = 28;

/// How a column writes its dates.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct DateFormat {
    /// `None` where no training cell needed one. A cell is then read only if it has one reading.
    pub order: Option<DateOrder>,
    /// Another order that fitted every training cell too, with other dates.
    pub rival: Option<DateOrder>,
    /// A year of two digits is one of the hundred from this one.
    pub first_year: i32,
}

impl Default for DateFormat {
    fn default() -> Self {
        Self { order: None, rival: None, first_year: FIRST_YEAR }
    }
}

impl DateFormat {
    /// Seconds since 1970.
    pub(super) fn read(&self, cell: &str) -> Option<f64> {
        let date = WrittenDate::parse(cell)?;
        if let Some(order) = self.order {
            return date.seconds(order, self.first_year);
        }
        let mut readings = DateOrder::ALL.iter().flat_map(|&o| date.seconds(o, self.first_year));
        readings.next().filter(|&first| readings.all(|other| other == first))
    }

    /// Words that follow "held".
    pub fn describe(&self) -> String {
        self.order.map_or("dates".into(), |order| format!("dates with the {}", order.name()))
    }

    pub fn is_valid(&self) -> bool {
        (LEAST_LATEST_YEAR - 100..LEAST_LATEST_YEAR + 100).contains(&self.first_year)
    }
}

/// What one order makes of a column.
#[derive(Debug, Clone, Default)]
struct Reading {
    strays: Strays,
    /// A bit for each year, by its last two digits; for each such year that was written short;
    /// and for each day of the month.
    years: u128,
    short_years: u128,
    days: u32,
}

/// What the text cells of a column show of its dates.
#[derive(Debug, Default)]
pub(super) struct DateEvidence {
    /// For each [`DateOrder`].
    readings: [Reading; 3],
    /// Whether two orders ever read a cell differently.
    differ: [[bool; 3]; 3],
    has_clear_dates: bool,
    has_slashes: bool,
}

impl DateEvidence {
    /// Takes in a cell that is no gap, and returns whether the column may still be dates.
    pub fn add(&mut self, cell: &str) -> bool {
        let date = WrittenDate::parse(cell);
        let days = DateOrder::ALL
            .map(|order| date?.day(order).filter(|day| day.date(FIRST_YEAR).is_some()));
        for ((reading, differ), day) in self.readings.iter_mut().zip(&mut self.differ).zip(days) {
            differ.iter_mut().zip(days).for_each(|(differs, other)| *differs |= day != other);
            let Some(day) = day else {
                reading.strays.add(cell);
                continue;
            };
            reading.years |= 1 << (day.year % 100);
            reading.short_years |= u128::from(day.is_short) << (day.year % 100);
            reading.days |= 1 << day.day;
        }
        if let Some(date) = date {
            self.has_clear_dates |= !date.is_like_code;
            self.has_slashes |= date.has_slashes;
        }
        self.readings.iter().any(|reading| reading.strays.are_few())
    }

    /// The format and the stray words of a column of `n_values` different values, if it is dates.
    pub fn decide(&self, n_values: usize) -> Option<(DateFormat, Vec<String>)> {
        if !self.has_clear_dates && n_values < LEAST_UNLIKE_CODES {
            return None;
        }
        let fewest = self.readings.iter().map(|reading| reading.strays.len()).min()?;
        let mut fitting = self.likeliest_first();
        fitting.retain(|&order| self.reading(order).strays.len() == fewest);
        let (&order, reading) = fitting.first().map(|order| (order, self.reading(*order)))?;
        let differs = |other: DateOrder| self.differ[order as usize][other as usize];
        // Any year up to 28 could be a day, but not if that scatters the dates over more years.
        let is_plausible = |other: DateOrder| {
            other != DateOrder::Ymd || self.n_years(other) <= self.n_years(order)
        };
        let format = DateFormat {
            order: DateOrder::ALL.into_iter().any(differs).then_some(order),
            rival: fitting.iter().copied().find(|&other| differs(other) && is_plausible(other)),
            first_year: first_year(reading.short_years),
        };
        Some((format, reading.strays.clone().into_gaps(n_values)?))
    }

    fn reading(&self, order: DateOrder) -> &Reading {
        &self.readings[order as usize]
    }

    fn n_years(&self, order: DateOrder) -> u32 {
        self.reading(order).years.count_ones()
    }

    fn likeliest_first(&self) -> Vec<DateOrder> {
        use DateOrder::{Dmy, Mdy, Ymd};
        // Monthly rows are all on the first. Otherwise only America puts the month first, and it
        // writes slashes.
        let is_monthly = |order| self.reading(order).days == 1 << 1;
        let is_month_first = !is_monthly(Dmy) && (is_monthly(Mdy) || self.has_slashes);
        let [likelier, other] = if is_month_first { [Mdy, Dmy] } else { [Dmy, Mdy] };
        let n_years = self.n_years(Dmy).max(self.n_years(Mdy));
        match n_years >= DAYS_IN_A_MONTH && self.n_years(Ymd) < n_years {
            true => vec![Ymd, likelier, other],
            false => vec![likelier, other, Ymd],
        }
    }
}

/// The start of the hundred years that keep a column's `short_years` together, with as much room
/// before them as after.
fn first_year(short_years: u128) -> i32 {
    let has = |year: i32| (short_years >> (year % 100)) & 1 == 1;
    let step_after = |year: i32| (1..=100).find(|step| has(year + step)).unwrap_or(100);
    let years = (LEAST_LATEST_YEAR..LEAST_LATEST_YEAR + 100).filter(|&year| has(year));
    let latest = years.max_by_key(|&year| step_after(year));
    latest.map_or(FIRST_YEAR, |latest| latest + step_after(latest) / 2 - 99)
}
