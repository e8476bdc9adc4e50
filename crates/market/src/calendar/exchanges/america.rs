//! New York, Chicago and Toronto.

use jiff::civil::Weekday::{Friday, Monday, Thursday, Wednesday};
use jiff::civil::{Date, Time, date};

use super::rules::{
    GOOD_FRIDAY, is_after_thanksgiving, is_among, is_commonwealth_christmas, is_feast,
    is_kept_from_weekend, is_nearest_weekday, is_nth,
};
use super::{Exchange, FIRST_YEAR, LAST_YEAR, at, hours};

/// For former presidents of the United States.
const DAYS_OF_MOURNING: [Date; 5] = [
    date(1994, 4, 27),
    date(2004, 6, 11),
    date(2007, 1, 2),
    date(2018, 12, 5),
    date(2025, 1, 9),
];

/// The days on which both New York and Chicago are shut.
fn is_national_closure(day: Date) -> bool {
    is_nearest_weekday(day, 1, 1)
        || is_feast(day, &[GOOD_FRIDAY])
        || is_nearest_weekday(day, 12, 25)
        || DAYS_OF_MOURNING.contains(&day)
}

/// The federal holidays that shut New York, and only shorten Chicago's day.
fn is_federal_holiday(day: Date) -> bool {
    (day.year() >= 1998 && is_nth(day, 1, 3, Monday)) // Martin Luther King Day
        || is_nth(day, 2, 3, Monday) // Washington's Birthday
        || is_nth(day, 5, -1, Monday) // Memorial Day
        || is_nearest_weekday(day, 7, 4) // Independence Day
        || is_nth(day, 9, 1, Monday) // Labor Day
        || is_nth(day, 11, 4, Thursday) // Thanksgiving
}

/// The New York Stock Exchange.
pub(in crate::calendar) static XNYS: Exchange = Exchange {
    zone_name: "America/New_York",
    hours: hours(at(9, 30), at(16, 0)),
    former_hours: &[],
    is_holiday: is_new_york_holiday,
    late_open: |_| None,
    early_close: new_york_early_close,
    years: 1993..=LAST_YEAR,
};

/// The attacks of 2001, and a hurricane.
const NEW_YORK_CLOSURES: [Date; 6] = [
    date(2001, 9, 11),
    date(2001, 9, 12),
    date(2001, 9, 13),
    date(2001, 9, 14),
    date(2012, 10, 29),
    date(2012, 10, 30),
];

const NEW_YORK_EARLY_CLOSES: [Date; 3] =
    [date(1997, 12, 26), date(1999, 12, 31), date(2003, 12, 26)];

fn is_new_york_holiday(day: Date) -> bool {
    is_national_closure(day)
        || is_federal_holiday(day)
        || (day.year() >= 2022 && is_nearest_weekday(day, 6, 19)) // Juneteenth
        || NEW_YORK_CLOSURES.contains(&day)
}

fn new_york_early_close(day: Date) -> Option<Time> {
    let is_early = match (day.month(), day.day(), day.weekday()) {
        // Until 2013, a Fourth of July on a Thursday shortened the day after it and not the day
        // before.
        (7, 3, Wednesday) => day.year() >= 2013,
        (7, 5, Friday) => (1995..2013).contains(&day.year()),
        (7, 3, _) => day.year() >= 1995,
        (12, 24, _) => true,
        _ => is_after_thanksgiving(day) || NEW_YORK_EARLY_CLOSES.contains(&day),
    };
    is_early.then_some(at(13, 0))
}

/// CME's Globex. Its products pause at different times, so a day here is the whole 24 hours.
pub(in crate::calendar) static CME: Exchange = Exchange {
    zone_name: "America/Chicago",
    hours: hours(at(17, 0), at(17, 0)),
    former_hours: &[],
    is_holiday: is_national_closure,
    late_open: |_| None,
    early_close: chicago_early_close,
    years: FIRST_YEAR..=LAST_YEAR,
};

fn chicago_early_close(day: Date) -> Option<Time> {
    let is_early =
        is_federal_holiday(day) || is_after_thanksgiving(day) || is_among(day, &[(12, 24)]);
    is_early.then_some(at(12, 0))
}

/// The Toronto Stock Exchange.
pub(in crate::calendar) static XTSE: Exchange = Exchange {
    zone_name: "America/Toronto",
    hours: hours(at(9, 30), at(16, 0)),
    former_hours: &[],
    is_holiday: is_toronto_holiday,
    late_open: |_| None,
    early_close: toronto_early_close,
    years: FIRST_YEAR..=LAST_YEAR,
};

/// The attacks of 2001.
const TORONTO_CLOSURES: [Date; 2] = [date(2001, 9, 11), date(2001, 9, 12)];

fn is_toronto_holiday(day: Date) -> bool {
    let is_victoria_day = matches!(
        (day.month(), day.day(), day.weekday()),
        (5, 18..=24, Monday)
    );
    is_kept_from_weekend(day, 1, 1)
        || (day.year() >= 2008 && is_nth(day, 2, 3, Monday)) // Family Day
        || is_feast(day, &[GOOD_FRIDAY])
        || is_victoria_day
        || is_kept_from_weekend(day, 7, 1) // Canada Day
        || is_nth(day, 8, 1, Monday) // The Civic Holiday
        || is_nth(day, 9, 1, Monday) // Labour Day
        || is_nth(day, 10, 2, Monday) // Thanksgiving
        || is_commonwealth_christmas(day)
        || TORONTO_CLOSURES.contains(&day)
}

fn toronto_early_close(day: Date) -> Option<Time> {
    (day.year() >= 2010 && is_among(day, &[(12, 24)])).then_some(at(13, 0))
}
