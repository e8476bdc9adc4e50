//! Where the engine thread leaves its messages.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tickrisk_engine::message::{Body, Identity, Kind, Message};
use tokio::sync::{broadcast, watch};

use super::pnl_paths::PnlPaths;
use crate::store::StoreError;
use crate::store::outbox::{Outbox, OutboxEntry};

const ALERTS_KEPT: usize = 100;
/// Readers that keep up are served from memory.
const RECENT_BYTES: usize = 512 << 10;

/// Durable messages cannot be had from the outbox.
#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    /// The database has failed.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The thread that was reading it has ended, as when the process stops.
    #[error(transparent)]
    Interrupted(#[from] tokio::task::JoinError),
}

/// Names the newest message of one sort.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Topic {
    Close,
    /// Without a model, the primary one's.
    Forecast {
        model: Option<String>,
        horizon: usize,
    },
}

#[derive(Debug, Default)]
struct Memory {
    newest: HashMap<Topic, Arc<str>>,
    /// The latest durable messages, whose numbers follow one another.
    recent: VecDeque<OutboxEntry>,
    recent_bytes: usize,
    /// The latest alerts, each with when it was raised.
    alerts: VecDeque<(Instant, Arc<str>)>,
    /// Why durable messages cannot be stored, while they cannot.
    trouble: Option<String>,
    /// Whether the book's time has passed the true one, so that no tick can be used.
    is_ahead: bool,
}

impl Memory {
    /// Adds a durable message, and forgets the oldest ones beyond [`RECENT_BYTES`].
    fn keep(&mut self, message: OutboxEntry) {
        while self.recent_bytes > RECENT_BYTES
            && let Some(oldest) = self.recent.pop_front()
        {
            self.recent_bytes -= oldest.json.len();
        }
        self.recent_bytes += message.json.len();
        self.recent.push_back(message);
    }
}

/// The latest messages in memory, the rest in the outbox, and the channels that wake their readers.
#[derive(Debug)]
pub struct Hub {
    pub book: String,
    pub(super) outbox: Arc<Outbox>,
    pub(super) last_seq: watch::Sender<u64>,
    pub(super) risk: watch::Sender<Option<Arc<str>>>,
    pub(super) alerts: broadcast::Sender<Arc<str>>,
    memory: Mutex<Memory>,
    paths: Mutex<PnlPaths>,
}

impl Hub {
    /// Starts with the last close and its forecasts as the newest. `said` is the last `seq` that is
    /// known to have gone out, which an outbox that was lost does not show.
    pub fn new(book: &str, outbox: Arc<Outbox>, said: u64) -> Result<Self, StoreError> {
        let hub = Self {
            book: book.to_owned(),
            last_seq: watch::Sender::new(outbox.last_seq(None)?.max(said)),
            outbox,
            risk: watch::Sender::new(None),
            alerts: broadcast::Sender::new(ALERTS_KEPT),
            memory: Mutex::default(),
            paths: Mutex::default(),
        };
        let mut seq = hub.outbox.last_seq(Some(Kind::Close))?.saturating_sub(1);
        while let Some(stored) = hub.outbox.after(seq, 1)?.pop() {
            hub.note_newest(&stored.json);
            seq = stored.seq;
        }
        Ok(hub)
    }

    fn memory(&self) -> MutexGuard<'_, Memory> {
        self.memory.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The P&L paths of the open day, locked.
    pub fn paths(&self) -> MutexGuard<'_, PnlPaths> {
        self.paths.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn note_newest(&self, json: &Arc<str>) {
        let Ok(identity) = serde_json::from_str::<Identity>(json) else {
            return;
        };
        let newest = &mut self.memory().newest;
        match (identity.sort, identity.horizon) {
            (Kind::Close, _) => {
                newest.insert(Topic::Close, json.clone());
            }
            (Kind::Forecast, Some(horizon)) => {
                let topic = |model| Topic::Forecast { model, horizon };
                newest.insert(topic(identity.model), json.clone());
                if identity.primary == Some(true) {
                    newest.insert(topic(None), json.clone());
                }
            }
            _ => {}
        }
    }

    /// Takes durable messages that are now in the outbox.
    pub fn release(&self, messages: Vec<OutboxEntry>) {
        for message in messages {
            self.note_newest(&message.json);
            let seq = message.seq;
            self.memory().keep(message);
            self.last_seq.send_replace(seq);
        }
    }

    /// Takes a message without a number: live risk, an alert, or a forecast that is yet to be
    /// published.
    pub fn show(&self, message: &Message) {
        let json: Arc<str> = message.to_json().into();
        match &message.body {
            Body::Risk(_) => drop(self.risk.send_replace(Some(json))),
            Body::Alert(alert) => {
                tracing::warn!("{}: {}", alert.subject, alert.text);
                let mut memory = self.memory();
                if memory.alerts.len() == ALERTS_KEPT {
                    memory.alerts.pop_front();
                }
                memory.alerts.push_back((Instant::now(), json.clone()));
                drop(self.alerts.send(json));
            }
            _ => self.note_newest(&json),
        }
    }

    /// Raises an alert of the service's own, which is logged and goes to subscribers and sinks.
    pub fn alert(&self, kind: &'static str, subject: &str, text: String) {
        self.show(&self.new_alert(kind, subject, text));
    }

    /// An alert about this book, at the present time.
    pub(super) fn new_alert(&self, kind: &'static str, subject: &str, text: String) -> Message {
        Message::alert(&self.book, tickrisk_feeds::wall_time(), kind, subject, text)
    }

    /// The alerts of the last `span`, oldest first, and a receiver of all later ones.
    pub fn alerts_since(
        &self,
        span: Duration,
    ) -> (VecDeque<Arc<str>>, broadcast::Receiver<Arc<str>>) {
        let memory = self.memory();
        let recent = memory
            .alerts
            .iter()
            .filter(|(raised, _)| raised.elapsed() < span);
        (
            recent.map(|(_, json)| json.clone()).collect(),
            self.alerts.subscribe(),
        )
    }

    /// The latest message on a topic, if there has been one.
    pub fn newest(&self, topic: &Topic) -> Option<Arc<str>> {
        self.memory().newest.get(topic).cloned()
    }

    /// The latest live risk; none before the first tick.
    pub fn risk(&self) -> Option<Arc<str>> {
        self.risk.borrow().clone()
    }

    /// The number of the newest durable message.
    pub fn last_seq(&self) -> u64 {
        *self.last_seq.borrow()
    }

    /// Why the state cannot be written, while it cannot.
    pub fn trouble(&self) -> Option<String> {
        self.memory().trouble.clone()
    }

    /// Sets or clears [`Self::trouble`], and returns what it was before.
    pub fn set_trouble(&self, trouble: Option<String>) -> Option<String> {
        std::mem::replace(&mut self.memory().trouble, trouble)
    }

    /// Whether the book's time has passed the true one, so that no tick can be used.
    pub fn is_ahead(&self) -> bool {
        self.memory().is_ahead
    }

    /// Sets [`Self::is_ahead`], and returns what it was before.
    pub fn set_ahead(&self, is_ahead: bool) -> bool {
        std::mem::replace(&mut self.memory().is_ahead, is_ahead)
    }

    /// Up to `limit` durable messages after `seq`, from memory or else from the disk.
    pub async fn after(&self, seq: u64, limit: usize) -> Result<Vec<OutboxEntry>, ReadError> {
        if let Some(page) = self.recent_after(seq, limit) {
            return Ok(page);
        }
        let outbox = self.outbox.clone();
        Ok(tokio::task::spawn_blocking(move || outbox.after(seq, limit)).await??)
    }

    fn recent_after(&self, seq: u64, limit: usize) -> Option<Vec<OutboxEntry>> {
        let recent = &self.memory().recent;
        let skipped = usize::try_from(seq.checked_sub(recent.front()?.seq - 1)?).ok()?;
        Some(recent.iter().skip(skipped).take(limit).cloned().collect())
    }
}
