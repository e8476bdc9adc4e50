//! Reads the tick stream from a cursor on, with no message twice and no silent gap.

use std::convert::Infallible;
use std::time::{Duration, Instant};

use async_nats::jetstream::consumer::{DeliverPolicy, push};
use crossbeam_channel::Sender;
use futures_util::StreamExt;
use tickrisk_feeds::Timestamp;
use tickrisk_feeds::channel::{self, FeedEvent};

use super::packet::{self, Item, PacketError};
use super::{Link, TickStream};
use crate::store::journal::StreamCursor;

/// A relay sends the time several times a second, so this much silence means that it or the broker is gone.
const LONGEST_SILENCE: Duration = Duration::from_secs(5);

pub enum Delivery {
    Packet {
        items: Vec<Item>,
        cursor: StreamCursor,
        received: Instant,
    },
    /// Messages were gone before they could be read.
    Gap(String),
    State(FeedEvent),
}

enum End {
    Lost(String),
    Fatal(String),
    Stopped,
}

pub struct Reader<T> {
    pub stream: TickStream,
    pub cursor: Option<StreamCursor>,
    pub queue: Sender<T>,
    pub label: fn(Delivery) -> T,
}

fn lost(cause: impl ToString) -> End {
    End::Lost(cause.to_string())
}

impl<T: Send> Reader<T> {
    pub async fn run(mut self) {
        let mut backoff = super::backoff();
        loop {
            let before = self.cursor;
            let event = match self.stream.open().await {
                Err(cause) => FeedEvent::Lost(cause),
                Ok(link) => match self.read(link).await {
                    Err(End::Lost(cause)) => FeedEvent::Lost(self.stream.broker.blame(cause)),
                    Err(End::Fatal(cause)) => FeedEvent::Failed(self.stream.broker.blame(cause)),
                    Err(End::Stopped) => return,
                },
            };
            let is_fatal = matches!(event, FeedEvent::Failed(_));
            if self.deliver(Delivery::State(event)).await.is_err() || is_fatal {
                return;
            }
            if self.cursor != before {
                backoff.reset();
            }
            tokio::time::sleep(backoff.next_delay()).await;
        }
    }

    async fn deliver(&self, delivery: Delivery) -> Result<(), End> {
        channel::send(&self.queue, (self.label)(delivery)).await.map_err(|_| End::Stopped)
    }

    async fn start_over(&mut self) -> End {
        self.cursor = None;
        let reported = self
            .deliver(Delivery::Gap("the stream is not the one that was read before; reading it from its start".into()))
            .await;
        reported
            .and(self.deliver(Delivery::State(FeedEvent::Connected)).await)
            .err()
            .unwrap_or_else(|| lost("the stream was made anew"))
    }

    async fn read(&mut self, link: Link) -> Result<Infallible, End> {
        if self.cursor.is_some_and(|cursor| cursor.sequence > link.stream.cached_info().state.last_sequence) {
            return Err(self.start_over().await);
        }
        // The cursor's own message is read again, to see that this is still the same stream.
        let deliver_policy = self
            .cursor
            .map_or(DeliverPolicy::All, |cursor| DeliverPolicy::ByStartSequence { start_sequence: cursor.sequence });
        let config = push::OrderedConfig {
            deliver_subject: link.context.client().new_inbox(),
            filter_subject: self.stream.subject("*"),
            deliver_policy,
            ..Default::default()
        };
        let mut messages = link.stream.create_consumer(config).await.map_err(lost)?.messages().await.map_err(lost)?;
        let mut is_announced = false;
        loop {
            let next = tokio::time::timeout(LONGEST_SILENCE, messages.next()).await;
            let message = next
                .map_err(|_| lost("the stream is silent; is `tickrisk relay` running?"))?
                .ok_or_else(|| lost("the connection ended"))?
                .map_err(lost)?;
            let info = message.info().map_err(lost)?;
            let cursor = StreamCursor {
                sequence: info.stream_sequence,
                stored_at: Timestamp(info.published.unix_timestamp_nanos() as i64),
            };
            match self.cursor {
                Some(last) if cursor.sequence == last.sequence && cursor != last => {
                    return Err(self.start_over().await);
                }
                Some(last) if cursor.sequence <= last.sequence => continue,
                Some(last) if last.sequence + 1 < link.stream.cached_info().state.first_sequence => {
                    self.deliver(Delivery::Gap(format!(
                        "the stream no longer has its messages from {} to {}",
                        last.stored_at, cursor.stored_at
                    )))
                    .await?;
                }
                _ => {}
            }
            if !std::mem::replace(&mut is_announced, true) {
                self.deliver(Delivery::State(FeedEvent::Connected)).await?;
            }
            let items = match packet::decode(&message.payload) {
                Ok(items) => items,
                Err(error @ PacketError::Newer(_)) => {
                    return Err(End::Fatal(format!("message {}: {error}", cursor.sequence)));
                }
                Err(error) => vec![Item::Notice {
                    feed: "the stream".into(),
                    text: format!("skipped message {}, since {error}", cursor.sequence),
                }],
            };
            self.deliver(Delivery::Packet { items, cursor, received: Instant::now() }).await?;
            self.cursor = Some(cursor);
        }
    }
}
