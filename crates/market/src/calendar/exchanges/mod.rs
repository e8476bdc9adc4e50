//! The exchanges' hours and holidays, as rules and small tables of dates.
//!
//! `tests/independent/test_calendar.py` holds every day of each against Python's
//! `exchange_calendars`, and lists where they differ on purpose.

mod america;
mod europe;
mod hong_kong;
mod rules;
mod sydney;
mod tokyo;

use std::ops::RangeInclusive;

use jiff::civil::{Date, Time, time};
use jiff::tz::TimeZone;

pub(super) use self::america::{CME, XNYS, XTSE};
pub(super) use self::europe::{XETR, XLON, XPAR, XSWX};
pub(super) use self::hong_kong::XHKG;
pub(super) use self::sydney::XASX;
pub(super) use self::tokyo::XTKS;
use super::hours::{Break, Hours};

/// The years for which most exchanges are checked. Those still to come follow the present rules.
const FIRST_YEAR: i16 = 2000;
const LAST_YEAR: i16 = 2040;

/// What is known of an exchange. All of them trade from Monday to Friday.
pub(super) struct Exchange {
    pub zone_name: &'static str,
    /// The hours that hold today.
    pub hours: Hours<'static>,
    /// Earlier hours, oldest first, each with the first date on which it had been replaced.
    pub former_hours: &'static [(Hours<'static>, Date)],
    /// Whether the exchange is shut on this weekday.
    pub is_holiday: fn(Date) -> bool,
    /// The late open of a trading day that has one.
    pub late_open: fn(Date) -> Option<Time>,
    /// The early close of a trading day that has one.
    pub early_close: fn(Date) -> Option<Time>,
    /// The years for which these rules have been checked.
    pub years: RangeInclusive<i16>,
}

impl Exchange {
    pub fn zone(&self) -> TimeZone {
        TimeZone::get(self.zone_name).expect("the zone database is built in")
    }

    /// The ordinary hours as they were on a date.
    pub fn hours_on(&self, date: Date) -> Hours<'static> {
        self.former_hours
            .iter()
            .find(|&&(_, replaced)| date < replaced)
            .map_or(self.hours, |&(hours, _)| hours)
    }
}

const fn at(hour: i8, minute: i8) -> Time {
    time(hour, minute, 0, 0)
}

const fn hours(open: Time, close: Time) -> Hours<'static> {
    with_lunch(open, &[], close)
}

const fn with_lunch(open: Time, breaks: &'static [Break], close: Time) -> Hours<'static> {
    Hours {
        open,
        close,
        breaks,
    }
}
