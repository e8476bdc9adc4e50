//! Sends every durable message on, in order, however long the receiver is away.

mod nats;
mod webhook;

use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;
use tickrisk_feeds::venue::Backoff;

use self::nats::NatsSink;
use self::webhook::Webhook;
use super::hub::Hub;
use super::metrics::{Metrics, SinkReadings};
use crate::bus;
use crate::config::{SinkConfig, SinkKind};
use crate::store::StoreError;
use crate::store::cursors::Cursors;
use crate::store::outbox::Stored;

const PAGE: usize = 64;

struct Failure {
    cause: String,
    /// How long the receiver has asked to be left alone.
    retry_after: Option<Duration>,
}

impl From<String> for Failure {
    fn from(cause: String) -> Self {
        Self { cause, retry_after: None }
    }
}

/// A message's fields that make it unique across engines and resets.
#[derive(Deserialize)]
struct Key {
    book: String,
    origin: String,
    seq: u64,
}

impl Key {
    fn of(message: &Stored) -> Result<Self, String> {
        serde_json::from_str(&message.json)
            .map_err(|error| format!("message {} in the outbox is damaged: {error}", message.seq))
    }

    /// All but the `seq`.
    fn prefix(&self) -> String {
        format!("{}:{}:", bus::token(&self.book), self.origin)
    }

    fn text(&self) -> String {
        format!("{}{}", self.prefix(), self.seq)
    }
}

enum Destination {
    Nats(Box<NatsSink>),
    Webhook(Box<Webhook>),
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Goes as far as it can without sending a message.
pub async fn probe(config: &SinkConfig, book: &str) -> Result<(), String> {
    match config.kind {
        SinkKind::Nats => nats::open(&bus::Broker { url: config.url.clone() }, book).await.map(drop),
        SinkKind::Webhook => Webhook::new(config)?.probe().await,
    }
}

struct Sink {
    config: SinkConfig,
    destination: Destination,
    /// Tells its cursor from others without storing the URL, which may be a secret.
    digest: String,
    index: usize,
    hub: Arc<Hub>,
    metrics: Arc<Metrics>,
    cursors: Arc<Cursors>,
}

/// Must be called within the runtime, and before the engine says anything new.
pub fn start(
    configs: Vec<SinkConfig>,
    state_dir: &std::path::Path,
    hub: &Arc<Hub>,
    metrics: &Arc<Metrics>,
) -> anyhow::Result<()> {
    if configs.is_empty() {
        return Ok(());
    }
    let cursors = Arc::new(Cursors::open(state_dir)?);
    let find = |config: SinkConfig| -> Result<_, StoreError> {
        let digest = hex(ring::digest::digest(&ring::digest::SHA256, config.url.as_bytes()).as_ref());
        let cursor = cursors.get(&config.name, &digest)?.unwrap_or(if config.backlog { 0 } else { hub.last_seq() });
        Ok((config, digest, cursor.min(hub.last_seq())))
    };
    // All are found before any is written, in case two have swapped their names.
    for (index, (config, digest, cursor)) in
        configs.into_iter().map(find).collect::<Result<Vec<_>, _>>()?.into_iter().enumerate()
    {
        cursors.set(&config.name, &digest, cursor)?;
        metrics.readings().sinks.push(SinkReadings { name: config.name.clone(), cursor, failures: 0 });
        let destination = match config.kind {
            SinkKind::Nats => Destination::Nats(Box::new(NatsSink::new(&config))),
            SinkKind::Webhook => Destination::Webhook(Box::new(Webhook::new(&config).map_err(anyhow::Error::msg)?)),
        };
        tokio::spawn(
            Sink {
                config,
                destination,
                digest,
                index,
                hub: hub.clone(),
                metrics: metrics.clone(),
                cursors: cursors.clone(),
            }
            .run(cursor),
        );
    }
    Ok(())
}

impl Sink {
    async fn run(mut self, mut cursor: u64) {
        let longest_delay = Duration::from_secs(if self.config.kind == SinkKind::Nats { 3 } else { 30 });
        let (mut backoff, mut is_failing) = (Backoff::new(Duration::from_millis(200), longest_delay), false);
        let mut last_seq = self.hub.last_seq.subscribe();
        if let Destination::Nats(nats) = &mut self.destination {
            nats.prepare(&self.hub.book).await;
        }
        while last_seq.wait_for(|&newest| newest > cursor).await.is_ok() {
            let before = cursor;
            let outcome = self.deliver_page(&mut cursor).await;
            if cursor > before {
                backoff.reset();
            }
            match outcome {
                Ok(()) if std::mem::take(&mut is_failing) => {
                    self.hub.alert("sink-back", &self.config.name, "delivering again".into())
                }
                Ok(()) => {}
                Err(failure) => {
                    self.metrics.readings().sinks[self.index].failures += 1;
                    if !std::mem::replace(&mut is_failing, true) {
                        self.hub.alert(
                            "sink-lost",
                            &self.config.name,
                            format!("{}; its messages are kept, and will be tried again", failure.cause),
                        );
                    }
                    tokio::time::sleep(backoff.next_delay().max(failure.retry_after.unwrap_or_default())).await;
                }
            }
        }
    }

    async fn deliver_page(&mut self, cursor: &mut u64) -> Result<(), Failure> {
        let page = self.hub.after(*cursor, PAGE).await?;
        if page.is_empty() {
            return Err(format!("the outbox has nothing after message {cursor}").into());
        }
        for message in page {
            match &mut self.destination {
                _ if !self.config.types.contains(&message.kind) => {}
                Destination::Nats(nats) => nats.deliver(&message, &Key::of(&message)?).await?,
                Destination::Webhook(webhook) => webhook.deliver(&message, &Key::of(&message)?).await?,
            }
            *cursor = message.seq;
            let (cursors, name, digest) = (self.cursors.clone(), self.config.name.clone(), self.digest.clone());
            if let Ok(Err(error)) = tokio::task::spawn_blocking(move || cursors.set(&name, &digest, message.seq)).await
            {
                tracing::warn!("{error}; after a restart, {} may be sent some messages again", self.config.name);
            }
            self.metrics.readings().sinks[self.index].cursor = message.seq;
        }
        Ok(())
    }
}
