//! Looking back from a close: why each VaR has changed, and what missed days have cost.

use jiff::civil::Date;
use tickrisk_estimators::internal::linalg::or_zero;

use super::Ledger;
use super::account::Account;
use crate::risk::exceptions::Exceptions;
use crate::risk::outlook::Outlook;
use crate::risk::past::Past;
use crate::risk::portfolio::{Cash, Position};
use crate::risk::scenarios;
use crate::risk::track_record::{LastDay, Results};
use crate::risk::valuation::Held;
use crate::risk::var_change::{Steps, Turn};

/// What one portfolio's day VaR was, and what it was of.
pub(crate) struct Yesterday {
    var: Option<f64>,
    positions: Vec<Position>,
    cash: Cash,
    has_changed: bool,
}

impl Ledger {
    /// By portfolio. It must be read before the day is judged.
    pub fn yesterdays(&self) -> Vec<Yesterday> {
        let yesterday = |account: &Account| Yesterday {
            var: account.day_var.last().copied(),
            positions: account.day_positions.clone(),
            cash: account.day_cash.clone(),
            has_changed: account.has_changed_today(self.valuer.home()),
        };
        self.accounts.iter().map(yesterday).collect()
    }

    /// Notes why each day VaR differs from yesterday's. The new day must have started.
    pub fn explain_vars(&mut self, yesterdays: &[Yesterday], before: &Outlook, after: &Outlook) {
        let turn = Turn::new(before, after, self.valuer.places());
        for (place, yesterday) in yesterdays.iter().enumerate() {
            let account = &self.accounts[place];
            let (Some(old_var), Some(&new_var)) = (yesterday.var, account.day_var.last()) else {
                continue;
            };
            let at_risk = |held| (self.valuer.worth(held, self.settled_at(&self.starts))).at_risk;
            let traded = at_risk(account.day_held());
            // Margin that has been settled in a foreign currency is no trade.
            let repriced = if yesterday.has_changed || yesterday.positions != account.positions {
                at_risk(Held {
                    positions: &yesterday.positions,
                    cash: &yesterday.cash,
                })
            } else {
                traded.clone()
            };
            let steps = Steps {
                repriced: &repriced,
                traded: &traded,
            };
            if let Some(last_day) = &mut self.accounts[place].results.last_day {
                last_day.var_change = turn.explain(old_var, &steps, new_var);
            }
        }
    }

    /// Takes the days of the `past` after `last_seen` into each drawdown, as if nothing had been
    /// traded in them. The previous closes must still be those of `last_seen`.
    pub fn count_missed_days(&mut self, past: &Past, last_seen: Date) {
        let worth = |account: &Account| {
            (self.valuer).worth(account.day_held(), self.settled_at(&self.starts))
        };
        let worths = Vec::from_iter(self.accounts.iter().map(worth));
        let mut profits = vec![0.0; worths.len()];
        let mut log_returns = vec![0.0; self.valuer.assets()];
        for place in (0..past.len()).filter(|&place| past.date(place) > last_seen) {
            for (sum, &value) in log_returns.iter_mut().zip(past.returns(place)) {
                *sum += or_zero(value);
            }
            let gains = scenarios::gains_of(&self.valuer, &log_returns);
            for (portfolio, worth) in worths.iter().enumerate() {
                let profit = scenarios::profit(&worth.at_risk, &gains);
                let pnl = profit - std::mem::replace(&mut profits[portfolio], profit);
                let results = &mut self.accounts[portfolio].results;
                results.close(LastDay::untraded(past.date(place), pnl, worth.nav + profit));
            }
        }
    }

    /// Takes every portfolio's present holdings for those of the previous close.
    pub fn count_all_as_held(&mut self) {
        for account in &mut self.accounts {
            account.count_as_held_at_the_close(self.valuer.home());
        }
        self.reindex();
    }

    /// Gives the portfolio at this `place` another past.
    pub fn replace_record(&mut self, place: usize, results: Results, exceptions: Exceptions) {
        self.accounts[place].results = results;
        self.accounts[place].exceptions = exceptions;
    }

    /// A copy with the present holdings, in which nothing has moved since the previous close.
    pub fn at_the_close(&self) -> Self {
        let mut ledger = self.clone();
        ledger.marks = self.day_var_prices();
        for account in &mut ledger.accounts {
            account.trading_profit = 0.0;
            account.purse.unsettled = Cash::default();
        }
        ledger
    }
}
