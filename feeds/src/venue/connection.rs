//! The one loop that connects, subscribes, reads, and comes back after a loss.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::Sender;
use futures_util::{FutureExt, SinkExt, StreamExt};
use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::tungstenite::{self, Message};
use tokio_tungstenite::{Connector, MaybeTlsStream, WebSocketStream};

use super::{Backoff, Decoded, FeedCount, FeedCounters, FrameError, Protocol};
use crate::Timestamp;
use crate::channel::{self, BatchPool, FeedEvent, Stopped};
use crate::text::quoted;

pub const LARGEST_FRAME_BYTES: usize = 16 << 20;
const BATCH_TICKS: usize = 4096;
const BATCH_FRAMES: usize = 1024;
/// A connection that lasted this long was healthy, and the backoff starts over.
const HEALTHY_AFTER: Duration = Duration::from_secs(30);
const NOTICE_EVERY: Duration = Duration::from_secs(60);

type Socket = WebSocketStream<MaybeTlsStream<TcpStream>>;

#[derive(Clone, Copy, Debug)]
pub struct Timeouts {
    /// For the handshake, and again for the answer to the subscription.
    pub connect: Duration,
    pub ping_every: Duration,
    /// Without a frame of any kind. A quiet market still answers pings.
    pub silence: Duration,
}

impl Default for Timeouts {
    fn default() -> Self {
        Self { connect: Duration::from_secs(10), ping_every: Duration::from_secs(10), silence: Duration::from_secs(30) }
    }
}

/// Opens a WebSocket, over TLS if the URL says `wss`.
pub async fn connect(request: impl IntoClientRequest + Unpin) -> Result<Socket, tungstenite::Error> {
    let limit = Some(LARGEST_FRAME_BYTES);
    let config = WebSocketConfig::default().max_message_size(limit).max_frame_size(limit).read_buffer_size(16 << 10);
    let request = request.into_client_request()?;
    let tls =
        (request.uri().scheme_str() == Some("wss")).then(|| Connector::Rustls(crate::tls::client_config().into()));
    Ok(tokio_tungstenite::connect_async_tls_with_config(request, Some(config), true, tls).await?.0)
}

/// A URL's scheme and host. Its user, path and query may hold a secret.
pub fn without_secrets(url: &str) -> String {
    let (scheme, rest) = url.split_once("://").unwrap_or(("", url));
    let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
    format!("{scheme}://{}", authority.rsplit('@').next().unwrap_or_default())
}

/// Why a connection ended.
enum End {
    Lost(String),
    Fatal(String),
    Stopped,
}

impl From<Stopped> for End {
    fn from(_: Stopped) -> Self {
        Self::Stopped
    }
}

impl From<tungstenite::Error> for End {
    fn from(error: tungstenite::Error) -> Self {
        let tungstenite::Error::Http(response) = &error else { return Self::Lost(error.to_string()) };
        let status = response.status();
        match status.as_u16() {
            401 | 403 => {
                Self::Fatal(format!("the venue answers {status}; check the key, and that this address is allowed"))
            }
            451 => Self::Fatal(format!(
                "the venue answers {status}: it does not serve this region; use another venue or `url`"
            )),
            _ => Self::Lost(format!("the venue answers {status}")),
        }
    }
}

/// A venue's connection, and the queue that its events go to.
pub struct Feed<T> {
    pub url: String,
    pub protocol: Box<dyn Protocol>,
    pub timeouts: Timeouts,
    pub counters: Arc<FeedCounters>,
    pub queue: Sender<T>,
    /// Wraps an event as the queue's item.
    pub label: Box<dyn Fn(FeedEvent) -> T + Send + Sync>,
}

/// The state of one connection.
struct Link {
    socket: Socket,
    decoded: Decoded,
    opened: Instant,
    last_frame: Instant,
    announced: bool,
    last_notice: Option<Instant>,
}

impl<T: Send> Feed<T> {
    /// Runs until the venue refuses for good or the queue's receiver is gone.
    pub async fn run(mut self) {
        let mut backoff = Backoff::new(Duration::from_millis(250), Duration::from_secs(30));
        let pool = BatchPool::default();
        loop {
            let started = Instant::now();
            let Err(end) = self.converse(&pool).await;
            let place = without_secrets(&self.url);
            match end {
                End::Stopped => return,
                End::Fatal(cause) => {
                    return self.emit(FeedEvent::Failed(format!("{place}: {cause}"))).await.unwrap_or(());
                }
                End::Lost(cause) if self.emit(FeedEvent::Lost(format!("{place}: {cause}"))).await.is_err() => return,
                End::Lost(_) => {}
            }
            if started.elapsed() >= HEALTHY_AFTER {
                backoff.reset();
            }
            tokio::time::sleep(backoff.next_delay()).await;
            self.counters.add(FeedCount::Reconnects, 1);
        }
    }

    async fn emit(&mut self, event: FeedEvent) -> Result<(), Stopped> {
        channel::send(&self.queue, (self.label)(event)).await
    }

    async fn converse(&mut self, pool: &BatchPool) -> Result<std::convert::Infallible, End> {
        let connecting = tokio::time::timeout(self.timeouts.connect, connect(self.url.as_str()));
        let socket = connecting.await.map_err(|_| End::Lost("no answer to the handshake".into()))??;
        let decoded = Decoded { counters: self.counters.clone(), ..Decoded::default() };
        let opened = Instant::now();
        let mut link = Link { socket, decoded, opened, last_frame: opened, announced: false, last_notice: None };
        self.protocol.open(&mut link.decoded);
        let mut pings = tokio::time::interval_at((opened + self.timeouts.ping_every).into(), self.timeouts.ping_every);
        pings.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        loop {
            for reply in link.decoded.replies.drain(..) {
                link.socket.send(Message::text(reply)).await?;
            }
            self.announce(&mut link).await?;
            tokio::select! {
                first = link.socket.next() => self.read_batch(&mut link, first, pool).await?,
                _ = pings.tick() => self.check_pulse(&mut link).await?,
            }
        }
    }

    async fn announce(&mut self, link: &mut Link) -> Result<(), Stopped> {
        if !link.announced && (link.decoded.subscribed || !link.decoded.ticks.is_empty()) {
            link.announced = true;
            self.emit(FeedEvent::Connected).await?;
        }
        Ok(())
    }

    async fn check_pulse(&mut self, link: &mut Link) -> Result<(), End> {
        if link.last_frame.elapsed() >= self.timeouts.silence {
            return Err(End::Lost(format!("no frame, not even a pong, for {:?}", self.timeouts.silence)));
        }
        if !link.announced && link.opened.elapsed() >= self.timeouts.connect {
            return Err(End::Lost("no answer to the subscription".into()));
        }
        Ok(link.socket.send(Message::Ping(Default::default())).await?)
    }

    /// Decodes the frames that are already here, never waiting for more, and sends their ticks on together.
    async fn read_batch(
        &mut self,
        link: &mut Link,
        first: Option<tungstenite::Result<Message>>,
        pool: &BatchPool,
    ) -> Result<(), End> {
        let (received, stamp) = (Instant::now(), Timestamp::now());
        let mut result = self.take_frame(link, first, stamp).await;
        for _ in 1..BATCH_FRAMES {
            if result.is_err() || link.decoded.ticks.len() >= BATCH_TICKS || !link.decoded.replies.is_empty() {
                break;
            }
            let Some(next) = link.socket.next().now_or_never() else { break };
            result = self.take_frame(link, next, stamp).await;
        }
        if !link.decoded.ticks.is_empty() {
            self.announce(link).await?;
            self.emit(FeedEvent::Ticks(pool.seal(&mut link.decoded.ticks, received))).await?;
        }
        // After the send, so that time spent behind a full queue is not taken for the venue's silence.
        link.last_frame = Instant::now();
        result
    }

    async fn take_frame(
        &mut self,
        link: &mut Link,
        frame: Option<tungstenite::Result<Message>>,
        stamp: Timestamp,
    ) -> Result<(), End> {
        let frame = frame.ok_or_else(|| End::Lost("the connection ended".into()))??;
        let text = match &frame {
            Message::Text(_) | Message::Binary(_) => frame.to_text().unwrap_or("(binary data)"),
            Message::Close(Some(close)) => {
                return Err(End::Lost(format!(
                    "closed by the venue with code {} {}",
                    close.code,
                    quoted(&close.reason)
                )));
            }
            Message::Close(None) => return Err(End::Lost("closed by the venue".into())),
            _ => return Ok(()),
        };
        self.counters.add(FeedCount::Frames, 1);
        match self.protocol.decode(text, stamp, &mut link.decoded) {
            Ok(()) => Ok(()),
            Err(FrameError::Reconnect(cause)) => Err(End::Lost(cause)),
            Err(FrameError::Fatal(cause)) => Err(End::Fatal(cause)),
            Err(FrameError::Malformed(cause)) => {
                self.counters.add(FeedCount::Malformed, 1);
                if link.last_notice.is_none_or(|last| last.elapsed() >= NOTICE_EVERY) {
                    link.last_notice = Some(Instant::now());
                    self.emit(FeedEvent::Notice(format!("skipped the frame {}: {cause}", quoted(text)))).await?;
                }
                Ok(())
            }
        }
    }
}
