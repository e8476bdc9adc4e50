//! Which trading day an instant belongs to.
//!
//! The serde forms of [`Market`], [`Calendar`] and [`Session`] are in stored checkpoints, and must
//! stay as they are.

mod xnys;

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::{Date, Time, Weekday, time};
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use crate::Timestamp;

/// A built-in rule for which dates trade, and at what hours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Market {
    /// Every UTC date, whole.
    #[default]
    #[serde(rename = "24/7")]
    AlwaysOpen,
    /// Monday to Friday, each from 17:00 in New York on the evening before.
    #[serde(rename = "FX")]
    Fx,
    /// The New York Stock Exchange, with its holidays and early closes.
    #[serde(rename = "XNYS")]
    Xnys,
    /// Monday to Friday, in a zone and at hours of the user's own.
    #[serde(rename = "weekdays")]
    Weekdays,
}

/// A name that is none of the built-in calendars'.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no calendar {0:?}; the calendars are 24/7, FX, XNYS and weekdays")]
pub struct UnknownCalendar(String);

impl std::str::FromStr for Market {
    type Err = UnknownCalendar;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name.to_ascii_lowercase().as_str() {
            "24/7" => Ok(Self::AlwaysOpen),
            "fx" => Ok(Self::Fx),
            "xnys" => Ok(Self::Xnys),
            "weekdays" => Ok(Self::Weekdays),
            _ => Err(UnknownCalendar(name.to_owned())),
        }
    }
}

/// The dates and hours on which a book trades.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Calendar {
    /// The rule for weekends, and any built-in holidays.
    pub market: Market,
    /// The zone of the dates and times here.
    #[serde(with = "jiff::fmt::serde::tz::required")]
    pub zone: TimeZone,
    /// The usual open. Where this is not before `close`, a day opens on the date before its own.
    pub open: Time,
    /// The usual close. Midnight means the end of the date.
    pub close: Time,
    /// Dates that do not trade, besides the market's own.
    pub holidays: BTreeSet<Date>,
    /// Closes that take the place of the usual one, and of the market's own early one.
    pub early_closes: BTreeMap<Date, Time>,
}

/// One trading day.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Session {
    /// The date that the day is known by: that of its close, unless it closes at midnight.
    pub date: Date,
    pub open: Timestamp,
    pub close: Timestamp,
    /// The first instant that is not in the day: just after the close, or the close itself if the
    /// next day opens then.
    pub end: Timestamp,
}

/// A date's open and close. Unlike a [`Session`]'s end, they do not depend on the next date's.
#[derive(Clone, Copy)]
struct Hours {
    open: Timestamp,
    close: Timestamp,
}

impl Session {
    /// The share of the day's length that has passed at `time`.
    pub fn elapsed(&self, time: Timestamp) -> f64 {
        (time.nanos_since(self.open) as f64 / self.close.nanos_since(self.open) as f64)
            .clamp(0.0, 1.0)
    }
}

impl Calendar {
    /// The market's usual hours. Those of `weekdays` are whole UTC dates.
    pub fn new(market: Market) -> Self {
        let new_york = || TimeZone::get("America/New_York").expect("the zone database is built in");
        let (zone, open, close) = match market {
            Market::AlwaysOpen | Market::Weekdays => (TimeZone::UTC, Time::MIN, Time::MIN),
            Market::Fx => (new_york(), time(17, 0, 0, 0), time(17, 0, 0, 0)),
            Market::Xnys => (new_york(), time(9, 30, 0, 0), time(16, 0, 0, 0)),
        };
        Self {
            market,
            zone,
            open,
            close,
            holidays: BTreeSet::new(),
            early_closes: BTreeMap::new(),
        }
    }

    fn trades_on(&self, date: Date) -> bool {
        let weekend = matches!(date.weekday(), Weekday::Saturday | Weekday::Sunday);
        let closed = match self.market {
            Market::AlwaysOpen => false,
            Market::Fx | Market::Weekdays => weekend,
            Market::Xnys => weekend || xnys::is_holiday(date),
        };
        !closed && !self.holidays.contains(&date)
    }

    fn instant(&self, date: Date, time: Time) -> Option<Timestamp> {
        self.zone
            .to_timestamp(date.to_datetime(time))
            .ok()
            .map(Timestamp::from_jiff)
    }

    fn early_close(&self, date: Date) -> Option<Time> {
        match self.early_closes.get(&date) {
            Some(&declared) => Some(declared),
            None if self.market == Market::Xnys => xnys::early_close(date),
            None => None,
        }
    }

    fn hours(&self, date: Date) -> Option<Hours> {
        if !self.trades_on(date) {
            return None;
        }
        let ends_at_midnight = self.close == Time::MIN;
        let opening_date = if self.open >= self.close && !ends_at_midnight {
            date.yesterday().ok()?
        } else {
            date
        };
        let open = self.instant(opening_date, self.open)?;
        let close = match self.early_close(date) {
            Some(early) => self.instant(date, early)?,
            None if ends_at_midnight => self.instant(date.tomorrow().ok()?, Time::MIN)?,
            None => self.instant(date, self.close)?,
        };
        (open < close).then_some(Hours { open, close })
    }

    /// The trading day of this date; none on a weekend or a holiday.
    pub fn session_on(&self, date: Date) -> Option<Session> {
        let Hours { open, close } = self.hours(date)?;
        let next_opens_at_once = date
            .tomorrow()
            .ok()
            .and_then(|next| self.hours(next))
            .is_some_and(|next| next.open == close);
        Some(Session {
            date,
            open,
            close,
            end: if next_opens_at_once {
                close
            } else {
                close.plus(1)
            },
        })
    }

    /// The trading day that contains `time`, or else the next one.
    pub fn session_from(&self, time: Timestamp) -> Session {
        let time = time.clamp(Timestamp(0), Timestamp::LATEST);
        let local_date = self.zone.to_datetime(time.to_jiff()).date();
        self.sessions(local_date.yesterday().unwrap_or(local_date), 1)
            .find(|session| time < session.end)
            .expect("holidays are finite, and dates go on to 9999")
    }

    /// The next trading date; none at the end of time.
    pub fn date_after(&self, date: Date) -> Option<Date> {
        self.sessions(date.tomorrow().ok()?, 1)
            .next()
            .map(|session| session.date)
    }

    /// The trading dates after one date and before another.
    pub fn dates_between(&self, after: Date, before: Date) -> impl Iterator<Item = Date> {
        let dates = after.series(jiff::Span::new().days(1)).skip(1);
        dates
            .take_while(move |&date| date < before)
            .filter(|&date| self.trades_on(date))
    }

    /// Whether a trading date without prices is an outage, and cannot be a holiday that nobody has
    /// listed.
    pub fn knows_holidays(&self) -> bool {
        self.market == Market::Xnys || !self.holidays.is_empty()
    }

    /// The day that a close of this date ends. A date that has one is a trading day, whatever the
    /// calendar says.
    pub fn session_closed_on(&self, date: Date) -> Option<Session> {
        let usual_hours = || Self {
            market: Market::AlwaysOpen,
            holidays: BTreeSet::new(),
            early_closes: BTreeMap::new(),
            ..self.clone()
        };
        self.session_on(date)
            .or_else(|| usual_hours().session_on(date))
    }

    /// The date of the trading day that contains `time`, or the local date between two days.
    pub fn date_at(&self, time: Timestamp) -> Date {
        let session = self.session_from(time);
        if time >= session.open {
            session.date
        } else {
            self.zone.to_datetime(time.to_jiff()).date()
        }
    }

    /// The last trading day before this date.
    pub fn session_before(&self, date: Date) -> Option<Session> {
        self.sessions(date.yesterday().ok()?, -1).next()
    }

    fn sessions(&self, from: Date, step_days: i32) -> impl Iterator<Item = Session> {
        from.series(jiff::Span::new().days(step_days))
            .filter_map(|date| self.session_on(date))
    }
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    fn at(text: &str) -> Timestamp {
        text.parse().unwrap()
    }

    #[test]
    fn midnight_belongs_to_the_new_day() {
        let calendar = Calendar::new(Market::AlwaysOpen);
        assert_eq!(
            calendar
                .session_from(at("2024-03-04T23:59:59.999999999Z"))
                .date,
            date(2024, 3, 4)
        );
        assert_eq!(
            calendar.session_from(at("2024-03-05T00:00:00Z")).date,
            date(2024, 3, 5)
        );
    }

    #[test]
    fn new_york_opens_at_half_past_nine_on_both_sides_of_a_clock_change() {
        let calendar = Calendar::new(Market::Xnys);
        for open in [
            "2024-03-08T14:30:00Z",
            "2024-03-11T13:30:00Z",
            "2024-11-01T13:30:00Z",
            "2024-11-04T14:30:00Z",
        ] {
            assert_eq!(calendar.session_from(at(open).plus(-1)).open, at(open));
        }
    }

    #[test]
    fn christmas_eve_closes_at_one_and_the_close_is_in_the_day() {
        let calendar = Calendar::new(Market::Xnys);
        let close = at("2018-12-24T13:00:00-05:00");
        assert_eq!(calendar.session_from(close).close, close);
        assert_eq!(
            calendar.session_from(close.plus(1)).date,
            date(2018, 12, 26)
        );
    }

    #[test]
    fn the_fx_week_runs_from_sunday_to_friday_at_five() {
        let calendar = Calendar::new(Market::Fx);
        assert_eq!(
            calendar.session_from(at("2024-03-07T17:00:00-05:00")).date,
            date(2024, 3, 8)
        );
        assert_eq!(
            calendar.session_from(at("2024-03-08T17:00:00-05:00")).date,
            date(2024, 3, 8)
        );
        let monday = calendar.session_from(at("2024-03-09T12:00:00Z"));
        assert_eq!(
            (monday.date, monday.open),
            (date(2024, 3, 11), at("2024-03-10T17:00:00-04:00"))
        );
    }

    #[test]
    fn own_hours_may_start_the_evening_before_and_have_holidays() {
        let calendar = Calendar {
            zone: TimeZone::get("America/Chicago").unwrap(),
            open: time(17, 0, 0, 0),
            close: time(16, 0, 0, 0),
            holidays: [date(2024, 12, 25)].into(),
            early_closes: [(date(2024, 12, 24), time(12, 15, 0, 0))].into(),
            ..Calendar::new(Market::Weekdays)
        };
        let eve = calendar.session_on(date(2024, 12, 24)).unwrap();
        assert_eq!(
            (eve.open, eve.close),
            (
                at("2024-12-23T17:00:00-06:00"),
                at("2024-12-24T12:15:00-06:00")
            )
        );
        assert_eq!(calendar.date_after(eve.date), Some(date(2024, 12, 26)));
    }

    #[test]
    fn the_exchange_has_its_known_number_of_days_each_year() {
        let calendar = Calendar::new(Market::Xnys);
        for (year, days) in [
            (2001, 248),
            (2008, 253),
            (2012, 250),
            (2018, 251),
            (2021, 252),
            (2022, 251),
            (2025, 250),
        ] {
            assert_eq!(
                calendar
                    .sessions(date(year, 1, 1), 1)
                    .take_while(|day| day.date.year() == year)
                    .count(),
                days,
                "{year}"
            );
        }
    }
}
