//! Which trading day is open, the ticks that wait for a later one, and when the next pulse is due.
//!
//! Whatever may have ended or moved the open day also brings the next pulse forward, so that the
//! engine looks again at once.

use jiff::civil::Date;
use tickrisk_market::calendar::{Calendar, Session};
use tickrisk_market::{NANOS_PER_SECOND, Tick, Timestamp};

use crate::spec::Renumbering;
use crate::stored;

/// How often, in event time, the running estimate catches up and limits are checked.
const PULSE_NANOS: i64 = NANOS_PER_SECOND;
/// With more of a later day's ticks held, the open day closes without the feed that lags.
const MOST_HELD_TICKS: usize = 4 << 20;

/// The trading day that is open, or that opens next.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OpenDay {
    pub session: Session,
    /// A tick before this belongs to a day that is over.
    pub previous_end: Timestamp,
    /// The trading days between the last close and this one.
    pub missed_days: usize,
    pub has_ticks: bool,
}

/// The engine's place in its calendar.
#[derive(Debug, Default)]
pub(crate) struct Days {
    /// None until the next pulse opens one.
    current: Option<OpenDay>,
    /// Ticks of a later day, which are judged once the open one has closed.
    held: Vec<Tick>,
    next_pulse: Timestamp,
}

impl Days {
    #[inline(always)]
    pub fn current(&self) -> Option<OpenDay> {
        self.current
    }

    /// The open day, if it has had a tick.
    pub fn under_way(&self) -> Option<OpenDay> {
        self.current.filter(|day| day.has_ticks)
    }

    /// Whether another day must be opened for `time`.
    pub fn is_over_at(&self, time: Timestamp) -> bool {
        self.current.is_none_or(|day| time >= day.session.end)
    }

    /// Opens the trading day of the earliest held tick or of `time`, or else the next one; but
    /// never one up to `last_date`, which the history has.
    pub fn open_next(&mut self, calendar: &Calendar, last_date: Option<Date>, time: Timestamp) {
        let wanted = self.earliest_held().map_or(time, |held| held.min(time));
        let first_free = last_date
            .and_then(|date| calendar.date_after(date))
            .and_then(|date| calendar.session_on(date));
        let session =
            calendar.session_from(first_free.map_or(wanted, |free| wanted.max(free.open)));
        let previous = calendar.session_before(session.date);
        self.current = Some(OpenDay {
            session,
            previous_end: previous.map_or(Timestamp::MIN, |previous| previous.end),
            missed_days: days_between(calendar, last_date, session.date),
            has_ticks: false,
        });
    }

    /// The day that daily closes will end: the one under way, or else this session.
    pub fn open_for_daily_closes(&mut self, session: Session, missed_days: usize) -> OpenDay {
        let day = self.under_way().unwrap_or(OpenDay {
            session,
            previous_end: session.open,
            missed_days,
            has_ticks: true,
        });
        self.current = Some(day);
        day
    }

    /// Notes that the open day has a tick. Returns whether that is its first.
    pub fn begin(&mut self) -> bool {
        match &mut self.current {
            Some(day) => !std::mem::replace(&mut day.has_ticks, true),
            None => false,
        }
    }

    /// Leaves the open day. The next pulse opens another.
    pub fn leave(&mut self) {
        self.current = None;
        self.pulse_at_once();
    }

    /// Counts the open day's missed days anew, from another last close.
    pub fn count_missed(&mut self, calendar: &Calendar, last_date: Option<Date>) {
        if let Some(day) = &mut self.current {
            day.missed_days = days_between(calendar, last_date, day.session.date);
        }
    }

    /// Undoes what a clock that ran ahead has done, short of closing a day. Ticks stamped up to
    /// `latest` are kept.
    pub fn set_back(&mut self, latest: Timestamp) {
        self.held.retain(|tick| tick.time <= latest);
        self.current.take_if(|day| !day.has_ticks);
        self.pulse_at_once();
    }

    /// Gives a day that is under way the close that a changed calendar has for it, and returns its
    /// new end. A day that has not begun is opened anew.
    pub fn take_new_hours(&mut self, calendar: &Calendar) -> Option<Timestamp> {
        self.pulse_at_once();
        self.current.take_if(|day| !day.has_ticks);
        let day = self.current.as_mut()?;
        let open = day.session.open;
        let session = calendar.session_on(day.session.date)?;
        if session.close <= open {
            return None;
        }
        day.session = Session { open, ..session };
        Some(session.end)
    }

    pub fn reconfigure(&mut self, renumbering: &Renumbering) {
        let held = self.held.iter();
        self.held = held.filter_map(|tick| renumbering.tick(tick)).collect();
        self.pulse_at_once();
    }

    /// Keeps a tick of a later day until the open one has closed.
    pub fn hold(&mut self, tick: Tick) {
        self.held.push(tick);
    }

    pub fn holds_too_many(&self) -> bool {
        self.held.len() > MOST_HELD_TICKS
    }

    pub fn earliest_held(&self) -> Option<Timestamp> {
        self.held.iter().map(|tick| tick.time).min()
    }

    pub fn take_held(&mut self) -> Vec<Tick> {
        std::mem::take(&mut self.held)
    }

    pub fn drop_held(&mut self) {
        self.held.clear();
        self.pulse_at_once();
    }

    #[inline(always)]
    pub fn is_pulse_due(&self, settled: Timestamp) -> bool {
        settled >= self.next_pulse
    }

    pub fn pulse_at_once(&mut self) {
        self.next_pulse = Timestamp(0);
    }

    /// The next pulse is at the next whole second, or at the day's end if that is sooner.
    pub fn schedule_pulse(&mut self, settled: Timestamp) {
        let day_end = self.current.map_or(Timestamp::MAX, |day| day.session.end);
        let due = settled.next_multiple(PULSE_NANOS).min(day_end);
        // A close that waits is looked at again whenever the time moves, but not for each tick.
        self.next_pulse = due.max(settled.plus(1));
    }

    pub fn store(&self) -> stored::Days {
        let current = self.current.map(|day| stored::OpenDay {
            session: stored::Session {
                date: day.session.date,
                open: day.session.open,
                close: day.session.close,
                end: day.session.end,
            },
            previous_end: day.previous_end,
            missed_days: day.missed_days,
            has_ticks: day.has_ticks,
        });
        stored::Days {
            current,
            held: self.held.clone(),
            next_pulse: self.next_pulse,
        }
    }

    pub fn restore(stored: stored::Days) -> Self {
        let current = stored.current.map(|day| OpenDay {
            session: Session {
                date: day.session.date,
                open: day.session.open,
                close: day.session.close,
                end: day.session.end,
            },
            previous_end: day.previous_end,
            missed_days: day.missed_days,
            has_ticks: day.has_ticks,
        });
        Self {
            current,
            held: stored.held,
            next_pulse: stored.next_pulse,
        }
    }
}

/// The calendar's trading days between the last close and `today`.
fn days_between(calendar: &Calendar, last_date: Option<Date>, today: Date) -> usize {
    last_date.map_or(0, |last| calendar.dates_between(last, today).count())
}
