use std::sync::atomic::{AtomicU64, Ordering};

/// Something that a feed counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FeedCount {
    Frames,
    /// Frames, or items in them, that could not be decoded.
    Malformed,
    /// Frames of a kind that the protocol has no use for.
    UnknownKind,
    Duplicates,
    /// Trades that the venue's ids show to have been missed.
    MissedTrades,
    Reconnects,
}

impl FeedCount {
    pub const ALL: [Self; 6] =
        [Self::Frames, Self::Malformed, Self::UnknownKind, Self::Duplicates, Self::MissedTrades, Self::Reconnects];
}

/// Written by a feed's task and read by the metrics.
#[derive(Debug, Default)]
pub struct FeedCounters([AtomicU64; FeedCount::ALL.len()]);

impl FeedCounters {
    pub fn add(&self, what: FeedCount, count: u64) {
        self.0[what as usize].fetch_add(count, Ordering::Relaxed);
    }

    pub fn get(&self, what: FeedCount) -> u64 {
        self.0[what as usize].load(Ordering::Relaxed)
    }
}
