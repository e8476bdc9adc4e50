//! A running engine: feed tasks, the engine thread and the server, joined by bounded queues.

mod engine_thread;
mod feed_watch;

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use axum::serve::ListenerExt;
use crossbeam_channel::Sender;
use tickrisk_feeds::channel::{self, FeedEvent};
use tickrisk_feeds::venue::{Feed, Subscription, Timeouts};
use tickrisk_feeds::{SymbolTable, Timestamp};
use tokio::sync::{mpsc, oneshot};

use self::engine_thread::EngineThread;
use crate::config::{FeedConfig, ServeConfig};
use crate::engine::message::Message;
use crate::engine::{BookSpec, Engine};
use crate::publish::hub::Hub;
use crate::publish::metrics::{FeedReadings, Metrics};
use crate::publish::routes::{self, Request, Service};

const QUEUED_INPUTS: usize = 1024;
const QUEUED_REQUESTS: usize = 256;
const BEAT: Duration = Duration::from_millis(100);

/// All that reaches the engine thread. One queue carries it all, so that time never overtakes a tick.
enum Input {
    Feed(usize, FeedEvent),
    /// The wall clock's time.
    Beat(Timestamp),
    Request(Request),
    Stop,
}

pub(super) struct Setup {
    pub engine: Engine,
    /// What the engine has said before now.
    pub earlier: Vec<Message>,
    pub feeds: Vec<FeedConfig>,
    pub serve: ServeConfig,
    pub listener: TcpListener,
}

pub(super) struct Running {
    pub hub: Arc<Hub>,
    queue: Sender<Input>,
    outcome: oneshot::Receiver<anyhow::Result<()>>,
}

pub(super) fn listen(address: SocketAddr) -> anyhow::Result<TcpListener> {
    let listener = TcpListener::bind(address).map_err(|error| {
        anyhow::anyhow!("cannot listen on {address}: {error}\n  help: choose another address, with `listen` under [serve] or the demo's --listen")
    })?;
    listener.set_nonblocking(true)?;
    Ok(listener)
}

pub(super) fn feed<T>(
    config: &FeedConfig,
    spec: &BookSpec,
    queue: Sender<T>,
    label: impl Fn(FeedEvent) -> T + Send + Sync + 'static,
) -> Feed<T> {
    let subscription = Subscription {
        symbols: SymbolTable::new(&spec.symbols),
        price: config.price,
        zone: spec.calendar.zone.clone(),
    };
    let protocol = config.venue.protocol(subscription);
    Feed {
        url: config.url.clone(),
        protocol,
        timeouts: Timeouts::default(),
        counters: Arc::default(),
        queue,
        label: Box::new(label),
    }
}

/// Must be called within the runtime.
pub(super) fn start(setup: Setup) -> anyhow::Result<Running> {
    let Setup { engine, earlier, feeds, serve, listener } = setup;
    let spec = engine.spec().clone();
    let (hub, metrics) = (Arc::new(Hub::new(&spec.name)), Arc::new(Metrics::new(&spec.name)));
    earlier.iter().for_each(|message| hub.publish(message));

    let (queue, inputs) = crossbeam_channel::bounded(QUEUED_INPUTS);
    // The engine must know the time before it can place a tick.
    queue.try_send(Input::Beat(Timestamp::now())).ok().context("a new queue is full")?;
    for (index, config) in feeds.iter().enumerate() {
        let feed = feed(config, &spec, queue.clone(), move |event| Input::Feed(index, event));
        metrics.readings().feeds.push(FeedReadings {
            name: config.name.clone(),
            is_up: false,
            ticks: 0,
            counters: feed.counters.clone(),
        });
        tokio::spawn(feed.run());
    }
    let (requests, requested) = mpsc::channel(QUEUED_REQUESTS);
    tokio::spawn(keep_time_and_pass_requests(queue.clone(), requested));

    let (finished, outcome) = oneshot::channel();
    let thread = EngineThread::new(engine, hub.clone(), metrics.clone(), &feeds, serve.risk_every);
    std::thread::Builder::new().name("engine".into()).spawn(move || finished.send(thread.run(&inputs)))?;

    let address = listener.local_addr()?;
    let listener = tokio::net::TcpListener::from_std(listener)?.tap_io(|stream| drop(stream.set_nodelay(true)));
    let service = Service {
        hub: hub.clone(),
        metrics,
        engine: requests,
        symbols: spec.symbols,
        model: spec.models[0].name(),
        token: serve.token,
    };
    tokio::spawn(axum::serve(listener, routes::router(service)).into_future());
    tracing::info!("listening on http://{address}");
    Ok(Running { hub, queue, outcome })
}

async fn keep_time_and_pass_requests(
    queue: Sender<Input>,
    mut requests: mpsc::Receiver<Request>,
) -> Result<(), channel::Stopped> {
    let mut beats = tokio::time::interval(BEAT);
    beats.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Skip);
    loop {
        let input = tokio::select! {
            _ = beats.tick() => Input::Beat(Timestamp::now()),
            Some(request) = requests.recv() => Input::Request(request),
        };
        channel::send(&queue, input).await?;
    }
}

async fn stop_signal() -> anyhow::Result<()> {
    #[cfg(unix)]
    let mut terminate = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate())?;
    #[cfg(windows)]
    let mut terminate = tokio::signal::windows::ctrl_close()?;
    tokio::select! {
        interrupt = tokio::signal::ctrl_c() => interrupt?,
        _ = terminate.recv() => {}
    }
    Ok(())
}

impl Running {
    /// Waits for a signal, for the engine to fail or for `companion` to end, and lets the engine finish what is queued.
    pub async fn until_stopped(mut self, companion: impl Future<Output = anyhow::Result<()>>) -> anyhow::Result<()> {
        const BROKE: &str = "the engine thread broke down";
        let result = tokio::select! {
            outcome = &mut self.outcome => return outcome.context(BROKE)?,
            result = stop_signal() => result,
            result = companion => result,
        };
        tracing::info!("stopping");
        // If the engine has just stopped by itself, its outcome says why.
        let _ = channel::send(&self.queue, Input::Stop).await;
        self.outcome.await.context(BROKE)?.and(result)
    }
}
