//! Changing a book, or its history, without losing the day.

use tickrisk_feeds::{SymbolId, Tick, Timestamp};

use super::overlap::Overlap;
use super::timeline::Timeline;
use super::{BookSpec, Engine, Marker};
use crate::rearrangement::Rearrangement;
use crate::record::Record;
use crate::risk::portfolio::{Holding, PortfolioSpec};

/// A score costs O(d³), and only feeds a metric; a larger book starts its scores afresh.
const MOST_SYMBOLS_RESCORED: usize = 100;

impl Engine {
    /// Takes on another configuration. Returns whether the models must now [`Self::relearn`] the history.
    ///
    /// A portfolio keeps the positions that it was given while running, unless its configured ones have changed.
    pub fn reconfigure(&mut self, spec: BookSpec) -> bool {
        let mut old = std::mem::replace(&mut self.spec, spec);
        self.rescale_contracts(&mut old);
        let assets = Rearrangement::new(&old.symbols, &self.spec.symbols);
        self.rearrange(&assets);
        self.rearrange_portfolios(&old, &assets);
        self.timeline = Timeline::new(&self.spec).continuing(&self.timeline);
        self.next_pulse = Timestamp(0);
        if old.calendar != self.spec.calendar {
            self.day.take_if(|day| !day.has_ticks);
        }

        let must_relearn = old.symbols != self.spec.symbols || old.models != self.spec.models;
        if must_relearn {
            self.forecasters = self.blank_forecasters();
        }
        self.owes_forecasts |=
            old.horizons != self.spec.horizons || old.risk != self.spec.risk || old.weights != self.spec.weights;
        self.outlook = self.forecasters[0].outlook(1, &self.spec.risk);
        self.ledger.revise_day_var(self.outlook.as_ref());
        must_relearn
    }

    /// The portfolios, changed while running, that hold a symbol which `spec` lacks; each with that symbol.
    pub fn positions_lost_by(&self, spec: &BookSpec) -> Vec<(String, String)> {
        let mut lost = Vec::new();
        for portfolio in self.ledger.portfolios.iter().map(|portfolio| &portfolio.spec) {
            let is_configured = self.spec.portfolios.iter().any(|configured| configured.holding == portfolio.holding);
            let (Holding::Units(amounts) | Holding::Weights { weights: amounts, .. }) = &portfolio.holding else {
                continue;
            };
            let gone = self
                .spec
                .symbols
                .iter()
                .zip(amounts)
                .filter(|(symbol, amount)| **amount != 0.0 && !spec.symbols.contains(symbol));
            lost.extend(gone.filter(|_| !is_configured).map(|(symbol, _)| (portfolio.name.clone(), symbol.clone())));
        }
        lost
    }

    fn rescale_contracts(&mut self, old: &mut BookSpec) {
        for (asset, symbol) in old.symbols.iter().enumerate() {
            let [before, now] = [&old.multipliers, &self.spec.multipliers]
                .map(|multipliers| multipliers.get(symbol).copied().unwrap_or(1.0));
            if before != now {
                self.ledger.scale_units(asset, now / before);
                old.portfolios.iter_mut().for_each(|portfolio| portfolio.holding.scale_units(asset, now / before));
            }
        }
    }

    fn rearrange(&mut self, assets: &Rearrangement) {
        let clean = self.spec.measure.clean;
        let destinations: Vec<Option<usize>> = (0..self.markers.len()).map(|old| assets.destination(old)).collect();
        let moved = |tick: &Tick| Some(Tick { symbol: SymbolId(destinations[tick.symbol.index()]? as u32), ..*tick });
        self.waiting = self.waiting.iter().filter_map(moved).collect();
        self.markers = assets.vector(std::mem::take(&mut self.markers), Marker::new(clean));
        self.markers.iter_mut().for_each(|marker| marker.cleaner.enable(clean));
        self.return_starts = assets.vector(std::mem::take(&mut self.return_starts), f64::NAN);
        self.overlaps.iter_mut().for_each(|overlap| overlap.rearrange(assets));
        self.overlaps.resize(self.spec.feeds, Overlap::new(self.spec.symbols.len()));
        self.meter.rearrange(self.spec.measure.clone(), assets);
    }

    fn rearrange_portfolios(&mut self, old: &BookSpec, assets: &Rearrangement) {
        let named = |specs: &[PortfolioSpec], name: &str| specs.iter().position(|spec| spec.name == name);
        let configured = &self.spec.portfolios;
        self.ledger.portfolios.retain(|kept| {
            named(configured, &kept.spec.name).is_some() || named(&old.portfolios, &kept.spec.name).is_none()
        });
        self.ledger.rearrange(assets);
        // First, so that positions which the user has restated as well are not split twice.
        self.apply_due_actions();
        let configured = &self.spec.portfolios;
        for spec in configured {
            let before = named(&old.portfolios, &spec.name).map(|place| &old.portfolios[place]);
            if before.is_none_or(|before| before.holding.rearranged(assets) != spec.holding) {
                self.ledger.replace(&spec.name, spec.holding.clone(), spec.var_limit);
            }
            for portfolio in self.ledger.portfolios.iter_mut().filter(|portfolio| portfolio.spec.name == spec.name) {
                if before.is_some_and(|before| before.var_limit != spec.var_limit) {
                    portfolio.spec.var_limit = spec.var_limit;
                }
                // Until the day has a tick, the configured positions are those held at the previous close.
                if before.is_none() && self.day.is_none_or(|day| !day.has_ticks) {
                    portfolio.day_positions.clone_from(&portfolio.positions);
                }
            }
        }
        self.ledger.portfolios.sort_by_key(|portfolio| named(configured, &portfolio.spec.name).unwrap_or(usize::MAX));
        for portfolio in &mut self.ledger.portfolios {
            let highest = portfolio.levels_breached.checked_sub(1).map_or(0.0, |level| old.risk.levels[level]);
            portfolio.levels_breached = self.spec.risk.levels.iter().filter(|&&level| level <= highest).count();
        }
        self.ledger.find_all_holders();
    }

    /// Starts the models again from `history`, oldest day first, and changes nothing else. Returns its last day.
    ///
    /// So a journal that is read after this gives the breaches and the numbers that it gave before.
    pub fn rebuild_models<E>(&mut self, history: impl Iterator<Item = Result<Record, E>>) -> Result<Option<Record>, E> {
        let today = self.day.filter(|day| day.has_ticks).map(|day| day.session.date);
        let (mut forecasters, mut days, mut last) = (self.blank_forecasters(), 0, None);
        for record in history {
            let record = record?.over(&self.spec.symbols);
            if record.is_blank() || today.is_some_and(|today| record.day.date >= today) {
                continue;
            }
            for forecaster in &mut forecasters {
                if self.spec.symbols.len() <= MOST_SYMBOLS_RESCORED {
                    forecaster.score(&record.day);
                }
                // A refit that failed long ago is no news.
                drop(forecaster.take_in(&record.day, &self.worker));
            }
            (days, last) = (days + 1, Some(record));
        }
        (self.forecasters, self.days) = (forecasters, days);
        self.outlook = self.forecasters[0].outlook(1, &self.spec.risk);
        Ok(last)
    }

    /// Puts the present models' VaR in force, and has their forecasts published.
    pub fn renew_forecasts(&mut self) {
        self.owes_forecasts = self.days > 0;
        self.ledger.revise_day_var(self.outlook.as_ref());
    }

    /// Starts the models again from `history`, oldest day first. A day that is under way goes on, against the new VaR.
    pub fn relearn<E>(&mut self, history: impl Iterator<Item = Result<Record, E>>) -> Result<(), E> {
        let today = self.day.filter(|day| day.has_ticks).map(|day| day.session.date);
        let (symbols, mut recollection) = (self.spec.symbols.clone(), self.meter.recollection());
        let history = history.map(|record| record.map(|record| record.over(&symbols)));
        let is_past = |record: &&Record| today.is_none_or(|today| record.day.date < today);
        let last = self.rebuild_models(history.inspect(|record| {
            record
                .iter()
                .filter(is_past)
                .flat_map(|record| &record.day.covariance)
                .for_each(|covariance| recollection.recall(covariance));
        }))?;
        self.meter.recall(recollection);
        if let Some(newest) = last.filter(|last| Some(last.day.date) >= self.last_date) {
            let is_later = self.last_date.replace(newest.day.date) != Some(newest.day.date);
            let prices = self.on_todays_terms(newest.prices);
            let has_other_prices = prices.iter().zip(&self.return_starts).any(|(new, old)| !new.is_nan() && new != old);
            match today {
                None if is_later || has_other_prices => self.start_after(&prices, is_later),
                Some(today) => self.resume_after(&prices, has_other_prices, self.days_missed_before(today)),
                None => {}
            }
        }
        self.renew_forecasts();
        Ok(())
    }

    /// Whether [`Self::relearn`] would find this day, the history's newest, to be news.
    pub fn has_yet_to_learn(&self, newest: &Record) -> bool {
        let (date, is_under_way) =
            (newest.day.date, |day: super::OpenDay| day.has_ticks && day.session.date <= newest.day.date);
        Some(date) > self.last_date
            && !self.day.is_some_and(is_under_way)
            && newest.symbols.iter().any(|symbol| self.spec.symbols.contains(symbol))
    }

    fn on_todays_terms(&self, mut prices: Vec<f64>) -> Vec<f64> {
        for action in self.applied_actions.iter().filter(|action| Some(action.date) > self.last_date) {
            let assets = prices.iter_mut().zip(&self.spec.symbols);
            assets
                .filter(|(_, symbol)| **symbol == action.symbol)
                .for_each(|(price, _)| *price = action.kind.adjust(*price));
        }
        prices
    }

    fn start_returns_from(&mut self, prices: &[f64]) {
        self.return_starts
            .iter_mut()
            .zip(prices)
            .filter(|(_, price)| !price.is_nan())
            .for_each(|(start, price)| *start = *price);
    }

    /// Takes a day that this engine did not see, or saw in part, as the previous close.
    fn start_after(&mut self, prices: &[f64], is_later: bool) {
        if is_later {
            self.return_starts.fill(f64::NAN);
            self.ledger.forget_anchors();
        }
        self.start_returns_from(prices);
        self.ledger.start_day(prices, self.outlook.as_ref());
        (self.day, self.next_pulse) = (None, Timestamp(0));
    }

    /// The same for a day that is under way.
    fn resume_after(&mut self, prices: &[f64], has_other_prices: bool, missed_days: usize) {
        self.day.iter_mut().for_each(|day| day.missed_days = missed_days);
        if has_other_prices && missed_days == 0 {
            self.start_returns_from(prices);
            self.ledger.restart_day(prices, self.outlook.as_ref());
        }
    }
}
