//! Breaks in a feed: the ticks that it sends again afterward, and those that it never makes up for.
//!
//! A feed keeps each symbol's ticks in time order. So whatever is not later than the last tick
//! before the break has been seen, and a feed may resume from any earlier point.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tickrisk_estimators::internal::rearrangement::Rearrangement;
use tickrisk_market::calendar::Session;
use tickrisk_market::{NANOS_PER_SECOND, Tick, Timestamp};

use super::disturbances::Cause;
use super::message::Message;
use super::{Clock, Engine};

/// On the feed clock, a break is no gap if it covers a night and no more than this of the days on either side.
const HARMLESS_BREAK_NANOS: i64 = 60 * NANOS_PER_SECOND;
/// A feed keeps each symbol's ticks in order. If one is further behind another, it is late or the other's stamp is wrong.
const LARGEST_JITTER_NANOS: i64 = 2 * NANOS_PER_SECOND;

/// A symbol's latest time on one feed.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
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
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Hole {
    after: Timestamp,
    /// None until its next tick.
    until: Option<Timestamp>,
}

/// A break by the engine's own time.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Outage {
    began: Timestamp,
    ended: Timestamp,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Overlap {
    assets: Vec<Seen>,
    /// The time of the last tick before a break, until a tick follows it.
    broke_at: Option<Timestamp>,
    #[serde(default)]
    outage: Option<Outage>,
    /// By asset, the latest that the feed has not made up for.
    #[serde(default)]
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

    pub fn reconnect(&mut self, now: Timestamp) {
        for (asset, seen) in self.assets.iter_mut().enumerate() {
            seen.repeats_left = Some(seen.count);
            // A break just after another widens its hole, which may still lie across a close that is waiting.
            let earlier = self
                .holes
                .get(&asset)
                .filter(|hole| hole.until == Some(seen.time));
            self.holes.insert(
                asset,
                Hole {
                    after: earlier.map_or(seen.time, |hole| hole.after),
                    until: None,
                },
            );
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

    /// Whether a tick after a break can show if any were missed. An older one may be a repeat, or only a late report.
    fn is_telling(&self, tick: &Tick) -> bool {
        self.assets
            .get(tick.symbol.index())
            .is_some_and(|seen| tick.time >= seen.time)
    }

    /// Where the first telling tick after a break does not reach back to those before it, the time of the last of them.
    fn gap_before(&mut self, first: &Tick) -> Option<Timestamp> {
        let last = self.broke_at.take()?;
        // A relay joins several feeds, so a tick is best held against its own symbol's.
        let own = self
            .assets
            .get(first.symbol.index())
            .filter(|seen| seen.count > 0);
        if first.time > own.map_or(last, |seen| seen.time) {
            return Some(last);
        }
        self.holes
            .retain(|&asset, hole| hole.until.is_some() || hole.after < self.assets[asset].time);
        None
    }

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

    /// Whether a tick is behind the latest of its symbol by more than any jitter or repeat explains.
    #[inline]
    pub fn is_out_of_order(&self, tick: &Tick) -> bool {
        let seen = &self.assets[tick.symbol.index()];
        match seen.repeats_left {
            None => seen.time.nanos_since(tick.time) > LARGEST_JITTER_NANOS,
            Some(0) => tick.time < seen.time,
            Some(_) => false,
        }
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
}

impl Engine {
    /// Raises an alert and marks the days, if these ticks follow a break that they do not make up for.
    pub(super) fn look_for_gap(&mut self, feed: usize, ticks: &[Tick], out: &mut Vec<Message>) {
        let Some(first) = ticks
            .iter()
            .find(|tick| self.overlaps[feed].is_telling(tick))
        else {
            return;
        };
        let outage = self.overlaps[feed]
            .outage
            .take()
            .filter(|_| self.spec.clock == Clock::Wall);
        let Some(last) = self.overlaps[feed].gap_before(first) else {
            return;
        };
        let is_harmless = match outage {
            Some(outage) => self.is_between_days(outage, feed),
            None => self.is_overnight(last, first.time),
        };
        if is_harmless || self.reads_files {
            return;
        }
        self.counters.gaps += 1;
        let Outage { began, ended } = outage.unwrap_or(Outage {
            began: last,
            ended: first.time,
        });
        for time in [began.plus(-self.spec.delay_nanos(feed)), ended] {
            self.disturbances
                .note(self.spec.calendar.date_at(time), Cause::FeedGap);
        }
        let text = format!(
            "the feed broke off at {last} and went on at {}; whatever it had in between is missing",
            first.time.max(last)
        );
        let subject = format!("feed {}", feed + 1);
        out.push(Message::alert(
            &self.spec.name,
            first.time,
            Cause::FeedGap.alert_kind(),
            &subject,
            text,
        ));
    }

    fn is_between_days(&self, outage: Outage, feed: usize) -> bool {
        let [began, ended] =
            [outage.began, outage.ended].map(|time| time.plus(-self.spec.delay_nanos(feed)));
        self.spec.calendar.session_from(began).open > ended
    }

    /// Whether ticks at these two times have little but a night between them.
    fn is_overnight(&self, last: Timestamp, first: Timestamp) -> bool {
        let calendar = &self.spec.calendar;
        let (before, after) = (calendar.session_from(last), calendar.session_from(first));
        let seen_from_the_open = before.date == after.date && last < after.open;
        let seen_to_the_close = calendar.date_after(before.date) == Some(after.date)
            && before.close.nanos_since(last) < HARMLESS_BREAK_NANOS;
        (seen_from_the_open || seen_to_the_close)
            && first.nanos_since(after.open) < HARMLESS_BREAK_NANOS
            && calendar
                .session_before(after.date)
                .is_some_and(|previous| previous.close < after.open)
    }
}
