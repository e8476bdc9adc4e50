//! The key `formerly`: the names that a symbol had before its present one.

use tickrisk_market::check_name;
use tickrisk_market::instruments::Instruments;
use tickrisk_market::renames::Renames;
use toml::{Spanned, Value};

use super::{Config, UsageError};

impl Config {
    /// The present symbol of each former one.
    pub fn renames(&self) -> Result<Renames, UsageError> {
        Ok(Renames::of(&self.instruments()?))
    }

    /// Fails unless each former name stands for one thing, in a book of these symbols.
    pub(super) fn check_renames(
        &self,
        instruments: &Instruments,
        symbols: &[String],
    ) -> Result<(), UsageError> {
        Renames::check(instruments, symbols).map_err(|error| {
            let table = self.file.instruments.get(error.present.as_str());
            let key = table.and_then(|keys| keys.formerly.as_ref());
            self.error(key.map(Spanned::span), error.to_string())
        })
    }

    /// The listed symbol that an entry means, by its present name or by a former one.
    pub(super) fn listed_by_any_name(
        &self,
        entry: &Spanned<String>,
        symbols: &[String],
        renames: &Renames,
    ) -> Result<String, UsageError> {
        let present = renames.present(entry.get_ref()).to_owned();
        self.listed(&Spanned::new(entry.span(), present), symbols)
    }
}

/// One name, or a list of them.
pub(super) fn parse_former_symbols(value: &Value) -> Result<Vec<String>, String> {
    let names = value
        .as_array()
        .map_or(std::slice::from_ref(value), Vec::as_slice);
    let name = |value: &Value| match value.as_str() {
        Some(name) => check_name(name),
        None => Err("`formerly` is a symbol in quotes, or a list such as [\"FB\"]".to_owned()),
    };
    names.iter().map(name).collect()
}
