//! London, Frankfurt, Paris and Zurich.

use jiff::civil::Weekday::Monday;
use jiff::civil::{Date, Time, date};

use super::rules::{
    ASCENSION, EASTER_MONDAY, GOOD_FRIDAY, WHIT_MONDAY, is_among, is_commonwealth_christmas,
    is_feast, is_kept_from_weekend, is_last_weekday_by, is_nth,
};
use super::{Exchange, FIRST_YEAR, LAST_YEAR, at, hours};

/// The London Stock Exchange.
pub(in crate::calendar) static XLON: Exchange = Exchange {
    zone_name: "Europe/London",
    hours: hours(at(8, 0), at(16, 30)),
    former_hours: &[],
    is_holiday: is_london_holiday,
    late_open: |_| None,
    early_close: london_early_close,
    years: FIRST_YEAR..=LAST_YEAR,
};

const LONDON_CLOSURES: [Date; 10] = [
    date(2002, 6, 3), // The Golden Jubilee
    date(2002, 6, 4),
    date(2011, 4, 29), // A royal wedding
    date(2012, 6, 4),  // The Diamond Jubilee
    date(2012, 6, 5),
    date(2020, 5, 8), // VE Day, 75 years on
    date(2022, 6, 2), // The Platinum Jubilee
    date(2022, 6, 3),
    date(2022, 9, 19), // The Queen's funeral
    date(2023, 5, 8),  // The coronation
];

fn is_london_holiday(day: Date) -> bool {
    // In these years a bank holiday of May moved to one of the closures above.
    let has_early_may = day.year() != 2020;
    let has_late_may = ![2002, 2012, 2022].contains(&day.year());
    is_kept_from_weekend(day, 1, 1)
        || is_feast(day, &[GOOD_FRIDAY, EASTER_MONDAY])
        || (has_early_may && is_nth(day, 5, 1, Monday))
        || (has_late_may && is_nth(day, 5, -1, Monday))
        || is_nth(day, 8, -1, Monday)
        || is_commonwealth_christmas(day)
        || LONDON_CLOSURES.contains(&day)
}

fn london_early_close(day: Date) -> Option<Time> {
    (is_last_weekday_by(day, 12, 24) || is_last_weekday_by(day, 12, 31)).then_some(at(12, 30))
}

/// The days on which Frankfurt, Paris and Zurich are all shut.
fn is_continental_holiday(day: Date) -> bool {
    is_among(day, &[(1, 1), (5, 1), (12, 25), (12, 26)])
        || is_feast(day, &[GOOD_FRIDAY, EASTER_MONDAY])
}

/// Xetra, the Frankfurt exchange's electronic market.
pub(in crate::calendar) static XETR: Exchange = Exchange {
    zone_name: "Europe/Berlin",
    hours: hours(at(9, 0), at(17, 30)),
    former_hours: &[],
    is_holiday: is_xetra_holiday,
    late_open: |_| None,
    early_close: xetra_early_close,
    years: FIRST_YEAR..=LAST_YEAR,
};

fn is_xetra_holiday(day: Date) -> bool {
    let year = day.year();
    is_continental_holiday(day)
        || is_among(day, &[(12, 24), (12, 31)])
        || (matches!(year, 2007 | 2015..=2021) && is_feast(day, &[WHIT_MONDAY]))
        || (matches!(year, 2014..=2021) && is_among(day, &[(10, 3)])) // German Unity Day
        || day == date(2017, 10, 31) // The Reformation, 500 years on
}

fn xetra_early_close(day: Date) -> Option<Time> {
    (day.year() >= 2010 && is_last_weekday_by(day, 12, 30)).then_some(at(14, 0))
}

/// Euronext Paris.
pub(in crate::calendar) static XPAR: Exchange = Exchange {
    zone_name: "Europe/Paris",
    hours: hours(at(9, 0), at(17, 30)),
    former_hours: &[],
    is_holiday: is_paris_holiday,
    late_open: |_| None,
    early_close: paris_early_close,
    years: FIRST_YEAR..=LAST_YEAR,
};

fn is_paris_holiday(day: Date) -> bool {
    let was_french_holiday =
        || is_feast(day, &[WHIT_MONDAY]) || is_among(day, &[(7, 14), (12, 31)]);
    is_continental_holiday(day) || (day.year() < 2002 && was_french_holiday())
}

fn paris_early_close(day: Date) -> Option<Time> {
    is_among(day, &[(12, 24), (12, 31)]).then_some(at(14, 5))
}

/// The SIX Swiss Exchange.
pub(in crate::calendar) static XSWX: Exchange = Exchange {
    zone_name: "Europe/Zurich",
    hours: hours(at(9, 0), at(17, 30)),
    former_hours: &[],
    is_holiday: is_zurich_holiday,
    late_open: |_| None,
    early_close: |_| None,
    years: FIRST_YEAR..=LAST_YEAR,
};

fn is_zurich_holiday(day: Date) -> bool {
    is_continental_holiday(day)
        || is_among(day, &[(1, 2), (8, 1), (12, 24), (12, 31)])
        || is_feast(day, &[ASCENSION, WHIT_MONDAY])
}
