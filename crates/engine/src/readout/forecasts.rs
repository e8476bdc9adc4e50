//! The `forecast` messages.

use std::sync::Arc;

use jiff::civil::Date;
use tickrisk_estimators::internal::linalg;
use tickrisk_market::Timestamp;

use super::Readout;
use crate::appraisal::Moment;
use crate::closes::is_weekend;
use crate::forecaster::Forecaster;
use crate::message::{Body, Forecast, Message};
use crate::models;
use crate::risk::allocation;
use crate::risk::live::LiveOutlook;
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
                // An outlook is dear, and the primary model's are kept.
                let outlook = if model == 0 {
                    self.models.outlook_over(self.spec, horizon)
                } else {
                    models::outlook_of(forecaster, self.spec, horizon)
                };
                let forecast = self.forecast(date, model, horizon, outlook.as_ref());
                forecasts.push(Body::Forecast(Box::new(forecast)));
            }
        }
        forecasts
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
        outlook: Option<&Arc<Outlook>>,
    ) -> Forecast {
        let forecaster = &self.models.forecasters()[model];
        let size = self.spec.symbols.len();
        let warming = outlook.is_none_or(|outlook| outlook.warming);
        let covariance =
            outlook.map_or_else(|| linalg::unknown(size), |outlook| outlook.published());
        let min_variance_weights = self.spec.weights.map(|shorts| {
            let weights = allocation::least_variance(&covariance, shorts, None);
            weights.unwrap_or_else(|| vec![f64::NAN; size])
        });
        let ledger = self.book.ledger();
        let live = outlook.map(|outlook| LiveOutlook::without_news(outlook, ledger.valuer()));
        let portfolios = self.appraise(Moment::LastClose, live.as_ref(), |appraiser| {
            // The appraiser takes this outlook for that of the next day, whatever its horizon. So
            // only the primary model's forecast for that day can speak of limits and scenarios.
            let risk = |account| match (model, horizon) {
                (0, 1) => appraiser.whole_risk(&appraiser.subject(account), 1),
                _ => appraiser.risk(&appraiser.subject(account), 1),
            };
            ledger.accounts().iter().map(risk).collect()
        });
        Forecast {
            date,
            for_date: self.date_after(date),
            model: forecaster.name(),
            primary: model == 0,
            horizon,
            days: self.models.days(),
            warming,
            short_history: self.short_history(forecaster, outlook.map(Arc::as_ref)),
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
            portfolios,
        }
    }

    /// The symbols whose tails rest on fewer days than the rest, in a book that has enough.
    pub(super) fn short_history(
        &self,
        forecaster: &Forecaster,
        outlook: Option<&Outlook>,
    ) -> Vec<String> {
        let Some(outlook) = outlook.filter(|outlook| !outlook.warming) else {
            return Vec::new();
        };
        if let Some(assets) = &outlook.short_history {
            return self.spec.names(assets.iter().copied());
        }
        let counts = forecaster.residuals().counts(self.spec.symbols.len());
        self.symbols_where(|asset| counts[asset] < WARM_DAYS)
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
