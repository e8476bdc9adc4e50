//! How each feed's ticks keep up with the wall clock, and so whether a close should wait for more
//! of them.

use tickrisk_market::calendar::Session;
use tickrisk_market::{NANOS_PER_SECOND, Timestamp};

use crate::stored;

/// A tick stamped further ahead of the wall clock is dropped.
pub(crate) const FURTHEST_AHEAD_NANOS: i64 = 60 * NANOS_PER_SECOND;
/// The time comes several times a second. A longer step means that the process, or its relay, was
/// away.
const SHORTEST_STALL_NANOS: i64 = 600_000_000;
/// No close waits longer, however far behind a feed is. It covers the usual delayed plan of 15
/// minutes.
const LONGEST_WAIT_NANOS: i64 = 20 * 60 * NANOS_PER_SECOND;
/// A tick may be stamped this far ahead of both the clock and its own feed.
const AHEAD_NANOS: i64 = 2 * NANOS_PER_SECOND;
/// So many ticks on end that are further ahead show a slow clock, and not a wrong stamp.
const TICKS_OF_A_SKEW: u32 = 5;
/// A longer pause is a night or an outage, and says nothing of a feed's pace.
const LONGEST_USUAL_GAP_NANOS: i64 = 5 * 60 * NANOS_PER_SECOND;
/// The usual gap is a moving average over about so many.
const GAPS_REMEMBERED: i64 = 16;

/// A lull that is unlike its feed: so many of the usual gaps, and at least so long.
#[derive(Clone, Copy)]
struct OddLull {
    gaps: i64,
    nanos: i64,
}

const WORTH_A_WAIT: OddLull = OddLull {
    gaps: 4,
    nanos: NANOS_PER_SECOND,
};
const WORTH_A_DOUBT: OddLull = OddLull {
    gaps: 20,
    nanos: 2 * NANOS_PER_SECOND,
};
/// A market that shuts is at its busiest just before.
const WORTH_A_DOUBT_AT_THE_BELL: OddLull = OddLull {
    gaps: 10,
    ..WORTH_A_DOUBT
};

/// What is made of a tick's time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stamp {
    Believed,
    /// It is alone in being ahead, and is taken to be of this time.
    Restamped(Timestamp),
    /// It is on time, and so the ones before it were not.
    EndsASkew,
    /// It is so far ahead that the tick is dropped.
    TooFarAhead,
}

/// A stretch without ticks, by their stamps.
#[derive(Clone, Copy, Debug)]
struct Lull {
    since: Timestamp,
    until: Timestamp,
    /// The feed's, from before the lull.
    usual_gap_nanos: i64,
}

impl Lull {
    fn is(self, odd: OddLull) -> bool {
        let longest_usual = self.usual_gap_nanos.saturating_mul(odd.gaps).max(odd.nanos);
        self.until.nanos_since(self.since) > longest_usual
    }
}

/// How one feed's stamps move against the clock.
#[derive(Clone, Copy, Debug, Default)]
struct Pace {
    /// The latest stamp, and the time at which it came.
    latest: Option<Timestamp>,
    heard_at: Timestamp,
    /// What `latest` was when the clock last moved.
    noted: Option<Timestamp>,
    /// Between the moments at which ticks come, so that a burst counts once.
    usual_gap_nanos: Option<i64>,
    /// How many ticks on end have been ahead.
    ticks_ahead: u32,
    /// The latest that was worth a doubt.
    ended_lull: Option<Lull>,
}

impl Pace {
    fn see_tick(&mut self, time: Timestamp, now: Timestamp) -> Stamp {
        let lead = self
            .latest
            .map_or(0, |latest| latest.nanos_since(self.heard_at).max(0));
        let is_ahead = time.nanos_since(now) > lead + AHEAD_NANOS;
        self.ticks_ahead = if is_ahead { self.ticks_ahead + 1 } else { 0 };
        if is_ahead && self.ticks_ahead < TICKS_OF_A_SKEW {
            return Stamp::Restamped(self.latest.map_or(now, |latest| latest.max(now)));
        }
        let was_ahead = self
            .latest
            .is_some_and(|latest| latest.nanos_since(now.max(time)) > AHEAD_NANOS);
        let ends_a_skew = was_ahead && time.nanos_since(now).abs() <= AHEAD_NANOS;
        if ends_a_skew || Some(time) > self.latest {
            let lull = self
                .lull_until(time)
                .filter(|lull| lull.is(WORTH_A_DOUBT_AT_THE_BELL));
            self.ended_lull = lull.or(self.ended_lull);
            self.latest = Some(time);
            self.heard_at = now;
        }
        if ends_a_skew {
            Stamp::EndsASkew
        } else {
            Stamp::Believed
        }
    }

    fn learn_the_gap(&mut self) {
        let gap = self
            .latest
            .zip(self.noted)
            .map(|(latest, noted)| latest.nanos_since(noted));
        if let Some(gap) = gap.filter(|gap| (1..LONGEST_USUAL_GAP_NANOS).contains(gap)) {
            let usual = self.usual_gap_nanos.unwrap_or(gap);
            self.usual_gap_nanos = Some(usual + (gap - usual) / GAPS_REMEMBERED);
        }
        self.noted = self.latest;
    }

    fn lull_until(&self, until: Timestamp) -> Option<Lull> {
        Some(Lull {
            since: self.latest?,
            until,
            usual_gap_nanos: self.usual_gap_nanos?,
        })
    }

    /// The lull that began in the day, and has lasted until `now` or has ended after the close.
    fn lull_at_the_close(&self, session: &Session, now: Timestamp) -> Option<Lull> {
        let lies_across_the_close = |lull: &Lull| {
            (session.open..session.end).contains(&lull.since) && lull.until >= session.end
        };
        let lasting = self.lull_until(now).filter(lies_across_the_close);
        lasting.or(self.ended_lull.filter(lies_across_the_close))
    }

    fn is_oddly_silent(&self, session: &Session) -> bool {
        let lull = self.lull_until(session.end);
        lull.is_some_and(|lull| lull.since >= session.open && lull.is(WORTH_A_WAIT))
    }

    /// Whether its ticks still come, and come so late that those of the close cannot have come yet.
    fn is_behind(&self, close: &DueClose) -> bool {
        let Some(latest) = self.latest.filter(|&latest| latest < close.session.end) else {
            return false;
        };
        let lag = self.heard_at.nanos_since(latest);
        close.now < close.session.end.plus(lag + close.lateness_nanos)
            && close.now.nanos_since(self.heard_at) < close.catch_up_nanos
    }

    fn store(&self) -> stored::Pace {
        stored::Pace {
            latest: self.latest,
            heard_at: self.heard_at,
            noted: self.noted,
            usual_gap_nanos: self.usual_gap_nanos,
            ticks_ahead: self.ticks_ahead,
            ended_silence: self.ended_lull.map(|lull| stored::Lull {
                since: lull.since,
                until: lull.until,
                usual_gap_nanos: lull.usual_gap_nanos,
            }),
        }
    }

    fn restore(stored: stored::Pace) -> Self {
        Self {
            latest: stored.latest,
            heard_at: stored.heard_at,
            noted: stored.noted,
            usual_gap_nanos: stored.usual_gap_nanos,
            ticks_ahead: stored.ticks_ahead,
            ended_lull: stored.ended_silence.map(|lull| Lull {
                since: lull.since,
                until: lull.until,
                usual_gap_nanos: lull.usual_gap_nanos,
            }),
        }
    }
}

/// A day whose time is up.
pub(super) struct DueClose {
    pub session: Session,
    pub now: Timestamp,
    pub lateness_nanos: i64,
    pub catch_up_nanos: i64,
    /// Whether every symbol of the day has had a tick after it.
    pub is_passed: bool,
    /// Whether some feed has broken, and has sent nothing since.
    pub has_broken_feed: bool,
}

/// Every feed's pace, and the state of a close that waits for them.
#[derive(Clone, Debug, Default)]
pub(super) struct Arrivals {
    /// By feed.
    paces: Vec<Pace>,
    /// The last start, stall, break or repeat, after which ticks may be waiting anywhere on their
    /// way.
    upset_at: Option<Timestamp>,
    /// When the close that is waiting fell due.
    waiting_since: Option<Timestamp>,
}

impl Arrivals {
    pub fn new(feeds: usize) -> Self {
        Self {
            paces: vec![Pace::default(); feeds],
            ..Self::default()
        }
    }

    /// Forgets the paces if they are not those of this many feeds.
    pub fn keep_feeds(&mut self, feeds: usize) {
        if self.paces.len() != feeds {
            self.paces = vec![Pace::default(); feeds];
        }
    }

    #[inline]
    pub fn see_tick(&mut self, feed: usize, time: Timestamp, now: Timestamp) -> Stamp {
        if time.nanos_since(now) > FURTHEST_AHEAD_NANOS {
            return Stamp::TooFarAhead;
        }
        self.paces[feed].see_tick(time, now)
    }

    /// The clock has moved from `before` to `now`.
    pub fn see_time(&mut self, before: Timestamp, now: Timestamp, catch_up_nanos: i64) {
        let step = now.nanos_since(before);
        if step > SHORTEST_STALL_NANOS {
            self.upset(now);
        }
        // A wait that a stall has swallowed was no wait.
        if step > catch_up_nanos {
            self.waiting_since = None;
        }
        for pace in &mut self.paces {
            pace.learn_the_gap();
        }
    }

    /// Something has happened after which ticks may be held up.
    pub fn upset(&mut self, now: Timestamp) {
        self.upset_at = Some(now);
    }

    /// The time has been set back to `now`.
    pub fn rewind(&mut self, now: Timestamp) {
        *self = Self {
            upset_at: Some(now),
            ..Self::new(self.paces.len())
        };
    }

    /// Whether ticks of the day may still come. The first call for a day starts its wait.
    pub fn must_wait(&mut self, close: &DueClose) -> bool {
        let DueClose {
            session,
            now,
            catch_up_nanos,
            ..
        } = *close;
        let since = *self.waiting_since.get_or_insert(now);
        let is_within_patience = |start: Timestamp| now.nanos_since(start) < catch_up_nanos;

        let bears_on_the_close =
            |upset: &Timestamp| close.has_broken_feed || *upset > session.end.plus(-catch_up_nanos);
        let upset = self.upset_at.filter(bears_on_the_close);
        let has_passed = |pace: &Pace| pace.latest >= Some(session.end);
        let is_passed = close.is_passed && self.paces.iter().all(has_passed);
        let may_catch_up =
            !is_passed && upset.is_some_and(|upset| is_within_patience(upset.max(since)));
        let is_silent = self.paces.iter().any(|pace| pace.is_oddly_silent(&session));
        let is_behind = self.paces.iter().any(|pace| pace.is_behind(close));

        now.nanos_since(since) < LONGEST_WAIT_NANOS
            && (may_catch_up || is_behind || (is_silent && is_within_patience(since)))
    }

    pub fn end_wait(&mut self) {
        self.waiting_since = None;
    }

    /// The time of a feed's last tick, if the feed then fell so oddly silent that the day's end may
    /// be missing.
    ///
    /// Where the market trades on after the close, the lull after it counts too.
    pub fn silent_since(
        &self,
        feed: usize,
        session: &Session,
        trades_on: bool,
        now: Timestamp,
    ) -> Option<Timestamp> {
        let lull = self.paces.get(feed)?.lull_at_the_close(session, now)?;
        let is_odd = if trades_on {
            lull.is(WORTH_A_DOUBT)
        } else {
            let until_the_bell = Lull {
                until: session.end,
                ..lull
            };
            until_the_bell.is(WORTH_A_DOUBT_AT_THE_BELL)
        };
        is_odd.then_some(lull.since)
    }

    pub fn store(&self) -> stored::Arrivals {
        stored::Arrivals {
            paces: self.paces.iter().map(Pace::store).collect(),
            upset_at: self.upset_at,
            waiting_since: self.waiting_since,
        }
    }

    pub fn restore(stored: stored::Arrivals) -> Self {
        Self {
            paces: stored.paces.into_iter().map(Pace::restore).collect(),
            upset_at: stored.upset_at,
            waiting_since: stored.waiting_since,
        }
    }
}
