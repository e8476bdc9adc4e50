//! The files of `--positions` and `--instruments`, as accounts and descriptions.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::anyhow;
use tickrisk_engine::risk::portfolio::Cash;
use tickrisk_feeds::file::Place;
use tickrisk_feeds::holdings::{self, Holding, MIXED_TAG, Portfolio, PositionsFile};
use tickrisk_market::currency::Currency;
use tickrisk_market::instruments::Instruments;
use tickrisk_studies::snapshot::{Account, Description, Line, Plan, Size, Stated};

use crate::config::Config;

/// Endings that come after a file's own.
const COMPRESSIONS: [&str; 4] = ["gz", "zst", "bz2", "xz"];

/// A positions file that has been read.
pub(super) struct Filed {
    /// What messages call it.
    name: String,
    /// What a portfolio without a name is called.
    stem: String,
    contents: PositionsFile,
}

impl Filed {
    pub fn read(path: &Path) -> anyhow::Result<Self> {
        let contents = holdings::read_positions(path)?;
        let name = path.display().to_string();
        tracing::info!("read {name}: {}", contents.understood);
        Ok(Self {
            name,
            stem: stem(path),
            contents,
        })
    }

    /// The currency of all the rows, if each states one and they agree. Pence are pounds here, and
    /// cash that states none is in any.
    pub fn only_currency(&self) -> Option<Currency> {
        let mut currencies = BTreeSet::new();
        for portfolio in &self.contents.portfolios {
            for row in &portfolio.holdings {
                let stated = row.currency.as_ref().or(row.value_currency.as_ref())?;
                currencies.insert(stated.whole().0);
            }
            let of_cash = portfolio.cash.iter().flat_map(|cash| &cash.currency);
            currencies.extend(of_cash.map(|currency| currency.whole().0));
        }
        currencies.pop_first().filter(|_| currencies.is_empty())
    }

    /// Gives a currency to what has only a sign such as `$`.
    pub fn settle_signs(&mut self, instruments: &Instruments) {
        for portfolio in &mut self.contents.portfolios {
            let doubts = portfolio.settle_signs(instruments).into_iter();
            let doubts = doubts.map(|doubt| format!("{}: {doubt}", self.name));
            self.contents.warnings.extend(doubts);
        }
    }

    /// What the rows say of their instruments. A tag on which they differ is the rows' own.
    pub fn descriptions(&self) -> Vec<Description> {
        let description = |mut row: Holding| {
            row.tags.retain(|_, tag| tag != MIXED_TAG);
            Description {
                place: Place::line(&self.name, row.line).to_string(),
                symbol: row.symbol,
                kind: row.kind,
                currency: row.currency,
                multiplier: row.multiplier,
                tags: row.tags,
                ..Description::default()
            }
        };
        self.contents
            .merged()
            .holdings
            .into_iter()
            .map(description)
            .collect()
    }

    /// Money that has no currency is in `home`.
    pub fn accounts(&self, home: &Currency) -> Vec<Account> {
        let account = |portfolio: &Portfolio| {
            let mut cash = Cash::default();
            for balance in &portfolio.cash {
                cash.add(balance.currency.as_ref().unwrap_or(home), balance.amount);
            }
            Account {
                var_limit: None,
                name: portfolio.name.as_ref().unwrap_or(&self.stem).clone(),
                lines: portfolio
                    .holdings
                    .iter()
                    .map(|row| line(row, home))
                    .collect(),
                cash,
            }
        };
        self.contents.portfolios.iter().map(account).collect()
    }

    /// A code such as COP that has prices is a ticker, unless it is the dollar or the book's own.
    pub fn into_warnings(mut self, plan: &Plan) -> Vec<String> {
        let likely_cash = [Currency::default(), plan.instruments.currency.clone()];
        self.contents.vouch_for(|symbol| {
            let is_it = |other: &str| other.eq_ignore_ascii_case(symbol);
            plan.symbols.iter().any(|priced| is_it(priced))
                && !likely_cash.iter().any(|cash| is_it(cash.code()))
        });
        self.contents.warnings
    }
}

fn stem(path: &Path) -> String {
    let is_compressed = path
        .extension()
        .is_some_and(|own| COMPRESSIONS.iter().any(|end| own == *end));
    let plain = if is_compressed {
        path.with_extension("")
    } else {
        path.to_owned()
    };
    plain
        .file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

fn line(row: &Holding, home: &Currency) -> Line {
    let by_value = || Size::Value {
        amount: row.value.unwrap_or_default(),
        currency: row.value_currency.as_ref().unwrap_or(home).clone(),
    };
    Line {
        symbol: row.symbol.clone(),
        size: row.quantity.map_or_else(by_value, Size::Quantity),
        stated: Stated {
            price: row.price,
            value: row.value,
            value_currency: row.value_currency.clone(),
        },
        tags: row.tags.clone(),
    }
}

/// Reads a file of instruments, whose calendars may be the configuration's own.
pub(super) fn read_descriptions(path: &Path, config: &Config) -> anyhow::Result<Vec<Description>> {
    let name = path.display().to_string();
    let mut descriptions = Vec::new();
    for row in holdings::read_instruments(path)? {
        let place = Place::line(&name, row.line).to_string();
        let calendar = row.calendar.map(|name| config.named_calendar(&name));
        descriptions.push(Description {
            calendar: calendar
                .transpose()
                .map_err(|cause| anyhow!("{place}: {cause}"))?,
            place,
            symbol: row.symbol,
            kind: row.kind,
            base: row.base,
            currency: row.currency,
            multiplier: row.multiplier,
            former_symbols: row.formerly,
            tags: row.tags,
        });
    }
    Ok(descriptions)
}
