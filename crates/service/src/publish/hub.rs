//! Where the engine thread leaves its messages.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tickrisk_engine::message::{Body, Identity, Kind, Message};
use tokio::sync::{broadcast, watch};

use super::page::Paths;
use crate::store::StoreError;
use crate::store::outbox::{Outbox, Stored};

const ALERTS_KEPT: usize = 100;
/// Readers that keep up are served from memory.
const RECENT_BYTES: usize = 512 << 10;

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
    recent: VecDeque<Stored>,
    recent_bytes: usize,
    alerts: VecDeque<(Instant, Arc<str>)>,
    /// Why durable messages cannot be stored, while they cannot.
    trouble: Option<String>,
    /// Whether the book's time has passed the true one, so that no tick can be used.
    is_ahead: bool,
}

#[derive(Debug)]
pub struct Hub {
    pub book: String,
    pub(super) outbox: Arc<Outbox>,
    pub(super) last_seq: watch::Sender<u64>,
    pub(super) risk: watch::Sender<Option<Arc<str>>>,
    pub(super) alerts: broadcast::Sender<Arc<str>>,
    memory: Mutex<Memory>,
    paths: Mutex<Paths>,
}

impl Hub {
    /// `said` is the last `seq` that is known to have gone out, which an outbox that was lost does not show.
    pub fn new(book: &str, outbox: Arc<Outbox>, said: u64) -> Result<Self, StoreError> {
        let (last_seq, risk, alerts) = (
            watch::Sender::new(outbox.last_seq(None)?.max(said)),
            watch::Sender::new(None),
            broadcast::Sender::new(ALERTS_KEPT),
        );
        let hub = Self {
            book: book.to_owned(),
            outbox,
            last_seq,
            risk,
            alerts,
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

    pub fn paths(&self) -> MutexGuard<'_, Paths> {
        self.paths.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn note_newest(&self, json: &Arc<str>) {
        let topics = match serde_json::from_str(json) {
            Ok(Identity {
                sort: Kind::Close, ..
            }) => vec![Topic::Close],
            Ok(Identity {
                sort: Kind::Forecast,
                model,
                horizon: Some(horizon),
                primary,
                ..
            }) => [model]
                .into_iter()
                .chain((primary == Some(true)).then_some(None))
                .map(|model| Topic::Forecast { model, horizon })
                .collect(),
            _ => return,
        };
        self.memory()
            .newest
            .extend(topics.into_iter().map(|topic| (topic, json.clone())));
    }

    /// Takes durable messages that are now in the outbox.
    pub fn release(&self, messages: Vec<Stored>) {
        for message in messages {
            self.note_newest(&message.json);
            let (seq, mut memory) = (message.seq, self.memory());
            while memory.recent_bytes > RECENT_BYTES {
                memory.recent_bytes -= memory
                    .recent
                    .pop_front()
                    .map_or(memory.recent_bytes, |oldest| oldest.json.len());
            }
            memory.recent_bytes += message.json.len();
            memory.recent.push_back(message);
            drop(memory);
            self.last_seq.send_replace(seq);
        }
    }

    /// Takes a message without a number: live risk, an alert, or a forecast that is yet to be published.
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

    pub fn alert(&self, kind: &'static str, subject: &str, text: String) {
        self.show(&Message::alert(
            &self.book,
            tickrisk_feeds::wall_time(),
            kind,
            subject,
            text,
        ));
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

    pub fn newest(&self, topic: &Topic) -> Option<Arc<str>> {
        self.memory().newest.get(topic).cloned()
    }

    pub fn risk(&self) -> Option<Arc<str>> {
        self.risk.borrow().clone()
    }

    pub fn last_seq(&self) -> u64 {
        *self.last_seq.borrow()
    }

    pub fn trouble(&self) -> Option<String> {
        self.memory().trouble.clone()
    }

    /// Returns what it was before.
    pub fn set_trouble(&self, trouble: Option<String>) -> Option<String> {
        std::mem::replace(&mut self.memory().trouble, trouble)
    }

    pub fn is_ahead(&self) -> bool {
        self.memory().is_ahead
    }

    /// Returns what it was before.
    pub fn set_ahead(&self, is_ahead: bool) -> bool {
        std::mem::replace(&mut self.memory().is_ahead, is_ahead)
    }

    /// Up to `limit` durable messages after `seq`, from memory or else from the disk.
    pub async fn after(&self, seq: u64, limit: usize) -> Result<Vec<Stored>, String> {
        if let Some(page) = self.recent_after(seq, limit) {
            return Ok(page);
        }
        let outbox = self.outbox.clone();
        let page = tokio::task::spawn_blocking(move || outbox.after(seq, limit)).await;
        page.map_err(|error| error.to_string())?
            .map_err(|error| error.to_string())
    }

    fn recent_after(&self, seq: u64, limit: usize) -> Option<Vec<Stored>> {
        let recent = &self.memory().recent;
        let skipped = usize::try_from(seq.checked_sub(recent.front()?.seq - 1)?).ok()?;
        Some(recent.iter().skip(skipped).take(limit).cloned().collect())
    }
}
