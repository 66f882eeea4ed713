//! What a model sees of a date.

use chrono::{Datelike, NaiveDate};
use serde::{Deserialize, Serialize};

const HOUR: f64 = 3600.0;
const DAY: f64 = 24.0 * HOUR;

/// The days in 400 years, after which the calendar repeats.
const CALENDAR_DAYS: i64 = 146_097;

/// The first day of 1970, counted from the first of the year 1.
const EPOCH: i32 = 719_163;

/// A number derived from an instant, in UTC.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum DatePart {
    /// Seconds since 1970.
    Trend,
    /// The hour of the day, with its fraction.
    Hour,
    /// From 0 for Monday.
    Weekday,
    /// From 0 for January.
    Month,
    /// From 0 for the first of the month.
    MonthDay,
    /// From 0 for the last day of the month.
    DaysLeft,
    /// From 0 for the first of January, as if every year had a 29th of February.
    YearDay,
}

impl DatePart {
    pub(super) const CYCLES: [Self; 6] =
        [Self::Hour, Self::Weekday, Self::Month, Self::MonthDay, Self::DaysLeft, Self::YearDay];

    /// The seconds that the training rows must span for this part to be read. A fine cycle that
    /// never came round again would only be a second trend.
    pub(super) fn least_span(self) -> f64 {
        match self {
            Self::MonthDay | Self::DaysLeft => 59.0 * DAY,
            Self::YearDay => 400.0 * DAY,
            _ => 0.0,
        }
    }

    /// This part of an instant; NaN for NaN.
    pub(super) fn of(self, seconds: f64) -> f64 {
        let day = (seconds / DAY).floor();
        let date = || {
            let days = EPOCH + (day as i64).rem_euclid(CALENDAR_DAYS) as i32;
            NaiveDate::from_num_days_from_ce_opt(days).unwrap_or_default()
        };
        match self {
            Self::Trend => seconds,
            _ if seconds.is_nan() => seconds,
            Self::Hour => (seconds - day * DAY) / HOUR,
            // 1970 began on a Thursday.
            Self::Weekday => ((day as i64).rem_euclid(7) + 3).rem_euclid(7) as f64,
            Self::Month => date().month0().into(),
            Self::MonthDay => date().day0().into(),
            Self::DaysLeft => (u32::from(date().num_days_in_month()) - date().day()).into(),
            Self::YearDay => date().with_year(2000).map_or(0.0, |date| date.ordinal0().into()),
        }
    }
}
