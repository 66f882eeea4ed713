//! The numbers, dates and gaps that text can spell.

use chrono::{DateTime, FixedOffset, NaiveDate, NaiveDateTime, NaiveTime};

/// How spreadsheets, databases and statistics packages write a gap. All those that pandas'
/// `read_csv` knows are among them.
const GAPS: [&str; 28] = [
    "", "?", "-", "--", ".", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "missing",
    "#n/a n/a", "#na", "-1.#ind", "-1.#qnan", "-nan", "1.#ind", "1.#qnan", "\\n", "–", "—",
    "#div/0!", "#value!", "#ref!", "#num!",
];

pub(super) fn is_gap(text: &str) -> bool {
    let text = text.trim();
    GAPS.iter().any(|gap| gap.eq_ignore_ascii_case(text))
}

/// The value of a numeral, which may be "inf" but not "nan".
pub(super) fn numeral(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|value: &f64| !value.is_nan())
}

pub(super) fn infinity(text: &str) -> Option<f64> {
    match text.trim() {
        "∞" | "+∞" => Some(f64::INFINITY),
        "-∞" | "−∞" => Some(f64::NEG_INFINITY),
        _ => None,
    }
}

/// The words for yes and for no, with spreadsheets' truth values in their own languages.
const YES: &str = "yes y true t 1 ja oui sí si sim wahr vrai verdadero vero verdadeiro waar";
const NO: &str = "no n false f 0 nein non não nee falsch faux falso onwaar";

/// Those words, and the ones for a gap.
#[cfg(feature = "python")]
pub(super) fn special_words() -> impl Iterator<Item = &'static str> {
    GAPS.into_iter().skip(1).chain(YES.split(' ')).chain(NO.split(' '))
}

pub(super) fn yes_or_no(text: &str) -> Option<bool> {
    let is_among =
        |words: &str| words.split(' ').any(|word| word.eq_ignore_ascii_case(text.trim()));
    if is_among(YES) { Some(true) } else { is_among(NO).then_some(false) }
}

pub(super) fn boolean(text: &str) -> Option<bool> {
    [false, true]
        .into_iter()
        .zip(["false", "true"])
        .find_map(|(value, word)| word.eq_ignore_ascii_case(text.trim()).then_some(value))
}

/// The seconds since 1970 of an ISO 8601 date, with or without a time and an offset from UTC.
pub(super) fn common_iso_date(text: &str) -> Option<f64> {
    let text = text.trim();
    // The parser would also take codes such as "1-2-3".
    if !matches!(text.as_bytes(), [_, _, _, _, b'-', _, _, b'-', _, _, ..]) {
        return None;
    }
    let day: NaiveDate = text.get(..10)?.parse().ok()?;
    let time = match &text[10..] {
        "" => Some(NaiveTime::MIN),
        rest => rest.strip_prefix(['T', ' '])?.parse().ok(),
    };
    let instant = match time {
        Some(time) => NaiveDateTime::new(day, time).and_utc(),
        None => text.parse::<DateTime<FixedOffset>>().ok()?.to_utc(),
    };
    Some(instant.timestamp() as f64 + f64::from(instant.timestamp_subsec_nanos()) / 1e9)
}
