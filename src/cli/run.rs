//! `tickrisk run`.

use super::Common;
use super::live::{self, Setup};
use crate::config::Config;
use crate::engine::{Engine, Worker};

pub(super) fn run(common: &Common) -> anyhow::Result<()> {
    let config = Config::require(common.config.as_deref())?;
    let spec = config.book(&config.required_symbols(common.symbols.as_deref())?, config.calendar(None)?)?;
    let (feeds, serve) = (config.feeds()?, config.serve()?);
    let listener = live::listen(serve.listen)?;
    let setup = Setup { engine: Engine::new(spec, Worker::spawn()), earlier: Vec::new(), feeds, serve, listener };
    super::runtime()?.block_on(async { live::start(setup)?.until_stopped(std::future::pending()).await })
}
