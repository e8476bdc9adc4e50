//! The Australian Securities Exchange.

use jiff::civil::Weekday::Monday;
use jiff::civil::{Date, Time, date};

use super::rules::{
    EASTER_MONDAY, GOOD_FRIDAY, is_among, is_commonwealth_christmas, is_feast,
    is_kept_from_weekend, is_last_weekday_by, is_nth,
};
use super::{Exchange, FIRST_YEAR, LAST_YEAR, at, hours};

pub(in crate::calendar) static XASX: Exchange = Exchange {
    zone_name: "Australia/Sydney",
    hours: hours(at(10, 0), at(16, 0)),
    former_hours: &[],
    is_holiday,
    late_open: |_| None,
    early_close,
    years: FIRST_YEAR..=LAST_YEAR,
};

const CLOSURES: [Date; 3] = [
    date(2010, 4, 26), // For an Anzac Day on a Sunday
    date(2011, 4, 26), // For an Anzac Day on Easter Monday
    date(2022, 9, 22), // Mourning for the Queen
];

fn is_holiday(day: Date) -> bool {
    is_kept_from_weekend(day, 1, 1)
        || is_kept_from_weekend(day, 1, 26) // Australia Day
        || is_feast(day, &[GOOD_FRIDAY, EASTER_MONDAY])
        || is_among(day, &[(4, 25)]) // Anzac Day
        || is_nth(day, 6, 2, Monday) // The sovereign's birthday
        || is_commonwealth_christmas(day)
        || CLOSURES.contains(&day)
}

fn early_close(day: Date) -> Option<Time> {
    let has_half_days = day.year() >= 2010 && day.year() != 2022;
    let is_an_eve = is_last_weekday_by(day, 12, 24) || is_last_weekday_by(day, 12, 31);
    (has_half_days && is_an_eve).then_some(at(14, 10))
}
