//! Live venues. Each is a pure [`Protocol`]; one connection loop drives them all.

mod alpaca;

mod binance;
mod coinbase;
mod connection;
mod counters;
mod error;
mod hangup;
mod json;
mod kraken;
mod massive;
mod protocol;
mod proxy;
mod recent;
mod requests;
mod socket;
mod trade_ids;
pub(crate) mod wire;

pub use connection::{Feed, Timeouts};
pub use counters::{FeedCount, FeedCounters};
pub use error::FrameError;
pub use protocol::{Decoded, PriceKind, Protocol, Subscription};
pub use requests::Requests;
pub use socket::connect;

pub use crate::backoff::Backoff;
use crate::bars::BarApi;
pub use crate::secrets::without_secrets;

/// All that is known of a venue. Each has its file, and its line in [`Venue::ALL`].
#[derive(Clone, Copy, Debug)]
pub struct Venue {
    /// What the configuration calls it.
    pub name: &'static str,
    /// Its own WebSocket; none where the user must give one.
    pub url: Option<&'static str>,
    /// The usual environment variables of the key and the secret that it needs.
    pub key_variables: &'static [&'static str],
    /// How to fetch its past, if it serves one.
    pub bars: Option<&'static BarApi>,
    /// Starts the conversation of one feed.
    pub protocol: fn(Subscription) -> Box<dyn Protocol>,
}

impl Venue {
    /// Every venue, in the order in which messages list them.
    pub const ALL: [Self; 6] = [
        alpaca::VENUE,
        binance::VENUE,
        coinbase::VENUE,
        json::VENUE,
        kraken::VENUE,
        massive::VENUE,
    ];
    /// A user's own gateway, which the demo also speaks.
    pub const JSON: Self = json::VENUE;
}
