//! The engine thread's side of a relay's stream, which it sees as its feed 0.
//!
//! Nothing reaches the engine but through the stream, so every engine that reads it says the same.

use std::time::Instant;

use tickrisk_engine::{Clock, Event};

use super::EngineThread;
use crate::bus::packet::PacketItem;
use crate::bus::reader::Delivery;
use crate::store::StoreError;
use crate::store::journal::StreamCursor;
use crate::store::recorder::Urgency;

/// The kinds of alert that a relay raises through its engines. Any other is a `feed-notice`.
const RELAYS_ALERTS: [&str; 4] = ["feed-lost", "feed-back", "feed-failed", "clock-jump"];

impl EngineThread {
    pub(super) fn hear_relay(&mut self, delivery: Delivery) -> anyhow::Result<()> {
        match delivery {
            Delivery::Packet {
                items,
                cursor,
                received,
            } => self.take_packet(items, cursor, received)?,
            Delivery::State(event) => self.hear_feed(0, event)?,
            Delivery::Gap { alert_kind, text } => {
                self.hub.alert(alert_kind, "nats", text);
                self.apply(Event::Connected { feed: 0 });
            }
        }
        Ok(())
    }

    /// A packet's events and its cursor are committed together, so a restart reads none twice.
    fn take_packet(
        &mut self,
        items: Vec<PacketItem>,
        cursor: StreamCursor,
        received: Instant,
    ) -> Result<(), StoreError> {
        let ticks_before = self.recorder.engine().counters().ticks;
        let mut days = Vec::new();
        let mut others = Vec::new();
        for item in items {
            match item {
                PacketItem::Day { book, record } if book == self.hub.book => days.push(record),
                other => others.push(other),
            }
        }
        // Going on without these days would part this engine from its twin; a restart reads them
        // again.
        self.store_days(days)?;
        let mut changes = Vec::new();
        for item in others {
            self.apply_item(item, received, &mut changes)?;
        }
        self.recorder.advance(cursor);
        match self.recorder.engine().counters().ticks - ticks_before {
            0 => self.commit(Urgency::WhenFull),
            count => self.commit_ticks(0, count as usize, received),
        }
        if !changes.is_empty() {
            self.publish_risk();
        }
        if let Some(relay) = &mut self.relay {
            for id in changes {
                relay.confirm(id);
            }
        }
        Ok(())
    }

    /// Adds the id of a change of position to `changes`, once it is made.
    fn apply_item(
        &mut self,
        item: PacketItem,
        received: Instant,
        changes: &mut Vec<u64>,
    ) -> Result<(), StoreError> {
        let spec = self.recorder.engine().spec();
        match item {
            PacketItem::Ticks { symbols, ticks } => {
                self.take_relayed_ticks(&symbols, &ticks, received)
            }
            PacketItem::Time(time) if spec.clock == Clock::Wall && time.is_plausible() => {
                self.tell_time(time);
            }
            PacketItem::Silence(silence) => self.apply(Event::Silence { feed: 0, silence }),
            PacketItem::Connected => self.apply(Event::Connected { feed: 0 }),
            PacketItem::Notice { feed, text, kind } => {
                let known = RELAYS_ALERTS
                    .into_iter()
                    .find(|known| Some(*known) == kind.as_deref());
                self.hub.alert(known.unwrap_or("feed-notice"), &feed, text);
            }
            PacketItem::Positions {
                book,
                id,
                portfolio,
                holding,
            } if book == spec.name => match holding.change(&portfolio, spec) {
                Ok(change) => {
                    self.apply(Event::Positions(&change));
                    changes.push(id);
                }
                Err(error) => {
                    let text = format!("skipped a change of {portfolio:?}: {error}");
                    self.hub.alert("feed-notice", "nats", text);
                }
            },
            PacketItem::Removal {
                book,
                id,
                portfolio,
            } if book == spec.name => {
                self.remove_portfolio(&portfolio);
                changes.push(id);
            }
            PacketItem::HistoryEnd { book } if book == spec.name => {
                self.learn_new_days()?;
                self.show_owed_forecasts();
            }
            // These are for another book, or for one on another clock.
            PacketItem::Time(_)
            | PacketItem::Positions { .. }
            | PacketItem::Removal { .. }
            | PacketItem::Day { .. }
            | PacketItem::HistoryEnd { .. } => {}
        }
        Ok(())
    }

    fn take_relayed_ticks(&mut self, symbols: &[String], bytes: &[u8], received: Instant) {
        let Some(relay) = &mut self.relay else {
            return;
        };
        let mut ticks = relay.decode_ticks(symbols, bytes);
        for clash in relay.follow_renames(&mut ticks) {
            self.hub.alert("feed-notice", "nats", clash.to_string());
        }
        self.take_ticks(0, &ticks, received);
        if let Some(relay) = &mut self.relay {
            relay.recycle(ticks);
        }
    }
}
