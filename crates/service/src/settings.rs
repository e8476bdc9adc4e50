//! What the service is told about its feeds, its server and its sinks. The program fills these in
//! from the configuration.

use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::Sender;
use serde::Deserialize;
use tickrisk_engine::BookSpec;
use tickrisk_engine::message::Kind;
use tickrisk_feeds::SaleFilter;
use tickrisk_feeds::channel::FeedEvent;
use tickrisk_feeds::venue::{Feed, PriceKind, Subscription, Timeouts, Venue, without_secrets};
use tickrisk_market::SymbolId;
use tickrisk_market::renames::{ListJoiner, Renames};

use crate::bus::{Broker, TickStream};
use crate::former_names::WithFormerNames;

/// The messages that a sink is sent unless it names others.
pub const DURABLE: [Kind; 3] = [Kind::Close, Kind::Forecast, Kind::Breach];

/// One connection to a venue, and what to ask of it.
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
    /// The venue's API keys, which are secrets.
    pub keys: Vec<String>,
    pub filter: SaleFilter,
    pub timeouts: Timeouts,
    /// Whether the plan sends its ticks late, for which some venues have another subscription.
    pub is_delayed: bool,
}

impl FeedConfig {
    /// A feed of trades in all the symbols, under their own names and without bars.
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

    /// The book's assets that it prices.
    pub(crate) fn assets(&self) -> Vec<usize> {
        self.symbols.iter().map(|(id, _)| id.index()).collect()
    }

    /// The feed, ready to run. It sends each of its events to `queue`, wrapped by `label`.
    pub(crate) fn build<T>(
        &self,
        spec: &BookSpec,
        queue: Sender<T>,
        label: impl Fn(FeedEvent) -> T + Send + Sync + 'static,
    ) -> Feed<T> {
        let (ids, names): (Vec<_>, Vec<String>) = self.symbols.iter().cloned().unzip();
        let joiner = ListJoiner::new(&Renames::of(&spec.instruments), &names);
        let subscribed = joiner.as_ref().map_or(&names[..], ListJoiner::names);
        let mut protocol = (self.venue.protocol)(Subscription {
            zone: spec.calendar.zone.clone(),
            keys: self.keys.clone(),
            filter: self.filter.clone(),
            is_delayed: self.is_delayed,
            ..Subscription::new(subscribed, self.price)
        });
        if let Some(joiner) = joiner {
            protocol = Box::new(WithFormerNames { protocol, joiner });
        }
        Feed {
            url: self.url.clone(),
            protocol,
            ids,
            timeouts: self.timeouts,
            counters: Arc::default(),
            queue,
            label: Box::new(label),
        }
    }
}

/// Where a running book's events come from.
#[derive(Clone)]
pub enum EventSource {
    /// Straight from the venues, with this machine's clock.
    Venues(Vec<FeedConfig>),
    /// From a relay's stream, which also brings the time and the changes of position.
    Relay(TickStream),
}

/// Where the routes are served, and to whom.
#[derive(Clone)]
pub struct ServeConfig {
    pub listen: SocketAddr,
    /// Allows every route. Without one, only requests to a loopback host are answered.
    pub token: Option<String>,
    /// Allows every route that changes no position.
    pub read_token: Option<String>,
    /// Other sites whose pages may use the routes, in lower case.
    pub origins: Vec<String>,
    pub max_subscribers: usize,
    /// The shortest time between two `risk` messages.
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
    /// Resolves a host and port, to an IPv4 address if it has one.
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

/// What the body of a webhook's POST holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum WebhookFormat {
    /// The message as it is.
    #[default]
    Json,
    /// The message in sentences, for a Slack incoming webhook.
    Slack,
}

/// Where a sink sends its messages.
#[derive(Clone)]
pub enum SinkTarget {
    /// A JetStream stream on this broker.
    Nats(Broker),
    /// A receiver of POSTs at this URL.
    Webhook(String),
}

impl SinkTarget {
    /// The address as it is configured, and so perhaps with secrets.
    pub fn url(&self) -> &str {
        match self {
            Self::Nats(broker) => &broker.url,
            Self::Webhook(url) => url,
        }
    }

    /// The address without its secrets, which may be shown.
    pub fn name(&self) -> String {
        match self {
            Self::Nats(broker) => broker.name(),
            Self::Webhook(url) => without_secrets(url),
        }
    }
}

/// One receiver of the book's messages.
#[derive(Clone)]
pub struct SinkConfig {
    pub name: String,
    pub target: SinkTarget,
    /// The key with which a webhook's bodies are signed.
    pub secret: Option<String>,
    pub format: WebhookFormat,
    pub types: Vec<Kind>,
    /// Whether each close is also summed up.
    pub summary: bool,
    /// Whether a new sink is also sent the messages from before it was configured.
    pub backlog: bool,
}

impl SinkConfig {
    /// A sink that sends new durable messages to this broker.
    pub fn nats(broker: Broker) -> Self {
        Self {
            name: "nats".into(),
            target: SinkTarget::Nats(broker),
            secret: None,
            format: WebhookFormat::Json,
            types: DURABLE.to_vec(),
            summary: false,
            backlog: false,
        }
    }
}
