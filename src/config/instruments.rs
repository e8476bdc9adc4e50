//! The keys about single symbols and about currencies: `[instruments]`, `multipliers`, `currency`
//! and `fixed_rates`.

use std::collections::BTreeMap;

use tickrisk_engine::named_holding::{check_amount, unknown_symbol};
use tickrisk_market::conversion::Conversions;
use tickrisk_market::currency::Currency;
use tickrisk_market::instruments::{Instrument, Instruments, Kind, KindName};
use toml::Spanned;

use super::file::InstrumentKeys;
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

    /// What the symbols stand for, whichever of them are in use.
    pub fn instruments(&self) -> Result<Instruments, UsageError> {
        let listed = self.symbols()?.unwrap_or_default();
        let currency = self.convert(&self.file.currency, |code| code.parse::<Currency>())?;
        let mut instruments = Instruments {
            currency: currency.unwrap_or_default(),
            ..Instruments::default()
        };
        instruments.fixed_rates = self.fixed_rates(&instruments.currency)?;
        for (symbol, &multiplier) in &self.file.multipliers {
            let multiplier = check_amount("multipliers", multiplier)
                .map_err(|cause| self.error_at(symbol, cause))?;
            instruments
                .describe(&self.listed(symbol, &listed)?)
                .multiplier = multiplier;
        }
        let home = instruments.currency.clone();
        for (symbol, keys) in &self.file.instruments {
            let instrument = instruments.describe(&self.listed(symbol, &listed)?);
            self.describe(instrument, symbol, keys, &home)?;
        }
        Ok(instruments)
    }

    /// The same, once it is sure that each of these symbols can be valued in the book's currency.
    pub fn instruments_for(&self, symbols: &[String]) -> Result<Instruments, UsageError> {
        let instruments = self.instruments()?;
        let conversions = Conversions::new(&instruments, symbols);
        for symbol in symbols {
            let currency = instruments.currency_of(symbol);
            if let Err(missing) = conversions.of(currency) {
                let mut cause = format!("{symbol:?} is priced in {currency}, and {missing}");
                let mut described = instruments.described.iter();
                let is_absent_rate = |(symbol, instrument): &(&String, &Instrument)| {
                    matches!(instrument.kind, Kind::Fx { .. }) && !symbols.contains(symbol)
                };
                if let Some((rate, _)) = described.find(is_absent_rate) {
                    cause += &format!(
                        "\n  help: {rate:?} is described, but is not among the symbols in use"
                    );
                }
                let entry = self.file.instruments.get_key_value(symbol.as_str());
                return Err(self.error(entry.map(|(symbol, _)| symbol.span()), cause));
            }
        }
        Ok(instruments)
    }

    fn fixed_rates(&self, home: &Currency) -> Result<BTreeMap<Currency, f64>, UsageError> {
        let mut rates = BTreeMap::new();
        for (code, &rate) in &self.file.fixed_rates {
            let currency: Currency = code
                .get_ref()
                .parse()
                .map_err(|cause| self.error_at(code, cause))?;
            if currency.whole().0 == home.whole().0 {
                return Err(self.error_at(
                    code,
                    format!("{currency} needs no rate in a book of {home}"),
                ));
            }
            let rate =
                check_amount("fixed_rates", rate).map_err(|cause| self.error_at(code, cause))?;
            rates.insert(currency, rate);
        }
        Ok(rates)
    }

    /// Gives an instrument what its table says, in a book whose currency is `home`.
    fn describe(
        &self,
        instrument: &mut Instrument,
        symbol: &Spanned<String>,
        keys: &InstrumentKeys,
        home: &Currency,
    ) -> Result<(), UsageError> {
        if let Some(currency) = self.convert(&keys.currency, |code| code.parse())? {
            instrument.currency = Some(currency);
        }
        let kind = self.convert(&keys.kind, |name| name.parse::<KindName>())?;
        let base = self.convert(&keys.base, |code| code.parse::<Currency>())?;
        if kind.is_some() || base.is_some() {
            let quote = instrument.currency.as_ref().unwrap_or(home);
            instrument.kind = Kind::new(kind, base, quote).map_err(|cause| {
                self.error_at(symbol, format!("{:?}: {cause}", symbol.get_ref()))
            })?;
        }
        if let Some(multiplier) =
            self.convert(&keys.multiplier, |&size| check_amount("multiplier", size))?
        {
            if self
                .file
                .multipliers
                .get(symbol)
                .is_some_and(|&other| other != multiplier)
            {
                self.refuse(
                    &keys.multiplier,
                    "`multipliers` gives this symbol another one",
                )?;
            }
            instrument.multiplier = multiplier;
        }
        if let Some(calendar) = self.convert(&keys.calendar, |name| self.named_calendar(name))? {
            instrument.calendar = Some(calendar);
        }
        instrument.tags.extend(keys.tags.clone());
        Ok(())
    }
}
