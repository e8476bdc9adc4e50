//! Which trading day an instant belongs to.
//!
//! The serde forms of [`Market`], [`Calendar`] and [`Session`] are in stored checkpoints. They may
//! gain fields that have defaults, and must otherwise stay as they are.

mod exchanges;
mod guests;
mod hours;
mod market;
mod spells;
mod week;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Range, RangeInclusive};

use jiff::civil::{Date, Time, time};
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

pub use self::hours::Break;
use self::hours::Hours;
pub use self::market::{Market, UnknownCalendar};
pub use self::week::{Week, WeekError};
use crate::Timestamp;

/// The dates and hours on which a book or an instrument trades.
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
    /// The days of the week that trade, in place of the market's own. A day that opens on the
    /// evening before counts as the day on which it closes.
    #[serde(default)]
    pub week: Option<Week>,
    /// The usual pauses between the open and the close.
    #[serde(default)]
    pub breaks: Vec<Break>,
    /// The other markets whose hours its days [take in](Self::hosting). They are stored with the
    /// instruments that trade on them.
    #[serde(skip)]
    pub guests: Vec<Calendar>,
}

/// One trading day, from its first open to its last close.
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
        let whole_days_from = |start| Hours {
            open: start,
            close: start,
            breaks: &[],
        };
        let (zone, hours) = match market.exchange() {
            Some(exchange) => (exchange.zone(), exchange.hours),
            None if market == Market::Fx => {
                (exchanges::XNYS.zone(), whole_days_from(time(17, 0, 0, 0)))
            }
            None => (TimeZone::UTC, whole_days_from(Time::MIN)),
        };
        Self {
            market,
            zone,
            open: hours.open,
            close: hours.close,
            holidays: BTreeSet::new(),
            early_closes: BTreeMap::new(),
            week: None,
            breaks: hours.breaks.to_vec(),
            guests: Vec::new(),
        }
    }

    /// The market's name, for people.
    pub fn name(&self) -> &str {
        self.market.name()
    }

    /// Whether an ordinary day has a pause between its open and its close.
    pub fn has_breaks(&self) -> bool {
        !self.breaks.is_empty()
    }

    /// Whether the market once kept other hours than it does today.
    pub fn has_former_hours(&self) -> bool {
        let exchange = self.market.exchange();
        exchange.is_some_and(|exchange| !exchange.former_hours.is_empty())
    }

    /// The years whose holidays are built in; none for a market that has no holidays of its own.
    pub fn known_years(&self) -> Option<RangeInclusive<i16>> {
        Some(self.market.exchange()?.years.clone())
    }

    /// What to tell someone who relies on a date outside the known years.
    pub fn warning_for(&self, date: Date) -> Option<String> {
        let years = self.known_years()?;
        if years.contains(&date.year()) {
            return None;
        }
        Some(format!(
            "the holidays and hours of {} are known from {} to {}, so those of {} may be wrong",
            self.name(),
            years.start(),
            years.end(),
            date.year()
        ))
    }

    /// The days of the week that trade, holidays aside.
    pub fn trading_week(&self) -> Week {
        self.week.unwrap_or(match self.market {
            Market::AlwaysOpen => Week::EVERY_DAY,
            _ => Week::MONDAY_TO_FRIDAY,
        })
    }

    /// Whether the date is in the trading week, and no holiday.
    pub fn trades_on(&self, date: Date) -> bool {
        let exchange = self.market.exchange();
        self.trading_week().contains(date.weekday())
            && !exchange.is_some_and(|exchange| (exchange.is_holiday)(date))
            && !self.holidays.contains(&date)
    }

    fn instant(&self, date: Date, time: Time) -> Option<Timestamp> {
        instant_in(&self.zone, date, time)
    }

    /// The ordinary hours as they were on a date. An exchange's former hours stand in for those of
    /// its present ones that the user has left alone.
    fn hours_on(&self, date: Date) -> Hours<'_> {
        let mut hours = Hours {
            open: self.open,
            close: self.close,
            breaks: &self.breaks,
        };
        if let Some(exchange) = self.market.exchange() {
            let then = exchange.hours_on(date);
            if hours.open == exchange.hours.open {
                hours.open = then.open;
            }
            if hours.close == exchange.hours.close {
                hours.close = then.close;
            }
            if hours.breaks == exchange.hours.breaks {
                hours.breaks = then.breaks;
            }
        }
        hours
    }

    /// A date's open and close. Unlike a [`Session`]'s end, they do not depend on the next date's.
    fn open_to_close(&self, date: Date) -> Option<Range<Timestamp>> {
        if !self.trades_on(date) {
            return None;
        }
        let hours = self.hours_on(date);
        let mut open = match hours.opens_the_day_before() {
            true => self.instant(date.yesterday().ok()?, hours.open)?,
            false => self.instant(date, hours.open)?,
        };
        let mut close = match hours.ends_at_midnight() {
            true => self.instant(date.tomorrow().ok()?, Time::MIN)?,
            false => self.instant(date, hours.close)?,
        };
        if let Some(exchange) = self.market.exchange() {
            if let Some(late) = (exchange.late_open)(date) {
                open = open.max(instant_in(&exchange.zone(), date, late)?);
            }
            if let Some(early) = (exchange.early_close)(date) {
                close = close.min(instant_in(&exchange.zone(), date, early)?);
            }
        }
        if let Some(&declared) = self.early_closes.get(&date) {
            close = self.instant(date, declared)?;
        }
        (open < close).then_some(open..close)
    }

    /// The trading day of this date; none on a weekend or a holiday.
    pub fn session_on(&self, date: Date) -> Option<Session> {
        let own = self.own_session_on(date)?;
        Some(if self.guests.is_empty() {
            own
        } else {
            self.widened(own)
        })
    }

    fn own_session_on(&self, date: Date) -> Option<Session> {
        let Range {
            start: open,
            end: close,
        } = self.open_to_close(date)?;
        let next_opens_at_once = date
            .tomorrow()
            .ok()
            .and_then(|next| self.open_to_close(next))
            .is_some_and(|next| next.start == close);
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
        self.market.exchange().is_some() || !self.holidays.is_empty()
    }

    /// The day that a close of this date ends. A date that has one is a trading day, whatever the
    /// calendar says.
    pub fn session_closed_on(&self, date: Date) -> Option<Session> {
        let usual_hours = || {
            let hours = self.hours_on(date);
            Self {
                zone: self.zone.clone(),
                open: hours.open,
                close: hours.close,
                ..Self::new(Market::AlwaysOpen)
            }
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

    /// When this market first trades on the terms of a split or a dividend of this date.
    pub fn start_of_terms(&self, date: Date) -> Option<Timestamp> {
        self.sessions(date, 1).next().map(|session| session.open)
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

fn instant_in(zone: &TimeZone, date: Date, time: Time) -> Option<Timestamp> {
    let instant = zone.to_timestamp(date.to_datetime(time));
    instant.ok().map(Timestamp::from_jiff)
}

#[cfg(test)]
mod tests;
