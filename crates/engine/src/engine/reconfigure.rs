//! Changing a book without losing the day.

use tickrisk_estimators::internal::rearrangement::Rearrangement;
use tickrisk_market::calendar::Session;
use tickrisk_market::{SymbolId, Tick, Timestamp};

use super::disturbances::Cause;
use super::overlap::Overlap;
use super::timeline::Timeline;
use super::{BookSpec, Clock, Engine, Marker};
use crate::risk::portfolio::{Holding, PortfolioSpec};
use crate::risk::statement::Statement;

impl Engine {
    /// Takes on another configuration. Returns whether the models must now [`Self::relearn`] the history.
    ///
    /// A portfolio keeps the positions that it was given while running, unless its configured ones have changed.
    pub fn reconfigure(&mut self, spec: BookSpec) -> bool {
        if let Some(day) = self
            .day
            .filter(|_| !self.days_holdings_lost_by(&spec).is_empty())
        {
            self.disturbances.note(day.session.date, Cause::BookChanged);
        }
        let mut old = std::mem::replace(&mut self.spec, spec);
        let retired = self
            .actions
            .dropped_from(&self.spec.actions, self.last_date());
        self.actions = self.spec.actions.iter().cloned().chain(retired).collect();
        self.knows_the_date = false;
        self.rescale_contracts(&mut old);
        let assets = Rearrangement::new(&old.symbols, &self.spec.symbols);
        self.rearrange(&assets);
        self.follow_renames(&mut old, &assets);
        self.rearrange_portfolios(&old, &assets);
        self.timeline = Timeline::new(&self.spec).continuing(&self.timeline);
        self.next_pulse = Timestamp(0);
        if old.calendar != self.spec.calendar {
            self.day.take_if(|day| !day.has_ticks);
            self.take_new_hours();
        }

        let must_relearn = old.symbols != self.spec.symbols || old.models != self.spec.models;
        if must_relearn {
            self.forecasters = self.blank_forecasters();
        }
        self.owes_forecasts |= old.horizons != self.spec.horizons
            || old.risk != self.spec.risk
            || old.weights != self.spec.weights;
        self.outlook = self.forecasters[0].outlook(1, &self.spec.risk);
        self.ledger.revise_day_var(self.outlook.as_ref());
        must_relearn
    }

    /// Gives the open day the close that the calendar now has for it. Prices after an earlier one are no part of the day.
    fn take_new_hours(&mut self) {
        let Some(day) = &mut self.day else { return };
        let Some(session) = self.spec.calendar.session_on(day.session.date) else {
            return;
        };
        if session.close <= day.session.open {
            return;
        }
        day.session = Session {
            open: day.session.open,
            ..session
        };
        self.meter.cut_at(session.end, &mut self.counters.drops);
        for marker in self
            .markers
            .iter_mut()
            .filter(|marker| marker.newest_tick >= session.end)
        {
            marker.newest_tick = session.end.plus(-1);
            marker.marked_at = marker.marked_at.min(Some(marker.newest_tick));
        }
    }

    /// The portfolios, changed while running, that hold a symbol which `spec` lacks; each with that symbol.
    pub fn positions_lost_by(&self, spec: &BookSpec) -> Vec<(String, String)> {
        let mut lost = Vec::new();
        for portfolio in self
            .ledger
            .portfolios
            .iter()
            .map(|portfolio| &portfolio.spec)
        {
            let is_configured = self
                .spec
                .portfolios
                .iter()
                .any(|configured| configured.holding == portfolio.holding);
            let (Holding::Units(amounts)
            | Holding::Weights {
                weights: amounts, ..
            }) = &portfolio.holding
            else {
                continue;
            };
            let gone = self
                .spec
                .symbols
                .iter()
                .zip(amounts)
                .filter(|(symbol, amount)| **amount != 0.0 && !spec.symbols.contains(symbol));
            lost.extend(
                gone.filter(|_| !is_configured)
                    .map(|(symbol, _)| (portfolio.name.clone(), symbol.clone())),
            );
        }
        lost
    }

    /// The symbols that `spec` lacks, and that count in the P&L of a day that is under way.
    pub fn days_holdings_lost_by(&self, spec: &BookSpec) -> Vec<String> {
        let is_held = |asset: usize| {
            let mut positions = self
                .ledger
                .portfolios
                .iter()
                .map(|portfolio| &portfolio.day_positions[asset]);
            self.day.is_some_and(|day| day.has_ticks)
                && positions.any(|position| position.units() != 0.0)
        };
        let is_gone = |asset: usize| !spec.symbols.contains(&self.spec.symbols[asset]);
        self.spec
            .names((0..self.spec.symbols.len()).filter(|&asset| is_held(asset) && is_gone(asset)))
    }

    /// A portfolio that has gone, and whose holding a new one has, is the same under another name.
    fn follow_renames(&mut self, old: &mut BookSpec, assets: &Rearrangement) {
        let is_listed = |name: &str| self.spec.portfolios.iter().any(|spec| spec.name == name);
        for spec in &self.spec.portfolios {
            if self
                .ledger
                .portfolios
                .iter()
                .any(|held| held.spec.name == spec.name)
            {
                continue;
            }
            let mut gone = old
                .portfolios
                .iter_mut()
                .filter(|former| !is_listed(&former.name));
            let Some(former) =
                gone.find(|former| former.holding.rearranged(assets) == spec.holding)
            else {
                continue;
            };
            let former_name = std::mem::replace(&mut former.name, spec.name.clone());
            for held in self
                .ledger
                .portfolios
                .iter_mut()
                .filter(|held| held.spec.name == former_name)
            {
                held.spec.name.clone_from(&spec.name);
            }
        }
    }

    fn rescale_contracts(&mut self, old: &mut BookSpec) {
        for (asset, symbol) in old.symbols.iter().enumerate() {
            let [before, now] = [&old.multipliers, &self.spec.multipliers]
                .map(|multipliers| multipliers.get(symbol).copied().unwrap_or(1.0));
            if before != now {
                self.ledger.scale_units(asset, now / before);
                old.portfolios
                    .iter_mut()
                    .for_each(|portfolio| portfolio.holding.scale_units(asset, now / before));
            }
        }
    }

    fn rearrange(&mut self, assets: &Rearrangement) {
        let clean = self.spec.measure.clean;
        let destinations: Vec<Option<usize>> = (0..self.markers.len())
            .map(|old| assets.destination(old))
            .collect();
        let moved = |tick: &Tick| {
            Some(Tick {
                symbol: SymbolId(destinations[tick.symbol.index()]? as u32),
                ..*tick
            })
        };
        self.waiting = self.waiting.iter().filter_map(moved).collect();
        let feeds = self.spec.feeds;
        let still_leaping =
            |(feed, tick): &(usize, Tick)| Some((*feed, moved(tick).filter(|_| *feed < feeds)?));
        self.leaping = self.leaping.iter().filter_map(still_leaping).collect();
        self.arrivals.keep_feeds(feeds);
        self.markers = assets.vector(std::mem::take(&mut self.markers), Marker::new(clean));
        self.markers
            .iter_mut()
            .for_each(|marker| marker.cleaner.enable(clean));
        self.closes.rearrange(assets);
        self.overlaps
            .iter_mut()
            .for_each(|overlap| overlap.rearrange(assets));
        self.overlaps
            .resize(self.spec.feeds, Overlap::new(self.spec.symbols.len()));
        self.meter.rearrange(self.spec.measure.clone(), assets);
    }

    fn rearrange_portfolios(&mut self, old: &BookSpec, assets: &Rearrangement) {
        let named =
            |specs: &[PortfolioSpec], name: &str| specs.iter().position(|spec| spec.name == name);
        let configured = &self.spec.portfolios;
        self.ledger.portfolios.retain(|kept| {
            named(configured, &kept.spec.name).is_some()
                || named(&old.portfolios, &kept.spec.name).is_none()
        });
        self.ledger.rearrange(assets);
        self.apply_terms();
        let configured = &self.spec.portfolios.clone();
        for spec in configured {
            let before = named(&old.portfolios, &spec.name).map(|place| &old.portfolios[place]);
            let holding_before = before.map(|before| before.holding.rearranged(assets));
            if holding_before.as_ref() != Some(&spec.holding) {
                self.take_configured(spec, holding_before.as_ref());
                if self.spec.clock == Clock::Wall && matches!(spec.holding, Holding::Units(_)) {
                    self.edited_portfolios.push(spec.name.clone());
                }
            }
            for portfolio in self
                .ledger
                .portfolios
                .iter_mut()
                .filter(|portfolio| portfolio.spec.name == spec.name)
            {
                if before.is_some_and(|before| before.var_limit != spec.var_limit) {
                    portfolio.spec.var_limit = spec.var_limit;
                }
                // Until the day has a tick, the configured positions are those held at the previous close.
                if before.is_none() && self.day.is_none_or(|day| !day.has_ticks) {
                    portfolio.day_positions.clone_from(&portfolio.positions);
                    portfolio.day_statement.clone_from(&portfolio.statement);
                }
            }
        }
        self.ledger
            .portfolios
            .sort_by_key(|portfolio| named(configured, &portfolio.spec.name).unwrap_or(usize::MAX));
        for portfolio in &mut self.ledger.portfolios {
            let highest = portfolio
                .levels_breached
                .checked_sub(1)
                .map_or(0.0, |level| old.risk.levels[level]);
            portfolio.levels_breached = self
                .spec
                .risk
                .levels
                .iter()
                .filter(|&&level| level <= highest)
                .count();
        }
        self.ledger.find_all_holders();
    }

    /// Puts a portfolio's configured holding in force. An entry that is as it was keeps the splits since it was written.
    fn take_configured(&mut self, spec: &PortfolioSpec, before: Option<&Holding>) {
        let place = |engine: &Self| {
            engine
                .ledger
                .portfolios
                .iter()
                .position(|held| held.spec.name == spec.name)
        };
        let mut configured = Statement::default();
        if let (Some(Holding::Units(before)), Holding::Units(now), Some(place)) =
            (before, &spec.holding, place(self))
        {
            configured = self.ledger.portfolios[place].configured_statement.clone();
            for asset in (0..now.len()).filter(|&asset| now[asset] != before[asset]) {
                configured.edit(asset, None);
            }
        }
        let mut holding = spec.holding.clone();
        let mut statement = configured.clone();
        for (asset, symbol) in self.spec.symbols.iter().enumerate() {
            if let Some((written, today)) = statement.date_of(asset).zip(self.terms_date) {
                let multiple = self.actions.shares_for_one(symbol, written, today);
                holding.scale_units(asset, statement.reach_multiple(asset, multiple));
            }
        }
        self.ledger
            .replace(&spec.name, holding, statement, spec.var_limit);
        if let Some(place) = place(self) {
            self.ledger.portfolios[place].configured_statement = configured;
        }
    }
}
