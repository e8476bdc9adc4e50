//! `tickrisk relay`: the configured feeds, passed on to NATS JetStream.

use anyhow::bail;
use tickrisk_service::live;
use tickrisk_service::settings::EventSource;

use super::Common;
use super::run::configured_book;
use crate::config::{Config, UsageError};

pub(super) fn run(common: &Common) -> anyhow::Result<()> {
    let config = Config::require(common.config.as_deref())?;
    let spec = configured_book(common, &config)?;
    let source = config.source(&spec.symbols)?;
    let stream = config.relay_stream()?;
    let EventSource::Venues(feeds) = source else {
        let cause =
            "a relay's [[feeds]] are the venues; `nats` is for the engines that read from it";
        bail!(UsageError(cause.into()));
    };
    live::relay(super::runtime()?, spec, &feeds, stream)
}
