//! The time of day and the zone, as text spells them.

use super::cursor::Cursor;

const SECOND: i64 = 1_000_000_000;
/// An hour, a minute and a second.
const UNIT_SECONDS: [i64; 3] = [3600, 60, 1];
/// Each word, and the hours that it adds to a clock of twelve.
const HALF_DAYS: [(&str, u32); 14] = [
    ("am", 0),
    ("pm", 12),
    ("a.m.", 0),
    ("p.m.", 12),
    ("a. m.", 0),
    ("p. m.", 12),
    ("a.\u{a0}m.", 0),
    ("p.\u{a0}m.", 12),
    ("午前", 0),
    ("午後", 12),
    ("上午", 0),
    ("下午", 12),
    ("오전", 0),
    ("오후", 12),
];
/// The zones of RFC 5322, and a few whose letters stand for no other, in hours east of UTC.
const ZONES: [(&str, i64); 18] = [
    ("z", 0),
    ("ut", 0),
    ("utc", 0),
    ("gmt", 0),
    ("est", -5),
    ("edt", -4),
    ("cst", -6),
    ("cdt", -5),
    ("mst", -7),
    ("mdt", -6),
    ("pst", -8),
    ("pdt", -7),
    ("cet", 1),
    ("cest", 2),
    ("eet", 2),
    ("eest", 3),
    ("msk", 3),
    ("jst", 9),
];

/// A time of day.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Clock {
    /// Since midnight.
    nanoseconds: i64,
    /// Seconds east of UTC, where the text names a zone.
    pub offset: Option<i64>,
}

impl Clock {
    /// `is_iso` says that a T came first. An hour may then stand alone, and a point starts a
    /// fraction, where elsewhere it may set off the minutes.
    pub fn read(text: &mut Cursor, is_iso: bool) -> Option<Self> {
        let before = half_day(text);
        text.spaces();
        let (first, mut units, mut count) = (text.digits(), [0_u32; 3], 1);
        if let 4 | 6 = first.len() {
            count = first.len() / 2;
            for (place, unit) in units.iter_mut().enumerate().take(count) {
                *unit = first[2 * place..][..2].parse().ok()?;
            }
        } else {
            units[0] = first.parse().ok().filter(|_| first.len() <= 2)?;
            let uses_points = !is_iso && text.0.starts_with('.');
            let marks: &[char] = if uses_points { &['.'] } else { &[':', 'h'] };
            while count < 3
                && let Some(unit) = text.attempt(|text| text.one_of(marks).and(two_digits(text)))
            {
                (units[count], count) = (unit, count + 1);
            }
        }
        let fraction = text.attempt(fraction).unwrap_or(0) * UNIT_SECONDS[count - 1];
        match before.or_else(|| text.attempt(half_day)) {
            Some(hours) if units[0] <= 12 => units[0] = units[0] % 12 + hours,
            None if count > 1 || is_iso => {}
            _ => return None,
        }
        let seconds: i64 = units.iter().zip(UNIT_SECONDS).map(|(&n, s)| i64::from(n) * s).sum();
        let nanoseconds = seconds * SECOND + fraction;
        // A day may end with a leap second, or at 24:00.
        let is_in_day = units[0] < 24 || nanoseconds == 24 * 3600 * SECOND;
        (is_in_day && units[1] < 60 && units[2] <= 60)
            .then(|| Self { nanoseconds, offset: text.attempt(zone) })
    }

    /// The seconds since 1970 of this time, on the day that starts at `midnight` in UTC.
    pub fn on(self, midnight: i64) -> f64 {
        // Apart, as a timestamp's are, so that one instant is always one number.
        let whole = midnight + self.nanoseconds / SECOND - self.offset.unwrap_or(0);
        whole as f64 + (self.nanoseconds % SECOND) as f64 / SECOND as f64
    }
}

/// The seconds since midnight of a time that stands alone, such as "06:15" or "6:15 PM".
pub(super) fn time_of_day(text: &str) -> Option<f64> {
    let mut text = Cursor(text.trim());
    let clock = text.0.contains(':').then(|| Clock::read(&mut text, false)).flatten()?;
    (text.is_done() && clock.offset.is_none()).then(|| clock.on(0))
}

fn two_digits(text: &mut Cursor) -> Option<u32> {
    Some(text.digits()).filter(|digits| digits.len() == 2)?.parse().ok()
}

/// In billionths.
fn fraction(text: &mut Cursor) -> Option<i64> {
    text.one_of(&['.', ','])?;
    let digits = text.digits();
    let kept = &digits[..digits.len().min(9)];
    Some(kept.parse::<i64>().ok()? * 10_i64.pow(9 - kept.len() as u32))
}

fn half_day(text: &mut Cursor) -> Option<u32> {
    let rest = text.0.trim_start();
    HALF_DAYS.iter().find_map(|&(word, hours)| {
        rest.get(..word.len()).filter(|start| start.eq_ignore_ascii_case(word))?;
        text.0 = &rest[word.len()..];
        Some(hours)
    })
}

/// A name, an offset or both, in seconds east of UTC.
fn zone(text: &mut Cursor) -> Option<i64> {
    text.spaces();
    let named = text.attempt(|text| {
        let word = text.word();
        ZONES.iter().find(|(name, _)| name.eq_ignore_ascii_case(word)).map(|(_, h)| 3600 * h)
    });
    let Some(offset) = text.attempt(offset) else { return named };
    // A name after the offset, as in "+01:00[Europe/Paris]" or "+0100 CET", only repeats it.
    text.spaces();
    if text.one_of(&['(', '[']).is_some() {
        text.take_while(|c| !matches!(c, ')' | ']'));
        text.one_of(&[')', ']'])?;
    } else {
        text.take_while(|c| c.is_ascii_uppercase());
    }
    named.is_none_or(|named| named == 0).then_some(offset)
}

fn offset(text: &mut Cursor) -> Option<i64> {
    let sign = if text.one_of(&['+', '-', '−'])? == '+' { 1 } else { -1 };
    let digits = text.digits();
    let (hours, minutes): (u32, u32) = match digits.len() {
        4 => (digits[..2].parse().ok()?, digits[2..].parse().ok()?),
        1 | 2 if text.one_of(&[':']).is_some() => (digits.parse().ok()?, two_digits(text)?),
        1 | 2 => (digits.parse().ok()?, 0),
        _ => return None,
    };
    (hours < 24 && minutes < 60).then(|| sign * i64::from(3600 * hours + 60 * minutes))
}
