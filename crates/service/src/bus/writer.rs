//! Writes items to the tick stream, in order and once each.

use std::hash::{BuildHasher, RandomState};

use async_nats::jetstream::message::PublishMessage;
use tokio::sync::mpsc;

use super::packet::{self, PacketItem};
use super::{BusError, StreamClient, TickStream, message_id};

/// A quarter of a broker's usual limit on a message.
const USUAL_PACKET_BYTES: usize = 256 << 10;

/// A number that no other process will pick.
pub fn unique_id() -> u64 {
    RandomState::new().hash_one(std::process::id())
}

/// Sends packets on one subject of a relay's stream.
pub struct PacketWriter {
    stream: TickStream,
    subject: String,
    client: Option<StreamClient>,
    /// With the count of packets, this makes each message's id.
    id: u64,
    packets_sent: u64,
    /// Within the stream's own limit, once that is known.
    packet_bytes: Option<usize>,
}

impl PacketWriter {
    /// `role` is the last token of the subject, and says who writes.
    pub fn new(stream: TickStream, role: &str) -> Self {
        Self {
            subject: stream.subject(role),
            stream,
            client: None,
            id: unique_id(),
            packets_sent: 0,
            packet_bytes: None,
        }
    }

    /// How many bytes of items a packet may have.
    pub async fn packet_bytes(&mut self) -> Result<usize, BusError> {
        if let Some(bytes) = self.packet_bytes {
            return Ok(bytes);
        }
        let limit = self.stream.open().await?.largest_payload;
        Ok(*self.packet_bytes.insert(limit.min(USUAL_PACKET_BYTES)))
    }

    /// After a failure the same items must be offered again, and are then stored only if the first
    /// try did not get through.
    pub async fn send(&mut self, items: &[PacketItem]) -> Result<(), BusError> {
        let id = format!("{:x}-{}", self.id, self.packets_sent);
        let (client, is_stored) = match self.client.take() {
            Some(client) => (client, false),
            None => {
                let client = self.stream.open().await?;
                let last = client
                    .last_on(&self.subject)
                    .await
                    .map_err(|cause| self.stream.broker.blame(cause))?;
                (
                    client,
                    last.is_some_and(|last| message_id(&last) == Some(&id)),
                )
            }
        };
        if !is_stored {
            let message = PublishMessage::build()
                .message_id(&id)
                .payload(packet::encode(items).into());
            client
                .publish(&self.subject, message)
                .await
                .map_err(|cause| self.stream.broker.blame(cause))?;
        }
        self.client = Some(client);
        self.packets_sent += 1;
        Ok(())
    }

    /// Sends all that comes, as many items together as are waiting, and outlasts any outage.
    pub async fn drain(mut self, mut queue: mpsc::Receiver<PacketItem>) {
        let mut next = queue.recv().await;
        while next.is_some() {
            let mut items = Vec::new();
            let mut backoff = super::backoff();
            let mut has_failed = false;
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
    next: &mut Option<PacketItem>,
    packet_bytes: usize,
    mut more: impl FnMut() -> Option<PacketItem>,
) -> Vec<PacketItem> {
    let mut items = Vec::new();
    let mut bytes = 0;
    while let Some(item) =
        next.take_if(|item| bytes == 0 || bytes + item.weight_bytes() <= packet_bytes)
    {
        bytes += item.weight_bytes();
        items.push(item);
        *next = more();
    }
    items
}
