//! What the prices need in a book whose markets have their own hours.

use tickrisk_estimators::internal::measure::markets::MarketMemory;
use tickrisk_market::actions::Actions;
use tickrisk_market::calendar::Session;
use tickrisk_market::{Tick, Timestamp};

use super::Prices;
use super::lags::Lags;
use crate::hours::{Hours, Spell};
use crate::spec::BookSpec;

impl Prices {
    /// The markets' own hours, in a book that has any.
    pub fn hours(&self) -> Option<&Hours> {
        self.hours.as_ref()
    }

    /// Works out when each market is open in this day, and tells the meter.
    pub fn plan_day(&mut self, spec: &BookSpec, actions: &Actions, session: &Session) {
        self.lags = Lags::of(spec, actions, session);
        if let Some(spells) = self.hours.as_mut().and_then(|hours| hours.plan(session)) {
            self.meter.set_hours(session, spells);
        }
    }

    /// A tick of the open day, on the terms of that day rather than of its own market's session.
    pub fn on_the_books_terms(&self, tick: &Tick) -> Tick {
        self.lags.restate(*tick)
    }

    /// Whether the asset's own market is open at a time within the open day.
    pub fn is_in_hours(&self, asset: usize, time: Timestamp) -> bool {
        self.hours()
            .is_none_or(|hours| hours.spell_at(asset, time).is_some())
    }

    /// The latest stretch of the day, up to `time`, in which the asset could trade without a pause.
    /// None if its own market has been shut all day.
    pub fn trading_time(&self, asset: usize, session: &Session, time: Timestamp) -> Option<Spell> {
        let Some(hours) = self.hours() else {
            return Some(session.open..time);
        };
        let spell = hours.latest_spell(asset, time)?;
        Some(spell.start.max(session.open)..spell.end.min(time))
    }

    /// Gives `move_mark` each shut asset that follows this price, with the factor for its mark.
    pub fn lead(
        &mut self,
        asset: usize,
        time: Timestamp,
        log_move: Option<f64>,
        move_mark: impl FnMut(usize, f64),
    ) {
        self.meter.lead(asset, time, log_move, move_mark);
    }

    /// Takes on what another meter has learned of the markets.
    pub fn recall_markets(&mut self, memory: &MarketMemory) {
        if self.hours.is_none() {
            return;
        }
        self.meter.recall_markets(memory);
        // The other meter stopped at another time, so the gaps that it had begun are not these.
        for asset in 0..self.markers.len() {
            self.meter.discard_gap(asset);
        }
    }
}
