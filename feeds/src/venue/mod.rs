//! Live venues. Each is a pure [`Protocol`]; one connection loop drives them all.

mod alpaca;
mod backoff;
mod binance;
mod coinbase;
mod connection;
mod counters;
mod json;
mod kraken;
mod massive;
mod proxy;
mod recent;
mod requests;
mod socket;
mod trade_ids;
pub(crate) mod wire;

pub use backoff::Backoff;
pub use connection::{Feed, Timeouts};
pub use counters::{FeedCount, FeedCounters};
pub use requests::Requests;
use serde::Deserialize;
pub use socket::{LARGEST_FRAME_BYTES, connect, without_secrets};

use crate::{SaleFilter, SymbolTable, Tick, Timestamp};

/// All that is known of a venue. Each has its file, and its line in [`Venue::ALL`].
#[derive(Clone, Copy, Debug)]
pub struct Venue {
    pub name: &'static str,
    pub url: Option<&'static str>,
    /// The usual environment variables of the key and the secret that it needs.
    pub key_variables: &'static [&'static str],
    pub bars: Option<&'static crate::bars::BarApi>,
    pub protocol: fn(Subscription) -> Box<dyn Protocol>,
}

/// Which of a venue's prices a feed follows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PriceKind {
    #[default]
    Trade,
    Mid,
}

/// What a feed asks of its venue.
#[derive(Clone)]
pub struct Subscription {
    /// As the venue writes them.
    pub symbols: SymbolTable,
    pub price: PriceKind,
    /// The zone of times without an offset.
    pub zone: jiff::tz::TimeZone,
    /// In the order of [`Venue::key_variables`].
    pub keys: Vec<String>,
    pub filter: SaleFilter,
    /// Whether the feed is meant to be a delayed one.
    pub is_delayed: bool,
}

impl Subscription {
    pub fn new<S: AsRef<str>>(symbols: &[S], price: PriceKind) -> Self {
        Self {
            symbols: SymbolTable::new(symbols),
            price,
            zone: jiff::tz::TimeZone::UTC,
            keys: Vec::new(),
            filter: SaleFilter::default(),
            is_delayed: false,
        }
    }
}

impl Venue {
    pub const ALL: [Self; 6] = [
        alpaca::VENUE,
        binance::VENUE,
        coinbase::VENUE,
        json::VENUE,
        kraken::VENUE,
        massive::VENUE,
    ];
    pub const JSON: Self = json::VENUE;
}

/// Why a frame gave no ticks, or fewer than it should.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FrameError {
    /// The frame makes no sense; the connection goes on.
    #[error("{0}")]
    Malformed(String),
    /// The connection should be made again.
    #[error("{0}")]
    Reconnect(String),
    /// The connection still works, but is about to be cut.
    #[error("the venue is about to cut the connection")]
    Renew,
    /// Trying again cannot help; the text says what can.
    #[error("{0}")]
    Fatal(String),
}

impl From<serde_json::Error> for FrameError {
    fn from(error: serde_json::Error) -> Self {
        Self::Malformed(error.to_string())
    }
}

/// Collects what frames yield.
#[derive(Debug, Default)]
pub struct Decoded {
    pub ticks: Vec<Tick>,
    /// Frames to send to the venue.
    pub replies: std::collections::VecDeque<String>,
    /// What the operator should know, such as a halt.
    pub notices: Vec<String>,
    pub requests: Requests,
    pub counters: std::sync::Arc<FeedCounters>,
}

/// One venue's side of the conversation, without socket or clock.
pub trait Protocol: Send {
    /// Starts a new connection.
    fn open(&mut self, out: &mut Decoded);

    /// The age at which a connection is replaced, before the venue cuts it.
    fn longest_life(&self) -> Option<std::time::Duration> {
        None
    }

    fn decode(
        &mut self,
        frame: &str,
        received: Timestamp,
        out: &mut Decoded,
    ) -> Result<(), FrameError>;
}
