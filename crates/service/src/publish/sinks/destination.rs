//! The two kinds of receiver, behind one way to send.

use std::time::Duration;

use serde_json::Value;
use tickrisk_feeds::venue::Backoff;

use super::SinkContext;
use super::error::SinkError;
use super::key::MessageKey;
use super::nats::NatsSink;
use super::parcel::Parcel;
use super::webhook::Webhook;
use crate::bus;
use crate::settings::{SinkConfig, SinkTarget};

/// Where one task sends to. It connects when it is first used.
pub(super) enum Destination {
    Nats(Box<NatsSink>),
    Webhook(Box<Webhook>),
}

impl Destination {
    pub fn new(config: &SinkConfig, context: &SinkContext) -> Result<Self, SinkError> {
        Ok(match &config.target {
            SinkTarget::Nats(broker) => Self::Nats(Box::new(NatsSink::new(
                broker.clone(),
                config,
                context.clone(),
            ))),
            SinkTarget::Webhook(url) => Self::Webhook(Box::new(Webhook::new(url, config)?)),
        })
    }

    /// The waits between tries at a durable message.
    pub fn backoff(&self) -> Backoff {
        let longest = match self {
            Self::Nats(_) => Duration::from_secs(3),
            Self::Webhook(_) => Duration::from_secs(30),
        };
        Backoff::new(Duration::from_millis(200), longest)
    }

    /// Returns once the receiver has the durable message.
    pub async fn deliver(&mut self, message: &Parcel) -> Result<(), SinkError> {
        let key = MessageKey::of(message)?;
        match self {
            Self::Nats(nats) => Ok(nats.deliver(message, &key).await?),
            Self::Webhook(webhook) => webhook.post(&key.book, &message.json, &key.text()).await,
        }
    }

    /// Returns once the receiver has the alert, which has no `seq` and so is known by its time.
    pub async fn send_alert(&mut self, book: &str, alert: &Value) -> Result<(), SinkError> {
        match self {
            Self::Nats(nats) => Ok(nats.send_alert(alert).await?),
            Self::Webhook(webhook) => {
                let time = alert["time"].as_str().unwrap_or_default();
                let key = format!("{}:alert:{time}", bus::token(book));
                webhook.post(book, &alert.to_string(), &key).await
            }
        }
    }
}
