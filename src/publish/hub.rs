//! Where the engine thread leaves its messages.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use tokio::sync::{broadcast, watch};

use crate::engine::message::{Body, Message};
use crate::store::outbox::{Outbox, Stored};

const ALERT_BACKLOG: usize = 256;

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

#[derive(Debug)]
pub struct Hub {
    pub book: String,
    pub(super) outbox: Outbox,
    pub(super) last_seq: watch::Sender<u64>,
    pub(super) risk: watch::Sender<Option<Arc<str>>>,
    pub(super) alerts: broadcast::Sender<Arc<str>>,
    newest: Mutex<HashMap<Topic, Arc<str>>>,
}

impl Hub {
    pub fn new(book: &str) -> Self {
        Self {
            book: book.to_owned(),
            outbox: Outbox::default(),
            last_seq: watch::Sender::new(0),
            risk: watch::Sender::new(None),
            alerts: broadcast::Sender::new(ALERT_BACKLOG),
            newest: Mutex::default(),
        }
    }

    pub fn publish(&self, message: &Message) {
        let json: Arc<str> = message.to_json().into();
        let topics = match &message.body {
            Body::Risk(_) => return drop(self.risk.send_replace(Some(json))),
            Body::Alert(_) => return drop(self.alerts.send(json)),
            Body::Close(_) => vec![Topic::Close],
            Body::Forecast(forecast) => {
                let names = [Some(forecast.model.to_owned())].into_iter().chain(forecast.primary.then_some(None));
                names.map(|model| Topic::Forecast { model, horizon: forecast.horizon }).collect()
            }
            Body::Breach(_) => Vec::new(),
        };
        self.newest
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .extend(topics.into_iter().map(|topic| (topic, json.clone())));
        if let Some(number) = message.number {
            self.outbox.append(Stored { seq: number.seq, kind: message.kind(), json });
            self.last_seq.send_replace(number.seq);
        }
    }

    pub fn newest(&self, topic: &Topic) -> Option<Arc<str>> {
        self.newest.lock().unwrap_or_else(PoisonError::into_inner).get(topic).cloned()
    }

    pub fn risk(&self) -> Option<Arc<str>> {
        self.risk.borrow().clone()
    }
}
