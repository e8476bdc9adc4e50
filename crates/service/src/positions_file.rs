//! From a positions file to what one of the book's portfolios holds.
//!
//! The configuration's `positions_file` and the route that takes such a file both come here, so the
//! same file means the same thing to each.

use std::collections::{BTreeMap, BTreeSet};

use tickrisk_engine::named_holding::{HoldingError, NamedHolding, unknown_symbol};
use tickrisk_feeds::file::Place;
use tickrisk_feeds::holdings::{Holding, Portfolio, PositionsFile};
use tickrisk_market::currency::Currency;
use tickrisk_market::instruments::{Instruments, Kind, KindName};
use tickrisk_market::renames::Renames;
use tickrisk_market::wording::{quoted, some_of};

/// Why a book cannot take a positions file.
#[derive(Debug, thiserror::Error)]
#[error("{place}: {cause}")]
pub struct PositionsError {
    place: Place,
    cause: String,
}

/// One portfolio's part of a positions file.
#[derive(Clone, Debug)]
pub struct Extract {
    /// What messages call the file.
    file_name: String,
    rows: Portfolio,
    warnings: Vec<String>,
}

/// What a portfolio holds according to a file.
#[derive(Debug)]
pub struct FiledHolding {
    pub holding: NamedHolding,
    /// What was guessed, passed over or does not add up.
    pub warnings: Vec<String>,
}

impl Extract {
    /// The account that has the `portfolio`'s name, or else all of them added up.
    ///
    /// If only one of the book's `others` is named in the file, the sum would hold its positions
    /// a second time, and is refused.
    pub fn new(
        file_name: &str,
        file: &PositionsFile,
        portfolio: &str,
        others: &[String],
    ) -> Result<Self, PositionsError> {
        let extract = |rows| Self {
            file_name: file_name.to_owned(),
            rows,
            warnings: file.warnings.clone(),
        };
        let accounts = file.portfolios.iter();
        let names: Vec<&str> = accounts.filter_map(|rows| rows.name.as_deref()).collect();
        if let Some(own) = account_named(file, portfolio) {
            let mut extract = extract(own.clone());
            extract.warn_of_unclaimed(file, others);
            return Ok(extract);
        }
        if let Some(other) = others
            .iter()
            .find(|name| account_named(file, name).is_some())
        {
            let cause = format!(
                "it has rows for the portfolio {other:?}, and none for {portfolio:?}\n  help: name \
                 the portfolio as the file does ({}), or give it a file of its own",
                some_of(&names)
            );
            return Err(PositionsError {
                place: Place::file(file_name),
                cause,
            });
        }
        let mut extract = extract(file.merged());
        if names.len() > 1 {
            extract.warnings.push(format!(
                "{file_name}: none of its accounts is called {portfolio:?}, so {} are added up.",
                some_of(&names)
            ));
        }
        Ok(extract)
    }

    /// The name of the one account that was taken, if it has one.
    pub fn account(&self) -> Option<&str> {
        self.rows.name.as_deref()
    }

    /// The symbols of which something is held.
    pub fn symbols(&self) -> impl Iterator<Item = &str> {
        self.open_positions().map(|row| row.symbol.as_str())
    }

    /// Its rows as a holding of this book, whose instruments must be as the rows say.
    pub fn holding(
        &self,
        symbols: &[String],
        instruments: &Instruments,
    ) -> Result<FiledHolding, PositionsError> {
        let mut settled = self.clone();
        let doubts = settled.rows.settle_signs(instruments).into_iter();
        let doubts = doubts.map(|doubt| format!("{}: {doubt}", self.file_name));
        settled.warnings.extend(doubts);
        settled.settled_holding(symbols, instruments)
    }

    fn settled_holding(
        &self,
        symbols: &[String],
        instruments: &Instruments,
    ) -> Result<FiledHolding, PositionsError> {
        let known: BTreeSet<&String> = symbols.iter().collect();
        let renames = Renames::of(instruments);
        let mut warnings = self.warnings.clone();
        let mut positions = BTreeMap::new();
        let mut values = BTreeMap::new();
        for row in self.open_positions() {
            let refuse = |cause| self.error(Some(row.line), cause);
            let symbol = renames.present(&row.symbol).to_owned();
            let row = &Holding {
                symbol,
                ..row.clone()
            };
            if !known.contains(&row.symbol) {
                return Err(refuse(unknown_symbol(&row.symbol, symbols)));
            }
            check_instrument(row, instruments).map_err(refuse)?;
            if let Some(quantity) = row.quantity {
                *positions.entry(row.symbol.clone()).or_default() += quantity;
            } else if let Some(value) = row.value {
                let value = value_at_home(row, value, instruments).map_err(refuse)?;
                *values.entry(row.symbol.clone()).or_default() += value;
                warnings.extend(self.doubt_of_value(row, instruments));
            }
        }
        let mut cash = BTreeMap::new();
        for balance in &self.rows.cash {
            let currency = balance.currency.as_ref().unwrap_or(&instruments.currency);
            *cash.entry(currency.to_string()).or_default() += balance.amount;
        }
        let holding = NamedHolding {
            positions: Some(positions),
            values: Some(values).filter(|values| !values.is_empty()),
            cash: Some(cash).filter(|cash| !cash.is_empty()),
            ..NamedHolding::default()
        };
        self.check(&holding, symbols, instruments)?;
        Ok(FiledHolding { holding, warnings })
    }

    /// Brokers go on listing what was sold today, which the book need not know.
    fn open_positions(&self) -> impl Iterator<Item = &Holding> {
        let is_open = |row: &&Holding| row.quantity.or(row.value) != Some(0.0);
        self.rows.holdings.iter().filter(is_open)
    }

    /// Says so if the file has accounts that no portfolio is named after.
    fn warn_of_unclaimed(&mut self, file: &PositionsFile, others: &[String]) {
        let mut claimed = BTreeSet::from([&self.rows.name]);
        for other in others {
            claimed.extend(account_named(file, other).map(|rows| &rows.name));
        }
        let names = file.portfolios.iter().map(|rows| &rows.name);
        let unclaimed: Vec<&str> = names
            .filter(|name| !claimed.contains(name))
            .map(|name| name.as_deref().unwrap_or("no account"))
            .collect();
        if !unclaimed.is_empty() {
            self.warnings.push(format!(
                "{}: the rows of {} are in no portfolio.",
                self.file_name,
                some_of(&unclaimed)
            ));
        }
    }

    /// A bare value of a foreign instrument might be in either currency.
    fn doubt_of_value(&self, row: &Holding, instruments: &Instruments) -> Option<String> {
        let home = &instruments.currency;
        let own = instruments.currency_of(&row.symbol);
        (row.value_currency.is_none() && own != home).then(|| {
            format!(
                "{}: {} is priced in {own}, and its value is taken to be in {home}.",
                Place::line(&self.file_name, row.line),
                quoted(&row.symbol)
            )
        })
    }

    /// Gives the engine's own complaints, such as of a missing rate, their line.
    fn check(
        &self,
        holding: &NamedHolding,
        symbols: &[String],
        instruments: &Instruments,
    ) -> Result<(), PositionsError> {
        let of_a_position = |error: HoldingError| {
            let mut rows = self.rows.holdings.iter();
            let row = rows.find(|row| Some(&row.symbol) == error.symbol.as_ref());
            self.error(row.map(|row| row.line), error.to_string())
        };
        let of_cash = |error: HoldingError| {
            let row = self.rows.cash.iter().find(|row| {
                let currency = row.currency.as_ref().unwrap_or(&instruments.currency);
                Some(currency.code()) == error.symbol.as_deref()
            });
            self.error(row.map(|row| row.line), error.to_string())
        };
        holding
            .resolve(symbols, instruments)
            .map_err(of_a_position)?;
        holding.cash(symbols, instruments).map_err(of_cash)?;
        Ok(())
    }

    fn error(&self, line: Option<u64>, cause: String) -> PositionsError {
        let file = self.file_name.clone();
        PositionsError {
            place: Place { file, line },
            cause,
        }
    }
}

/// An account whose name differs only by case serves if none has the very name.
fn account_named<'a>(file: &'a PositionsFile, name: &str) -> Option<&'a Portfolio> {
    let find = |is_same: fn(&str, &str) -> bool| {
        let mut accounts = file.portfolios.iter();
        accounts.find(|rows| rows.name.as_deref().is_some_and(|own| is_same(own, name)))
    };
    find(str::eq).or_else(|| find(str::eq_ignore_ascii_case))
}

/// A running book's instruments are fixed, so a row that knows better must not be valued by them.
fn check_instrument(row: &Holding, instruments: &Instruments) -> Result<(), String> {
    let instrument = instruments.get(&row.symbol);
    let currency = instruments.currency_of(&row.symbol);
    let mut stated = Vec::new();
    let mut configured = Vec::new();
    if let Some(kind) = row.kind.filter(|&kind| !fits(kind, &instrument.kind)) {
        stated.push(kind_keys(kind).to_owned());
        configured.push(format!("the kind {}", instrument.kind.name()));
    }
    // Brokers name pounds for shares that are quoted in pence.
    let differs = |own: &&Currency| *own != currency && **own != currency.whole().0;
    if let Some(own) = row.currency.as_ref().filter(differs) {
        stated.push(format!("currency = \"{own}\""));
        configured.push(format!("the currency {currency}"));
    }
    if let Some(multiplier) = row.multiplier.filter(|&own| own != instrument.multiplier) {
        stated.push(format!("multiplier = {multiplier}"));
        configured.push(format!("the multiplier {}", instrument.multiplier));
    }
    if stated.is_empty() {
        return Ok(());
    }
    Err(format!(
        "the row disagrees with the book, in which {} has {}\n  help: if the row is right, put \
         this in the configuration:\n    [instruments.{}]\n    {}",
        quoted(&row.symbol),
        configured.join(" and "),
        toml_key(&row.symbol),
        stated.join("\n    ")
    ))
}

/// A coin that also serves as an exchange rate is still bought and held like any spot instrument.
fn fits(stated: KindName, kind: &Kind) -> bool {
    match stated {
        KindName::Spot => *kind != Kind::Future,
        KindName::Future => *kind == Kind::Future,
        KindName::Fx => matches!(kind, Kind::Fx { .. }),
    }
}

fn kind_keys(kind: KindName) -> &'static str {
    match kind {
        KindName::Spot => "kind = \"spot\"",
        KindName::Future => "kind = \"future\"",
        KindName::Fx => "kind = \"fx\"\n    base = \"…\" # the currency of which it prices one",
    }
}

fn toml_key(symbol: &str) -> String {
    let is_bare = |letter: char| letter.is_ascii_alphanumeric() || "-_".contains(letter);
    if symbol.chars().all(is_bare) {
        symbol.to_owned()
    } else {
        format!("{symbol:?}")
    }
}

/// A sum is restored at each close, so it has no one rate at which it could be converted.
fn value_at_home(row: &Holding, value: f64, instruments: &Instruments) -> Result<f64, String> {
    let home = &instruments.currency;
    let stated = row.value_currency.as_ref().unwrap_or(home);
    let (stated_whole, stated_worth) = stated.whole();
    let (home_whole, home_worth) = home.whole();
    if stated_whole != home_whole {
        return Err(format!(
            "the value of {} is in {stated}, and the book is in {home}\n  help: give its \
             quantity, or its value in a column called \"value ({home})\"",
            quoted(&row.symbol)
        ));
    }
    Ok(value * (stated_worth / home_worth))
}
