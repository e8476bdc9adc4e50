//! Risk during the day: the `risk` message, what-if, and the VaR that limits are held against.

use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_market::Timestamp;
use tickrisk_market::calendar::Session;

use super::Readout;
use crate::hours::Hours;
use crate::message::{Body, Message, PortfolioRisk, Risk, WhatIf};
use crate::risk::ledger::Account;
use crate::risk::live::{LiveOutlook, Tomorrow};
use crate::risk::nowcast::{self, EARLIEST_SHARE, Nowcast, SoFar};
use crate::risk::outlook::Outlook;
use crate::risk::portfolio::{Cash, Holding};
use crate::risk::residuals::Residuals;
use crate::risk::shape::Shape;
use crate::risk::valuation::Worth;

/// Before its first close, an asset needs this many prices for a first guess at its risk.
const FEWEST_PRICES: usize = 10;

impl Readout<'_> {
    /// The `risk` message; none before the engine knows what time it is.
    pub fn risk(&self) -> Option<Message> {
        if !self.gate.has_started() {
            return None;
        }
        let now = self.gate.now();
        let session = self.session();
        let ledger = self.book.ledger();
        let are_closed = self.are_closed_at(&session, now);
        let risk = self.with_live_outlook(&session, self.gate.settled(), |live| {
            let volatility =
                |asset| live.map_or(f64::NAN, |live| live.covariance(asset, asset).sqrt());
            let live_risk = |account| self.live_risk(account, live);
            Risk {
                date: session.date,
                open: now >= session.open && are_closed.contains(&false),
                closed: self.symbols_where(|asset| are_closed[asset]),
                symbols: self.spec.symbols.clone(),
                prices: ledger.marks().to_vec(),
                volatility: self.assets().map(volatility).collect(),
                stale: self.symbols_where(|asset| self.is_stale(asset, &session)),
                warming: self.models.is_warming(),
                currency: self.currency(),
                portfolios: ledger.accounts().iter().map(live_risk).collect(),
            }
        });
        Some(Message::new(&self.spec.name, now, Body::Risk(risk)))
    }

    /// The live risk of the `added` holding and `cash`, on top of a portfolio if one is named.
    pub fn what_if(&self, portfolio: Option<&str>, added: &Holding, cash: &Cash) -> Option<WhatIf> {
        let ledger = self.book.ledger();
        let before = match portfolio {
            Some(name) => Some(ledger.worth(ledger.account(name)?)),
            None => None,
        };
        let mut after = ledger.worth_of(added, cash);
        if let Some(before) = &before {
            // It is paid for in the book's currency, which bears no risk.
            if cash.is_empty() {
                after.nav = 0.0;
            }
            after.add(before);
        }
        let name = portfolio.unwrap_or("what-if");
        self.with_live_outlook(&self.session(), self.gate.settled(), |live| {
            let risk = |worth: &Worth| {
                let tails = live.and_then(|live| live.tails(&worth.at_risk));
                self.portfolio_risk(name, worth, tails)
            };
            Some(WhatIf {
                symbols: self.spec.symbols.clone(),
                warming: self.models.is_warming(),
                currency: self.currency(),
                after: risk(&after),
                before: before.as_ref().map(risk),
            })
        })
    }

    /// By portfolio, the live VaR at the highest level, where it has a limit and can be told.
    pub fn vars_under_limits(&self, session: &Session, settled: Timestamp) -> Vec<Option<f64>> {
        let ledger = self.book.ledger();
        // A first guess from a few minutes of ticks is too rough to raise an alarm.
        let is_hardly_seen = |asset| self.so_far(asset, session).share < EARLIEST_SHARE;
        if self.models.outlook().is_none() && self.assets().all(is_hardly_seen) {
            return vec![None; ledger.accounts().len()];
        }
        self.with_live_outlook(session, settled, |live| {
            let live_var = |account: &Account| {
                account.var_limit()?;
                let tails = live?.tails(&ledger.worth(account).at_risk)?;
                Some(tails.last()?.var)
            };
            ledger.accounts().iter().map(live_var).collect()
        })
    }

    fn live_risk(&self, account: &Account, live: Option<&LiveOutlook<'_>>) -> PortfolioRisk {
        let ledger = self.book.ledger();
        let worth = ledger.worth(account);
        let tails = live.and_then(|live| live.tails(&worth.at_risk));
        let mut risk = self.portfolio_risk(account.name(), &worth, tails);
        risk.pnl = Some(ledger.profit(account));
        risk.var_limit = account.var_limit();
        for (level, level_risk) in risk.risk.iter_mut().enumerate() {
            level_risk.day_var = Some(account.day_var(level).unwrap_or(f64::NAN));
        }
        risk
    }

    /// Shows `read` the live outlook with the measurements up to `settled`, if there is one.
    ///
    /// Before the first close it rests on a guess from the day's own ticks.
    pub(super) fn with_live_outlook<T>(
        &self,
        session: &Session,
        settled: Timestamp,
        read: impl FnOnce(Option<&LiveOutlook<'_>>) -> T,
    ) -> T {
        let valuer = self.book.ledger().valuer();
        if let Some(outlook) = self.models.outlook() {
            return read(Some(&LiveOutlook {
                outlook,
                nowcast: self.nowcast(&outlook.forecast, session, settled),
                tomorrow: self.tomorrow(session),
                valuer,
            }));
        }
        let so_far = self.all_so_far(session);
        let Some(guess) = self.first_guess(&so_far) else {
            return read(None);
        };
        read(Some(&LiveOutlook {
            outlook: &guess,
            // The guess is made of the day so far, which must not count twice.
            nowcast: Nowcast::without_news(&guess.forecast),
            tomorrow: None,
            valuer,
        }))
    }

    /// The `forecast`, brought up to date by the measurements up to `settled`.
    pub(super) fn nowcast<'a>(
        &'a self,
        forecast: &'a Matrix,
        session: &Session,
        settled: Timestamp,
    ) -> Nowcast<'a> {
        let meter = self.prices.meter();
        Nowcast::new(
            forecast,
            meter.running(),
            self.prices.hours().map_or(&[], Hours::market_of),
            meter.share_past(session, settled),
            &self.all_so_far(session),
        )
    }

    fn tomorrow(&self, session: &Session) -> Option<Tomorrow<'_>> {
        let rehearsal = self.models.rehearsal()?;
        if !rehearsal.is_of(session) {
            return None;
        }
        let progress = |asset| self.prices.meter().progress(asset, session);
        Some(Tomorrow {
            outlook: rehearsal.outlook(self.models.primary(), self.spec)?,
            nowcast: rehearsal.nowcast(),
            progress: self.assets().map(progress).collect(),
        })
    }

    fn all_so_far(&self, session: &Session) -> Vec<SoFar> {
        let so_far = |asset| self.so_far(asset, session);
        self.assets().map(so_far).collect()
    }

    fn so_far(&self, asset: usize, session: &Session) -> SoFar {
        let Some(seen) = self.prices.meter().seen(asset, session) else {
            return SoFar::default();
        };
        let primary = self.models.primary();
        SoFar {
            variance: primary.on_forecast_scale(asset, seen.variance, seen.share),
            share: seen.share,
            prices: seen.prices,
        }
    }

    fn first_guess(&self, so_far: &[SoFar]) -> Option<Outlook> {
        let is_enough = |seen: &SoFar| seen.prices >= FEWEST_PRICES && seen.share > 0.0;
        let assets: Vec<Option<SoFar>> = (so_far.iter())
            .map(|seen| is_enough(seen).then_some(*seen))
            .collect();
        let running = self.prices.meter().running()?;
        let guess = nowcast::extrapolate(running, &assets).map(linalg::or_zero);
        let shape = Shape::of(&guess)?;
        let residuals = Residuals::default();
        let outlook = Outlook::new(&shape, assets.len(), &residuals, false, &self.spec.risk);
        Some(outlook.in_currency_of(self.book.ledger().valuer()))
    }
}
