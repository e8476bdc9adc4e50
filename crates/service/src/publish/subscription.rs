//! One reader's way through the messages.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use tickrisk_engine::message::{Kind, Message};
use tokio::sync::{broadcast, watch};

use super::hub::Hub;
use crate::store::outbox::Stored;

const PAGE: usize = 64;
/// What a restart found is told before anyone can have subscribed, so those who resume get the latest alerts too.
const ALERTS_REPEATED: Duration = Duration::from_secs(60);

/// Gives every durable message in order, and of the `risk` messages only the newest.
pub struct Subscription {
    hub: Arc<Hub>,
    kinds: Vec<Kind>,
    cursor: u64,
    page: VecDeque<Stored>,
    last_seq: watch::Receiver<u64>,
    risk: watch::Receiver<Option<Arc<str>>>,
    earlier_alerts: VecDeque<Arc<str>>,
    alerts: broadcast::Receiver<Arc<str>>,
}

/// Parses a list such as `close,breach`.
pub fn parse_kinds(list: &str) -> Result<Vec<Kind>, String> {
    let kind = |name: &str| {
        let found = Kind::ALL
            .into_iter()
            .find(|kind| kind.name() == name.trim());
        found.ok_or_else(|| {
            format!(
                "there is no message type {name:?}; the types are {}",
                Kind::ALL.map(Kind::name).join(", ")
            )
        })
    };
    list.split(',').map(kind).collect()
}

impl Subscription {
    /// Starts after the given `seq`, or else with what is new.
    pub fn new(hub: Arc<Hub>, after: Option<u64>, kinds: Vec<Kind>) -> Self {
        let (last_seq, mut risk) = (hub.last_seq.subscribe(), hub.risk.subscribe());
        risk.mark_changed();
        let (mut earlier_alerts, alerts) = hub.alerts_since(if after.is_some() {
            ALERTS_REPEATED
        } else {
            Duration::ZERO
        });
        let newest = *last_seq.borrow();
        let cursor = after.unwrap_or(newest);
        if cursor > newest {
            let text = format!(
                "you asked for messages after {cursor}, and the newest is {newest}; if the state was reset, start again from 0"
            );
            earlier_alerts.push_back(
                Message::alert(
                    &hub.book,
                    tickrisk_feeds::wall_time(),
                    "cursor-ahead",
                    "stream",
                    text,
                )
                .to_json()
                .into(),
            );
        }
        earlier_alerts.retain(|_| kinds.contains(&Kind::Alert));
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

    /// Safe to cancel: a message that it did not return is still to come. Fails if the outbox cannot be read.
    pub async fn next(&mut self) -> Result<Arc<str>, String> {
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
                    let alert = Message::alert(
                        &self.hub.book,
                        tickrisk_feeds::wall_time(),
                        "messages-gone",
                        "stream",
                        text,
                    );
                    return Ok(alert.to_json().into());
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
