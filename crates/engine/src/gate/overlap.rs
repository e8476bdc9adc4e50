//! Breaks in a feed: the ticks that it sends again afterward, and those that it never makes up for.
//!
//! A feed keeps each symbol's ticks in time order. So whatever is not later than the last tick
//! before the break has been seen, and a feed may resume from any earlier point.

use std::collections::BTreeMap;

use tickrisk_estimators::internal::rearrangement::Rearrangement;
use tickrisk_market::calendar::Session;
use tickrisk_market::{NANOS_PER_SECOND, Tick, Timestamp};

use crate::stored;

/// A feed keeps each symbol's ticks in order. If one is further behind another, it is late or the
/// other's stamp is wrong.
const LARGEST_JITTER_NANOS: i64 = 2 * NANOS_PER_SECOND;

/// A symbol's latest time on one feed.
#[derive(Clone, Copy, Debug)]
struct Seen {
    time: Timestamp,
    /// How many ticks had that time.
    count: u32,
    /// After a break, how many of those may still come again; none once a new tick has come.
    repeats_left: Option<u32>,
}

const UNSEEN: Seen = Seen {
    time: Timestamp::MIN,
    count: 0,
    repeats_left: None,
};

/// The stretch around a break in which a symbol's trades may have been missed.
#[derive(Clone, Copy, Debug)]
struct Hole {
    after: Timestamp,
    /// None until its next tick.
    until: Option<Timestamp>,
}

/// A break by the engine's own time.
#[derive(Clone, Copy, Debug)]
pub(super) struct Outage {
    pub began: Timestamp,
    pub ended: Timestamp,
}

/// A feed's return after a break, with ticks that do not reach back to those before it.
#[derive(Clone, Copy)]
pub(super) struct Resumption {
    /// The stamps of the ticks on either side.
    pub last: Timestamp,
    pub first: Timestamp,
    pub outage: Option<Outage>,
}

/// What one feed has sent of each symbol, and where its breaks have left holes.
#[derive(Clone, Debug)]
pub(super) struct Overlap {
    assets: Vec<Seen>,
    /// The time of the last tick before a break, until a tick follows it.
    broke_at: Option<Timestamp>,
    /// The break that no tick has followed yet.
    outage: Option<Outage>,
    /// By asset, the latest that the feed has not made up for.
    holes: BTreeMap<usize, Hole>,
}

impl Overlap {
    pub fn new(assets: usize) -> Self {
        Self {
            assets: vec![UNSEEN; assets],
            broke_at: None,
            outage: None,
            holes: BTreeMap::new(),
        }
    }

    pub fn rearrange(&mut self, assets: &Rearrangement) {
        self.assets = assets.vector(std::mem::take(&mut self.assets), UNSEEN);
        let holes = std::mem::take(&mut self.holes).into_iter();
        self.holes = holes
            .filter_map(|(asset, hole)| Some((assets.destination(asset)?, hole)))
            .collect();
    }

    /// The feed has lost its connection or made one, and may now send ticks again.
    pub fn reconnect(&mut self, now: Timestamp) {
        for (asset, seen) in self.assets.iter_mut().enumerate() {
            seen.repeats_left = Some(seen.count);
            // A break just after another widens its hole, which may still lie across a close that
            // is waiting.
            let earlier = self
                .holes
                .get(&asset)
                .filter(|hole| hole.until == Some(seen.time));
            let after = earlier.map_or(seen.time, |hole| hole.after);
            self.holes.insert(asset, Hole { after, until: None });
        }
        self.broke_at = self
            .assets
            .iter()
            .filter(|seen| seen.count > 0)
            .map(|seen| seen.time)
            .max();
        self.outage = Some(Outage {
            began: self.outage.map_or(now, |outage| outage.began),
            ended: now,
        });
    }

    pub fn is_broken(&self) -> bool {
        self.outage.is_some()
    }

    /// Stamps after `time` have proved wrong.
    pub fn forget_after(&mut self, time: Timestamp) {
        for seen in self.assets.iter_mut().filter(|seen| seen.time > time) {
            *seen = Seen {
                time,
                count: 1,
                repeats_left: None,
            };
        }
    }

    /// Whether a tick after a break can show if any were missed. An older one may be a repeat, or
    /// only a late report.
    fn is_telling(&self, tick: &Tick) -> bool {
        self.assets
            .get(tick.symbol.index())
            .is_some_and(|seen| tick.time >= seen.time)
    }

    /// Ends a break at the first of these ticks that tells anything. None if no tick was missed.
    pub fn resume(&mut self, ticks: &[Tick]) -> Option<Resumption> {
        let first = ticks.iter().find(|tick| self.is_telling(tick))?;
        let outage = self.outage.take();
        let last = self.broke_at.take()?;
        // A relay joins several feeds, so a tick is best held against its own symbol's.
        let own = self
            .assets
            .get(first.symbol.index())
            .filter(|seen| seen.count > 0);
        if first.time > own.map_or(last, |seen| seen.time) {
            return Some(Resumption {
                last,
                first: first.time,
                outage,
            });
        }
        // The feed has gone back far enough, so the holes that this break opened are none.
        self.holes
            .retain(|&asset, hole| hole.until.is_some() || hole.after < self.assets[asset].time);
        None
    }

    /// Whether the feed has sent this tick before. If not, it is noted.
    #[inline]
    pub fn is_repeat(&mut self, tick: &Tick) -> bool {
        let seen = &mut self.assets[tick.symbol.index()];
        match &mut seen.repeats_left {
            None => {}
            Some(_) if tick.time < seen.time => return true,
            Some(left @ 1..) if tick.time == seen.time => {
                *left -= 1;
                return true;
            }
            Some(_) => {
                if let Some(hole) = self.holes.get_mut(&tick.symbol.index()) {
                    hole.until.get_or_insert(tick.time);
                }
            }
        }
        if tick.time >= seen.time {
            let count = if tick.time == seen.time {
                seen.count.saturating_add(1)
            } else {
                1
            };
            *seen = Seen {
                time: tick.time,
                count,
                repeats_left: None,
            };
        }
        false
    }

    /// Whether a tick is behind the latest of its symbol by more than any jitter or repeat
    /// explains.
    #[inline]
    pub fn is_out_of_order(&self, tick: &Tick) -> bool {
        let seen = &self.assets[tick.symbol.index()];
        match seen.repeats_left {
            None => seen.time.nanos_since(tick.time) > LARGEST_JITTER_NANOS,
            Some(0) => tick.time < seen.time,
            Some(_) => false,
        }
    }

    /// Whether the feed has ever brought the asset.
    pub fn has_had(&self, asset: usize) -> bool {
        self.assets[asset].count > 0
    }

    /// Whether the feed has brought the asset since the day opened.
    pub fn had_in(&self, asset: usize, session: &Session) -> bool {
        self.assets[asset].time >= session.open
    }

    /// Whether each symbol that it brought in this day has had a tick after it.
    pub fn has_passed(&self, session: &Session) -> bool {
        self.assets
            .iter()
            .all(|seen| !(session.open..session.end).contains(&seen.time))
    }

    /// The time of the asset's last tick in the day, if a break has hidden the rest.
    pub fn cut_off(&self, asset: usize, session: &Session) -> Option<Timestamp> {
        let hole = self
            .holes
            .get(&asset)
            .filter(|hole| (session.open..session.end).contains(&hole.after))?;
        hole.until
            .is_none_or(|until| until >= session.end)
            .then_some(hole.after)
    }

    pub fn store(&self) -> stored::Overlap {
        let assets = self.assets.iter().map(|seen| stored::Seen {
            time: seen.time,
            count: seen.count,
            repeats_left: seen.repeats_left,
        });
        let holes = self
            .holes
            .iter()
            .map(|(&asset, &Hole { after, until })| (asset, stored::Hole { after, until }));
        stored::Overlap {
            assets: assets.collect(),
            broke_at: self.broke_at,
            outage: self
                .outage
                .map(|Outage { began, ended }| stored::Outage { began, ended }),
            holes: holes.collect(),
        }
    }

    pub fn restore(stored: stored::Overlap) -> Self {
        let assets = stored.assets.into_iter().map(|seen| Seen {
            time: seen.time,
            count: seen.count,
            repeats_left: seen.repeats_left,
        });
        let holes = stored
            .holes
            .into_iter()
            .map(|(asset, stored::Hole { after, until })| (asset, Hole { after, until }));
        Self {
            assets: assets.collect(),
            broke_at: stored.broke_at,
            outage: stored
                .outage
                .map(|stored::Outage { began, ended }| Outage { began, ended }),
            holes: holes.collect(),
        }
    }
}
