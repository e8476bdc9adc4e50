//! The end of a day: the close, its breaches, and the forecasts.

use jiff::civil::Date;
use tickrisk_estimators::internal::linalg;
use tickrisk_estimators::internal::measure::close::MeasuredDay;
use tickrisk_estimators::internal::model::Day;
use tickrisk_market::Timestamp;

use super::day_prices::DayPrice;
use super::message::{Block, Body, BreachKind, Close, Forecast, LevelRisk, Message, PortfolioRisk};
use super::{Engine, OpenDay};
use crate::closes::daily::DailyClose;
use crate::closes::is_weekend;
use crate::record::Record;
use crate::risk::allocation;
use crate::risk::outlook::Outlook;
use crate::risk::portfolio::{self, Portfolio};
use crate::risk::residuals::WARM_DAYS;
use crate::risk::tail::Tail;

impl Engine {
    /// Ends the day. One without a price is no day.
    pub(super) fn close(&mut self, day: &OpenDay, daily: &[DailyClose], out: &mut Vec<Message>) {
        self.mark_last_bars(out);
        let mut stale = self.stale_at_the_close(&day.session);
        let mut measured = self.meter.close(&day.session, &mut self.counters.drops);
        for (asset, marker) in self.markers.iter_mut().enumerate() {
            marker.cleaner.clone_from(self.meter.cleaner(asset));
            marker.closing_tick = Some(marker.newest_tick);
        }
        let time = day.session.close;
        let missed = self.closes.missed_days(
            &self.spec.calendar,
            day.session.date,
            !measured.has_prices(),
        );
        let prices = self.day_prices(day, &measured, daily, missed, out);
        let mut doubtful = self.report_doubts(day, &measured, &prices, missed, out);
        if prices.iter().all(Option::is_none) {
            return;
        }
        let mistimed_ticks =
            self.report_mistimed_ticks(&day.session, measured.ticks.iter().sum(), out);
        let unseen = self.report_unseen_closes(&day.session, out);
        measured.partial |= unseen.is_cut_short;
        stale.retain(|asset| !unseen.assets.contains(asset));
        self.report_stale_closes(&day.session, &stale, out);
        doubtful.extend(unseen.assets.into_iter().chain(stale));
        doubtful.sort_unstable();
        doubtful.dedup();
        self.disturbances.forget_those_long_before(day.session.date);
        for close in daily {
            self.markers[close.asset].marked_at = Some(day.session.end.plus(-1).min(time));
            self.move_cleaners_to(close.asset, close.price);
        }

        let close = Close {
            mistimed_ticks,
            ..self.close_message(day, measured, &prices, doubtful)
        };
        let record = Record::of(&close);
        self.publish(time, Body::Close(Box::new(close)), out);
        self.judge_the_day(&prices, &record.prices, time, out);
        self.closes.advance(&record, missed);
        self.said_already
            .retain(|said| said.date >= record.day.date);
        self.take_in(&record.day, time, out);
        self.outlook = self.forecasters[0].outlook(1, &self.spec.risk);
        self.ledger.start_day(&record.prices, self.outlook.as_ref());
        self.publish_forecasts(record.day.date, time, out);
    }

    fn close_message(
        &self,
        day: &OpenDay,
        measured: MeasuredDay,
        prices: &[Option<DayPrice>],
        doubtful: Vec<usize>,
    ) -> Close {
        let assets = 0..prices.len();
        let is_daily = !measured.has_prices();
        let blocks = measured.blocks.iter().map(|block| Block {
            symbols: self.spec.names(block.assets.iter().copied()),
            refresh_times: block.refresh_times,
            bandwidth: block.bandwidth,
        });
        // On a day of closes alone nothing can be measured, so only an asset without one stands out.
        let missing = measured
            .missing
            .iter()
            .copied()
            .filter(|&asset| !is_daily || prices[asset].is_none());
        let last_price =
            |asset: usize| prices[asset].map_or(self.ledger.closes[asset], |price| price.close);
        Close {
            date: day.session.date,
            symbols: self.spec.symbols.clone(),
            blocks: blocks.collect(),
            share_kept: measured.share_kept(),
            ticks: assets
                .clone()
                .map(|asset| measured.ticks[asset].max(prices[asset].is_some().into()))
                .collect(),
            prices: assets.clone().map(last_price).collect(),
            returns: prices
                .iter()
                .map(|price| {
                    price
                        .and_then(|price| price.log_return())
                        .unwrap_or(f64::NAN)
                })
                .collect(),
            spans: prices
                .iter()
                .map(|price| price.map(|price| price.span))
                .collect(),
            adjusted: assets
                .filter(|&asset| prices[asset].is_some_and(|price| price.is_adjusted()))
                .collect(),
            daily: is_daily,
            doubtful: self.spec.names(doubtful),
            missing: self.spec.names(missing),
            halted: self.spec.names(measured.halted),
            partial: measured.partial,
            missed_days: day.missed_days,
            mistimed_ticks: 0,
            disturbed: self.disturbances.bearing_on(day.session.date),
            refresh_times: measured.joint.refresh_times,
            bandwidth: measured.joint.bandwidth,
            kernel: measured.joint.matrix,
            rcov_5min: measured.rcov_5min,
            covariance: measured.covariance,
            measures: measured.measures,
        }
    }

    /// Sets the loss since the previous close against the day VaR, however many days have been missed.
    fn judge_the_day(
        &mut self,
        prices: &[Option<DayPrice>],
        closes: &[f64],
        time: Timestamp,
        out: &mut Vec<Message>,
    ) {
        let starts: Vec<f64> = prices
            .iter()
            .map(|price| price.and_then(|price| price.start).unwrap_or(f64::NAN))
            .collect();
        let crossings = self.ledger.closing_crossings(&starts, closes);
        for (index, portfolio) in self
            .ledger
            .portfolios
            .iter_mut()
            .enumerate()
            .filter(|(_, portfolio)| !portfolio.day_var.is_empty())
        {
            let highest = crossings
                .iter()
                .rfind(|crossing| crossing.portfolio == index);
            portfolio
                .exceptions
                .push(highest.map_or(0.0, |crossing| self.spec.risk.levels[crossing.level]));
        }
        for crossing in crossings {
            self.announce(crossing, BreachKind::Close, time, out);
        }
    }

    /// The next trading date. Daily closes that have shown no weekend in a week are taken to have none.
    fn date_after(&self, date: Date) -> Date {
        let skips_weekends =
            self.closes.ends_daily() && self.days >= 7 && !self.closes.trades_at_weekends();
        let mut later = self.spec.calendar.dates_between(date, Date::MAX);
        later
            .find(|&next| !(skips_weekends && is_weekend(next)))
            .unwrap_or(date)
    }

    fn take_in(&mut self, day: &Day, time: Timestamp, out: &mut Vec<Message>) {
        self.days += 1;
        for forecaster in &mut self.forecasters {
            forecaster.score(day);
            if let Err(cause) = forecaster.take_in(day, &self.worker) {
                let text = format!("the refit failed, so the earlier parameters stay: {cause}");
                out.push(Message::alert(
                    &self.spec.name,
                    time,
                    "refit-failed",
                    &forecaster.name(),
                    text,
                ));
            }
        }
    }

    fn forecasts(&self, date: Date) -> Vec<Body> {
        let each = (0..self.forecasters.len()).flat_map(|model| {
            self.spec
                .horizons
                .iter()
                .map(move |&horizon| (model, horizon))
        });
        let forecast = |(model, horizon)| match (model, horizon) {
            (0, 1) => self.forecast(date, model, horizon, self.outlook.as_ref()),
            _ => self.forecast(
                date,
                model,
                horizon,
                self.forecasters[model]
                    .outlook(horizon, &self.spec.risk)
                    .as_ref(),
            ),
        };
        each.map(|which| Body::Forecast(Box::new(forecast(which))))
            .collect()
    }

    fn publish_forecasts(&mut self, date: Date, time: Timestamp, out: &mut Vec<Message>) {
        self.owes_forecasts = false;
        self.forecasts(date)
            .into_iter()
            .for_each(|forecast| self.publish(time, forecast, out));
    }

    /// Forecasts from a changed history or model wait until there are prices to value the positions at.
    pub(super) fn pay_owed_forecasts(&mut self, out: &mut Vec<Message>) {
        let Some(date) = self
            .last_date()
            .filter(|_| self.owes_forecasts && self.origin.is_some())
        else {
            return;
        };
        let is_valued = |portfolio: &Portfolio| {
            portfolio::exposures(&portfolio.positions, &self.ledger.marks)
                .iter()
                .all(|exposure| !exposure.is_nan())
        };
        if self.ledger.portfolios.iter().all(is_valued) {
            self.publish_forecasts(date, self.timeline.now, out);
        }
    }

    /// The forecasts that still wait to be published, without their numbers.
    pub fn owed_forecasts(&self) -> Vec<Message> {
        let Some(date) = self.last_date().filter(|_| self.owes_forecasts) else {
            return Vec::new();
        };
        let time = self
            .spec
            .calendar
            .session_closed_on(date)
            .map_or(self.timeline.now.max(Timestamp(0)), |session| session.close);
        self.forecasts(date)
            .into_iter()
            .map(|forecast| Message::new(&self.spec.name, time, forecast))
            .collect()
    }

    /// The symbols whose last close is too old to value a holding at, as after a delisting.
    pub fn long_unpriced(&self) -> Vec<String> {
        self.spec
            .names((0..self.spec.symbols.len()).filter(|&asset| self.closes.is_long_absent(asset)))
    }

    fn forecast(
        &self,
        date: Date,
        model: usize,
        horizon: usize,
        outlook: Option<&Outlook>,
    ) -> Forecast {
        let (forecaster, assets) = (&self.forecasters[model], self.spec.symbols.len());
        let warming = outlook.is_none_or(|outlook| outlook.warming);
        let counts = forecaster.residuals.counts(assets);
        let portfolio_risk = |portfolio: &Portfolio| {
            let exposures = portfolio::exposures(&portfolio.positions, &self.ledger.marks);
            self.portfolio_risk(
                &portfolio.spec.name,
                &exposures,
                outlook.and_then(|outlook| outlook.tails(&exposures)),
            )
        };
        let covariance = outlook.map_or_else(|| linalg::unknown(assets), Outlook::published);
        let weights = |shorts| {
            allocation::least_variance(&covariance, shorts, None)
                .unwrap_or_else(|| vec![f64::NAN; assets])
        };
        Forecast {
            min_variance_weights: self.spec.weights.map(weights),
            date,
            for_date: self.date_after(date),
            model: forecaster.name(),
            primary: model == 0,
            horizon,
            days: self.days,
            warming,
            short_history: self
                .spec
                .names((0..assets).filter(|&asset| !warming && counts[asset] < WARM_DAYS)),
            stale: self.long_unpriced(),
            disturbed: self.disturbances.bearing_on(date),
            repaired: outlook.is_some_and(|outlook| outlook.repaired)
                || forecaster.model.is_repaired(horizon),
            fallback: forecaster.fallback(),
            symbols: self.spec.symbols.clone(),
            covariance,
            portfolios: self.ledger.portfolios.iter().map(portfolio_risk).collect(),
        }
    }

    pub(super) fn portfolio_risk(
        &self,
        name: &str,
        exposures: &[f64],
        tails: Option<Vec<Tail>>,
    ) -> PortfolioRisk {
        let tails = tails.unwrap_or_else(|| {
            let contributions = exposures
                .iter()
                .map(|&exposure| if exposure == 0.0 { 0.0 } else { f64::NAN })
                .collect();
            vec![
                Tail {
                    var: f64::NAN,
                    shortfall: f64::NAN,
                    contributions
                };
                self.spec.risk.levels.len()
            ]
        });
        let uncovered = self
            .spec
            .names((0..exposures.len()).filter(|&asset| tails[0].contributions[asset].is_nan()));
        let level_risk = |(tail, &level): (Tail, &f64)| LevelRisk {
            level,
            day_var: None,
            var: tail.var,
            es: tail.shortfall,
            es_contributions: tail.contributions,
        };
        let risk = tails
            .into_iter()
            .zip(&self.spec.risk.levels)
            .map(level_risk)
            .collect();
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
