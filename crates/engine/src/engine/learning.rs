//! Starting the models and the chain of closes again from the history, without losing the day.

use jiff::civil::Date;
use tickrisk_estimators::internal::model::Day;
use tickrisk_market::Timestamp;

use super::arrivals::Arrivals;
use super::overlap::Overlap;
use super::timeline::Timeline;
use super::{Engine, Marker, OpenDay};
use crate::closes::Closes;
use crate::record::Record;
use crate::risk::ledger::NewClose;

/// A score costs O(d³), and only feeds a metric; a larger book starts its scores afresh.
const MOST_SYMBOLS_RESCORED: usize = 100;

impl Engine {
    /// The trading day that has begun and not closed.
    pub fn day_under_way(&self) -> Option<Date> {
        self.day
            .filter(|day| day.has_ticks)
            .map(|day| day.session.date)
    }

    /// Starts the models again from `history`, oldest day first, and changes nothing else.
    ///
    /// So a journal that is read after this gives the breaches and the numbers that it gave before.
    pub fn rebuild_models<E>(
        &mut self,
        history: impl Iterator<Item = Result<Record, E>>,
    ) -> Result<(), E> {
        self.learn(history, |_| {})
    }

    /// Shows `visit` each day that the models learn.
    fn learn<E>(
        &mut self,
        history: impl Iterator<Item = Result<Record, E>>,
        mut visit: impl FnMut(&Record),
    ) -> Result<(), E> {
        let today = self.day_under_way();
        let mut forecasters = self.blank_forecasters();
        let mut days = 0;
        for record in history {
            let record = record?.over(&self.spec.symbols);
            if record.is_blank() || today.is_some_and(|today| record.day.date >= today) {
                continue;
            }
            for forecaster in &mut forecasters {
                if self.spec.symbols.len() <= MOST_SYMBOLS_RESCORED {
                    forecaster.score(&record.day);
                }
                // A refit that failed long ago is no news.
                drop(forecaster.take_in(&record.day, &self.worker));
            }
            visit(&record);
            days += 1;
        }
        self.forecasters = forecasters;
        self.days = days;
        self.outlook = self.forecasters[0].outlook(1, &self.spec.risk);
        Ok(())
    }

    /// Puts the present models' VaR in force, and has their forecasts published.
    pub fn renew_forecasts(&mut self) {
        self.owes_forecasts = self.days > 0;
        self.ledger.revise_day_var(self.outlook.as_ref());
    }

    /// Starts the models again from `history`, oldest day first. A day that is under way goes on, against the new VaR.
    pub fn relearn<E>(
        &mut self,
        history: impl Iterator<Item = Result<Record, E>>,
    ) -> Result<(), E> {
        let calendar = self.spec.calendar.clone();
        let mut recollection = self.meter.recollection();
        let mut closes = Closes::new(self.spec.symbols.len());
        self.learn(history, |record| {
            closes.advance(
                record,
                closes.missed_days(&calendar, record.day.date, record.is_daily()),
            );
            if let Some(covariance) = &record.day.covariance {
                recollection.recall(covariance);
            }
        })?;
        self.meter.recall(recollection);
        if closes.last_date() >= self.last_date() {
            self.adopt_closes(closes);
        }
        self.renew_forecasts();
        Ok(())
    }

    /// The last day that has closed, with nothing but its prices.
    pub fn last_closes(&self) -> Option<Record> {
        let date = self.last_date()?;
        let assets = self.spec.symbols.len();
        let price = |asset| {
            self.closes
                .last(asset)
                .filter(|close| close.date == date)
                .map_or(f64::NAN, |close| close.price)
        };
        let day = Day::new(date, vec![f64::NAN; assets], None);
        Some(Record::new(
            self.spec.symbols.clone(),
            day,
            (0..assets).map(price).collect(),
        ))
    }

    /// Forgets every price and time after the trading day `last`, and keeps the positions. [`Self::relearn`] must follow.
    pub fn forget_after(&mut self, last: Date) {
        let assets = self.spec.symbols.len();
        self.timeline = Timeline::new(&self.spec);
        self.arrivals = Arrivals::new(self.spec.feeds);
        self.overlaps = vec![Overlap::new(assets); self.spec.feeds];
        self.leaping.clear();
        self.waiting.clear();
        self.said_already.clear();
        self.next_pulse = Timestamp(0);
        self.knows_the_date = false;
        self.ledger.forget_dates_after(last);
        if self.day_under_way().is_some_and(|today| today <= last) {
            return;
        }
        self.day = None;
        self.terms_date = None;
        self.closes = Closes::new(assets);
        self.markers = vec![Marker::new(self.spec.measure.clean); assets];
        self.meter.forget_prices();
        let unknown: Vec<NewClose> = (0..assets)
            .map(|asset| NewClose {
                asset,
                price: None,
                has_traded: false,
            })
            .collect();
        self.ledger.replace_closes(&unknown, None);
    }

    /// Whether [`Self::relearn`] would find this day, the history's newest, to be news.
    pub fn has_yet_to_learn(&self, newest: &Record) -> bool {
        let date = newest.day.date;
        Some(date) > self.last_date()
            && self.day_under_way().is_none_or(|today| today > date)
            && newest
                .symbols
                .iter()
                .any(|symbol| self.spec.symbols.contains(symbol))
    }

    /// Goes on from the history's last closes, which may be of days that this engine did not see, or saw in part.
    fn adopt_closes(&mut self, learned: Closes) {
        let is_later = learned.last_date() > self.last_date();
        let changed = self.closes.adopt(learned);
        if is_later && self.day_under_way().is_none() {
            self.day = None;
            self.next_pulse = Timestamp(0);
        }
        if let Some(OpenDay { session, .. }) = self.day {
            let missed_days = self.days_missed_before(session.date);
            self.day = self.day.map(|day| OpenDay { missed_days, ..day });
        }

        // The new closes go to the ledger already restated, or amounts of money would be split with them.
        self.terms_date = self.terms_date.max(self.last_date());
        let mut new_closes = Vec::new();
        for asset in changed {
            let price = self.restate_last_close(asset);
            let has_traded = self.has_traded(asset);
            if let Some(price) = price.filter(|_| !has_traded) {
                self.move_cleaners_to(asset, price);
            }
            new_closes.push(NewClose {
                asset,
                price,
                has_traded,
            });
        }
        self.ledger
            .replace_closes(&new_closes, self.outlook.as_ref());
        self.apply_terms();
        if is_later && self.day_under_way().is_none() {
            self.ledger.start_day(&[], self.outlook.as_ref());
        }
    }
}
