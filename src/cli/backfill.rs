//! `tickrisk backfill`: days for the stored history, from the venues' bars or from files.

use std::path::PathBuf;

use anyhow::bail;
use clap::Args;
use jiff::civil::Date;
use tickrisk_engine::BookSpec;
use tickrisk_engine::record::Record;
use tickrisk_market::calendar::Calendar;
use tickrisk_market::wording::counted;
use tickrisk_service::backfill::{self, BarHistory, MissingDays};
use tickrisk_service::settings::EventSource;
use tickrisk_service::store::StateDir;
use tickrisk_service::store::history::History;

use super::past::{self, Past};
use super::read_flags::ReadFlags;
use super::{Common, output, progress, stored_closes};
use crate::config::{Config, UsageError};

#[derive(Args)]
pub(super) struct Options {
    /// A history file, or files and folders of daily prices [default: the venues' bars]
    #[arg(long, value_name = "FILE", num_args = 1..)]
    from: Vec<PathBuf>,
    /// How many trading days of bars [default: the configured number, or 280]
    #[arg(long, value_name = "N", conflicts_with = "from")]
    days: Option<u16>,
    /// With a relay's configuration: send the days through its stream to the engines of this book
    #[arg(long, value_name = "BOOK")]
    to_book: Option<String>,
    #[command(flatten)]
    read: ReadFlags,
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    if options.from.is_empty() {
        from_bars(common, options)
    } else {
        from_files(common, options)
    }
}

fn from_bars(common: &Common, options: &Options) -> anyhow::Result<()> {
    let config = Config::require(common.config.as_deref())?;
    let chosen = config.required_symbols(common.symbols.as_deref())?;
    let symbols = joined(config.symbols()?.unwrap_or_default(), &chosen);
    let spec = config.book(&symbols, config.calendar(None)?)?;
    let EventSource::Venues(mut feeds) = config.source(&spec.symbols)? else {
        let cause = "a `nats` feed has no bars; pass --from FILE, or use the relay's \
                     configuration with --to-book";
        bail!(UsageError(cause.into()));
    };
    for feed in &mut feeds {
        feed.symbols
            .retain(|(id, _)| chosen.contains(&spec.symbols[id.index()]));
    }
    let days = options.days.unwrap_or(config.backfill_days());
    let Some(bars) = BarHistory::new(&feeds, &spec, days)? else {
        let cause = "no feed has bars; pass --from FILE, or give a coinbase, binance, alpaca or \
                     massive feed whose `url` is not the venue's a `history_url`";
        bail!(UsageError(cause.into()));
    };
    // The history of a book at the other end of a stream cannot be seen, so it is sent every day.
    let history = History::new(&config.state_dir());
    let history = options.to_book.is_none().then_some(&history);
    let mut missing = MissingDays::find(super::runtime()?, bars, history, progress::backfilling)?;
    let days = missing.by_ref().map(|day| Ok(day?));
    fill(common, options, &config, spec, days)?;
    for refusal in missing.take_refusals() {
        tracing::warn!("{refusal}");
    }
    Ok(())
}

fn from_files(common: &Common, options: &Options) -> anyhow::Result<()> {
    let config = Config::find(common.config.as_deref())?;
    let calendar = config.calendar(None)?;
    let mut past = Past::read(&options.from, &options.read, &config, &calendar)?;
    let symbols = common
        .symbols
        .clone()
        .or(config.symbols()?)
        .unwrap_or_else(|| past.symbols.clone());
    let spec = config.book(
        &joined(config.symbols()?.unwrap_or_default(), &symbols),
        calendar,
    )?;
    past.spell_like(&symbols);
    let name = options.from[0].display();
    let (shared, absent): (Vec<String>, Vec<String>) = symbols
        .into_iter()
        .partition(|symbol| past.symbols.contains(symbol));
    if shared.is_empty() {
        let cause = format!(
            "{name} has none of the book's symbols; it has {:?}",
            past.symbols
        );
        bail!(UsageError(cause));
    }
    tracing::info!("{}", past.understood);
    if !absent.is_empty() {
        tracing::warn!("{name} has no history of {absent:?}");
    }
    let mut selection = past.select(&shared)?;
    for warning in past.warnings.iter().chain(&selection.warnings) {
        tracing::warn!("{warning}");
    }
    stored_closes::warn_of_disagreements(&History::new(&config.state_dir()), &selection.records)?;
    selection.loosen_first_returns();
    past::refuse_the_far_future(selection.records.last().map(|last| last.day.date))?;

    leave_out_open_day(&mut selection.records, &spec.calendar);
    let days = selection.records.into_iter().map(Ok);
    fill(common, options, &config, spec, days)
}

/// A download during the day has a row for it, which would close the day for the live engine.
fn leave_out_open_day(records: &mut Vec<Record>, calendar: &Calendar) {
    let today = calendar.session_from(tickrisk_feeds::wall_time());
    let unfinished = records.pop_if(|last| last.is_daily() && last.day.date == today.date);
    if unfinished.is_some() {
        tracing::warn!(
            "{} is left out, as it does not close until {}",
            today.date,
            today.close
        );
    }
}

/// Choosing which symbols to fill must not take the others out of the book, and their positions
/// with them.
fn joined(mut book: Vec<String>, chosen: &[String]) -> Vec<String> {
    let newcomers: Vec<String> = chosen
        .iter()
        .filter(|symbol| !book.contains(symbol))
        .cloned()
        .collect();
    book.extend(newcomers);
    book
}

/// Gives the days to the book: through its stream if it has one, and else straight into its state.
fn fill(
    common: &Common,
    options: &Options,
    config: &Config,
    spec: BookSpec,
    days: impl Iterator<Item = anyhow::Result<Record>>,
) -> anyhow::Result<()> {
    let mut dates = Vec::new();
    let days = days
        .filter(|record| !record.as_ref().is_ok_and(Record::is_blank))
        .inspect(|record| dates.extend(record.as_ref().map(|record| record.day.date)));
    let stream = match options.to_book {
        Some(_) => Some(config.relay_stream()?),
        None => config.relayed_stream()?,
    };
    let destination = match stream {
        Some(stream) => {
            let book = options.to_book.as_ref().unwrap_or(&spec.name);
            backfill::send_days(&super::runtime()?, stream, book, days)?;
            "the book's stream".to_owned()
        }
        None => {
            store(config, spec, days)?;
            config.state_dir().display().to_string()
        }
    };
    output::print(&summary(&dates, &destination, common.json))
}

fn store(
    config: &Config,
    mut spec: BookSpec,
    days: impl Iterator<Item = anyhow::Result<Record>>,
) -> anyhow::Result<()> {
    let state = StateDir::open(&config.state_dir())?;
    // Where the configuration lists no symbols, the book's are those that its state has.
    if config.symbols()?.is_none() {
        let stored = config.renames()?.present_names(&state.stored_symbols()?);
        let symbols = joined(stored, &spec.symbols);
        spec = config.book(&symbols, spec.calendar)?;
    }
    backfill::store_days(&state, spec, days, |doubts| {
        for doubt in past::doubts(doubts) {
            tracing::warn!("{doubt}");
        }
    })
}

fn summary(dates: &[Date], destination: &str, json: bool) -> String {
    let first = dates.iter().min();
    let last = dates.iter().max();
    if json {
        return serde_json::json!({"days": dates.len(), "first": first, "last": last}).to_string();
    }
    let Some((first, last)) = first.zip(last) else {
        return "There were no days to add.".into();
    };
    let days = counted(dates.len() as u64, "day");
    format!("Gave {days}, from {first} to {last}, to {destination}.")
}
