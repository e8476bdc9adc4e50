//! An engine that has learned a history, and values any accounts at its last close.

use std::collections::{BTreeMap, HashMap};
use std::convert::Infallible;

use jiff::civil::Date;
use tickrisk_engine::message::{Body, Forecast};
use tickrisk_engine::named_holding::NamedHolding;
use tickrisk_engine::record::Record;
use tickrisk_engine::review::{Moment, Review};
use tickrisk_engine::risk::portfolio::cash_symbol;
use tickrisk_engine::{BookSpec, Engine, Event, MOST_PORTFOLIOS, Worker};
use tickrisk_market::conversion::Conversions;
use tickrisk_market::currency::Currency;
use tickrisk_market::wording::some_of;

use super::account::{Account, Line, Size};
use super::error::SnapshotError;

/// What the history has of one symbol.
#[derive(Clone, Copy, Debug)]
pub(super) struct Quote {
    /// The last day with a price, or with a return if it has no prices.
    pub date: Date,
    /// The last one that ended on a true close.
    pub closed_on: Option<Date>,
    /// How many days of the history have passed since.
    pub age: usize,
    /// Whether an index of its returns stands in for its price.
    pub is_index: bool,
    /// Whether that day ended on a mark that was no close.
    pub is_mark: bool,
}

/// The prices and the forecast after a history's last close.
pub(super) struct Market {
    pub date: Date,
    /// The primary model's, for one day.
    pub forecast: Box<Forecast>,
    pub horizons: Vec<usize>,
    /// Whether the last day is known only by its closes.
    pub is_daily: bool,
    /// Whether only a part of it was seen.
    pub is_partial: bool,
    engine: Engine,
    conversions: Conversions,
    assets: HashMap<String, usize>,
    quotes: Vec<Option<Quote>>,
}

impl Market {
    /// Only the primary model runs, and no portfolio: neither would change its forecast.
    pub fn learn(mut spec: BookSpec, mut records: Vec<Record>) -> Result<Self, SnapshotError> {
        let horizons = std::mem::replace(&mut spec.horizons, vec![1]);
        spec.models.truncate(1);
        spec.weights = None;
        spec.portfolios.clear();
        let no_days = SnapshotError::NoDays(some_of(&spec.symbols));
        let Some(last) = records.last() else {
            return Err(no_days);
        };
        let date = last.day.date;
        let is_daily = last.is_daily();
        let is_partial = last.partial;
        let quotes = (0..spec.symbols.len()).map(|asset| quote(&mut records, asset));
        let quotes = quotes.collect();

        let mut engine = Engine::new(spec, Worker::spawn());
        let Ok(()) = engine.relearn(records.into_iter().map(Ok::<_, Infallible>));
        let first = engine.owed_forecasts().into_iter().next();
        let Some(Body::Forecast(forecast)) = first.map(|message| message.body) else {
            return Err(no_days);
        };
        let spec = engine.spec();
        Ok(Self {
            date,
            forecast,
            horizons,
            is_daily,
            is_partial,
            conversions: Conversions::new(&spec.instruments, &spec.symbols),
            assets: spec.symbols.iter().cloned().zip(0..).collect(),
            quotes,
            engine,
        })
    }

    pub fn spec(&self) -> &BookSpec {
        self.engine.spec()
    }

    /// None for a symbol without a usable price or return.
    pub fn quote(&self, symbol: &str) -> Option<Quote> {
        self.quotes[*self.assets.get(symbol)?]
    }

    /// Whether the model has a forecast of the symbol.
    pub fn covers(&self, symbol: &str) -> bool {
        let variance = |&asset: &usize| self.forecast.covariance[(asset, asset)];
        self.assets
            .get(symbol)
            .map(variance)
            .is_some_and(f64::is_finite)
    }

    /// The symbol's mark, unless it has none or only an index.
    pub fn price(&self, symbol: &str) -> Option<f64> {
        self.mark(symbol)
            .filter(|_| self.quote(symbol).is_some_and(|quote| !quote.is_index))
    }

    fn mark(&self, symbol: &str) -> Option<f64> {
        Some(self.engine.marks()[*self.assets.get(symbol)?]).filter(|mark| mark.is_finite())
    }

    /// The symbols of the rates that lead from a currency to the book's.
    pub fn rates_of(&self, currency: &Currency) -> Vec<&String> {
        let legs = self
            .conversions
            .of(currency)
            .into_iter()
            .flat_map(|way| &way.legs);
        legs.map(|leg| &self.spec().symbols[leg.asset]).collect()
    }

    /// What one of a currency is worth in the book's, if that is known.
    pub fn rate(&self, currency: &Currency) -> Option<f64> {
        let is_priced = |rate: &String| self.price(rate).is_some();
        let rate = self.rate_at_marks(currency)?;
        self.rates_of(currency)
            .into_iter()
            .all(is_priced)
            .then_some(rate)
    }

    fn rate_at_marks(&self, currency: &Currency) -> Option<f64> {
        let conversion = self.conversions.of(currency).ok()?;
        Some(conversion.rate(self.engine.marks())).filter(|rate| rate.is_finite())
    }

    /// Whether there is a price to value the line at. A value needs only an index.
    pub fn can_value(&self, line: &Line) -> bool {
        match line.size {
            Size::Quantity(_) => self.price(&line.symbol).is_some(),
            Size::Value { .. } => self.mark(&line.symbol).is_some_and(|mark| mark != 0.0),
        }
    }

    /// The engine's review of the accounts under these names, without the lines that have no price.
    pub fn review(&mut self, accounts: &[(&str, &Account)]) -> Result<Review, SnapshotError> {
        if accounts.len() > MOST_PORTFOLIOS {
            let most = MOST_PORTFOLIOS - 1;
            return Err(SnapshotError::TooManyPortfolios { most });
        }
        for (number, &(name, account)) in accounts.iter().enumerate() {
            // A file's account need not have a name that a route would take.
            let change = self
                .holding(account)?
                .change(&number.to_string(), self.spec());
            let mut change = change.map_err(|cause| SnapshotError::Holding {
                portfolio: account.name.clone(),
                cause,
            })?;
            change.portfolio = name.to_owned();
            self.engine
                .handle(Event::Positions(&change), &mut Vec::new());
        }
        let mut review = self.engine.review(Moment::LastClose, &self.horizons);
        for (name, account) in accounts {
            if !account.lines.iter().all(|line| self.can_value(line)) {
                review.note_unpriced_holdings(name);
            }
        }
        Ok(review)
    }

    fn holding(&self, account: &Account) -> Result<NamedHolding, SnapshotError> {
        let mut positions = BTreeMap::new();
        for line in account.lines.iter().filter(|line| self.can_value(line)) {
            *positions.entry(line.symbol.clone()).or_default() += self.quantity(line)?;
        }
        for (currency, _) in account.cash.iter() {
            self.required_rate(currency, &cash_symbol(currency))?;
        }
        Ok(NamedHolding {
            positions: Some(positions),
            cash: Some(account.cash.store()),
            var_limit: account.var_limit,
            ..NamedHolding::default()
        })
    }

    fn quantity(&self, line: &Line) -> Result<f64, SnapshotError> {
        let symbol = &line.symbol;
        let instruments = &self.spec().instruments;
        let own_currency = instruments.currency_of(symbol);
        match &line.size {
            Size::Quantity(quantity) => {
                self.required_rate(own_currency, symbol)?;
                Ok(*quantity)
            }
            Size::Value { amount, currency } => {
                let exposure = amount * self.required_rate(currency, symbol)?;
                let price = self.mark(symbol).zip(self.rate_at_marks(own_currency));
                let (price, rate) =
                    price.ok_or_else(|| self.unpriced_rate(own_currency, symbol))?;
                Ok(exposure / (instruments.multiplier(symbol) * price * rate))
            }
        }
    }

    fn required_rate(&self, currency: &Currency, holding: &str) -> Result<f64, SnapshotError> {
        self.rate(currency)
            .ok_or_else(|| self.unpriced_rate(currency, holding))
    }

    fn unpriced_rate(&self, currency: &Currency, holding: &str) -> SnapshotError {
        let mut rates = self.rates_of(currency).into_iter();
        let rate = rates.find(|rate| self.price(rate).is_none());
        SnapshotError::UnpricedRate {
            rate: rate.cloned().unwrap_or_default(),
            holding: holding.to_owned(),
            currency: currency.clone(),
        }
    }
}

/// Finds the asset's last day. If it has nothing but returns, an index of them becomes its prices,
/// at which a sum of money can be held.
fn quote(records: &mut [Record], asset: usize) -> Option<Quote> {
    let has_a_price = |record: &Record| record.price(asset).or(record.mark(asset)).is_some();
    let is_index = !records.iter().any(has_a_price);
    if is_index {
        let mut level = 1.0;
        for record in records.iter_mut() {
            if let Some(log_return) = record.log_return(asset) {
                level *= log_return.exp();
                record.prices[asset] = level;
            }
        }
    }
    let last = records.iter().rposition(has_a_price)?;
    Some(Quote {
        date: records[last].day.date,
        closed_on: (records.iter().rfind(|record| record.price(asset).is_some()))
            .map(|record| record.day.date),
        age: records.len() - 1 - last,
        is_index,
        is_mark: records[last].price(asset).is_none(),
    })
}
