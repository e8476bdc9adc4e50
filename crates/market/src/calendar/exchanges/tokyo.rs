//! The Tokyo Stock Exchange.

use jiff::ToSpan;
use jiff::civil::Weekday::{Monday, Sunday};
use jiff::civil::{Date, date};

use super::rules::{is_among, is_nth};
use super::{Exchange, FIRST_YEAR, LAST_YEAR, at, with_lunch};
use crate::calendar::Break;

const LUNCH: &[Break] = &[Break {
    start: at(11, 30),
    end: at(12, 30),
}];

pub(in crate::calendar) static XTKS: Exchange = Exchange {
    zone_name: "Asia/Tokyo",
    hours: with_lunch(at(9, 0), LUNCH, at(15, 30)),
    former_hours: &[(with_lunch(at(9, 0), LUNCH, at(15, 0)), date(2024, 11, 5))],
    is_holiday,
    late_open: |_| None,
    early_close: |_| None,
    years: FIRST_YEAR..=LAST_YEAR,
};

const NEW_YEAR: [(i8, i8); 3] = [(12, 31), (1, 2), (1, 3)];
const SYSTEM_FAILURE: Date = date(2020, 10, 1);

/// National holidays of one year only: the Emperor's accession and enthronement, and the three that
/// were moved for the Olympic Games, twice.
const SINGLE_HOLIDAYS: [Date; 8] = [
    date(2019, 5, 1),
    date(2019, 10, 22),
    date(2020, 7, 23),
    date(2020, 7, 24),
    date(2020, 8, 10),
    date(2021, 7, 22),
    date(2021, 7, 23),
    date(2021, 8, 8),
];

/// When in March and in September 1980 the equinoxes fell, in days of the month, Japanese time.
const VERNAL_EQUINOX: f64 = 20.8431;
const AUTUMNAL_EQUINOX: f64 = 23.2488;
/// By how many days the tropical year is longer than 365.
const YEARLY_DRIFT: f64 = 0.242_194;

fn is_holiday(day: Date) -> bool {
    is_national_holiday(day)
        || makes_up_for_a_sunday(day)
        || is_between_holidays(day)
        || is_among(day, &NEW_YEAR)
        || day == SYSTEM_FAILURE
}

/// The first free day after a holiday on a Sunday.
fn makes_up_for_a_sunday(day: Date) -> bool {
    let earlier = day.series((-1).days()).skip(1);
    earlier
        .take_while(|&before| is_national_holiday(before))
        .any(|holiday| holiday.weekday() == Sunday)
}

fn is_between_holidays(day: Date) -> bool {
    day.yesterday().is_ok_and(is_national_holiday) && day.tomorrow().is_ok_and(is_national_holiday)
}

fn is_national_holiday(day: Date) -> bool {
    let year = day.year();
    let is_olympic = matches!(year, 2020 | 2021);
    // Four holidays left their dates for Mondays.
    let is_monday_since = |since, day_of_month, nth| match year >= since {
        true => is_nth(day, day.month(), nth, Monday),
        false => day.day() == day_of_month,
    };
    let is_yearly = match (day.month(), day.day()) {
        (1, 1) | (2, 11) | (4, 29) | (5, 3) | (5, 5) | (11, 3) | (11, 23) => true,
        (1, _) => is_monday_since(2000, 15, 2), // Coming of Age Day
        (2, 23) => year >= 2020,                // The Emperor's birthday
        (3, _) => is_equinox(day, VERNAL_EQUINOX),
        (5, 4) => year >= 2007,                                // Greenery Day
        (7, _) => !is_olympic && is_monday_since(2003, 20, 3), // Marine Day
        (8, 11) => !is_olympic && year >= 2016,                // Mountain Day
        // Respect for the Aged Day, and the equinox.
        (9, _) => is_monday_since(2003, 15, 3) || is_equinox(day, AUTUMNAL_EQUINOX),
        (10, _) => !is_olympic && is_monday_since(2000, 10, 2), // Sports Day
        (12, 23) => year <= 2018,                               // The former Emperor's birthday
        _ => false,
    };
    is_yearly || SINGLE_HOLIDAYS.contains(&day)
}

/// An equinox comes later each year, until a leap day takes it back. This holds from 1980 to 2099.
fn is_equinox(day: Date, in_1980: f64) -> bool {
    let years = f64::from(day.year()) - 1980.0;
    let leap_days = (years / 4.0).floor();
    (in_1980 + YEARLY_DRIFT * years - leap_days).floor() == f64::from(day.day())
}
