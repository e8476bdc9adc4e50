//! `tickrisk check`.

use anyhow::bail;
use clap::Args;
use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;
use serde::Serialize;
use tickrisk_engine::BookSpec;
use tickrisk_feeds::channel::FeedEvent;
use tickrisk_feeds::venue::without_secrets;
use tickrisk_market::wording;
use tickrisk_service::bar_history::BarHistory;
use tickrisk_service::live;
use tickrisk_service::publish::sinks::probe;
use tickrisk_service::settings::{EventSource, FeedConfig};

use super::{Common, output};
use crate::config::Config;

#[derive(Args)]
pub(super) struct Options {
    /// Also try each feed, its bars, and each sink
    #[arg(long)]
    connect: bool,
}

/// A try at connecting to a feed, its bars or a sink.
struct Attempt<'a> {
    role: &'a str,
    name: &'a str,
    host: String,
    outcome: LocalBoxFuture<'a, Result<(), String>>,
}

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
    let spec = config.book(
        &config.required_symbols(common.symbols.as_deref())?,
        config.calendar(None)?,
    )?;
    // A book without feeds is still good for replays.
    let source = (spec.feeds > 0 || options.connect)
        .then(|| config.source(&spec.symbols))
        .transpose()?;
    let (serve, sinks) = (config.serve()?, config.sinks()?);

    let mut attempts: Vec<Attempt<'_>> = Vec::new();
    match &source {
        Some(EventSource::Venues(feeds)) => {
            for feed in feeds {
                let outcome = try_feed(feed, &spec).boxed_local();
                attempts.push(Attempt {
                    role: "feed",
                    name: &feed.name,
                    host: without_secrets(&feed.url),
                    outcome,
                });
                if let Some(url) = feed
                    .history_url
                    .as_ref()
                    .filter(|_| config.backfill_days() > 0)
                {
                    let outcome = try_bars(feed, &spec).boxed_local();
                    attempts.push(Attempt {
                        role: "bars",
                        name: &feed.name,
                        host: without_secrets(url),
                        outcome,
                    });
                }
            }
        }
        Some(EventSource::Relay(stream)) => {
            let outcome = stream.open().map(|link| link.map(drop)).boxed_local();
            attempts.push(Attempt {
                role: "feed",
                name: "nats",
                host: stream.broker.name(),
                outcome,
            });
        }
        None => {}
    }
    for sink in &sinks {
        let outcome = probe(sink, &spec.name).boxed_local();
        attempts.push(Attempt {
            role: "sink",
            name: &sink.name,
            host: sink.target.name(),
            outcome,
        });
    }
    let attempts = attempts.into_iter().map(
        async |Attempt {
                   role,
                   name,
                   host,
                   outcome,
               }| {
            let outcome = if options.connect {
                Some(outcome.await)
            } else {
                None
            };
            Connection {
                role,
                name: name.into(),
                host,
                connected: outcome.as_ref().map(Result::is_ok),
                error: outcome.and_then(Result::err),
            }
        },
    );
    let connections = super::runtime()?.block_on(futures_util::future::join_all(attempts));
    let failures: Vec<String> = connections
        .iter()
        .filter_map(|end| {
            Some(format!(
                "the {} {:?} at {}",
                end.role,
                end.name,
                end.error.as_ref()?
            ))
        })
        .collect();
    let [feeds, bars, sinks] = ["feed", "bars", "sink"].map(|role| {
        connections
            .iter()
            .filter(|end| end.role == role)
            .collect::<Vec<_>>()
    });

    let portfolios: Vec<&str> = spec
        .portfolios
        .iter()
        .map(|portfolio| portfolio.name.as_str())
        .collect();
    let models: Vec<String> = spec.models.iter().map(|model| model.name()).collect();
    if common.json {
        let report = serde_json::json!({"ok": failures.is_empty(), "book": spec.name, "symbols": spec.symbols, "portfolios": portfolios, "models": models, "listen": serve.listen, "feeds": feeds, "bars": bars, "sinks": sinks});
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
        rows.extend(connections.iter().map(|end| {
            (
                end.role,
                format!(
                    "{} at {}{}",
                    end.name,
                    end.host,
                    end.connected.map_or("", state)
                ),
            )
        }));
        rows.extend(feeds.is_empty().then(|| {
            (
                "feed",
                "none, so this book can be replayed but not run".to_owned(),
            )
        }));
        rows.iter().try_for_each(|(key, value)| {
            output::print(&format!("{key:<10}  {}", wording::printable(value)))
        })?;
        output::print("The configuration is valid.")?;
    }
    if !failures.is_empty() {
        bail!("cannot use {}", failures.join("\n  nor "));
    }
    Ok(())
}

async fn try_bars(feed: &FeedConfig, spec: &BookSpec) -> Result<(), String> {
    match BarHistory::new(std::slice::from_ref(feed), spec, 1).map_err(|error| error.to_string())? {
        Some(mut bars) => bars.probe(tickrisk_feeds::wall_time()).await,
        None => Ok(()),
    }
}

/// Goes on until the venue has accepted every symbol.
async fn try_feed(config: &FeedConfig, spec: &BookSpec) -> Result<(), String> {
    let (queue, events) = crossbeam_channel::bounded(16);
    let feed = tokio::spawn(live::feed(config, spec, queue, |event| event).run());
    let host = without_secrets(&config.url);
    let verdict = tokio::task::spawn_blocking(move || {
        events.iter().find_map(|event| match event {
            FeedEvent::Answered => Some(Ok(())),
            FeedEvent::Lost(cause) | FeedEvent::Failed(cause) => Some(Err(cause)),
            FeedEvent::Refused(cause) => Some(Err(format!("{host}: {cause}"))),
            _ => None,
        })
    });
    let verdict = verdict
        .await
        .ok()
        .flatten()
        .unwrap_or_else(|| Err("the feed stopped".into()));
    feed.abort();
    verdict
}
