//! What a sink must deliver once: a durable message, or the summary of a close.

use std::sync::Arc;

use crate::store::outbox::OutboxEntry;

/// The `type` of a close's summary.
pub(super) const SUMMARY: &str = "summary";

/// A message on its way to a receiver.
pub(super) struct Parcel {
    /// A summary has that of its close.
    pub seq: u64,
    /// Its `type`.
    pub kind: &'static str,
    pub json: Arc<str>,
}

impl Parcel {
    /// The route that serves all that it has to say.
    pub fn route(&self) -> String {
        match self.kind {
            SUMMARY => "/v1/report".to_owned(),
            _ => format!("/v1/messages?after={}&limit=1", self.seq - 1),
        }
    }
}

impl From<&OutboxEntry> for Parcel {
    fn from(message: &OutboxEntry) -> Self {
        Self {
            seq: message.seq,
            kind: message.kind.name(),
            json: message.json.clone(),
        }
    }
}
