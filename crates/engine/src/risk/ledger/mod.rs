//! The marks, and each portfolio's positions and P&L.
//!
//! A tick must touch only the portfolios that hold its asset, so the ledger keeps an index of them.
//! Only its own methods change a position, and each leaves that index true.

mod account;
mod configuring;
mod restating;
mod statement;

use std::collections::BTreeMap;

use jiff::civil::Date;

pub(crate) use self::account::Account;
pub(crate) use self::restating::{DayTerms, NewClose, RestatedClose};
use self::statement::Statement;
use super::outlook::Outlook;
use super::portfolio::{self, AssetLoss, Holding, PortfolioSpec, Position};
use crate::spec::BookSpec;
use crate::stored;

/// A line that a portfolio has crossed: the day VaR of one level, or its limit.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Crossing {
    /// Its place among the accounts.
    pub portfolio: usize,
    /// Its place among the book's levels.
    pub level: usize,
    pub loss: f64,
    pub var: f64,
    /// The assets that have lost most.
    pub losers: Vec<AssetLoss>,
}

/// A portfolio that held an asset at the previous close.
#[derive(Clone, Copy, Debug)]
struct Holder {
    portfolio: usize,
    units: f64,
}

/// The vectors of prices are by asset, with NaN for one that has none.
#[derive(Clone, Debug, Default)]
pub(crate) struct Ledger {
    accounts: Vec<Account>,
    marks: Vec<f64>,
    /// Where the day's P&L starts: the previous close, or the first price if there was none.
    starts: Vec<f64>,
    /// For each future that is near or below zero, its last close above that.
    risk_bases: BTreeMap<usize, f64>,
    /// By asset.
    holders: Vec<Vec<Holder>>,
    /// Asked every second, so it is worked out once.
    has_limits: bool,
    /// The day VaRs that marks have passed, until they are taken.
    crossings: Vec<Crossing>,
}

impl Ledger {
    /// A ledger that has seen no price.
    pub fn new(book: &BookSpec) -> Self {
        let specs = &book.portfolios;
        let assets = book.symbols.len();
        let unknown = vec![f64::NAN; assets];
        let account = |spec: &PortfolioSpec| {
            let positions = spec.holding.positions(&unknown, &vec![false; assets]);
            Account::new(spec.clone(), positions)
        };
        Self::of(
            specs.iter().map(account).collect(),
            unknown.clone(),
            unknown,
        )
    }

    fn of(accounts: Vec<Account>, marks: Vec<f64>, starts: Vec<f64>) -> Self {
        let mut ledger = Self {
            accounts,
            marks,
            starts,
            ..Self::default()
        };
        ledger.reindex();
        ledger
    }

    pub fn accounts(&self) -> &[Account] {
        &self.accounts
    }

    pub fn account(&self, name: &str) -> Option<&Account> {
        self.accounts.iter().find(|account| account.name() == name)
    }

    /// Each asset's latest price.
    pub fn marks(&self) -> &[f64] {
        &self.marks
    }

    /// What a portfolio's present positions are worth at the marks, by asset.
    pub fn exposures(&self, account: &Account) -> Vec<f64> {
        portfolio::exposures(&account.positions, &self.marks)
    }

    /// The P&L since the previous close, through all changes of position.
    pub fn profit(&self, account: &Account) -> f64 {
        account.trading_profit + self.profit_of(&account.positions)
    }

    /// Whether every position has a price.
    pub fn is_valued(&self) -> bool {
        let mut exposures = self
            .accounts
            .iter()
            .flat_map(|account| self.exposures(account));
        !exposures.any(f64::is_nan)
    }

    /// Whether any portfolio held the asset at the previous close.
    pub fn was_held(&self, asset: usize) -> bool {
        !self.holders[asset].is_empty()
    }

    pub fn has_limits(&self) -> bool {
        self.has_limits
    }

    #[inline(always)]
    pub fn has_crossings(&self) -> bool {
        !self.crossings.is_empty()
    }

    pub fn take_crossings(&mut self) -> Vec<Crossing> {
        std::mem::take(&mut self.crossings)
    }

    /// Moves a mark, and notes each day VaR that a loss passes for the first time today.
    #[inline(always)]
    pub fn mark(&mut self, asset: usize, price: f64, outlook: Option<&Outlook>) {
        if known(self.starts[asset]).is_none() {
            return self.start_at(asset, price, outlook);
        }
        let change = price - self.marks[asset];
        self.marks[asset] = price;
        for holder in &self.holders[asset] {
            let account = &mut self.accounts[holder.portfolio];
            account.day_profit += holder.units * change;
            if account.crosses_next_level() {
                let crossings = account.cross_levels(holder.portfolio, &self.starts, &self.marks);
                self.crossings.extend(crossings);
            }
        }
    }

    /// Starts the P&L of an asset without a previous close at its first price.
    #[cold]
    fn start_at(&mut self, asset: usize, price: f64, outlook: Option<&Outlook>) {
        let is_first_price = known(self.marks[asset]).is_none();
        self.starts[asset] = price;
        self.marks[asset] = price;
        if is_first_price {
            let prices = self.day_var_prices();
            for account in &mut self.accounts {
                let was_unvalued = account.day_positions[asset].needs_a_price();
                account.positions[asset] = account.positions[asset].priced(price);
                account.day_positions[asset] = account.day_positions[asset].priced(price);
                if was_unvalued {
                    account.fix_day_var(&prices, outlook);
                }
            }
        }
        self.holders[asset] = self.find_holders(asset);
    }

    /// The limits that these live VaRs, by portfolio and at this `level`, have just passed.
    pub fn check_limits(&mut self, live_vars: &[Option<f64>], level: usize) -> Vec<Crossing> {
        let mut crossings = Vec::new();
        for (place, &live_var) in live_vars.iter().enumerate() {
            if let Some(var) = live_var
                && self.accounts[place].passes_limit(var)
            {
                let account = &self.accounts[place];
                crossings.push(Crossing {
                    portfolio: place,
                    level,
                    // Negating would write no loss as -0.
                    loss: 0.0 - self.profit(account),
                    var,
                    losers: portfolio::losers(&account.positions, &self.starts, &self.marks),
                });
            }
        }
        crossings
    }

    /// Returns the day VaRs that the day positions' loss from `starts` to `closes` exceeds, and
    /// counts the day toward each portfolio's traffic light.
    pub fn judge_day(&mut self, starts: &[f64], closes: &[f64], levels: &[f64]) -> Vec<Crossing> {
        let mut crossings = Vec::new();
        for (place, account) in self.accounts.iter_mut().enumerate() {
            if account.day_var.is_empty() {
                continue;
            }
            let loss = -portfolio::profit(&account.day_positions, starts, closes);
            let mut highest_breached = None;
            for (level, &var) in account.day_var.iter().enumerate() {
                if loss > var {
                    highest_breached = Some(levels[level]);
                    crossings.push(Crossing {
                        portfolio: place,
                        level,
                        loss,
                        var,
                        losers: portfolio::losers(&account.day_positions, starts, closes),
                    });
                }
            }
            account.exceptions.push(highest_breached);
        }
        crossings
    }

    /// Starts the P&L from these closes, rebalances, and fixes the day VaR.
    pub fn start_day(&mut self, closes: Vec<f64>, outlook: Option<&Outlook>) {
        self.marks.clone_from(&closes);
        self.starts = closes;
        let is_known = self.known_assets(outlook);
        for account in &mut self.accounts {
            account.start_day(account.holding().positions(&self.starts, &is_known));
            account.fix_day_var(&self.starts, outlook);
        }
        self.reindex();
    }

    /// Fixes the day VaR anew, after the history or the model has changed.
    pub fn revise_day_var(&mut self, outlook: Option<&Outlook>) {
        let prices = self.day_var_prices();
        for account in &mut self.accounts {
            account.fix_day_var(&prices, outlook);
        }
    }

    /// Replaces a portfolio's positions at the present marks, or adds the portfolio. Its day VaR
    /// stays as it was fixed.
    ///
    /// Units are on the terms of `date`, if that is known. No `var_limit` keeps the one it has.
    pub fn trade(
        &mut self,
        name: &str,
        holding: Holding,
        date: Option<Date>,
        var_limit: Option<f64>,
    ) {
        self.replace(name, holding, Statement::dated(date), var_limit);
    }

    /// The same for units that `statement` dates entry by entry.
    fn replace(
        &mut self,
        name: &str,
        holding: Holding,
        statement: Statement,
        var_limit: Option<f64>,
    ) -> &mut Account {
        let positions = holding.positions(&self.marks, &self.known_assets(None));
        let place = self
            .place_of(name)
            .unwrap_or_else(|| self.open_account(name, &holding));
        // The trade itself gains nothing, so the P&L must go on from where it stands.
        let trading_profit = self.profit(&self.accounts[place]) - self.profit_of(&positions);

        let account = &mut self.accounts[place];
        account.trading_profit = trading_profit;
        account.positions = positions;
        account.statement = holding.is_in_units().then_some(statement);
        account.spec.holding = holding;
        account.spec.var_limit = var_limit.or(account.spec.var_limit);
        self.has_limits |= var_limit.is_some();
        account
    }

    /// Adds a portfolio that held nothing at the previous close, and returns its place.
    fn open_account(&mut self, name: &str, holding: &Holding) -> usize {
        let spec = PortfolioSpec {
            name: name.to_owned(),
            holding: holding.clone(),
            var_limit: None,
        };
        let nothing = vec![Position::Units(0.0); self.marks.len()];
        self.accounts.push(Account::new(spec, nothing));
        self.accounts.len() - 1
    }

    fn place_of(&self, name: &str) -> Option<usize> {
        self.accounts
            .iter()
            .position(|account| account.name() == name)
    }

    /// What these positions would have gained, had they been held since the previous close.
    fn profit_of(&self, positions: &[Position]) -> f64 {
        portfolio::profit(positions, &self.starts, &self.marks)
    }

    /// The prices that the day VaR is for: those that the day starts from, or else the marks.
    fn day_var_prices(&self) -> Vec<f64> {
        let prices = self.starts.iter().zip(&self.marks);
        prices
            .map(|(&start, &mark)| known(start).unwrap_or(mark))
            .collect()
    }

    /// By asset, whether it has a price or a forecast.
    fn known_assets(&self, outlook: Option<&Outlook>) -> Vec<bool> {
        let is_known = |asset: usize| {
            known(self.marks[asset]).is_some()
                || outlook.is_some_and(|outlook| outlook.covers(asset))
        };
        (0..self.marks.len()).map(is_known).collect()
    }

    fn find_holders(&self, asset: usize) -> Vec<Holder> {
        let holders = self
            .accounts
            .iter()
            .enumerate()
            .map(|(place, account)| Holder {
                portfolio: place,
                units: account.day_positions[asset].units(),
            });
        holders.filter(|holder| holder.units != 0.0).collect()
    }

    /// Works out again all that follows from the accounts.
    fn reindex(&mut self) {
        let has_limit = |account: &Account| account.var_limit().is_some();
        self.has_limits = self.accounts.iter().any(has_limit);
        self.holders = (0..self.marks.len())
            .map(|asset| self.find_holders(asset))
            .collect();
    }

    pub fn store(&self) -> stored::Ledger {
        stored::Ledger {
            portfolios: self.accounts.iter().map(Account::store).collect(),
            marks: self.marks.clone(),
            anchors: self.starts.clone(),
            risk_bases: self.risk_bases.clone(),
        }
    }

    pub fn restore(_book: &BookSpec, stored: stored::Ledger) -> Self {
        let accounts = stored.portfolios.into_iter().map(Account::restore);
        Self {
            risk_bases: stored.risk_bases,
            ..Self::of(accounts.collect(), stored.marks, stored.anchors)
        }
    }
}

/// An entry of a vector of prices, if it has one.
#[inline(always)]
fn known(price: f64) -> Option<f64> {
    (!price.is_nan()).then_some(price)
}
