//! Tries a book's feeds, their bars and its sinks, without taking a tick or sending a message.

use tickrisk_engine::BookSpec;
use tickrisk_feeds::bars::BarError;
use tickrisk_feeds::channel::FeedEvent;
use tickrisk_feeds::venue::without_secrets;

use crate::backfill::BarHistory;
use crate::bus::{BusError, TickStream};
use crate::publish::sinks::{self, SinkError};
use crate::settings::{EventSource, FeedConfig, SinkConfig};

const QUEUED_EVENTS: usize = 16;

/// What an endpoint is to the book.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Feed,
    Bars,
    Sink,
}

/// Something that a running book connects to.
#[derive(Clone, Copy)]
pub enum Endpoint<'a> {
    /// A venue's live prices.
    Venue(&'a FeedConfig),
    /// A venue's bars, at this URL.
    Bars(&'a FeedConfig, &'a str),
    /// A relay's stream.
    Relay(&'a TickStream),
    /// A receiver of the book's messages.
    Sink(&'a SinkConfig),
}

/// Why an endpoint cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum ProbeError {
    /// The connection to a venue failed, for the reason that the feed gives.
    #[error("{0}")]
    Venue(String),
    /// The venue would go on without some of the symbols.
    #[error("{host}: {cause}")]
    Symbols { host: String, cause: String },
    /// The feed ended without saying why.
    #[error("the feed stopped")]
    Stopped,
    /// The venue gives no bars, or none of some symbol.
    #[error(transparent)]
    Bars(#[from] BarError),
    /// The relay's stream cannot be opened.
    #[error(transparent)]
    Relay(#[from] BusError),
    /// The sink's receiver cannot be reached.
    #[error(transparent)]
    Sink(#[from] SinkError),
}

/// A book's endpoints: each feed, followed by its bars if the book backfills, and then the sinks.
pub fn endpoints<'a>(
    source: Option<&'a EventSource>,
    sinks: &'a [SinkConfig],
    backfills: bool,
) -> Vec<Endpoint<'a>> {
    let mut endpoints = Vec::new();
    match source {
        Some(EventSource::Venues(feeds)) => {
            for feed in feeds {
                endpoints.push(Endpoint::Venue(feed));
                if backfills && let Some(url) = &feed.history_url {
                    endpoints.push(Endpoint::Bars(feed, url));
                }
            }
        }
        Some(EventSource::Relay(stream)) => endpoints.push(Endpoint::Relay(stream)),
        None => {}
    }
    endpoints.extend(sinks.iter().map(Endpoint::Sink));
    endpoints
}

/// Tries all the endpoints at once, and returns their outcomes in the same order.
pub async fn try_all(endpoints: &[Endpoint<'_>], spec: &BookSpec) -> Vec<Result<(), ProbeError>> {
    futures_util::future::join_all(endpoints.iter().map(|endpoint| endpoint.probe(spec))).await
}

impl<'a> Endpoint<'a> {
    /// A relay's stream counts as a feed.
    pub fn role(self) -> Role {
        match self {
            Self::Venue(_) | Self::Relay(_) => Role::Feed,
            Self::Bars(..) => Role::Bars,
            Self::Sink(_) => Role::Sink,
        }
    }

    /// What alerts and metrics call it.
    pub fn name(self) -> &'a str {
        match self {
            Self::Venue(feed) | Self::Bars(feed, _) => &feed.name,
            Self::Relay(_) => "nats",
            Self::Sink(sink) => &sink.name,
        }
    }

    /// Its address, without secrets.
    pub fn host(self) -> String {
        match self {
            Self::Venue(feed) => without_secrets(&feed.url),
            Self::Bars(_, url) => without_secrets(url),
            Self::Relay(stream) => stream.broker.name(),
            Self::Sink(sink) => sink.target.name(),
        }
    }

    async fn probe(self, spec: &BookSpec) -> Result<(), ProbeError> {
        match self {
            Self::Venue(feed) => try_venue(feed, spec).await?,
            Self::Bars(feed, _) => {
                if let Some(mut bars) = BarHistory::new(std::slice::from_ref(feed), spec, 1)? {
                    bars.probe(tickrisk_feeds::wall_time()).await?;
                }
            }
            Self::Relay(stream) => drop(stream.open().await?),
            Self::Sink(sink) => sinks::probe(sink, &spec.name).await?,
        }
        Ok(())
    }
}

/// Runs the feed until the venue has accepted every symbol.
async fn try_venue(config: &FeedConfig, spec: &BookSpec) -> Result<(), ProbeError> {
    let (queue, events) = crossbeam_channel::bounded(QUEUED_EVENTS);
    let feed = tokio::spawn(config.build(spec, queue, |event| event).run());
    let host = without_secrets(&config.url);
    let verdict = tokio::task::spawn_blocking(move || {
        for event in events {
            match event {
                FeedEvent::Answered => return Ok(()),
                FeedEvent::Lost(cause) | FeedEvent::Failed(cause) => {
                    return Err(ProbeError::Venue(cause));
                }
                FeedEvent::Refused(cause) => return Err(ProbeError::Symbols { host, cause }),
                _ => {}
            }
        }
        Err(ProbeError::Stopped)
    });
    let verdict = verdict.await.unwrap_or(Err(ProbeError::Stopped));
    feed.abort();
    verdict
}
