//! The marks: each asset's ticks in order of arrival. A breach does not wait for them to be put in time order.

use serde::{Deserialize, Serialize};
use tickrisk_estimators::internal::measure::clean::Cleaner;
use tickrisk_estimators::internal::measure::drops::DropReason;
use tickrisk_market::{Form, Tick, Timestamp};

use super::Engine;
use super::message::{BreachKind, Message};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Marker {
    pub cleaner: Cleaner,
    pub newest_tick: Timestamp,
    pub marked_at: Option<Timestamp>,
    /// The latest price within trading hours that could not be used.
    #[serde(default)]
    pub refused: Option<Tick>,
    /// The time of the tick that gave the last close, until a later one of that day shows that it was not the last.
    #[serde(default)]
    pub closing_tick: Option<Timestamp>,
}

impl Marker {
    pub fn new(clean: bool) -> Self {
        Self {
            cleaner: Cleaner::new(clean),
            newest_tick: Timestamp::MIN,
            marked_at: None,
            refused: None,
            closing_tick: None,
        }
    }

    /// The price that the mark could not follow, if no good one has come since.
    pub fn unfollowed(&self) -> Option<Tick> {
        self.refused
            .filter(|refused| Some(refused.time) > self.marked_at)
    }
}

impl Engine {
    #[inline(always)]
    pub(super) fn mark(&mut self, tick: &Tick, open: Timestamp, out: &mut Vec<Message>) {
        let asset = tick.symbol.index();
        let marker = &mut self.markers[asset];
        if tick.time < marker.newest_tick {
            return;
        }
        marker.newest_tick = tick.time;
        if marker.marked_at < Some(open) {
            return self.mark_first(tick, out);
        }
        marker.cleaner.judge(
            tick,
            &mut self.uncounted_drops,
            #[inline(always)]
            |accepted| {
                marker.marked_at = Some(accepted.time);
                self.ledger.mark(
                    asset,
                    accepted.price,
                    self.outlook.as_ref(),
                    &mut self.crossings,
                );
            },
        );
        if !self.crossings.is_empty() {
            self.announce_crossings(tick.time, out);
        }
    }

    #[cold]
    fn mark_first(&mut self, tick: &Tick, out: &mut Vec<Message>) {
        let mut accepted = Vec::new();
        self.markers[tick.symbol.index()]
            .cleaner
            .judge(tick, &mut self.uncounted_drops, |tick| accepted.push(*tick));
        for price in accepted {
            self.take_mark(&price, tick.time, out);
        }
    }

    /// No later bar can take back the day's last one, so the marks that wait for one move now.
    pub(super) fn mark_last_bars(&mut self, out: &mut Vec<Message>) {
        for asset in 0..self.markers.len() {
            if let Some(bar) = self.markers[asset].cleaner.release_bar() {
                self.take_mark(&bar, bar.time, out);
            }
        }
    }

    /// The slow way to move a mark. A day's first price is set against the previous close before it can cause a breach.
    fn take_mark(&mut self, accepted: &Tick, now: Timestamp, out: &mut Vec<Message>) {
        let asset = accepted.symbol.index();
        if !self.has_traded(asset) {
            // The cleaner has followed the prices by itself, and must not be restated with the close.
            let cleaner = self.markers[asset].cleaner.clone();
            self.check_declared_splits(asset, accepted.price, now, out);
            self.markers[asset].cleaner = cleaner;
            self.look_for_split(asset, accepted.price, now, out);
        }
        self.markers[asset].marked_at = Some(accepted.time);
        self.ledger.mark(
            asset,
            accepted.price,
            self.outlook.as_ref(),
            &mut self.crossings,
        );
        self.announce_crossings(now, out);
    }

    #[cold]
    fn announce_crossings(&mut self, time: Timestamp, out: &mut Vec<Message>) {
        for crossing in std::mem::take(&mut self.crossings) {
            self.announce(crossing, BreachKind::Intraday, time, out);
        }
    }

    /// Drops a price that has no log, and says so once a day for each symbol.
    #[cold]
    pub(super) fn refuse(&mut self, tick: &Tick, out: &mut Vec<Message>) {
        self.counters.drops.add(DropReason::NonPositive, 1);
        // An empty book has no price to miss.
        if tick.form() == Form::AskOnly && tick.price == 0.0 {
            return;
        }
        let session = self.spec.calendar.session_from(tick.time);
        if tick.time < session.open || Some(session.date) <= self.last_date() {
            return;
        }
        let earlier = self.markers[tick.symbol.index()].refused.replace(*tick);
        if earlier.is_none_or(|earlier| !(session.open..session.end).contains(&earlier.time)) {
            self.alert_of_refusal(tick.symbol.index(), tick.price, tick.time, out);
        }
    }

    pub(super) fn alert_of_refusal(
        &self,
        asset: usize,
        price: f64,
        time: Timestamp,
        out: &mut Vec<Message>,
    ) {
        let text = format!(
            "the price {price} on {} was dropped, as only prices above zero can be used; if it is real, then the mark, the P&L and the VaR are false",
            self.spec.calendar.date_at(time.plus(-1))
        );
        out.push(Message::alert(
            &self.spec.name,
            time,
            "price-dropped",
            &self.spec.symbols[asset],
            text,
        ));
    }
}
