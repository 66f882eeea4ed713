//! What a model sees of a date.

use chrono::{DateTime, Datelike};

const HOUR: f64 = 3600.0;
const DAY: f64 = 24.0 * HOUR;
/// The days in 400 years, after which the calendar repeats.
const CALENDAR_DAYS: i64 = 146_097;

/// A number derived from an instant, in UTC.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum DatePart {
    /// Seconds since 1970.
    Trend,
    /// The hour of the day, with its fraction.
    Hour,
    /// From 0 for Monday.
    Weekday,
    /// From 0 for January.
    Month,
}

impl DatePart {
    pub(super) const CYCLES: [Self; 3] = [Self::Hour, Self::Weekday, Self::Month];

    /// This part of an instant; NaN for NaN.
    pub(super) fn of(self, seconds: f64) -> f64 {
        let day = (seconds / DAY).floor();
        match self {
            Self::Trend => seconds,
            _ if seconds.is_nan() => seconds,
            Self::Hour => (seconds - day * DAY) / HOUR,
            // 1970 began on a Thursday.
            Self::Weekday => ((day as i64).rem_euclid(7) + 3).rem_euclid(7) as f64,
            Self::Month => {
                let midnight = (day as i64).rem_euclid(CALENDAR_DAYS) * DAY as i64;
                DateTime::from_timestamp(midnight, 0).map_or(0.0, |date| date.month0().into())
            }
        }
    }
}
