//! One sink's way through the outbox.

use std::time::Duration;

use tickrisk_engine::message::Kind;

use super::destination::Destination;
use super::error::SinkError;
use super::parcel::Parcel;
use super::{SinkContext, summary};
use crate::publish::hub::ReadError;
use crate::settings::SinkConfig;
use crate::store::cursors::SinkCursor;
use crate::store::outbox::OutboxEntry;

/// How many messages are fetched at once.
const PAGE: usize = 64;
/// How often an idle sink makes sure that its broker still has what it was sent.
const VERIFY_EVERY: Duration = Duration::from_secs(3);

/// The task that delivers durable messages to one destination, and saves its cursor after each.
pub(super) struct Sink {
    pub config: SinkConfig,
    pub destination: Destination,
    pub cursor: SinkCursor,
    /// Its place among the metrics' sinks.
    pub index: usize,
    /// The `seq` of the last message that the receiver took. It is ahead of the cursor while a
    /// close's summary is still owed.
    pub sent: u64,
    pub context: SinkContext,
}

impl Sink {
    /// Delivers for as long as the process lives, and tells once of each outage and of its end.
    pub async fn run(mut self) {
        let mut backoff = self.destination.backoff();
        let mut is_failing = false;
        let hub = self.context.hub.clone();
        let mut last_seq = hub.last_seq.subscribe();
        loop {
            let before = self.cursor.seq;
            let outcome = self.deliver_page().await;
            if self.cursor.seq > before {
                backoff.reset();
            }
            if let Err(error) = outcome {
                self.context.metrics.readings().sinks[self.index].failures += 1;
                if !is_failing {
                    let text = format!("{error}; its messages are kept, and will be tried again");
                    hub.alert("sink-lost", &self.config.name, text);
                }
                is_failing = true;
                tokio::time::sleep(backoff.next_delay().max(error.requested_pause())).await;
                continue;
            }
            if std::mem::take(&mut is_failing) {
                hub.alert("sink-back", &self.config.name, "delivering again".into());
            }
            let delivered = self.cursor.seq;
            let next_message = last_seq.wait_for(|&newest| newest > delivered);
            drop(tokio::time::timeout(VERIFY_EVERY, next_message).await);
        }
    }

    async fn deliver_page(&mut self) -> Result<(), SinkError> {
        let hub = self.context.hub.clone();
        if let Destination::Nats(nats) = &mut self.destination
            && let Some(lost) = nats.first_lost(self.cursor.seq).await?
        {
            let text = format!(
                "the broker has lost the messages from {lost} on, which it had stored; they are \
                 sent again"
            );
            hub.alert("broker-lost-data", &self.config.name, text);
            self.sent = 0;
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
            let seq = message.seq;
            if self.config.types.contains(&message.kind) && self.sent != seq {
                self.destination.deliver(&Parcel::from(&message)).await?;
                self.sent = seq;
            }
            if self.config.summary && message.kind == Kind::Close {
                let summary = self.sum_up(message).await?;
                self.destination.deliver(&summary).await?;
            }
            self.move_cursor(seq).await;
        }
        Ok(())
    }

    async fn sum_up(&self, close: OutboxEntry) -> Result<Parcel, ReadError> {
        let outbox = self.context.hub.outbox.clone();
        Ok(tokio::task::spawn_blocking(move || summary::of_close(&outbox, &close)).await??)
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
        let cursors = self.context.cursors.clone();
        let cursor = self.cursor.clone();
        if let Ok(Err(error)) = tokio::task::spawn_blocking(move || cursors.set(&cursor)).await {
            tracing::warn!(
                "{error}; after a restart, {} may be sent some messages again",
                self.config.name
            );
        }
        self.context.metrics.readings().sinks[self.index].cursor = seq;
    }
}
