//! The keys about single symbols: multipliers, splits and dividends.

use std::collections::BTreeMap;

use tickrisk_engine::named_holding::{check_amount, unknown_symbol};
use tickrisk_market::instruments::{Instruments, Kind};
use toml::Spanned;

use super::{Config, UsageError};

impl Config {
    pub(super) fn listed(
        &self,
        symbol: &Spanned<String>,
        symbols: &[String],
    ) -> Result<String, UsageError> {
        // A replay without `symbols` may cover only some of those that the configuration knows.
        let is_known = symbols.contains(symbol.get_ref()) || self.file.symbols.is_none();
        if !is_known {
            return Err(self.error_at(symbol, unknown_symbol(symbol.get_ref(), symbols)));
        }
        Ok(symbol.get_ref().clone())
    }

    /// The money that one unit gains when its price rises by one, for the symbols where the file
    /// gives it.
    pub fn multipliers(&self, symbols: &[String]) -> Result<BTreeMap<String, f64>, UsageError> {
        let mut multipliers = BTreeMap::new();
        for (symbol, &multiplier) in &self.file.multipliers {
            let name = self.listed(symbol, symbols)?;
            let multiplier = check_amount("multipliers", multiplier)
                .map_err(|cause| self.error_at(symbol, cause))?;
            multipliers.insert(name, multiplier);
        }
        Ok(multipliers)
    }

    /// What the symbols stand for.
    pub fn instruments(&self, symbols: &[String]) -> Result<Instruments, UsageError> {
        let mut instruments = Instruments::default();
        for (symbol, multiplier) in self.multipliers(symbols)? {
            instruments.describe(&symbol).multiplier = multiplier;
        }
        for (symbol, keys) in &self.file.instruments {
            let instrument = instruments.describe(&self.listed(symbol, symbols)?);
            if keys
                .kind
                .as_ref()
                .is_some_and(|kind| kind.get_ref() == "future")
            {
                instrument.kind = Kind::Future;
            }
            instrument.multiplier = keys.multiplier.unwrap_or(instrument.multiplier);
        }
        Ok(instruments)
    }
}
