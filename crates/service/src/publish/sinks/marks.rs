//! Remembers the last message of each subject after the stream has let it expire, so that no engine sends it again.
//!
//! The marks have a small stream of their own. Where the broker's account may not make one, there are none.

use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::stream::{Config, LastRawMessageErrorKind, Stream};
use serde::{Deserialize, Serialize};

use super::Key;
use crate::bus::Link;

const PREFIX: &str = "tickrisk-marks";

#[derive(Serialize, Deserialize)]
struct Mark {
    origin: String,
    seq: u64,
    /// Where the message was in its stream.
    place: u64,
}

pub(super) struct Marks(Option<Stream>);

impl Marks {
    pub async fn open(link: &Link) -> Self {
        let messages = &link.stream.cached_info().config;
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
        let stream = link.context.get_or_create_stream(config).await;
        let warn = |error: &_| {
            tracing::warn!(
                "cannot keep TICKRISK_MARKS ({error}); a late twin may publish expired messages"
            )
        };
        Self(stream.inspect_err(warn).ok())
    }

    pub async fn set(&self, link: &Link, subject: &str, key: &Key, place: u64) {
        let mark = Mark {
            origin: key.origin.clone(),
            seq: key.seq,
            place,
        };
        if let (Some(_), Ok(json)) = (&self.0, serde_json::to_vec(&mark)) {
            // A mark that is not stored costs at most one repeat, long after.
            let _ = link
                .publish(
                    &format!("{PREFIX}.{subject}"),
                    PublishMessage::build().payload(json.into()),
                )
                .await;
        }
    }

    /// Whether this message or a later one has been on the subject, and has left the stream by its limits.
    pub async fn has_expired(&self, link: &Link, subject: &str, key: &Key) -> Result<bool, String> {
        let Some(marks) = &self.0 else {
            return Ok(false);
        };
        let mark = match marks
            .get_last_raw_message_by_subject(&format!("{PREFIX}.{subject}"))
            .await
        {
            Ok(stored) => serde_json::from_slice::<Mark>(&stored.payload).ok(),
            Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => None,
            Err(error) => return Err(error.to_string()),
        };
        let Some(mark) = mark.filter(|mark| mark.origin == key.origin && mark.seq >= key.seq)
        else {
            return Ok(false);
        };
        let info = link
            .stream
            .get_info()
            .await
            .map_err(|error| error.to_string())?;
        Ok(mark.place < info.state.first_sequence)
    }
}
