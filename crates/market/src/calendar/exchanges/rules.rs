//! The rules by which holidays fall.

use jiff::ToSpan;
use jiff::civil::{Date, date};

/// Easter Sunday, by the anonymous Gregorian algorithm.
pub(super) fn easter(year: i16) -> Date {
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
