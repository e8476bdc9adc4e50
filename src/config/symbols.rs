//! The keys `symbols` and `groups`: what the book is made of.

use std::collections::BTreeSet;

use tickrisk_engine::MOST_SYMBOLS;
use tickrisk_engine::named_holding::unknown_symbol;
use tickrisk_market::check_name;

use super::{Config, UsageError};

/// Returns the symbols if they can make a book: neither none nor too many, and each a name of its
/// own.
pub fn check_symbols(symbols: &[String]) -> Result<Vec<String>, String> {
    if !(1..=MOST_SYMBOLS).contains(&symbols.len()) {
        return Err(format!(
            "a book has 1 to {MOST_SYMBOLS} symbols, not {}; choose them with `symbols` or \
             --symbols",
            symbols.len()
        ));
    }
    let mut seen = BTreeSet::new();
    if let Some(twice) = symbols.iter().find(|symbol| !seen.insert(*symbol)) {
        return Err(format!("the symbol {twice:?} is listed twice"));
    }
    symbols.iter().map(|symbol| check_name(symbol)).collect()
}

impl Config {
    /// The configured symbols, if the file lists any.
    pub fn symbols(&self) -> Result<Option<Vec<String>>, UsageError> {
        self.convert(&self.file.symbols, |symbols| check_symbols(symbols))
    }

    /// The symbols of `--symbols`, or else the listed ones, or else those that are described or
    /// held. There must be some.
    pub fn required_symbols(&self, chosen: Option<&[String]>) -> Result<Vec<String>, UsageError> {
        if let Some(symbols) = chosen.map(<[String]>::to_vec).or(self.symbols()?) {
            return Ok(symbols);
        }
        let mut symbols: BTreeSet<String> = self.instruments()?.described.into_keys().collect();
        for keys in &self.file.portfolios {
            symbols.extend(self.symbols_held_by(keys)?);
        }
        if symbols.is_empty() {
            return Err(self.error(
                None,
                "there is no `symbols` key; list the assets, as in \
                 symbols = [\"BTC-USD\", \"ETH-USD\"]",
            ));
        }
        check_symbols(&Vec::from_iter(symbols)).map_err(|cause| self.error(None, cause))
    }

    /// The symbols that other keys may name: the configured ones, or else those in use.
    pub(super) fn symbols_or(&self, in_use: &[String]) -> Result<Vec<String>, UsageError> {
        Ok(self.symbols()?.unwrap_or_else(|| in_use.to_vec()))
    }

    /// Fails unless each member of a group is listed, and is in no other group.
    pub(super) fn check_groups(&self, listed: &[String]) -> Result<(), UsageError> {
        let members = || self.file.groups.values().flatten();
        if let Some(stranger) = members().find(|member| !listed.contains(member.get_ref())) {
            return Err(self.error_at(stranger, unknown_symbol(stranger.get_ref(), listed)));
        }
        let mut grouped = BTreeSet::new();
        if let Some(twice) = members().find(|member| !grouped.insert(member.get_ref())) {
            return Err(self.error_at(twice, format!("{:?} is in two groups", twice.get_ref())));
        }
        Ok(())
    }
}
