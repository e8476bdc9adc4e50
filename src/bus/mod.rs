//! NATS JetStream: the connection, and the stream that carries a relay's ticks to engines.
//!
//! Only settings that nats-server 2.9 knows are used.

pub mod packet;
pub mod reader;
pub mod writer;

use std::time::Duration;

use async_nats::jetstream::context::GetStreamByNameErrorKind;
use async_nats::jetstream::message::StreamMessage;
use async_nats::jetstream::stream::{Config, LastRawMessageErrorKind, Stream};
use async_nats::{ConnectOptions, ServerAddr, jetstream};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use tickrisk_feeds::venue::{Backoff, without_secrets};

pub const DEFAULT_TICK_STREAM: &str = "default";
const TICK_RETENTION: Duration = Duration::from_secs(7 * 86_400);
const PATIENCE: Duration = Duration::from_secs(5);

/// Where a broker is. The URL may hold a user and password, or a token.
#[derive(Clone)]
pub struct Broker {
    pub url: String,
}

/// One relay's stream on a broker.
#[derive(Clone)]
pub struct TickStream {
    pub broker: Broker,
    pub name: String,
}

/// Any text as one token of a subject or a header, with no dot, wildcard, space or line break.
pub fn token(text: &str) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');
    utf8_percent_encode(text, ESCAPED).to_string()
}

pub fn backoff() -> Backoff {
    Backoff::new(Duration::from_millis(100), Duration::from_secs(3))
}

/// A connection, and the stream that holds the subjects in question.
pub struct Link {
    pub context: jetstream::Context,
    pub stream: Stream,
    pub largest_payload: usize,
}

impl Broker {
    /// Uses whichever stream takes `subject`, and makes `otherwise` if none does.
    pub async fn open(&self, subject: &str, otherwise: Config) -> Result<Link, String> {
        let link = tokio::time::timeout(3 * PATIENCE, self.try_open(subject, otherwise)).await;
        link.unwrap_or_else(|_| Err("no answer".into())).map_err(|cause| self.blame(cause))
    }

    pub fn blame(&self, cause: impl std::fmt::Display) -> String {
        format!("{}: {cause}", without_secrets(&self.url))
    }

    async fn try_open(&self, subject: &str, otherwise: Config) -> Result<Link, async_nats::Error> {
        let address: ServerAddr = self.url.parse().map_err(|_| "that is not a NATS URL")?;
        let plain = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let options = match (address.username(), address.password()) {
            (Some(user), Some(password)) => ConnectOptions::with_user_and_password(plain(user), plain(password)),
            (Some(token), None) => ConnectOptions::with_token(plain(token)),
            _ => ConnectOptions::new(),
        };
        // Callers connect anew after a failure, since they must then check what the broker has.
        let options = options
            .name("tickrisk")
            .tls_client_config(tickrisk_feeds::tls::client_config())
            .max_reconnects(1)
            .connection_timeout(PATIENCE);
        let options = if address.tls_required() { options } else { options.tls_optional() };
        let client = options.connect(address.clone()).await?;
        let largest_payload = client.server_info().max_payload;
        let context = jetstream::new(client);
        let stream = match context.stream_by_subject(subject).await {
            Ok(name) => context.get_stream(name).await?,
            Err(error) if error.kind() == GetStreamByNameErrorKind::NotFound => {
                context.get_or_create_stream(otherwise).await?
            }
            Err(error) => {
                return Err(format!("JetStream does not answer ({error}); was nats-server started with -js?").into());
            }
        };
        Ok(Link { context, stream, largest_payload })
    }
}

impl Link {
    pub async fn last_on(&self, subject: &str) -> Result<Option<StreamMessage>, String> {
        match self.stream.get_last_raw_message_by_subject(subject).await {
            Ok(message) => Ok(Some(message)),
            Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => Ok(None),
            Err(error) => Err(error.to_string()),
        }
    }

    /// Returns once the broker has stored the message.
    pub async fn publish(
        &self,
        subject: &str,
        message: jetstream::message::PublishMessage,
    ) -> Result<(), jetstream::context::PublishError> {
        self.context.send_publish(subject.to_owned(), message).await?.await.map(drop)
    }
}

pub fn message_id(message: &StreamMessage) -> Option<&str> {
    message.headers.get(async_nats::header::NATS_MESSAGE_ID).map(|id| id.as_str())
}

impl TickStream {
    fn subject(&self, last_token: &str) -> String {
        format!("tickrisk-ticks.{}.{last_token}", token(&self.name))
    }

    pub async fn open(&self) -> Result<Link, String> {
        let name = format!("TICKRISK_TICKS_{}", token(&self.name));
        let config = Config { name, subjects: vec![self.subject("*")], max_age: TICK_RETENTION, ..Config::default() };
        self.broker.open(&self.subject("relay"), config).await
    }
}
