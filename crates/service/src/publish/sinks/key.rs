//! What makes a message unique, by which a receiver can drop one that comes twice.

use serde::Deserialize;

use super::error::SinkError;
use super::parcel::{Parcel, SUMMARY};
use crate::bus;

/// A message's fields that make it unique across engines and resets.
#[derive(Deserialize)]
pub(super) struct MessageKey {
    pub book: String,
    /// When the book began, which a reset changes.
    pub origin: String,
    #[serde(alias = "close_seq")]
    pub seq: u64,
    #[serde(rename = "type")]
    kind: String,
}

impl MessageKey {
    /// Reads the key out of a stored message's JSON.
    pub fn of(message: &Parcel) -> Result<Self, SinkError> {
        let seq = message.seq;
        serde_json::from_str(&message.json)
            .map_err(|cause| SinkError::DamagedMessage { seq, cause })
    }

    /// All of [`Self::text`] but the `seq`.
    pub fn prefix(&self) -> String {
        let book = format!("{}:{}:", bus::token(&self.book), self.origin);
        match self.kind.as_str() {
            // Without this, it would be taken for a repeat of its close.
            SUMMARY => format!("{book}{SUMMARY}:"),
            _ => book,
        }
    }

    /// The key as a NATS message id or an `Idempotency-Key`.
    pub fn text(&self) -> String {
        format!("{}{}", self.prefix(), self.seq)
    }
}
