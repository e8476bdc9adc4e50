//! The New York Stock Exchange's holidays and early closes, from 1993.

use jiff::ToSpan;
use jiff::civil::Weekday::{Friday, Monday, Saturday, Sunday, Thursday, Wednesday};
use jiff::civil::{Date, Time, date, time};

use super::Exchange;
use super::rules::easter;
use crate::calendar::hours::Hours;

pub(in crate::calendar) static XNYS: Exchange = Exchange {
    zone_name: "America/New_York",
    hours: Hours {
        open: time(9, 30, 0, 0),
        close: time(16, 0, 0, 0),
        breaks: &[],
    },
    former_hours: &[],
    is_holiday,
    late_open: |_| None,
    early_close,
    years: 1993..=2040,
};

/// Days of mourning, the attacks of 2001, and a hurricane.
const SPECIAL_CLOSURES: [Date; 11] = [
    date(1994, 4, 27),
    date(2001, 9, 11),
    date(2001, 9, 12),
    date(2001, 9, 13),
    date(2001, 9, 14),
    date(2004, 6, 11),
    date(2007, 1, 2),
    date(2012, 10, 29),
    date(2012, 10, 30),
    date(2018, 12, 5),
    date(2025, 1, 9),
];

const SPECIAL_EARLY_CLOSES: [Date; 3] =
    [date(1997, 12, 26), date(1999, 12, 31), date(2003, 12, 26)];

/// Whether the exchange is shut on this weekday.
fn is_holiday(day: Date) -> bool {
    let is_nth = |month, nth, weekday| {
        date(day.year(), month, 1)
            .nth_weekday_of_month(nth, weekday)
            .is_ok_and(|found| found == day)
    };
    // A holiday on a weekend moves to the nearest weekday, but never into the year before.
    let is_observed = |month, day_of_month| {
        let holiday = date(day.year(), month, day_of_month);
        let shift = match holiday.weekday() {
            Saturday => -1,
            Sunday => 1,
            _ => 0,
        };
        holiday.saturating_add(shift.days()) == day
    };
    is_observed(1, 1)
        || (day.year() >= 1998 && is_nth(1, 3, Monday))
        || is_nth(2, 3, Monday)
        || day == easter(day.year()).saturating_sub(2.days())
        || is_nth(5, -1, Monday)
        || (day.year() >= 2022 && is_observed(6, 19))
        || is_observed(7, 4)
        || is_nth(9, 1, Monday)
        || is_nth(11, 4, Thursday)
        || is_observed(12, 25)
        || SPECIAL_CLOSURES.contains(&day)
}

/// The early close of a trading day that has one.
fn early_close(day: Date) -> Option<Time> {
    let is_early = match (day.month(), day.day(), day.weekday()) {
        // Until 2013, a Fourth of July on a Thursday shortened the day after it and not the day
        // before.
        (7, 3, Wednesday) => day.year() >= 2013,
        (7, 5, Friday) => (1995..2013).contains(&day.year()),
        (7, 3, _) => day.year() >= 1995,
        (11, 23..=29, Friday) | (12, 24, _) => true,
        _ => SPECIAL_EARLY_CLOSES.contains(&day),
    };
    is_early.then_some(time(13, 0, 0, 0))
}
