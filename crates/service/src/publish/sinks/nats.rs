//! Publishes to `tickrisk.BOOK.TYPE`, so that the stream holds each message once.
//!
//! The broker's own duplicate window is short. So a message is sent only if the subject's last one
//! is older, and on condition that that one is still the last. This holds for any outage and any
//! number of engines.
//!
//! A broker acknowledges a message before it is on its disk. The place of each is therefore kept,
//! and checked later.

use std::time::Duration;

use async_nats::jetstream::context::PublishErrorKind;
use async_nats::jetstream::message::{PublishMessage, StreamMessage};
use async_nats::jetstream::stream::{Config, RetentionPolicy};
use serde_json::Value;
use tickrisk_engine::message::Kind;

use super::key::MessageKey;
use super::marks::Marks;
use super::parcel::{Parcel, SUMMARY};
use super::{SinkContext, twins};
use crate::bus::{self, Broker, BrokerFault, BusError, Cause, StreamClient};
use crate::settings::SinkConfig;
use crate::store::cursors::Receipt;

/// Room for the headers, beside the message's id.
const HEADER_BYTES: usize = 256;
/// How long to wait before another look, when a twin has just published.
const PAUSE_AFTER_A_RACE: Duration = Duration::from_millis(5);

/// One task's connection to the broker, for one book's messages.
pub(super) struct NatsSink {
    broker: Broker,
    name: String,
    /// The types that it takes, but for alerts.
    kinds: Vec<&'static str>,
    context: SinkContext,
    connection: Option<Connection>,
    /// So that two engines that have parted say so once, and not for every message.
    has_told_of_conflict: bool,
}

struct Connection {
    client: StreamClient,
    marks: Marks,
}

fn subject(book: &str, kind: &str) -> String {
    format!("tickrisk.{}.{kind}", bus::token(book))
}

/// Connects to the stream that takes the book's messages, and makes it if there is none.
pub(super) async fn open_stream(broker: &Broker, book: &str) -> Result<StreamClient, BusError> {
    let config = Config {
        name: "TICKRISK".into(),
        subjects: vec!["tickrisk.>".into()],
        ..Config::default()
    };
    broker
        .open(&subject(book, Kind::Close.name()), config)
        .await
}

/// The `seq` of a stored message, if it is of the same book and origin as `key`.
fn own_seq(stored: &StreamMessage, key: &MessageKey) -> Option<u64> {
    bus::message_id(stored)?
        .strip_prefix(&key.prefix())?
        .parse()
        .ok()
}

impl NatsSink {
    pub fn new(broker: Broker, config: &SinkConfig, context: SinkContext) -> Self {
        let kinds = config
            .types
            .iter()
            .copied()
            .filter(|&kind| kind != Kind::Alert)
            .map(Kind::name)
            .chain(config.summary.then_some(SUMMARY))
            .collect();
        Self {
            broker,
            name: config.name.clone(),
            kinds,
            context,
            connection: None,
            has_told_of_conflict: false,
        }
    }

    /// The connection, or a new one. It is put back only after it has worked. Making one makes the
    /// stream, so consumers can attach before any message.
    async fn take_connection(&mut self) -> Result<Connection, BusError> {
        if let Some(connection) = self
            .connection
            .take()
            .filter(|connection| connection.client.is_unbroken())
        {
            return Ok(connection);
        }
        let client = open_stream(&self.broker, &self.context.hub.book).await?;
        Ok(Connection {
            marks: Marks::open(&client).await,
            client,
        })
    }

    /// The first message up to `delivered` that the broker has acknowledged and then lost, as
    /// opposed to let expire.
    pub async fn first_lost(&mut self, delivered: u64) -> Result<Option<u64>, BusError> {
        let connection = self.take_connection().await?;
        let lost = self
            .find_first_lost(&connection.client, delivered)
            .await
            .map_err(|cause| self.broker.blame(cause))?;
        self.connection = Some(connection);
        Ok(lost)
    }

    async fn find_first_lost(
        &self,
        client: &StreamClient,
        delivered: u64,
    ) -> Result<Option<u64>, Cause> {
        let info = client.stream.get_info().await?;
        let receipts = tokio::task::block_in_place(|| self.context.cursors.receipts(&self.name));
        let mut receipts = receipts?;
        receipts.retain(|receipt| {
            receipt.seq <= delivered && receipt.place >= info.state.first_sequence
        });
        // Under another policy a message leaves the stream once it is consumed.
        if receipts.is_empty() || info.config.retention != RetentionPolicy::Limits {
            return Ok(None);
        }
        let mut newest = (0, 0);
        for &kind in &self.kinds {
            let last = client
                .last_on(&subject(&self.context.hub.book, kind))
                .await?;
            let seq_and_place = last.and_then(|last| {
                let seq: u64 = bus::message_id(&last)?.rsplit(':').next()?.parse().ok()?;
                Some((seq, last.sequence))
            });
            newest = newest.max(seq_and_place.unwrap_or_default());
        }
        // A summary has the `seq` of its close, so only its place shows that it alone is lost.
        Ok(receipts
            .iter()
            .find(|receipt| (receipt.seq, receipt.place) > newest)
            .map(|receipt| receipt.seq))
    }

    /// Sees that the stream has the message once, and keeps a receipt. [`Self::first_lost`] must
    /// have been asked on the same connection.
    pub async fn deliver(&mut self, message: &Parcel, key: &MessageKey) -> Result<(), BusError> {
        // A new connection may be to a broker that has lost earlier messages, which this one would
        // hide.
        let connection = self
            .connection
            .take()
            .filter(|connection| connection.client.is_unbroken());
        let connection = connection.ok_or_else(|| self.broker.blame(BrokerFault::Broken))?;
        let place = self
            .publish_once(&connection, message, key)
            .await
            .map_err(|cause| self.broker.blame(cause))?;
        self.connection = Some(connection);
        let Some(place) = place else {
            return Ok(());
        };
        let seq = key.seq;
        let keep = || {
            self.context
                .cursors
                .keep_receipt(&self.name, Receipt { seq, place })
        };
        if let Err(error) = tokio::task::block_in_place(keep) {
            tracing::warn!("{error}; if the broker loses message {seq}, that will go unnoticed");
        }
        Ok(())
    }

    /// Returns a place in the stream that is no earlier than the message's; none if it has been
    /// there and expired.
    async fn publish_once(
        &mut self,
        connection: &Connection,
        message: &Parcel,
        key: &MessageKey,
    ) -> Result<Option<u64>, Cause> {
        let Connection { client, marks } = connection;
        let subject = subject(&key.book, message.kind);
        let fits = message.json.len() + key.text().len() + HEADER_BYTES <= client.largest_payload;
        let payload = if fits {
            message.json.to_string()
        } else {
            pointer_to(message)?
        };
        if self.context.may_have_twins {
            self.refuse_to_rival_an_elder(client, key).await?;
        }
        loop {
            let last = client.last_on(&subject).await?;
            if let Some(last) = &last {
                self.compare(last, key, &payload);
                if own_seq(last, key) >= Some(key.seq) {
                    return Ok(Some(last.sequence));
                }
            } else if marks.has_expired(client, &subject, key).await? {
                return Ok(None);
            }
            let publication = PublishMessage::build()
                .message_id(key.text())
                .expected_last_subject_sequence(last.map_or(0, |last| last.sequence));
            match client
                .publish(&subject, publication.payload(payload.clone().into()))
                .await
            {
                Ok(place) => {
                    marks.set(client, &subject, key, place).await;
                    return Ok(Some(place));
                }
                // Another engine came between the look and the send.
                Err(error) if error.kind() == PublishErrorKind::WrongLastSequence => {
                    tokio::time::sleep(PAUSE_AFTER_A_RACE).await;
                }
                Err(error) => return Err(error.into()),
            }
        }
    }

    /// Fails if the stream has this book from an engine that began earlier, and so knows more.
    async fn refuse_to_rival_an_elder(
        &mut self,
        client: &StreamClient,
        key: &MessageKey,
    ) -> Result<(), Cause> {
        for kind in self.kinds.clone() {
            let last = client.last_on(&subject(&key.book, kind)).await?;
            if let Some(conflict) = last.and_then(|last| twins::elder_in(&last.payload, key)) {
                self.tell_of_conflict(conflict);
                return Err(BrokerFault::ElderEngine.into());
            }
        }
        Ok(())
    }

    /// Tells if a twin has published this same message with other figures.
    fn compare(&mut self, last: &StreamMessage, key: &MessageKey, payload: &str) {
        let is_twins = self.context.may_have_twins && own_seq(last, key).is_some();
        if let Some(conflict) = twins::difference(&last.payload, payload).filter(|_| is_twins) {
            self.tell_of_conflict(conflict);
        }
    }

    fn tell_of_conflict(&mut self, text: String) {
        if !std::mem::replace(&mut self.has_told_of_conflict, true) {
            self.context.hub.alert("twin-conflict", &self.name, text);
        }
    }

    /// Publishes an alert. Each engine has its own, so there is no check for a twin's.
    pub async fn send_alert(&mut self, alert: &Value) -> Result<(), BusError> {
        let connection = self.take_connection().await?;
        let subject = subject(&self.context.hub.book, Kind::Alert.name());
        let publication = PublishMessage::build().payload(alert.to_string().into());
        connection
            .client
            .publish(&subject, publication)
            .await
            .map_err(|cause| self.broker.blame(cause))?;
        self.connection = Some(connection);
        Ok(())
    }
}

/// The message's plain fields, and the route that serves all of it.
fn pointer_to(message: &Parcel) -> Result<String, Cause> {
    let mut fields: serde_json::Map<String, Value> = serde_json::from_str(&message.json)?;
    fields.retain(|name, value| !value.is_array() && name != "measures");
    fields.insert("whole".into(), message.route().into());
    Ok(Value::Object(fields).to_string())
}
