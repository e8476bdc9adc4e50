//! The open day's returns so far, and the whole day that they point to.

use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_estimators::internal::model::Day;
use tickrisk_market::Timestamp;
use tickrisk_market::calendar::Session;

use super::Readout;
use crate::rehearsal::{self, Rehearsal};
use crate::risk::ledger::Account;
use crate::standing::{Standing, StandingPortfolio};

impl Readout<'_> {
    /// By asset, the log return from its last true close to its mark, across the actions since. It
    /// is NaN without a price, and for a future that is near zero.
    pub fn returns_so_far(&self) -> Vec<f64> {
        let marks = self.book.ledger().present();
        let closes = self.book.closes();
        let return_so_far = |asset: usize| {
            let today = (marks.prices[asset] / marks.settled[asset]).ln();
            // The last day may have ended on a mark, whose move has been in no return yet.
            let before = match (closes.start(asset), closes.price(asset)) {
                (Some(close), Some(mark)) => (mark / close).ln(),
                _ => 0.0,
            };
            let whole = before + today;
            if whole.is_finite() && !marks.risk_bases.contains_key(&asset) {
                whole
            } else {
                f64::NAN
            }
        };
        self.assets().map(return_so_far).collect()
    }

    /// What is held, and at which marks.
    pub fn standing(&self) -> Standing {
        let ledger = self.book.ledger();
        let portfolio = |account: &Account| StandingPortfolio {
            positions: account.positions().to_vec(),
            cash: ledger.cash(account),
            has_changed_today: account.has_changed_today(ledger.valuer().home()),
        };
        Standing {
            marks: ledger.marks().to_vec(),
            returns: self.returns_so_far(),
            portfolios: ledger.accounts().iter().map(portfolio).collect(),
        }
    }

    /// Today as it would end if the rest of it went as the nowcast has it. None without a forecast
    /// or a price.
    pub fn rehearsal(
        &self,
        session: &Session,
        settled: Timestamp,
        previous_marks: &[Option<f64>],
    ) -> Option<Rehearsal> {
        let forecast = &self.models.outlook()?.forecast;
        let meter = self.prices.meter();
        let so_far = meter.unfinished_day(session, previous_marks)?;
        let nowcast = self.nowcast(forecast, session, settled).matrix();
        let mut day = self.day_of_returns(session);
        let expected = self.on_realized_scale(&nowcast, forecast);
        rehearsal::complete(&mut day, so_far, &expected);
        Some(Rehearsal::new(meter.latest_price()?, day, nowcast))
    }

    /// The day with its returns so far. As at a close, an asset without a price today is unknown.
    fn day_of_returns(&self, session: &Session) -> Day {
        let closes = self.book.closes();
        let passage = closes.passage(&self.spec.calendar, session.date, false);
        let mut day = Day::new(session.date, self.returns_so_far(), None);
        for (asset, symbol) in self.spec.symbols.iter().enumerate() {
            if !self.has_price_today(asset) {
                day.returns[asset] = f64::NAN;
            }
            let own_calendar = self.spec.instruments.get(symbol).calendar.as_ref();
            day.spans.push(match closes.last(asset) {
                Some(_) => closes.span(asset, passage, own_calendar),
                None => 0,
            });
        }
        day
    }

    /// The nowcast without the night, where the forecast holds it, and of the assets that have had
    /// a price today.
    fn on_realized_scale(&self, nowcast: &Matrix, forecast: &Matrix) -> Matrix {
        let factor = |asset: usize| {
            if !self.has_price_today(asset) {
                return f64::NAN;
            }
            let variance = forecast[(asset, asset)];
            let with_night = self
                .models
                .primary()
                .on_forecast_scale(asset, variance, 1.0);
            (variance / with_night).sqrt()
        };
        linalg::scaled(nowcast, &Vec::from_iter(self.assets().map(factor)))
    }

    fn has_price_today(&self, asset: usize) -> bool {
        !self.prices.meter().tapes()[asset].is_empty()
    }
}
