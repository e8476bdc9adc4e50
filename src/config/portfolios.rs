//! The `[[portfolios]]` tables: what is held.

use std::collections::{BTreeMap, BTreeSet};

use tickrisk_engine::MOST_PORTFOLIOS;
use tickrisk_engine::named_holding::{HoldingError, NamedHolding, check_amount};
use tickrisk_engine::risk::portfolio::PortfolioSpec;
use tickrisk_market::check_name;
use tickrisk_market::instruments::Instruments;
use toml::{Spanned, Value};

use super::file::PortfolioKeys;
use super::{Config, UsageError};

impl Config {
    /// The configured portfolios, over these symbols.
    pub fn holdings(&self, symbols: &[String]) -> Result<Vec<PortfolioSpec>, UsageError> {
        let instruments = self.instruments()?;
        self.portfolios(symbols, &instruments)
    }

    /// The names of the configured portfolios.
    pub fn portfolio_names(&self) -> Vec<String> {
        let portfolios = self.file.portfolios.iter();
        portfolios.map(|keys| keys.name.get_ref().clone()).collect()
    }

    /// The symbols that any configured portfolio names.
    pub fn held_symbols(&self) -> BTreeSet<String> {
        let symbols = self.file.portfolios.iter().flat_map(symbols_of);
        symbols.map(|symbol| symbol.get_ref().clone()).collect()
    }

    pub(super) fn portfolios(
        &self,
        symbols: &[String],
        instruments: &Instruments,
    ) -> Result<Vec<PortfolioSpec>, UsageError> {
        let mut portfolios: Vec<PortfolioSpec> = Vec::new();
        for keys in &self.file.portfolios {
            let portfolio = self.portfolio(keys, symbols, instruments)?;
            if portfolios.iter().any(|other| other.name == portfolio.name) {
                let cause = format!("there are two portfolios named {:?}", portfolio.name);
                return Err(self.error_at(&keys.name, cause));
            }
            if portfolios.len() == MOST_PORTFOLIOS {
                let cause = format!("a book has at most {MOST_PORTFOLIOS} portfolios");
                return Err(self.error_at(&keys.name, cause));
            }
            portfolios.push(portfolio);
        }
        Ok(portfolios)
    }

    fn portfolio(
        &self,
        keys: &PortfolioKeys,
        symbols: &[String],
        instruments: &Instruments,
    ) -> Result<PortfolioSpec, UsageError> {
        let name =
            check_name(keys.name.get_ref()).map_err(|cause| self.error_at(&keys.name, cause))?;
        let named = NamedHolding {
            positions: keys.positions.as_ref().map(amounts),
            weights: keys.weights.as_ref().map(amounts),
            value: keys.value,
            cash: keys.cash.as_ref().map(amounts),
            ..NamedHolding::default()
        };
        let placed = |error: HoldingError| {
            let mut entries = symbols_of(keys).chain(keys.cash.iter().flat_map(BTreeMap::keys));
            let place = entries
                .find(|entry| Some(entry.get_ref()) == error.symbol.as_ref())
                .unwrap_or(&keys.name);
            self.error_at(place, format!("in the portfolio {name:?}, {error}"))
        };
        let holding = named.resolve(symbols, instruments).map_err(placed)?;
        let cash = named.cash(symbols, instruments).map_err(placed)?;
        let var_limit = self.convert(&keys.var_limit, |&limit| check_amount("var_limit", limit))?;
        Ok(PortfolioSpec {
            name,
            holding,
            cash,
            var_limit,
        })
    }
}

fn symbols_of(keys: &PortfolioKeys) -> impl Iterator<Item = &Spanned<String>> {
    keys.positions
        .iter()
        .chain(&keys.weights)
        .flat_map(BTreeMap::keys)
}

/// What is not a number becomes NaN, so that it is refused in the same words as `nan` and `inf`.
fn amounts(table: &BTreeMap<Spanned<String>, Value>) -> BTreeMap<String, f64> {
    let number = |value: &Value| match *value {
        Value::Float(number) => number,
        Value::Integer(whole) => whole as f64,
        _ => f64::NAN,
    };
    table
        .iter()
        .map(|(symbol, value)| (symbol.get_ref().clone(), number(value)))
        .collect()
}
