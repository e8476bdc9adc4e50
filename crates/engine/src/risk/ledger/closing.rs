//! The turn of the day: judging its loss, settling futures, and starting afresh from its closes.

use jiff::civil::Date;

use super::account::Account;
use super::{Crossing, Ledger, known};
use crate::risk::outlook::Outlook;
use crate::risk::portfolio::{Holding, Position, Sizing};
use crate::risk::track_record::{JudgedDay, LastDay};
use crate::risk::valuation::{Held, Marks, Worth};

/// Where each asset's day began and ended.
pub(crate) struct DayEnds {
    from: Vec<f64>,
    to: Vec<f64>,
}

impl Ledger {
    /// An asset that lacks its start or its close has stood still. It keeps a price, since it may
    /// be a rate or be valued at one.
    pub fn day_ends(&self, starts: &[f64], closes: &[f64]) -> DayEnds {
        let mut ends = DayEnds {
            from: Vec::new(),
            to: Vec::new(),
        };
        for (asset, &mark) in self.marks.iter().enumerate() {
            let close = known(closes[asset]);
            let to = close.unwrap_or(mark);
            ends.from
                .push(close.and(known(starts[asset])).unwrap_or(to));
            ends.to.push(to);
        }
        ends
    }

    /// What a portfolio is worth at the day's end, and its P&L through all changes of position.
    pub fn result_of(&self, account: &Account, ends: &DayEnds) -> (Worth, f64) {
        let cash = self.cash(account);
        let positions = self.sized_at(account, &ends.from);
        let held = Held {
            positions: &positions,
            cash: &cash,
        };
        let marks = Marks {
            prices: &ends.to,
            settled: &ends.from,
            risk_bases: &self.risk_bases,
        };
        let profit = account.trading_profit + self.valuer.profit(held, &ends.from, &ends.to);
        (self.valuer.worth(held, marks), profit)
    }

    /// A portfolio's positions, with its sums of money turned into units at these `starts`.
    ///
    /// On an asset's first day that was done at the first price to arrive, and a close must not
    /// depend on the order of arrival.
    fn sized_at(&self, account: &Account, starts: &[f64]) -> Vec<Position> {
        if matches!(account.holding(), Holding::Units(_))
            || account.has_changed_today(self.valuer.home())
        {
            return account.positions.clone();
        }
        let sizing = Sizing {
            unit_exposures: self.unit_exposures(starts),
            shares_evenly: account
                .positions
                .iter()
                .map(|position| !position.is_nothing())
                .collect(),
        };
        let mut positions = account.holding().positions(&sizing);
        for (asset, as_marked) in self.unit_exposures(&self.starts).into_iter().enumerate() {
            if as_marked == sizing.unit_exposures[asset] {
                positions[asset] = account.positions[asset];
            }
        }
        positions
    }

    /// A copy whose marks are those that the day ends on.
    pub fn at_the_end(&self, ends: DayEnds) -> Self {
        Self {
            starts: ends.from,
            marks: ends.to,
            ..self.clone()
        }
    }

    /// Returns the day VaRs that the day positions' loss exceeds. It adds the day to each
    /// portfolio's record, and settles the futures.
    pub fn judge_day(
        &mut self,
        date: Date,
        missed_days: usize,
        ends: &DayEnds,
        levels: &[f64],
    ) -> Vec<Crossing> {
        let mut crossings = Vec::new();
        for portfolio in 0..self.accounts.len() {
            let account = &self.accounts[portfolio];
            let (worth, profit) = self.result_of(account, ends);
            let untraded = LastDay::untraded(date, profit, worth.nav);
            let opening_nav = self.nav_at(account, &ends.from);
            let day = LastDay {
                opening_nav: opening_nav.unwrap_or(untraded.opening_nav),
                missed_days,
                ..untraded
            };
            let pnl = self.valuer.profit(account.day_held(), &ends.from, &ends.to);
            let exceeded = self.exceeded_levels(portfolio, -pnl, ends);

            let account = &mut self.accounts[portfolio];
            account.results.close(day);
            if let Some((&var, &level)) = account.day_var.iter().zip(levels).next_back() {
                account.results.judge(JudgedDay { date, pnl, var }, level);
                account
                    .exceptions
                    .push(exceeded.last().map(|highest| levels[highest.level]));
            }
            let margin = self
                .valuer
                .variation_margin(&account.positions, &ends.from, &ends.to);
            account.purse.settle(&margin);
            crossings.extend(exceeded);
        }
        crossings
    }

    fn exceeded_levels(&self, portfolio: usize, loss: f64, ends: &DayEnds) -> Vec<Crossing> {
        let account = &self.accounts[portfolio];
        let levels = account.day_var.iter().enumerate();
        let crossing = |(level, &var)| Crossing {
            portfolio,
            level,
            loss,
            var,
            losers: self.losers(account.day_held(), &ends.from, &ends.to),
            positions_changed: account.has_changed_today(self.valuer.home()),
        };
        levels
            .filter(|&(_, &var)| loss > var)
            .map(crossing)
            .collect()
    }

    /// Starts the P&L from these closes, rebalances, and fixes the day VaR.
    pub fn start_day(&mut self, closes: Vec<f64>, outlook: Option<&Outlook>) {
        self.marks.clone_from(&closes);
        self.starts = closes;
        let sizing = self.sizing(&self.starts, outlook);
        for account in &mut self.accounts {
            account.start_day(&sizing, &self.valuer);
        }
        self.revise_day_var(outlook);
        self.reindex();
    }

    /// Fixes the day VaR anew, after the history or the model has changed.
    pub fn revise_day_var(&mut self, outlook: Option<&Outlook>) {
        let prices = self.day_var_prices();
        for place in 0..self.accounts.len() {
            self.fix_day_var(place, &prices, outlook);
        }
    }

    pub(super) fn fix_day_var(&mut self, place: usize, prices: &[f64], outlook: Option<&Outlook>) {
        let tails = outlook.and_then(|outlook| {
            let worth = self
                .valuer
                .worth(self.accounts[place].day_held(), self.settled_at(prices));
            outlook.tails(&worth.at_risk)
        });
        self.accounts[place].day_var = tails.iter().flatten().map(|tail| tail.var).collect();
    }

    /// The prices that the day VaR is for: those that the day starts from, or else the marks.
    pub(super) fn day_var_prices(&self) -> Vec<f64> {
        let prices = self.starts.iter().zip(&self.marks);
        prices
            .map(|(&start, &mark)| known(start).unwrap_or(mark))
            .collect()
    }
}
