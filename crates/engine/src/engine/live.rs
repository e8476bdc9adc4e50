//! Risk during the day. Asking for it changes nothing, so it may be asked at any moment.

use tickrisk_estimators::internal::linalg;
use tickrisk_market::Timestamp;
use tickrisk_market::calendar::Session;

use super::message::{Body, BreachKind, Message, PortfolioRisk, Risk, WhatIf};
use super::{Clock, Engine};
use crate::risk::nowcast::{self, EARLIEST_SHARE, Nowcast, SoFar};
use crate::risk::outlook::Outlook;
use crate::risk::portfolio::{self, Holding, Portfolio};
use crate::risk::residuals::Residuals;
use crate::risk::shape::Shape;
use crate::risk::tail::Tail;

/// Before its first close, an asset needs this many prices for a first guess at its risk.
const FEWEST_PRICES: usize = 10;
/// A slow asset is stale only after this many of its usual gaps.
const STALE_GAPS: i64 = 10;

/// The present distribution of the next day's returns.
pub(super) struct View<'a> {
    pub outlook: &'a Outlook,
    pub nowcast: Nowcast<'a>,
}

impl View<'_> {
    fn tails(&self, exposures: &[f64]) -> Option<Vec<Tail>> {
        self.outlook
            .scaled_tails(exposures, |exposures| self.nowcast.scale(exposures))
    }
}

impl Engine {
    /// The `risk` message; none before the engine knows what time it is.
    pub fn risk(&self) -> Option<Message> {
        let now = Some(self.timeline.now).filter(|_| self.timeline.has_started())?;
        let session = self.session();
        let assets = 0..self.spec.symbols.len();
        let risk = self.with_view(&session, self.timeline.settled, |view| Risk {
            date: session.date,
            open: now >= session.open,
            symbols: self.spec.symbols.clone(),
            prices: self.ledger.marks.clone(),
            volatility: assets
                .clone()
                .map(|asset| {
                    view.map_or(f64::NAN, |view| {
                        view.nowcast.covariance(asset, asset).sqrt()
                    })
                })
                .collect(),
            stale: self.spec.names(
                assets
                    .clone()
                    .filter(|&asset| self.is_stale(asset, &session)),
            ),
            warming: self.is_warming(),
            portfolios: self
                .ledger
                .portfolios
                .iter()
                .map(|portfolio| self.live_risk(portfolio, view))
                .collect(),
        });
        Some(Message::new(&self.spec.name, now, Body::Risk(risk)))
    }

    /// The trading day that is open, or else the next.
    pub(super) fn session(&self) -> Session {
        self.day.map_or_else(
            || self.spec.calendar.session_from(self.timeline.now),
            |day| day.session,
        )
    }

    /// The live risk of a portfolio as it is, if one is named, and of it with the `added` holding. None if there is no such portfolio.
    pub fn what_if(&self, portfolio: Option<&str>, added: &Holding) -> Option<WhatIf> {
        let (marks, name) = (&self.ledger.marks, portfolio.unwrap_or("what-if"));
        let held = match portfolio {
            Some(name) => Some(portfolio::exposures(
                &self
                    .ledger
                    .portfolios
                    .iter()
                    .find(|portfolio| portfolio.spec.name == name)?
                    .positions,
                marks,
            )),
            None => None,
        };
        let mut exposures =
            portfolio::exposures(&added.positions(marks, &vec![true; marks.len()]), marks);
        exposures
            .iter_mut()
            .zip(held.iter().flatten())
            .for_each(|(exposure, held)| *exposure += held);
        self.with_view(&self.session(), self.timeline.settled, |view| {
            let risk = |exposures: &[f64]| {
                self.portfolio_risk(name, exposures, view.and_then(|view| view.tails(exposures)))
            };
            Some(WhatIf {
                symbols: self.spec.symbols.clone(),
                warming: self.is_warming(),
                after: risk(&exposures),
                before: held.as_deref().map(risk),
            })
        })
    }

    fn live_risk(&self, portfolio: &Portfolio, view: Option<&View<'_>>) -> PortfolioRisk {
        let exposures = portfolio::exposures(&portfolio.positions, &self.ledger.marks);
        let mut risk = self.portfolio_risk(
            &portfolio.spec.name,
            &exposures,
            view.and_then(|view| view.tails(&exposures)),
        );
        (risk.pnl, risk.var_limit) = (
            Some(self.ledger.profit(portfolio)),
            portfolio.spec.var_limit,
        );
        for (index, level) in risk.risk.iter_mut().enumerate() {
            level.day_var = Some(portfolio.day_var.get(index).copied().unwrap_or(f64::NAN));
        }
        risk
    }

    /// Checks with the measurements up to `settled`, and stamps a breach with `now`.
    pub(super) fn check_limits(
        &mut self,
        settled: Timestamp,
        now: Timestamp,
        out: &mut Vec<Message>,
    ) {
        let has_limit = |portfolio: &Portfolio| portfolio.spec.var_limit.is_some();
        let Some(day) = self.day.filter(|_| self.ledger.has_limits()) else {
            return;
        };
        // A first guess from a few minutes of ticks is too rough to raise an alarm.
        let seen = |asset| self.so_far(asset, &day.session).share;
        if self.outlook.is_none()
            && (0..self.spec.symbols.len()).all(|asset| seen(asset) < EARLIEST_SHARE)
        {
            return;
        }
        let live_vars: Vec<Option<f64>> = self.with_view(&day.session, settled, |view| {
            let live_var = |portfolio: &Portfolio| {
                let view = view.filter(|_| has_limit(portfolio))?;
                Some(
                    view.tails(&portfolio::exposures(
                        &portfolio.positions,
                        &self.ledger.marks,
                    ))?
                    .last()?
                    .var,
                )
            };
            self.ledger.portfolios.iter().map(live_var).collect()
        });
        for (index, var) in live_vars.into_iter().enumerate() {
            let Some(var) = var.filter(|&var| self.ledger.portfolios[index].passes_limit(var))
            else {
                continue;
            };
            let crossing = self
                .ledger
                .limit_crossing(index, self.spec.risk.levels.len() - 1, var);
            self.announce(crossing, BreachKind::Limit, now, out);
        }
    }

    pub(super) fn with_view<T>(
        &self,
        session: &Session,
        settled: Timestamp,
        read: impl FnOnce(Option<&View<'_>>) -> T,
    ) -> T {
        let so_far: Vec<SoFar> = (0..self.spec.symbols.len())
            .map(|asset| self.so_far(asset, session))
            .collect();
        let first_guess = self
            .outlook
            .is_none()
            .then(|| self.first_guess(&so_far))
            .flatten();
        let share_past = if self.outlook.is_some() {
            self.meter.profile().share(session.elapsed(settled))
        } else {
            0.0
        };
        let view = self
            .outlook
            .as_ref()
            .or(first_guess.as_ref())
            .map(|outlook| View {
                outlook,
                nowcast: Nowcast::new(&outlook.forecast, self.meter.running(), share_past, &so_far),
            });
        read(view.as_ref())
    }

    fn so_far(&self, asset: usize, session: &Session) -> SoFar {
        let share_at = |time| self.meter.profile().share(session.elapsed(time));
        let Some((running, (first, last))) = self
            .meter
            .running()
            .and_then(|running| Some((running, running.span(asset, self.meter.tapes())?)))
        else {
            return SoFar {
                variance: 0.0,
                share: 0.0,
                prices: 0,
            };
        };
        let share = share_at(last) - share_at(first);
        let variance = self.forecasters[0].on_forecast_scale(asset, running.variance(asset), share);
        SoFar {
            variance,
            share,
            prices: self.meter.tapes()[asset].len(),
        }
    }

    fn first_guess(&self, so_far: &[SoFar]) -> Option<Outlook> {
        let enough = |so_far: &SoFar| {
            Some(*so_far).filter(|so_far| so_far.prices >= FEWEST_PRICES && so_far.share > 0.0)
        };
        let assets: Vec<Option<SoFar>> = so_far.iter().map(enough).collect();
        let guess = nowcast::extrapolate(self.meter.running()?, &assets).map(linalg::or_zero);
        Some(Outlook::new(
            &Shape::of(&guess)?,
            assets.len(),
            &Residuals::default(),
            false,
            &self.spec.risk,
        ))
    }

    /// Outside trading hours the closing prices are as fresh as prices can be.
    fn is_stale(&self, asset: usize, session: &Session) -> bool {
        let Some(marked_at) = self.markers[asset].marked_at else {
            return true;
        };
        let patience = self.nanos_until_stale(asset);
        let missed_previous_day =
            self.day.is_some_and(|day| day.missed_days > 0) && marked_at < session.open;
        self.timeline.has_stalled()
            || missed_previous_day
            || self.markers[asset].unfollowed().is_some()
            || self.timeline.now.nanos_since(marked_at.max(session.open))
                > patience + self.delay_nanos(asset, session)
    }

    pub(super) fn nanos_until_stale(&self, asset: usize) -> i64 {
        self.spec
            .stale_after_nanos
            .max(self.meter.usual_gap_nanos(asset) * STALE_GAPS)
    }

    /// The delay of the promptest feed that has brought the asset today, or the longest if none has yet.
    fn delay_nanos(&self, asset: usize, session: &Session) -> i64 {
        let feeds =
            (0..self.overlaps.len()).filter(|&feed| self.overlaps[feed].had_in(asset, session));
        let delay = feeds
            .map(|feed| self.spec.delay_nanos(feed))
            .min()
            .unwrap_or(self.spec.longest_delay_nanos());
        if self.spec.clock == Clock::Wall {
            delay
        } else {
            0
        }
    }
}
