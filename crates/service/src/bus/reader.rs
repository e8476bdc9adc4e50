//! Reads the tick stream from a cursor on, with no message twice and no silent gap.

use std::convert::Infallible;
use std::time::{Duration, Instant};

use async_nats::datetime;
use async_nats::jetstream::consumer::{DeliverPolicy, push};
use async_nats::jetstream::stream::RawMessageErrorKind;
use crossbeam_channel::Sender;
use futures_util::StreamExt;
use tickrisk_feeds::channel::{self, FeedEvent};
use tickrisk_market::{NANOS_PER_SECOND, Timestamp};

use super::packet::{self, PacketError, PacketItem};
use super::{Cause, StreamClient, TickStream};
use crate::store::journal::StreamCursor;

/// A relay sends the time several times a second, so this much silence means that it or the broker
/// is gone.
const LONGEST_SILENCE: Duration = Duration::from_secs(5);

/// What the reader hands to the engine thread.
pub enum Delivery {
    /// The next message of the stream.
    Packet {
        items: Vec<PacketItem>,
        cursor: StreamCursor,
        received: Instant,
    },
    /// Messages were gone before they could be read, and any that follow may repeat ticks.
    Gap {
        alert_kind: &'static str,
        text: String,
    },
    /// The connection was made, was lost, or has failed for good.
    State(FeedEvent),
}

/// Why the reading on one connection has ended.
enum End {
    /// Another connection may do better.
    Lost(Cause),
    /// No connection can get past this.
    Fatal(String),
    /// The engine thread takes no more.
    Stopped,
}

/// Follows a relay's stream, and sends each [`Delivery`] to `queue`, wrapped by `label`.
pub struct PacketReader<T> {
    pub stream: TickStream,
    /// The last message that was delivered. Without one, reading starts with the oldest.
    pub cursor: Option<StreamCursor>,
    pub queue: Sender<T>,
    pub label: fn(Delivery) -> T,
}

fn lost(cause: impl Into<Cause>) -> End {
    End::Lost(cause.into())
}

/// A message's items. One that is not from tickrisk becomes a notice that it was skipped.
fn items_of(payload: &[u8], sequence: u64) -> Result<Vec<PacketItem>, End> {
    match packet::decode(payload) {
        Ok(items) => Ok(items),
        Err(error @ PacketError::Newer(_)) => {
            Err(End::Fatal(format!("message {sequence}: {error}")))
        }
        Err(error) => Ok(vec![PacketItem::Notice {
            feed: "the stream".into(),
            text: format!("skipped message {sequence}, since {error}"),
            kind: None,
        }]),
    }
}

impl Delivery {
    fn lost_by_broker(last: StreamCursor, next: StreamCursor) -> Self {
        let text = format!(
            "the broker has lost messages up to {} or later; reading goes on with those stored \
             from {}. Whatever this engine had not read of them is gone, and a twin may differ \
             from it",
            last.stored_at, next.stored_at
        );
        Self::Gap {
            alert_kind: "broker-lost-data",
            text,
        }
    }

    fn expired(last: StreamCursor, next: StreamCursor) -> Self {
        let text = format!(
            "the stream no longer has its messages from {} to {}; their ticks and any changes of \
             position are lost",
            last.stored_at, next.stored_at
        );
        Self::Gap {
            alert_kind: "feed-gap",
            text,
        }
    }
}

impl<T: Send> PacketReader<T> {
    /// Reads on through any outage, until the engine stops or a packet is too new for it.
    pub async fn run(mut self) {
        let mut backoff = super::backoff();
        loop {
            let before = self.cursor;
            let event = match self.stream.open().await {
                Err(error) => FeedEvent::Lost(error.to_string()),
                Ok(client) => match self.read(client).await {
                    Err(End::Lost(cause)) => {
                        FeedEvent::Lost(self.stream.broker.blame(cause).to_string())
                    }
                    Err(End::Fatal(cause)) => {
                        FeedEvent::Failed(self.stream.broker.blame(cause).to_string())
                    }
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
        channel::send(&self.queue, (self.label)(delivery))
            .await
            .map_err(|_| End::Stopped)
    }

    /// Where to read from, so that the cursor's own message comes first if the stream still has it.
    async fn starting_point(&self, client: &StreamClient) -> Result<DeliverPolicy, End> {
        let Some(cursor) = self.cursor else {
            return Ok(DeliverPolicy::All);
        };
        let state = &client.stream.cached_info().state;
        let is_there = match client.stream.get_raw_message(cursor.sequence).await {
            Ok(stored) => stored.time.unix_timestamp_nanos() == i128::from(cursor.stored_at.0),
            Err(error) if error.kind() == RawMessageErrorKind::NoMessageFound => {
                let has_expired = cursor.sequence < state.first_sequence;
                let is_same_stream = client.stream.cached_info().created.unix_timestamp_nanos()
                    <= cursor.stored_at.0.into();
                has_expired && is_same_stream
            }
            Err(error) => return Err(lost(error)),
        };
        if is_there {
            return Ok(DeliverPolicy::ByStartSequence {
                start_sequence: cursor.sequence,
            });
        }
        // The broker has lost its last messages, or the whole stream. Numbers are given anew, and
        // only times still tell.
        let start_time = datetime::from_nanos(i128::from(cursor.stored_at.0) + 1).map_err(lost)?;
        Ok(DeliverPolicy::ByStartTime { start_time })
    }

    /// Whether the stream has let go of any of a relay's messages between these two.
    async fn has_skipped(
        &self,
        client: &StreamClient,
        last: StreamCursor,
        next: StreamCursor,
    ) -> Result<bool, End> {
        if next.sequence == last.sequence + 1 {
            return Ok(false);
        }
        if client.stream.cached_info().config.subjects == [self.stream.subject("*")] {
            return Ok(true);
        }
        // In a stream that is shared, other subjects take numbers too.
        let is_pause = next.stored_at.nanos_since(last.stored_at) > NANOS_PER_SECOND;
        if !is_pause {
            return Ok(false);
        }
        let info = client.stream.get_info().await.map_err(lost)?;
        Ok(info.state.first_sequence > last.sequence + 1)
    }

    async fn read(&mut self, client: StreamClient) -> Result<Infallible, End> {
        let deliver_policy = self.starting_point(&client).await?;
        let mut has_lost_the_cursor = matches!(deliver_policy, DeliverPolicy::ByStartTime { .. });
        let config = push::OrderedConfig {
            deliver_subject: client.context.client().new_inbox(),
            filter_subject: self.stream.subject("*"),
            deliver_policy,
            ..Default::default()
        };
        let consumer = client.stream.create_consumer(config).await.map_err(lost)?;
        let mut messages = consumer.messages().await.map_err(lost)?;
        let mut is_announced = false;
        loop {
            let next = tokio::time::timeout(LONGEST_SILENCE, messages.next()).await;
            let message = next
                .map_err(|_| lost("the stream is silent; is `tickrisk relay` running?"))?
                .filter(|_| client.is_unbroken())
                .ok_or_else(|| lost("the connection ended"))?
                .map_err(lost)?;
            let info = message.info().map_err(lost)?;
            let cursor = StreamCursor {
                sequence: info.stream_sequence,
                stored_at: Timestamp(info.published.unix_timestamp_nanos() as i64),
            };
            match self.cursor {
                Some(last) if has_lost_the_cursor && cursor.stored_at <= last.stored_at => continue,
                Some(last) if has_lost_the_cursor => {
                    has_lost_the_cursor = false;
                    self.deliver(Delivery::lost_by_broker(last, cursor)).await?;
                }
                Some(last) if cursor.sequence <= last.sequence => continue,
                Some(last) if self.has_skipped(&client, last, cursor).await? => {
                    self.deliver(Delivery::expired(last, cursor)).await?;
                }
                _ => {}
            }
            if !std::mem::replace(&mut is_announced, true) {
                self.deliver(Delivery::State(FeedEvent::Connected)).await?;
            }
            let items = items_of(&message.payload, cursor.sequence)?;
            self.deliver(Delivery::Packet {
                items,
                cursor,
                received: Instant::now(),
            })
            .await?;
            self.cursor = Some(cursor);
        }
    }
}
