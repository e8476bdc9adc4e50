//! Gathers the keys that decide a book's numbers into one [`BookSpec`].

use tickrisk_engine::BookSpec;
use tickrisk_market::calendar::Calendar;
use tickrisk_market::check_name;
use toml::Spanned;

use super::controls::Nameable;
use super::symbols::check_symbols;
use super::values::parse_duration;
use super::{Config, UsageError};

impl Config {
    /// The book over these symbols, which may be only some of the configured ones.
    pub fn book(&self, symbols: &[String], calendar: Calendar) -> Result<BookSpec, UsageError> {
        let file = &self.file;
        let default = BookSpec::new(check_symbols(symbols).map_err(UsageError)?);
        self.check_groups(&self.symbols_or(symbols)?)?;
        let instruments = self.instruments_for(symbols)?;
        let portfolios = self.portfolios(symbols, &instruments)?;
        let name = self.convert(&file.book, |name| check_name(name))?;
        let spec = BookSpec {
            name: name.unwrap_or(default.name),
            instruments,
            clock: file.calendar.clock,
            feeds: file.feeds.len(),
            lateness_nanos: self.nanos_or(&file.calendar.lateness, default.lateness_nanos)?,
            catch_up_nanos: self.nanos_or(&file.calendar.catch_up, default.catch_up_nanos)?,
            delays_nanos: self.delays_nanos()?,
            stale_after_nanos: self.nanos_or(&file.risk.stale_after, default.stale_after_nanos)?,
            weights: file.forecast.weights,
            controls: self.controls()?,
            portfolios: if portfolios.is_empty() {
                default.portfolios
            } else {
                portfolios
            },
            ..self.methods(symbols, calendar)?
        };
        let portfolios = Vec::from_iter(spec.portfolios.iter().map(|own| own.name.clone()));
        self.check_controls(&Nameable {
            symbols: &self.symbols_or(symbols)?,
            instruments: &spec.instruments,
            portfolios: &portfolios,
        })?;
        Ok(spec.with_all_hours())
    }

    /// How days of these symbols are measured and forecast. It has no instruments, portfolios or
    /// controls.
    pub fn methods(&self, symbols: &[String], calendar: Calendar) -> Result<BookSpec, UsageError> {
        let file = &self.file;
        let default = BookSpec::new(check_symbols(symbols).map_err(UsageError)?);
        Ok(BookSpec {
            actions: self.actions_under(&calendar)?,
            closed_markets: file
                .closed_markets
                .or(file.risk.closed_markets)
                .unwrap_or_default(),
            calendar,
            measure: self.measure()?,
            models: self.models(symbols.len())?,
            horizons: self.horizons()?.unwrap_or(default.horizons),
            risk: self.risk()?,
            portfolios: Vec::new(),
            ..default
        })
    }

    fn nanos_or(&self, key: &Option<Spanned<String>>, default: i64) -> Result<i64, UsageError> {
        let length = self.convert(key, |text| parse_duration(text))?;
        Ok(length.map_or(default, |length| length.as_nanos() as i64))
    }
}
