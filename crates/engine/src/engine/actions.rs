//! Keeps the previous closes and the units held on the terms of the present day.

use std::collections::BTreeSet;

use jiff::civil::Date;
use tickrisk_market::Timestamp;
use tickrisk_market::actions::{Actions, CorporateAction};

use super::message::Message;
use super::{Clock, Engine};
use crate::closes::{Restatement, Terms};
use crate::risk::ledger::{DayTerms, NewClose};

impl Engine {
    /// The declared actions, and those that have been tidied out of the configuration since they took effect.
    pub fn actions(&self) -> &Actions {
        &self.actions
    }

    /// The declared splits that prices have run on across, since this process started.
    pub fn splits_in_prices(&self) -> &[CorporateAction] {
        &self.splits_in_prices
    }

    #[cold]
    pub(super) fn date_statements_by_the_clock(&mut self) {
        let today = self.spec.calendar.date_at(self.timeline.now);
        // Ticks of a day that is closed say nothing of when the positions were written.
        if self.spec.clock == Clock::Wall || Some(today) > self.last_date() {
            self.date_statements(today);
        }
    }

    /// Takes `today` as the date of all units that were given without one.
    pub(super) fn date_statements(&mut self, today: Date) {
        self.knows_the_date = true;
        self.ledger
            .date_statements(self.last_date().map_or(today, |last| last.max(today)));
        self.apply_terms();
    }

    /// The date that units given now are for; none until the engine has seen the time since its last change.
    pub(super) fn statement_date(&self) -> Option<Date> {
        let today = self
            .knows_the_date
            .then(|| self.spec.calendar.date_at(self.timeline.now))?;
        Some(self.terms_date.map_or(today, |terms| terms.max(today)))
    }

    /// Moves on to new terms when their date begins, which may be hours before its first tick.
    pub(super) fn follow_the_date(&mut self) {
        let Some(day) = self.day else { return };
        let now = self.timeline.now;
        let has_opened = day.has_ticks || now >= day.session.open;
        let today = if has_opened {
            day.session.date
        } else {
            self.spec.calendar.date_at(now)
        };
        self.move_to_terms_of(self.last_date().map_or(today, |last| last.max(today)));
    }

    pub(super) fn move_to_terms_of(&mut self, date: Date) {
        if self.terms_date.replace(date) != Some(date) {
            self.apply_terms();
        }
    }

    /// Works out again what the actions make of the closes and the units. It changes only what is not yet so.
    pub(super) fn apply_terms(&mut self) {
        let Some(date) = self.terms_date else { return };
        let mut restatements = Vec::new();
        for (asset, symbol) in self.spec.symbols.iter().enumerate() {
            let terms = Terms {
                actions: &self.actions,
                symbol,
                date,
            };
            let restatement = self
                .closes
                .last_mut(asset)
                .and_then(|close| close.restate(terms));
            restatements.extend(restatement.map(|restatement| (asset, restatement)));
        }
        self.restate(&restatements);
    }

    /// Passes changes of the previous closes on, and brings the units to the present terms.
    pub(super) fn restate(&mut self, restatements: &[(usize, Restatement)]) {
        let Some(today) = self.terms_date else { return };
        let mut new_closes = Vec::new();
        for &(asset, restatement) in restatements {
            let has_traded = self.has_traded(asset);
            if !has_traded {
                let factor = restatement.to / restatement.from;
                self.markers[asset].cleaner.rescale(factor);
                self.meter.cleaner_mut(asset).rescale(factor);
            }
            new_closes.push((
                NewClose {
                    asset,
                    price: Some(restatement.to),
                    has_traded,
                },
                restatement,
            ));
        }
        let split_symbols: BTreeSet<&str> = self
            .actions
            .iter()
            .filter(|action| action.kind.is_split())
            .map(|action| action.symbol.as_str())
            .collect();
        let symbols = &self.spec.symbols;
        let split_assets = (0..symbols.len())
            .filter(|&asset| split_symbols.contains(symbols[asset].as_str()))
            .collect();
        let terms = DayTerms {
            restatements: &new_closes,
            split_assets: &split_assets,
            shares_for_one: &|asset, date| {
                self.actions.shares_for_one(&symbols[asset], date, today)
            },
        };
        self.ledger.restate(&terms, self.outlook.as_ref());
    }

    /// Puts a close that the ledger has yet to see on the present terms, and returns it.
    pub(super) fn restate_last_close(&mut self, asset: usize) -> Option<f64> {
        let terms = Terms {
            actions: &self.actions,
            symbol: &self.spec.symbols[asset],
            date: self.terms_date?,
        };
        self.closes.last_mut(asset)?.restate(terms);
        self.closes.start(asset)
    }

    /// Has an asset's next ticks judged by a close that did not come from ticks.
    pub(super) fn move_cleaners_to(&mut self, asset: usize, close: f64) {
        self.markers[asset].cleaner.move_to(close);
        self.meter.cleaner_mut(asset).move_to(close);
    }

    /// Whether the asset has been marked in the open day.
    pub(super) fn has_traded(&self, asset: usize) -> bool {
        self.day.is_some_and(|day| {
            day.has_ticks && self.markers[asset].marked_at >= Some(day.session.open)
        })
    }

    /// Takes back a declared split if the day's first price shows that the previous close allowed for it already.
    pub(super) fn check_declared_splits(
        &mut self,
        asset: usize,
        price: f64,
        time: Timestamp,
        out: &mut Vec<Message>,
    ) {
        let Some(date) = self.terms_date else { return };
        loop {
            let terms = Terms {
                actions: &self.actions,
                symbol: &self.spec.symbols[asset],
                date,
            };
            let Some(close) = self.closes.last_mut(asset) else {
                return;
            };
            let Some(split) = close.find_split_in_price(terms, price) else {
                return;
            };
            let text = format!(
                "the price ran on from {} to {price} across the split of {}, so the previous close is taken to allow for it already; \
                 units held before it are still multiplied by {}, so check its date and the positions",
                close.price,
                split.date,
                split.kind.ratio()
            );
            out.push(Message::alert(
                &self.spec.name,
                time,
                "split-not-seen",
                &split.symbol,
                text,
            ));
            self.splits_in_prices.push(split);
            self.apply_terms();
        }
    }

    /// Raises an alert if the day's first price is too far from the previous close to be believed.
    pub(super) fn look_for_split(
        &self,
        asset: usize,
        price: f64,
        time: Timestamp,
        out: &mut Vec<Message>,
    ) {
        let Some(day) = self.day else { return };
        let missed = self
            .closes
            .missed_days(&self.spec.calendar, day.session.date, false);
        if let Some(change) = self
            .closes
            .move_to(asset, price, missed)
            .filter(|jump| jump.suggests_a_split_overnight())
        {
            let text = format!(
                "the price went {change} into {}, {} and restart",
                day.session.date,
                change.advice()
            );
            out.push(Message::alert(
                &self.spec.name,
                time,
                "suspected-split",
                &self.spec.symbols[asset],
                text,
            ));
        }
    }
}
