//! `tickrisk demo`.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::Context;
use clap::Args;
use tickrisk_engine::message::Kind;
use tickrisk_feeds::venue::Venue;
use tickrisk_service::bus::Broker;
use tickrisk_service::live::{self, Setup};
use tickrisk_service::publish::subscription::Subscription;
use tickrisk_service::settings::{EventSource, FeedConfig, ServeConfig, SinkConfig};
use tickrisk_service::store::StateDir;

use super::demo_market::DemoMarket;
use super::{Common, human, output};
use crate::config::{UsageError, parse_interval};

const PRINT_RISK_EVERY: Duration = Duration::from_secs(2);

#[derive(Args)]
pub(super) struct Options {
    /// Where to serve; anywhere but on loopback needs a token in TICKRISK_TOKEN [default: 127.0.0.1:7470]
    #[arg(long, value_name = "ADDR", value_parser = ServeConfig::parse_address)]
    listen: Option<SocketAddr>,
    /// Also publish the messages to this NATS server
    #[arg(long, value_name = "URL")]
    nats: Option<String>,
    /// How long a simulated day takes
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = parse_interval)]
    day_length: Duration,
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    let mut serve = ServeConfig::default();
    serve.listen = options.listen.unwrap_or(serve.listen);
    if !serve.listen.ip().is_loopback() {
        let token = std::env::var("TICKRISK_TOKEN")
            .ok()
            .filter(|token| !token.is_empty());
        serve.token = Some(token.ok_or_else(|| {
            UsageError(format!(
                "{} is not on loopback, so TICKRISK_TOKEN must hold a token",
                serve.listen
            ))
        })?);
    }
    let broker = options.nats.as_deref().map(|url| {
        if url.contains("://") {
            url.to_owned()
        } else {
            format!("nats://{url}")
        }
    });
    let broker = broker
        .as_deref()
        .map(Broker::parse)
        .transpose()
        .map_err(UsageError)?;
    let listener = live::listen(serve.listen)?;
    let venue = live::listen(([127, 0, 0, 1], 0).into())?;
    let mut market = DemoMarket::new(tickrisk_feeds::wall_time());
    let feed = FeedConfig::new(
        "simulator".into(),
        Venue::JSON,
        format!("ws://{}", venue.local_addr()?),
        &market.book().symbols,
    );
    let folder = tempfile::Builder::new()
        .prefix("tickrisk-demo-")
        .tempdir()
        .context("cannot make a temporary folder")?;
    let state = StateDir::open(folder.path())?;
    let (metrics, worker) = live::instruments(&market.book().name);
    let mut recovered = state.recover(market.book(), worker)?;
    state.import(&market.warm_up(&mut recovered.engine))?;
    tracing::info!(
        "a simulated market with a warm history: a day takes {:?}, and the first has a shock; Ctrl-C stops it",
        options.day_length
    );
    super::runtime()?.block_on(async {
        tokio::spawn(market.serve(
            tokio::net::TcpListener::from_std(venue)?,
            options.day_length,
        ));
        let running = live::start(Setup {
            state,
            recovered,
            metrics,
            journal_days: 0,
            outbox_days: None,
            backfill_days: 0,
            source: EventSource::Venues(vec![feed]),
            sinks: broker.map(SinkConfig::nats).into_iter().collect(),
            serve,
            listener,
        })?;
        let subscription = Subscription::new(running.hub.clone(), None, Kind::ALL.to_vec());
        running
            .until_stopped(print(subscription, common.json))
            .await
    })
}

async fn print(mut subscription: Subscription, json: bool) -> anyhow::Result<()> {
    let mut last_risk: Option<Instant> = None;
    loop {
        let message = subscription.next().await.map_err(anyhow::Error::msg)?;
        if message.contains(r#""type":"risk""#) {
            if last_risk.is_some_and(|last| last.elapsed() < PRINT_RISK_EVERY) {
                continue;
            }
            last_risk = Some(Instant::now());
        }
        let line = if json {
            message.to_string()
        } else {
            human::describe(&message)
        };
        tokio::task::spawn_blocking(move || output::print(&line)).await??;
    }
}
