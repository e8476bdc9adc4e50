//! Live venues. Each is a pure [`Protocol`]; one connection loop drives them all.

mod backoff;
mod coinbase;
mod connection;
mod counters;
mod json;
mod trade_ids;
mod wire;

use serde::Deserialize;

pub use backoff::Backoff;
pub use connection::{Feed, LARGEST_FRAME_BYTES, Timeouts, connect, without_secrets};
pub use counters::{FeedCount, FeedCounters};

use crate::{SymbolTable, Tick, Timestamp};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Venue {
    Coinbase,
    Json,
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
#[derive(Clone, Debug)]
pub struct Subscription {
    pub symbols: SymbolTable,
    pub price: PriceKind,
    /// The zone of times without an offset.
    pub zone: jiff::tz::TimeZone,
}

impl Venue {
    pub const ALL: [Self; 2] = [Self::Coinbase, Self::Json];

    pub fn name(self) -> &'static str {
        match self {
            Self::Coinbase => "coinbase",
            Self::Json => "json",
        }
    }

    pub fn default_url(self) -> Option<&'static str> {
        match self {
            Self::Coinbase => Some(coinbase::URL),
            Self::Json => None,
        }
    }

    pub fn protocol(self, subscription: Subscription) -> Box<dyn Protocol> {
        match self {
            Self::Coinbase => Box::new(coinbase::Coinbase::new(subscription)),
            Self::Json => Box::new(json::Gateway::new(subscription)),
        }
    }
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
    pub replies: Vec<String>,
    /// Set once the venue has accepted the subscription.
    pub subscribed: bool,
    pub counters: std::sync::Arc<FeedCounters>,
}

/// One venue's side of the conversation, without socket or clock.
pub trait Protocol: Send {
    /// Starts a new connection.
    fn open(&mut self, out: &mut Decoded);

    fn decode(&mut self, frame: &str, received: Timestamp, out: &mut Decoded) -> Result<(), FrameError>;
}
