//! What time it is, and which ticks to believe.
//!
//! The gate knows the feeds and nothing of prices: how far each has come, what it has sent twice
//! or never sent, which of its stamps are wrong, and so whether a day whose time is up may close.

mod arrivals;
mod gaps;
mod leaps;
mod overlap;
mod timeline;
mod unseen;

use tickrisk_estimators::internal::measure::drops::{DropReason, Drops};
use tickrisk_market::calendar::Session;
use tickrisk_market::wording::counted;
use tickrisk_market::{NANOS_PER_SECOND, Tick, Timestamp};

use self::arrivals::{Arrivals, DueClose};
pub(crate) use self::arrivals::{FURTHEST_AHEAD_NANOS, Stamp};
use self::gaps::Gap;
pub(crate) use self::leaps::Leaper;
use self::leaps::Leaps;
use self::overlap::Overlap;
use self::timeline::Timeline;
pub(crate) use self::unseen::UnseenCloses;
use crate::announcer::Announcer;
use crate::event::Silence;
use crate::message::Cause;
use crate::spec::{BookSpec, Clock, Renumbering};
use crate::stored;

/// A clock that goes back by less is simply waited for.
const SMALLEST_REWIND_NANOS: i64 = 5 * NANOS_PER_SECOND;
/// A day is disturbed if more than one of so many ticks is mistimed. Fewer are usual on a
/// consolidated feed.
const TICKS_FOR_A_MISTIMED_ONE: u64 = 10_000;

/// Which way a reading of the clock has moved the time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Onward,
    /// The clock had run ahead, and whatever it brought about must be undone.
    Back,
}

/// The open day's ticks that were not measured at their true times.
#[derive(Clone, Copy, Debug, Default)]
struct MistimedTicks {
    dropped_or_restamped: u64,
    /// In a backlog, this is all that shows a stamp to be ahead.
    out_of_order: u64,
}

/// The engine's clock, and its record of each feed.
#[derive(Debug)]
pub(crate) struct Gate {
    timeline: Timeline,
    /// On the wall clock, how each feed keeps up with it.
    arrivals: Arrivals,
    /// By feed, what it has sent.
    overlaps: Vec<Overlap>,
    /// On the feed clock, the ticks that would carry it far ahead.
    leaps: Leaps,
    mistimed: MistimedTicks,
    expects_files: bool,
}

impl Gate {
    pub fn new(spec: &BookSpec) -> Self {
        Self {
            timeline: Timeline::new(spec),
            arrivals: Arrivals::new(spec.feeds),
            overlaps: vec![Overlap::new(spec.symbols.len()); spec.feeds],
            leaps: Leaps::default(),
            mistimed: MistimedTicks::default(),
            expects_files: false,
        }
    }

    #[inline(always)]
    pub fn now(&self) -> Timestamp {
        self.timeline.now()
    }

    /// No more ticks stamped before this are expected.
    #[inline(always)]
    pub fn settled(&self) -> Timestamp {
        self.timeline.settled()
    }

    /// A day that ends by this time can close.
    pub fn closable(&self) -> Timestamp {
        self.timeline.closable()
    }

    /// Whether the time is known at all.
    pub fn has_started(&self) -> bool {
        self.timeline.has_started()
    }

    /// Whether the feed clock has stopped, so that no price can be shown to be fresh.
    pub fn has_stalled(&self) -> bool {
        self.timeline.has_stalled()
    }

    /// From now on the ticks come from files, which have no breaks and are never late.
    pub fn expect_files(&mut self) {
        self.expects_files = true;
    }

    pub fn expects_files(&self) -> bool {
        self.expects_files
    }

    /// Takes a reading of the clock.
    pub fn see_time(&mut self, spec: &BookSpec, time: Timestamp) -> Step {
        let mut step = Step::Onward;
        if spec.clock == Clock::Wall {
            if self.now().nanos_since(time) > SMALLEST_REWIND_NANOS {
                self.timeline.rewind(time);
                self.arrivals.rewind(time);
                step = Step::Back;
            }
            self.arrivals
                .see_time(self.now(), time, spec.catch_up_nanos);
        }
        self.advance_to(time);
        step
    }

    /// Moves the time on to `time`, unless it is later already.
    pub fn advance_to(&mut self, time: Timestamp) {
        self.timeline.see_time(time);
    }

    /// Stops expecting any tick before `time`.
    pub fn settle_through(&mut self, time: Timestamp) {
        self.timeline.settle_through(time);
    }

    pub fn see_silence(&mut self, feed: usize, silence: Silence) {
        self.timeline.see_silence(feed, silence);
    }

    /// A feed has lost its connection or made one.
    pub fn reconnect(&mut self, feed: usize) {
        let now = self.now();
        self.overlaps[feed].reconnect(now);
        self.arrivals.upset(now);
    }

    /// What a feed has missed, if these ticks follow a break that they do not make up for.
    pub fn find_gap(&mut self, spec: &BookSpec, feed: usize, ticks: &[Tick]) -> Option<Gap> {
        let resumption = self.overlaps[feed].resume(ticks)?;
        Gap::of(spec, feed, &self.overlaps[feed], resumption).filter(|_| !self.expects_files)
    }

    /// Holds a tick's stamp against the wall clock.
    #[inline]
    pub fn judge_stamp(&mut self, feed: usize, tick: &Tick) -> Stamp {
        let stamp = self.arrivals.see_tick(feed, tick.time, self.now());
        let overlap = &mut self.overlaps[feed];
        match stamp {
            Stamp::Believed => {
                self.mistimed.out_of_order += u64::from(overlap.is_out_of_order(tick));
            }
            Stamp::Restamped(_) => self.mistimed.dropped_or_restamped += 1,
            Stamp::EndsASkew => overlap.forget_after(tick.time),
            Stamp::TooFarAhead => {}
        }
        stamp
    }

    /// Takes a tick whose time is believed. Returns false if its feed has sent it before.
    #[inline(always)]
    pub fn let_through(&mut self, feed: usize, tick: &Tick) -> bool {
        if self.overlaps[feed].is_repeat(tick) {
            return false;
        }
        self.timeline.see_tick(feed, tick.time);
        true
    }

    /// Learns from what became of a batch of ticks on the wall clock.
    pub fn see_drops(&mut self, before: &Drops, after: &Drops) {
        let dropped = |reason| after.get(reason) - before.get(reason);
        self.mistimed.dropped_or_restamped +=
            dropped(DropReason::Late) + dropped(DropReason::Future);
        // A feed that is still repeating itself has yet to come to what was missed.
        if dropped(DropReason::Repeated) > 0 {
            self.arrivals.upset(self.now());
        }
    }

    /// Whether the tick would carry the feed clock far ahead.
    #[inline]
    pub fn is_a_leap(&self, tick: &Tick) -> bool {
        Leaps::is_a_leap(self.now(), tick) && self.has_started()
    }

    /// Whether the tick leaps, or follows ticks that did.
    #[inline]
    pub fn concerns_a_leap(&self, tick: &Tick) -> bool {
        !self.leaps.is_empty() || self.is_a_leap(tick)
    }

    /// Whether a held tick is near enough to be believed without witnesses.
    pub fn holds_a_modest_leap(&self) -> bool {
        self.leaps.holds_a_modest_one(self.now())
    }

    pub fn leaps(&mut self) -> &mut Leaps {
        &mut self.leaps
    }

    /// Whether ticks of this day may still be on their way, although its time is up.
    pub fn must_wait_for(&mut self, spec: &BookSpec, session: Session) -> bool {
        if spec.clock != Clock::Wall || spec.catch_up_nanos == 0 {
            return false;
        }
        let has_passed = |overlap: &Overlap| overlap.has_passed(&session);
        self.arrivals.must_wait(&DueClose {
            session,
            now: self.timeline.now(),
            lateness_nanos: spec.lateness_nanos,
            catch_up_nanos: spec.catch_up_nanos,
            is_passed: self.overlaps.iter().all(has_passed),
            has_broken_feed: self.overlaps.iter().any(Overlap::is_broken),
        })
    }

    /// The day that was waited for closes.
    pub fn end_wait(&mut self) {
        self.arrivals.end_wait();
    }

    /// The assets whose feeds broke or fell silent before the close, if there are any.
    pub fn unseen_closes(&self, spec: &BookSpec, session: &Session) -> Option<UnseenCloses> {
        if spec.clock != Clock::Wall {
            return None;
        }
        UnseenCloses::find(spec, session, &self.overlaps, &self.arrivals, self.now())
    }

    /// Marks a day that has lost more than a trifle of its `ticks` to their times. Returns how many
    /// it has lost, and starts the next day's count.
    pub fn report_mistimed_ticks(
        &mut self,
        session: &Session,
        ticks: usize,
        announcer: &mut Announcer,
    ) -> u64 {
        let counts = std::mem::take(&mut self.mistimed);
        // A late tick is in both counts.
        let mistimed = counts.dropped_or_restamped.max(counts.out_of_order);
        if mistimed * TICKS_FOR_A_MISTIMED_ONE > ticks as u64 {
            let date = session.date;
            let text = format!(
                "on {date}, {} came too late, out of order or ahead of the clock, \
                 beside {ticks} that were measured",
                counted(mistimed, "tick")
            );
            announcer.alert_of_disturbance(
                session.close,
                date,
                Cause::MistimedTicks,
                "clock",
                text,
            );
        }
        mistimed
    }

    /// How long the asset's ticks are held back on purpose: by the promptest feed that has brought
    /// it today, or by the slowest if none has yet.
    pub fn delay_nanos(&self, spec: &BookSpec, asset: usize, session: &Session) -> i64 {
        if spec.clock != Clock::Wall {
            return 0;
        }
        (0..self.overlaps.len())
            .filter(|&feed| self.overlaps[feed].had_in(asset, session))
            .map(|feed| spec.delay_nanos(feed))
            .min()
            .unwrap_or(spec.longest_delay_nanos())
    }

    /// Keeps the time, and what each remaining feed has sent of each remaining symbol.
    pub fn reconfigure(&mut self, spec: &BookSpec, renumbering: &Renumbering) {
        self.timeline = Timeline::new(spec).continuing(&self.timeline);
        self.arrivals.keep_feeds(spec.feeds);
        self.leaps.reconfigure(spec.feeds, renumbering);
        for overlap in &mut self.overlaps {
            overlap.rearrange(&renumbering.assets);
        }
        let new_feed = Overlap::new(spec.symbols.len());
        self.overlaps.resize(spec.feeds, new_feed);
    }

    /// Forgets the time, and all that the feeds have sent.
    pub fn forget(&mut self, spec: &BookSpec) {
        *self = Self {
            mistimed: self.mistimed,
            expects_files: self.expects_files,
            ..Self::new(spec)
        };
    }

    pub fn store(&self) -> stored::Gate {
        stored::Gate {
            timeline: self.timeline.store(),
            arrivals: self.arrivals.store(),
            overlaps: self.overlaps.iter().map(Overlap::store).collect(),
            leaping: self.leaps.store(),
            mistimed_ticks: stored::MistimedTicks {
                dropped_or_restamped: self.mistimed.dropped_or_restamped,
                out_of_order: self.mistimed.out_of_order,
            },
        }
    }

    pub fn restore(spec: &BookSpec, stored: stored::Gate) -> Self {
        let mut arrivals = Arrivals::restore(stored.arrivals);
        arrivals.keep_feeds(spec.feeds);
        Self {
            timeline: Timeline::restore(spec, stored.timeline),
            arrivals,
            overlaps: stored.overlaps.into_iter().map(Overlap::restore).collect(),
            leaps: Leaps::restore(stored.leaping),
            mistimed: MistimedTicks {
                dropped_or_restamped: stored.mistimed_ticks.dropped_or_restamped,
                out_of_order: stored.mistimed_ticks.out_of_order,
            },
            expects_files: false,
        }
    }
}
