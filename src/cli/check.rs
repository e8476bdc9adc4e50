//! `tickrisk check`: what the configuration says, and whether its feeds and sinks can be reached.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use anyhow::bail;
use clap::Args;
use serde::Serialize;
use tickrisk_engine::BookSpec;
use tickrisk_market::conversion::{Conversion, Conversions};
use tickrisk_market::currency::Currency;
use tickrisk_market::instruments::Kind;
use tickrisk_market::wording::printable;
use tickrisk_service::probe::{self, Endpoint, Role};

use super::{Common, output};
use crate::config::{Config, PortfolioSource};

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
    let symbols = config.required_symbols(common.symbols.as_deref())?;
    let sources = config.portfolio_sources(&symbols)?;
    let spec = config.book(&symbols, config.calendar(None)?)?;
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
        print_json(&spec, &sources, listen, &connections)?;
    } else {
        print_table(&spec, &sources, listen, &connections)?;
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

/// How each foreign currency that is in use gets its worth in the book's, as in "EURUSD / EURCHF".
fn rate_routes(spec: &BookSpec) -> BTreeMap<String, String> {
    let instruments = &spec.instruments;
    let mut currencies = Vec::from_iter(instruments.fixed_rates.keys());
    for symbol in &spec.symbols {
        currencies.push(instruments.currency_of(symbol));
        if let Kind::Fx { base } = &instruments.get(symbol).kind {
            currencies.push(base);
        }
    }
    for portfolio in &spec.portfolios {
        currencies.extend(portfolio.cash.iter().map(|(currency, _)| currency));
    }
    currencies.retain(|&currency| *currency != instruments.currency);
    let conversions = Conversions::new(instruments, &spec.symbols);
    let route = |currency: &Currency| match conversions.of(currency) {
        Ok(conversion) => formula(conversion, &spec.symbols),
        Err(missing) => missing.to_string(),
    };
    let entry = |currency: &Currency| (currency.to_string(), route(currency));
    currencies.into_iter().map(entry).collect()
}

fn formula(conversion: &Conversion, symbols: &[String]) -> String {
    let fixed_part = conversion.rate(&vec![1.0; symbols.len()]);
    let mut formula = fixed_part.to_string();
    for leg in &conversion.legs {
        let operator = if leg.is_inverse { '/' } else { '*' };
        formula += &format!(" {operator} {}", symbols[leg.asset]);
    }
    formula.trim_start_matches("1 * ").to_owned()
}

fn describe_source(source: &PortfolioSource) -> String {
    let mut text = format!(
        "{} from {}",
        source.portfolio,
        source.file.as_deref().unwrap_or("the configuration")
    );
    if let Some(account) = &source.account {
        text += &format!(", account {account}");
    }
    if let Some(understood) = &source.understood {
        text += &format!(" ({understood})");
    }
    text
}

fn warnings(sources: &[PortfolioSource]) -> Vec<&String> {
    sources.iter().flat_map(|source| &source.warnings).collect()
}

fn print_json(
    spec: &BookSpec,
    sources: &[PortfolioSource],
    listen: SocketAddr,
    connections: &[Connection<'_>],
) -> anyhow::Result<()> {
    let in_role = |role| Vec::from_iter(connections.iter().filter(|end| end.role == role));
    let report = serde_json::json!({
        "ok": connections.iter().all(|end| end.error.is_none()),
        "book": spec.name,
        "symbols": spec.symbols,
        "currency": spec.instruments.currency.code(),
        "rates": rate_routes(spec),
        "portfolios": portfolio_names(spec),
        "sources": sources,
        "warnings": warnings(sources),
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
    sources: &[PortfolioSource],
    listen: SocketAddr,
    connections: &[Connection<'_>],
) -> anyhow::Result<()> {
    let row = |key: &str, value: &str| output::print(&format!("{key:<10}  {}", printable(value)));
    row("book", &spec.name)?;
    row("symbols", &spec.symbols.join(", "))?;
    row("currency", spec.instruments.currency.code())?;
    for (currency, route) in rate_routes(spec) {
        row("rate", &format!("{currency} = {route}"))?;
    }
    row("portfolios", &portfolio_names(spec).join(", "))?;
    for source in sources {
        row("positions", &describe_source(source))?;
    }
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
    for warning in warnings(sources) {
        row("warning", warning)?;
    }
    output::print("The configuration is valid.")
}
