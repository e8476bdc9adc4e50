//! The one loop that connects, subscribes, reads, and comes back after a loss.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use crossbeam_channel::Sender;
use futures_util::{FutureExt, SinkExt, StreamExt};
use tickrisk_market::wording::quoted;
use tickrisk_market::{NANOS_PER_SECOND, SymbolId, Tick, Timestamp};
use tokio_tungstenite::tungstenite::{self, Message};

use super::hangup::Hangup;
use super::socket::{Socket, connect};
use super::{Decoded, FeedCount, FeedCounters, FrameError, Protocol};
use crate::backoff::Backoff;
use crate::channel::{self, BatchPool, FeedEvent, Stopped};
use crate::secrets::without_secrets;

const LARGEST_FRAME_BYTES: usize = 16 << 20;
/// A batch is sent on at either of these, even if more frames are waiting.
const BATCH_TICKS: usize = 4096;
const BATCH_FRAMES: usize = 1024;
/// A connection that lasted this long was healthy, and the backoff starts over.
const HEALTHY_AFTER: Duration = Duration::from_secs(30);
/// A firewall's refusal may pass. It is final only if so many come before the first connection.
const MOST_FIRST_DENIALS: usize = 3;
/// Malformed frames are all counted, but shown to the operator only this often.
const NOTICE_EVERY: Duration = Duration::from_secs(60);

/// Binance allows five messages a second, pings and pongs included, and no other venue allows
/// fewer.
const SEND_EVERY: Duration = Duration::from_millis(350);
/// How long a connection that is being replaced is still read, so that the two overlap.
const OVERLAP: Duration = Duration::from_millis(300);

/// How long a feed waits for its venue.
#[derive(Clone, Copy, Debug)]
pub struct Timeouts {
    /// For the handshake, and again for the answer to the subscription.
    pub connect: Duration,
    /// The time between pings, at each of which the other two are checked.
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

/// A venue's connection, and the queue that its events go to.
pub struct Feed<T> {
    /// The WebSocket. It may hold a secret, so messages show only its host.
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
struct Conversation {
    socket: Socket,
    decoded: Decoded,
    opened: Instant,
    last_frame: Instant,
    /// The earliest that another reply may be sent.
    next_send: Instant,
    /// Whether [`FeedEvent::Connected`] has been sent, or is not to be.
    is_announced: bool,
    /// Whether [`FeedEvent::Answered`] has been sent.
    has_told_of_answers: bool,
    last_notice: Option<Instant>,
}

impl Conversation {
    async fn send_reply(&mut self) -> Result<(), Hangup> {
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
            denials += usize::from(matches!(end, Hangup::Denied(_)));
            let place = without_secrets(&self.url);
            let event = match end {
                Hangup::Stopped => return,
                Hangup::Renew => None,
                Hangup::Denied(cause) if has_been_let_in || denials < MOST_FIRST_DENIALS => {
                    Some(FeedEvent::Lost(format!("{place}: {cause}")))
                }
                Hangup::Lost(cause) => Some(FeedEvent::Lost(format!("{place}: {cause}"))),
                Hangup::Denied(cause) | Hangup::Fatal(cause) => {
                    // The feed ends whether or not anyone is left to hear why.
                    let _ = self
                        .emit(FeedEvent::Failed(format!("{place}: {cause}")))
                        .await;
                    return;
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

    /// Follows the venue through any renewals, up to the first loss.
    async fn converse(&mut self, pool: &BatchPool) -> Result<Infallible, Hangup> {
        let mut conversation = self.open().await?;
        // A venue that is shutting down may say so on each new connection too.
        let mut renewals = usual_backoff();
        loop {
            match self.follow(&mut conversation, pool).await {
                Err(Hangup::Renew) if conversation.opened.elapsed() >= HEALTHY_AFTER => {
                    renewals.reset()
                }
                Err(Hangup::Renew) => {
                    self.read_until(
                        Instant::now() + renewals.next_delay(),
                        &mut conversation,
                        pool,
                    )
                    .await?
                }
                ended => return ended,
            }
            conversation = self.replace(conversation, pool).await?;
        }
    }

    async fn open(&mut self) -> Result<Conversation, Hangup> {
        let connecting = tokio::time::timeout(
            self.timeouts.connect,
            connect(self.url.as_str(), LARGEST_FRAME_BYTES),
        );
        let socket = connecting
            .await
            .map_err(|_| Hangup::Lost("no answer to the handshake".into()))??;
        let decoded = Decoded {
            counters: self.counters.clone(),
            ..Decoded::default()
        };
        let opened = Instant::now();
        let mut conversation = Conversation {
            socket,
            decoded,
            opened,
            last_frame: opened,
            next_send: opened,
            is_announced: false,
            has_told_of_answers: false,
            last_notice: None,
        };
        self.protocol.open(&mut conversation.decoded);
        Ok(conversation)
    }

    /// Reads, replies and pings on one connection until it ends.
    async fn follow(
        &mut self,
        conversation: &mut Conversation,
        pool: &BatchPool,
    ) -> Result<Infallible, Hangup> {
        let mut pings = tokio::time::interval_at(
            (conversation.opened + self.timeouts.ping_every).into(),
            self.timeouts.ping_every,
        );
        pings.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        loop {
            self.announce(conversation).await?;
            let has_reply = !conversation.decoded.replies.is_empty();
            let may_send = tokio::time::sleep_until(conversation.next_send.into());
            tokio::select! {
                biased;
                _ = pings.tick() => self.check_pulse(conversation).await?,
                () = may_send, if has_reply => conversation.send_reply().await?,
                first = conversation.socket.next() => {
                    self.read_batch(conversation, first, pool).await?;
                }
            }
        }
    }

    /// Subscribes on a new connection while the old one is still read, so that no trade is lost;
    /// their ids weed out the overlap.
    async fn replace(
        &mut self,
        mut old: Conversation,
        pool: &BatchPool,
    ) -> Result<Conversation, Hangup> {
        let mut new = Conversation {
            is_announced: true,
            ..self.open().await?
        };
        while !new.decoded.replies.is_empty() {
            self.read_until(new.next_send, &mut old, pool).await?;
            new.send_reply().await?;
        }
        self.read_until(Instant::now() + OVERLAP, &mut old, pool)
            .await?;
        Ok(new)
    }

    /// Reads a connection that is on its way out, and whose loss is therefore no news.
    async fn read_until(
        &mut self,
        deadline: Instant,
        old: &mut Conversation,
        pool: &BatchPool,
    ) -> Result<(), Hangup> {
        while Instant::now() < deadline {
            let Ok(first) = tokio::time::timeout_at(deadline.into(), old.socket.next()).await
            else {
                break;
            };
            match self.read_batch(old, first, pool).await {
                Ok(()) | Err(Hangup::Renew) => {}
                Err(Hangup::Lost(_)) => tokio::time::sleep_until(deadline.into()).await,
                Err(end) => return Err(end),
            }
        }
        Ok(())
    }

    /// Tells the engine of any change in how the subscription stands.
    async fn announce(&mut self, conversation: &mut Conversation) -> Result<(), Stopped> {
        let Decoded {
            ticks, requests, ..
        } = &mut conversation.decoded;
        // A symbol's ticks are as good as an answer.
        if !requests.are_answered() {
            for tick in ticks.iter() {
                requests.accept(tick.symbol);
            }
        }
        if !conversation.is_announced && (requests.has_accepted() || !ticks.is_empty()) {
            conversation.is_announced = true;
            self.emit(FeedEvent::Connected).await?;
        }
        for complaint in std::mem::take(&mut conversation.decoded.requests.complaints) {
            self.emit(FeedEvent::Refused(complaint)).await?;
        }
        if conversation.is_announced
            && conversation.decoded.requests.are_answered()
            && !conversation.has_told_of_answers
        {
            conversation.has_told_of_answers = true;
            self.emit(FeedEvent::Answered).await?;
        }
        Ok(())
    }

    /// Ends a connection that is silent, unanswered or old, and pings any other.
    async fn check_pulse(&mut self, conversation: &mut Conversation) -> Result<(), Hangup> {
        if conversation.last_frame.elapsed() >= self.timeouts.silence {
            return Err(Hangup::Lost(format!(
                "no frame, not even a pong, for {:?}",
                self.timeouts.silence
            )));
        }
        if conversation.opened.elapsed() >= self.timeouts.connect
            && conversation.decoded.replies.is_empty()
        {
            if !conversation.is_announced || !conversation.decoded.requests.has_accepted() {
                return Err(Hangup::Lost("no answer to the subscription".into()));
            }
            conversation.decoded.requests.give_up();
        }
        if self
            .protocol
            .longest_life()
            .is_some_and(|life| conversation.opened.elapsed() >= life)
        {
            return Err(Hangup::Renew);
        }
        Ok(conversation
            .socket
            .send(Message::Ping(Default::default()))
            .await?)
    }

    /// Decodes the frames that are already here, never waiting for more, and sends their ticks on
    /// together.
    async fn read_batch(
        &mut self,
        conversation: &mut Conversation,
        first: Option<tungstenite::Result<Message>>,
        pool: &BatchPool,
    ) -> Result<(), Hangup> {
        let received = Instant::now();
        let stamp = crate::wall_time();
        let mut result = self.take_frame(conversation, first, stamp).await;
        for _ in 1..BATCH_FRAMES {
            if result.is_err()
                || conversation.decoded.ticks.len() >= BATCH_TICKS
                || !conversation.decoded.replies.is_empty()
            {
                break;
            }
            let Some(next) = conversation.socket.next().now_or_never() else {
                break;
            };
            result = self.take_frame(conversation, next, stamp).await;
        }
        if !conversation.decoded.ticks.is_empty() {
            self.announce(conversation).await?;
            self.renumber(&mut conversation.decoded.ticks);
            self.record_lag(&conversation.decoded.ticks, stamp);
            let batch = pool.seal(&mut conversation.decoded.ticks, received);
            self.emit(FeedEvent::Ticks(batch)).await?;
        }
        for notice in std::mem::take(&mut conversation.decoded.notices) {
            self.emit(FeedEvent::Notice(notice)).await?;
        }
        // After the send, so that time spent behind a full queue is not taken for the venue's
        // silence.
        conversation.last_frame = Instant::now();
        result
    }

    /// Changes the subscription's numbers for the symbols into the book's.
    fn renumber(&self, ticks: &mut [Tick]) {
        for tick in ticks {
            let id = self.ids.get(tick.symbol.index());
            tick.symbol = id.copied().unwrap_or(SymbolId::UNLISTED);
        }
    }

    fn record_lag(&self, ticks: &[Tick], received: Timestamp) {
        let ahead = ticks
            .iter()
            .filter(|tick| tick.time.nanos_since(received) > NANOS_PER_SECOND)
            .count();
        self.counters.add(FeedCount::AheadOfClock, ahead as u64);
        if let Some(last) = ticks.last() {
            let lag = received.nanos_since(last.time);
            self.counters.lag_nanos.store(lag, Ordering::Relaxed);
        }
    }

    async fn take_frame(
        &mut self,
        conversation: &mut Conversation,
        frame: Option<tungstenite::Result<Message>>,
        stamp: Timestamp,
    ) -> Result<(), Hangup> {
        let frame = frame.ok_or_else(|| Hangup::Lost("the connection ended".into()))??;
        let text = match &frame {
            Message::Text(_) | Message::Binary(_) => frame.to_text().unwrap_or("(binary data)"),
            Message::Close(Some(close)) => {
                return Err(Hangup::Lost(format!(
                    "closed by the venue with code {} {}",
                    close.code,
                    quoted(&close.reason)
                )));
            }
            Message::Close(None) => return Err(Hangup::Lost("closed by the venue".into())),
            _ => return Ok(()),
        };
        self.counters.add(FeedCount::Frames, 1);
        match self.protocol.decode(text, stamp, &mut conversation.decoded) {
            Ok(()) => Ok(()),
            Err(FrameError::Reconnect(cause)) => Err(Hangup::Lost(cause)),
            Err(FrameError::Renew) => Err(Hangup::Renew),
            Err(FrameError::Fatal(cause)) => Err(Hangup::Fatal(cause)),
            Err(FrameError::Malformed(cause)) => {
                self.counters.add(FeedCount::Malformed, 1);
                if conversation
                    .last_notice
                    .is_none_or(|last| last.elapsed() >= NOTICE_EVERY)
                {
                    conversation.last_notice = Some(Instant::now());
                    let notice = format!("skipped the frame {}: {cause}", quoted(text));
                    self.emit(FeedEvent::Notice(notice)).await?;
                }
                Ok(())
            }
        }
    }
}
