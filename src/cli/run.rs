//! `tickrisk run`: the live engine, on the configured feeds.

use anyhow::anyhow;
use tickrisk_engine::BookSpec;
use tickrisk_service::live::{self, ListenError, RunSettings};

use super::{Common, progress};
use crate::config::Config;

pub(super) fn run(common: &Common) -> anyhow::Result<()> {
    let config = Config::require(common.config.as_deref())?;
    let spec = configured_book(common, &config)?;
    let settings = RunSettings {
        source: config.source(&spec.symbols)?,
        sinks: config.sinks()?,
        serve: config.serve()?,
        journal_days: config.journal_days(),
        outbox_days: config.outbox_days(),
        backfill_days: config.backfill_days(),
        show_progress: progress::backfilling,
    };
    live::run(super::runtime()?, &config.state_dir(), spec, settings).map_err(with_listen_help)
}

/// The configuration's book, over the symbols of `--symbols` where it is given.
pub(super) fn configured_book(common: &Common, config: &Config) -> anyhow::Result<BookSpec> {
    let symbols = config.required_symbols(common.symbols.as_deref())?;
    Ok(config.book(&symbols, config.calendar(None)?)?)
}

/// Says how to choose another address, if the failure was to listen on one.
pub(super) fn with_listen_help(error: anyhow::Error) -> anyhow::Error {
    if !error.is::<ListenError>() {
        return error;
    }
    let help = "choose another address, with `listen` under [serve] or the demo's --listen";
    anyhow!("{error}\n  help: {help}")
}
