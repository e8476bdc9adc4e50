//! `tickrisk check`.

use anyhow::bail;
use clap::Args;
use serde::Serialize;
use tickrisk_feeds::channel::FeedEvent;
use tickrisk_feeds::venue::without_secrets;

use super::{Common, human, live, output};
use crate::config::{Config, FeedConfig, Source};
use crate::engine::BookSpec;
use crate::publish::sinks::probe;
use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;

#[derive(Args)]
pub(super) struct Options {
    /// Also try each feed and sink
    #[arg(long)]
    connect: bool,
}

/// A role, a name, a URL, and the try at connecting to it.
type Attempt<'a> = (&'a str, &'a str, &'a str, LocalBoxFuture<'a, Result<(), String>>);

#[derive(Serialize)]
struct Connection<'a> {
    #[serde(skip)]
    role: &'a str,
    name: String,
    host: String,
    /// None if it was not tried.
    connected: Option<bool>,
    error: Option<String>,
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    let config = Config::require(common.config.as_deref())?;
    let spec = config.book(&config.required_symbols(common.symbols.as_deref())?, config.calendar(None)?)?;
    // A book without feeds is still good for replays.
    let source = (spec.feeds > 0 || options.connect).then(|| config.source(&spec.symbols)).transpose()?;
    let (serve, sinks) = (config.serve()?, config.sinks()?);

    let mut attempts: Vec<Attempt<'_>> = Vec::new();
    match &source {
        Some(Source::Venues(feeds)) => attempts
            .extend(feeds.iter().map(|feed| ("feed", &*feed.name, &*feed.url, try_feed(feed, &spec).boxed_local()))),
        Some(Source::Relay(stream)) => {
            attempts.push(("feed", "nats", &stream.broker.url, stream.open().map(|link| link.map(drop)).boxed_local()))
        }
        None => {}
    }
    attempts.extend(sinks.iter().map(|sink| ("sink", &*sink.name, &*sink.url, probe(sink, &spec.name).boxed_local())));
    let attempts = attempts.into_iter().map(async |(role, name, url, attempt)| {
        let outcome = if options.connect { Some(attempt.await) } else { None };
        Connection {
            role,
            name: name.into(),
            host: without_secrets(url),
            connected: outcome.as_ref().map(Result::is_ok),
            error: outcome.and_then(Result::err),
        }
    });
    let connections = super::runtime()?.block_on(futures_util::future::join_all(attempts));
    let failures: Vec<String> = connections
        .iter()
        .filter_map(|end| Some(format!("the {} {:?} at {}", end.role, end.name, end.error.as_ref()?)))
        .collect();
    let (feeds, sinks): (Vec<_>, Vec<_>) = connections.iter().partition(|end| end.role == "feed");

    let portfolios: Vec<&str> = spec.portfolios.iter().map(|portfolio| portfolio.name.as_str()).collect();
    let models: Vec<String> = spec.models.iter().map(|model| model.name()).collect();
    if common.json {
        let report = serde_json::json!({"ok": failures.is_empty(), "book": spec.name, "symbols": spec.symbols, "portfolios": portfolios, "models": models, "listen": serve.listen, "feeds": feeds, "sinks": sinks});
        output::print(&report.to_string())?;
    } else {
        let mut rows = vec![
            ("book", spec.name.clone()),
            ("symbols", spec.symbols.join(", ")),
            ("portfolios", portfolios.join(", ")),
            ("models", models.join(", ")),
            ("listen", serve.listen.to_string()),
        ];
        let state = |connected| if connected { ": connected" } else { ": FAILED" };
        rows.extend(
            connections
                .iter()
                .map(|end| (end.role, format!("{} at {}{}", end.name, end.host, end.connected.map_or("", state)))),
        );
        rows.extend(feeds.is_empty().then(|| ("feed", "none, so this book can be replayed but not run".to_owned())));
        rows.iter().try_for_each(|(key, value)| output::print(&format!("{key:<10}  {}", human::printable(value))))?;
        output::print("The configuration is valid.")?;
    }
    if !failures.is_empty() {
        bail!("cannot use {}", failures.join("\n  nor "));
    }
    Ok(())
}

/// Goes as far as an accepted subscription.
async fn try_feed(config: &FeedConfig, spec: &BookSpec) -> Result<(), String> {
    let (queue, events) = crossbeam_channel::bounded(16);
    let feed = tokio::spawn(live::feed(config, spec, queue, |event| event).run());
    let verdict = tokio::task::spawn_blocking(move || {
        events.iter().find_map(|event| match event {
            FeedEvent::Connected => Some(Ok(())),
            FeedEvent::Lost(cause) | FeedEvent::Failed(cause) => Some(Err(cause)),
            _ => None,
        })
    });
    let verdict = verdict.await.ok().flatten().unwrap_or_else(|| Err("the feed stopped".into()));
    feed.abort();
    verdict
}
