//! One reader's way through the messages.

use std::collections::VecDeque;
use std::sync::Arc;

use tokio::sync::{broadcast, watch};

use super::hub::Hub;
use crate::engine::message::Kind;
use crate::store::outbox::Stored;

const PAGE: usize = 64;

/// Gives every durable message in order, and of the `risk` messages only the newest.
pub struct Subscription {
    hub: Arc<Hub>,
    kinds: Vec<Kind>,
    cursor: u64,
    page: VecDeque<Stored>,
    last_seq: watch::Receiver<u64>,
    risk: watch::Receiver<Option<Arc<str>>>,
    alerts: broadcast::Receiver<Arc<str>>,
}

/// Parses a list such as `close,breach`.
pub fn parse_kinds(list: &str) -> Result<Vec<Kind>, String> {
    let kind = |name: &str| {
        let found = Kind::ALL.into_iter().find(|kind| kind.name() == name.trim());
        found.ok_or_else(|| {
            format!("there is no message type {name:?}; the types are {}", Kind::ALL.map(Kind::name).join(", "))
        })
    };
    list.split(',').map(kind).collect()
}

impl Subscription {
    /// Starts after the given `seq`, or else with what is new.
    pub fn new(hub: Arc<Hub>, after: Option<u64>, kinds: Vec<Kind>) -> Self {
        let (last_seq, mut risk, alerts) = (hub.last_seq.subscribe(), hub.risk.subscribe(), hub.alerts.subscribe());
        risk.mark_changed();
        let cursor = after.unwrap_or_else(|| *last_seq.borrow());
        Self { hub, kinds, cursor, page: VecDeque::new(), last_seq, risk, alerts }
    }

    /// Safe to cancel: a message that it did not return is still to come.
    pub async fn next(&mut self) -> Arc<str> {
        loop {
            while let Some(message) = self.page.pop_front() {
                if self.kinds.contains(&message.kind) {
                    return message.json;
                }
            }
            if *self.last_seq.borrow_and_update() > self.cursor {
                self.page = self.hub.outbox.after(self.cursor, PAGE).into();
                self.cursor = self.page.back().map_or(self.cursor, |message| message.seq);
                continue;
            }
            tokio::select! {
                biased;
                _ = self.last_seq.changed() => {}
                alert = self.alerts.recv(), if self.kinds.contains(&Kind::Alert) => {
                    if let Ok(alert) = alert {
                        return alert;
                    }
                }
                _ = self.risk.changed(), if self.kinds.contains(&Kind::Risk) => {
                    if let Some(risk) = self.risk.borrow_and_update().clone() {
                        return risk;
                    }
                }
            }
        }
    }
}
