//! Sends every durable message on, in order, however long the receiver is away.
//!
//! Each sink has a task for its durable messages, and another for its alerts if it takes them.

mod alerts;
mod destination;
mod durable;
mod error;
mod key;
mod marks;
mod nats;
mod parcel;
mod summary;
mod throttle;
mod twins;
mod webhook;

use std::sync::Arc;
use std::time::Duration;

use ring::digest::{SHA256, digest};
use tickrisk_engine::message::Kind;
use tokio::sync::watch;
use tokio::task::JoinSet;

use self::destination::Destination;
use self::durable::Sink;
pub use self::error::SinkError;
use self::webhook::Webhook;
use super::hub::Hub;
use super::metrics::{Metrics, SinkReadings};
use crate::settings::{SinkConfig, SinkTarget};
use crate::store::StoreError;
use crate::store::cursors::{Cursors, SinkCursor};

/// How long the alerts that tell of the end may take.
const LAST_WORDS: Duration = Duration::from_secs(3);

/// What a book's sinks share.
#[derive(Clone)]
pub struct SinkContext {
    pub hub: Arc<Hub>,
    pub metrics: Arc<Metrics>,
    pub cursors: Arc<Cursors>,
    /// Whether the book is fed by a relay, so that another engine may publish the same messages.
    pub may_have_twins: bool,
}

/// The tasks that send alerts.
pub struct AlertForwarders {
    stopping: watch::Sender<()>,
    tasks: JoinSet<()>,
}

impl AlertForwarders {
    /// Gives the last alerts, which may say why the engine has stopped, a moment to go out.
    pub async fn finish(self) {
        self.stopping.send_replace(());
        let _ = tokio::time::timeout(LAST_WORDS, self.tasks.join_all()).await;
    }
}

/// Goes as far as it can without sending a message.
pub async fn probe(config: &SinkConfig, book: &str) -> Result<(), SinkError> {
    match &config.target {
        SinkTarget::Nats(broker) => drop(nats::open_stream(broker, book).await?),
        SinkTarget::Webhook(url) => Webhook::new(url, config)?.probe().await?,
    }
    Ok(())
}

/// Starts every sink's tasks. It must be called within the runtime, and before the engine says
/// anything new.
pub fn start(configs: Vec<SinkConfig>, context: &SinkContext) -> anyhow::Result<AlertForwarders> {
    // All are found before any is written, in case two have swapped their names.
    let cursors = configs.iter().map(|config| find_cursor(config, context));
    let cursors: Vec<SinkCursor> = cursors.collect::<Result<_, _>>()?;
    let mut forwarders = AlertForwarders {
        stopping: watch::Sender::new(()),
        tasks: JoinSet::new(),
    };
    for (index, (config, cursor)) in configs.into_iter().zip(cursors).enumerate() {
        let name = &config.name;
        if let Err(error) = context.cursors.set(&cursor) {
            tracing::warn!("{error}; {name} goes on, and its cursor is saved when it can be");
        }
        context.metrics.readings().sinks.push(SinkReadings {
            name: name.clone(),
            cursor: cursor.seq,
            failures: 0,
        });
        if config.types.contains(&Kind::Alert) {
            let destination = Destination::new(&config, context)?;
            let stopping = forwarders.stopping.subscribe();
            let task = alerts::forward(name.clone(), destination, context.hub.clone(), stopping);
            forwarders.tasks.spawn(task);
        }
        let sink = Sink {
            destination: Destination::new(&config, context)?,
            config,
            cursor,
            index,
            sent: 0,
            context: context.clone(),
        };
        tokio::spawn(sink.run());
    }
    Ok(forwarders)
}

/// Where a sink has left off. A new one starts after the newest message, unless it wants the
/// backlog.
fn find_cursor(config: &SinkConfig, context: &SinkContext) -> Result<SinkCursor, StoreError> {
    let destination = hex(digest(&SHA256, config.target.url().as_bytes()).as_ref());
    let newest = context.hub.last_seq();
    let seq = match context.cursors.get(&config.name, &destination)? {
        Some(delivered) => delivered.min(newest),
        None if config.backlog => 0,
        None => newest,
    };
    Ok(SinkCursor {
        name: config.name.clone(),
        destination,
        seq,
    })
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
