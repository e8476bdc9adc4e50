//! `tickrisk tail`: a running engine's messages, printed as they come.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::{Duration, Instant};

use anyhow::anyhow;
use clap::Args;
use tickrisk_service::follow::{FollowError, Follower};
use tickrisk_service::publish::{UnknownKind, parse_kinds};

use super::screen::Screen;
use super::{Common, output};
use crate::config::{Config, UsageError, parse_interval};

const USUAL_RISK_EVERY: Duration = Duration::from_secs(60);

#[derive(Args)]
pub(super) struct Options {
    /// The engine's address [default: the configured one, or 127.0.0.1:7470]
    url: Option<String>,
    /// Start after this sequence number; 0 gives every message that is kept [default: only new ones]
    #[arg(long, value_name = "SEQ")]
    after: Option<u64>,
    /// Only these types of message, such as close,breach
    #[arg(long, value_name = "A,B", value_parser = checked_types)]
    types: Option<String>,
    /// How often to print live risk [default: 60s; with --json or --types risk, whenever it comes]
    #[arg(long, value_name = "TIME", value_parser = parse_interval)]
    risk_every: Option<Duration>,
}

/// The list without its spaces, so that it can go in a query.
fn checked_types(list: &str) -> Result<String, UnknownKind> {
    parse_kinds(list)?;
    Ok(list.replace(' ', ""))
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    let serve = Config::find(common.config.as_deref())?.serve()?;
    let address = match &options.url {
        Some(url) => url.clone(),
        None => reachable(serve.listen).to_string(),
    };
    let configured_token = serve.read_token.or(serve.token);
    let token = configured_token.or_else(|| std::env::var("TICKRISK_TOKEN").ok());
    let mut follower = Follower::new(&address, options.after, options.types.clone(), token);
    let runtime = super::runtime()?;
    let wants_all_risk = common.json || options.types.as_deref() == Some("risk");
    let risk_every = match options.risk_every {
        Some(interval) => interval,
        None if wants_all_risk => Duration::ZERO,
        None => USUAL_RISK_EVERY,
    };
    let mut screen = Screen::new(common.json, risk_every);
    loop {
        let message = runtime.block_on(follower.next()).map_err(with_help)?;
        if let Some(line) = screen.line(&message, Instant::now()) {
            output::print(&line)?;
        }
    }
}

/// An engine that listens on every interface is reached on loopback.
fn reachable(mut listen: SocketAddr) -> SocketAddr {
    if listen.ip().is_unspecified() {
        listen.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    listen
}

fn with_help(error: FollowError) -> anyhow::Error {
    match &error {
        FollowError::BadAddress(_) => UsageError(error.to_string()).into(),
        FollowError::Refused { status, .. } if *status == 401 => {
            anyhow!("{error}\n  help: put the token in TICKRISK_TOKEN")
        }
        FollowError::Unreachable { .. } => {
            anyhow!("{error}\n  help: start one with `tickrisk run` or `tickrisk demo`")
        }
        FollowError::Refused { .. } | FollowError::BadToken(_) => error.into(),
    }
}
