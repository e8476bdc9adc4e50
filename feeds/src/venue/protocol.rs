//! What a venue's decoder is given, and what it gives back.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use jiff::tz::TimeZone;
use serde::Deserialize;
use tickrisk_market::{SymbolTable, Tick, Timestamp};

use super::{FeedCounters, FrameError, Requests};
use crate::SaleFilter;

/// One venue's side of the conversation, without socket or clock.
pub trait Protocol: Send {
    /// Starts a new connection, by putting its first frames in `out`.
    fn open(&mut self, out: &mut Decoded);

    /// The age at which a connection is replaced, before the venue cuts it.
    fn longest_life(&self) -> Option<Duration> {
        None
    }

    /// Adds to `out` what one frame says. `received` is the time of prices that have none of their
    /// own.
    fn decode(
        &mut self,
        frame: &str,
        received: Timestamp,
        out: &mut Decoded,
    ) -> Result<(), FrameError>;
}

/// Which of a venue's prices a feed follows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PriceKind {
    /// Sales.
    #[default]
    Trade,
    /// The middle of the best bid and ask.
    Mid,
}

/// What a feed asks of its venue.
#[derive(Clone)]
pub struct Subscription {
    /// As the venue writes them.
    pub symbols: SymbolTable,
    pub price: PriceKind,
    /// The zone of times without an offset.
    pub zone: TimeZone,
    /// In the order of [`super::Venue::key_variables`].
    pub keys: Vec<String>,
    pub filter: SaleFilter,
    /// Whether the feed is meant to be a delayed one.
    pub is_delayed: bool,
}

impl Subscription {
    /// A subscription in UTC, without keys or a filter.
    pub fn new<S: AsRef<str>>(symbols: &[S], price: PriceKind) -> Self {
        Self {
            symbols: SymbolTable::new(symbols),
            price,
            zone: TimeZone::UTC,
            keys: Vec::new(),
            filter: SaleFilter::default(),
            is_delayed: false,
        }
    }
}

/// Collects what frames yield.
#[derive(Debug, Default)]
pub struct Decoded {
    /// Their symbols are numbered as in the [`Subscription`].
    pub ticks: Vec<Tick>,
    /// Frames to send to the venue.
    pub replies: VecDeque<String>,
    /// What the operator should know, such as a halt.
    pub notices: Vec<String>,
    pub requests: Requests,
    pub counters: Arc<FeedCounters>,
}
