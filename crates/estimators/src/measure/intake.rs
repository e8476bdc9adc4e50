//! Puts one asset's ticks into time order, cleans them and merges their ties.
//!
//! Ticks of one instant are taken in order of price. So the tape depends only on which ticks
//! there were, and not on the feeds that brought them.

use serde::{Deserialize, Serialize};
use tickrisk_market::{BAR_NANOS, Form, Tick, Timestamp};

use super::clean::{Cleaner, Unconfirmed, median};
use super::drops::{DropReason, Drops};
use super::tape::Tape;

/// Ticks move on in runs, which keeps one asset's state and tape in the cache.
const RUN_TICKS: usize = 64;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Intake {
    /// In time order.
    waiting: Vec<Tick>,
    released_through: Timestamp,
    pub cleaner: Cleaner,
    ties: Ties,
}

/// The accepted prices of one instant.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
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

    #[inline]
    pub fn push(&mut self, tick: &Tick, settled: Timestamp, tape: &mut Tape, drops: &mut Drops) {
        if tick.time <= self.released_through {
            return drops.add(DropReason::Late, 1);
        }
        tape.has_bars |= tick.form() == Form::BarClose;
        if self
            .waiting
            .last()
            .is_none_or(|last| last.time <= tick.time)
        {
            self.waiting.push(*tick);
        } else {
            self.waiting.insert(
                self.waiting
                    .partition_point(|other| other.time <= tick.time),
                *tick,
            );
        }
        // Releasing at least half of a long queue keeps the cost of shifting the rest in proportion.
        if self.waiting.len() >= RUN_TICKS
            && self.waiting[self.waiting.len() / 2].time < settled.min(tick.time)
        {
            // A feed that runs behind the clock loses nothing for as long as it keeps its own order.
            self.release(settled.min(tick.time), tape, drops);
        }
    }

    /// Moves the ticks stamped before `settled` on to the tape.
    pub fn release(&mut self, settled: Timestamp, tape: &mut Tape, drops: &mut Drops) {
        let due = self.waiting.partition_point(|tick| tick.time < settled);
        for instant in self.waiting[..due].chunk_by_mut(|a, b| a.time == b.time) {
            self.released_through = instant[0].time;
            if let ([only], None) = (&*instant, self.cleaner.first_held()) {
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
            if self
                .cleaner
                .first_held()
                .is_none_or(|held| held.time != self.ties.time)
            {
                self.ties.flush(tape);
            }
        }
        self.waiting.drain(..due);
    }

    pub fn fill<'a>(&mut self, bars: impl Iterator<Item = &'a Tick>, tape: &mut Tape) {
        // Prices that are held or tied are still to come, and must come last.
        let undecided = self
            .cleaner
            .first_held()
            .map_or(Timestamp::MAX, |held| held.time);
        let prices_through = |time: Timestamp| tape.times().partition_point(|&other| other <= time);
        let is_in_a_hole = |bar: &&Tick| {
            bar.time < undecided
                && prices_through(bar.time) == prices_through(bar.time.plus(-BAR_NANOS))
        };
        let mut missing: Vec<(Timestamp, f64)> = bars
            .filter(is_in_a_hole)
            .map(|bar| (bar.time, bar.price))
            .collect();
        missing.sort_by_key(|bar| bar.0);
        missing.dedup_by_key(|bar| bar.0);
        self.released_through = missing.last().map_or(self.released_through, |last| {
            self.released_through.max(last.0)
        });
        tape.insert(&missing);
    }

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

    pub fn end_day(&mut self, tape: &mut Tape, drops: &mut Drops) -> Option<Unconfirmed> {
        self.release(Timestamp::MAX, tape, drops);
        let unconfirmed = self
            .cleaner
            .end_day(drops, |accepted| self.ties.add(accepted, tape));
        self.ties.flush(tape);
        unconfirmed
    }
}
