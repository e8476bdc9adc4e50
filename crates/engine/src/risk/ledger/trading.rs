//! Changes of position: a portfolio is given new contents, is added, or is removed.

use jiff::civil::Date;

use super::account::Account;
use super::statement::Statement;
use super::{Ledger, known};
use crate::risk::outlook::Outlook;
use crate::risk::portfolio::{Cash, Holding, PortfolioSpec, Position, Sizing};
use crate::risk::valuation::{Held, Marks, Worth};

impl Ledger {
    /// Replaces a portfolio's positions and cash at the present marks, or adds the portfolio. Its
    /// day VaR stays as it was fixed.
    ///
    /// Units are on the terms of `date`, if that is known. No `var_limit` keeps the one it has.
    pub fn trade(&mut self, contents: PortfolioSpec, date: Option<Date>) {
        self.replace(contents, Statement::dated(date), Earnings::InTheCash);
    }

    /// The same for units that `statement` dates entry by entry.
    pub(super) fn replace(
        &mut self,
        contents: PortfolioSpec,
        statement: Statement,
        earnings: Earnings,
    ) -> &mut Account {
        let sizing = self.sizing(&self.marks, None);
        let place = self
            .place_of(&contents.name)
            .unwrap_or_else(|| self.open_account(&contents));
        let profit_so_far = self.profit(&self.accounts[place]);
        let nav_so_far = self.worth(&self.accounts[place]).nav;

        let account = &mut self.accounts[place];
        account.results.note_change(profit_so_far, nav_so_far);
        let margin_of = |account: &Account| {
            self.valuer
                .variation_margin(&account.positions, &self.starts, &self.marks)
        };
        let margin_so_far = margin_of(account);
        self.has_limits |= contents.var_limit.is_some();
        account.statement = contents.holding.is_in_units().then_some(statement);
        account.spec = PortfolioSpec {
            var_limit: contents.var_limit.or(account.spec.var_limit),
            ..contents
        };
        account.take_up_holding(&sizing, &self.valuer);
        if earnings == Earnings::InTheCash {
            account.purse.earned = Cash::default();
        }
        // The trade itself gains nothing, so the margin and the P&L go on from where they stand.
        let mut traded_margin = margin_of(account).negated();
        traded_margin.add_all(&margin_so_far);
        account.purse.unsettled.add_all(&traded_margin);
        let profit_if_held = self.profit_if_held(&self.accounts[place]);
        let account = &mut self.accounts[place];
        account.trading_profit = profit_so_far - profit_if_held;
        account
    }

    /// Adds a portfolio that held nothing at the previous close, and returns its place.
    fn open_account(&mut self, contents: &PortfolioSpec) -> usize {
        let spec = PortfolioSpec::new(&contents.name, contents.holding.clone());
        self.accounts.push(Account::new(
            spec,
            vec![Position::Units(0.0); self.marks.len()],
        ));
        self.reindex();
        self.accounts.len() - 1
    }

    /// Notes that a portfolio also holds something that is none of the book's symbols.
    pub fn note_more_holdings(&mut self, name: &str) {
        if let Some(place) = self.place_of(name) {
            self.accounts[place].holds_more = true;
        }
    }

    /// Forgets a portfolio, with its P&L and its record of exceptions.
    pub fn remove(&mut self, name: &str) {
        self.accounts.retain(|account| account.name() != name);
        self.reindex();
    }

    /// What these contents would be worth, if they were taken up at the present marks.
    pub fn worth_of(&self, holding: &Holding, cash: &Cash) -> Worth {
        let sizing = self.sizing(&self.marks, None);
        let positions = holding.positions(&sizing);
        let mut cash = cash.clone();
        cash.add(
            self.valuer.home(),
            self.valuer.uninvested(holding, &positions, &sizing),
        );
        let held = Held {
            positions: &positions,
            cash: &cash,
        };
        self.valuer.worth(held, self.settled_at(&self.marks))
    }

    /// What it takes to turn sums of money into units at these prices.
    pub(super) fn sizing(&self, prices: &[f64], outlook: Option<&Outlook>) -> Sizing {
        let assets = 0..prices.len();
        let is_investment = |asset: usize| !self.valuer.quotation(asset).is_rate;
        let is_known = |asset: usize| {
            known(prices[asset]).is_some() || outlook.is_some_and(|outlook| outlook.covers(asset))
        };
        // An even split leaves out the exchange rates, unless the book has nothing else.
        let has_investments = assets.clone().any(is_investment);
        let is_eligible = |asset: usize| is_investment(asset) || !has_investments;
        let has_known = assets
            .clone()
            .any(|asset| is_eligible(asset) && is_known(asset));
        Sizing {
            unit_exposures: self.unit_exposures(prices),
            shares_evenly: assets
                .map(|asset| is_eligible(asset) && (is_known(asset) || !has_known))
                .collect(),
        }
    }

    pub(super) fn unit_exposures(&self, prices: &[f64]) -> Vec<f64> {
        self.valuer.unit_exposures(self.settled_at(prices))
    }

    /// These prices, with no P&L of futures outstanding.
    pub fn settled_at<'a>(&'a self, prices: &'a [f64]) -> Marks<'a> {
        Marks {
            prices,
            settled: prices,
            risk_bases: &self.risk_bases,
        }
    }
}

/// Where the margin and the dividends are that a portfolio has earned since its cash was stated.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Earnings {
    /// The cash has been stated anew, and includes them.
    InTheCash,
    /// They still come on top of it.
    OnTop,
}
