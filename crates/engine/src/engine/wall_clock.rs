//! What the wall clock brings with it: ticks that disagree with it, a time that is set back, and closes that must wait.

use serde::{Deserialize, Serialize};
use tickrisk_estimators::internal::measure::drops::DropReason;
use tickrisk_market::calendar::Session;
use tickrisk_market::wording::{counted, some_of};
use tickrisk_market::{NANOS_PER_SECOND, Tick, Timestamp};

use super::arrivals::{DueClose, Stamp};
use super::disturbances::Cause;
use super::message::Message;
use super::{Clock, Engine};

/// A tick stamped further ahead of the wall clock is dropped.
const FURTHEST_AHEAD_NANOS: i64 = 60 * NANOS_PER_SECOND;
/// A clock that goes back by less is simply waited for.
const SMALLEST_REWIND_NANOS: i64 = 5 * NANOS_PER_SECOND;
/// A day is disturbed if more than one of so many ticks is mistimed. Fewer are usual on a consolidated feed.
const TICKS_FOR_A_MISTIMED_ONE: u64 = 10_000;

/// The open day's ticks that were not measured at their true times.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct MistimedTicks {
    pub dropped_or_restamped: u64,
    /// In a backlog, this is all that shows a stamp to be ahead.
    out_of_order: u64,
}

/// The assets whose last trades of a day may never have come.
#[derive(Default)]
pub(super) struct UnseenCloses {
    pub assets: Vec<usize>,
    /// Whether a break took the day's end from every asset that traded.
    pub is_cut_short: bool,
}

impl Engine {
    pub(super) fn see_time(&mut self, time: Timestamp) {
        if self.spec.clock == Clock::Wall {
            if self.timeline.now.nanos_since(time) > SMALLEST_REWIND_NANOS {
                self.rewind(time);
            }
            self.arrivals
                .see_time(self.timeline.now, time, self.spec.catch_up_nanos);
        }
        self.timeline.see_time(time);
    }

    /// Undoes all that a wrong clock has done, short of closing a day.
    fn rewind(&mut self, now: Timestamp) {
        self.timeline.rewind(now);
        self.arrivals.rewind(now);
        self.waiting
            .retain(|tick| tick.time.nanos_since(now) <= FURTHEST_AHEAD_NANOS);
        self.day.take_if(|day| !day.has_ticks);
        self.next_pulse = Timestamp(0);
    }

    /// Whether the book has begun or closed a day that is still to come at `now`, and so can take no tick of that time.
    pub fn is_ahead_of(&self, now: Timestamp) -> bool {
        let last_close = self
            .last_date()
            .and_then(|date| self.spec.calendar.session_closed_on(date));
        let open = self
            .day
            .filter(|day| day.has_ticks)
            .map(|day| day.session.open);
        last_close.map(|session| session.close).max(open) > Some(now.plus(FURTHEST_AHEAD_NANOS))
    }

    /// The tick with the time that it is believed to have; none if it is dropped.
    #[inline]
    pub(super) fn time_by_the_wall(
        &mut self,
        feed: usize,
        tick: &Tick,
        out: &mut Vec<Message>,
    ) -> Option<Tick> {
        let now = self.timeline.now;
        if tick.time.nanos_since(now) > FURTHEST_AHEAD_NANOS {
            self.counters.drops.add(DropReason::Future, 1);
            return None;
        }
        match self.arrivals.see_tick(feed, tick.time, now) {
            Stamp::Believed => {
                self.mistimed_ticks.out_of_order +=
                    u64::from(self.overlaps[feed].is_out_of_order(tick))
            }
            Stamp::Restamped(time) => {
                self.mistimed_ticks.dropped_or_restamped += 1;
                return Some(Tick { time, ..*tick });
            }
            Stamp::EndsASkew => self.end_skew(feed, tick.time, out),
        }
        Some(*tick)
    }

    /// Keeps the stamps that were ahead from holding back the marks.
    #[cold]
    fn end_skew(&mut self, feed: usize, time: Timestamp, out: &mut Vec<Message>) {
        for marker in &mut self.markers {
            marker.newest_tick = marker.newest_tick.min(time);
            marker.marked_at = marker.marked_at.min(Some(time));
        }
        self.overlaps[feed].forget_after(time);
        let date = self.session().date;
        if self.disturbances.note(date, Cause::MistimedTicks) {
            let text = format!(
                "a run of ticks before {time} was stamped ahead of the clock, so {date} is disturbed"
            );
            out.push(Message::alert(
                &self.spec.name,
                time,
                Cause::MistimedTicks.alert_kind(),
                "clock",
                text,
            ));
        }
    }

    /// Whether ticks of this day may still be on their way, although its time is up.
    pub(super) fn must_wait_for(&mut self, session: Session) -> bool {
        if self.spec.clock != Clock::Wall || self.spec.catch_up_nanos == 0 {
            return false;
        }
        self.arrivals.must_wait(&DueClose {
            session,
            now: self.timeline.now,
            lateness_nanos: self.spec.lateness_nanos,
            catch_up_nanos: self.spec.catch_up_nanos,
            is_passed: self
                .overlaps
                .iter()
                .all(|overlap| overlap.has_passed(&session)),
            has_broken_feed: self.overlaps.iter().any(|overlap| overlap.is_broken()),
        })
    }

    /// Raises an alert about the assets whose feeds broke or fell silent before the close.
    pub(super) fn report_unseen_closes(
        &mut self,
        session: &Session,
        out: &mut Vec<Message>,
    ) -> UnseenCloses {
        if self.spec.clock != Clock::Wall {
            return UnseenCloses::default();
        }
        let mut unseen = UnseenCloses {
            assets: Vec::new(),
            is_cut_short: true,
        };
        let mut last_heard = Timestamp::MIN;
        let trades_on = self.spec.calendar.session_from(session.end).open <= session.end;
        let silent_since = |feed| {
            self.arrivals
                .silent_since(feed, session, trades_on, self.timeline.now)
        };
        for asset in 0..self.markers.len() {
            let feeds = || {
                self.overlaps
                    .iter()
                    .enumerate()
                    .filter(|(_, overlap)| overlap.had_in(asset, session))
            };
            unseen.is_cut_short &=
                feeds().all(|(_, overlap)| overlap.cut_off(asset, session).is_some());
            // One feed that saw the asset through to the close is enough.
            let ends: Option<Vec<Timestamp>> = feeds()
                .map(|(feed, overlap)| overlap.cut_off(asset, session).or(silent_since(feed)))
                .collect();
            if let Some(end) = ends.and_then(|ends| ends.into_iter().max()) {
                unseen.assets.push(asset);
                last_heard = last_heard.max(end);
            }
        }
        if unseen.assets.is_empty() {
            return UnseenCloses::default();
        }
        let symbols = self.spec.names(unseen.assets.iter().copied());
        let text = format!(
            "the feed of {} {} after {last_heard}, so the close of {} is the last price before that; a later move counts on the next day",
            some_of(&symbols),
            if unseen.is_cut_short {
                "broke off"
            } else {
                "broke off or fell silent"
            },
            session.date
        );
        self.disturbances.note(session.date, Cause::DoubtfulClose);
        out.push(Message::alert(
            &self.spec.name,
            session.close,
            Cause::DoubtfulClose.alert_kind(),
            &symbols[0],
            text,
        ));
        unseen
    }

    /// The assets that traded in the day, and whose prices were stale at its end. It must precede the meter's close.
    pub(super) fn stale_at_the_close(&self, session: &Session) -> Vec<usize> {
        let is_stale = |&asset: &usize| {
            let last = self.markers[asset].newest_tick;
            last >= session.open && session.end.nanos_since(last) > self.nanos_until_stale(asset)
        };
        (0..self.markers.len())
            .filter(|_| self.spec.clock == Clock::Wall)
            .filter(is_stale)
            .collect()
    }

    pub(super) fn report_stale_closes(
        &self,
        session: &Session,
        assets: &[usize],
        out: &mut Vec<Message>,
    ) {
        let symbols = self.spec.names(assets.iter().copied());
        if let Some(first) = symbols.first() {
            let text = format!(
                "{} closed on a stale price for {}",
                session.date,
                some_of(&symbols)
            );
            out.push(Message::alert(
                &self.spec.name,
                session.close,
                Cause::DoubtfulClose.alert_kind(),
                first,
                text,
            ));
        }
    }

    /// Marks a day that has lost more than a trifle of its `ticks` to their times. Returns how many that was.
    pub(super) fn report_mistimed_ticks(
        &mut self,
        session: &Session,
        ticks: usize,
        out: &mut Vec<Message>,
    ) -> u64 {
        let MistimedTicks {
            dropped_or_restamped,
            out_of_order,
        } = std::mem::take(&mut self.mistimed_ticks);
        // A late tick is among both.
        let mistimed = dropped_or_restamped.max(out_of_order);
        if mistimed * TICKS_FOR_A_MISTIMED_ONE > ticks as u64 {
            let text = format!(
                "on {}, {} came too late, out of order or ahead of the clock, beside {ticks} that were measured",
                session.date,
                counted(mistimed, "tick")
            );
            self.disturbances.note(session.date, Cause::MistimedTicks);
            out.push(Message::alert(
                &self.spec.name,
                session.close,
                Cause::MistimedTicks.alert_kind(),
                "clock",
                text,
            ));
        }
        mistimed
    }

    /// Says so, once for each symbol, if a tick that came after its day had closed would have been the close.
    #[cold]
    pub(super) fn report_missed_close(&mut self, tick: &Tick, out: &mut Vec<Message>) {
        let asset = tick.symbol.index();
        let Some(close) = self
            .closes
            .last(asset)
            .filter(|close| close.price != tick.price)
        else {
            return;
        };
        let session = self.spec.calendar.session_from(tick.time);
        if session.date != close.date || tick.time < session.open {
            return;
        }
        if self.markers[asset]
            .closing_tick
            .take_if(|closing| *closing < tick.time)
            .is_some()
        {
            let text = format!(
                "a price of {} at {} came after {} had closed at {}; the move counts on the next day. A longer `lateness` would have waited for it",
                tick.price, tick.time, close.date, close.price
            );
            self.disturbances.note(session.date, Cause::DoubtfulClose);
            let (kind, symbol) = (Cause::DoubtfulClose.alert_kind(), &self.spec.symbols[asset]);
            out.push(Message::alert(
                &self.spec.name,
                self.timeline.now,
                kind,
                symbol,
                text,
            ));
        }
    }

    /// Says so if positions change between a day's end and its close, since they then count as held at that close.
    pub(super) fn report_change_in_a_wait(&mut self, portfolio: &str, out: &mut Vec<Message>) {
        let Some(day) = self
            .day
            .filter(|day| self.spec.clock == Clock::Wall && self.timeline.now >= day.session.end)
        else {
            return;
        };
        let date = day.session.date;
        let text = format!(
            "its positions changed after {date} had ended and before it was closed, and count as held at that close"
        );
        self.disturbances.note(date, Cause::LateClose);
        out.push(Message::alert(
            &self.spec.name,
            self.timeline.now,
            Cause::LateClose.alert_kind(),
            portfolio,
            text,
        ));
    }
}
