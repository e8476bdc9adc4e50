//! The `forecast` messages.

use jiff::civil::Date;
use tickrisk_estimators::internal::linalg;
use tickrisk_market::Timestamp;

use super::Readout;
use crate::closes::is_weekend;
use crate::forecaster::Forecaster;
use crate::message::{Body, Forecast, Message, PortfolioRisk};
use crate::risk::allocation;
use crate::risk::ledger::Account;
use crate::risk::outlook::Outlook;
use crate::risk::residuals::WARM_DAYS;

/// Daily closes that have shown no weekend in so many days are taken to have none.
const DAYS_TO_SHOW_A_WEEKEND: usize = 7;

impl Readout<'_> {
    /// Each model's at each horizon, made after the close of `date`. The primary model's come
    /// first.
    pub fn forecasts(&self, date: Date) -> Vec<Body> {
        let mut forecasts = Vec::new();
        for (model, forecaster) in self.models.forecasters().iter().enumerate() {
            for &horizon in &self.spec.horizons {
                // An outlook is dear, and this one is at hand.
                let forecast = if model == 0 && horizon == 1 {
                    self.forecast(date, model, horizon, self.models.outlook())
                } else {
                    let outlook = self.outlook_of(forecaster, horizon);
                    self.forecast(date, model, horizon, outlook.as_ref())
                };
                forecasts.push(Body::Forecast(Box::new(forecast)));
            }
        }
        forecasts
    }

    /// A model's outlook over some days, in the book's currency.
    pub(super) fn outlook_of(&self, forecaster: &Forecaster, horizon: usize) -> Option<Outlook> {
        let outlook = forecaster.outlook(horizon, &self.spec.risk)?;
        Some(outlook.in_currency_of(self.book.ledger().valuer()))
    }

    /// The forecasts that still wait to be published, without their numbers.
    pub fn owed_forecasts(&self) -> Vec<Message> {
        let last_date = self.book.closes().last_date();
        let Some(date) = last_date.filter(|_| self.models.owes_forecasts()) else {
            return Vec::new();
        };
        let time = match self.spec.calendar.session_closed_on(date) {
            Some(session) => session.close,
            None => self.gate.now().max(Timestamp(0)),
        };
        let message = |forecast| Message::new(&self.spec.name, time, forecast);
        self.forecasts(date).into_iter().map(message).collect()
    }

    fn forecast(
        &self,
        date: Date,
        model: usize,
        horizon: usize,
        outlook: Option<&Outlook>,
    ) -> Forecast {
        let forecaster = &self.models.forecasters()[model];
        let size = self.spec.symbols.len();
        let warming = outlook.is_none_or(|outlook| outlook.warming);
        let residual_counts = forecaster.residuals().counts(size);
        let covariance = outlook.map_or_else(|| linalg::unknown(size), Outlook::published);
        let min_variance_weights = self.spec.weights.map(|shorts| {
            let weights = allocation::least_variance(&covariance, shorts, None);
            weights.unwrap_or_else(|| vec![f64::NAN; size])
        });
        let ledger = self.book.ledger();
        let portfolio_risk = |account: &Account| {
            let worth = ledger.worth(account);
            let tails = outlook.and_then(|outlook| outlook.tails(&worth.at_risk));
            PortfolioRisk {
                variance_shares: self.variance_shares(outlook, &worth),
                ..self.portfolio_risk(account.name(), &worth, tails)
            }
        };
        Forecast {
            date,
            for_date: self.date_after(date),
            model: forecaster.name(),
            primary: model == 0,
            horizon,
            days: self.models.days(),
            warming,
            short_history: self
                .symbols_where(|asset| !warming && residual_counts[asset] < WARM_DAYS),
            stale: self.long_unpriced(),
            disturbed: self.announcer.disturbance_of(date),
            repaired: outlook.is_some_and(|outlook| outlook.repaired)
                || forecaster.model().is_repaired(horizon),
            fallback: forecaster.fallback(),
            symbols: self.spec.symbols.clone(),
            covariance,
            min_variance_weights,
            optimism: outlook.and_then(|outlook| outlook.optimism),
            currency: self.currency(),
            portfolios: ledger.accounts().iter().map(portfolio_risk).collect(),
        }
    }

    /// The next trading date.
    fn date_after(&self, date: Date) -> Date {
        let closes = self.book.closes();
        let skips_weekends = self.spec.calendar.week.is_none()
            && closes.ends_daily()
            && self.models.days() >= DAYS_TO_SHOW_A_WEEKEND
            && !closes.trades_at_weekends();
        let mut later = self.spec.calendar.dates_between(date, Date::MAX);
        later
            .find(|&next| !(skips_weekends && is_weekend(next)))
            .unwrap_or(date)
    }
}
