//! On the feed clock one wrong date would carry the time off for good, so a large leap needs
//! witnesses.

use std::collections::BTreeSet;

use tickrisk_market::{NANOS_PER_SECOND, Tick, Timestamp};

use crate::spec::Renumbering;

const NANOS_PER_DAY: i64 = 86_400 * NANOS_PER_SECOND;
/// Longer than a weekend with its holidays.
const SMALLEST_LEAP_NANOS: i64 = 7 * NANOS_PER_DAY;
/// A row of a wide table is many ticks at one time, so it is the times that are counted.
const TIMES_TO_CONFIRM: usize = 3;
const MOST_HELD_TICKS: usize = 10_000;
/// Where the input ends before a leap can be confirmed, one up to this long is believed.
const LONGEST_LAST_LEAP_NANOS: i64 = 366 * NANOS_PER_DAY;

/// A tick that is far ahead of the feed clock, with the feed that sent it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Leaper {
    pub feed: usize,
    pub tick: Tick,
}

/// The leapers that wait for others to confirm or refute them, in order of arrival.
#[derive(Debug, Default)]
pub(crate) struct Leaps {
    held: Vec<Leaper>,
}

impl Leaps {
    #[inline]
    pub(super) fn is_a_leap(now: Timestamp, tick: &Tick) -> bool {
        tick.time.nanos_since(now) > SMALLEST_LEAP_NANOS
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.held.is_empty()
    }

    pub(super) fn holds_a_modest_one(&self, now: Timestamp) -> bool {
        let is_modest =
            |leaper: &Leaper| leaper.tick.time.nanos_since(now) <= LONGEST_LAST_LEAP_NANOS;
        self.held.iter().any(is_modest)
    }

    /// Returns whether enough are now held for the earliest to be believed.
    pub fn hold(&mut self, leaper: Leaper) -> bool {
        self.held.push(leaper);
        let times: BTreeSet<Timestamp> = self.held.iter().map(|held| held.tick.time).collect();
        times.len() >= TIMES_TO_CONFIRM || self.held.len() >= MOST_HELD_TICKS
    }

    /// Takes all that are held, with the earliest apart.
    pub fn take_earliest_and_others(&mut self) -> Option<(Leaper, Vec<Leaper>)> {
        let mut held = self.take_all();
        let earliest = (0..held.len()).min_by_key(|&place| held[place].tick.time)?;
        Some((held.remove(earliest), held))
    }

    /// Takes those of a feed that has gone on where it was, and so has refuted them.
    pub fn take_those_of(&mut self, feed: usize) -> Vec<Leaper> {
        self.held.extract_if(.., |held| held.feed == feed).collect()
    }

    pub fn take_all(&mut self) -> Vec<Leaper> {
        std::mem::take(&mut self.held)
    }

    pub(super) fn reconfigure(&mut self, feeds: usize, renumbering: &Renumbering) {
        for Leaper { feed, tick } in self.take_all() {
            if feed < feeds
                && let Some(tick) = renumbering.tick(&tick)
            {
                self.held.push(Leaper { feed, tick });
            }
        }
    }

    pub(super) fn store(&self) -> Vec<(usize, Tick)> {
        self.held
            .iter()
            .map(|held| (held.feed, held.tick))
            .collect()
    }

    pub(super) fn restore(stored: Vec<(usize, Tick)>) -> Self {
        let held = stored.into_iter().map(|(feed, tick)| Leaper { feed, tick });
        Self {
            held: held.collect(),
        }
    }
}
