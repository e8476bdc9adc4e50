//! Reads the engine's parts and makes messages of them. It can change nothing, so it may be asked
//! at any moment.

mod close;
mod detail;
mod exposures;
mod forecasts;
mod hours;
mod live;
mod reports;
mod today;

use tickrisk_market::Timestamp;
use tickrisk_market::calendar::Session;

pub(crate) use self::close::Doubts;
use crate::announcer::Announcer;
use crate::book::Book;
use crate::days::Days;
use crate::gate::Gate;
use crate::message::{Breach, BreachKind, LevelRisk, Loser, PortfolioRisk, VarianceShares};
use crate::models::Models;
use crate::prices::Prices;
use crate::risk::ledger::{Crossing, Losing};
use crate::risk::outlook::Outlook;
use crate::risk::portfolio::cash_symbol;
use crate::risk::tail::Tail;
use crate::risk::valuation::Worth;
use crate::spec::BookSpec;

/// All of an engine, to look at.
#[derive(Clone, Copy)]
pub(crate) struct Readout<'a> {
    pub spec: &'a BookSpec,
    pub gate: &'a Gate,
    pub days: &'a Days,
    pub prices: &'a Prices,
    pub book: &'a Book,
    pub models: &'a Models,
    pub announcer: &'a Announcer,
}

impl Readout<'_> {
    /// The trading day that is open, or else the next.
    pub fn session(&self) -> Session {
        match self.days.current() {
            Some(day) => day.session,
            None => self.spec.calendar.session_from(self.gate.now()),
        }
    }

    /// The symbols whose last close is too old to value a holding at.
    pub fn long_unpriced(&self) -> Vec<String> {
        self.symbols_where(|asset| self.book.closes().is_long_absent(asset))
    }

    /// What a subscriber is told of a crossed line; none without an open day.
    pub fn breach(&self, crossing: &Crossing, kind: BreachKind, time: Timestamp) -> Option<Breach> {
        let session = self.days.current()?.session;
        let date = session.date;
        let account = &self.book.ledger().accounts()[crossing.portfolio];
        let losers = crossing.losers.iter().map(|loser| Loser {
            symbol: match &loser.of {
                Losing::Asset(asset) => self.spec.symbols[*asset].clone(),
                Losing::Cash(currency) => cash_symbol(currency),
            },
            loss: loser.loss,
        });
        let is_of_a_limit = kind == BreachKind::Limit;
        let cash = self.book.ledger().cash(account);
        let held = if is_of_a_limit {
            account.held(&cash)
        } else {
            account.day_held()
        };
        Some(Breach {
            date,
            portfolio: account.name().to_owned(),
            kind,
            level: self.spec.risk.levels[crossing.level],
            currency: self.currency(),
            loss: crossing.loss,
            var: crossing.var,
            limit: account.var_limit().filter(|_| is_of_a_limit),
            losers: losers.collect(),
            estimated: self.estimated_among(held, time.min(session.end.plus(-1))),
            positions_changed: crossing.positions_changed,
            warming: self.models.is_warming(),
            disturbed: self.announcer.disturbance_of(date),
        })
    }

    /// A portfolio's entry in a message, from its tail at each level if those are known.
    fn portfolio_risk(&self, name: &str, worth: &Worth, tails: Option<Vec<Tail>>) -> PortfolioRisk {
        let levels = &self.spec.risk.levels;
        let mut tails = tails.unwrap_or_else(|| vec![Tail::unknown(&worth.at_risk); levels.len()]);
        for tail in &mut tails {
            tail.contributions = self
                .book
                .ledger()
                .valuer()
                .contributions_by_factor(&tail.contributions);
        }
        let uncovered = self.symbols_where(|asset| tails[0].leaves_out(asset));
        let risk = tails
            .into_iter()
            .zip(levels)
            .map(|(tail, &level)| LevelRisk {
                level,
                day_var: None,
                var: tail.var,
                es: tail.shortfall,
                es_contributions: tail.contributions,
            });
        PortfolioRisk {
            name: name.to_owned(),
            nav: worth.nav,
            value: worth.value(),
            gross: worth.gross(),
            approximate: self.approximate(worth),
            pnl: None,
            var_limit: None,
            uncovered,
            variance_shares: self.variance_shares(self.models.outlook(), worth),
            risk: risk.collect(),
        }
    }

    /// Where a portfolio's variance comes from, if the `outlook` has factors.
    fn variance_shares(&self, outlook: Option<&Outlook>, worth: &Worth) -> Option<VarianceShares> {
        // Most books have no factors, and need not pay for the exposures.
        let outlook = outlook.filter(|outlook| outlook.has_factors())?;
        let exposures = self.book.ledger().valuer().by_factor(&worth.at_risk);
        let sources = outlook.variance_sources(&exposures)?;
        let total = sources.total();
        (total > 0.0).then(|| VarianceShares {
            market: sources.market / total,
            factors: sources.other_factors / total,
            rest: sources.rest / total,
        })
    }

    /// The futures in a portfolio that are near or below zero.
    fn approximate(&self, worth: &Worth) -> Vec<String> {
        let near_zero = self.book.ledger().present().risk_bases.keys().copied();
        self.spec
            .names(near_zero.filter(|&asset| worth.at_risk[asset] != 0.0))
    }

    fn currency(&self) -> String {
        self.spec.instruments.currency.to_string()
    }

    fn assets(&self) -> std::ops::Range<usize> {
        0..self.spec.symbols.len()
    }

    fn symbols_where(&self, is_wanted: impl Fn(usize) -> bool) -> Vec<String> {
        self.spec
            .names(self.assets().filter(|&asset| is_wanted(asset)))
    }
}
