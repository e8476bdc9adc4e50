//! The keys about single symbols: multipliers, splits and dividends.

use std::collections::BTreeMap;

use tickrisk_engine::named_holding::{check_amount, unknown_symbol};
use tickrisk_market::actions::{ActionKind, Actions, CorporateAction};
use toml::Spanned;

use super::book::parse_civil;
use super::{Config, UsageError};

impl Config {
    fn listed(&self, symbol: &Spanned<String>, symbols: &[String]) -> Result<String, UsageError> {
        // A replay without `symbols` may cover only some of those that the configuration knows.
        let is_known = symbols.contains(symbol.get_ref()) || self.file.symbols.is_none();
        is_known
            .then(|| symbol.get_ref().clone())
            .ok_or_else(|| self.error_at(symbol, unknown_symbol(symbol.get_ref(), symbols)))
    }

    pub fn multipliers(&self, symbols: &[String]) -> Result<BTreeMap<String, f64>, UsageError> {
        let entry = |(symbol, &multiplier)| {
            Ok((
                self.listed(symbol, symbols)?,
                check_amount("multipliers", multiplier)
                    .map_err(|cause| self.error_at(symbol, cause))?,
            ))
        };
        self.file.multipliers.iter().map(entry).collect()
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
            let at = |cause| self.error_at(symbol, cause);
            let action = CorporateAction {
                symbol: self.listed(symbol, symbols)?,
                date: parse_civil(date, "2024-06-10").map_err(at)?,
                kind: kind.map_err(at)?,
            };
            if actions.contains(&action) {
                return Err(at("this entry is there twice".into()));
            }
            actions.push(action);
        }
        Ok(actions.into_iter().collect())
    }
}
