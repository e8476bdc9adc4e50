//! The engine thread's dealings with time: telling it to the engine, and saying when the book and
//! the ticks are out of step.

use std::time::Instant;

use tickrisk_engine::{Clock, Event};
use tickrisk_estimators::internal::measure::drops::DropReason;
use tickrisk_market::{NANOS_PER_SECOND, Tick, Timestamp};

use super::EngineThread;
use crate::live::timekeeper::{ClockReading, Timekeeper};

/// On the feed clock, ticks that are later than this are stragglers, and show nothing about the
/// book.
const FURTHEST_STRAGGLER_NANOS: i64 = 3600 * NANOS_PER_SECOND;
/// A book on the feed clock may run ahead of the wall, as a simulation does, but not by years.
const FURTHEST_LEAD_NANOS: i64 = 366 * 86_400 * NANOS_PER_SECOND;
/// A clock that comes back to within this of the book's time has been set right.
const NEAR_THE_BOOK_NANOS: i64 = 2 * 86_400 * NANOS_PER_SECOND;

impl EngineThread {
    fn reads_the_wall_clock(&self) -> bool {
        self.recorder.engine().spec().clock == Clock::Wall && self.relay.is_none()
    }

    /// Until a feed has connected it may be missing ticks, from the last time that the engine knows
    /// of.
    pub(super) fn begin_without_feeds(&mut self) {
        if self.reads_the_wall_clock() {
            for feed in 0..self.feeds.len() {
                self.apply(Event::Connected { feed });
            }
            return;
        }
        let now = tickrisk_feeds::wall_time();
        let furthest = now.plus(FURTHEST_LEAD_NANOS);
        if self.recorder.engine().is_ahead_of(furthest) {
            self.set_ahead_of(Some(now));
        }
    }

    /// Tells the engine the time on the wall clock, or which feeds are silent on the feed clock.
    pub(super) fn keep_time(&mut self, reading: ClockReading) {
        if self.reads_the_wall_clock() {
            if self.is_set_right(reading.wall) {
                self.timekeeper = Timekeeper::default();
            }
            let verdict = self.timekeeper.read(reading);
            if let Some(text) = verdict.alert {
                self.hub.alert("clock-jump", "clock", text);
            }
            self.tell_time(verdict.time);
        } else if self.relay.is_none() {
            for feed in 0..self.feeds.len() {
                if let Some(silence) = self.feeds[feed].new_silence(reading.steady) {
                    self.apply(Event::Silence { feed, silence });
                }
            }
        }
        let counters = self.recorder.engine().counters();
        if let Some(text) = self.drop_watch.look(counters, reading.steady) {
            self.hub.alert("mistimed-ticks", "clock", text);
        }
    }

    /// Whether a clock that was behind the book has come back to it. The book is then witness
    /// enough.
    fn is_set_right(&self, wall: Timestamp) -> bool {
        let engine = self.recorder.engine();
        self.hub.is_ahead()
            && !engine.is_ahead_of(wall)
            && engine.is_ahead_of(wall.plus(-NEAR_THE_BOOK_NANOS))
    }

    /// Moves the engine's time, and notes whether the book is ahead of it.
    pub(super) fn tell_time(&mut self, time: Timestamp) {
        self.apply(Event::Time(time));
        self.set_ahead_of(self.recorder.engine().is_ahead_of(time).then_some(time));
    }

    /// Gives the engine a feed's ticks, and learns from their times.
    pub(super) fn take_ticks(&mut self, feed: usize, ticks: &[Tick], received: Instant) {
        let Some(last) = ticks.last() else { return };
        let spec = self.recorder.engine().spec();
        let clock = spec.clock;
        let lateness_nanos = spec.lateness_nanos;
        let due = last.time.plus(spec.delay_nanos(feed));
        if let Some(time) = self.timekeeper.hear_tick(due, received) {
            self.tell_time(time);
        }
        let late_before = self.late_ticks();
        self.apply(Event::Ticks { feed, ticks });

        let engine = self.recorder.engine();
        if clock == Clock::Wall {
            let lag_nanos = engine.now().nanos_since(due);
            let watch = &mut self.feeds[feed];
            // After hours, venues repeat the last trade and report late ones.
            if !watch.are_markets_shut
                && let Some(text) = watch.lag.hear(lag_nanos, lateness_nanos, received)
            {
                self.hub.alert("feed-lag", &watch.name, text);
            }
        } else {
            let late = self.late_ticks() - late_before;
            let is_ahead = late == ticks.len() as u64
                && engine.is_ahead_of(last.time.plus(FURTHEST_STRAGGLER_NANOS));
            self.set_ahead_of(is_ahead.then_some(last.time));
        }
    }

    fn late_ticks(&self) -> u64 {
        let counters = self.recorder.engine().counters();
        counters.drops.get(DropReason::Late)
    }

    /// Takes the true time while the book is ahead of it, and none while it is not.
    fn set_ahead_of(&mut self, time: Option<Timestamp>) {
        let was_ahead = self.hub.set_ahead(time.is_some());
        if was_ahead == time.is_some() {
            return;
        }
        let Some(time) = time else {
            return self
                .hub
                .alert("book-ahead", "clock", "ticks are taken again".into());
        };
        let engine = self.recorder.engine();
        let calendar = &engine.spec().calendar;
        let today = calendar.session_from(time).date;
        let last_true_day = calendar
            .session_before(today)
            .map_or(today, |session| session.date);
        let text = format!(
            "the book has gone on to {}, and it is only {time}, so no tick can be used. If a \
             wrong clock or date took it there, stop it and run `tickrisk repair --back-to \
             {last_true_day}`",
            engine
                .day_under_way()
                .or(engine.last_date())
                .unwrap_or(today)
        );
        self.hub.alert("book-ahead", "clock", text);
    }
}
