//! The end of a day: the close, its breaches, and the forecasts.

use jiff::civil::Date;
use tickrisk_feeds::Timestamp;

use super::message::{Block, Body, BreachKind, Close, Forecast, LevelRisk, Message, PortfolioRisk};
use super::{Engine, OpenDay};
use crate::linalg;
use crate::model::Day;
use crate::record::Record;
use crate::risk::allocation;
use crate::risk::outlook::Outlook;
use crate::risk::portfolio::{self, Portfolio};
use crate::risk::residuals::WARM_DAYS;
use crate::risk::tail::Tail;

impl Engine {
    pub(super) fn close(&mut self, day: &OpenDay, out: &mut Vec<Message>) {
        let measured = self.meter.close(&day.session, &mut self.counters.drops);
        for (asset, marker) in self.markers.iter_mut().enumerate() {
            marker.cleaner.clone_from(self.meter.cleaner(asset));
        }
        let Some(measured) = measured else { return };

        let (mut starts, mut prices) = (self.return_starts.clone(), self.ledger.closes.clone());
        let mut todays_prices = vec![f64::NAN; prices.len()];
        for (asset, first_and_last) in measured.first_and_last_prices.iter().enumerate() {
            let &Some((first, last)) = first_and_last else { continue };
            if starts[asset].is_nan() {
                starts[asset] = first;
            }
            (prices[asset], todays_prices[asset], self.return_starts[asset]) = (last, last, last);
        }
        // A price that is carried over has a return of zero.
        let returns = prices
            .iter()
            .zip(&starts)
            .map(|(price, start)| if start.is_nan() { 0.0 * price } else { (price / start).ln() });
        let blocks = measured.blocks.iter().map(|block| Block {
            symbols: self.spec.names(block.assets.iter().copied()),
            refresh_times: block.refresh_times,
            bandwidth: block.bandwidth,
        });
        let close = Close {
            blocks: blocks.collect(),
            share_kept: measured.share_kept(),
            date: day.session.date,
            symbols: self.spec.symbols.clone(),
            ticks: measured.ticks,
            refresh_times: measured.joint.refresh_times,
            bandwidth: measured.joint.bandwidth,
            kernel: measured.joint.matrix,
            rcov_5min: measured.rcov_5min,
            covariance: measured.covariance,
            measures: measured.measures,
            returns: returns.collect(),
            prices,
            missing: self.spec.names(measured.missing),
            halted: self.spec.names(measured.halted),
            partial: measured.partial,
            missed_days: day.missed_days,
        };
        let (time, history) = (day.session.close, Record::of(&close).day);
        self.publish(time, Body::Close(Box::new(close)), out);
        let crossings = self.ledger.closing_crossings(&starts, &todays_prices);
        for (index, portfolio) in
            self.ledger.portfolios.iter_mut().enumerate().filter(|(_, portfolio)| !portfolio.day_var.is_empty())
        {
            let highest = crossings.iter().rfind(|crossing| crossing.portfolio == index);
            portfolio.exceptions.push(highest.map_or(0.0, |crossing| self.spec.risk.levels[crossing.level]));
        }
        for crossing in crossings {
            self.announce(crossing, BreachKind::Close, time, out);
        }
        self.applied_actions.clear();
        self.said_already.retain(|said| said.date >= history.date);
        self.take_in(&history, time, out);
        self.outlook = self.forecasters[0].outlook(1, &self.spec.risk);
        self.ledger.start_day(&todays_prices, self.outlook.as_ref());
        self.publish_forecasts(history.date, time, out);
    }

    fn take_in(&mut self, day: &Day, time: Timestamp, out: &mut Vec<Message>) {
        (self.last_date, self.days) = (Some(day.date), self.days + 1);
        for forecaster in &mut self.forecasters {
            forecaster.score(day);
            if let Err(cause) = forecaster.take_in(day, &self.worker) {
                let text = format!("the refit failed, so the earlier parameters stay: {cause}");
                out.push(Message::alert(&self.spec.name, time, "refit-failed", &forecaster.model.name(), text));
            }
        }
    }

    fn forecasts(&self, date: Date) -> Vec<Body> {
        let each = (0..self.forecasters.len())
            .flat_map(|model| self.spec.horizons.iter().map(move |&horizon| (model, horizon)));
        let forecast = |(model, horizon)| match (model, horizon) {
            (0, 1) => self.forecast(date, model, horizon, self.outlook.as_ref()),
            _ => {
                self.forecast(date, model, horizon, self.forecasters[model].outlook(horizon, &self.spec.risk).as_ref())
            }
        };
        each.map(|which| Body::Forecast(Box::new(forecast(which)))).collect()
    }

    fn publish_forecasts(&mut self, date: Date, time: Timestamp, out: &mut Vec<Message>) {
        self.owes_forecasts = false;
        self.forecasts(date).into_iter().for_each(|forecast| self.publish(time, forecast, out));
    }

    /// Forecasts from a changed history or model wait until there are prices to value the positions at.
    pub(super) fn pay_owed_forecasts(&mut self, out: &mut Vec<Message>) {
        let Some(date) = self.last_date.filter(|_| self.owes_forecasts && self.origin.is_some()) else { return };
        let is_valued = |portfolio: &Portfolio| {
            portfolio::exposures(&portfolio.positions, &self.ledger.marks).iter().all(|exposure| !exposure.is_nan())
        };
        if self.ledger.portfolios.iter().all(is_valued) {
            self.publish_forecasts(date, self.timeline.now, out);
        }
    }

    /// The forecasts that still wait to be published, without their numbers.
    pub fn owed_forecasts(&self) -> Vec<Message> {
        let Some(date) = self.last_date.filter(|_| self.owes_forecasts) else { return Vec::new() };
        let time =
            self.spec.calendar.session_on(date).map_or(self.timeline.now.max(Timestamp(0)), |session| session.close);
        self.forecasts(date).into_iter().map(|forecast| Message::new(&self.spec.name, time, forecast)).collect()
    }

    fn forecast(&self, date: Date, model: usize, horizon: usize, outlook: Option<&Outlook>) -> Forecast {
        let (forecaster, assets) = (&self.forecasters[model], self.spec.symbols.len());
        let warming = outlook.is_none_or(|outlook| outlook.warming);
        let counts = forecaster.residuals.counts(assets);
        let portfolio_risk = |portfolio: &Portfolio| {
            let exposures = portfolio::exposures(&portfolio.positions, &self.ledger.marks);
            self.portfolio_risk(&portfolio.spec.name, &exposures, outlook.and_then(|outlook| outlook.tails(&exposures)))
        };
        let covariance = outlook.map_or_else(|| linalg::unknown(assets), Outlook::published);
        let weights =
            |shorts| allocation::least_variance(&covariance, shorts, None).unwrap_or_else(|| vec![f64::NAN; assets]);
        Forecast {
            min_variance_weights: self.spec.weights.map(weights),
            date,
            for_date: self.spec.calendar.date_after(date).unwrap_or(date),
            model: forecaster.model.name(),
            primary: model == 0,
            horizon,
            days: self.days,
            warming,
            short_history: self.spec.names((0..assets).filter(|&asset| !warming && counts[asset] < WARM_DAYS)),
            repaired: outlook.is_some_and(|outlook| outlook.repaired) || forecaster.model.is_repaired(horizon),
            fallback: forecaster.model.fallback(),
            symbols: self.spec.symbols.clone(),
            covariance,
            portfolios: self.ledger.portfolios.iter().map(portfolio_risk).collect(),
        }
    }

    pub(super) fn portfolio_risk(&self, name: &str, exposures: &[f64], tails: Option<Vec<Tail>>) -> PortfolioRisk {
        let tails = tails.unwrap_or_else(|| {
            let contributions =
                exposures.iter().map(|&exposure| if exposure == 0.0 { 0.0 } else { f64::NAN }).collect();
            vec![Tail { var: f64::NAN, shortfall: f64::NAN, contributions }; self.spec.risk.levels.len()]
        });
        let uncovered = self.spec.names((0..exposures.len()).filter(|&asset| tails[0].contributions[asset].is_nan()));
        let level_risk = |(tail, &level): (Tail, &f64)| LevelRisk {
            level,
            day_var: None,
            var: tail.var,
            es: tail.shortfall,
            es_contributions: tail.contributions,
        };
        let risk = tails.into_iter().zip(&self.spec.risk.levels).map(level_risk).collect();
        PortfolioRisk {
            name: name.to_owned(),
            value: portfolio::value(exposures),
            pnl: None,
            var_limit: None,
            uncovered,
            risk,
        }
    }
}
