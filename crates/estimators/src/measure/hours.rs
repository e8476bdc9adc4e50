//! When a market is open, and the time that passes on a clock which stops while it is shut.

use std::ops::Range;

use tickrisk_market::calendar::Session;
use tickrisk_market::{NANOS_PER_SECOND, Timestamp};

use super::tape::Tape;

pub(super) const NANOS_PER_DAY: i64 = 86_400 * NANOS_PER_SECOND;

/// One market's hours in one of the book's days.
#[derive(Clone, Debug)]
pub(super) struct Hours {
    day: Session,
    /// Rising, and apart from each other. They may overhang the day.
    spells: Vec<Range<Timestamp>>,
}

impl Hours {
    /// Spells that touch are one, since the market does not shut between them.
    pub fn new(day: &Session, rising_spells: &[Range<Timestamp>]) -> Self {
        let mut spells: Vec<Range<Timestamp>> = Vec::new();
        for spell in rising_spells.iter().filter(|spell| !spell.is_empty()) {
            match spells.last_mut() {
                Some(last) if spell.start <= last.end => last.end = last.end.max(spell.end),
                _ => spells.push(spell.clone()),
            }
        }
        Self { day: *day, spells }
    }

    pub fn is_open(&self, time: Timestamp) -> bool {
        self.spells.iter().any(|spell| spell.contains(&time))
    }

    /// The first time after `time` that the market shuts.
    pub fn next_shutting(&self, time: Timestamp) -> Option<Timestamp> {
        let mut ends = self.spells.iter().map(|spell| spell.end);
        ends.find(|&end| end > time)
    }

    /// Whether the market has shut and opened again within the day, by `time`.
    pub fn has_reopened(&self, time: Timestamp) -> bool {
        let mut todays = self.spells.iter().filter(|spell| spell.end > self.day.open);
        todays.nth(1).is_some_and(|second| second.start <= time)
    }

    /// For how long the market is open between two times.
    pub fn open_nanos(&self, from: Timestamp, to: Timestamp) -> i64 {
        let overlap =
            |spell: &Range<Timestamp>| spell.end.min(to).nanos_since(spell.start.max(from)).max(0);
        self.spells.iter().map(overlap).sum()
    }

    /// For how long the market is open in the day.
    pub fn length_nanos(&self) -> i64 {
        self.open_nanos(self.day.open, self.day.end)
    }

    /// The most that the market is open in any 24 hours of the day. That is one day of its own,
    /// even where the book's spans a weekend or a holiday.
    pub fn own_day_nanos(&self) -> i64 {
        let from_its_start = |spell: &Range<Timestamp>| {
            let start = spell.start.max(self.day.open);
            self.open_nanos(start, start.plus(NANOS_PER_DAY).min(self.day.end))
        };
        self.spells.iter().map(from_its_start).max().unwrap_or(0)
    }

    /// The mean open time between a tape's prices, or zero with fewer than two.
    pub fn mean_gap_nanos(&self, tape: &Tape) -> i64 {
        tape.span().map_or(0, |(first, last)| {
            self.open_nanos(first, last) / (tape.len() as i64 - 1).max(1)
        })
    }

    /// The day in *market time*, which starts at zero and passes only while the market is open.
    pub fn in_market_time(&self) -> Session {
        // A holiday gets an instant, so that shares of it are numbers.
        let end = Timestamp(self.length_nanos().max(1));
        Session {
            date: self.day.date,
            open: Timestamp(0),
            close: end,
            end,
        }
    }

    pub fn to_market_time(&self, time: Timestamp) -> Timestamp {
        Timestamp(self.open_nanos(self.day.open, time))
    }

    /// The first instant at which the market's clock shows `market_time`.
    pub fn to_real_time(&self, market_time: Timestamp) -> Timestamp {
        let mut left = market_time.0;
        for spell in self.spells.iter().filter(|spell| spell.end > self.day.open) {
            let start = spell.start.max(self.day.open);
            let length = spell.end.nanos_since(start);
            if left <= length {
                return start.plus(left);
            }
            left -= length;
        }
        self.day.end
    }
}
