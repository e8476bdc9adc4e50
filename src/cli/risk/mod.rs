//! `tickrisk risk`: what some holdings are worth, and what they could lose.
//!
//! What bears on the figures is among the output's warnings. What concerns only the reading of the
//! price files is logged, as by any other command: it may be of rows after the date that is asked
//! for, which must leave no trace in the output.

mod holdings;
mod measuring;
mod source;
mod stored;

use std::path::PathBuf;

use anyhow::{anyhow, bail};
use clap::Args;
use jiff::civil::Date;
use tickrisk_engine::BookSpec;
use tickrisk_engine::controls::{Amount, Controls};
use tickrisk_engine::risk::Method;
use tickrisk_market::calendar::{Calendar, Market};
use tickrisk_market::currency::Currency;
use tickrisk_market::instruments::Instruments;
use tickrisk_market::renames::Renames;
use tickrisk_studies::snapshot::{
    self, Account, Description, Desk, Plan, SnapshotError, Spellings, Wishes,
};

use self::holdings::Filed;
use self::source::Source;
use self::stored::Stored;
use super::read_flags::ReadFlags;
use super::{Common, choices, output, study};
use crate::config::{Config, Nameable, UsageError, check_horizons};

#[derive(Args)]
pub(super) struct Options {
    /// Files or folders of daily prices, bars or ticks, or a history file [default: the stored
    /// state]
    #[arg(value_name = "PRICES")]
    prices: Vec<PathBuf>,
    /// What is held: symbols with their quantities or values, as text or a workbook [default: the
    /// configured or running portfolios]
    #[arg(long, value_name = "FILE")]
    positions: Option<PathBuf>,
    /// The symbols' currencies, kinds, multipliers, calendars and tags
    #[arg(long, value_name = "FILE")]
    instruments: Option<PathBuf>,
    /// The currency to count in, and of any symbol that has no other [default: the configured one,
    /// or the one of all the positions, or USD]
    #[arg(long, value_name = "CODE")]
    currency: Option<Currency>,
    /// Use no price after this date's close [default: the last close]
    #[arg(long, value_name = "DATE", value_parser = parse_date)]
    as_of: Option<Date>,
    /// How many days ahead to look; one day is always shown [default: the configured ones]
    #[arg(long, value_name = "1,20", value_delimiter = ',')]
    horizons: Option<Vec<usize>>,
    /// 24/7, FX, weekdays or an exchange, such as XNYS [default: the configured one, or 24/7]
    #[arg(long, value_name = "NAME")]
    calendar: Option<Market>,
    /// How VaR is worked out [default: the configured method, or filtered]
    #[arg(long, value_parser = choices::method())]
    method: Option<Method>,
    /// Compare each portfolio's VaR with that of this portfolio or symbol, at the same NAV
    #[arg(long, value_name = "NAME")]
    benchmark: Option<String>,
    /// Find the likeliest move that loses this much: an amount, or a share of NAV such as 10%
    #[arg(long, value_name = "LOSS")]
    reverse: Option<Amount>,
    /// Write the morning report, as one HTML page
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    #[command(flatten)]
    read: ReadFlags,
}

fn parse_date(text: &str) -> Result<Date, &'static str> {
    text.parse()
        .map_err(|_| "expected a date such as 2024-06-28")
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    let horizons = options.horizons.as_deref().map(check_horizons);
    let horizons = horizons.transpose().map_err(UsageError)?;
    let mut config = Config::find(common.config.as_deref())?;
    let draft = study::begin(options.report.as_deref())?;
    let mut filed = options.positions.as_deref().map(Filed::read).transpose()?;
    let stored = options
        .prices
        .is_empty()
        .then(|| Stored::open(&config))
        .transpose()?;
    settle_currency(&mut config, options, filed.as_ref(), stored.as_ref())?;
    let book = Book { config, stored };

    let mut descriptions = match &options.instruments {
        Some(path) => holdings::read_descriptions(path, &book.config)?,
        None => Vec::new(),
    };
    if let Some(filed) = &mut filed {
        filed.settle_signs(&book.instruments(&descriptions, &Spellings::new([]))?);
        descriptions.extend(filed.descriptions());
    }

    let calendar = book.calendar(options.calendar)?;
    let mut source = match &book.stored {
        Some(stored) => {
            let renames = Renames::of(&stored.spec().instruments);
            Source::stored(stored.history(), renames, options.as_of)?
        }
        None => {
            let reading = options.read.options(&calendar, book.config.sale_filter());
            let as_written = book.instruments(&descriptions, &Spellings::new([]))?;
            let reading = reading.for_instruments(&as_written);
            Source::files(&options.prices, reading, &calendar, options.as_of)?
        }
    };
    let desk = book.desk(filed.as_ref(), &source, options.benchmark.as_deref())?;
    let plan = book.plan(common, desk, &descriptions, &source)?;
    let mut spec = book.spec(&plan, calendar)?;
    spec.horizons = horizons.unwrap_or(spec.horizons);
    spec.risk.method = options.method.unwrap_or(spec.risk.method);

    let mut days = source.days(&spec, options.read.adjusted)?;
    if let Some(stored) = &book.stored {
        days.warnings
            .extend(stored.warnings(options.as_of, filed.is_none()));
    }
    // The record is of the running portfolios' own VaR, up to their last close.
    let is_as_it_runs = filed.is_none() && options.method.is_none();
    let running = (book.stored.as_ref().filter(|_| is_as_it_runs))
        .and_then(|stored| stored.review_of(source.last_date()));
    descriptions.extend(book.config.stated_defaults(&plan.instruments));
    days.warnings.extend(plan.half_described(&descriptions));
    if let Some(filed) = filed {
        days.warnings.extend(filed.into_warnings(&plan));
    }
    let wishes = Wishes {
        positions: common.json,
        reverse: options.reverse,
        report: draft.is_some(),
    };
    let assessment = snapshot::assess(&plan, spec, days, running.as_ref(), wishes)?;
    if let Some((draft, page)) = draft.zip(assessment.page) {
        study::finish(draft, page.as_bytes())?;
    }
    let snapshot = assessment.snapshot;
    if common.json {
        output::print(&serde_json::to_string(&snapshot)?)
    } else {
        output::print(&snapshot.text())
    }
}

/// A book's currency is also that of all that it does not describe, so another would misread those.
fn settle_currency(
    config: &mut Config,
    options: &Options,
    filed: Option<&Filed>,
    stored: Option<&Stored>,
) -> Result<(), UsageError> {
    let of_the_state = stored.map(|stored| stored.spec().instruments.currency.clone());
    let settled = config.stated_currency()?.or(of_the_state);
    if let Some((settled, asked)) = settled.as_ref().zip(options.currency.as_ref())
        && settled != asked
    {
        return Err(UsageError(format!(
            "--currency is {asked}, but the book's is {settled}\n  \
             help: leave it out, or change `currency` in the configuration"
        )));
    }
    let of_the_rows = filed
        .filter(|_| !config.relies_on_its_currency())
        .and_then(Filed::only_currency);
    if let Some(currency) = settled.or(options.currency.clone()).or(of_the_rows) {
        config.default_currency_to(&currency);
    }
    Ok(())
}

/// Where a book's settings come from: the configuration, or for want of one the stored state.
struct Book {
    config: Config,
    /// None if the prices come from files.
    stored: Option<Stored>,
}

impl Book {
    fn unconfigured(&self) -> Option<&BookSpec> {
        let stored = self
            .stored
            .as_ref()
            .filter(|_| !self.config.is_from_a_file());
        stored.map(Stored::spec)
    }

    fn calendar(&self, market: Option<Market>) -> Result<Calendar, UsageError> {
        match self.unconfigured() {
            Some(spec) if market.is_none() => Ok(spec.calendar.clone()),
            _ => self.config.calendar(market),
        }
    }

    /// The book's own, with what the files add.
    fn instruments(
        &self,
        descriptions: &[Description],
        spellings: &Spellings,
    ) -> anyhow::Result<Instruments> {
        let mut instruments = match self.unconfigured() {
            Some(spec) => spec.instruments.clone(),
            None => self.config.instruments()?,
        };
        let mut all = self.config.stated_defaults(&instruments);
        all.extend_from_slice(descriptions);
        snapshot::describe(&mut instruments, &all, spellings)?;
        Ok(instruments)
    }

    /// The accounts to be shown, and what they are held to. A `benchmark` is each one's.
    fn desk(
        &self,
        filed: Option<&Filed>,
        source: &Source,
        benchmark: Option<&str>,
    ) -> anyhow::Result<Desk> {
        let mut controls: Controls = match self.unconfigured() {
            Some(spec) => spec.controls.clone(),
            None => self.config.controls()?,
        };
        let date = source.last_date();
        let accounts = match filed {
            Some(filed) => filed.accounts(&self.instruments(&[], &Spellings::new([]))?.currency),
            None => self.required_accounts(date)?,
        };
        for account in &accounts {
            if let Some(benchmark) = benchmark.filter(|&name| name != account.name) {
                (controls.benchmarks).insert(account.name.clone(), benchmark.to_owned());
            }
        }
        let others = if filed.is_some() && controls.compares() {
            self.own_accounts(date)?
        } else {
            Vec::new()
        };
        Ok(Desk {
            accounts,
            others,
            controls,
        })
    }

    fn plan(
        &self,
        common: &Common,
        desk: Desk,
        descriptions: &[Description],
        source: &Source,
    ) -> anyhow::Result<Plan> {
        let config = &self.config;
        let spellings = source.spellings();
        let instruments = self.instruments(descriptions, &spellings)?;
        let mut portfolios = config.portfolio_names();
        let accounts = desk.accounts.iter().chain(&desk.others);
        portfolios.extend(accounts.map(|account| account.name.clone()));
        let of_the_state = self
            .stored
            .as_ref()
            .map(|stored| stored.spec().symbols.clone());
        let listed = common
            .symbols
            .clone()
            .or(config.symbols()?)
            .or(of_the_state);
        let plan = Plan::new(desk, instruments, spellings, &listed.unwrap_or_default());
        let plan = plan.map_err(|error| match error {
            SnapshotError::MissingRate { .. } if !config.relies_on_its_currency() => {
                anyhow!("{error}. --currency names another currency for the book")
            }
            SnapshotError::NoBenchmark { .. } => UsageError(error.to_string()).into(),
            error => error.into(),
        })?;
        config.check_controls(&Nameable {
            symbols: &plan.priced_symbols(),
            instruments: &plan.instruments,
            portfolios: &portfolios,
        })?;
        Ok(plan)
    }

    /// The running portfolios or else the configured ones, with their quantities as of `date`.
    fn own_accounts(&self, date: Date) -> anyhow::Result<Vec<Account>> {
        Ok(match &self.stored {
            Some(stored) => stored.accounts(date),
            None => self.config.accounts()?,
        })
    }

    fn required_accounts(&self, date: Date) -> anyhow::Result<Vec<Account>> {
        let accounts = self.own_accounts(date)?;
        if accounts.is_empty() {
            let cause = "there are no positions\n  help: pass --positions FILE, with the columns \
                         symbol and quantity, or add [[portfolios]] to the configuration";
            bail!(UsageError(cause.into()));
        }
        Ok(accounts)
    }

    fn spec(&self, plan: &Plan, calendar: Calendar) -> Result<BookSpec, UsageError> {
        let mut spec = match self.unconfigured() {
            Some(spec) => BookSpec {
                symbols: plan.symbols.clone(),
                calendar,
                portfolios: Vec::new(),
                ..spec.clone()
            },
            None => self.config.methods(&plan.symbols, calendar)?,
        };
        if let Some(stored) = &self.stored {
            spec.actions = stored.actions().clone();
        }
        spec.instruments = plan.instruments.clone();
        Ok(spec.for_replay())
    }
}
