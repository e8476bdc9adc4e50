//! Puts one asset's ticks into time order, cleans them and merges their ties.
//!
//! Ticks of one instant are taken in order of price. So the tape depends only on which ticks
//! there were, and not on the feeds that brought them.

use tickrisk_market::{BAR_NANOS, Form, Tick, Timestamp};

use super::clean::{Cleaner, Unconfirmed, median};
use super::drops::{DropReason, Drops};
use super::stored;
use super::tape::Tape;

/// Ticks move on in runs, which keeps one asset's state and tape in the cache.
const RUN_TICKS: usize = 64;

/// One asset's ticks on their way to its tape.
#[derive(Clone, Debug)]
pub(super) struct Intake {
    /// In time order.
    waiting: Vec<Tick>,
    /// A tick at or before this time comes too late.
    released_through: Timestamp,
    pub cleaner: Cleaner,
    ties: Ties,
}

/// The accepted prices of one instant, which go on the tape as their median.
#[derive(Clone, Debug, Default)]
struct Ties {
    time: Timestamp,
    prices: Vec<f64>,
}

impl Ties {
    #[inline]
    fn add(&mut self, tick: &Tick, tape: &mut Tape) {
        if tick.time != self.time {
            self.flush(tape);
            self.time = tick.time;
        }
        self.prices.push(tick.price);
    }

    #[inline]
    fn flush(&mut self, tape: &mut Tape) {
        match self.prices.as_mut_slice() {
            [] => {}
            [only] => tape.push(self.time, *only),
            several => tape.push(self.time, median(several)),
        }
        self.prices.clear();
    }
}

impl Intake {
    pub fn new(clean: bool) -> Self {
        Self {
            waiting: Vec::new(),
            released_through: Timestamp::MIN,
            cleaner: Cleaner::new(clean),
            ties: Ties::default(),
        }
    }

    /// Queues a tick. No more ticks stamped before `settled` are expected.
    #[inline]
    pub fn push(&mut self, tick: &Tick, settled: Timestamp, tape: &mut Tape, drops: &mut Drops) {
        if tick.time <= self.released_through {
            return drops.add(DropReason::Late, 1);
        }
        tape.has_bars |= tick.form() == Form::BarClose;
        let is_newest = self
            .waiting
            .last()
            .is_none_or(|last| last.time <= tick.time);
        if is_newest {
            self.waiting.push(*tick);
        } else {
            let place = self
                .waiting
                .partition_point(|other| other.time <= tick.time);
            self.waiting.insert(place, *tick);
        }
        // A feed that runs behind the clock loses nothing for as long as it keeps its own order.
        let settled = settled.min(tick.time);
        // Releasing at least half of the queue keeps the cost of shifting the rest in proportion.
        let queued = self.waiting.len();
        if queued >= RUN_TICKS && self.waiting[queued / 2].time < settled {
            self.release(settled, tape, drops);
        }
    }

    /// Moves the ticks stamped before `settled` on to the tape.
    pub fn release(&mut self, settled: Timestamp, tape: &mut Tape, drops: &mut Drops) {
        let due = self.waiting.partition_point(|tick| tick.time < settled);
        for instant in self.waiting[..due].chunk_by_mut(|a, b| a.time == b.time) {
            self.released_through = instant[0].time;
            // The usual case: a tick that can tie with no other goes straight to the tape.
            if let [only] = &*instant
                && self.cleaner.first_held().is_none()
            {
                self.cleaner.judge(only, drops, |accepted| {
                    tape.push(accepted.time, accepted.price)
                });
                continue;
            }
            instant.sort_unstable_by(|a, b| {
                a.price
                    .total_cmp(&b.price)
                    .then(a.spread.total_cmp(&b.spread))
            });
            for tick in instant {
                self.cleaner
                    .judge(tick, drops, |accepted| self.ties.add(accepted, tape));
            }
            let may_grow = self
                .cleaner
                .first_held()
                .is_some_and(|held| held.time == self.ties.time);
            if !may_grow {
                self.ties.flush(tape);
            }
        }
        self.waiting.drain(..due);
    }

    /// Puts on the tape those of the `bars` during which the asset has no price.
    pub fn fill<'a>(&mut self, bars: impl Iterator<Item = &'a Tick>, tape: &mut Tape) {
        // Prices that are held or tied are still to come, and must come last.
        let undecided = self
            .cleaner
            .first_held()
            .map_or(Timestamp::MAX, |held| held.time);
        let is_in_a_hole = |bar: &&Tick| {
            bar.time < undecided
                && tape.count_through(bar.time) == tape.count_through(bar.time.plus(-BAR_NANOS))
        };
        let mut missing: Vec<(Timestamp, f64)> = bars
            .filter(is_in_a_hole)
            .map(|bar| (bar.time, bar.price))
            .collect();
        missing.sort_by_key(|&(time, _)| time);
        missing.dedup_by_key(|&mut (time, _)| time);
        if let Some(&(last_time, _)) = missing.last() {
            self.released_through = self.released_through.max(last_time);
        }
        tape.insert(&missing);
    }

    /// Takes the ticks from `end` on out of the queue and off the tape.
    pub fn cut_at(&mut self, end: Timestamp, tape: &mut Tape, drops: &mut Drops) {
        let kept = self.waiting.partition_point(|tick| tick.time < end);
        drops.add(DropReason::OutsideHours, self.waiting.len() - kept);
        self.waiting.truncate(kept);
        if self.released_through < end {
            return;
        }
        self.ties.flush(tape);
        drops.add(DropReason::OutsideHours, tape.cut_at(end));
        self.released_through = end.plus(-1);
        if let Some((_, last)) = tape.first_and_last_price() {
            self.cleaner.move_to(last);
        }
    }

    /// Moves all that can be accepted on to the tape, and returns a jump that is left in doubt.
    pub fn end_day(&mut self, tape: &mut Tape, drops: &mut Drops) -> Option<Unconfirmed> {
        self.release(Timestamp::MAX, tape, drops);
        let unconfirmed = self
            .cleaner
            .end_day(drops, |accepted| self.ties.add(accepted, tape));
        self.ties.flush(tape);
        unconfirmed
    }
}

impl From<&Intake> for stored::Intake {
    fn from(intake: &Intake) -> Self {
        Self {
            waiting: intake.waiting.iter().map(Into::into).collect(),
            released_through: intake.released_through.0,
            cleaner: (&intake.cleaner).into(),
            ties: stored::Ties {
                time: intake.ties.time.0,
                prices: intake.ties.prices.clone(),
            },
        }
    }
}

impl From<stored::Intake> for Intake {
    fn from(stored: stored::Intake) -> Self {
        Self {
            waiting: stored.waiting.into_iter().map(Into::into).collect(),
            released_through: Timestamp(stored.released_through),
            cleaner: stored.cleaner.into(),
            ties: Ties {
                time: Timestamp(stored.ties.time),
                prices: stored.ties.prices,
            },
        }
    }
}
