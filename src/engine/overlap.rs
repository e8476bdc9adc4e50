//! Recognises the ticks that a feed sends again after it has connected anew.
//!
//! A feed keeps each symbol's ticks in time order. So whatever is not later than the last tick
//! before the break has been seen, and a feed may resume from any earlier point.

use serde::{Deserialize, Serialize};
use tickrisk_feeds::{NANOS_PER_SECOND, Tick, Timestamp};

use super::Engine;
use super::message::Message;
use crate::rearrangement::Rearrangement;

/// A break is no gap if it covers a night and no more than this of the days on either side.
const HARMLESS_BREAK_NANOS: i64 = 60 * NANOS_PER_SECOND;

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
    fn gap_before(&mut self, first: &Tick) -> Option<Timestamp> {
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

impl Engine {
    pub(super) fn look_for_gap(&mut self, feed: usize, ticks: &[Tick], out: &mut Vec<Message>) {
        let Some((first, last)) =
            ticks.first().and_then(|first| Some((first.time, self.overlaps[feed].gap_before(first)?)))
        else {
            return;
        };
        let (before, after) = (self.spec.calendar.session_from(last), self.spec.calendar.session_from(first));
        let seen_from_the_open = before.date == after.date && last < after.open;
        let seen_to_the_close = self.spec.calendar.date_after(before.date) == Some(after.date)
            && before.close.nanos_since(last) < HARMLESS_BREAK_NANOS;
        let is_overnight =
            (seen_from_the_open || seen_to_the_close) && first.nanos_since(after.open) < HARMLESS_BREAK_NANOS;
        if is_overnight
            && self.spec.calendar.session_before(after.date).is_some_and(|previous| previous.close < after.open)
        {
            return;
        }
        self.counters.gaps += 1;
        let text =
            format!("the feed broke off at {last} and went on at {first}; whatever it had in between is missing");
        out.push(Message::alert(&self.spec.name, first, "feed-gap", &format!("feed {}", feed + 1), text));
    }
}
