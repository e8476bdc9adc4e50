//! The passing of time: a pulse each second, and the turn from one trading day to the next.

use tickrisk_market::Timestamp;

use super::Engine;
use crate::event::Silence;
use crate::gate::{FURTHEST_AHEAD_NANOS, Step};
use crate::message::Cause;
use crate::spec::Clock;

/// Whether a day whose time is up may wait for ticks that are still on their way.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Closing {
    Patient,
    Forced,
}

impl Engine {
    pub(super) fn see_time(&mut self, time: Timestamp) {
        if self.gate.see_time(&self.spec, time) == Step::Back {
            self.days.set_back(time.plus(FURTHEST_AHEAD_NANOS));
        }
        for portfolio in self.book.take_edited_portfolios() {
            self.report_change_in_a_wait(&portfolio);
        }
        self.learn_the_date();
        self.keep_time();
        self.follow_the_date();
    }

    pub(super) fn see_silence(&mut self, feed: usize, silence: Silence) {
        self.gate.see_silence(feed, silence);
        self.keep_time();
        self.turn_days(self.gate.closable(), Closing::Patient);
    }

    /// Closes every day that has a tick, since no more will come.
    pub(super) fn close_all(&mut self) {
        self.settle_leaps();
        while self.days.under_way().is_some() || self.days.earliest_held().is_some() {
            let before = self.gate.settled();
            let day_end = self.days.current().map(|day| day.session.end);
            self.settle_through(day_end.or(self.days.earliest_held()).unwrap_or(before));
            if self.gate.settled() == before {
                break;
            }
        }
    }

    /// Stops waiting for any tick before `time`.
    pub(super) fn settle_through(&mut self, time: Timestamp) {
        self.gate.settle_through(time);
        self.turn_days(self.gate.settled(), Closing::Forced);
        self.days.pulse_at_once();
        self.keep_time();
    }

    #[inline]
    pub(super) fn keep_time(&mut self) {
        if self.days.is_pulse_due(self.gate.settled()) {
            self.pulse();
        }
    }

    #[cold]
    fn pulse(&mut self) {
        let settled = self.gate.settled();
        self.turn_days(settled, Closing::Patient);
        self.follow_the_date();
        self.pay_owed_forecasts();
        if self.has_limits() || self.wants_live_risk {
            self.prices.catch_up(settled, &mut self.counters.drops);
            self.rehearse_if_due(settled);
            self.check_limits(settled, self.gate.now());
        }
        self.days.schedule_pulse(settled);
    }

    /// Closes the days that end by `time`, each time opening the next that can have ticks.
    pub(super) fn turn_days(&mut self, time: Timestamp, closing: Closing) {
        while time.is_plausible() && self.days.is_over_at(time) {
            let ended = self.days.current();
            if let Some(day) = &ended {
                if closing == Closing::Patient && self.gate.must_wait_for(&self.spec, day.session) {
                    return;
                }
                self.gate.end_wait();
                self.close(day, &[]);
            }
            let last_date = self.last_date();
            self.days.open_next(&self.spec.calendar, last_date, time);
            self.plan_the_day();
            if let Some(ended) = ended.filter(|day| day.has_ticks) {
                self.check_limits(ended.session.close, ended.session.close);
            }
            for tick in self.days.take_held() {
                self.admit_held(&tick);
            }
        }
    }

    /// Works out when each market is open in the open day.
    pub(super) fn plan_the_day(&mut self) {
        if let Some(day) = self.days.current() {
            self.prices
                .plan_day(&self.spec, self.book.actions(), &day.session);
        }
    }

    /// Notes that the open day has its first price.
    #[cold]
    pub(super) fn begin_day(&mut self) {
        if self.days.begin() {
            self.follow_the_date();
        }
    }

    /// Dates the positions that were given while the engine did not know the time.
    #[inline(always)]
    pub(super) fn learn_the_date(&mut self) {
        if !self.book.knows_the_date() && self.gate.has_started() {
            let now = self.gate.now();
            self.bookkeeper().date_positions_by_the_clock(now);
        }
    }

    fn follow_the_date(&mut self) {
        let now = self.gate.now();
        self.bookkeeper().follow_the_date(now);
    }

    /// Says so if positions change between a day's end and its close, since they then count as
    /// held at that close.
    pub(super) fn report_change_in_a_wait(&mut self, portfolio: &str) {
        let now = self.gate.now();
        let Some(day) = self.days.current() else {
            return;
        };
        if self.spec.clock != Clock::Wall || now < day.session.end {
            return;
        }
        let date = day.session.date;
        let text = format!(
            "its positions changed after {date} had ended and before it was closed, \
             and count as held at that close"
        );
        self.announcer
            .alert_of_disturbance(now, date, Cause::LateClose, portfolio, text);
    }
}
