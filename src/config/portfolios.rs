//! The `[[portfolios]]` tables: what is held.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use serde::Serialize;
use tickrisk_engine::MOST_PORTFOLIOS;
use tickrisk_engine::named_holding::{HoldingError, NamedHolding, check_amount};
use tickrisk_engine::risk::portfolio::PortfolioSpec;
use tickrisk_market::check_name;
use tickrisk_market::instruments::Instruments;
use tickrisk_service::positions_file::{Extract, FiledHolding};
use toml::{Spanned, Value};

use super::file::PortfolioKeys;
use super::{Config, UsageError};

/// Where a configured portfolio's positions come from.
#[derive(Debug, Serialize)]
pub struct PortfolioSource {
    pub portfolio: String,
    /// None if the configuration itself has them.
    pub file: Option<String>,
    /// The one account that is taken from the file, if it has a name.
    pub account: Option<String>,
    /// Which of the file's columns were used for what.
    pub understood: Option<String>,
    /// Those that no earlier portfolio has.
    pub warnings: Vec<String>,
}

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

    /// The symbols that any configured portfolio names. A file that cannot be read adds none, and
    /// is reported by whatever asks for the portfolios.
    pub fn held_symbols(&self) -> BTreeSet<String> {
        let portfolios = self.file.portfolios.iter();
        let readable = portfolios.filter_map(|keys| self.symbols_held_by(keys).ok());
        let renames = self.renames().unwrap_or_default();
        let present = |symbol: String| renames.present(&symbol).to_owned();
        readable.flatten().map(present).collect()
    }

    /// Each portfolio's source. The caller takes over the files' warnings, which are otherwise
    /// logged when the portfolios are first asked for.
    pub fn portfolio_sources(
        &self,
        symbols: &[String],
    ) -> Result<Vec<PortfolioSource>, UsageError> {
        let instruments = self.instruments_for(symbols)?;
        let mut sources = Vec::new();
        for keys in &self.file.portfolios {
            let mut source = PortfolioSource {
                portfolio: keys.name.get_ref().clone(),
                file: None,
                account: None,
                understood: None,
                warnings: Vec::new(),
            };
            if let Some(path) = &keys.positions_file {
                let file = self.positions_file(path)?;
                let extract = self.extract(keys, path)?;
                source.warnings = self.untold(filed(&extract, symbols, &instruments)?.warnings);
                source.account = extract.account().map(str::to_owned);
                source.understood = Some(file.contents.understood.clone());
                source.file = Some(file.name);
            }
            sources.push(source);
        }
        Ok(sources)
    }

    pub(super) fn symbols_held_by(&self, keys: &PortfolioKeys) -> Result<Vec<String>, UsageError> {
        Ok(match &keys.positions_file {
            Some(path) => self
                .extract(keys, path)?
                .symbols()
                .map(str::to_owned)
                .collect(),
            None => symbols_of(keys)
                .map(|symbol| symbol.get_ref().clone())
                .collect(),
        })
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
        let named = self.named_holding(keys, symbols, instruments)?;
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

    fn named_holding(
        &self,
        keys: &PortfolioKeys,
        symbols: &[String],
        instruments: &Instruments,
    ) -> Result<NamedHolding, UsageError> {
        let Some(path) = &keys.positions_file else {
            return Ok(NamedHolding {
                positions: keys.positions.as_ref().map(amounts),
                weights: keys.weights.as_ref().map(amounts),
                value: keys.value,
                cash: keys.cash.as_ref().map(amounts),
                ..NamedHolding::default()
            });
        };
        let FiledHolding {
            mut holding,
            warnings,
        } = filed(&self.extract(keys, path)?, symbols, instruments)?;
        for warning in self.untold(warnings) {
            tracing::warn!("{warning}");
        }
        for (code, amount) in keys.cash.iter().flat_map(amounts) {
            *holding
                .cash
                .get_or_insert_default()
                .entry(code)
                .or_default() += amount;
        }
        Ok(holding)
    }

    /// The part of the file at `path` that is this portfolio's.
    fn extract(
        &self,
        keys: &PortfolioKeys,
        path: &Spanned<PathBuf>,
    ) -> Result<Extract, UsageError> {
        if keys.positions.is_some() || keys.weights.is_some() || keys.value.is_some() {
            let cause =
                "give only one of `positions_file`, `positions`, and `weights` with `value`";
            return Err(self.error_at(path, cause));
        }
        let file = self.positions_file(path)?;
        let others = self.portfolio_names();
        Extract::new(&file.name, &file.contents, keys.name.get_ref(), &others)
            .map_err(|error| self.error_at(&keys.name, error))
    }
}

fn filed(
    extract: &Extract,
    symbols: &[String],
    instruments: &Instruments,
) -> Result<FiledHolding, UsageError> {
    let filed = extract.holding(symbols, instruments);
    filed.map_err(|error| UsageError(error.to_string()))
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
