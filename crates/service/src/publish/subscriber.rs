//! One reader's way through the messages.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use tickrisk_engine::message::Kind;
use tokio::sync::{broadcast, watch};

use super::hub::{Hub, ReadError};
use crate::store::outbox::OutboxEntry;

/// How many durable messages are fetched at once.
const PAGE: usize = 64;
/// What a restart found is told before anyone can have subscribed, so those who resume get the
/// latest alerts too.
const ALERTS_REPEATED: Duration = Duration::from_secs(60);

/// Gives every durable message in order, and of the `risk` messages only the newest.
pub struct Subscriber {
    hub: Arc<Hub>,
    kinds: Vec<Kind>,
    /// The `seq` of the last durable message that was fetched.
    cursor: u64,
    page: VecDeque<OutboxEntry>,
    last_seq: watch::Receiver<u64>,
    risk: watch::Receiver<Option<Arc<str>>>,
    earlier_alerts: VecDeque<Arc<str>>,
    alerts: broadcast::Receiver<Arc<str>>,
}

/// A name that is no type of message.
#[derive(Debug, thiserror::Error)]
#[error(
    "there is no message type {0:?}; the types are {all}",
    all = Kind::ALL.map(Kind::name).join(", ")
)]
pub struct UnknownKind(String);

/// Parses a list such as `close,breach`.
pub fn parse_kinds(list: &str) -> Result<Vec<Kind>, UnknownKind> {
    let kind = |name: &str| {
        let mut kinds = Kind::ALL.into_iter();
        let found = kinds.find(|kind| kind.name() == name.trim());
        found.ok_or_else(|| UnknownKind(name.to_owned()))
    };
    list.split(',').map(kind).collect()
}

/// An alert for this subscriber alone, which the hub and the log never see.
fn own_alert(hub: &Hub, kind: &'static str, text: String) -> Arc<str> {
    hub.new_alert(kind, "stream", text).to_json().into()
}

impl Subscriber {
    /// Starts after the given `seq`, or else with what is new.
    pub(crate) fn new(hub: Arc<Hub>, after: Option<u64>, kinds: Vec<Kind>) -> Self {
        let last_seq = hub.last_seq.subscribe();
        let mut risk = hub.risk.subscribe();
        risk.mark_changed();
        let repeated = match after {
            Some(_) => ALERTS_REPEATED,
            None => Duration::ZERO,
        };
        let (mut earlier_alerts, alerts) = hub.alerts_since(repeated);
        let newest = *last_seq.borrow();
        let cursor = after.unwrap_or(newest);
        if cursor > newest {
            let text = format!(
                "you asked for messages after {cursor}, and the newest is {newest}; if the state \
                 was reset, start again from 0"
            );
            earlier_alerts.push_back(own_alert(&hub, "cursor-ahead", text));
        }
        if !kinds.contains(&Kind::Alert) {
            earlier_alerts.clear();
        }
        Self {
            hub,
            kinds,
            cursor,
            page: VecDeque::new(),
            last_seq,
            risk,
            earlier_alerts,
            alerts,
        }
    }

    /// Waits for the next message, and returns its JSON. It is safe to cancel: a message that it
    /// did not return is still to come.
    pub async fn next(&mut self) -> Result<Arc<str>, ReadError> {
        loop {
            while let Some(message) = self.page.pop_front() {
                if self.kinds.contains(&message.kind) {
                    return Ok(message.json);
                }
            }
            let newest = *self.last_seq.borrow_and_update();
            if newest > self.cursor {
                self.page = self.hub.after(self.cursor, PAGE).await?.into();
                let first_kept = self.page.front().map_or(newest + 1, |message| message.seq);
                let first_gone = self.cursor + 1;
                self.cursor = self.page.back().map_or(newest, |message| message.seq);
                if first_kept > first_gone && self.kinds.contains(&Kind::Alert) {
                    let text = format!(
                        "the outbox no longer has the messages {first_gone} to {}",
                        first_kept - 1
                    );
                    return Ok(own_alert(&self.hub, "messages-gone", text));
                }
                continue;
            }
            if let Some(alert) = self.earlier_alerts.pop_front() {
                return Ok(alert);
            }
            tokio::select! {
                biased;
                _ = self.last_seq.changed() => {}
                alert = self.alerts.recv(), if self.kinds.contains(&Kind::Alert) => {
                    if let Ok(alert) = alert {
                        return Ok(alert);
                    }
                }
                _ = self.risk.changed(), if self.kinds.contains(&Kind::Risk) => {
                    if let Some(risk) = self.risk.borrow_and_update().clone() {
                        return Ok(risk);
                    }
                }
            }
        }
    }
}
