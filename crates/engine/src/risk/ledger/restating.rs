//! Changes to the prices and units that a day starts from. None of them is a trade, so none makes a profit.

use std::collections::BTreeSet;

use jiff::civil::Date;

use super::{Ledger, day_var, starts};
use crate::closes::Restatement;
use crate::risk::outlook::Outlook;
use crate::risk::portfolio::{self, Portfolio, Position};
use crate::risk::statement::Statement;

/// A new previous close for one asset.
#[derive(Clone, Copy, Debug)]
pub struct NewClose {
    pub asset: usize,
    /// None if it is no longer known.
    pub price: Option<f64>,
    /// Whether the asset has been marked today, so that its mark stays.
    pub has_traded: bool,
}

/// What the declared actions make of the book on one date.
pub struct DayTerms<'a> {
    /// The previous closes that have changed.
    pub restatements: &'a [(NewClose, Restatement)],
    /// The assets that have any split.
    pub split_assets: &'a BTreeSet<usize>,
    /// For an asset and a date, how many of today's shares make one of that date's.
    pub shares_for_one: &'a dyn Fn(usize, Date) -> f64,
}

impl DayTerms<'_> {
    fn split_in_price(&self, asset: usize) -> f64 {
        let restated = self
            .restatements
            .iter()
            .find(|(close, _)| close.asset == asset);
        restated.map_or(1.0, |(_, restatement)| restatement.split_ratio)
    }

    /// What units must be multiplied by. Those without a statement were bought for an amount, and follow the price.
    fn unit_factor(&self, statement: Option<&mut Statement>, asset: usize) -> f64 {
        let Some(statement) = statement else {
            return self.split_in_price(asset);
        };
        let multiple = statement
            .date_of(asset)
            .map_or(1.0, |date| (self.shares_for_one)(asset, date));
        statement.reach_multiple(asset, multiple)
    }

    /// Brings a portfolio's units to these terms. Returns whether the value held at the previous close has changed.
    fn scale(&self, portfolio: &mut Portfolio) -> bool {
        let mut assets = self.split_assets.clone();
        assets.extend(self.restatements.iter().map(|(close, _)| close.asset));
        for statement in portfolio.statement.iter().chain(&portfolio.day_statement) {
            assets.extend(statement.multiplied_assets());
        }
        let mut has_other_value = false;
        for asset in assets {
            let factor = self.unit_factor(portfolio.statement.as_mut(), asset);
            portfolio.spec.holding.scale_units(asset, factor);
            portfolio.positions[asset].scale(factor);

            let day_factor = self.unit_factor(portfolio.day_statement.as_mut(), asset);
            portfolio.day_positions[asset].scale(day_factor);
            let is_held = portfolio.day_positions[asset].units() != 0.0;
            has_other_value |=
                is_held && (day_factor / self.split_in_price(asset) - 1.0).abs() > 1e-9;
        }
        has_other_value
    }
}

impl Ledger {
    /// Puts the previous closes and the units on a day's terms. Doing so again changes nothing.
    pub fn restate(&mut self, terms: &DayTerms<'_>, outlook: Option<&Outlook>) {
        self.keeping_trades(|ledger| {
            for (close, _) in terms.restatements {
                ledger.set_close(*close);
            }
            let starts = starts(&ledger.closes, &ledger.anchors);
            for portfolio in &mut ledger.portfolios {
                if terms.scale(portfolio) {
                    portfolio.day_var = day_var(&portfolio.day_positions, &starts, outlook);
                }
            }
        });
    }

    /// Takes other previous closes for a day that may be under way. The day VaR must then be revised.
    pub fn replace_closes(&mut self, closes: &[NewClose], outlook: Option<&Outlook>) {
        if closes.is_empty() {
            return;
        }
        self.keeping_trades(|ledger| {
            for close in closes {
                ledger.set_close(*close);
            }
            let is_known = ledger.known_assets(outlook);
            for portfolio in &mut ledger.portfolios {
                // Weights were restored at the previous close, so they mean other units now.
                let is_rebalanced =
                    portfolio.statement.is_none() && portfolio.positions == portfolio.day_positions;
                if is_rebalanced {
                    portfolio.positions =
                        portfolio.spec.holding.positions(&ledger.anchors, &is_known);
                    portfolio.day_positions.clone_from(&portfolio.positions);
                }
            }
        });
    }

    /// Counts an asset in other units, as when a contract's multiplier changes.
    pub fn scale_units(&mut self, asset: usize, factor: f64) {
        self.keeping_trades(|ledger| {
            for portfolio in &mut ledger.portfolios {
                portfolio.spec.holding.scale_units(asset, factor);
                if portfolio.statement.is_some() {
                    portfolio.positions[asset].scale(factor);
                }
                if portfolio.day_statement.is_some() {
                    portfolio.day_positions[asset].scale(factor);
                }
            }
        });
    }

    /// Dates the units that were given before the engine knew the time.
    pub fn date_statements(&mut self, today: Date) {
        for portfolio in &mut self.portfolios {
            let own = portfolio
                .statement
                .iter_mut()
                .chain(&mut portfolio.day_statement);
            for statement in own.chain([&mut portfolio.configured_statement]) {
                statement.fill_dates(today);
            }
        }
    }

    /// Has the units that were dated after `last` by a wrong clock dated anew.
    pub fn forget_dates_after(&mut self, last: Date) {
        for portfolio in &mut self.portfolios {
            let own = portfolio
                .statement
                .iter_mut()
                .chain(&mut portfolio.day_statement);
            for statement in own.chain([&mut portfolio.configured_statement]) {
                statement.forget_dates_after(last);
            }
        }
    }

    fn set_close(
        &mut self,
        NewClose {
            asset,
            price,
            has_traded,
        }: NewClose,
    ) {
        let price = price.unwrap_or(f64::NAN);
        self.closes[asset] = price;
        if !has_traded {
            self.marks[asset] = price;
        }
        // Without a previous close, a day that has begun keeps its first price to start from.
        if !(has_traded && price.is_nan()) {
            self.anchors[asset] = price;
        }
    }

    /// Makes a change, and then works the day's P&L out anew, with what today's trades have gained so far.
    fn keeping_trades(&mut self, change: impl FnOnce(&mut Self)) {
        let since_close = |ledger: &Self, positions: &[Position]| {
            portfolio::profit(positions, &ledger.anchors, &ledger.marks)
        };
        let gain_of_trades = |portfolio: &Portfolio| {
            self.profit(portfolio) - since_close(self, &portfolio.day_positions)
        };
        let gains: Vec<f64> = self.portfolios.iter().map(gain_of_trades).collect();
        change(self);
        for (index, gain) in gains.into_iter().enumerate() {
            let day_profit = since_close(self, &self.portfolios[index].day_positions);
            let present_profit = since_close(self, &self.portfolios[index].positions);
            let portfolio = &mut self.portfolios[index];
            portfolio.day_profit = day_profit;
            portfolio.trading_profit = gain + (day_profit - present_profit);
        }
        self.find_all_holders();
    }
}
