//! A client of `GET /v1/stream` that comes back after a lost connection, and resumes where it was.

use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use serde::Deserialize;
use tickrisk_feeds::venue::{self, Backoff, without_secrets};
use tickrisk_market::wording::printable;
use tokio::time::timeout;
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::handshake::client::Request;
use tokio_tungstenite::tungstenite::http::{StatusCode, header};
use tokio_tungstenite::tungstenite::{self, Message as Frame};

const CONNECT_PATIENCE: Duration = Duration::from_secs(10);
/// The engine pings far more often.
const LONGEST_SILENCE: Duration = Duration::from_secs(60);
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
/// Above that of a `risk` message for the largest book.
const LARGEST_MESSAGE_BYTES: usize = 1 << 30;

/// The failures that another try would not mend.
#[derive(Debug, thiserror::Error)]
pub enum FollowError {
    /// No WebSocket request can be made of the address.
    #[error("that is not an engine's address: {0}")]
    BadAddress(Box<tungstenite::Error>),
    /// The token cannot go in a header.
    #[error("the token has characters that HTTP does not allow")]
    BadToken(#[from] header::InvalidHeaderValue),
    /// The engine has answered with a 4xx.
    #[error("{place} answers {status} {}", printable(body))]
    Refused {
        place: String,
        status: StatusCode,
        body: String,
    },
    /// The very first connection has failed.
    #[error("cannot reach an engine at {place}: {cause}")]
    Unreachable { place: String, cause: String },
}

/// What came of waiting for one frame.
enum Heard {
    Message(String),
    Nothing,
    /// The connection has ended or could not be made, for this reason.
    Lost(String),
}

/// Reads a running engine's messages, each durable one once and in order.
pub struct Follower {
    /// Without its query.
    url: String,
    types: Option<String>,
    /// The `seq` of the last durable message that was read.
    after: Option<u64>,
    token: Option<String>,
    frames: Option<BoxStream<'static, tungstenite::Result<Frame>>>,
    has_connected: bool,
    backoff: Backoff,
}

impl Follower {
    /// Follows the engine at `address`, which may lack its scheme and route. A query in it supplies
    /// `after` and `types` where they are not given.
    pub fn new(
        address: &str,
        after: Option<u64>,
        types: Option<String>,
        token: Option<String>,
    ) -> Self {
        let (address, query) = address.split_once('?').unwrap_or((address, ""));
        let in_query = |key: &str| {
            let mut pairs = query.split('&');
            pairs.find_map(|pair| pair.strip_prefix(key)?.strip_prefix('='))
        };
        Self {
            url: stream_url(address),
            types: types.or_else(|| in_query("types").map(str::to_owned)),
            after: after.or_else(|| in_query("after")?.parse().ok()),
            token,
            frames: None,
            has_connected: false,
            backoff: Backoff::new(FIRST_PAUSE, LONGEST_PAUSE),
        }
    }

    /// Waits for the next message, through any outage after the first connection, and returns its
    /// JSON.
    pub async fn next(&mut self) -> Result<String, FollowError> {
        #[derive(Deserialize)]
        struct Numbered {
            seq: u64,
        }
        loop {
            match self.listen().await? {
                Heard::Message(json) => {
                    if let Ok(Numbered { seq }) = serde_json::from_str(&json) {
                        self.after = Some(seq);
                    }
                    return Ok(json);
                }
                Heard::Nothing => {}
                Heard::Lost(cause) => {
                    self.frames = None;
                    let place = without_secrets(&self.url);
                    if !self.has_connected {
                        return Err(FollowError::Unreachable { place, cause });
                    }
                    tracing::warn!("lost {place}: {cause}; trying again");
                    tokio::time::sleep(self.backoff.next_delay()).await;
                }
            }
        }
    }

    async fn listen(&mut self) -> Result<Heard, FollowError> {
        let Some(frames) = &mut self.frames else {
            return self.connect().await;
        };
        let frame = timeout(LONGEST_SILENCE, frames.next()).await;
        // A handshake alone proves little, since a proxy may accept and then hang up.
        if matches!(frame, Ok(Some(Ok(Frame::Text(_) | Frame::Ping(_))))) {
            self.backoff.reset();
        }
        Ok(match frame {
            Ok(Some(Ok(Frame::Text(json)))) => Heard::Message(json.to_string()),
            Ok(Some(Ok(_))) => Heard::Nothing,
            Ok(Some(Err(error))) => Heard::Lost(error.to_string()),
            Ok(None) => Heard::Lost("the engine closed the connection".into()),
            Err(_) => Heard::Lost("the engine fell silent".into()),
        })
    }

    async fn connect(&mut self) -> Result<Heard, FollowError> {
        let connecting = venue::connect(self.request()?, LARGEST_MESSAGE_BYTES);
        match timeout(CONNECT_PATIENCE, connecting).await {
            Ok(Ok(socket)) => {
                self.frames = Some(socket.boxed());
                self.has_connected = true;
                Ok(Heard::Nothing)
            }
            Ok(Err(tungstenite::Error::Http(answer))) if answer.status().is_client_error() => {
                let body = answer.body().as_deref().unwrap_or_default();
                Err(FollowError::Refused {
                    place: without_secrets(&self.url),
                    status: answer.status(),
                    body: String::from_utf8_lossy(body).into_owned(),
                })
            }
            Ok(Err(error)) => Ok(Heard::Lost(error.to_string())),
            Err(_) => Ok(Heard::Lost("no answer".into())),
        }
    }

    fn request(&self) -> Result<Request, FollowError> {
        let mut query = Vec::new();
        if let Some(seq) = self.after {
            query.push(format!("after={seq}"));
        }
        if let Some(types) = &self.types {
            query.push(format!("types={types}"));
        }
        let url = format!("{}?{}", self.url, query.join("&"));
        let mut request = url
            .into_client_request()
            .map_err(|error| FollowError::BadAddress(error.into()))?;
        if let Some(token) = &self.token {
            let value = format!("Bearer {token}").parse()?;
            request.headers_mut().insert(header::AUTHORIZATION, value);
        }
        Ok(request)
    }
}

fn stream_url(address: &str) -> String {
    let (scheme, rest) = address.split_once("://").unwrap_or(("ws", address));
    let base = rest.trim_end_matches('/').trim_end_matches("/v1/stream");
    format!("{}://{base}/v1/stream", scheme.replacen("http", "ws", 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_good_connection_makes_the_next_pause_short_again() {
        for (frame, is_good) in [
            (Frame::text("{}"), true),
            (Frame::Ping(Default::default()), true),
            (Frame::Close(None), false),
        ] {
            let mut follower = Follower::new("127.0.0.1:0", None, None, None);
            for _ in 0..10 {
                follower.backoff.next_delay();
            }
            follower.frames = Some(futures_util::stream::iter([Ok(frame)]).boxed());
            follower.listen().await.unwrap();
            assert_eq!(follower.backoff.next_delay() <= FIRST_PAUSE, is_good);
        }
    }
}
