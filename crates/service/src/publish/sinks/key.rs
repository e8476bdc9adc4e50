//! What makes a message unique, by which a receiver can drop one that comes twice.

use serde::Deserialize;

use super::error::SinkError;
use crate::bus;
use crate::store::outbox::OutboxEntry;

/// A message's fields that make it unique across engines and resets.
#[derive(Deserialize)]
pub(super) struct MessageKey {
    pub book: String,
    /// When the book began, which a reset changes.
    pub origin: String,
    pub seq: u64,
}

impl MessageKey {
    /// Reads the key out of a stored message's JSON.
    pub fn of(message: &OutboxEntry) -> Result<Self, SinkError> {
        let seq = message.seq;
        serde_json::from_str(&message.json)
            .map_err(|cause| SinkError::DamagedMessage { seq, cause })
    }

    /// All of [`Self::text`] but the `seq`.
    pub fn prefix(&self) -> String {
        format!("{}:{}:", bus::token(&self.book), self.origin)
    }

    /// The key as a NATS message id or an `Idempotency-Key`.
    pub fn text(&self) -> String {
        format!("{}{}", self.prefix(), self.seq)
    }
}
