//! `tickrisk backfill`.

use std::path::PathBuf;

use clap::Args;
use tickrisk_engine::record::Record;
use tickrisk_engine::{BookSpec, Worker};
use tickrisk_market::wording::counted;
use tickrisk_service::bar_history::BarHistory;
use tickrisk_service::bus::TickStream;
use tickrisk_service::bus::packet::Item;
use tickrisk_service::bus::writer::{Writer, take_packet};
use tickrisk_service::settings::EventSource;
use tickrisk_service::store::StateDir;
use tickrisk_service::store::history::{History, Precedence};

use super::past::{self, Past};
use super::read_flags::ReadFlags;
use super::{Common, output, stored_closes};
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
    let spec = config.book(
        &joined(config.symbols()?.unwrap_or_default(), &chosen),
        config.calendar(None)?,
    )?;
    let EventSource::Venues(mut feeds) = config.source(&spec.symbols)? else {
        return Err(UsageError(
            "a `nats` feed has no bars; pass --from FILE, or use the relay's configuration with --to-book".into(),
        )
        .into());
    };
    for feed in &mut feeds {
        feed.symbols
            .retain(|(id, _)| chosen.contains(&spec.symbols[id.index()]));
    }
    let no_bars = || {
        UsageError("no feed has bars; pass --from FILE, or give a coinbase, binance, alpaca or massive feed whose `url` is not the venue's a `history_url`".into())
    };
    let mut bars = BarHistory::new(
        &feeds,
        &spec,
        options.days.unwrap_or(config.backfill_days()),
    )?
    .ok_or_else(no_bars)?;
    let history = History::new(&config.state_dir());
    let mut holes = bars.holes(
        options.to_book.is_none().then_some(&history),
        tickrisk_feeds::wall_time(),
    )?;
    let runtime = super::runtime()?;
    let mut has_failed = false;
    let stretches = std::iter::from_fn(|| {
        (!has_failed).then(|| {
            runtime
                .block_on(bars.fill_next(&mut holes))
                .inspect_err(|_| has_failed = true)
                .transpose()
        })?
    });
    let days = stretches.flat_map(|stretch| {
        stretch.map_or_else(
            |error| vec![Err(error.into())],
            |days| days.into_iter().rev().map(Ok).collect(),
        )
    });
    fill(common, options, &config, spec, days)?;
    for refusal in bars.take_refusals() {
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
        return Err(UsageError(cause).into());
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
    // A download during the day has a row for it, which would close the day for the live engine.
    let today = spec.calendar.session_from(tickrisk_feeds::wall_time());
    if let Some(unfinished) = selection
        .records
        .pop_if(|last| last.is_daily() && last.day.date == today.date)
    {
        tracing::warn!(
            "{} is left out, as it does not close until {}",
            unfinished.day.date,
            today.close
        );
    }
    fill(
        common,
        options,
        &config,
        spec,
        selection.records.into_iter().map(Ok),
    )
}

/// Choosing which symbols to fill must not take the others out of the book, and their positions with them.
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
    let destination = match if options.to_book.is_some() {
        Some(config.relay_stream()?)
    } else {
        config.relayed_stream()?
    } {
        Some(stream) => {
            send(stream, options.to_book.as_ref().unwrap_or(&spec.name), days)?;
            "the book's stream".to_owned()
        }
        None => {
            let state = StateDir::open(&config.state_dir())?;
            let spec = match config.symbols()? {
                Some(_) => spec,
                None => config.book(
                    &joined(state.stored_symbols()?, &spec.symbols),
                    spec.calendar,
                )?,
            };
            let mut recovered = state.recover(spec, Worker::spawn())?;
            recovered
                .findings
                .iter()
                .for_each(|(_, text)| tracing::warn!("{text}"));
            // What came before a failure is kept, so that the next try goes on from there.
            let mut failure = None;
            state.history.store(
                days.map_while(|day| {
                    day.map_err(|error| failure = Some(error))
                        .ok()
                        .map(anyhow::Ok)
                }),
                Precedence::Stored,
            )?;
            state.close_overtaken_day(&mut recovered.engine)?;
            for doubt in past::doubts(state.learn_new_days(&mut recovered.engine)?) {
                tracing::warn!("{doubt}");
            }
            state.checkpoint(&recovered.engine, recovered.cursor)?;
            failure.map_or(Ok(()), Err)?;
            state.path.display().to_string()
        }
    };
    let (first, last) = (dates.iter().min(), dates.iter().max());
    output::print(&match (common.json, first.zip(last)) {
        (true, _) => {
            serde_json::json!({"days": dates.len(), "first": first, "last": last}).to_string()
        }
        (false, Some((first, last))) => {
            format!(
                "Gave {}, from {first} to {last}, to {destination}.",
                counted(dates.len() as u64, "day")
            )
        }
        (false, None) => "There were no days to add.".into(),
    })
}

fn send(
    stream: TickStream,
    book: &str,
    days: impl Iterator<Item = anyhow::Result<Record>>,
) -> anyhow::Result<()> {
    let runtime = super::runtime()?;
    let (mut writer, mut failure) = (Writer::new(stream, "control"), None);
    let packet_bytes = runtime
        .block_on(writer.packet_bytes())
        .map_err(anyhow::Error::msg)?;
    let mut items = days
        .map_while(|record| record.map_err(|error| failure = Some(error)).ok())
        .flat_map(|record| Item::day(book, &record))
        .fuse();
    let mut next = items.next();
    while next.is_some() {
        runtime
            .block_on(writer.send(&take_packet(&mut next, packet_bytes, || items.next())))
            .map_err(anyhow::Error::msg)?;
    }
    drop(items);
    runtime
        .block_on(writer.send(&[Item::HistoryEnd {
            book: book.to_owned(),
        }]))
        .map_err(anyhow::Error::msg)?;
    failure.map_or(Ok(()), Err)
}
