//! Starts a book's tasks and its engine thread, and stops them in order.

use std::net::{SocketAddr, TcpListener};
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use anyhow::Context;
use axum::serve::ListenerExt;
use crossbeam_channel::{Receiver, Sender};
use tickrisk_engine::{BookSpec, Clock, Engine, Worker};
use tickrisk_feeds::channel;
use tokio::runtime::Runtime;
use tokio::sync::{Semaphore, mpsc, oneshot};

use super::engine_thread::{EngineThread, Parts};
use super::input::{self, LiveInput};
use super::relay_client::RelayClient;
use super::signals;
use super::warm_start::WarmStart;
use crate::backfill::{BarHistory, ShowProgress};
use crate::publish::hub::Hub;
use crate::publish::metrics::{FeedReadings, Metrics};
use crate::publish::pnl_paths::PnlPaths;
use crate::publish::reviews::Reviews;
use crate::publish::routes;
use crate::publish::sinks::{self, AlertForwarders, SinkContext};
use crate::publish::state::RouteState;
use crate::settings::{EventSource, ServeConfig, SinkConfig};
use crate::store::StateDir;
use crate::store::recorder::Recorder;
use crate::store::recovery::{Purpose, Recovered};

/// Small, so that a slow subscriber's `risk` messages are conflated here and do not go stale in the
/// kernel.
const SEND_BUFFER_BYTES: usize = 128 << 10;
/// Beyond this many, the routes answer that the engine is busy.
const QUEUED_REQUESTS: usize = 256;

/// What a running book connects to, and how much it keeps.
pub struct RunSettings {
    pub source: EventSource,
    pub sinks: Vec<SinkConfig>,
    pub serve: ServeConfig,
    /// For how many days the journals are kept.
    pub journal_days: u16,
    /// For how many days delivered messages are kept; none for ever.
    pub outbox_days: Option<u16>,
    /// How many trading days the warm start fills from bars; 0 for no warm start.
    pub backfill_days: u16,
    /// Shows how far the warm start has come.
    pub show_progress: ShowProgress,
}

/// The address for the routes is taken, or is not this machine's.
#[derive(Debug, thiserror::Error)]
#[error("cannot listen on {address}: {cause}")]
pub struct ListenError {
    address: SocketAddr,
    cause: std::io::Error,
}

/// Runs the book whose state is in `state_dir`, until a signal comes or the engine cannot go on.
pub fn run(
    runtime: Runtime,
    state_dir: &Path,
    spec: BookSpec,
    settings: RunSettings,
) -> anyhow::Result<()> {
    runtime.block_on(async { signals::survive_file_size_limit() })?;
    let state = StateDir::open(state_dir)?;
    let listener = listen(settings.serve.listen)?;
    let (metrics, worker) = metrics_and_worker(&spec.name);
    let recovered = state.recover_for(Purpose::Run, spec, worker)?;
    let opened = Opened {
        state,
        recovered,
        metrics,
        listener,
    };
    runtime.block_on(async {
        let service = RunningService::start(opened, settings)?;
        service.until_stopped(std::future::pending()).await
    })
}

/// Takes an address. That is done before the state is recovered, so that a wrong one fails at once.
pub(crate) fn listen(address: SocketAddr) -> anyhow::Result<TcpListener> {
    let listener = TcpListener::bind(address).map_err(|cause| ListenError { address, cause })?;
    listener.set_nonblocking(true)?;
    socket2::SockRef::from(&listener).set_send_buffer_size(SEND_BUFFER_BYTES)?;
    Ok(listener)
}

/// A book's metrics, and a worker that reports its refits to them.
pub(crate) fn metrics_and_worker(book: &str) -> (Arc<Metrics>, Worker) {
    let metrics = Arc::new(Metrics::new(book));
    let timed = metrics.clone();
    let worker = Worker::spawn_around(move |refit| {
        let started = Instant::now();
        refit();
        timed.readings().refit_time.record(started.elapsed());
    });
    (metrics, worker)
}

/// Whoever reads the configuration would take these portfolios to be watched.
fn log_deleted_portfolios(engine: &Engine) {
    for entry in &engine.spec().portfolios {
        if !engine.portfolio_names().any(|name| name == entry.name) {
            tracing::warn!(
                "the portfolio {:?} was deleted through its route, and stays so until it is PUT \
                 again or its entry in the configuration is edited",
                entry.name
            );
        }
    }
}

/// A book that has its state and its address, and is ready to start.
pub(crate) struct Opened {
    pub state: StateDir,
    pub recovered: Recovered,
    pub metrics: Arc<Metrics>,
    pub listener: TcpListener,
}

/// A book whose feeds, engine thread, routes and sinks are at work.
pub(crate) struct RunningService {
    hub: Arc<Hub>,
    address: SocketAddr,
    queue: Sender<LiveInput>,
    /// How the engine thread has ended, once it has.
    outcome: oneshot::Receiver<anyhow::Result<()>>,
    alert_forwarders: AlertForwarders,
}

impl RunningService {
    /// Starts the sinks, the sources, the engine thread and the routes, in that order. It must be
    /// called within the runtime.
    pub fn start(opened: Opened, mut settings: RunSettings) -> anyhow::Result<Self> {
        let Opened {
            state,
            mut recovered,
            metrics,
            listener,
        } = opened;
        let spec = recovered.engine.spec().clone();
        let hub = Hub::new(&spec.name, state.outbox.clone(), recovered.last_saved_seq())?;
        *hub.paths() = PnlPaths::kept_in(&state.path)?;
        let hub = Arc::new(hub);
        metrics.readings().is_on_wall_clock = spec.clock == Clock::Wall;
        for (kind, text) in recovered.findings.drain(..) {
            hub.alert(kind, "state", text);
        }
        log_deleted_portfolios(&recovered.engine);
        let context = SinkContext {
            hub: hub.clone(),
            metrics: metrics.clone(),
            cursors: state.cursors.clone(),
            may_have_twins: matches!(settings.source, EventSource::Relay(_)),
        };
        let alert_forwarders = sinks::start(std::mem::take(&mut settings.sinks), &context)?;

        let history = state.history.clone();
        let mut parts = Parts {
            recorder: Recorder::start(state, recovered, settings.journal_days),
            hub: hub.clone(),
            metrics: metrics.clone(),
            relay: None,
            risk_every: settings.serve.risk_every,
            outbox_days: settings.outbox_days,
        };
        let (queue, inputs) = input::queue();
        parts.relay = start_source(&settings, &parts, &queue)?;
        let (engine, requests) = mpsc::channel(QUEUED_REQUESTS);
        tokio::spawn(input::keep_time(queue.clone()));
        tokio::spawn(input::pass_requests(queue.clone(), requests));
        let outcome = spawn_engine_thread(parts, inputs)?;

        let address = listener.local_addr()?;
        let route_state = RouteState {
            hub: hub.clone(),
            metrics,
            engine,
            history,
            model: spec.models[0].name(),
            horizons: spec.horizons,
            reviews: Reviews::default(),
            symbols: spec.symbols,
            instruments: spec.instruments,
            closed_markets: spec.closed_markets,
            seats: Arc::new(Semaphore::new(settings.serve.max_subscribers)),
            serve: settings.serve,
        };
        serve_routes(listener, route_state)?;
        Ok(Self {
            hub,
            address,
            queue,
            outcome,
            alert_forwarders,
        })
    }

    /// Where the engine's messages can be read.
    pub fn hub(&self) -> Arc<Hub> {
        self.hub.clone()
    }

    /// Waits for a signal, for the engine to fail or for `companion` to end, and lets the engine
    /// finish what is queued.
    pub async fn until_stopped(
        mut self,
        companion: impl Future<Output = anyhow::Result<()>>,
    ) -> anyhow::Result<()> {
        let result = self.await_the_end(companion).await;
        self.alert_forwarders.finish().await;
        result
    }

    async fn await_the_end(
        &mut self,
        companion: impl Future<Output = anyhow::Result<()>>,
    ) -> anyhow::Result<()> {
        const BROKE: &str = "the engine thread broke down";
        // Polled last, so that a signal is already handled when the address is told.
        let companion = async {
            tracing::info!("listening on http://{}", self.address);
            companion.await
        };
        let result = tokio::select! {
            biased;
            outcome = &mut self.outcome => return outcome.context(BROKE)?,
            result = signals::stop_requested() => result,
            result = companion => result,
        };
        tracing::info!("stopping");
        // If the engine has just stopped by itself, its outcome says why.
        let _ = channel::send(&self.queue, LiveInput::Stop).await;
        (&mut self.outcome).await.context(BROKE)?.and(result)
    }
}

/// Starts the feeds and their warm start, or else the relay's client, and lists them in the
/// metrics.
fn start_source(
    settings: &RunSettings,
    parts: &Parts,
    queue: &Sender<LiveInput>,
) -> anyhow::Result<Option<RelayClient>> {
    let spec = parts.recorder.engine().spec();
    match &settings.source {
        EventSource::Venues(feeds) => {
            // Bars go by the wall clock, and a book on the feed clock may be anywhere in time.
            if let Some(bars) = BarHistory::new(feeds, spec, settings.backfill_days)?
                && spec.clock == Clock::Wall
                && settings.backfill_days > 0
            {
                let warm_start = WarmStart {
                    bars,
                    history: parts.recorder.state.history.clone(),
                    queue: queue.clone(),
                    show_progress: settings.show_progress,
                };
                tokio::spawn(warm_start.run(parts.hub.clone(), parts.metrics.clone()));
            }
            let readings = input::start_feeds(feeds, spec, queue);
            parts.metrics.readings().feeds = readings;
            Ok(None)
        }
        EventSource::Relay(stream) => {
            let client = RelayClient::start(stream, parts.recorder.cursor(), spec, queue);
            let assets = (0..spec.symbols.len()).collect();
            parts.metrics.readings().feeds =
                vec![FeedReadings::new("nats", assets, Arc::default())];
            Ok(Some(client))
        }
    }
}

fn spawn_engine_thread(
    parts: Parts,
    inputs: Receiver<LiveInput>,
) -> std::io::Result<oneshot::Receiver<anyhow::Result<()>>> {
    let (finished, outcome) = oneshot::channel();
    let thread = EngineThread::start(parts, Instant::now());
    std::thread::Builder::new()
        .name("engine".into())
        .spawn(move || finished.send(thread.run(&inputs)))?;
    Ok(outcome)
}

fn serve_routes(listener: TcpListener, state: RouteState) -> std::io::Result<()> {
    let listener = tokio::net::TcpListener::from_std(listener)?;
    let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
    tokio::spawn(axum::serve(listener, routes::router(state)).into_future());
    Ok(())
}
