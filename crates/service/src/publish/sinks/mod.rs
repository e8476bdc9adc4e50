//! Sends every durable message on, in order, however long the receiver is away.

mod alerts;
mod marks;
mod nats;
mod throttle;
mod twins;
mod webhook;

use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;
use serde_json::Value;
use tickrisk_engine::message::Kind;
use tickrisk_feeds::venue::Backoff;
use tokio::sync::watch;
use tokio::task::JoinSet;

use self::nats::NatsSink;
use self::webhook::Webhook;
use super::hub::Hub;
use super::metrics::{Metrics, SinkReadings};
use crate::bus;
use crate::settings::{SinkConfig, SinkTarget};
use crate::store::StoreError;
use crate::store::cursors::{Cursor, Cursors};
use crate::store::outbox::Stored;

const PAGE: usize = 64;
/// How often an idle sink makes sure that its broker still has what it was sent.
const VERIFY_EVERY: Duration = Duration::from_secs(3);
/// How long the alerts that tell of the end may take.
const LAST_WORDS: Duration = Duration::from_secs(3);

struct Failure {
    cause: String,
    /// How long the receiver has asked to be left alone.
    retry_after: Option<Duration>,
}

impl From<String> for Failure {
    fn from(cause: String) -> Self {
        Self {
            cause,
            retry_after: None,
        }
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

impl Destination {
    fn new(config: &SinkConfig, sinks: &Context) -> anyhow::Result<Self> {
        Ok(match &config.target {
            SinkTarget::Nats(broker) => Self::Nats(Box::new(NatsSink::new(
                broker.clone(),
                config,
                sinks.clone(),
            ))),
            SinkTarget::Webhook(url) => Self::Webhook(Box::new(
                Webhook::new(url, config).map_err(anyhow::Error::msg)?,
            )),
        })
    }

    async fn send_alert(&mut self, book: &str, alert: &Value) -> Result<(), Failure> {
        match self {
            Self::Nats(nats) => Ok(nats.send_alert(alert).await?),
            Self::Webhook(webhook) => {
                let key = format!(
                    "{}:alert:{}",
                    bus::token(book),
                    alert["time"].as_str().unwrap_or_default()
                );
                webhook.post(book, &alert.to_string(), &key).await
            }
        }
    }
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Goes as far as it can without sending a message.
pub async fn probe(config: &SinkConfig, book: &str) -> Result<(), String> {
    match &config.target {
        SinkTarget::Nats(broker) => nats::open(broker, book).await.map(drop),
        SinkTarget::Webhook(url) => Webhook::new(url, config)?.probe().await,
    }
}

/// What a book's sinks share.
#[derive(Clone)]
pub struct Context {
    pub hub: Arc<Hub>,
    pub metrics: Arc<Metrics>,
    pub cursors: Arc<Cursors>,
    /// Whether the book is fed by a relay, so that another engine may publish the same messages.
    pub may_have_twins: bool,
}

/// The tasks that send alerts.
pub struct Started {
    stopping: watch::Sender<()>,
    forwarders: JoinSet<()>,
}

impl Started {
    /// Gives the last alerts, which may say why the engine has stopped, a moment to go out.
    pub async fn finish(self) {
        self.stopping.send_replace(());
        let _ = tokio::time::timeout(LAST_WORDS, self.forwarders.join_all()).await;
    }
}

struct Sink {
    config: SinkConfig,
    destination: Destination,
    cursor: Cursor,
    /// Its place among the metrics' sinks.
    index: usize,
    context: Context,
}

/// Must be called within the runtime, and before the engine says anything new.
pub fn start(configs: Vec<SinkConfig>, context: &Context) -> anyhow::Result<Started> {
    let Context {
        hub,
        metrics,
        cursors,
        ..
    } = context;
    let find = |config: &SinkConfig| -> Result<Cursor, StoreError> {
        let destination = hex(ring::digest::digest(
            &ring::digest::SHA256,
            config.target.url().as_bytes(),
        )
        .as_ref());
        let seq = cursors
            .get(&config.name, &destination)?
            .unwrap_or(if config.backlog { 0 } else { hub.last_seq() });
        Ok(Cursor {
            name: config.name.clone(),
            destination,
            seq: seq.min(hub.last_seq()),
        })
    };
    // All are found before any is written, in case two have swapped their names.
    let found: Vec<Cursor> = configs.iter().map(find).collect::<Result<_, _>>()?;
    let mut started = Started {
        stopping: watch::Sender::new(()),
        forwarders: JoinSet::new(),
    };
    for (index, (config, cursor)) in configs.into_iter().zip(found).enumerate() {
        if let Err(error) = cursors.set(&cursor) {
            tracing::warn!(
                "{error}; {} goes on, and its cursor is saved when it can be",
                config.name
            );
        }
        metrics.readings().sinks.push(SinkReadings {
            name: config.name.clone(),
            cursor: cursor.seq,
            failures: 0,
        });
        if config.types.contains(&Kind::Alert) {
            let destination = Destination::new(&config, context)?;
            let stopping = started.stopping.subscribe();
            started.forwarders.spawn(alerts::forward(
                config.name.clone(),
                destination,
                hub.clone(),
                stopping,
            ));
        }
        let destination = Destination::new(&config, context)?;
        tokio::spawn(
            Sink {
                config,
                destination,
                cursor,
                index,
                context: context.clone(),
            }
            .run(),
        );
    }
    Ok(started)
}

impl Sink {
    async fn run(mut self) {
        let is_nats = matches!(self.destination, Destination::Nats(_));
        let mut backoff = Backoff::new(
            Duration::from_millis(200),
            Duration::from_secs(if is_nats { 3 } else { 30 }),
        );
        let mut is_failing = false;
        let hub = self.context.hub.clone();
        let mut last_seq = hub.last_seq.subscribe();
        loop {
            let before = self.cursor.seq;
            let outcome = self.deliver_page().await;
            if self.cursor.seq > before {
                backoff.reset();
            }
            if let Err(failure) = outcome {
                self.context.metrics.readings().sinks[self.index].failures += 1;
                if !std::mem::replace(&mut is_failing, true) {
                    let text = format!(
                        "{}; its messages are kept, and will be tried again",
                        failure.cause
                    );
                    hub.alert("sink-lost", &self.config.name, text);
                }
                tokio::time::sleep(
                    backoff
                        .next_delay()
                        .max(failure.retry_after.unwrap_or_default()),
                )
                .await;
                continue;
            }
            if std::mem::take(&mut is_failing) {
                hub.alert("sink-back", &self.config.name, "delivering again".into());
            }
            let delivered = self.cursor.seq;
            let _ = tokio::time::timeout(
                VERIFY_EVERY,
                last_seq.wait_for(|&newest| newest > delivered),
            )
            .await
            .map(drop);
        }
    }

    async fn deliver_page(&mut self) -> Result<(), Failure> {
        let hub = self.context.hub.clone();
        if let Destination::Nats(nats) = &mut self.destination
            && let Some(lost) = nats.first_lost(self.cursor.seq).await?
        {
            let text = format!(
                "the broker has lost the messages from {lost} on, which it had stored; they are sent again"
            );
            hub.alert("broker-lost-data", &self.config.name, text);
            self.move_cursor(lost - 1).await;
        }
        let newest = hub.last_seq();
        if newest <= self.cursor.seq {
            return Ok(());
        }
        let page = hub.after(self.cursor.seq, PAGE).await?;
        if page.is_empty() {
            self.pass_over_gone(newest).await;
        }
        for message in page {
            self.pass_over_gone(message.seq - 1).await;
            match &mut self.destination {
                _ if !self.config.types.contains(&message.kind) => {}
                Destination::Nats(nats) => nats.deliver(&message, &Key::of(&message)?).await?,
                Destination::Webhook(webhook) => {
                    let key = Key::of(&message)?;
                    webhook.post(&key.book, &message.json, &key.text()).await?;
                }
            }
            self.move_cursor(message.seq).await;
        }
        Ok(())
    }

    /// Says so if the outbox lacks the messages that this sink should have sent up to `last`.
    async fn pass_over_gone(&mut self, last: u64) {
        if last > self.cursor.seq {
            let text = format!(
                "the outbox no longer has the messages {} to {last}, so they are not sent",
                self.cursor.seq + 1
            );
            self.context
                .hub
                .alert("messages-gone", &self.config.name, text);
            self.move_cursor(last).await;
        }
    }

    async fn move_cursor(&mut self, seq: u64) {
        self.cursor.seq = seq;
        let (cursors, cursor) = (self.context.cursors.clone(), self.cursor.clone());
        if let Ok(Err(error)) = tokio::task::spawn_blocking(move || cursors.set(&cursor)).await {
            tracing::warn!(
                "{error}; after a restart, {} may be sent some messages again",
                self.config.name
            );
        }
        self.context.metrics.readings().sinks[self.index].cursor = seq;
    }
}
