//! `tickrisk export`: the stored history, written as one history file.

use std::path::PathBuf;

use anyhow::{Context, ensure};
use clap::Args;
use tickrisk_market::wording::counted;
use tickrisk_service::store::history::History;
use tickrisk_service::store::history_file::{Format, HistoryWriter};

use super::output::{self, Draft};
use super::{Common, stored_days};
use crate::config::Config;

#[derive(Args)]
pub(super) struct Options {
    /// The history file to write: Parquet if its name ends in .parquet, and else CSV
    file: PathBuf,
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    let config = Config::find(common.config.as_deref())?;
    let history = History::new(&config.state_dir());
    let symbols = match common.symbols.clone().or(config.symbols()?) {
        Some(symbols) => symbols,
        None => {
            let stored = history.newest()?.map(|newest| newest.symbols);
            config.renames()?.present_names(&stored.unwrap_or_default())
        }
    };
    let cannot_write = || format!("cannot write {}", options.file.display());
    let mut writer = HistoryWriter::new(
        Draft::new(&options.file)?,
        Format::of(&options.file),
        &symbols,
        history.contents()?,
    )
    .with_context(cannot_write)?;
    let mut days = 0;
    let warnings = stored_days::visit(&config, &symbols, |record| {
        if !record.is_blank() {
            writer.push(&record).with_context(cannot_write)?;
            days += 1;
        }
        Ok(())
    })?;
    for warning in warnings {
        tracing::warn!("{warning}");
    }
    ensure!(
        days > 0,
        "{} has no history of the book's symbols\n  help: `backfill` and `replay --save` fill it",
        config.state_dir().display()
    );
    writer.finish().with_context(cannot_write)?.keep()?;
    if common.json {
        return output::print(&serde_json::json!({"days": days, "symbols": symbols}).to_string());
    }
    output::print(&format!(
        "Wrote {} of {} to {}.",
        counted(days, "day"),
        counted(symbols.len() as u64, "symbol"),
        options.file.display()
    ))
}
