//! The keys about single symbols: multipliers, splits and dividends.

use std::collections::BTreeMap;

use tickrisk_engine::named_holding::{check_amount, unknown_symbol};
use tickrisk_market::actions::{ActionKind, Actions, CorporateAction};
use toml::Spanned;

use super::values::parse_civil;
use super::{Config, UsageError};

impl Config {
    fn listed(&self, symbol: &Spanned<String>, symbols: &[String]) -> Result<String, UsageError> {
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

    /// The splits and dividends of the configuration's own symbols, whichever of them are in use.
    pub fn declared_actions(&self) -> Result<Actions, UsageError> {
        let symbols = &self.symbols()?.unwrap_or_default();
        let splits = self.file.splits.iter().map(|keys| {
            (
                &keys.symbol,
                &keys.date,
                check_amount("ratio", keys.ratio).map(ActionKind::Split),
            )
        });
        let dividends = self.file.dividends.iter().map(|keys| {
            (
                &keys.symbol,
                &keys.date,
                check_amount("amount", keys.amount).map(ActionKind::Dividend),
            )
        });
        let mut actions = Vec::new();
        for (symbol, date, kind) in splits.chain(dividends) {
            let action = CorporateAction {
                symbol: self.listed(symbol, symbols)?,
                date: parse_civil(date, "2024-06-10")
                    .map_err(|cause| self.error_at(symbol, cause))?,
                kind: kind.map_err(|cause| self.error_at(symbol, cause))?,
            };
            if actions.contains(&action) {
                return Err(self.error_at(symbol, "this entry is there twice"));
            }
            actions.push(action);
        }
        Ok(actions.into_iter().collect())
    }
}
