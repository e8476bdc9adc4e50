//! How a delivery fails.

use std::time::Duration;

use reqwest::StatusCode;

use crate::bus::BusError;
use crate::publish::hub::ReadError;

/// Why a sink could not deliver. It tries again after any of these.
#[derive(Debug, thiserror::Error)]
pub enum SinkError {
    /// The next messages cannot be read.
    #[error(transparent)]
    Outbox(#[from] ReadError),
    /// A stored message lacks what identifies it.
    #[error("message {seq} in the outbox is damaged: {cause}")]
    DamagedMessage { seq: u64, cause: serde_json::Error },
    /// The broker is away, or will not take the message.
    #[error(transparent)]
    Broker(#[from] BusError),
    /// No HTTP client could be made.
    #[error("{0}")]
    NoClient(String),
    /// The webhook's receiver gave no answer.
    #[error("{receiver}: {cause}")]
    Unreachable { receiver: String, cause: String },
    /// The webhook's receiver answered with something other than a 2xx.
    #[error("{receiver}: the answer is {status}")]
    Rejected {
        receiver: String,
        status: StatusCode,
        retry_after: Option<Duration>,
    },
}

impl SinkError {
    /// How long the receiver has asked to be left alone, which is mostly no time at all.
    pub(super) fn requested_pause(&self) -> Duration {
        match self {
            Self::Rejected { retry_after, .. } => retry_after.unwrap_or_default(),
            _ => Duration::ZERO,
        }
    }
}
