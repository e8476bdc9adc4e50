//! `tickrisk check`: what the configuration says, and whether its feeds and sinks can be reached.

use std::net::SocketAddr;

use anyhow::bail;
use clap::Args;
use serde::Serialize;
use tickrisk_engine::BookSpec;
use tickrisk_market::wording::printable;
use tickrisk_service::probe::{self, Endpoint, Role};

use super::run::configured_book;
use super::{Common, output};
use crate::config::Config;

#[derive(Args)]
pub(super) struct Options {
    /// Also try each feed, its bars, and each sink
    #[arg(long)]
    connect: bool,
}

/// A feed, its bars or a sink, and what came of trying it.
#[derive(Serialize)]
struct Connection<'a> {
    #[serde(skip)]
    role: Role,
    name: &'a str,
    host: String,
    /// None if it was not tried.
    connected: Option<bool>,
    error: Option<String>,
}

impl<'a> Connection<'a> {
    fn untried(endpoint: &Endpoint<'a>) -> Self {
        Self {
            role: endpoint.role(),
            name: endpoint.name(),
            host: endpoint.host(),
            connected: None,
            error: None,
        }
    }

    fn role_name(&self) -> &'static str {
        match self.role {
            Role::Feed => "feed",
            Role::Bars => "bars",
            Role::Sink => "sink",
        }
    }

    fn failure(&self) -> Option<String> {
        let error = self.error.as_ref()?;
        Some(format!(
            "the {} {:?} at {error}",
            self.role_name(),
            self.name
        ))
    }
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    let config = Config::require(common.config.as_deref())?;
    let spec = configured_book(common, &config)?;
    // A book without feeds is still good for replays.
    let source = if spec.feeds > 0 || options.connect {
        Some(config.source(&spec.symbols)?)
    } else {
        None
    };
    let listen = config.serve()?.listen;
    let sinks = config.sinks()?;

    let endpoints = probe::endpoints(source.as_ref(), &sinks, config.backfill_days() > 0);
    let mut connections: Vec<_> = endpoints.iter().map(Connection::untried).collect();
    if options.connect {
        let outcomes = super::runtime()?.block_on(probe::try_all(&endpoints, &spec));
        for (connection, outcome) in connections.iter_mut().zip(outcomes) {
            connection.connected = Some(outcome.is_ok());
            connection.error = outcome.err().map(|error| error.to_string());
        }
    }

    if common.json {
        print_json(&spec, listen, &connections)?;
    } else {
        print_table(&spec, listen, &connections)?;
    }
    let failures: Vec<String> = connections.iter().filter_map(Connection::failure).collect();
    if !failures.is_empty() {
        bail!("cannot use {}", failures.join("\n  nor "));
    }
    Ok(())
}

fn portfolio_names(spec: &BookSpec) -> Vec<&str> {
    let portfolios = spec.portfolios.iter();
    portfolios.map(|portfolio| &*portfolio.name).collect()
}

fn model_names(spec: &BookSpec) -> Vec<String> {
    spec.models.iter().map(|model| model.name()).collect()
}

fn print_json(
    spec: &BookSpec,
    listen: SocketAddr,
    connections: &[Connection<'_>],
) -> anyhow::Result<()> {
    let in_role = |role| Vec::from_iter(connections.iter().filter(|end| end.role == role));
    let report = serde_json::json!({
        "ok": connections.iter().all(|end| end.error.is_none()),
        "book": spec.name,
        "symbols": spec.symbols,
        "portfolios": portfolio_names(spec),
        "models": model_names(spec),
        "listen": listen,
        "feeds": in_role(Role::Feed),
        "bars": in_role(Role::Bars),
        "sinks": in_role(Role::Sink),
    });
    output::print(&report.to_string())
}

fn print_table(
    spec: &BookSpec,
    listen: SocketAddr,
    connections: &[Connection<'_>],
) -> anyhow::Result<()> {
    let row = |key: &str, value: &str| output::print(&format!("{key:<10}  {}", printable(value)));
    row("book", &spec.name)?;
    row("symbols", &spec.symbols.join(", "))?;
    row("portfolios", &portfolio_names(spec).join(", "))?;
    row("models", &model_names(spec).join(", "))?;
    row("listen", &listen.to_string())?;
    for connection in connections {
        let outcome = match connection.connected {
            Some(true) => ": connected",
            Some(false) => ": FAILED",
            None => "",
        };
        let text = format!("{} at {}{outcome}", connection.name, connection.host);
        row(connection.role_name(), &text)?;
    }
    if connections.iter().all(|end| end.role != Role::Feed) {
        row("feed", "none, so this book can be replayed but not run")?;
    }
    output::print("The configuration is valid.")
}
