//! Duplicates, on venues whose ids have holes or restart.

use std::hash::{BuildHasher, Hash};

use super::{Decoded, FeedCount};
use crate::Tick;

const REMEMBERED: usize = 32;

/// Digests of each symbol's latest ticks.
pub(super) struct RecentIds(Vec<([u64; REMEMBERED], usize)>);

impl RecentIds {
    pub fn new(symbols: usize) -> Self {
        Self(vec![([0; REMEMBERED], 0); symbols])
    }

    /// Passes the tick on unless one of the same id, time and price has just come.
    pub fn push_if_new(&mut self, tick: Tick, id: impl Hash, out: &mut Decoded) {
        if let Some((digests, next)) = self.0.get_mut(tick.symbol.index()) {
            let digest = rustc_hash::FxBuildHasher.hash_one((id, tick.time, tick.price.to_bits()));
            if digests.contains(&digest) {
                return out.counters.add(FeedCount::Duplicates, 1);
            }
            (digests[*next], *next) = (digest, (*next + 1) % REMEMBERED);
        }
        out.ticks.push(tick);
    }
}
