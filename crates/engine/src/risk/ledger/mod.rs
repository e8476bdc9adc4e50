//! The book's marks and portfolios.

mod restating;

use std::cell::OnceCell;

use serde::{Deserialize, Serialize};
use tickrisk_estimators::internal::rearrangement::Rearrangement;

pub use self::restating::{DayTerms, NewClose};
use super::outlook::Outlook;
use super::portfolio::{self, Holding, Portfolio, PortfolioSpec, Position};
use super::statement::Statement;

/// A loss beyond the day VaR of one level.
#[derive(Clone, Debug, PartialEq)]
pub struct Crossing {
    pub portfolio: usize,
    pub level: usize,
    pub loss: f64,
    pub var: f64,
    /// The assets that have lost most, each with its loss.
    pub losers: Vec<(usize, f64)>,
}

/// Prices are NaN while they are unknown.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ledger {
    pub portfolios: Vec<Portfolio>,
    pub marks: Vec<f64>,
    /// Each asset's latest close, on today's terms.
    pub closes: Vec<f64>,
    /// Where the day's P&L starts: the previous close, or the first price if there was none.
    anchors: Vec<f64>,
    /// By asset, the portfolios whose day positions hold it, with their units. A tick touches no others.
    holders: Vec<Vec<(usize, f64)>>,
    /// Asked every second, so it is worked out once.
    #[serde(skip)]
    has_limits: OnceCell<bool>,
}

impl Ledger {
    pub fn new(specs: &[PortfolioSpec], assets: usize) -> Self {
        let unknown = vec![f64::NAN; assets];
        let portfolio = |spec: &PortfolioSpec| {
            Portfolio::new(
                spec.clone(),
                spec.holding.positions(&unknown, &vec![false; assets]),
            )
        };
        let portfolios = specs.iter().map(portfolio).collect();
        let mut ledger = Self {
            portfolios,
            marks: unknown.clone(),
            closes: unknown.clone(),
            anchors: unknown,
            holders: Vec::new(),
            has_limits: OnceCell::new(),
        };
        ledger.find_all_holders();
        ledger
    }

    pub fn has_limits(&self) -> bool {
        *self.has_limits.get_or_init(|| {
            self.portfolios
                .iter()
                .any(|portfolio| portfolio.spec.var_limit.is_some())
        })
    }

    /// Moves a mark, and reports each day VaR that a loss passes for the first time today.
    #[inline(always)]
    pub fn mark(
        &mut self,
        asset: usize,
        price: f64,
        outlook: Option<&Outlook>,
        crossings: &mut Vec<Crossing>,
    ) {
        if self.anchors[asset].is_nan() {
            return self.anchor(asset, price, outlook);
        }
        let change = price - std::mem::replace(&mut self.marks[asset], price);
        for &(index, units) in &self.holders[asset] {
            let portfolio = &mut self.portfolios[index];
            portfolio.day_profit += units * change;
            if portfolio.crosses_next_level() {
                report_crossings(index, portfolio, &self.anchors, &self.marks, crossings);
            }
        }
    }

    #[cold]
    fn anchor(&mut self, asset: usize, price: f64, outlook: Option<&Outlook>) {
        let is_first_price = self.marks[asset].is_nan();
        (self.anchors[asset], self.marks[asset]) = (price, price);
        for portfolio in self.portfolios.iter_mut().filter(|_| is_first_price) {
            let was_unvalued = portfolio.day_positions[asset].exposure(f64::NAN).is_nan();
            portfolio.positions[asset] = portfolio.positions[asset].priced(price);
            portfolio.day_positions[asset] = portfolio.day_positions[asset].priced(price);
            if was_unvalued {
                portfolio.day_var = day_var(
                    &portfolio.day_positions,
                    &starts(&self.closes, &self.anchors),
                    outlook,
                );
            }
        }
        self.find_holders(asset);
    }

    fn find_holders(&mut self, asset: usize) {
        let units = self
            .portfolios
            .iter()
            .map(|portfolio| portfolio.day_positions[asset].units());
        self.holders[asset] = units
            .enumerate()
            .filter(|&(_, units)| units != 0.0)
            .collect();
    }

    /// The day VaRs that the day positions' loss from `starts` to `ends` exceeds.
    pub fn closing_crossings(&self, starts: &[f64], ends: &[f64]) -> Vec<Crossing> {
        let mut crossings = Vec::new();
        for (index, portfolio) in self.portfolios.iter().enumerate() {
            let loss = -portfolio::profit(&portfolio.day_positions, starts, ends);
            for (level, &var) in portfolio
                .day_var
                .iter()
                .enumerate()
                .filter(|&(_, &var)| loss > var)
            {
                let losers = portfolio::losers(&portfolio.day_positions, starts, ends);
                crossings.push(Crossing {
                    portfolio: index,
                    level,
                    loss,
                    var,
                    losers,
                });
            }
        }
        crossings
    }

    /// How a portfolio's present positions stand, now that their live VaR has passed its limit.
    pub fn limit_crossing(&self, index: usize, level: usize, var: f64) -> Crossing {
        let portfolio = &self.portfolios[index];
        let losers = portfolio::losers(&portfolio.positions, &self.anchors, &self.marks);
        Crossing {
            portfolio: index,
            level,
            loss: 0.0 - self.profit(portfolio),
            var,
            losers,
        }
    }

    /// Takes the closing prices of the assets that have one, rebalances, and fixes the next day's VaR.
    pub fn start_day(&mut self, closes: &[f64], outlook: Option<&Outlook>) {
        for (asset, &close) in closes
            .iter()
            .enumerate()
            .filter(|(_, close)| !close.is_nan())
        {
            self.closes[asset] = close;
        }
        self.anchors.clone_from(&self.closes);
        self.marks.clone_from(&self.closes);
        let is_known = self.known_assets(outlook);
        for portfolio in &mut self.portfolios {
            portfolio.start_day(portfolio.spec.holding.positions(&self.closes, &is_known));
            portfolio.day_var = day_var(&portfolio.day_positions, &self.closes, outlook);
        }
        self.find_all_holders();
    }

    fn known_assets(&self, outlook: Option<&Outlook>) -> Vec<bool> {
        let is_known = |(asset, mark): (usize, &f64)| {
            !mark.is_nan() || outlook.is_some_and(|outlook| outlook.covers(asset))
        };
        self.marks.iter().enumerate().map(is_known).collect()
    }

    /// Replaces a portfolio's positions at the present marks, or adds the portfolio. Its day VaR stays as it was fixed.
    ///
    /// `statement` says when the holding was given, and what it has been multiplied by to be on today's terms.
    pub fn replace(
        &mut self,
        name: &str,
        holding: Holding,
        statement: Statement,
        var_limit: Option<f64>,
    ) {
        let positions = holding.positions(&self.marks, &self.known_assets(None));
        let index = self
            .portfolios
            .iter()
            .position(|portfolio| portfolio.spec.name == name)
            .unwrap_or_else(|| {
                let spec = PortfolioSpec {
                    name: name.to_owned(),
                    holding: holding.clone(),
                    var_limit,
                };
                self.portfolios.push(Portfolio::new(
                    spec,
                    vec![Position::Units(0.0); self.marks.len()],
                ));
                self.portfolios.len() - 1
            });
        let profit = self.profit(&self.portfolios[index]);
        let portfolio = &mut self.portfolios[index];
        portfolio.trading_profit =
            profit - portfolio::profit(&positions, &self.anchors, &self.marks);
        portfolio.positions = positions;
        portfolio.statement = holding.is_in_units().then_some(statement);
        portfolio.spec.holding = holding;
        portfolio.spec.var_limit = var_limit.or(portfolio.spec.var_limit);
        self.has_limits.take();
    }

    /// Fixes the day VaR anew, after the history or the model has changed.
    pub fn revise_day_var(&mut self, outlook: Option<&Outlook>) {
        let starts = starts(&self.closes, &self.anchors);
        self.portfolios.iter_mut().for_each(|portfolio| {
            portfolio.day_var = day_var(&portfolio.day_positions, &starts, outlook)
        });
    }

    /// Positions in assets that leave the book go with them.
    pub fn rearrange(&mut self, assets: &Rearrangement) {
        for prices in [&mut self.marks, &mut self.closes, &mut self.anchors] {
            *prices = assets.vector(std::mem::take(prices), f64::NAN);
        }
        for portfolio in &mut self.portfolios {
            portfolio.spec.holding = portfolio.spec.holding.rearranged(assets);
            let statements = portfolio
                .statement
                .iter_mut()
                .chain(&mut portfolio.day_statement);
            for statement in statements.chain([&mut portfolio.configured_statement]) {
                statement.rearrange(assets);
            }
            for positions in [&mut portfolio.positions, &mut portfolio.day_positions] {
                *positions = assets.vector(std::mem::take(positions), Position::Units(0.0));
            }
            portfolio.day_profit =
                portfolio::profit(&portfolio.day_positions, &self.anchors, &self.marks);
        }
        self.find_all_holders();
    }

    /// Must follow any direct change to `portfolios`.
    pub fn find_all_holders(&mut self) {
        self.has_limits.take();
        self.holders = vec![Vec::new(); self.marks.len()];
        (0..self.marks.len()).for_each(|asset| self.find_holders(asset));
    }

    /// The P&L since the previous close, through all changes of position.
    pub fn profit(&self, portfolio: &Portfolio) -> f64 {
        portfolio.trading_profit
            + portfolio::profit(&portfolio.positions, &self.anchors, &self.marks)
    }
}

#[cold]
fn report_crossings(
    index: usize,
    portfolio: &mut Portfolio,
    anchors: &[f64],
    marks: &[f64],
    crossings: &mut Vec<Crossing>,
) {
    // Sheds the rounding of the running sum.
    portfolio.day_profit = portfolio::profit(&portfolio.day_positions, anchors, marks);
    while portfolio.crosses_next_level() {
        let level = portfolio.levels_breached;
        crossings.push(Crossing {
            portfolio: index,
            level,
            loss: -portfolio.day_profit,
            var: portfolio.day_var[level],
            losers: portfolio::losers(&portfolio.day_positions, anchors, marks),
        });
        portfolio.levels_breached += 1;
    }
}

/// The prices that the day VaR is for: the previous closes, or first prices where there are none.
fn starts(closes: &[f64], anchors: &[f64]) -> Vec<f64> {
    closes
        .iter()
        .zip(anchors)
        .map(|(&close, &anchor)| if close.is_nan() { anchor } else { close })
        .collect()
}

fn day_var(positions: &[Position], prices: &[f64], outlook: Option<&Outlook>) -> Vec<f64> {
    let tails = outlook.and_then(|outlook| outlook.tails(&portfolio::exposures(positions, prices)));
    tails.into_iter().flatten().map(|tail| tail.var).collect()
}
