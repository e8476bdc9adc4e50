//! The marks, and each portfolio's positions, cash and P&L.
//!
//! A tick must touch only the portfolios that it concerns, so the ledger keeps an [`index`] of
//! them. Only its own methods change a position, and each leaves that index true.

mod account;
mod closing;
mod configuring;
mod hindsight;
mod index;
mod latches;
mod marking;
mod purse;
mod restating;
mod statement;
mod trading;

use std::collections::BTreeMap;

use tickrisk_market::currency::Currency;

pub(crate) use self::account::Account;
pub(crate) use self::hindsight::Yesterday;
use self::index::Index;
pub(crate) use self::latches::Reading;
pub(crate) use self::restating::{DayTerms, NewClose, RestatedClose};
use super::portfolio::{Cash, PortfolioSpec, Position};
use super::valuation::{Held, Marks, Valuer, Worth};
use crate::stored;

/// A breach names no more of the holdings that lost.
const MOST_LOSERS: usize = 3;

/// A line that a portfolio has crossed: the day VaR of one level, or its limit.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Crossing {
    /// Its place among the accounts.
    pub portfolio: usize,
    /// Its place among the book's levels.
    pub level: usize,
    pub loss: f64,
    pub var: f64,
    /// The holdings that have lost most.
    pub losers: Vec<HoldingLoss>,
    /// Whether it is of positions that the portfolio no longer holds.
    pub positions_changed: bool,
}

/// What one holding has lost.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct HoldingLoss {
    pub of: Losing,
    pub loss: f64,
}

/// A holding that can lose.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Losing {
    Asset(usize),
    Cash(Currency),
}

/// The vectors of prices are by asset, with NaN for one that has none.
#[derive(Clone, Debug)]
pub(crate) struct Ledger {
    valuer: Valuer,
    accounts: Vec<Account>,
    marks: Vec<f64>,
    /// Where the day's P&L starts: the previous close, or the first price if there was none.
    starts: Vec<f64>,
    /// For each future that is near or below zero, its last close above that.
    risk_bases: BTreeMap<usize, f64>,
    index: Index,
    /// Asked every second, so it is worked out once.
    has_limits: bool,
    /// The day VaRs that marks have passed, until they are taken.
    crossings: Vec<Crossing>,
}

impl Ledger {
    /// A ledger that has seen no price.
    pub fn new(portfolios: &[PortfolioSpec], valuer: Valuer) -> Self {
        let assets = valuer.assets();
        let unknown = vec![f64::NAN; assets];
        let account = |spec| Account::new(spec, vec![Position::Units(0.0); assets]);
        let accounts = portfolios.iter().cloned().map(account).collect();
        let mut ledger = Self::of(valuer, accounts, unknown.clone(), unknown.clone());
        ledger.start_day(unknown, None);
        ledger
    }

    fn of(valuer: Valuer, accounts: Vec<Account>, marks: Vec<f64>, starts: Vec<f64>) -> Self {
        let mut ledger = Self {
            valuer,
            accounts,
            marks,
            starts,
            risk_bases: BTreeMap::new(),
            index: Index::default(),
            has_limits: false,
            crossings: Vec::new(),
        };
        ledger.reindex();
        ledger
    }

    pub fn valuer(&self) -> &Valuer {
        &self.valuer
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

    /// The same, with the prices that the day started from.
    pub fn present(&self) -> Marks<'_> {
        Marks {
            prices: &self.marks,
            settled: &self.starts,
            risk_bases: &self.risk_bases,
        }
    }

    /// All of a portfolio's present cash, settled or not.
    pub fn cash(&self, account: &Account) -> Cash {
        account.cash(self.valuer.home())
    }

    /// A portfolio's present positions and cash at the marks.
    pub fn worth(&self, account: &Account) -> Worth {
        self.valuer
            .worth(account.held(&self.cash(account)), self.present())
    }

    /// The P&L since the previous close, through all changes of position.
    pub fn profit(&self, account: &Account) -> f64 {
        account.trading_profit + self.profit_if_held(account)
    }

    /// NAV at the previous close, whatever has been paid in or out since. None for a portfolio that
    /// had none then, such as one that was added today.
    pub fn opening_nav(&self, account: &Account) -> Option<f64> {
        self.nav_at(account, &self.starts)
    }

    fn nav_at(&self, account: &Account, starts: &[f64]) -> Option<f64> {
        let worth = self
            .valuer
            .worth(account.day_held(), self.settled_at(starts));
        (worth.is_priced() && worth.nav > 0.0).then_some(worth.nav)
    }

    /// Whether every position has a price, and every currency that is held a rate.
    pub fn is_valued(&self) -> bool {
        let mut at_risk = self
            .accounts
            .iter()
            .flat_map(|account| self.worth(account).at_risk);
        !at_risk.any(f64::is_nan)
    }

    /// Whether the asset's price counts in the P&L of what any portfolio held at the previous
    /// close.
    pub fn was_held(&self, asset: usize) -> bool {
        self.index.touched_by(asset).next().is_some()
    }

    /// Whether any portfolio has a `var_limit`.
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

    /// Holds the portfolio at this `place` against all its limits. Returns, for each reading,
    /// whether it has just passed.
    pub fn trip_limits(&mut self, place: usize, readings: &[Reading<'_>]) -> Vec<bool> {
        let Account {
            latches, results, ..
        } = &mut self.accounts[place];
        let still_applies = |name: &String| readings.iter().any(|reading| reading.name == name);
        latches.0.retain(|name, _| still_applies(name));
        let trips = |&reading: &Reading<'_>| {
            let has_tripped = latches.trips(reading);
            if has_tripped {
                results.note_passed_limit(reading.name);
            }
            has_tripped
        };
        readings.iter().map(trips).collect()
    }

    /// Where the portfolio at this `place` stands as it passes a limit, with this `var` at the
    /// `level` with that place.
    pub fn limit_crossing(&self, place: usize, level: usize, var: f64) -> Crossing {
        let account = &self.accounts[place];
        let cash = self.cash(account);
        Crossing {
            portfolio: place,
            level,
            // Negating would write no loss as -0.
            loss: 0.0 - self.profit(account),
            var,
            losers: self.losers(account.held(&cash), &self.starts, &self.marks),
            positions_changed: false,
        }
    }

    /// The few holdings that lose most as prices go `from` one vector `to` another, from the worst.
    fn losers(&self, held: Held<'_>, from: &[f64], to: &[f64]) -> Vec<HoldingLoss> {
        let mut losers = Vec::new();
        for (asset, profit) in self.valuer.profits(held.positions, from, to).enumerate() {
            losers.push(HoldingLoss {
                of: Losing::Asset(asset),
                loss: -profit,
            });
        }
        for (currency, amount) in held.cash.iter() {
            losers.push(HoldingLoss {
                of: Losing::Cash(currency.clone()),
                loss: -self.valuer.cash_profit(currency, amount, from, to),
            });
        }
        losers.retain(|loser| loser.loss > 0.0);
        losers.sort_by(|one, other| other.loss.total_cmp(&one.loss));
        losers.truncate(MOST_LOSERS);
        losers
    }

    fn place_of(&self, name: &str) -> Option<usize> {
        self.accounts
            .iter()
            .position(|account| account.name() == name)
    }

    /// What the present positions and cash would have gained, had they been held since the previous
    /// close.
    fn profit_if_held(&self, account: &Account) -> f64 {
        self.profit_of(account.held(&self.cash(account)))
    }

    fn profit_of(&self, held: Held<'_>) -> f64 {
        self.valuer.profit(held, &self.starts, &self.marks)
    }

    /// Works out again all that follows from the accounts.
    fn reindex(&mut self) {
        let has_limit = |account: &Account| account.var_limit().is_some();
        self.has_limits = self.accounts.iter().any(has_limit);
        self.index = Index::new(&self.valuer, &self.accounts, &self.starts, &self.marks);
    }

    /// The same, and the running P&L too.
    fn recount(&mut self) {
        for place in 0..self.accounts.len() {
            self.accounts[place].day_profit = self.profit_of(self.accounts[place].day_held());
        }
        self.reindex();
    }

    pub fn store(&self) -> stored::Ledger {
        stored::Ledger {
            portfolios: self.accounts.iter().map(Account::store).collect(),
            marks: self.marks.clone(),
            anchors: self.starts.clone(),
            risk_bases: self.risk_bases.clone(),
        }
    }

    pub fn restore(valuer: Valuer, stored: stored::Ledger) -> Self {
        let accounts = stored.portfolios.into_iter().map(Account::restore);
        Self {
            risk_bases: stored.risk_bases,
            ..Self::of(valuer, accounts.collect(), stored.marks, stored.anchors)
        }
    }
}

/// An entry of a vector of prices, if it has one.
#[inline(always)]
fn known(price: f64) -> Option<f64> {
    (!price.is_nan()).then_some(price)
}
