//! Whether one symbol's times are those of daily rows, and which date each then stands for.

use jiff::civil::{Date, Weekday};
use jiff::tz::{Offset, TimeZone};
use tickrisk_market::Timestamp;
use tickrisk_market::calendar::{Calendar, Session};

use crate::file::{BarStamp, ReadOptions};
use crate::text::Written;

/// Lengths of time here are in microseconds, since daily rows may go back further than ticks.
const HOUR: i64 = 3_600_000_000;
const DAY: i64 = 24 * HOUR;

/// A row's time on the clock that it was written by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Stamp {
    /// Since that clock showed the start of 1970.
    micros: i64,
    /// Whether the clock is UTC's, which says nothing of where the market is.
    is_utc: bool,
    pub has_time_of_day: bool,
}

impl Stamp {
    /// None outside the years 1800 to 2199.
    pub fn new(written: Written) -> Option<Self> {
        let micros = Offset::UTC
            .to_timestamp(written.civil)
            .ok()?
            .as_microsecond();
        let stamp = Self {
            micros,
            is_utc: written.offset == Some(Offset::UTC),
            has_time_of_day: written.has_time_of_day,
        };
        (1800..2200)
            .contains(&written.civil.year())
            .then_some(stamp)
    }

    /// Days since 1970 began.
    pub fn day(self) -> i64 {
        self.micros.div_euclid(DAY)
    }

    /// Microseconds since midnight.
    pub fn time_of_day(self) -> i64 {
        self.micros.rem_euclid(DAY)
    }

    pub fn is_midnight(self) -> bool {
        self.time_of_day() == 0
    }

    /// Whether it has this time of day, but for daylight saving.
    pub fn is_at(self, time_of_day: i64) -> bool {
        [0, HOUR, DAY - HOUR].contains(&(self.micros - time_of_day).rem_euclid(DAY))
    }

    /// Whether the two are different times of one day. Midnight in summer can be 23:00 of the day
    /// before in UTC.
    pub fn shares_day_with(self, other: Self) -> bool {
        let apart = (self.micros - other.micros).abs();
        self.day() == other.day() && apart != 0 && apart != DAY - HOUR
    }

    /// Whether it is too late for the close of a market that trades on Sundays, or is midnight in
    /// Australia or New Zealand.
    fn may_start_a_date(self) -> bool {
        let time = self.time_of_day();
        let is_eastern_midnight = time >= 15 * HOUR || (time >= 11 * HOUR && time % HOUR == 0);
        if self.is_utc {
            is_eastern_midnight
        } else {
            time >= 17 * HOUR
        }
    }

    /// Whether it is the open or the close of its date on this calendar.
    pub fn is_on_the_bell(self, calendar: &Calendar) -> bool {
        self.against(calendar)
            .is_some_and(|(time, day)| time == day.open || time == day.close)
    }

    /// Whether it is written in UTC, and within the trading day of its local date.
    fn is_utc_within_hours(self, calendar: &Calendar) -> bool {
        self.is_utc
            && self
                .against(calendar)
                .is_some_and(|(time, day)| (day.open..=day.close).contains(&time))
    }

    /// The instant, if a clock that is not UTC's is the market's, and that local date's hours.
    fn against(self, calendar: &Calendar) -> Option<(Timestamp, Session)> {
        let local = jiff::Timestamp::from_microsecond(self.in_zone(&calendar.zone).micros).ok()?;
        let local = Offset::UTC.to_datetime(local);
        let time = Timestamp::from_jiff(calendar.zone.to_timestamp(local).ok()?);
        Some((time, calendar.session_on(local.date())?))
    }

    fn in_zone(self, zone: &TimeZone) -> Self {
        let time = jiff::Timestamp::from_microsecond(self.micros)
            .ok()
            .filter(|_| self.is_utc);
        let offset_seconds = time.map_or(0, |time| zone.to_offset(time).seconds());
        Self {
            micros: self.micros + i64::from(offset_seconds) * 1_000_000,
            ..self
        }
    }
}

fn date_of(day: i64) -> Date {
    jiff::Timestamp::from_second(day * 86_400)
        .map_or(Date::MAX, |time| Offset::UTC.to_datetime(time).date())
}

/// The time of day of the middle row, which is the usual one if there is such a thing.
pub(super) fn usual_time_of_day(stamps: impl Iterator<Item = Stamp>) -> i64 {
    let mut times: Vec<i64> = stamps.map(Stamp::time_of_day).collect();
    let middle = times.len() / 2;
    if times.is_empty() {
        0
    } else {
        *times.select_nth_unstable(middle).1
    }
}

/// How a daily row's time gives its trading date.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Dating {
    /// The date as it is written.
    AsWritten,
    /// The times are midnights that daylight saving moves by an hour.
    NearestMidnight,
    /// The times are written in UTC, and are this zone's midnights or within its trading hours.
    InZone(TimeZone),
    /// The times are evenings from Sunday to Thursday, so each starts the next date's trading.
    NextDay,
    /// As written, but the times could as well be midnights in New Zealand, which would start the
    /// next date.
    SundayToThursday,
    /// The times are midnights that the user says end their days.
    DayBefore,
}

impl Dating {
    /// The rule for one symbol's times.
    pub fn of(symbol: &str, stamps: &[Stamp], options: &ReadOptions) -> Self {
        let are_ends = options.bar_stamp == Some(BarStamp::End);
        let own = options.own_calendar(symbol);
        let mostly = |holds: &dyn Fn(Stamp) -> bool| {
            4 * stamps.iter().filter(|&&stamp| holds(stamp)).count() >= 3 * stamps.len()
        };
        if stamps.iter().all(|stamp| stamp.is_midnight()) {
            let has_times = stamps.iter().all(|stamp| stamp.has_time_of_day);
            return if are_ends && has_times {
                Self::DayBefore
            } else {
                Self::AsWritten
            };
        }
        if stamps.iter().any(|stamp| stamp.is_midnight()) && mostly(&|stamp| stamp.is_at(0)) {
            return Self::NearestMidnight;
        }
        let own_zone = own.map(|calendar| &calendar.zone);
        for zone in own_zone.into_iter().chain([&options.zone]) {
            if mostly(&|stamp| stamp.in_zone(zone).is_midnight()) {
                return Self::InZone(zone.clone());
            }
        }
        // A day that opens the evening before has one time for its open and for the last close, so
        // only the weekdays below can tell which is meant.
        if let Some(calendar) = own.filter(|calendar| calendar.open < calendar.close)
            && mostly(&|stamp| stamp.is_utc_within_hours(calendar))
        {
            return Self::InZone(calendar.zone.clone());
        }
        let week = own.or(options.hours.as_deref()).map(Calendar::trading_week);
        if week
            .is_some_and(|week| week.contains(Weekday::Sunday) && !week.contains(Weekday::Friday))
        {
            return Self::AsWritten;
        }
        let count = |weekday: Weekday| {
            stamps
                .iter()
                .filter(|stamp| date_of(stamp.day()).weekday() == weekday)
                .count()
        };
        let is_a_day_early =
            count(Weekday::Sunday) > 0 && count(Weekday::Friday) + count(Weekday::Saturday) == 0;
        if stamps.len() < 5 || !is_a_day_early {
            return Self::AsWritten;
        }
        // Riyadh trades from Sunday to Thursday, and closes at what is midnight in Auckland's
        // winter.
        if stamps
            .iter()
            .all(|stamp| stamp.is_utc && stamp.time_of_day() == 12 * HOUR)
        {
            return Self::SundayToThursday;
        }
        if mostly(&Stamp::may_start_a_date) {
            Self::NextDay
        } else {
            Self::AsWritten
        }
    }

    /// What a person should be told of this reading of a file.
    pub fn warning(&self, file: &str) -> Option<String> {
        let reading = match self {
            Self::NextDay => "so each is read as the start of the next date",
            Self::SundayToThursday => {
                "and their dates are read as written; if they are midnights, pass --timezone"
            }
            _ => return None,
        };
        Some(format!(
            "The times in {file} are late in the day from Sunday to Thursday, {reading}."
        ))
    }

    /// The trading date that a time stands for under this rule.
    pub fn date(&self, stamp: Stamp) -> Date {
        date_of(match self {
            Self::AsWritten | Self::SundayToThursday => stamp.day(),
            Self::NearestMidnight => stamp.day() + i64::from(stamp.time_of_day() == DAY - HOUR),
            Self::InZone(zone) => stamp.in_zone(zone).day(),
            Self::NextDay => stamp.day() + 1,
            Self::DayBefore => stamp.day() - 1,
        })
    }
}
