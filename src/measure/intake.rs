//! Puts one asset's ticks into time order, cleans them and merges their ties.
//!
//! Ticks of one instant are taken in order of price. So the tape depends only on which ticks
//! there were, and not on the feeds that brought them.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use tickrisk_feeds::{Tick, Timestamp};

use super::clean::{Cleaner, median};
use super::drops::{DropReason, Drops};
use super::tape::Tape;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Intake {
    /// In time order.
    waiting: VecDeque<Tick>,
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
            waiting: VecDeque::new(),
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
        // A feed that runs behind the clock loses nothing for as long as it keeps its own order.
        self.release(settled.min(tick.time), tape, drops);
        if self.waiting.back().is_none_or(|last| last.time <= tick.time) {
            self.waiting.push_back(*tick);
        } else {
            self.waiting.insert(self.waiting.partition_point(|other| other.time <= tick.time), *tick);
        }
    }

    /// Moves the ticks stamped before `settled` on to the tape.
    #[inline]
    pub fn release(&mut self, settled: Timestamp, tape: &mut Tape, drops: &mut Drops) {
        while let Some(tick) = self.waiting.pop_front_if(|tick| tick.time < settled) {
            self.released_through = tick.time;
            if self.waiting.front().is_some_and(|next| next.time == tick.time) {
                self.release_ties(tick, tape, drops);
            } else {
                self.cleaner.judge(&tick, drops, |accepted| self.ties.add(accepted, tape));
            }
            if self.cleaner.first_held().is_none_or(|held| held.time != self.ties.time) {
                self.ties.flush(tape);
            }
        }
    }

    fn release_ties(&mut self, first: Tick, tape: &mut Tape, drops: &mut Drops) {
        self.waiting.push_front(first);
        let count = self.waiting.partition_point(|tick| tick.time == first.time);
        if self.waiting.as_slices().0.len() < count {
            self.waiting.make_contiguous();
        }
        let by_price = |a: &Tick, b: &Tick| a.price.total_cmp(&b.price).then(a.spread.total_cmp(&b.spread));
        self.waiting.as_mut_slices().0[..count].sort_unstable_by(by_price);
        for tick in self.waiting.drain(..count) {
            self.cleaner.judge(&tick, drops, |accepted| self.ties.add(accepted, tape));
        }
    }

    pub fn end_day(&mut self, tape: &mut Tape, drops: &mut Drops) {
        self.release(Timestamp::MAX, tape, drops);
        self.cleaner.end_day(drops, |accepted| self.ties.add(accepted, tape));
        self.ties.flush(tape);
    }
}
