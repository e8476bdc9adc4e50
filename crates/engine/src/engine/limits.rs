//! Holding the portfolios against their limits, and announcing each crossing once.

use tickrisk_market::Timestamp;

use super::Engine;
use crate::appraisal::Appraiser;
use crate::book::DayPrices;
use crate::controls::Measure;
use crate::message::{Body, BreachKind, LimitUse, PassedLimit};
use crate::risk::ledger::{Ledger, Reading};

impl Engine {
    pub(super) fn has_limits(&self) -> bool {
        self.book.ledger().has_limits() || !self.spec.controls.limits.is_empty()
    }

    /// Holds each measure against its limit, with the measurements up to `settled`, and stamps a
    /// breach with `now`.
    pub(super) fn check_limits(&mut self, settled: Timestamp, now: Timestamp) {
        let Some(day) = self.days.current().filter(|_| self.has_limits()) else {
            return;
        };
        let readout = self.readout();
        let uses = readout.appraise_for_limits(&day.session, settled, limit_uses);
        for (portfolio, passed) in self.trip(uses) {
            let var = self
                .readout()
                .appraise_for_limits(&day.session, settled, |appraiser| {
                    appraiser.var_beside(portfolio, &passed)
                });
            let breach = self.limit_breach(self.book.ledger(), portfolio, passed, var, now);
            self.publish_breach(breach, now);
        }
    }

    /// A day's loss is gone once the day has turned, and may have come with its last prices. So it
    /// is held against its limits at those, while the other measures wait for the new day.
    pub(super) fn check_closing_losses(&mut self, prices: &DayPrices, time: Timestamp) {
        let limits = &self.spec.controls.limits;
        if !limits.iter().any(|limit| limit.measure == Measure::Loss) {
            return;
        }
        let ledger = self.book.ledger();
        let closing = ledger.at_the_end(ledger.day_ends(&prices.starts(), &prices.closes()));
        let mut uses = self.readout().appraise_ledger(&closing, limit_uses);
        for other in uses.iter_mut().flatten() {
            if other.measure != Measure::Loss.name() {
                other.value = f64::NAN;
            }
        }
        let highest_level = self.spec.risk.levels.len() - 1;
        for (portfolio, passed) in self.trip(uses) {
            let day_var = closing.accounts()[portfolio].day_var(highest_level);
            let var = day_var.unwrap_or(f64::NAN);
            let breach = self.limit_breach(&closing, portfolio, passed, var, time);
            self.publish_breach(breach, time);
        }
    }

    /// Of these `uses`, which are by portfolio, the ones that have just passed their limits.
    fn trip(&mut self, uses: Vec<Vec<LimitUse>>) -> Vec<(usize, LimitUse)> {
        let mut passed = Vec::new();
        for (portfolio, uses) in uses.into_iter().enumerate() {
            let readings = Vec::from_iter(uses.iter().map(reading));
            let have_tripped = self.book.trip_limits(portfolio, &readings);
            for (limit, has_tripped) in uses.into_iter().zip(have_tripped) {
                if has_tripped {
                    passed.push((portfolio, limit));
                }
            }
        }
        passed
    }

    fn limit_breach(
        &self,
        ledger: &Ledger,
        portfolio: usize,
        passed: LimitUse,
        var: f64,
        time: Timestamp,
    ) -> Option<Body> {
        let level = self.spec.risk.place_of(passed.level);
        let mut crossing = ledger.limit_crossing(portfolio, level, var);
        // The losers are as if held since the close, which says little of a loss made by trading.
        let is_of_a_loss =
            [Measure::Loss.name(), Measure::Drawdown.name()].contains(&passed.measure);
        let by_trading = ledger.accounts()[portfolio].trading_profit().abs();
        if is_of_a_loss && 2.0 * by_trading > crossing.loss.abs() {
            crossing.losers.clear();
        }
        let mut breach = self.readout().breach(&crossing, BreachKind::Limit, time)?;
        breach.limit = Some(passed.limit);
        breach.passed = Some(PassedLimit {
            name: passed.name,
            measure: passed.measure,
            value: passed.value,
            horizon: passed.horizon,
            subject: passed.subject,
        });
        Some(Body::Breach(breach))
    }

    fn publish_breach(&mut self, breach: Option<Body>, time: Timestamp) {
        if let Some(breach) = breach {
            self.announcer.publish(time, breach);
        }
    }
}

/// By portfolio.
fn limit_uses(appraiser: Appraiser<'_>) -> Vec<Vec<LimitUse>> {
    let accounts = appraiser.ledger.accounts().iter();
    let uses = |account| appraiser.limits_of(account);
    accounts.map(uses).collect()
}

fn reading(limit: &LimitUse) -> Reading<'_> {
    Reading {
        name: &limit.name,
        setting: limit.share_of_nav.unwrap_or(limit.limit),
        value: limit.value,
        limit: limit.limit,
    }
}
