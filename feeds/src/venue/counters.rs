//! What a feed counts about itself.

use std::sync::atomic::{AtomicI64, AtomicU64, Ordering};

/// Something that a feed counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FeedCount {
    /// Frames of text or data, whatever became of them.
    Frames,
    /// Frames, or items in them, that could not be decoded.
    Malformed,
    /// Frames of a kind that the protocol has no use for.
    UnknownKind,
    /// Ticks that had come already.
    Duplicates,
    /// Trades that the venue's ids show to have been missed.
    MissedTrades,
    /// Attempts to connect after the first.
    Reconnects,
    /// Trades left out by their exchange or their conditions.
    Excluded,
    /// Ticks stamped over a second after they came, which means that one of the two clocks is
    /// wrong.
    AheadOfClock,
}

impl FeedCount {
    /// Every count, in the order of the variants.
    pub const ALL: [Self; 8] = [
        Self::Frames,
        Self::Malformed,
        Self::UnknownKind,
        Self::Duplicates,
        Self::MissedTrades,
        Self::Reconnects,
        Self::Excluded,
        Self::AheadOfClock,
    ];
}

/// Written by a feed's task and read by the metrics.
#[derive(Debug, Default)]
pub struct FeedCounters {
    counts: [AtomicU64; FeedCount::ALL.len()],
    /// From the latest tick's time to its receipt; negative if it is stamped ahead.
    pub lag_nanos: AtomicI64,
}

impl FeedCounters {
    /// Raises one count.
    pub fn add(&self, what: FeedCount, count: u64) {
        self.counts[what as usize].fetch_add(count, Ordering::Relaxed);
    }

    /// One count since the feed started.
    pub fn get(&self, what: FeedCount) -> u64 {
        self.counts[what as usize].load(Ordering::Relaxed)
    }
}
