//! The whole service on a simulated market, with a warm history and a state that is thrown away.

mod book;
mod limits;
mod market;
mod rate;

use std::net::Ipv4Addr;
use std::time::Duration;

use anyhow::Context;
use tickrisk_engine::message::Kind;
use tickrisk_feeds::venue::Venue;
use tokio::runtime::Runtime;

use self::market::DemoMarket;
use crate::bus::Broker;
use crate::live::{self, Opened, RunSettings, RunningService};
use crate::publish::Subscriber;
use crate::settings::{EventSource, FeedConfig, ServeConfig, SinkConfig};
use crate::store::StateDir;

/// Enough that no figure is marked as warming.
const WARM_DAYS: usize = 400;

/// What a user may choose about the demo.
pub struct DemoSettings {
    pub serve: ServeConfig,
    /// Where the durable messages are published too.
    pub broker: Option<Broker>,
    /// How long a simulated day takes.
    pub day_length: Duration,
}

/// Runs the demo until a signal comes, or until `watch`, which is given every message, returns.
pub fn run(
    runtime: Runtime,
    settings: DemoSettings,
    watch: impl AsyncFnOnce(Subscriber) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    let DemoSettings {
        serve,
        broker,
        day_length,
    } = settings;
    let listener = live::listen(serve.listen)?;
    let venue = live::listen((Ipv4Addr::LOCALHOST, 0).into())?;
    let mut market = DemoMarket::new(tickrisk_feeds::wall_time(), WARM_DAYS);
    let book = book::plain();
    let venue_url = format!("ws://{}", venue.local_addr()?);
    let feed = FeedConfig::new("simulator".into(), Venue::JSON, venue_url, &book.symbols);

    let folder = tempfile::Builder::new()
        .prefix("tickrisk-demo-")
        .tempdir()
        .context("cannot make a temporary folder")?;
    let state = StateDir::open(folder.path())?;
    let (metrics, worker) = live::metrics_and_worker(&book.name);
    let mut recovered = state.recover(book, worker)?;
    state.import(&market.warm_up(&mut recovered.engine))?;
    // These come last, since watching them would slow the warm days.
    limits::impose(&mut recovered.engine, &market.coming_morning())?;
    tracing::info!(
        "a simulated market with a warm history: a day takes {day_length:?}, and the first has a \
         shock; Ctrl-C stops it"
    );

    let watched = metrics.clone();
    let ticks_taken = move || watched.readings().feeds.iter().map(|feed| feed.ticks).sum();
    let opened = Opened {
        state,
        recovered,
        metrics,
        listener,
    };
    let settings = RunSettings {
        source: EventSource::Venues(vec![feed]),
        sinks: broker.map(SinkConfig::nats).into_iter().collect(),
        serve,
        journal_days: 0,
        outbox_days: None,
        backfill_days: 0,
        show_progress: |_| Box::new(drop),
    };
    let outcome = runtime.block_on(async {
        let venue = tokio::net::TcpListener::from_std(venue)?;
        tokio::spawn(market.serve(venue, day_length, ticks_taken));
        let service = RunningService::start(opened, settings)?;
        let subscriber = Subscriber::new(service.hub(), None, Kind::ALL.to_vec());
        service.until_stopped(watch(subscriber)).await
    });
    // The tasks must be gone before the folder that they write to.
    drop(runtime);
    outcome
}
