//! Reads the engine's parts and makes messages of them. It can change nothing, so it may be asked
//! at any moment.

mod close;
mod detail;
mod exposures;
mod forecasts;
mod hours;
mod live;
mod reviews;
mod today;

use tickrisk_market::Timestamp;
use tickrisk_market::calendar::Session;

pub(crate) use self::close::Doubts;
use crate::announcer::Announcer;
use crate::appraisal::{Appraiser, Moment};
use crate::book::Book;
use crate::days::Days;
use crate::gate::Gate;
use crate::message::{Breach, BreachKind, Loser};
use crate::models::Models;
use crate::prices::Prices;
use crate::risk::ledger::{Crossing, Ledger, Losing};
use crate::risk::live::LiveOutlook;
use crate::risk::portfolio::cash_symbol;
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
            limit: None,
            passed: None,
            losers: losers.collect(),
            estimated: self.estimated_among(held, time.min(session.end.plus(-1))),
            positions_changed: crossing.positions_changed,
            warming: self.models.is_warming(),
            disturbed: self.announcer.disturbance_of(date),
        })
    }

    /// Shows `read` what values the portfolios at this `moment`, with `live` for their next day.
    fn appraise<T>(
        &self,
        moment: Moment,
        live: Option<&LiveOutlook<'_>>,
        read: impl FnOnce(Appraiser<'_>) -> T,
    ) -> T {
        read(Appraiser {
            spec: self.spec,
            ledger: self.book.ledger(),
            moment,
            live,
            longer: &|horizon| self.models.outlook_over(self.spec, horizon),
            stress: self.models.stress(self.spec),
        })
    }

    /// Shows `read` what values another `ledger` of the same book, without any forecast of its tails.
    pub fn appraise_ledger<T>(&self, ledger: &Ledger, read: impl FnOnce(Appraiser<'_>) -> T) -> T {
        self.appraise(Moment::Now, None, |appraiser| {
            read(Appraiser {
                ledger,
                longer: &|_| None,
                ..appraiser
            })
        })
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
