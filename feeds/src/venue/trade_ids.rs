//! Duplicates and gaps, on venues that number each symbol's trades in sequence.

use tickrisk_market::SymbolId;

use super::{FeedCount, FeedCounters};

/// How many of the latest ids are remembered one by one, so that a trade out of order still counts.
const REMEMBERED: u64 = u128::BITS as u64;
/// An id this far back is no replay: the venue has started its numbers again.
pub(super) const RESTART_DISTANCE: u64 = 100_000;

/// Which of one symbol's ids have come.
#[derive(Clone, Copy, Debug)]
struct SeenIds {
    highest: u64,
    /// Bit n is set if the id n below the highest has come.
    recent: u128,
}

/// The ids of each symbol that has had a trade.
#[derive(Clone, Debug)]
pub(super) struct TradeIds(Vec<Option<SeenIds>>);

impl TradeIds {
    pub fn new(symbols: usize) -> Self {
        Self(vec![None; symbols])
    }

    /// Returns whether the trade is new, and counts duplicates and the trades skipped before it.
    pub fn admit(&mut self, symbol: SymbolId, id: u64, counters: &FeedCounters) -> bool {
        let Some(slot) = self.0.get_mut(symbol.index()) else {
            return true;
        };
        match slot {
            Some(seen) if id <= seen.highest && seen.highest - id < RESTART_DISTANCE => {
                let age = seen.highest - id;
                let is_new = age < REMEMBERED && seen.recent & (1 << age) == 0;
                if is_new {
                    seen.recent |= 1 << age;
                } else {
                    counters.add(FeedCount::Duplicates, 1);
                }
                return is_new;
            }
            Some(seen) if id > seen.highest => {
                counters.add(FeedCount::MissedTrades, id - seen.highest - 1);
                seen.advance_to(id);
                seen.recent |= 1;
            }
            _ => {
                *slot = Some(SeenIds {
                    highest: id,
                    recent: 1,
                })
            }
        }
        true
    }

    /// Takes the venue's word that trades up to `id` have happened, and counts those that never
    /// came.
    pub fn catch_up(&mut self, symbol: SymbolId, id: u64, counters: &FeedCounters) {
        if let Some(Some(seen)) = self.0.get_mut(symbol.index())
            && id > seen.highest
        {
            counters.add(FeedCount::MissedTrades, id - seen.highest);
            seen.advance_to(id);
        }
    }
}

impl SeenIds {
    fn advance_to(&mut self, id: u64) {
        let step = id - self.highest;
        self.recent = if step < REMEMBERED {
            self.recent << step
        } else {
            0
        };
        self.highest = id;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeats_are_dropped_and_holes_are_counted() {
        let mut ids = TradeIds::new(1);
        let counters = FeedCounters::default();
        let admitted =
            [10, 11, 11, 15, 13, 13, 10, 16].map(|id| ids.admit(SymbolId(0), id, &counters));
        assert_eq!(
            admitted,
            [true, true, false, true, true, false, false, true]
        );
        assert_eq!(counters.get(FeedCount::Duplicates), 3);
        assert_eq!(counters.get(FeedCount::MissedTrades), 3);
    }

    #[test]
    fn a_venue_that_restarts_its_numbers_is_not_muted() {
        let mut ids = TradeIds::new(1);
        let counters = FeedCounters::default();
        for id in [5_000_000, 1, 2] {
            assert!(ids.admit(SymbolId(0), id, &counters), "{id}");
        }
    }
}
