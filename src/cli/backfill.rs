//! `tickrisk backfill`.

use std::path::PathBuf;

use clap::Args;
use tickrisk_feeds::file::ReadOptions;
use tickrisk_feeds::text::DecimalMark;

use super::{Common, output};
use crate::bus::TickStream;
use crate::bus::packet::Item;
use crate::bus::writer::{Writer, take_packet};
use crate::config::{Config, UsageError};
use crate::engine::{BookSpec, Worker};
use crate::record::Record;
use crate::store::StateDir;
use crate::store::history::Precedence;
use crate::store::history_file::HistoryFile;

#[derive(Args)]
pub(super) struct Options {
    /// A history file, CSV or Parquet
    #[arg(long, value_name = "FILE")]
    from: PathBuf,
    /// The format of the file's dates, such as %d/%m/%Y
    #[arg(long, value_name = "FORMAT")]
    time_format: Option<String>,
    /// The file's decimal mark
    #[arg(long, value_name = "point|comma")]
    decimal: Option<DecimalMark>,
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    let config = Config::find(common.config.as_deref())?;
    let file = HistoryFile::open(
        &options.from,
        ReadOptions { time_format: options.time_format.clone(), decimal: options.decimal, ..ReadOptions::default() },
    )?;
    let symbols = common.symbols.clone().or(config.symbols()?).unwrap_or_else(|| file.symbols.clone());
    let spec = config.book(&symbols, config.calendar(None)?)?;
    let (shared, absent): (Vec<String>, Vec<String>) =
        symbols.into_iter().partition(|symbol| file.symbols.contains(symbol));
    if shared.is_empty() {
        return Err(UsageError(format!(
            "{} has none of the book's symbols; it has {:?}",
            options.from.display(),
            file.symbols
        ))
        .into());
    }
    if !absent.is_empty() {
        tracing::warn!("{} has no history of {absent:?}", options.from.display());
    }
    let days = file.days()?.map(|record| Ok(record?.over(&shared)));
    fill(common, &config, spec, days)
}

/// Gives the days to the book: through its stream if it has one, and else straight into its state.
fn fill(
    common: &Common,
    config: &Config,
    spec: BookSpec,
    days: impl Iterator<Item = anyhow::Result<Record>>,
) -> anyhow::Result<()> {
    let mut dates = Vec::new();
    let days = days
        .filter(|record| !record.as_ref().is_ok_and(Record::is_blank))
        .inspect(|record| dates.extend(record.as_ref().map(|record| record.day.date)));
    let destination = match config.relayed_stream()? {
        Some(stream) => {
            super::runtime()?.block_on(send(stream, &spec.name, days))?;
            "the book's stream".to_owned()
        }
        None => {
            let state = StateDir::open(&config.state_dir())?;
            let mut recovered = state.recover(spec, Worker::spawn())?;
            recovered.findings.iter().for_each(|(_, text)| tracing::warn!("{text}"));
            state.history.store(days, Precedence::Stored)?;
            recovered.engine.relearn(state.history.days())?;
            state.checkpoint(&recovered.engine, recovered.cursor)?;
            state.path.display().to_string()
        }
    };
    let (first, last) = (dates.iter().min(), dates.iter().max());
    output::print(&match (common.json, first.zip(last)) {
        (true, _) => serde_json::json!({"days": dates.len(), "first": first, "last": last}).to_string(),
        (false, Some((first, last))) => format!("Gave {} days, from {first} to {last}, to {destination}.", dates.len()),
        (false, None) => "There were no days to add.".into(),
    })
}

async fn send(
    stream: TickStream,
    book: &str,
    days: impl Iterator<Item = anyhow::Result<Record>>,
) -> anyhow::Result<()> {
    let (mut writer, mut failure) = (Writer::new(stream, "control"), None);
    let mut items = days
        .map_while(|record| record.map_err(|error| failure = Some(error)).ok())
        .flat_map(|record| Item::day(book, &record))
        .fuse();
    let mut next = items.next();
    while next.is_some() {
        writer.send(&take_packet(&mut next, || items.next())).await.map_err(anyhow::Error::msg)?;
    }
    drop(items);
    writer.send(&[Item::HistoryEnd { book: book.to_owned() }]).await.map_err(anyhow::Error::msg)?;
    failure.map_or(Ok(()), Err)
}
