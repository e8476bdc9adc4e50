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
    /// Messages were gone before they could be read, and any that follow may repeat ticks. It has an alert's kind and text.
    Gap(&'static str, String),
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
        channel::send(&self.queue, (self.label)(delivery))
            .await
            .map_err(|_| End::Stopped)
    }

    /// Where to read from, so that the cursor's own message comes first if the stream still has it.
    async fn starting_point(&self, link: &Link) -> Result<DeliverPolicy, End> {
        let Some(cursor) = self.cursor else {
            return Ok(DeliverPolicy::All);
        };
        let state = &link.stream.cached_info().state;
        let is_there = match link.stream.get_raw_message(cursor.sequence).await {
            Ok(stored) => stored.time.unix_timestamp_nanos() == i128::from(cursor.stored_at.0),
            Err(error) if error.kind() == RawMessageErrorKind::NoMessageFound => {
                let has_expired = cursor.sequence < state.first_sequence;
                let is_same_stream = link.stream.cached_info().created.unix_timestamp_nanos()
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
        // The broker has lost its last messages, or the whole stream. Numbers are given anew, and only times still tell.
        let start_time = datetime::from_nanos(i128::from(cursor.stored_at.0) + 1).map_err(lost)?;
        Ok(DeliverPolicy::ByStartTime { start_time })
    }

    /// Whether the stream has let go of any of a relay's messages between these two.
    async fn has_skipped(
        &self,
        link: &Link,
        last: StreamCursor,
        next: StreamCursor,
    ) -> Result<bool, End> {
        if next.sequence == last.sequence + 1 {
            return Ok(false);
        }
        if link.stream.cached_info().config.subjects == [self.stream.subject("*")] {
            return Ok(true);
        }
        // In a stream that is shared, other subjects take numbers too.
        let is_pause = next.stored_at.nanos_since(last.stored_at) > NANOS_PER_SECOND;
        Ok(is_pause
            && link
                .stream
                .get_info()
                .await
                .map_err(lost)?
                .state
                .first_sequence
                > last.sequence + 1)
    }

    async fn read(&mut self, link: Link) -> Result<Infallible, End> {
        let deliver_policy = self.starting_point(&link).await?;
        let mut has_lost_the_cursor = matches!(deliver_policy, DeliverPolicy::ByStartTime { .. });
        let config = push::OrderedConfig {
            deliver_subject: link.context.client().new_inbox(),
            filter_subject: self.stream.subject("*"),
            deliver_policy,
            ..Default::default()
        };
        let mut messages = link
            .stream
            .create_consumer(config)
            .await
            .map_err(lost)?
            .messages()
            .await
            .map_err(lost)?;
        let mut is_announced = false;
        loop {
            let next = tokio::time::timeout(LONGEST_SILENCE, messages.next()).await;
            let message = next
                .map_err(|_| lost("the stream is silent; is `tickrisk relay` running?"))?
                .filter(|_| link.is_unbroken())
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
                    let text = format!(
                        "the broker has lost messages up to {} or later; reading goes on with those stored from {}. \
                         Whatever this engine had not read of them is gone, and a twin may differ from it",
                        last.stored_at, cursor.stored_at
                    );
                    self.deliver(Delivery::Gap("broker-lost-data", text))
                        .await?;
                }
                Some(last) if cursor.sequence <= last.sequence => continue,
                Some(last) if self.has_skipped(&link, last, cursor).await? => {
                    let text = format!(
                        "the stream no longer has its messages from {} to {}; their ticks and any changes of position are lost",
                        last.stored_at, cursor.stored_at
                    );
                    self.deliver(Delivery::Gap("feed-gap", text)).await?;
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
                    kind: None,
                }],
            };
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
