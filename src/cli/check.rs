//! `tickrisk check`.

use anyhow::bail;
use clap::Args;
use serde::Serialize;
use tickrisk_feeds::channel::FeedEvent;
use tickrisk_feeds::venue::without_secrets;

use super::{Common, human, live, output};
use crate::config::{Config, FeedConfig};
use crate::engine::BookSpec;

#[derive(Args)]
pub(super) struct Options {
    /// Also try each feed
    #[arg(long)]
    connect: bool,
}

#[derive(Serialize)]
struct Connection {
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
    let feeds = if spec.feeds > 0 || options.connect { config.feeds()? } else { Vec::new() };
    let serve = config.serve()?;

    let attempts = feeds.iter().map(async |feed| {
        let outcome = if options.connect { Some(try_feed(feed, &spec).await) } else { None };
        Connection {
            name: feed.name.clone(),
            host: without_secrets(&feed.url),
            connected: outcome.as_ref().map(Result::is_ok),
            error: outcome.and_then(Result::err),
        }
    });
    let feeds = super::runtime()?.block_on(futures_util::future::join_all(attempts));
    let failures: Vec<String> =
        feeds.iter().filter_map(|feed| Some(format!("the feed {:?} at {}", feed.name, feed.error.as_ref()?))).collect();

    let portfolios: Vec<&str> = spec.portfolios.iter().map(|portfolio| portfolio.name.as_str()).collect();
    let models: Vec<&str> = spec.models.iter().map(|model| model.name()).collect();
    if common.json {
        let report = serde_json::json!({"ok": failures.is_empty(), "book": spec.name, "symbols": spec.symbols, "portfolios": portfolios, "models": models, "listen": serve.listen, "feeds": feeds});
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
            feeds
                .iter()
                .map(|feed| ("feed", format!("{} at {}{}", feed.name, feed.host, feed.connected.map_or("", state)))),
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
