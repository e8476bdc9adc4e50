//! Holdings by name, before any price is known.

use std::collections::BTreeMap;

use tickrisk_engine::report::PortfolioReport;
use tickrisk_engine::risk::portfolio::{Cash, Holding, PortfolioSpec};
use tickrisk_market::currency::Currency;
use tickrisk_market::instruments::Instruments;

/// Weights that miss one by less than this leave no cash.
const ROUNDING: f64 = 1e-12;

/// One portfolio.
#[derive(Clone, Debug, Default)]
pub struct Account {
    pub name: String,
    /// A symbol may have several.
    pub lines: Vec<Line>,
    pub cash: Cash,
    pub var_limit: Option<f64>,
}

/// Some of one instrument.
#[derive(Clone, Debug)]
pub struct Line {
    pub symbol: String,
    pub size: Size,
    pub stated: Stated,
    /// Labels beyond those of the instrument.
    pub tags: BTreeMap<String, String>,
}

/// How much is held. Negative for a short.
#[derive(Clone, Debug)]
pub enum Size {
    /// Shares, coins or contracts, as they are counted on the date of the valuation.
    Quantity(f64),
    /// An exposure at that date's prices.
    Value { amount: f64, currency: Currency },
}

/// What a broker says of a quantity, which our own figures are checked against.
#[derive(Clone, Debug, Default)]
pub struct Stated {
    pub price: Option<f64>,
    pub value: Option<f64>,
    pub value_currency: Option<Currency>,
}

impl Line {
    fn new(symbol: &str, size: Size) -> Self {
        Self {
            symbol: symbol.to_owned(),
            size,
            stated: Stated::default(),
            tags: BTreeMap::new(),
        }
    }

    /// Whether it is a position that has been closed.
    pub(super) fn is_nothing(&self) -> bool {
        matches!(self.size, Size::Quantity(amount) | Size::Value { amount, .. } if amount == 0.0)
    }

    pub(super) fn quantity(&self) -> Option<f64> {
        match self.size {
            Size::Quantity(quantity) => Some(quantity),
            Size::Value { .. } => None,
        }
    }
}

impl Account {
    /// A portfolio as it is configured over `symbols`. What its weights leave of its value is cash.
    pub fn configured(spec: &PortfolioSpec, symbols: &[String], instruments: &Instruments) -> Self {
        let (units, money): (&[f64], Vec<f64>) = match &spec.holding {
            Holding::Units(units) => (units, Vec::new()),
            Holding::Sums { money, units } => (units, money.clone()),
            Holding::Weights { weights, value } => {
                (&[], weights.iter().map(|weight| weight * value).collect())
            }
            Holding::Even { value } => (&[], vec![value / symbols.len() as f64; symbols.len()]),
        };
        let mut lines = Vec::new();
        for (symbol, units) in symbols.iter().zip(units) {
            let quantity = units / instruments.multiplier(symbol);
            lines.push(Line::new(symbol, Size::Quantity(quantity)));
        }
        let mut paid = 0.0;
        for (symbol, &amount) in symbols.iter().zip(&money) {
            let currency = instruments.currency.clone();
            lines.push(Line::new(symbol, Size::Value { amount, currency }));
            if !instruments.is_future(symbol) {
                paid += amount;
            }
        }
        let mut cash = spec.cash.clone();
        if let Some(value) = spec.holding.value()
            && (value - paid).abs() > ROUNDING * value
        {
            cash.add(&instruments.currency, value - paid);
        }
        Self {
            name: spec.name.clone(),
            lines,
            cash,
            var_limit: spec.var_limit,
        }
    }

    /// A portfolio as a running engine holds it.
    pub fn running(report: &PortfolioReport) -> Self {
        let mut lines = Vec::new();
        for position in &report.positions {
            // A sum of money has no quantity until its symbol has a price.
            let size = if position.quantity.is_nan() {
                Size::Value {
                    amount: position.exposure,
                    currency: Currency::stored(report.currency.clone()),
                }
            } else {
                Size::Quantity(position.quantity)
            };
            lines.push(Line::new(&position.symbol, size));
        }
        Self {
            name: report.name.clone(),
            lines,
            cash: Cash::restore(report.cash.clone()),
            var_limit: report.var_limit,
        }
    }

    /// A benchmark that is all in one symbol. Its size does not matter, since it is scaled to the
    /// portfolio's.
    pub(super) fn all_in(name: &str, symbol: &str, instruments: &Instruments) -> Self {
        let weights = vec![1.0];
        let holding = Holding::Weights {
            weights,
            value: 1.0,
        };
        let spec = PortfolioSpec::new(name, holding);
        Self::configured(&spec, &[symbol.to_owned()], instruments)
    }

    /// All that the accounts hold between them.
    pub(super) fn total(accounts: &[Self]) -> Self {
        let mut total = Self {
            name: "total".to_owned(),
            ..Self::default()
        };
        for account in accounts {
            total.lines.extend(account.lines.iter().cloned());
            total.cash.add_all(&account.cash);
        }
        total
    }

    /// Each symbol with its lines, in the order of their first.
    pub(super) fn by_symbol(&self) -> Vec<(&str, Vec<&Line>)> {
        let mut places = BTreeMap::new();
        let mut groups: Vec<(&str, Vec<&Line>)> = Vec::new();
        for line in &self.lines {
            let place = *places.entry(&line.symbol).or_insert(groups.len());
            if place == groups.len() {
                groups.push((&line.symbol, Vec::new()));
            }
            groups[place].1.push(line);
        }
        groups
    }
}
