//! One cell's date, with every day that it could mean. Its column's format chooses among them.

use chrono::{Datelike, NaiveDate, NaiveTime, Weekday};
use serde::{Deserialize, Serialize};

use super::calendar_words;
use super::clock::Clock;
use super::cursor::Cursor;

/// No date is written longer, so free text is turned away at once.
const MOST_BYTES: usize = 96;
/// The years of a form that codes share, such as "20240229".
const USUAL_YEARS: std::ops::Range<i32> = 1900..2100;
/// Chinese, Japanese and Korean write these after the year, the month and the day.
const UNITS: [char; 6] = ['年', '月', '日', '년', '월', '일'];

/// The order of a date's parts, where nothing in the cell tells them apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

impl DateOrder {
    pub(super) const ALL: [Self; 3] = [Self::Dmy, Self::Mdy, Self::Ymd];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Dmy => "day first",
            Self::Mdy => "month first",
            Self::Ymd => "year first",
        }
    }
}

/// A day as it is written, which the calendar may not have.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Day {
    pub year: i32,
    /// Whether the year has only its last two digits.
    pub is_short: bool,
    pub month: u32,
    pub day: u32,
}

impl Day {
    /// A short year is one of the hundred from `first_year`.
    pub fn date(self, first_year: i32) -> Option<NaiveDate> {
        let in_window = first_year + (self.year - first_year).rem_euclid(100);
        let year = if self.is_short { in_window } else { self.year };
        NaiveDate::from_ymd_opt(year, self.month, self.day)
    }

    fn of_parts(year: Part, month: Part, day: Part) -> Option<Self> {
        let (Part::Number { value: year, digits: digits @ (2 | 4) }, Part::Number { .. }) =
            (year, day)
        else {
            return None;
        };
        let small = |part| match part {
            Part::Number { value, digits: 1 | 2 } | Part::Month(value) => Some(value),
            Part::Number { .. } => None,
        };
        let (year, is_short) = (year as i32, digits == 2);
        Some(Self { year, is_short, month: small(month)?, day: small(day)? })
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Part {
    Number { value: u32, digits: usize },
    Month(u32),
}

/// A date, with or without a time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct WrittenDate {
    /// For each [`DateOrder`].
    days: [Option<Day>; 3],
    pub clock: Clock,
    /// Whether codes are written like this too, as "2024-001" or "1.2.10" are.
    pub is_like_code: bool,
    pub has_slashes: bool,
}

impl WrittenDate {
    pub fn parse(text: &str) -> Option<Self> {
        let text = Cursor(Some(text.trim()).filter(|text| text.len() <= MOST_BYTES)?);
        let whole = |read: fn(&mut Cursor) -> Option<Self>, mut text: Cursor| {
            read(&mut text).and_then(|date| date.finish(text))
        };
        // Some weekdays are spelled like months, so the text is also tried whole.
        let mut rest = text;
        let weekday = rest.take_while(|c| c.is_alphabetic() || c == '-');
        rest.take_while(|c| c.is_whitespace() || c == '.' || c == ',');
        whole(Self::iso_only, text)
            .or_else(|| whole(Self::by_parts, text))
            .or_else(|| calendar_words::is_weekday(weekday).then(|| whole(Self::by_parts, rest))?)
            .or_else(|| Self::after_time(text))
    }

    /// A date that follows its time, as in "09:34 24/07/2021".
    fn after_time(mut text: Cursor) -> Option<Self> {
        let has_colon = text.0.trim_start_matches(|c: char| c.is_ascii_digit()).starts_with(':');
        let clock = Clock::read(&mut text, false).filter(|_| has_colon)?;
        separator(&mut text);
        let date = Self::by_parts(&mut text).filter(|_| separator(&mut text).is_end(text))?;
        Some(Self { clock, is_like_code: false, ..date })
    }

    pub fn day(&self, order: DateOrder) -> Option<Day> {
        self.days[order as usize]
    }

    /// Seconds since 1970, where the calendar has the day that `order` makes of it.
    pub fn seconds(&self, order: DateOrder, first_year: i32) -> Option<f64> {
        let midnight = self.day(order)?.date(first_year)?.and_time(NaiveTime::MIN).and_utc();
        Some(self.clock.on(midnight.timestamp()))
    }

    fn new(days: [Option<Day>; 3], is_like_code: bool) -> Self {
        Self { days, clock: Clock::default(), is_like_code, has_slashes: false }
    }

    /// Reads any time from the `rest` of the text, which must hold nothing else.
    fn finish(mut self, mut rest: Cursor) -> Option<Self> {
        let clock = rest.attempt(|rest| {
            let is_iso = rest.one_of(&['T', 't']).is_some();
            let lead = separator(rest);
            // A hyphen alone more likely starts a serial number.
            let is_joined = lead.mark == Some('-') && !lead.has_space;
            Clock::read(rest, is_iso).filter(|_| !is_joined)
        });
        if let Some(clock) = clock {
            (self.clock, self.is_like_code) = (clock, false);
        }
        let is_usual = |day: &Day| day.is_short || USUAL_YEARS.contains(&day.year);
        let is_plausible = !self.is_like_code || self.days.iter().flatten().all(is_usual);
        (separator(&mut rest).is_end(rest) && is_plausible).then_some(self)
    }

    /// The forms that ISO 8601 alone has: without separators, by the week or by the day of the
    /// year. Quarters are written in the same way.
    fn iso_only(text: &mut Cursor) -> Option<Self> {
        let (start, digits) = (text.0, text.digits());
        let year: i32 = digits.get(..4)?.parse().ok()?;
        let number = |digits: &str| digits.parse::<u32>().ok();
        let (date, is_like_code) = match digits.len() {
            7 => (NaiveDate::from_yo_opt(year, number(&digits[4..])?), true),
            8 | 12 | 14 => {
                text.0 = &start[8..];
                let (month, day) = (number(&digits[4..6])?, number(&digits[6..8])?);
                let date = NaiveDate::from_ymd_opt(year, month, day);
                (date.filter(|_| USUAL_YEARS.contains(&year)), true)
            }
            4 => {
                let has_hyphen = text.one_of(&['-']).is_some();
                let (letter, digits) = (text.one_of(&['W', 'Q']), text.digits());
                match (letter, digits.len()) {
                    (Some('W'), 2 | 3) => {
                        let after_hyphen = text.attempt(|text| {
                            text.one_of(&['-']).filter(|_| digits.len() == 2).map(|_| text.digits())
                        });
                        let day = match after_hyphen.unwrap_or(&digits[2..]) {
                            "" => 1,
                            day => day.parse::<u8>().ok()?,
                        };
                        let day = Weekday::try_from(day.checked_sub(1)?).ok()?;
                        (NaiveDate::from_isoywd_opt(year, number(&digits[..2])?, day), false)
                    }
                    (Some('Q'), 1) => {
                        let month = (3 * number(digits)?).checked_sub(2)?;
                        (NaiveDate::from_ymd_opt(year, month, 1), true)
                    }
                    (None, 3) if has_hyphen => {
                        (NaiveDate::from_yo_opt(year, number(digits)?), true)
                    }
                    _ => return None,
                }
            }
            _ => return None,
        };
        let date = date?;
        let day = Day { year: date.year(), is_short: false, month: date.month(), day: date.day() };
        Some(Self::new([Some(day); 3], is_like_code))
    }

    /// A day, a month and a year in any order, or a month and a year.
    fn by_parts(text: &mut Cursor) -> Option<Self> {
        let (first, lead, second) = (part(text)?, separator(text), part(text)?);
        let mut after = *text;
        let next_lead = separator(&mut after);
        // C's asctime writes the time before the year.
        let has_clock = matches!(first, Part::Month(_)) && after.0.get(2..3) == Some(":");
        let clock = if has_clock { Some(Clock::read(&mut after, false)?) } else { None };
        after.spaces();
        let Some(third) = part(&mut after) else {
            return Self::of_month(first, second, lead).filter(|_| next_lead.is_end(after));
        };
        *text = after;
        let in_order = Day::of_parts(first, second, third);
        let (day_first, month_first) =
            (Day::of_parts(third, second, first), Day::of_parts(third, first, second));
        let is_long = |part| matches!(part, Part::Number { digits: 4, .. });
        let has_units = lead.mark.is_some_and(|mark| UNITS.contains(&mark));
        let days = match (first, second) {
            (Part::Month(_), Part::Month(_)) => return None,
            (Part::Month(_), _) => [month_first; 3],
            _ if is_long(first) || has_units => [in_order; 3],
            (_, Part::Month(_)) if is_long(third) => [day_first; 3],
            (_, Part::Month(_)) => [day_first, day_first, in_order],
            _ => [day_first, month_first, in_order],
        };
        let parts = [first, second, third];
        let mut date = Self { clock: clock.unwrap_or_default(), ..Self::new(days, false) };
        if !has_units && !parts.iter().any(|part| matches!(part, Part::Month(_))) {
            if lead.mark != next_lead.mark || !matches!(lead.mark, None | Some('/' | '.' | '-')) {
                return None;
            }
            let is_padded = parts.iter().all(|part| matches!(part, Part::Number { digits: 2, .. }));
            date.has_slashes = lead.mark == Some('/');
            date.is_like_code = lead.mark.is_none()
                || !(date.has_slashes || is_padded || is_long(first) || is_long(third));
        }
        let is_whole = clock.is_none() || text.is_done();
        (is_whole && days.iter().any(Option::is_some)).then_some(date)
    }

    /// The first day of a month that is written with its year.
    fn of_month(first: Part, second: Part, lead: Separator) -> Option<Self> {
        let (year, month, is_like_code) = match (first, second, lead.mark) {
            (month @ Part::Month(_), year @ Part::Number { digits: 4, .. }, _)
            | (year @ Part::Number { digits: 4, .. }, month @ Part::Month(_), _)
            | (year @ Part::Number { digits: 4, .. }, month, Some('年' | '년')) => {
                (year, month, false)
            }
            (month @ Part::Month(_), year, Some('-' | '\''))
            | (year @ Part::Number { digits: 4, .. }, month, Some('-' | '/'))
            | (month, year @ Part::Number { digits: 4, .. }, Some('-' | '/')) => {
                (year, month, true)
            }
            _ => return None,
        };
        let day = Day::of_parts(year, month, Part::Number { value: 1, digits: 1 })?;
        Some(Self::new([Some(day); 3], is_like_code))
    }
}

fn part(text: &mut Cursor) -> Option<Part> {
    match text.digits() {
        "" => text.attempt(|text| calendar_words::month(text.word())).map(Part::Month),
        digits if digits.len() > 4 => None,
        digits => Some(Part::Number { value: digits.parse().ok()?, digits: digits.len() }),
    }
}

/// What stands between two parts of a date.
#[derive(Debug, Clone, Copy, Default)]
struct Separator {
    /// The first character that is neither a space nor in a word.
    mark: Option<char>,
    has_space: bool,
}

impl Separator {
    /// Whether it is the last thing in the text, of which `rest` follows it.
    fn is_end(self, rest: Cursor) -> bool {
        rest.is_done() && self.mark.is_none_or(|mark| mark == '.' || UNITS.contains(&mark))
    }
}

fn separator(text: &mut Cursor) -> Separator {
    const MARKS: [char; 7] = ['/', '.', '-', ',', '\'', ':', '_'];
    let mut found = Separator::default();
    while !text.0.starts_with(|c: char| c.is_ascii_digit()) {
        if let Some(mark) = text.one_of(&MARKS).or_else(|| text.one_of(&UNITS)) {
            found.mark.get_or_insert(mark);
        } else if text.spaces() {
            found.has_space = true;
        } else if text
            .attempt(|text| calendar_words::is_filler(text.word()).then_some(()))
            .is_none()
        {
            break;
        }
    }
    found
}
