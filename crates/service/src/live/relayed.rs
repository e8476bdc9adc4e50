//! The engine thread's side of a relay's stream.
//!
//! Nothing reaches the engine but through the stream, so every engine that reads it says the same.

use std::collections::HashMap;
use std::time::Instant;

use tickrisk_engine::{Clock, Event};
use tickrisk_market::{SymbolTable, Tick};
use tokio::sync::{mpsc, oneshot};

use super::engine_thread::EngineThread;
use crate::bus::packet::{self, Item};
use crate::bus::reader::Delivery;
use crate::bus::writer::unique_id;
use crate::publish::refusal::Refusal;
use crate::publish::routes::Change;
use crate::store::StoreError;
use crate::store::history::Precedence;
use crate::store::recorder::Urgency;

/// The kinds of alert that a relay raises through its engines. Any other is a `feed-notice`.
const RELAYS_ALERTS: [&str; 4] = ["feed-lost", "feed-back", "feed-failed", "clock-jump"];

pub(super) struct Relayed {
    symbols: SymbolTable,
    to_stream: mpsc::Sender<Item>,
    /// Requests whose change is on its way through the stream, each with whether its portfolio is new.
    awaited: HashMap<u64, (oneshot::Sender<Result<bool, Refusal>>, bool)>,
    ticks: Vec<Tick>,
}

impl Relayed {
    pub fn new(symbols: &[String], to_stream: mpsc::Sender<Item>) -> Self {
        Self {
            symbols: SymbolTable::new(symbols),
            to_stream,
            awaited: HashMap::new(),
            ticks: Vec::new(),
        }
    }

    pub fn forward(&mut self, book: &str, request: Change, is_new: bool) {
        self.awaited.retain(|_, (reply, _)| !reply.is_closed());
        let (
            id,
            Change {
                portfolio,
                holding,
                reply,
            },
        ) = (unique_id(), request);
        match self.to_stream.try_send(Item::Positions {
            book: book.to_owned(),
            id,
            portfolio,
            holding,
        }) {
            Ok(()) => drop(self.awaited.insert(id, (reply, is_new))),
            Err(_) => drop(reply.send(Err(Refusal::unavailable(
                "too many changes wait for the broker",
            )))),
        }
    }
}

impl EngineThread {
    pub fn hear_relay(&mut self, delivery: Delivery) -> anyhow::Result<()> {
        let (items, cursor, received) = match delivery {
            Delivery::Packet {
                items,
                cursor,
                received,
            } => (items, cursor, received),
            Delivery::State(event) => return self.hear_feed(0, event),
            Delivery::Gap(kind, text) => {
                self.hub.alert(kind, "nats", text);
                self.apply(Event::Connected { feed: 0 });
                return Ok(());
            }
        };
        let ticks_before = self.recorder.engine().counters().ticks;
        let (days, items): (Vec<Item>, Vec<Item>) = items
            .into_iter()
            .partition(|item| matches!(item, Item::Day { .. }));
        let own_days = days.into_iter().filter_map(|item| match item {
            Item::Day { book, record } if book == self.hub.book => {
                Some(Ok::<_, StoreError>(record))
            }
            _ => None,
        });
        // Going on without these days would part this engine from its twin; a restart reads them again.
        self.recorder
            .state
            .history
            .store(own_days, Precedence::Stored)?;
        let mut answered = Vec::new();
        for item in items {
            self.apply_item(item, received, &mut answered)?;
        }
        self.recorder.advance(cursor);
        match self.recorder.engine().counters().ticks - ticks_before {
            0 => self.commit(Urgency::WhenFull),
            count => self.commit_ticks(0, count as usize, received),
        }
        if !answered.is_empty() {
            self.publish_risk();
        }
        for (reply, is_new) in answered
            .iter()
            .filter_map(|id| self.relayed.as_mut()?.awaited.remove(id))
        {
            drop(reply.send(Ok(is_new)));
        }
        Ok(())
    }

    fn apply_item(
        &mut self,
        item: Item,
        received: Instant,
        answered: &mut Vec<u64>,
    ) -> Result<(), StoreError> {
        let spec = self.recorder.engine().spec();
        match item {
            Item::Ticks {
                symbols,
                ticks: bytes,
            } => {
                let Some(relayed) = &mut self.relayed else {
                    return Ok(());
                };
                let mut ticks = std::mem::take(&mut relayed.ticks);
                ticks.clear();
                ticks.extend(packet::book_ticks(&symbols, &bytes, &relayed.symbols));
                self.take_ticks(0, &ticks, received);
                self.relayed
                    .iter_mut()
                    .for_each(|relayed| relayed.ticks = std::mem::take(&mut ticks));
            }
            Item::Time(time) if spec.clock == Clock::Wall && time.is_plausible() => {
                self.tell_time(time)
            }
            Item::Silence(silence) => self.apply(Event::Silence { feed: 0, silence }),
            Item::Connected => self.apply(Event::Connected { feed: 0 }),
            Item::Notice { feed, text, kind } => {
                let known = RELAYS_ALERTS
                    .into_iter()
                    .find(|known| Some(*known) == kind.as_deref());
                self.hub.alert(known.unwrap_or("feed-notice"), &feed, text);
            }
            Item::Positions {
                book,
                id,
                portfolio,
                holding,
            } if book == spec.name => match holding.change(&portfolio, spec) {
                Ok(change) => {
                    self.apply(Event::Positions(&change));
                    answered.push(id);
                }
                Err(error) => self.hub.alert(
                    "feed-notice",
                    "nats",
                    format!("skipped a change of {portfolio:?}: {error}"),
                ),
            },
            Item::HistoryEnd { book } if book == spec.name => {
                self.learn_new_days()?;
                self.show_owed_forecasts();
            }
            Item::Time(_) | Item::Positions { .. } | Item::Day { .. } | Item::HistoryEnd { .. } => {
            }
        }
        Ok(())
    }
}
