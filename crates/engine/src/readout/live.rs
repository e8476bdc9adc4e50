//! Risk during the day: the `risk` message, and what limits are held against.

use std::sync::Arc;

use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_market::Timestamp;
use tickrisk_market::calendar::Session;

use super::Readout;
use crate::appraisal::{Appraiser, Moment};
use crate::hours::Hours;
use crate::message::{Body, Message, PortfolioRisk, Risk};
use crate::report::PortfolioReport;
use crate::risk::ledger::Account;
use crate::risk::live::{LiveOutlook, Tomorrow};
use crate::risk::nowcast::{self, EARLIEST_SHARE, Nowcast, SoFar};
use crate::risk::outlook::Outlook;
use crate::risk::residuals::Residuals;
use crate::risk::shape::Shape;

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
        let risk = self.appraise_now(|appraiser| {
            let live = appraiser.live;
            let volatility =
                |asset| live.map_or(f64::NAN, |live| live.covariance(asset, asset).sqrt());
            let live_risk = |account| live_risk(&appraiser, account);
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

    /// The portfolio of this name or else each, with its live risk.
    pub fn live_reports(&self, portfolio: Option<&str>) -> Vec<PortfolioReport> {
        let accounts = self.book.ledger().accounts().iter();
        let wanted = accounts.filter(|account| portfolio.is_none_or(|name| name == account.name()));
        self.appraise_now(|appraiser| {
            let report = |account| appraiser.report(account, &[1]);
            wanted.map(report).collect()
        })
    }

    /// Each portfolio line by line, with no figure of risk.
    pub fn holdings(&self) -> Vec<PortfolioReport> {
        let accounts = self.book.ledger().accounts().iter();
        self.appraise(Moment::Now, None, |appraiser| {
            let report = |account| appraiser.report(account, &[]);
            accounts.map(report).collect()
        })
    }

    /// Shows `read` what holds the portfolios against their limits, with the measurements up to
    /// `settled`.
    pub fn appraise_for_limits<T>(
        &self,
        session: &Session,
        settled: Timestamp,
        read: impl FnOnce(Appraiser<'_>) -> T,
    ) -> T {
        // A first guess from a few minutes of ticks is too rough to raise an alarm.
        let is_hardly_seen = |asset| self.so_far(asset, session).share < EARLIEST_SHARE;
        if self.models.outlook().is_none() && self.assets().all(is_hardly_seen) {
            return self.appraise(Moment::Now, None, read);
        }
        self.with_live_outlook(session, settled, |live| {
            self.appraise(Moment::Now, live, read)
        })
    }

    fn appraise_now<T>(&self, read: impl FnOnce(Appraiser<'_>) -> T) -> T {
        self.with_live_outlook(&self.session(), self.gate.settled(), |live| {
            self.appraise(Moment::Now, live, read)
        })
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
        if let Some(outlook) = self.models.shared_outlook() {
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
        // The guess is made of the day so far, which must not count twice.
        read(Some(&LiveOutlook::without_news(&Arc::new(guess), valuer)))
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

fn live_risk(appraiser: &Appraiser<'_>, account: &Account) -> PortfolioRisk {
    let mut risk = appraiser.whole_risk(&appraiser.subject(account), 1);
    risk.pnl = Some(appraiser.ledger.profit(account));
    risk.var_limit = account.var_limit();
    for (level, level_risk) in risk.risk.iter_mut().enumerate() {
        level_risk.day_var = Some(account.day_var(level).unwrap_or(f64::NAN));
    }
    risk
}
