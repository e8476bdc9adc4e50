//! The keys about single symbols and about currencies: `[instruments]`, `instruments_file`,
//! `multipliers`, `currency` and `fixed_rates`.

use std::collections::BTreeMap;

use tickrisk_engine::named_holding::{check_amount, unknown_symbol};
use tickrisk_feeds::file::Place;
use tickrisk_feeds::holdings::InstrumentRow;
use tickrisk_market::conversion::Conversions;
use tickrisk_market::currency::Currency;
use tickrisk_market::instruments::{Instrument, Instruments, Kind, KindName};
use toml::Spanned;

use super::file::InstrumentKeys;
use super::renames::parse_former_symbols;
use super::{Config, UsageError};

impl InstrumentKeys {
    /// A rate's kind is checked against its currency, so that counts too.
    fn bear_on_the_kind(&self) -> bool {
        self.kind.is_some() || self.base.is_some() || self.currency.is_some()
    }
}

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
        self.describe_from_file(&mut instruments, &listed)?;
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
        self.check_renames(&instruments, &listed)?;
        Ok(instruments)
    }

    /// The same, once it is sure that each of these symbols can be valued in the book's currency.
    pub fn instruments_for(&self, symbols: &[String]) -> Result<Instruments, UsageError> {
        let instruments = self.instruments()?;
        self.check_renames(&instruments, symbols)?;
        let conversions = Conversions::new(&instruments, symbols);
        for symbol in symbols {
            let currency = instruments.currency_of(symbol);
            if let Err(missing) = conversions.of(currency) {
                let mut cause = format!("{symbol:?} is priced in {currency}, and {missing}");
                if let Some(rate) = self.absent_rate(&missing.from, &instruments, symbols)? {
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

    /// A rate of `currency` that is described, and is not among these symbols.
    fn absent_rate(
        &self,
        currency: &Currency,
        instruments: &Instruments,
        symbols: &[String],
    ) -> Result<Option<String>, UsageError> {
        let mut rates = Vec::new();
        for (symbol, instrument) in &instruments.described {
            if let Kind::Fx { base } = &instrument.kind {
                rates.push((symbol, base, instrument.currency.as_ref()));
            }
        }
        let file = self.instruments_file()?;
        for row in file.iter().flat_map(|file| file.contents.iter()) {
            if let Some(base) = &row.base {
                rates.push((&row.symbol, base, row.currency.as_ref()));
            }
        }
        rates.retain(|(symbol, ..)| !symbols.contains(symbol));
        let direct = rates
            .iter()
            .find(|&&(_, base, quote)| base == currency || quote == Some(currency));
        Ok(direct.or(rates.first()).map(|&(symbol, ..)| symbol.clone()))
    }

    /// Takes the rows of the `listed` symbols, or all if there is no list.
    fn describe_from_file(
        &self,
        instruments: &mut Instruments,
        listed: &[String],
    ) -> Result<(), UsageError> {
        let Some(file) = self.instruments_file()? else {
            return Ok(());
        };
        for row in file.contents.iter() {
            if !listed.is_empty() && !listed.contains(&row.symbol) {
                continue;
            }
            let instrument = self
                .instrument_of(row, &instruments.currency)
                .map_err(|cause| {
                    let place = Place::line(&file.name, row.line);
                    UsageError(format!("{place}: {:?}: {cause}", row.symbol))
                })?;
            instruments.described.insert(row.symbol.clone(), instrument);
        }
        Ok(())
    }

    /// What a row says, less what the symbol's table overrides: that need not even be valid.
    fn instrument_of(&self, row: &InstrumentRow, home: &Currency) -> Result<Instrument, String> {
        let no_keys = InstrumentKeys::default();
        let table = self.file.instruments.get(row.symbol.as_str());
        let keys = table.unwrap_or(&no_keys);
        let mut instrument = Instrument {
            currency: row.currency.clone(),
            multiplier: check_amount("multiplier", row.multiplier.unwrap_or(1.0))?,
            tags: row.tags.clone(),
            former_symbols: row.formerly.clone(),
            ..Instrument::plain()
        };
        if !keys.bear_on_the_kind() {
            let quote = row.currency.as_ref().unwrap_or(home);
            instrument.kind =
                Kind::new(row.kind, row.base.clone(), quote).map_err(|cause| cause.to_string())?;
        }
        if let Some(name) = row.calendar.as_ref().filter(|_| keys.calendar.is_none()) {
            instrument.calendar = Some(
                self.named_calendar(name)
                    .map_err(|cause| cause.to_string())?,
            );
        }
        Ok(instrument)
    }

    /// The kind that a symbol's table gives it, with what the table leaves out taken from its row.
    fn kind(
        &self,
        symbol: &Spanned<String>,
        keys: &InstrumentKeys,
        quote: &Currency,
    ) -> Result<Kind, UsageError> {
        let file = self.instruments_file()?;
        let mut rows = file.iter().flat_map(|file| file.contents.iter());
        let row = rows.find(|row| row.symbol == *symbol.get_ref());
        let name = self.convert(&keys.kind, |name| name.parse::<KindName>())?;
        let base = self.convert(&keys.base, |code| code.parse::<Currency>())?;
        let keeps_the_base = name.is_none_or(|name| name == KindName::Fx);
        let base = base.or_else(|| row.filter(|_| keeps_the_base)?.base.clone());
        Kind::new(name.or_else(|| row?.kind), base, quote)
            .map_err(|cause| self.error_at(symbol, format!("{:?}: {cause}", symbol.get_ref())))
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
        if keys.bear_on_the_kind() {
            let quote = instrument.currency.as_ref().unwrap_or(home);
            instrument.kind = self.kind(symbol, keys, quote)?;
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
        if let Some(names) = self.convert(&keys.formerly, parse_former_symbols)? {
            instrument.former_symbols = names;
        }
        instrument.tags.extend(keys.tags.clone());
        Ok(())
    }
}
