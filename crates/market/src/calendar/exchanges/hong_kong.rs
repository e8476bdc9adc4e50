//! The Stock Exchange of Hong Kong.

use jiff::ToSpan;
use jiff::civil::Weekday::{Monday, Sunday, Tuesday};
use jiff::civil::{Date, Time, date};

use super::rules::{EASTER_MONDAY, GOOD_FRIDAY, is_among, is_feast, is_kept_from_sunday};
use super::{Exchange, FIRST_YEAR, at, with_lunch};
use crate::calendar::Break;

/// The day grew longer in two steps, as HKEX announced on 23 November 2010.
const FIRST_EXTENSION: Date = date(2011, 3, 7);
const SECOND_EXTENSION: Date = date(2012, 3, 5);

const LONG_LUNCH: &[Break] = &[Break {
    start: at(12, 30),
    end: at(14, 30),
}];
const SHORTER_LUNCH: &[Break] = &[Break {
    start: at(12, 0),
    end: at(13, 30),
}];
const LUNCH: &[Break] = &[Break {
    start: at(12, 0),
    end: at(13, 0),
}];

pub(in crate::calendar) static XHKG: Exchange = Exchange {
    zone_name: "Asia/Hong_Kong",
    hours: with_lunch(at(9, 30), LUNCH, at(16, 0)),
    former_hours: &[
        (
            with_lunch(at(10, 0), LONG_LUNCH, at(16, 0)),
            FIRST_EXTENSION,
        ),
        (
            with_lunch(at(9, 30), SHORTER_LUNCH, at(16, 0)),
            SECOND_EXTENSION,
        ),
    ],
    is_holiday,
    late_open,
    early_close,
    // The festivals go on to 2040, but published calendars disagree from September 2029.
    years: FIRST_YEAR..=2028,
};

/// Typhoons and rainstorms, and in 2015 the anniversary of the end of the war.
const CLOSURES: [Date; 16] = [
    date(2001, 7, 6),
    date(2001, 7, 25),
    date(2008, 8, 6),
    date(2008, 8, 22),
    date(2011, 9, 29),
    date(2013, 8, 14),
    date(2015, 9, 3),
    date(2016, 8, 2),
    date(2016, 10, 21),
    date(2017, 8, 23),
    date(2020, 10, 13),
    date(2021, 10, 13),
    date(2023, 7, 17),
    date(2023, 9, 1),
    date(2023, 9, 8),
    date(2024, 9, 6),
];

/// Storms that had passed by the afternoon.
const LOST_MORNINGS: [Date; 2] = [date(2020, 8, 19), date(2021, 6, 28)];

/// Since this year a festival on a Sunday is made up afterwards. It used to be the day before for
/// the New Year and the Mid-Autumn Festival.
const MADE_UP_AFTERWARDS: i16 = 2013;

/// The months and days of the Lunar New Year, Ching Ming, the Buddha's Birthday, Tuen Ng, the
/// Mid-Autumn Festival and Chung Yeung, for each year from [`FIRST_YEAR`].
const FESTIVALS: [[(i8, i8); 6]; 41] = [
    [(2, 5), (4, 4), (5, 11), (6, 6), (9, 12), (10, 6)], // 2000
    [(1, 24), (4, 5), (4, 30), (6, 25), (10, 1), (10, 25)], // 2001
    [(2, 12), (4, 5), (5, 19), (6, 15), (9, 21), (10, 14)], // 2002
    [(2, 1), (4, 5), (5, 8), (6, 4), (9, 11), (10, 4)],  // 2003
    [(1, 22), (4, 4), (5, 26), (6, 22), (9, 28), (10, 22)], // 2004
    [(2, 9), (4, 5), (5, 15), (6, 11), (9, 18), (10, 11)], // 2005
    [(1, 29), (4, 5), (5, 5), (5, 31), (10, 6), (10, 30)], // 2006
    [(2, 18), (4, 5), (5, 24), (6, 19), (9, 25), (10, 19)], // 2007
    [(2, 7), (4, 4), (5, 12), (6, 8), (9, 14), (10, 7)], // 2008
    [(1, 26), (4, 4), (5, 2), (5, 28), (10, 3), (10, 26)], // 2009
    [(2, 14), (4, 5), (5, 21), (6, 16), (9, 22), (10, 16)], // 2010
    [(2, 3), (4, 5), (5, 10), (6, 6), (9, 12), (10, 5)], // 2011
    [(1, 23), (4, 4), (4, 28), (6, 23), (9, 30), (10, 23)], // 2012
    [(2, 10), (4, 4), (5, 17), (6, 12), (9, 19), (10, 13)], // 2013
    [(1, 31), (4, 5), (5, 6), (6, 2), (9, 8), (10, 2)],  // 2014
    [(2, 19), (4, 5), (5, 25), (6, 20), (9, 27), (10, 21)], // 2015
    [(2, 8), (4, 4), (5, 14), (6, 9), (9, 15), (10, 9)], // 2016
    [(1, 28), (4, 4), (5, 3), (5, 30), (10, 4), (10, 28)], // 2017
    [(2, 16), (4, 5), (5, 22), (6, 18), (9, 24), (10, 17)], // 2018
    [(2, 5), (4, 5), (5, 12), (6, 7), (9, 13), (10, 7)], // 2019
    [(1, 25), (4, 4), (4, 30), (6, 25), (10, 1), (10, 25)], // 2020
    [(2, 12), (4, 4), (5, 19), (6, 14), (9, 21), (10, 14)], // 2021
    [(2, 1), (4, 5), (5, 8), (6, 3), (9, 10), (10, 4)],  // 2022
    [(1, 22), (4, 5), (5, 26), (6, 22), (9, 29), (10, 23)], // 2023
    [(2, 10), (4, 4), (5, 15), (6, 10), (9, 17), (10, 11)], // 2024
    [(1, 29), (4, 4), (5, 5), (5, 31), (10, 6), (10, 29)], // 2025
    [(2, 17), (4, 5), (5, 24), (6, 19), (9, 25), (10, 18)], // 2026
    [(2, 6), (4, 5), (5, 13), (6, 9), (9, 15), (10, 8)], // 2027
    [(1, 26), (4, 4), (5, 2), (5, 28), (10, 3), (10, 26)], // 2028
    [(2, 13), (4, 4), (5, 20), (6, 16), (9, 22), (10, 16)], // 2029
    [(2, 3), (4, 5), (5, 9), (6, 5), (9, 12), (10, 5)],  // 2030
    [(1, 23), (4, 5), (5, 28), (6, 24), (10, 1), (10, 24)], // 2031
    [(2, 11), (4, 4), (5, 16), (6, 12), (9, 19), (10, 12)], // 2032
    [(1, 31), (4, 4), (5, 6), (6, 1), (9, 8), (10, 1)],  // 2033
    [(2, 19), (4, 5), (5, 25), (6, 20), (9, 27), (10, 20)], // 2034
    [(2, 8), (4, 5), (5, 15), (6, 10), (9, 16), (10, 9)], // 2035
    [(1, 28), (4, 4), (5, 3), (5, 30), (10, 4), (10, 27)], // 2036
    [(2, 15), (4, 4), (5, 22), (6, 18), (9, 24), (10, 17)], // 2037
    [(2, 4), (4, 5), (5, 11), (6, 7), (9, 13), (10, 7)], // 2038
    [(1, 24), (4, 5), (4, 30), (5, 27), (10, 2), (10, 26)], // 2039
    [(2, 12), (4, 4), (5, 18), (6, 14), (9, 20), (10, 14)], // 2040
];

fn festivals(year: i16) -> Option<[Date; 6]> {
    let row = FESTIVALS.get(usize::try_from(year - FIRST_YEAR).ok()?)?;
    Some(row.map(|(month, day)| date(year, month, day)))
}

fn is_holiday(day: Date) -> bool {
    is_western_holiday(day) || is_festival(day) || CLOSURES.contains(&day)
}

/// The holidays that do not follow the Chinese calendar.
fn is_western_holiday(day: Date) -> bool {
    let is_christmas = matches!(
        (day.month(), day.day(), day.weekday()),
        (12, 25 | 26, _) | (12, 27, Monday | Tuesday)
    );
    is_kept_from_sunday(day, 1, 1)
        || is_feast(day, &[GOOD_FRIDAY, EASTER_MONDAY])
        || is_kept_from_sunday(day, 5, 1) // Labour Day
        || is_kept_from_sunday(day, 7, 1) // Establishment Day
        || is_kept_from_sunday(day, 10, 1) // National Day
        || is_christmas
}

fn is_festival(day: Date) -> bool {
    let Some(
        [
            new_year,
            ching_ming,
            buddha,
            tuen_ng,
            mid_autumn,
            chung_yeung,
        ],
    ) = festivals(day.year())
    else {
        return false;
    };
    // The Mid-Autumn Festival is kept at night, so the holiday is the day after.
    let after_mid_autumn = mid_autumn.saturating_add(1.day());
    let is_on_the_saturday =
        after_mid_autumn.weekday() == Sunday && day.year() < MADE_UP_AFTERWARDS;
    is_new_year(day, new_year)
        || [ching_ming, buddha, tuen_ng, chung_yeung]
            .into_iter()
            .any(|festival| is_kept_on(day, festival))
        || (!is_on_the_saturday && is_kept_on(day, after_mid_autumn))
}

/// Three days, and a fourth if one of them is a Sunday.
fn is_new_year(day: Date, first: Date) -> bool {
    let has_a_sunday = first.weekday().until(Sunday) < 3;
    match day.day_of_year() - first.day_of_year() {
        -1 => has_a_sunday && day.year() < MADE_UP_AFTERWARDS,
        0..=2 => true,
        3 => has_a_sunday && day.year() >= MADE_UP_AFTERWARDS,
        _ => false,
    }
}

/// A festival on a Sunday, or on another holiday, is kept on the next free day.
fn is_kept_on(day: Date, festival: Date) -> bool {
    let is_free = |date: &Date| date.weekday() != Sunday && !is_western_holiday(*date);
    festival <= day && festival.series(1.day()).find(is_free) == Some(day)
}

fn late_open(day: Date) -> Option<Time> {
    LOST_MORNINGS.contains(&day).then_some(at(13, 30))
}

/// The eves of Christmas and of both New Years have only a morning.
fn early_close(day: Date) -> Option<Time> {
    let is_lunar_eve = day.year() >= MADE_UP_AFTERWARDS
        && festivals(day.year())
            .is_some_and(|[new_year, ..]| day.tomorrow().is_ok_and(|next| next == new_year));
    let is_early = is_lunar_eve || is_among(day, &[(12, 24), (12, 31)]);
    is_early.then(|| XHKG.hours_on(day).breaks[0].start)
}
