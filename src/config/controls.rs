//! Gathers the scenarios, the limits and the benchmarks, and checks the names that they use.

use tickrisk_engine::controls::Controls;
use tickrisk_engine::stress::Shockable;
use tickrisk_market::instruments::Instruments;
use tickrisk_market::wording::nearest;
use toml::Spanned;

use super::{Config, UsageError};

/// All that a book has, which its controls may name.
pub struct Nameable<'a> {
    pub symbols: &'a [String],
    pub instruments: &'a Instruments,
    pub portfolios: &'a [String],
}

impl Config {
    /// Whether they name anything that the book has is for [`Self::check_controls`] to say.
    pub fn controls(&self) -> Result<Controls, UsageError> {
        let scenarios = self.scenarios()?;
        let benchmarks = self.file.portfolios.iter().filter_map(|keys| {
            let benchmark = keys.benchmark.clone()?;
            Some((keys.name.get_ref().clone(), benchmark.into_inner()))
        });
        Ok(Controls {
            limits: self.limits(&self.risk()?, &scenarios)?,
            scenarios,
            standard_scenarios: self.file.risk.standard_scenarios,
            benchmarks: benchmarks.collect(),
            bystanders: Vec::new(),
        })
    }

    /// Fails on a name that the `book` lacks. A misspelt one would leave a limit idle for ever.
    pub fn check_controls(&self, book: &Nameable<'_>) -> Result<(), UsageError> {
        self.check_shocks(&Shockable::new(book.symbols, book.instruments))?;
        let benchmarks = || book.portfolios.iter().chain(book.symbols);
        for keys in &self.file.portfolios {
            self.require_among(
                &keys.benchmark,
                "portfolio, and among the book's `symbols` no symbol,",
                benchmarks(),
            )?;
            if keys.benchmark.as_ref() == Some(&keys.name) {
                self.refuse(&keys.benchmark, "a portfolio cannot be its own benchmark")?;
            }
        }
        for keys in &self.file.limits {
            self.require_among(&keys.portfolio, "portfolio", book.portfolios.iter())?;
            self.require_among(
                &keys.benchmark,
                "portfolio, and among the book's `symbols` no symbol,",
                benchmarks(),
            )?;
            let instruments = || book.symbols.iter().map(|own| book.instruments.get(own));
            let is_in_use = |tag: &Spanned<String>| {
                instruments().any(|instrument| instrument.tag(tag.get_ref()).is_some())
            };
            let unused = keys.tag.clone().filter(|tag| !is_in_use(tag));
            let tags = instruments().flat_map(|instrument| instrument.tags.keys());
            self.require_among(&unused, "instrument with the tag", tags)?;
        }
        Ok(())
    }

    fn require_among<'a>(
        &self,
        key: &Option<Spanned<String>>,
        what: &str,
        known: impl Iterator<Item = &'a String>,
    ) -> Result<(), UsageError> {
        let Some(key) = key else { return Ok(()) };
        let name = key.get_ref();
        let known = Vec::from_iter(known.map(String::as_str));
        if known.contains(&name.as_str()) {
            return Ok(());
        }
        let help = nearest(name, known).map(|near| format!("\n  help: did you mean {near:?}?"));
        let cause = format!("there is no {what} {name:?}{}", help.unwrap_or_default());
        Err(self.error_at(key, cause))
    }
}
