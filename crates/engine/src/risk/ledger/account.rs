//! One portfolio: what it holds, its P&L since the previous close, and the lines it has crossed.

use tickrisk_estimators::internal::rearrangement::Rearrangement;
use tickrisk_market::currency::Currency;

use super::latches::Latches;
use super::purse::Purse;
use super::statement::Statement;
use crate::risk::exceptions::Exceptions;
use crate::risk::portfolio::{Cash, Holding, PortfolioSpec, Position, Sizing};
use crate::risk::track_record::Results;
use crate::risk::valuation::{Held, Valuer};
use crate::stored;

/// A balance that differs by less than this share has only been added up in another order.
const SAME_BALANCE: f64 = 1e-12;

/// A portfolio's running state. Only the ledger changes it.
#[derive(Clone, Debug)]
pub(crate) struct Account {
    pub(super) spec: PortfolioSpec,
    pub(super) positions: Vec<Position>,
    pub(super) purse: Purse,
    /// The positions at the previous close, which the day VaR is for.
    pub(super) day_positions: Vec<Position>,
    /// The cash at the previous close.
    pub(super) day_cash: Cash,
    /// By level; empty while it is unknown.
    pub(super) day_var: Vec<f64>,
    /// The day positions' P&L, kept up tick by tick.
    pub(super) day_profit: f64,
    /// How many of the levels, from the lowest, have had their intraday breach.
    pub(super) levels_breached: usize,
    /// What today's trades add to the present positions' P&L since the previous close.
    pub(super) trading_profit: f64,
    pub(super) latches: Latches,
    pub(super) results: Results,
    /// Whether it also holds something that the book knows nothing of. Only a review's can.
    pub(super) holds_more: bool,
    pub(super) exceptions: Exceptions,
    /// That of the holding and of `positions`; none for weights, which become units at the prices
    /// of the moment.
    pub(super) statement: Option<Statement>,
    /// That of `day_positions`.
    pub(super) day_statement: Option<Statement>,
    /// That of the units in the configuration, which outlasts those set while running.
    pub(super) configured_statement: Statement,
}

impl Account {
    pub(super) fn new(spec: PortfolioSpec, positions: Vec<Position>) -> Self {
        let statement = spec.holding.is_in_units().then(Statement::default);
        Self {
            spec,
            day_positions: positions.clone(),
            positions,
            purse: Purse::default(),
            day_cash: Cash::default(),
            day_var: Vec::new(),
            day_profit: 0.0,
            levels_breached: 0,
            trading_profit: 0.0,
            latches: Latches::default(),
            results: Results::default(),
            holds_more: false,
            exceptions: Exceptions::default(),
            day_statement: statement.clone(),
            statement,
            configured_statement: Statement::default(),
        }
    }

    pub fn name(&self) -> &str {
        &self.spec.name
    }

    /// What it holds now, in the form in which that was given.
    pub fn holding(&self) -> &Holding {
        &self.spec.holding
    }

    pub fn var_limit(&self) -> Option<f64> {
        self.spec.var_limit
    }

    /// The VaR that was fixed for today, at the level with this place.
    pub fn day_var(&self, level: usize) -> Option<f64> {
        self.day_var.get(level).copied()
    }

    pub fn exceptions(&self) -> &Exceptions {
        &self.exceptions
    }

    /// Whether it also holds something that the book knows nothing of.
    pub fn holds_more(&self) -> bool {
        self.holds_more
    }

    pub fn results(&self) -> &Results {
        &self.results
    }

    /// By asset.
    pub fn positions(&self) -> &[Position] {
        &self.positions
    }

    /// The cash that its user stated.
    pub fn stated_cash(&self) -> &Cash {
        &self.spec.cash
    }

    pub fn purse(&self) -> &Purse {
        &self.purse
    }

    /// What today's trades add to the P&L of the present positions since the previous close.
    pub fn trading_profit(&self) -> f64 {
        self.trading_profit
    }

    /// All its present cash, settled or not, in a book whose currency is `home`.
    pub(super) fn cash(&self, home: &Currency) -> Cash {
        let mut cash = self.purse.settled(&self.spec.cash, home);
        cash.add_all(&self.purse.unsettled);
        cash
    }

    /// Its present positions, with its present `cash`.
    pub fn held<'a>(&'a self, cash: &'a Cash) -> Held<'a> {
        Held {
            positions: &self.positions,
            cash,
        }
    }

    /// What it held at the previous close.
    pub fn day_held(&self) -> Held<'_> {
        Held {
            positions: &self.day_positions,
            cash: &self.day_cash,
        }
    }

    /// Whether it no longer holds the positions of the previous close, or their foreign cash.
    pub fn has_changed_today(&self, home: &Currency) -> bool {
        let cash = self.cash(home);
        let has_moved = |(currency, _): (&Currency, f64)| {
            let before = self.day_cash.of(currency);
            currency != home && (cash.of(currency) - before).abs() > SAME_BALANCE * before.abs()
        };
        self.positions != self.day_positions
            || cash.iter().chain(self.day_cash.iter()).any(has_moved)
    }

    /// Adds cash that counts as held at the previous close.
    pub(super) fn earn_before_today(&mut self, cash: &Cash) {
        self.purse.earned.add_all(cash);
        self.day_cash.add_all(cash);
    }

    /// Turns its holding into positions.
    pub(super) fn take_up_holding(&mut self, sizing: &Sizing, valuer: &Valuer) {
        let holding = &self.spec.holding;
        self.positions = holding.positions(sizing);
        self.purse.uninvested = valuer.uninvested(holding, &self.positions, sizing);
    }

    pub(super) fn start_day(&mut self, sizing: &Sizing, valuer: &Valuer) {
        self.take_up_holding(sizing, valuer);
        self.purse.settle(&Cash::default());
        // Weights start again from their `value`, whatever they have gained or lost.
        if self.holding().value().is_some() {
            self.purse.earned = Cash::default();
        }
        self.count_as_held_at_the_close(valuer.home());
        self.day_profit = 0.0;
        self.trading_profit = 0.0;
        self.levels_breached = 0;
    }

    /// Makes the present positions and cash the ones that the day VaR is for.
    pub(super) fn count_as_held_at_the_close(&mut self, home: &Currency) {
        self.day_positions.clone_from(&self.positions);
        self.day_cash = self.cash(home);
        self.day_statement.clone_from(&self.statement);
    }

    /// Whether the loss has passed the lowest day VaR that it had not passed before.
    #[inline]
    pub(super) fn crosses_next_level(&self) -> bool {
        self.day_var(self.levels_breached)
            .is_some_and(|var| -self.day_profit > var)
    }

    /// Counts that level as breached and returns it, if the loss has passed it.
    pub(super) fn breach_next_level(&mut self) -> Option<usize> {
        if !self.crosses_next_level() {
            return None;
        }
        self.levels_breached += 1;
        Some(self.levels_breached - 1)
    }

    pub(super) fn statements_mut(&mut self) -> impl Iterator<Item = &mut Statement> {
        let own = self.statement.iter_mut().chain(&mut self.day_statement);
        own.chain([&mut self.configured_statement])
    }

    /// Positions in assets that leave the book go with them.
    pub(super) fn rearrange(&mut self, assets: &Rearrangement) {
        self.spec.holding = self.spec.holding.rearranged(assets);
        for statement in self.statements_mut() {
            statement.rearrange(assets);
        }
        for positions in [&mut self.positions, &mut self.day_positions] {
            *positions = assets.vector(std::mem::take(positions), Position::Units(0.0));
        }
    }

    pub(super) fn store(&self) -> stored::Portfolio {
        let positions =
            |positions: &[Position]| positions.iter().copied().map(Position::store).collect();
        stored::Portfolio {
            spec: self.spec.store(),
            positions: positions(&self.positions),
            day_positions: positions(&self.day_positions),
            purse: self.purse.store(),
            day_cash: self.day_cash.store(),
            day_var: self.day_var.clone(),
            day_profit: self.day_profit,
            levels_breached: self.levels_breached,
            trading_profit: self.trading_profit,
            limits_passed: self.latches.0.clone(),
            results: self.results.store(),
            exceptions: self.exceptions.store(),
            statement: self.statement.as_ref().map(Statement::store),
            day_statement: self.day_statement.as_ref().map(Statement::store),
            configured_statement: self.configured_statement.store(),
        }
    }

    pub(super) fn restore(stored: stored::Portfolio) -> Self {
        let positions =
            |stored: Vec<stored::Position>| stored.into_iter().map(Position::restore).collect();
        Self {
            spec: PortfolioSpec::restore(stored.spec),
            positions: positions(stored.positions),
            day_positions: positions(stored.day_positions),
            purse: Purse::restore(stored.purse),
            day_cash: Cash::restore(stored.day_cash),
            day_var: stored.day_var,
            day_profit: stored.day_profit,
            levels_breached: stored.levels_breached,
            trading_profit: stored.trading_profit,
            latches: Latches(stored.limits_passed),
            results: Results::restore(stored.results),
            holds_more: false,
            exceptions: Exceptions::restore(stored.exceptions),
            statement: stored.statement.map(Statement::restore),
            day_statement: stored.day_statement.map(Statement::restore),
            configured_statement: Statement::restore(stored.configured_statement),
        }
    }
}
