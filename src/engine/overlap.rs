//! Recognises the ticks that a feed sends again after it has connected anew.
//!
//! A feed keeps each symbol's ticks in time order. So whatever is not later than the last tick
//! before the break has been seen, and a feed may resume from any earlier point.

use serde::{Deserialize, Serialize};
use tickrisk_feeds::{Tick, Timestamp};

use crate::rearrangement::Rearrangement;

/// A symbol's latest time on one feed.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Seen {
    time: Timestamp,
    /// How many ticks had that time.
    count: u32,
    /// After a break, how many of those may still come again; none once a new tick has come.
    repeats_left: Option<u32>,
}

const UNSEEN: Seen = Seen { time: Timestamp::MIN, count: 0, repeats_left: None };

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Overlap {
    assets: Vec<Seen>,
    /// The time of the last tick before a break, until a tick follows it.
    broke_at: Option<Timestamp>,
}

impl Overlap {
    pub fn new(assets: usize) -> Self {
        Self { assets: vec![UNSEEN; assets], broke_at: None }
    }

    pub fn rearrange(&mut self, assets: &Rearrangement) {
        self.assets = assets.vector(std::mem::take(&mut self.assets), UNSEEN);
    }

    pub fn reconnect(&mut self) {
        self.assets.iter_mut().for_each(|seen| seen.repeats_left = Some(seen.count));
        self.broke_at = self.assets.iter().filter(|seen| seen.count > 0).map(|seen| seen.time).max();
    }

    /// Where the first tick after a break does not reach back to the last one before it, the time of that one.
    pub fn gap_before(&mut self, first: &Tick) -> Option<Timestamp> {
        self.broke_at.take().filter(|&last| first.time > last)
    }

    #[inline]
    pub fn is_repeat(&mut self, tick: &Tick) -> bool {
        let seen = &mut self.assets[tick.symbol.index()];
        match &mut seen.repeats_left {
            Some(_) if tick.time < seen.time => return true,
            Some(left @ 1..) if tick.time == seen.time => {
                *left -= 1;
                return true;
            }
            _ => {}
        }
        if tick.time >= seen.time {
            let count = if tick.time == seen.time { seen.count.saturating_add(1) } else { 1 };
            *seen = Seen { time: tick.time, count, repeats_left: None };
        }
        false
    }
}
