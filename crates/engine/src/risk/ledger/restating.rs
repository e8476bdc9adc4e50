//! Changes to the prices and units that a day starts from. None of them is a trade, so none makes
//! a profit.

use std::collections::BTreeSet;

use jiff::civil::Date;

use super::Ledger;
use super::account::Account;
use super::statement::Statement;
use crate::risk::gain::Settlement;
use crate::risk::outlook::Outlook;
use crate::risk::portfolio::{Cash, Holding};

/// A split that changes a holding's value by less than this share has only rounded it.
const SAME_VALUE: f64 = 1e-9;

/// A new previous close for one asset.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NewClose {
    pub asset: usize,
    /// None if it is no longer known.
    pub price: Option<f64>,
    /// Whether the asset has been marked today, so that its mark stays.
    pub has_traded: bool,
}

/// A previous close that has been put on other terms.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RestatedClose {
    pub close: NewClose,
    /// The part of the change that is a split, in new shares for each old one.
    pub split_ratio: f64,
}

/// What the declared actions make of the book on one date.
pub(crate) struct DayTerms<'a> {
    /// The previous closes that have changed.
    pub restated: &'a [RestatedClose],
    /// The assets that have any split.
    pub split_assets: &'a BTreeSet<usize>,
    /// For an asset and a date, how many of today's shares make one of that date's.
    pub shares_for_one: &'a dyn Fn(usize, Date) -> f64,
}

impl DayTerms<'_> {
    fn split_in_price(&self, asset: usize) -> f64 {
        let restated = self
            .restated
            .iter()
            .find(|restated| restated.close.asset == asset);
        restated.map_or(1.0, |restated| restated.split_ratio)
    }

    /// What units must be multiplied by. Those without a statement were bought for an amount, and
    /// follow the price.
    fn unit_factor(&self, statement: Option<&mut Statement>, asset: usize) -> f64 {
        let Some(statement) = statement else {
            return self.split_in_price(asset);
        };
        let multiple = match statement.date_of(asset) {
            Some(date) => (self.shares_for_one)(asset, date),
            None => 1.0,
        };
        statement.reach_multiple(asset, multiple)
    }

    /// Brings a portfolio's units to these terms. Returns whether the value held at the previous
    /// close has changed.
    fn scale(&self, account: &mut Account) -> bool {
        let mut assets = self.split_assets.clone();
        assets.extend(self.restated.iter().map(|restated| restated.close.asset));
        for statement in account.statement.iter().chain(&account.day_statement) {
            assets.extend(statement.multiplied_assets());
        }
        let mut has_other_value = false;
        for asset in assets {
            let factor = self.unit_factor(account.statement.as_mut(), asset);
            account.spec.holding.scale_units(asset, factor);
            account.positions[asset].scale(factor);

            let day_factor = self.unit_factor(account.day_statement.as_mut(), asset);
            account.day_positions[asset].scale(day_factor);
            let is_held = account.day_positions[asset].units() != 0.0;
            let change_of_value = day_factor / self.split_in_price(asset) - 1.0;
            has_other_value |= is_held && change_of_value.abs() > SAME_VALUE;
        }
        has_other_value
    }
}

impl Ledger {
    /// Puts the previous closes and the units on a day's terms. Doing so again changes nothing.
    pub fn restate(&mut self, terms: &DayTerms<'_>, outlook: Option<&Outlook>) {
        self.keeping_trades(|ledger| {
            for restated in terms.restated {
                ledger.start_from(restated.close);
            }
            let prices = ledger.day_var_prices();
            for place in 0..ledger.accounts.len() {
                if terms.scale(&mut ledger.accounts[place]) {
                    ledger.fix_day_var(place, &prices, outlook);
                }
            }
        });
    }

    /// Takes other previous closes for a day that may be under way. It leaves the day VaR alone.
    pub fn replace_closes(&mut self, closes: &[NewClose], outlook: Option<&Outlook>) {
        if closes.is_empty() {
            return;
        }
        self.keeping_trades(|ledger| {
            for &close in closes {
                ledger.start_from(close);
            }
            ledger.size_anew(outlook);
        });
    }

    /// Weights were restored at the previous close, so they mean other units once that has changed.
    pub(super) fn size_anew(&mut self, outlook: Option<&Outlook>) {
        let sizing = self.sizing(&self.starts, outlook);
        let home = self.valuer.home();
        for account in &mut self.accounts {
            if !matches!(account.holding(), Holding::Units(_)) && !account.has_changed_today(home) {
                account.take_up_holding(&sizing, &self.valuer);
                account.count_as_held_at_the_close(home);
            }
        }
    }

    /// Pays dividends, each an asset and the amount for a unit, into the portfolios that keep cash.
    /// One without any is worth its holdings and no more.
    pub fn pay_dividends(&mut self, dividends: &[(usize, f64)]) {
        let keeps_cash = |account: &Account| !account.stated_cash().is_empty();
        if dividends.is_empty() || !self.accounts.iter().any(keeps_cash) {
            return;
        }
        self.keeping_trades(|ledger| {
            for account in ledger
                .accounts
                .iter_mut()
                .filter(|account| keeps_cash(account))
            {
                let mut paid = Cash::default();
                for &(asset, amount) in dividends {
                    if ledger.valuer.quotation(asset).settlement == Settlement::Upfront {
                        paid.add(
                            ledger.valuer.currency_of(asset),
                            account.day_positions[asset].units() * amount,
                        );
                    }
                }
                account.earn_before_today(&paid);
            }
        });
    }

    /// Settles the futures for days that the engine did not see, over which prices went `from` one
    /// vector `to` another.
    pub fn settle_missed_days(&mut self, from: &[f64], to: &[f64]) {
        self.keeping_trades(|ledger| {
            for account in &mut ledger.accounts {
                let margin = ledger
                    .valuer
                    .variation_margin(&account.day_positions, from, to);
                if account.holding().value().is_none() {
                    account.earn_before_today(&margin);
                }
            }
        });
    }

    /// Moves a future on to a contract that is dearer by `gap`. The day's P&L so far stays.
    pub fn roll(&mut self, asset: usize, gap: f64) {
        self.keeping_trades(|ledger| {
            ledger.starts[asset] += gap;
            ledger.marks[asset] += gap;
        });
    }

    /// Has a future's risk rest on its last ordinary close, while its own price is too near zero
    /// for a share of it to mean anything. None ends that.
    pub fn set_risk_basis(&mut self, asset: usize, close: Option<f64>) {
        match close {
            Some(close) => self.risk_bases.insert(asset, close),
            None => self.risk_bases.remove(&asset),
        };
    }

    /// Counts an asset in other units, as when a contract's multiplier changes.
    pub fn scale_units(&mut self, asset: usize, factor: f64) {
        self.keeping_trades(|ledger| {
            for account in &mut ledger.accounts {
                account.spec.holding.scale_units(asset, factor);
                if account.statement.is_some() {
                    account.positions[asset].scale(factor);
                }
                if account.day_statement.is_some() {
                    account.day_positions[asset].scale(factor);
                }
            }
        });
    }

    /// Dates the units that were given before the engine knew the time.
    pub fn date_statements(&mut self, today: Date) {
        for statement in self.accounts.iter_mut().flat_map(Account::statements_mut) {
            statement.fill_dates(today);
        }
    }

    /// Has the units that were dated after `last` by a wrong clock dated anew.
    pub fn forget_dates_after(&mut self, last: Date) {
        for statement in self.accounts.iter_mut().flat_map(Account::statements_mut) {
            statement.forget_dates_after(last);
        }
    }

    fn start_from(&mut self, close: NewClose) {
        let price = close.price.unwrap_or(f64::NAN);
        if !close.has_traded {
            self.marks[close.asset] = price;
        }
        // Without a previous close, a day that has begun keeps its first price to start from.
        if !close.has_traded || close.price.is_some() {
            self.starts[close.asset] = price;
        }
    }

    /// Makes a change, and then works the day's P&L out anew, with what today's trades have gained
    /// so far.
    pub(super) fn keeping_trades(&mut self, change: impl FnOnce(&mut Self)) {
        let gain_of_trades =
            |account: &Account| self.profit(account) - self.profit_of(account.day_held());
        let gains: Vec<f64> = self.accounts.iter().map(gain_of_trades).collect();
        let margins: Vec<Cash> = self
            .accounts
            .iter()
            .map(|account| self.margin_of_trades(account))
            .collect();
        change(self);
        self.recount();
        for (place, (gain, margin)) in gains.into_iter().zip(margins).enumerate() {
            let mut lost_margin = self.margin_of_trades(&self.accounts[place]).negated();
            lost_margin.add_all(&margin);
            self.accounts[place].purse.unsettled.add_all(&lost_margin);
            let present_profit = self.profit_if_held(&self.accounts[place]);
            let account = &mut self.accounts[place];
            account.trading_profit = gain + (account.day_profit - present_profit);
        }
    }

    /// What today's trades have added to the margin that the day positions would have brought.
    fn margin_of_trades(&self, account: &Account) -> Cash {
        let margin = |positions| {
            self.valuer
                .variation_margin(positions, &self.starts, &self.marks)
        };
        let mut of_trades = margin(&account.day_positions).negated();
        of_trades.add_all(&margin(&account.positions));
        of_trades.add_all(&account.purse.unsettled);
        of_trades
    }
}
