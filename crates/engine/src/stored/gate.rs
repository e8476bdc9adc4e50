//! The stored forms of the time and the feeds.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tickrisk_market::{Tick, Timestamp};

/// The time, and what each feed has sent.
pub(crate) struct Gate {
    pub timeline: Timeline,
    pub arrivals: Arrivals,
    /// By feed.
    pub overlaps: Vec<Overlap>,
    /// Ticks far ahead of the feed clock, each after its feed.
    pub leaping: Vec<(usize, Tick)>,
    pub mistimed_ticks: MistimedTicks,
}

/// What time it is, and up to when all ticks have come.
#[derive(Serialize, Deserialize)]
pub(crate) struct Timeline {
    pub now: Timestamp,
    pub settled: Timestamp,
    /// Empty on the wall clock.
    pub feeds: Vec<FeedProgress>,
}

/// How far one feed has come.
#[derive(Serialize, Deserialize)]
pub(crate) struct FeedProgress {
    pub latest: Timestamp,
    pub silence: Option<FeedSilence>,
}

/// How long a feed has been silent.
#[derive(Serialize, Deserialize)]
pub(crate) enum FeedSilence {
    Brief,
    Long,
}

/// How the feeds keep up with the wall clock.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Arrivals {
    /// By feed, or empty if they are not known.
    pub paces: Vec<Pace>,
    pub upset_at: Option<Timestamp>,
    pub waiting_since: Option<Timestamp>,
}

/// How one feed's stamps move against the clock.
#[derive(Serialize, Deserialize)]
pub(crate) struct Pace {
    pub latest: Option<Timestamp>,
    pub heard_at: Timestamp,
    pub noted: Option<Timestamp>,
    pub usual_gap_nanos: Option<i64>,
    pub ticks_ahead: u32,
    pub ended_silence: Option<Lull>,
}

/// A stretch without ticks.
#[derive(Serialize, Deserialize)]
pub(crate) struct Lull {
    pub since: Timestamp,
    pub until: Timestamp,
    pub usual_gap_nanos: i64,
}

/// What one feed has sent, and its breaks.
#[derive(Serialize, Deserialize)]
pub(crate) struct Overlap {
    pub assets: Vec<Seen>,
    pub broke_at: Option<Timestamp>,
    pub outage: Option<Outage>,
    /// By asset.
    pub holes: BTreeMap<usize, Hole>,
}

/// A symbol's latest time on one feed.
#[derive(Serialize, Deserialize)]
pub(crate) struct Seen {
    pub time: Timestamp,
    pub count: u32,
    pub repeats_left: Option<u32>,
}

/// A break, by the engine's own time.
#[derive(Serialize, Deserialize)]
pub(crate) struct Outage {
    pub began: Timestamp,
    pub ended: Timestamp,
}

/// A stretch in which a symbol's trades may have been missed.
#[derive(Serialize, Deserialize)]
pub(crate) struct Hole {
    pub after: Timestamp,
    pub until: Option<Timestamp>,
}

/// The open day's ticks that were not measured at their true times.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct MistimedTicks {
    pub dropped_or_restamped: u64,
    pub out_of_order: u64,
}
