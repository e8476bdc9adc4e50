//! The rules by which holidays fall. Each says whether `day` is such a holiday.

use jiff::ToSpan;
use jiff::civil::Weekday::{self, Friday, Monday, Saturday, Sunday, Tuesday};
use jiff::civil::{Date, date};

/// In days after Easter Sunday, as are the next three.
pub(super) const GOOD_FRIDAY: i16 = -2;
pub(super) const EASTER_MONDAY: i16 = 1;
pub(super) const ASCENSION: i16 = 39;
pub(super) const WHIT_MONDAY: i16 = 50;

/// One of these feasts that move with Easter.
pub(super) fn is_feast(day: Date, feasts: &[i16]) -> bool {
    feasts.contains(&(day.day_of_year() - easter(day.year()).day_of_year()))
}

/// One of these months and days, which are lost when they fall on a weekend.
pub(super) fn is_among(day: Date, fixed: &[(i8, i8)]) -> bool {
    fixed.contains(&(day.month(), day.day()))
}

/// The month's `nth` such weekday, where -1 is the last.
pub(super) fn is_nth(day: Date, month: i8, nth: i8, weekday: Weekday) -> bool {
    day.month() == month
        && day
            .nth_weekday_of_month(nth, weekday)
            .is_ok_and(|found| found == day)
}

/// A holiday that moves from a Sunday to the Monday.
pub(super) fn is_kept_from_sunday(day: Date, month: i8, day_of_month: i8) -> bool {
    is_moved(day, (month, day_of_month), 0, 1)
}

/// A holiday that moves from a weekend to the Monday.
pub(super) fn is_kept_from_weekend(day: Date, month: i8, day_of_month: i8) -> bool {
    is_moved(day, (month, day_of_month), 2, 1)
}

/// A holiday that moves from a weekend to the nearest weekday, but never into the year before.
pub(super) fn is_nearest_weekday(day: Date, month: i8, day_of_month: i8) -> bool {
    is_moved(day, (month, day_of_month), -1, 1)
}

/// The last weekday on or before a date.
pub(super) fn is_last_weekday_by(day: Date, month: i8, day_of_month: i8) -> bool {
    is_moved(day, (month, day_of_month), -1, -2)
}

fn is_moved(day: Date, (month, day_of_month): (i8, i8), saturday: i16, sunday: i16) -> bool {
    let holiday = date(day.year(), month, day_of_month);
    let days_later = match holiday.weekday() {
        Saturday => saturday,
        Sunday => sunday,
        _ => 0,
    };
    day.day_of_year() == holiday.day_of_year() + days_later
}

/// Christmas Day and Boxing Day, each made up on the next free weekday if it falls on a weekend.
pub(super) fn is_commonwealth_christmas(day: Date) -> bool {
    matches!(
        (day.month(), day.day(), day.weekday()),
        (12, 25 | 26, _) | (12, 27 | 28, Monday | Tuesday)
    )
}

/// The Friday after the American Thanksgiving.
pub(super) fn is_after_thanksgiving(day: Date) -> bool {
    matches!(
        (day.month(), day.day(), day.weekday()),
        (11, 23..=29, Friday)
    )
}

/// Easter Sunday, by the anonymous Gregorian algorithm.
fn easter(year: i16) -> Date {
    let cycle = year % 19;
    let century = year / 100;
    let in_century = year % 100;
    let lunar_correction = (century - (century + 8) / 25 + 1) / 3;
    let to_full_moon = (19 * cycle + century - century / 4 - lunar_correction + 15).rem_euclid(30);
    let to_sunday = (32 + 2 * (century % 4) + 2 * (in_century / 4) - to_full_moon - in_century % 4)
        .rem_euclid(7);
    let weeks_back = (cycle + 11 * to_full_moon + 22 * to_sunday) / 451;
    date(year, 3, 22).saturating_add((to_full_moon + to_sunday - 7 * weeks_back).days())
}
