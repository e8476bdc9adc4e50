//! Which symbols must be modelled for some accounts: those that they hold, and the rates for them.

use std::collections::{BTreeMap, BTreeSet};

use tickrisk_engine::controls::{Controls, Others, ScenarioKind};
use tickrisk_engine::risk::portfolio::cash_symbol;
use tickrisk_engine::stress::Shockable;
use tickrisk_market::conversion::Conversions;
use tickrisk_market::currency::Currency;
use tickrisk_market::instruments::{Instruments, Kind};
use tickrisk_market::wording::some_of;

use super::account::{Account, Size};
use super::desk::Desk;
use super::error::SnapshotError;
use super::pairs::Pair;
use super::spelling::Spellings;

/// Accounts, with the book that can value them.
#[derive(Debug)]
pub struct Plan {
    /// Each has prices.
    pub symbols: Vec<String>,
    pub instruments: Instruments,
    /// With their symbols as the prices spell them. Those that are `shown` come first, and the rest
    /// are only benchmarks.
    pub(super) accounts: Vec<Account>,
    pub(super) shown: usize,
    pub(super) controls: Controls,
    pub(super) spellings: Spellings,
    /// Those of the symbols that convert something.
    pub(super) rates: BTreeSet<String>,
    /// What had to be assumed.
    pub(super) notes: Vec<String>,
}

impl Plan {
    /// Fails if a holding's currency has no rate.
    ///
    /// A book's `listed` symbols are modelled too if anything held is among them, since a forecast
    /// depends a little on the company that its assets keep.
    /// So is what a scenario shocks for the holdings to follow.
    pub fn new(
        desk: Desk,
        instruments: Instruments,
        spellings: Spellings,
        listed: &[String],
    ) -> Result<Self, SnapshotError> {
        let shown = desk.accounts.len();
        let (accounts, controls, notes) = desk.with_benchmarks(&instruments, &spellings)?;
        let mut plan = Self {
            symbols: Vec::new(),
            instruments,
            accounts,
            shown,
            controls,
            spellings,
            rates: BTreeSet::new(),
            notes,
        };
        plan.respell_holdings();
        plan.check_held_rates()?;
        plan.find_rates()?;
        plan.choose_symbols(listed);
        if plan.held().is_empty() || plan.held().iter().any(|held| plan.spellings.contains(held)) {
            return Ok(plan);
        }
        Err(SnapshotError::NothingPriced(format!(
            "there are no prices of {}",
            some_of(&plan.with_nearest(plan.held()))
        )))
    }

    /// Every symbol that has prices, whether or not it is modelled.
    pub fn priced_symbols(&self) -> Vec<String> {
        self.spellings.iter().cloned().collect()
    }

    /// The keys of the shocks, each with what the others do.
    fn shocks(&self) -> Vec<(&String, Others)> {
        let mut keys = Vec::new();
        for scenario in &self.controls.scenarios {
            if let ScenarioKind::Shocks { shocks, others } = &scenario.kind {
                keys.extend(shocks.keys().map(|key| (key, *others)));
            }
        }
        keys
    }

    /// The symbols that others follow in some scenario.
    fn leaders(&self) -> Vec<String> {
        let priced = self.priced_symbols();
        let book = Shockable::new(&priced, &self.instruments);
        let followed = self.shocks().into_iter();
        let followed = followed.filter(|&(_, others)| others == Others::Follow);
        // A key that names nothing is refused by whoever has its line.
        let named = followed.flat_map(|(key, _)| book.named_by(key).unwrap_or_default());
        named.cloned().collect()
    }

    /// The symbols of all the accounts, with or without prices.
    pub(super) fn held(&self) -> BTreeSet<&String> {
        let lines = self.accounts.iter().flat_map(|account| &account.lines);
        lines.map(|line| &line.symbol).collect()
    }

    /// Each symbol that the prices lack, with the one that may have been meant.
    pub(super) fn with_nearest<'a>(
        &self,
        lacking: impl IntoIterator<Item = &'a String>,
    ) -> Vec<String> {
        let entry = |symbol: &String| match self.spellings.nearest(symbol) {
            Some(nearest) if nearest != symbol => format!("{symbol} (nearest: {nearest})"),
            _ => symbol.clone(),
        };
        lacking.into_iter().map(entry).collect()
    }

    fn respell_holdings(&mut self) {
        let mut renames = BTreeMap::new();
        for (symbol, instrument) in &self.instruments.described {
            if self.spellings.contains(symbol) {
                renames.extend(instrument.former_symbols.iter().map(|old| (old, symbol)));
            }
        }
        let mut respelled = BTreeSet::new();
        for account in &mut self.accounts {
            account.lines.retain(|line| !line.is_nothing());
            for line in &mut account.lines {
                let renamed = renames.get(&line.symbol).copied();
                if let Some(found) = renamed.or_else(|| self.spellings.find(&line.symbol))
                    && *found != line.symbol
                {
                    respelled.insert(format!("{} as {found}", line.symbol));
                    line.symbol.clone_from(found);
                }
            }
        }
        if !respelled.is_empty() {
            let entries = Vec::from_iter(respelled).join(", ");
            self.notes.push(format!("took {entries}"));
        }
    }

    /// A pair of national currencies is a rate even if nothing says so. A coin's pair may be spot.
    fn check_held_rates(&self) -> Result<(), SnapshotError> {
        const NATIONAL_CODE_LENGTH: usize = 3;
        let home = self.instruments.currency.whole().0;
        for symbol in self.held() {
            let pair = match &self.instruments.get(symbol).kind {
                Kind::Fx { base } => Some(Pair {
                    base: base.clone(),
                    quote: self.instruments.currency_of(symbol).clone(),
                }),
                Kind::Spot => Pair::named(symbol, &BTreeSet::new())
                    .filter(|pair| pair.base.code().len() == NATIONAL_CODE_LENGTH),
                Kind::Future => None,
            };
            if let Some(Pair { base, quote }) = pair.filter(|pair| pair.quote.whole().0 != home) {
                let symbol = symbol.clone();
                return Err(SnapshotError::OneLeggedRate {
                    symbol,
                    base,
                    quote,
                });
            }
        }
        Ok(())
    }

    /// Each currency that must be converted, with a holding that is in it.
    fn currencies(&self) -> BTreeMap<Currency, String> {
        let mut currencies = BTreeMap::new();
        let mut need = |currency: &Currency, holding: &str| {
            let entry = currencies.entry(currency.clone());
            entry.or_insert_with(|| holding.to_owned());
        };
        for account in &self.accounts {
            let lines = account.lines.iter();
            for line in lines.filter(|line| self.spellings.contains(&line.symbol)) {
                need(self.instruments.currency_of(&line.symbol), &line.symbol);
                if let Size::Value { currency, .. } = &line.size {
                    need(currency, &line.symbol);
                }
            }
            for (currency, _) in account.cash.iter() {
                need(currency, &cash_symbol(currency));
            }
        }
        for (key, _) in self.shocks() {
            if let Some(currency) = Shockable::currency_in(key) {
                need(&currency, key);
            }
        }
        currencies
    }

    /// A rate that is described comes before one that is known only by its name.
    fn find_rates(&mut self) -> Result<(), SnapshotError> {
        let currencies = self.currencies();
        let available: Vec<String> = self.spellings.iter().cloned().collect();
        let with_guesses = self.with_rates_by_name(currencies.keys());
        let described = Conversions::new(&self.instruments, &available);
        let guessed = Conversions::new(&with_guesses, &available);
        for (currency, holding) in currencies {
            let conversion = described.of(&currency).or_else(|_| guessed.of(&currency));
            let conversion = conversion.map_err(|missing| SnapshotError::MissingRate {
                holding,
                currency,
                missing,
            })?;
            let legs = conversion.legs.iter();
            self.rates
                .extend(legs.map(|leg| available[leg.asset].clone()));
        }
        let mut taken = Vec::new();
        for rate in &self.rates {
            let guess = with_guesses.get(rate);
            if let Kind::Fx { base } = &guess.kind
                && self.instruments.get(rate) != guess
            {
                let quote = with_guesses.currency_of(rate);
                taken.push(format!("{rate} as the price of one {base} in {quote}"));
                *self.instruments.describe(rate) = guess.clone();
            }
        }
        if !taken.is_empty() {
            self.notes.push(format!("took {}", taken.join(", ")));
        }
        Ok(())
    }

    /// The instruments, with each pair of currencies as a rate unless it is described otherwise.
    fn with_rates_by_name<'a>(
        &self,
        currencies: impl Iterator<Item = &'a Currency>,
    ) -> Instruments {
        let mut in_use: BTreeSet<Currency> = currencies.map(|each| each.whole().0).collect();
        in_use.insert(self.instruments.currency.whole().0);
        let mut instruments = self.instruments.clone();
        for symbol in self.spellings.iter() {
            let Some(Pair { base, quote }) = Pair::named(symbol, &in_use) else {
                continue;
            };
            let instrument = instruments.describe(symbol);
            let agrees = instrument.currency.as_ref().is_none_or(|own| *own == quote);
            if instrument.kind == Kind::Spot && agrees {
                instrument.kind = Kind::Fx { base };
                instrument.currency = Some(quote);
            }
        }
        instruments
    }

    /// The listed ones come in their order and any others by the alphabet, as in a replay.
    fn choose_symbols(&mut self, listed: &[String]) {
        let leaders = self.leaders();
        let mut needed = self.held();
        needed.extend(&self.rates);
        let is_priced = |symbol: &&String| self.spellings.contains(symbol);
        let mut symbols: Vec<String> = Vec::new();
        if listed.iter().any(|symbol| needed.contains(symbol)) {
            symbols.extend(listed.iter().filter(is_priced).cloned());
        }
        needed.extend(&leaders);
        needed.retain(|symbol| !symbols.contains(symbol));
        symbols.extend(needed.into_iter().filter(is_priced).cloned());
        // Cash in the book's currency needs no price, but a book needs a symbol to have days.
        if symbols.is_empty() {
            symbols.extend(self.spellings.iter().next().cloned());
        }
        let shown = self.accounts[..self.shown]
            .iter()
            .flat_map(|own| &own.lines);
        let shown = BTreeSet::from_iter(shown.map(|line| &line.symbol));
        let is_a_bystander = |symbol: &&String| !shown.contains(symbol) && !listed.contains(symbol);
        self.controls.bystanders = symbols.iter().filter(is_a_bystander).cloned().collect();
        self.symbols = symbols;
    }
}
