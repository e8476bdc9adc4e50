//! The exchanges' hours and holidays, as rules and small tables of dates.

mod rules;
mod xnys;

use std::ops::RangeInclusive;

use jiff::civil::{Date, Time};
use jiff::tz::TimeZone;

pub(super) use self::xnys::XNYS;
use super::hours::Hours;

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
