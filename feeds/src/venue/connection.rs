//! The one loop that connects, subscribes, reads, and comes back after a loss.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::Sender;
use futures_util::{FutureExt, SinkExt, StreamExt};
use tokio_tungstenite::tungstenite::{self, Message};

use super::socket::{LARGEST_FRAME_BYTES, Socket, connect, without_secrets};
use super::{Backoff, Decoded, FeedCount, FeedCounters, FrameError, Protocol};
use crate::channel::{self, BatchPool, FeedEvent, Stopped};
use crate::text::quoted;
use crate::{NANOS_PER_SECOND, SymbolId, Timestamp};

const BATCH_TICKS: usize = 4096;
const BATCH_FRAMES: usize = 1024;
/// A connection that lasted this long was healthy, and the backoff starts over.
const HEALTHY_AFTER: Duration = Duration::from_secs(30);
/// A firewall's refusal may pass. It is final only if so many come before the first connection.
const MOST_FIRST_DENIALS: usize = 3;
const NOTICE_EVERY: Duration = Duration::from_secs(60);

/// Binance allows five messages a second, pings and pongs included, and no other venue allows fewer.
const SEND_EVERY: Duration = Duration::from_millis(350);
/// How long a connection that is being replaced is still read, so that the two overlap.
const OVERLAP: Duration = Duration::from_millis(300);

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
        Self {
            connect: Duration::from_secs(10),
            ping_every: Duration::from_secs(10),
            silence: Duration::from_secs(30),
        }
    }
}

/// Why a connection ended.
enum End {
    Lost(String),
    /// The handshake was forbidden.
    Denied(String),
    Fatal(String),
    Renew,
    Stopped,
}

impl From<Stopped> for End {
    fn from(_: Stopped) -> Self {
        Self::Stopped
    }
}

impl From<tungstenite::Error> for End {
    fn from(error: tungstenite::Error) -> Self {
        let is_untrusted = |error: &std::io::Error| {
            matches!(
                error.get_ref().and_then(|cause| cause.downcast_ref()),
                Some(rustls::Error::InvalidCertificate(_))
            )
        };
        if matches!(&error, tungstenite::Error::Io(error) if is_untrusted(error)) {
            return Self::Lost(format!(
                "{error}; SSL_CERT_FILE can name a private authority's certificate"
            ));
        }
        let tungstenite::Error::Http(response) = &error else {
            return Self::Lost(error.to_string());
        };
        let status = response.status();
        match status.as_u16() {
            401 | 403 => Self::Denied(format!(
                "the venue answers {status}; check the key, and that this address is allowed"
            )),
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
    /// The book's id of each symbol that is subscribed to.
    pub ids: Vec<SymbolId>,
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
    next_send: Instant,
    announced: bool,
    has_told_of_answers: bool,
    last_notice: Option<Instant>,
}

impl Link {
    async fn send_reply(&mut self) -> Result<(), End> {
        if let Some(reply) = self.decoded.replies.pop_front() {
            self.socket.send(Message::text(reply)).await?;
            self.next_send = Instant::now() + SEND_EVERY;
        }
        Ok(())
    }
}

fn usual_backoff() -> Backoff {
    Backoff::new(Duration::from_millis(250), Duration::from_secs(30))
}

impl<T: Send> Feed<T> {
    /// Runs until the venue refuses for good or the queue's receiver is gone.
    pub async fn run(mut self) {
        let mut backoff = usual_backoff();
        let pool = BatchPool::default();
        let mut denials = 0;
        loop {
            let started = Instant::now();
            let Err(end) = self.converse(&pool).await;
            let has_been_let_in = self.counters.get(FeedCount::Frames) > 0;
            denials += usize::from(matches!(end, End::Denied(_)));
            let place = without_secrets(&self.url);
            let event = match end {
                End::Stopped => return,
                End::Renew => None,
                End::Denied(cause) if has_been_let_in || denials < MOST_FIRST_DENIALS => {
                    Some(FeedEvent::Lost(format!("{place}: {cause}")))
                }
                End::Lost(cause) => Some(FeedEvent::Lost(format!("{place}: {cause}"))),
                End::Denied(cause) | End::Fatal(cause) => {
                    return self
                        .emit(FeedEvent::Failed(format!("{place}: {cause}")))
                        .await
                        .unwrap_or(());
                }
            };
            if let Some(event) = event
                && self.emit(event).await.is_err()
            {
                return;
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
        let mut link = self.open().await?;
        // A venue that is shutting down may say so on each new connection too.
        let mut renewals = usual_backoff();
        loop {
            match self.follow(&mut link, pool).await {
                Err(End::Renew) if link.opened.elapsed() >= HEALTHY_AFTER => renewals.reset(),
                Err(End::Renew) => {
                    self.read_until(Instant::now() + renewals.next_delay(), &mut link, pool)
                        .await?
                }
                ended => return ended,
            }
            link = self.replace(link, pool).await?;
        }
    }

    async fn open(&mut self) -> Result<Link, End> {
        let connecting = tokio::time::timeout(
            self.timeouts.connect,
            connect(self.url.as_str(), LARGEST_FRAME_BYTES),
        );
        let socket = connecting
            .await
            .map_err(|_| End::Lost("no answer to the handshake".into()))??;
        let (decoded, opened) = (
            Decoded {
                counters: self.counters.clone(),
                ..Decoded::default()
            },
            Instant::now(),
        );
        let mut link = Link {
            socket,
            decoded,
            opened,
            last_frame: opened,
            next_send: opened,
            announced: false,
            has_told_of_answers: false,
            last_notice: None,
        };
        self.protocol.open(&mut link.decoded);
        Ok(link)
    }

    async fn follow(
        &mut self,
        link: &mut Link,
        pool: &BatchPool,
    ) -> Result<std::convert::Infallible, End> {
        let mut pings = tokio::time::interval_at(
            (link.opened + self.timeouts.ping_every).into(),
            self.timeouts.ping_every,
        );
        pings.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        loop {
            self.announce(link).await?;
            tokio::select! {
                biased;
                _ = pings.tick() => self.check_pulse(link).await?,
                () = tokio::time::sleep_until(link.next_send.into()), if !link.decoded.replies.is_empty() => link.send_reply().await?,
                first = link.socket.next() => self.read_batch(link, first, pool).await?,
            }
        }
    }

    /// Subscribes on a new connection while the old one is still read, so that no trade is lost; their ids weed out the overlap.
    async fn replace(&mut self, mut old: Link, pool: &BatchPool) -> Result<Link, End> {
        let mut new = Link {
            announced: true,
            ..self.open().await?
        };
        while !new.decoded.replies.is_empty() {
            self.read_until(new.next_send, &mut old, pool).await?;
            new.send_reply().await?;
        }
        self.read_until(Instant::now() + OVERLAP, &mut old, pool)
            .await
            .map(|()| new)
    }

    async fn read_until(
        &mut self,
        deadline: Instant,
        old: &mut Link,
        pool: &BatchPool,
    ) -> Result<(), End> {
        while Instant::now() < deadline {
            let Ok(first) = tokio::time::timeout_at(deadline.into(), old.socket.next()).await
            else {
                break;
            };
            match self.read_batch(old, first, pool).await {
                Ok(()) | Err(End::Renew) => {}
                Err(End::Lost(_)) => tokio::time::sleep_until(deadline.into()).await,
                Err(end) => return Err(end),
            }
        }
        Ok(())
    }

    async fn announce(&mut self, link: &mut Link) -> Result<(), Stopped> {
        let Decoded {
            ticks, requests, ..
        } = &mut link.decoded;
        // A symbol's ticks are as good as an answer.
        if !requests.are_answered() {
            for tick in ticks.iter() {
                requests.accept(tick.symbol);
            }
        }
        if !link.announced && (requests.has_accepted() || !ticks.is_empty()) {
            link.announced = true;
            self.emit(FeedEvent::Connected).await?;
        }
        for complaint in std::mem::take(&mut link.decoded.requests.complaints) {
            self.emit(FeedEvent::Refused(complaint)).await?;
        }
        if link.announced && link.decoded.requests.are_answered() && !link.has_told_of_answers {
            link.has_told_of_answers = true;
            self.emit(FeedEvent::Answered).await?;
        }
        Ok(())
    }

    async fn check_pulse(&mut self, link: &mut Link) -> Result<(), End> {
        if link.last_frame.elapsed() >= self.timeouts.silence {
            return Err(End::Lost(format!(
                "no frame, not even a pong, for {:?}",
                self.timeouts.silence
            )));
        }
        if link.opened.elapsed() >= self.timeouts.connect && link.decoded.replies.is_empty() {
            if !link.announced || !link.decoded.requests.has_accepted() {
                return Err(End::Lost("no answer to the subscription".into()));
            }
            link.decoded.requests.give_up();
        }
        if self
            .protocol
            .longest_life()
            .is_some_and(|life| link.opened.elapsed() >= life)
        {
            return Err(End::Renew);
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
        let (received, stamp) = (Instant::now(), crate::wall_time());
        let mut result = self.take_frame(link, first, stamp).await;
        for _ in 1..BATCH_FRAMES {
            if result.is_err()
                || link.decoded.ticks.len() >= BATCH_TICKS
                || !link.decoded.replies.is_empty()
            {
                break;
            }
            let Some(next) = link.socket.next().now_or_never() else {
                break;
            };
            result = self.take_frame(link, next, stamp).await;
        }
        if !link.decoded.ticks.is_empty() {
            self.announce(link).await?;
            self.to_book(&mut link.decoded.ticks, stamp);
            self.emit(FeedEvent::Ticks(
                pool.seal(&mut link.decoded.ticks, received),
            ))
            .await?;
        }
        for notice in std::mem::take(&mut link.decoded.notices) {
            self.emit(FeedEvent::Notice(notice)).await?;
        }
        // After the send, so that time spent behind a full queue is not taken for the venue's silence.
        link.last_frame = Instant::now();
        result
    }

    fn to_book(&self, ticks: &mut [crate::Tick], received: Timestamp) {
        ticks.iter_mut().for_each(|tick| {
            tick.symbol = self
                .ids
                .get(tick.symbol.index())
                .copied()
                .unwrap_or(SymbolId::UNLISTED)
        });
        let ahead = ticks
            .iter()
            .filter(|tick| tick.time.nanos_since(received) > NANOS_PER_SECOND)
            .count();
        self.counters.add(FeedCount::AheadOfClock, ahead as u64);
        ticks.last().inspect(|last| {
            self.counters.lag_nanos.store(
                received.nanos_since(last.time),
                std::sync::atomic::Ordering::Relaxed,
            )
        });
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
            Err(FrameError::Renew) => Err(End::Renew),
            Err(FrameError::Fatal(cause)) => Err(End::Fatal(cause)),
            Err(FrameError::Malformed(cause)) => {
                self.counters.add(FeedCount::Malformed, 1);
                if link
                    .last_notice
                    .is_none_or(|last| last.elapsed() >= NOTICE_EVERY)
                {
                    link.last_notice = Some(Instant::now());
                    self.emit(FeedEvent::Notice(format!(
                        "skipped the frame {}: {cause}",
                        quoted(text)
                    )))
                    .await?;
                }
                Ok(())
            }
        }
    }
}
