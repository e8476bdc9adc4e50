//! What a portfolio holds through one day, as shares of it in the book's currency.
//!
//! A study restores its weights at each close. So every day starts from prices and rates of one,
//! and the engine's own valuation gives the risk and the P&L from there.

use std::collections::BTreeMap;

use tickrisk_engine::risk::gain::{Change, gain};
use tickrisk_engine::risk::portfolio::{Cash, Position};
use tickrisk_engine::risk::valuation::{Held, Marks, Valuer};
use tickrisk_estimators::internal::linalg::or_zero;

/// One day's shares and cash.
#[derive(Clone)]
pub struct Stake<'a> {
    valuer: &'a Valuer,
    /// By asset.
    shares: Vec<f64>,
    /// Balances that are worth their shares while every price is one.
    cash: &'a Cash,
    /// By asset, whether its moves count. An exchange rate that is left out stands still.
    is_counted: Vec<bool>,
}

impl<'a> Stake<'a> {
    pub(super) fn new(valuer: &'a Valuer, shares: Vec<f64>, cash: &'a Cash) -> Self {
        Self {
            valuer,
            is_counted: vec![true; shares.len()],
            shares,
            cash,
        }
    }

    /// Leaves out the holdings and the exchange rates that `counts` does not mark.
    #[must_use]
    pub fn only(mut self, counts: impl Fn(usize) -> bool) -> Self {
        for asset in (0..self.shares.len()).filter(|&asset| !counts(asset)) {
            self.shares[asset] = 0.0;
            self.is_counted[asset] = false;
        }
        self
    }

    /// By asset, its exposure.
    pub fn shares(&self) -> &[f64] {
        &self.shares
    }

    /// What the risk factors act on: by asset, and then by the valuer's links.
    pub fn at_risk(&self) -> Vec<f64> {
        let positions: Vec<Position> = self.shares.iter().copied().map(Position::Money).collect();
        let held = Held {
            positions: &positions,
            cash: self.cash,
        };
        let ones = vec![1.0; positions.len()];
        let marks = Marks {
            prices: &ones,
            settled: &ones,
            risk_bases: &BTreeMap::new(),
        };
        let mut at_risk = self.valuer.worth(held, marks).at_risk;
        let by_link = &mut at_risk[positions.len()..];
        for (money, link) in by_link.iter_mut().zip(self.valuer.links()) {
            if !self.is_counted[link.leg.asset] {
                *money = 0.0;
            }
        }
        at_risk
    }

    /// By asset, the share that its log return acts on, to first order.
    pub fn by_factor(&self) -> Vec<f64> {
        self.valuer.by_factor(&self.at_risk())
    }

    /// The P&L in the book's currency, given each asset's simple return in its own. An asset
    /// without one adds nothing yet: its move comes with its next one.
    pub fn profit(&self, simple_returns: &[f64]) -> f64 {
        let counted = |asset: usize| {
            if self.is_counted[asset] {
                or_zero(simple_returns[asset])
            } else {
                0.0
            }
        };
        let from_one = |by: f64| Change { from: 1.0, by };
        let assets = 0..self.shares.len();
        let ones = vec![1.0; assets.len()];
        let ends: Vec<f64> = assets.clone().map(|asset| 1.0 + counted(asset)).collect();
        let rates_before = self.valuer.rates(&ones);
        let rates_after = self.valuer.rates(&ends);
        let on_positions = assets.map(|asset| {
            let quotation = self.valuer.quotation(asset);
            let rate = rates_after[quotation.currency] / rates_before[quotation.currency];
            gain(
                quotation.settlement,
                self.shares[asset],
                from_one(counted(asset)),
                Change::between(1.0, rate),
            )
        });
        let on_cash = self
            .cash
            .iter()
            .map(|(currency, amount)| self.valuer.cash_profit(currency, amount, &ones, &ends));
        on_positions.chain(on_cash).sum()
    }
}
