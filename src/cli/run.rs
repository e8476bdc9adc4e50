//! `tickrisk run`.

use tickrisk_service::live::{self, Setup};
use tickrisk_service::store::StateDir;
use tickrisk_service::store::recovery::Purpose;

use super::Common;
use crate::config::Config;

pub(super) fn run(common: &Common) -> anyhow::Result<()> {
    let config = Config::require(common.config.as_deref())?;
    let spec = config.book(
        &config.required_symbols(common.symbols.as_deref())?,
        config.calendar(None)?,
    )?;
    let (source, sinks, serve) = (
        config.source(&spec.symbols)?,
        config.sinks()?,
        config.serve()?,
    );
    let runtime = super::runtime()?;
    runtime.block_on(async { live::survive_file_size_limit() })?;
    let state = StateDir::open(&config.state_dir())?;
    let listener = live::listen(serve.listen)?;
    let (metrics, worker) = live::instruments(&spec.name);
    let recovered = state.recover_for(Purpose::Run, spec, worker)?;
    let setup = Setup {
        state,
        recovered,
        metrics,
        journal_days: config.journal_days(),
        outbox_days: config.outbox_days(),
        backfill_days: config.backfill_days(),
        source,
        sinks,
        serve,
        listener,
    };
    runtime.block_on(async {
        live::start(setup)?
            .until_stopped(std::future::pending())
            .await
    })
}
