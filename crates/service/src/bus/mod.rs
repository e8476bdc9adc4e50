//! NATS JetStream: the connection, and the stream that carries a relay's ticks to engines.
//!
//! Only settings that nats-server 2.9 knows are used.

mod broker;
mod error;
pub(crate) mod packet;
pub(crate) mod reader;
pub(crate) mod writer;

use std::sync::atomic::Ordering;
use std::time::Duration;

use async_nats::connection::State;
use async_nats::jetstream;
use async_nats::jetstream::context::GetStreamByNameErrorKind;
use async_nats::jetstream::message::StreamMessage;
use async_nats::jetstream::stream::{Config, LastRawMessageErrorKind, Stream};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use tickrisk_feeds::venue::Backoff;

pub use self::broker::Broker;
pub use self::error::BusError;
pub(crate) use self::error::{BrokerFault, Cause};

/// The name of a relay's stream, unless the configuration gives another.
pub const DEFAULT_TICK_STREAM: &str = "default";
const TICK_RETENTION: Duration = Duration::from_secs(7 * 86_400);
/// How long an answer of JetStream's may take. A cluster that is choosing a leader gives none, and
/// is asked again.
const PATIENCE: Duration = Duration::from_secs(3);

/// One relay's stream on a broker.
#[derive(Clone)]
pub struct TickStream {
    pub broker: Broker,
    pub name: String,
}

/// Any text as one token of a subject or a header, with no dot, wildcard, space or line break.
pub(crate) fn token(text: &str) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');
    utf8_percent_encode(text, ESCAPED).to_string()
}

/// The waits between tries at a broker that is away.
fn backoff() -> Backoff {
    Backoff::new(Duration::from_millis(100), Duration::from_secs(3))
}

/// A connection, and the stream that holds the subjects in question.
pub(crate) struct StreamClient {
    pub context: jetstream::Context,
    pub stream: Stream,
    /// In bytes: the lower of the server's limit and the stream's.
    pub largest_payload: usize,
}

impl Broker {
    /// Uses whichever stream takes `subject`, and makes `otherwise` if none does.
    pub(crate) async fn open(
        &self,
        subject: &str,
        otherwise: Config,
    ) -> Result<StreamClient, BusError> {
        let opened = self.try_open(subject, otherwise).await;
        opened.map_err(|cause| self.blame(cause))
    }

    async fn try_open(&self, subject: &str, otherwise: Config) -> Result<StreamClient, Cause> {
        let client = self.connect().await?;
        let servers_limit = client.server_info().max_payload;
        let mut context = jetstream::new(client);
        context.set_timeout(PATIENCE);
        let stream = match context.stream_by_subject(subject).await {
            Ok(name) => context.get_stream(name).await?,
            Err(error) if error.kind() == GetStreamByNameErrorKind::NotFound => {
                let config = Config {
                    num_replicas: self.replicas,
                    ..otherwise
                };
                context.get_or_create_stream(config).await?
            }
            Err(error) => return Err(BrokerFault::NoJetStream(error.into()).into()),
        };
        let largest_payload = match usize::try_from(stream.cached_info().config.max_message_size) {
            Ok(streams_limit @ 1..) => streams_limit.min(servers_limit),
            _ => servers_limit,
        };
        Ok(StreamClient {
            context,
            stream,
            largest_payload,
        })
    }
}

impl StreamClient {
    /// Whether it is still the connection that was made. After any break, the broker may have less
    /// than it had.
    pub fn is_unbroken(&self) -> bool {
        let client = self.context.client();
        client.connection_state() == State::Connected
            && client.statistics().connects.load(Ordering::Relaxed) <= 1
    }

    /// The newest message that the stream has on a subject.
    pub async fn last_on(&self, subject: &str) -> Result<Option<StreamMessage>, Cause> {
        match self.stream.get_last_raw_message_by_subject(subject).await {
            Ok(message) => Ok(Some(message)),
            Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => Ok(None),
            Err(error) => Err(error.into()),
        }
    }

    /// Returns once the broker has stored the message, with its place in the stream.
    pub async fn publish(
        &self,
        subject: &str,
        message: jetstream::message::PublishMessage,
    ) -> Result<u64, jetstream::context::PublishError> {
        self.context
            .send_publish(subject.to_owned(), message)
            .await?
            .await
            .map(|acknowledgement| acknowledgement.sequence)
    }
}

/// The id that the message's publisher gave it, by which the broker drops repeats.
pub(crate) fn message_id(message: &StreamMessage) -> Option<&str> {
    message
        .headers
        .get(async_nats::header::NATS_MESSAGE_ID)
        .map(|id| id.as_str())
}

impl TickStream {
    fn subject(&self, last_token: &str) -> String {
        format!("tickrisk-ticks.{}.{last_token}", token(&self.name))
    }

    /// Connects, and makes the stream if the broker has none for the relay's subjects.
    pub(crate) async fn open(&self) -> Result<StreamClient, BusError> {
        let name = format!("TICKRISK_TICKS_{}", token(&self.name));
        let config = Config {
            name,
            subjects: vec![self.subject("*")],
            max_age: TICK_RETENTION,
            ..Config::default()
        };
        self.broker.open(&self.subject("relay"), config).await
    }
}
