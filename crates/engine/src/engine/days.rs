//! The passing of time: a pulse each second, and the turn from one trading day to the next.

use jiff::civil::Date;
use tickrisk_market::{NANOS_PER_SECOND, Timestamp};

use super::message::Message;
use super::{Engine, OpenDay};

/// How often, in event time, the running estimate catches up and limits are checked.
const PULSE_NANOS: i64 = NANOS_PER_SECOND;

/// Whether a day whose time is up may wait for ticks that are still on their way.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Closing {
    Patient,
    Forced,
}

impl Engine {
    pub(super) fn settle_through(&mut self, time: Timestamp, out: &mut Vec<Message>) {
        self.timeline.settled = self.timeline.settled.max(time);
        self.turn_days(self.timeline.settled, Closing::Forced, out);
        self.next_pulse = Timestamp(0);
        self.keep_time(out);
    }

    #[inline]
    pub(super) fn keep_time(&mut self, out: &mut Vec<Message>) {
        if self.timeline.settled >= self.next_pulse {
            self.pulse(out);
        }
    }

    #[cold]
    fn pulse(&mut self, out: &mut Vec<Message>) {
        let settled = self.timeline.settled;
        self.turn_days(settled, Closing::Patient, out);
        self.follow_the_date();
        self.pay_owed_forecasts(out);
        if self.ledger.has_limits() || !self.skips_live_risk {
            self.meter.catch_up(settled, &mut self.counters.drops);
            self.check_limits(settled, self.timeline.now, out);
        }
        let day_end = self.day.map_or(Timestamp::MAX, |day| day.session.end);
        // A close that waits is looked at again whenever the time moves, but not for each tick.
        self.next_pulse = settled
            .next_multiple(PULSE_NANOS)
            .min(day_end)
            .max(settled.plus(1));
    }

    /// Closes the days that end by `time`, each time opening the next that can have ticks.
    pub(super) fn turn_days(&mut self, time: Timestamp, closing: Closing, out: &mut Vec<Message>) {
        while time.is_plausible() && self.day.is_none_or(|day| time >= day.session.end) {
            let ended = self.day;
            if let Some(day) = &ended {
                if closing == Closing::Patient && self.must_wait_for(day.session) {
                    return;
                }
                self.arrivals.end_wait();
                self.close(day, &[], out);
            }
            self.open_day(
                self.waiting
                    .iter()
                    .map(|tick| tick.time)
                    .fold(time, Timestamp::min),
            );
            if let Some(ended) = ended.filter(|day| day.has_ticks) {
                self.check_limits(ended.session.close, ended.session.close, out);
            }
            for tick in std::mem::take(&mut self.waiting) {
                self.admit(&tick, out);
            }
        }
    }

    /// Opens the trading day at or after `time`, but never one that is in the history.
    fn open_day(&mut self, time: Timestamp) {
        let calendar = &self.spec.calendar;
        let first_free = self
            .last_date()
            .and_then(|date| calendar.session_on(calendar.date_after(date)?));
        let session = calendar.session_from(first_free.map_or(time, |free| time.max(free.open)));
        self.day = Some(OpenDay {
            session,
            previous_end: calendar
                .session_before(session.date)
                .map_or(Timestamp::MIN, |previous| previous.end),
            missed_days: self.days_missed_before(session.date),
            has_ticks: false,
        });
    }

    #[cold]
    pub(super) fn begin_day(&mut self) {
        let Some(day) = self.day.as_mut().filter(|day| !day.has_ticks) else {
            return;
        };
        day.has_ticks = true;
        self.follow_the_date();
    }

    /// The calendar's trading days between the last close and `today`.
    pub(super) fn days_missed_before(&self, today: Date) -> usize {
        self.last_date().map_or(0, |last| {
            self.spec.calendar.dates_between(last, today).count()
        })
    }
}
