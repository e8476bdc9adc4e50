//! Writes items to the tick stream, in order and once each.

use std::hash::{BuildHasher, RandomState};

use async_nats::jetstream::message::PublishMessage;
use tokio::sync::mpsc;

use super::packet::{self, Item};
use super::{Link, TickStream, message_id};

const USUAL_PACKET_BYTES: usize = 256 << 10;

/// A number that no other process will pick.
pub fn unique_id() -> u64 {
    RandomState::new().hash_one(std::process::id())
}

pub struct Writer {
    stream: TickStream,
    subject: String,
    link: Option<Link>,
    id: u64,
    packets_sent: u64,
    /// Within the stream's own limit, once that is known.
    packet_bytes: Option<usize>,
}

impl Writer {
    /// `role` is the last token of the subject, and says who writes.
    pub fn new(stream: TickStream, role: &str) -> Self {
        Self {
            subject: stream.subject(role),
            stream,
            link: None,
            id: unique_id(),
            packets_sent: 0,
            packet_bytes: None,
        }
    }

    /// How many bytes of items a packet may have.
    pub async fn packet_bytes(&mut self) -> Result<usize, String> {
        match self.packet_bytes {
            Some(bytes) => Ok(bytes),
            None => Ok(*self.packet_bytes.insert(
                self.stream
                    .open()
                    .await?
                    .largest_payload
                    .min(USUAL_PACKET_BYTES),
            )),
        }
    }

    /// After a failure the same items must be offered again, and are then stored only if the first try did not get through.
    pub async fn send(&mut self, items: &[Item]) -> Result<(), String> {
        let id = format!("{:x}-{}", self.id, self.packets_sent);
        let (link, is_stored) = match self.link.take() {
            Some(link) => (link, false),
            None => {
                let link = self.stream.open().await?;
                let last = link
                    .last_on(&self.subject)
                    .await
                    .map_err(|cause| self.stream.broker.blame(cause))?;
                (
                    link,
                    last.is_some_and(|last| message_id(&last) == Some(&id)),
                )
            }
        };
        if !is_stored {
            let message = PublishMessage::build()
                .message_id(&id)
                .payload(packet::encode(items).into());
            link.publish(&self.subject, message)
                .await
                .map_err(|cause| self.stream.broker.blame(cause))?;
        }
        (self.link, self.packets_sent) = (Some(link), self.packets_sent + 1);
        Ok(())
    }

    /// Sends all that comes, as many items together as are waiting, and outlasts any outage.
    pub async fn drain(mut self, mut queue: mpsc::Receiver<Item>) {
        let mut next = queue.recv().await;
        while next.is_some() {
            let mut items = Vec::new();
            let (mut backoff, mut has_failed) = (super::backoff(), false);
            loop {
                let outcome = match self.packet_bytes().await {
                    Ok(bytes) => {
                        if items.is_empty() {
                            items = take_packet(&mut next, bytes, || queue.try_recv().ok());
                        }
                        self.send(&items).await
                    }
                    Err(cause) => Err(cause),
                };
                let Err(cause) = outcome else { break };
                if !std::mem::replace(&mut has_failed, true) {
                    tracing::warn!("{cause}; holding what comes, and trying again");
                }
                tokio::time::sleep(backoff.next_delay()).await;
            }
            if has_failed {
                tracing::info!("the broker is back");
            }
            if next.is_none() {
                next = queue.recv().await;
            }
        }
    }
}

/// Takes `next` and as many more as fit one packet. The first that does not fit becomes `next`.
pub fn take_packet(
    next: &mut Option<Item>,
    packet_bytes: usize,
    mut more: impl FnMut() -> Option<Item>,
) -> Vec<Item> {
    let (mut items, mut bytes) = (Vec::new(), 0);
    while let Some(item) =
        next.take_if(|item| bytes == 0 || bytes + item.weight_bytes() <= packet_bytes)
    {
        bytes += item.weight_bytes();
        items.push(item);
        *next = more();
    }
    items
}
