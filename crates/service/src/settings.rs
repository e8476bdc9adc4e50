//! What the service is told about its feeds, its server and its sinks. The program fills these in from the configuration.

use std::net::{SocketAddr, ToSocketAddrs};
use std::time::Duration;

use serde::Deserialize;
use tickrisk_engine::message::Kind;
use tickrisk_feeds::SaleFilter;
use tickrisk_feeds::venue::{PriceKind, Timeouts, Venue, without_secrets};
use tickrisk_market::SymbolId;

use crate::bus::{Broker, TickStream};

/// The messages that a sink is sent unless it names others.
pub const DURABLE: [Kind; 3] = [Kind::Close, Kind::Forecast, Kind::Breach];

#[derive(Clone)]
pub struct FeedConfig {
    /// For alerts and metrics.
    pub name: String,
    pub venue: Venue,
    pub url: String,
    /// None where there are no bars to be had.
    pub history_url: Option<String>,
    pub price: PriceKind,
    /// Each of its symbols: the book's id, and the venue's name.
    pub symbols: Vec<(SymbolId, String)>,
    pub keys: Vec<String>,
    pub filter: SaleFilter,
    pub timeouts: Timeouts,
    pub is_delayed: bool,
}

impl FeedConfig {
    /// For all the symbols, under their own names.
    pub fn new(name: String, venue: Venue, url: String, symbols: &[String]) -> Self {
        let symbols = (0..).map(SymbolId).zip(symbols.iter().cloned()).collect();
        Self {
            name,
            venue,
            url,
            history_url: None,
            price: PriceKind::Trade,
            symbols,
            keys: Vec::new(),
            filter: SaleFilter::default(),
            timeouts: Timeouts::default(),
            is_delayed: false,
        }
    }
}

/// Where a running book's events come from.
#[derive(Clone)]
pub enum EventSource {
    Venues(Vec<FeedConfig>),
    Relay(TickStream),
}

#[derive(Clone)]
pub struct ServeConfig {
    pub listen: SocketAddr,
    pub token: Option<String>,
    pub read_token: Option<String>,
    /// Other sites whose pages may use the routes, in lower case.
    pub origins: Vec<String>,
    pub max_subscribers: usize,
    pub risk_every: Duration,
}

impl Default for ServeConfig {
    fn default() -> Self {
        Self {
            listen: ([127, 0, 0, 1], 7470).into(),
            token: None,
            read_token: None,
            origins: Vec::new(),
            max_subscribers: 500,
            risk_every: Duration::from_millis(250),
        }
    }
}

impl ServeConfig {
    pub fn parse_address(text: &str) -> Result<SocketAddr, String> {
        let address = text
            .to_socket_addrs()
            .ok()
            .and_then(|addresses| addresses.min_by_key(SocketAddr::is_ipv6));
        address.ok_or_else(|| {
            format!("{text:?} is not an address with a port, such as 127.0.0.1:7470")
        })
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum WebhookFormat {
    #[default]
    Json,
    Slack,
}

#[derive(Clone)]
pub enum SinkTarget {
    Nats(Broker),
    /// Its URL.
    Webhook(String),
}

impl SinkTarget {
    /// As it is configured, and so perhaps with secrets.
    pub fn url(&self) -> &str {
        match self {
            Self::Nats(broker) => &broker.url,
            Self::Webhook(url) => url,
        }
    }

    /// Without secrets.
    pub fn name(&self) -> String {
        match self {
            Self::Nats(broker) => broker.name(),
            Self::Webhook(url) => without_secrets(url),
        }
    }
}

#[derive(Clone)]
pub struct SinkConfig {
    pub name: String,
    pub target: SinkTarget,
    pub secret: Option<String>,
    pub format: WebhookFormat,
    pub types: Vec<Kind>,
    /// Whether a new sink is also sent the messages from before it was configured.
    pub backlog: bool,
}

impl SinkConfig {
    pub fn nats(broker: Broker) -> Self {
        Self {
            name: "nats".into(),
            target: SinkTarget::Nats(broker),
            secret: None,
            format: WebhookFormat::Json,
            types: DURABLE.to_vec(),
            backlog: false,
        }
    }
}
