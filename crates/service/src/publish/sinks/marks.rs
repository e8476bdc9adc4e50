//! Remembers the last message of each subject after the stream has let it expire, so that no engine
//! sends it again.
//!
//! The marks have a small stream of their own. Where the broker's account may not make one, there
//! are none.

use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::stream::{Config, LastRawMessageErrorKind, Stream};
use serde::{Deserialize, Serialize};

use super::key::MessageKey;
use crate::bus::{Cause, StreamClient};

const PREFIX: &str = "tickrisk-marks";

/// The last message that was published on a subject.
#[derive(Serialize, Deserialize)]
struct Mark {
    origin: String,
    seq: u64,
    /// Where the message was in its stream.
    place: u64,
}

/// The marks' stream; none where messages never expire, or it cannot be made.
pub(super) struct Marks(Option<Stream>);

impl Marks {
    /// Opens or makes the marks' stream, if the messages' own can let any expire.
    pub async fn open(client: &StreamClient) -> Self {
        let messages = &client.stream.cached_info().config;
        let may_expire =
            !messages.max_age.is_zero() || messages.max_messages > 0 || messages.max_bytes > 0;
        if !may_expire {
            return Self(None);
        }
        let config = Config {
            name: "TICKRISK_MARKS".into(),
            subjects: vec![format!("{PREFIX}.>")],
            max_messages_per_subject: 1,
            num_replicas: messages.num_replicas,
            ..Config::default()
        };
        let stream = client.context.get_or_create_stream(config).await;
        if let Err(error) = &stream {
            tracing::warn!(
                "cannot keep TICKRISK_MARKS ({error}); a late twin may publish expired messages"
            );
        }
        Self(stream.ok())
    }

    /// Notes that the message with this key is at `place` in the messages' stream.
    pub async fn set(&self, client: &StreamClient, subject: &str, key: &MessageKey, place: u64) {
        let mark = Mark {
            origin: key.origin.clone(),
            seq: key.seq,
            place,
        };
        if let (Some(_), Ok(json)) = (&self.0, serde_json::to_vec(&mark)) {
            // A mark that is not stored costs at most one repeat, long after.
            let _ = client
                .publish(
                    &format!("{PREFIX}.{subject}"),
                    PublishMessage::build().payload(json.into()),
                )
                .await;
        }
    }

    /// Whether this message or a later one has been on the subject, and has left the stream by its
    /// limits.
    pub async fn has_expired(
        &self,
        client: &StreamClient,
        subject: &str,
        key: &MessageKey,
    ) -> Result<bool, Cause> {
        let Some(marks) = &self.0 else {
            return Ok(false);
        };
        let mark = match marks
            .get_last_raw_message_by_subject(&format!("{PREFIX}.{subject}"))
            .await
        {
            Ok(stored) => serde_json::from_slice::<Mark>(&stored.payload).ok(),
            Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => None,
            Err(error) => return Err(error.into()),
        };
        let Some(mark) = mark.filter(|mark| mark.origin == key.origin && mark.seq >= key.seq)
        else {
            return Ok(false);
        };
        let info = client.stream.get_info().await?;
        Ok(mark.place < info.state.first_sequence)
    }
}
