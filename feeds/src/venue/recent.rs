//! Duplicates, on venues whose ids have holes or restart.

use std::hash::{BuildHasher, Hash};

use tickrisk_market::Tick;

use super::{Decoded, FeedCount};

/// How many of each symbol's ticks a repeat is looked for among.
const REMEMBERED: usize = 32;

/// A ring of digests of one symbol's latest ticks.
#[derive(Clone, Copy, Default)]
struct Ring {
    digests: [u64; REMEMBERED],
    next: usize,
}

/// The latest ticks of each symbol.
pub(super) struct RecentIds(Vec<Ring>);

impl RecentIds {
    pub fn new(symbols: usize) -> Self {
        Self(vec![Ring::default(); symbols])
    }

    /// Passes the tick on unless one of the same id, time and price has just come.
    pub fn push_if_new(&mut self, tick: Tick, id: impl Hash, out: &mut Decoded) {
        if let Some(ring) = self.0.get_mut(tick.symbol.index()) {
            let digest = rustc_hash::FxBuildHasher.hash_one((id, tick.time, tick.price.to_bits()));
            if ring.digests.contains(&digest) {
                out.counters.add(FeedCount::Duplicates, 1);
                return;
            }
            ring.digests[ring.next] = digest;
            ring.next = (ring.next + 1) % REMEMBERED;
        }
        out.ticks.push(tick);
    }
}
