//! Publishes to `tickrisk.BOOK.TYPE`, so that the stream holds each message once.
//!
//! The broker's own duplicate window is short. So a message is sent only if the subject's last one is
//! older, and on condition that that one is still the last. This holds for any outage and any number of engines.

use async_nats::jetstream::context::PublishErrorKind;
use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::stream::Config;

use super::Key;
use crate::bus::{self, Broker, Link};
use crate::config::SinkConfig;
use crate::store::outbox::Stored;

/// Room for the headers.
const HEADER_BYTES: usize = 1024;

pub(super) struct NatsSink {
    broker: Broker,
    link: Option<Link>,
}

fn subject(book: &str, kind: &str) -> String {
    format!("tickrisk.{}.{kind}", bus::token(book))
}

pub(super) async fn open(broker: &Broker, book: &str) -> Result<Link, String> {
    broker
        .open(
            &subject(book, "close"),
            Config { name: "TICKRISK".into(), subjects: vec!["tickrisk.>".into()], ..Config::default() },
        )
        .await
}

impl NatsSink {
    pub fn new(config: &SinkConfig) -> Self {
        Self { broker: Broker { url: config.url.clone() }, link: None }
    }

    /// Makes the stream, so that consumers can attach before the first message.
    pub async fn prepare(&mut self, book: &str) {
        self.link = open(&self.broker, book).await.inspect_err(|cause| tracing::warn!("{cause}")).ok();
    }

    pub async fn deliver(&mut self, message: &Stored, key: &Key) -> Result<(), String> {
        // A link that has been idle may have died long ago, which is no failure yet.
        if let Some(link) = self.link.take()
            && publish_once(&link, message, key).await.is_ok()
        {
            self.link = Some(link);
            return Ok(());
        }
        let link = open(&self.broker, &key.book).await?;
        publish_once(&link, message, key).await.map_err(|cause| self.broker.blame(cause))?;
        self.link = Some(link);
        Ok(())
    }
}

async fn publish_once(link: &Link, message: &Stored, key: &Key) -> Result<(), String> {
    let subject = subject(&key.book, message.kind.name());
    let payload = if message.json.len() + HEADER_BYTES > link.largest_payload {
        pointer_to(message)?
    } else {
        message.json.to_string()
    };
    loop {
        let last = link.last_on(&subject).await?;
        let last_seq =
            last.as_ref().and_then(|last| bus::message_id(last)?.strip_prefix(&key.prefix())?.parse::<u64>().ok());
        if last_seq >= Some(key.seq) {
            return Ok(());
        }
        let publication = PublishMessage::build()
            .message_id(key.text())
            .expected_last_subject_sequence(last.map_or(0, |last| last.sequence));
        match link.publish(&subject, publication.payload(payload.clone().into())).await {
            // Another engine came between the look and the send.
            Err(error) if error.kind() == PublishErrorKind::WrongLastSequence => {
                tokio::time::sleep(std::time::Duration::from_millis(5)).await
            }
            outcome => return outcome.map_err(|error| error.to_string()),
        }
    }
}

/// The message's plain fields, and the route that serves all of it.
fn pointer_to(message: &Stored) -> Result<String, String> {
    let mut fields: serde_json::Map<String, serde_json::Value> =
        serde_json::from_str(&message.json).map_err(|error| error.to_string())?;
    fields.retain(|_, value| !value.is_array());
    fields.insert("whole".into(), format!("/v1/messages?after={}&limit=1", message.seq - 1).into());
    Ok(serde_json::Value::Object(fields).to_string())
}
