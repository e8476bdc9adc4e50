//! The record of holdings that have none: what the last 250 days would have done to today's
//! quantities.
//!
//! Each earlier price is today's, taken back by the returns since. So a split, a dividend or a roll
//! is neither a gain nor a loss.

use jiff::civil::Date;
use tickrisk_estimators::internal::linalg::or_zero;
use tickrisk_estimators::internal::model::Day;

use super::Review;
use crate::forecaster::{Forecaster, Worker};
use crate::models;
use crate::risk::exceptions::{DAYS, Exceptions};
use crate::risk::ledger::{Account, Ledger};
use crate::risk::outlook::Outlook;
use crate::risk::track_record::{JudgedDay, LastDay, Results};
use crate::risk::var_change::{Steps, Turn};

/// One portfolio on its way through the days.
#[derive(Default)]
struct Walker {
    nav: f64,
    /// By level, as of the latest close; empty while there is none.
    vars: Vec<f64>,
    results: Results,
    exceptions: Exceptions,
}

impl Review {
    /// Gives each portfolio the P&L and the drawdown that its quantities would have had.
    ///
    /// Given the `days` that the engine has learned, a model learns them again, and each of the last
    /// ones is also held against the VaR that it would have been given.
    pub fn assume_held_throughout(&mut self, days: Option<&[Day]>) {
        self.ledger.count_all_as_held();
        let past = self.stress.past();
        let Some(last) = past.len().checked_sub(1) else {
            return;
        };
        let first = last.saturating_sub(DAYS);
        let prices = self.prices_since(first);
        let accounts = self.ledger.accounts();
        let starting = |account| Walker::starting(&self.ledger, account, &prices);
        let mut walkers = Vec::from_iter(accounts.iter().map(starting));

        let worker = Worker::spawn();
        let symbols = &self.spec.symbols;
        let mut forecaster = Forecaster::new(self.spec.models[0].build(symbols), symbols.len());
        let mut unlearned = days.unwrap_or_default().iter().peekable();
        let mut earlier_outlook = None;
        for (step, place) in (first..=last).enumerate() {
            let date = past.date(place);
            while let Some(day) = unlearned.next_if(|day| day.date <= date) {
                // A refit that failed long ago is no news.
                drop(forecaster.take_in(day, &worker));
            }
            let outlook = models::outlook_of(&forecaster, &self.spec, 1);
            let turn = (earlier_outlook.as_deref().zip(outlook.as_deref()))
                .filter(|_| place == last)
                .map(|(before, after)| Turn::new(before, after, self.ledger.valuer().places()));
            for (walker, account) in walkers.iter_mut().zip(accounts) {
                if let Some(before) = step.checked_sub(1) {
                    let valuer = self.ledger.valuer();
                    let pnl = valuer.profit(account.day_held(), &prices[before], &prices[step]);
                    walker.close(date, pnl, &self.spec.risk.levels);
                }
                let at_risk = at_risk(&self.ledger, account, &prices[step]);
                walker.look_ahead(&at_risk, outlook.as_deref(), turn.as_ref());
            }
            earlier_outlook = outlook;
        }

        self.as_if_held = accounts.iter().map(|own| own.name().to_owned()).collect();
        for (place, walker) in walkers.into_iter().enumerate() {
            (self.ledger).replace_record(place, walker.results, walker.exceptions);
        }
    }

    /// Takes the true record of each portfolio that a `running` book has under the same name.
    pub fn adopt_records(&mut self, running: &Self) {
        for place in 0..self.ledger.accounts().len() {
            let name = self.ledger.accounts()[place].name().to_owned();
            let Some(portfolio) = running.portfolio(&name) else {
                continue;
            };
            let mut results = portfolio.account.results().clone();
            results.last_day = portfolio.track_record().last_day;
            let exceptions = portfolio.account.exceptions().clone();
            self.ledger.replace_record(place, results, exceptions);
            self.as_if_held.retain(|own| *own != name);
        }
    }

    /// The prices at each close, from the one at this place in the history to the last.
    fn prices_since(&self, first: usize) -> Vec<Vec<f64>> {
        let past = self.stress.past();
        let mut prices = vec![self.ledger.marks().to_vec()];
        for place in (first + 1..past.len()).rev() {
            let later = prices[prices.len() - 1].iter().zip(past.returns(place));
            let earlier = later.map(|(price, &log_return)| price / or_zero(log_return).exp());
            prices.push(earlier.collect());
        }
        prices.reverse();
        prices
    }
}

fn at_risk(ledger: &Ledger, account: &Account, prices: &[f64]) -> Vec<f64> {
    let marks = ledger.settled_at(prices);
    ledger.valuer().worth(account.day_held(), marks).at_risk
}

impl Walker {
    /// It starts from today's NAV, less all that the `prices` have brought it.
    fn starting(ledger: &Ledger, account: &Account, prices: &[Vec<f64>]) -> Self {
        let profit =
            |pair: &[Vec<f64>]| (ledger.valuer()).profit(account.day_held(), &pair[0], &pair[1]);
        Self {
            nav: ledger.worth(account).nav - prices.windows(2).map(profit).sum::<f64>(),
            ..Self::default()
        }
    }

    fn close(&mut self, date: Date, pnl: f64, levels: &[f64]) {
        self.nav += pnl;
        self.results.close(LastDay::untraded(date, pnl, self.nav));
        let by_level = || self.vars.iter().zip(levels);
        if let Some((&var, &level)) = by_level().next_back() {
            let exceeded = by_level().rfind(|&(&var, _)| -pnl > var);
            self.exceptions.push(exceeded.map(|(_, &level)| level));
            self.results.judge(JudgedDay { date, pnl, var }, level);
        }
    }

    /// Fixes the next day's VaR. With a `turn`, it also notes why that has changed.
    fn look_ahead(&mut self, at_risk: &[f64], outlook: Option<&Outlook>, turn: Option<&Turn<'_>>) {
        let before = self.vars.last().copied();
        let tails = outlook.and_then(|outlook| outlook.tails(at_risk));
        self.vars = tails.iter().flatten().map(|tail| tail.var).collect();
        if let (Some(turn), Some(before), Some(&after)) = (turn, before, self.vars.last())
            && let Some(last_day) = &mut self.results.last_day
        {
            let steps = Steps {
                repriced: at_risk,
                traded: at_risk,
            };
            last_day.var_change = turn.explain(before, &steps, after);
        }
    }
}
