//! The configuration as `risk` takes it: a book whose holdings and instruments may come from
//! elsewhere, and whose symbols follow from those.

use std::collections::BTreeSet;

use tickrisk_market::currency::Currency;
use tickrisk_market::instruments::{Instruments, Kind, KindName};
use tickrisk_studies::snapshot::{Account, Description};
use toml::Spanned;

use super::file::InstrumentKeys;
use super::{Config, UsageError};

impl Config {
    /// Whether there is a file, and not just the defaults.
    pub fn is_from_a_file(&self) -> bool {
        self.path.is_some()
    }

    /// The book's currency, if the file names it.
    pub fn stated_currency(&self) -> Result<Option<Currency>, UsageError> {
        self.convert(&self.file.currency, |code| code.parse::<Currency>())
    }

    /// Whether anything in the file counts on what the book's currency is.
    pub fn relies_on_its_currency(&self) -> bool {
        let file = &self.file;
        let is_foreign = |keys: &InstrumentKeys| keys.currency.is_some() || keys.base.is_some();
        file.currency.is_some()
            || !file.fixed_rates.is_empty()
            || file.instruments.values().any(is_foreign)
    }

    /// Gives the book a currency, unless the file names one.
    pub fn default_currency_to(&mut self, currency: &Currency) {
        let code = Spanned::new(0..0, currency.to_string());
        self.file.currency.get_or_insert(code);
    }

    /// What the tables say of the `instruments` though it is the default, and so could not be told
    /// from silence.
    pub fn stated_defaults(&self, instruments: &Instruments) -> Vec<Description> {
        let mut descriptions = Vec::new();
        for (symbol, keys) in &self.file.instruments {
            let instrument = instruments.get(symbol.get_ref());
            let is_spot = keys.kind.is_some() && instrument.kind == Kind::Spot;
            descriptions.push(Description {
                symbol: symbol.get_ref().clone(),
                kind: is_spot.then_some(KindName::Spot),
                multiplier: keys.multiplier.as_ref().map(|_| instrument.multiplier),
                ..Description::default()
            });
        }
        descriptions
    }

    /// The configured portfolios, whichever of their symbols have prices.
    pub fn accounts(&self) -> Result<Vec<Account>, UsageError> {
        let instruments = self.instruments()?;
        let mut symbols: BTreeSet<String> = self.held_symbols();
        symbols.extend(instruments.described.keys().cloned());
        let symbols = Vec::from_iter(symbols);
        let portfolios = self.portfolios(&symbols, &instruments)?;
        let account = |spec| Account::configured(spec, &symbols, &instruments);
        Ok(portfolios.iter().map(account).collect())
    }
}
