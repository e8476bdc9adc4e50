//! A running engine: feed tasks, the engine thread and the server, joined by bounded queues.

mod engine_thread;
pub mod feed_watch;
mod punctuality;
mod relayed;
#[cfg(test)]
mod simulator;
pub mod timekeeper;
mod timing;
mod warm_start;

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use axum::serve::ListenerExt;
use crossbeam_channel::{Receiver, Sender};
use tickrisk_engine::{BookSpec, Clock, Worker};
use tickrisk_feeds::channel::{self, FeedEvent};
use tickrisk_feeds::venue::{Feed, Subscription};
use tokio::sync::{Semaphore, mpsc, oneshot};

use self::engine_thread::{EngineThread, Parts};
use self::relayed::Relayed;
use self::timekeeper::Reading;
use super::bar_history::BarHistory;
use crate::bus::reader::{Delivery, Reader};
use crate::bus::writer::Writer;
use crate::publish::hub::Hub;
use crate::publish::metrics::{FeedReadings, Metrics};
use crate::publish::routes::{self, Request, Service};
use crate::publish::sinks;
use crate::settings::{EventSource, FeedConfig, ServeConfig, SinkConfig};
use crate::store::StateDir;
use crate::store::recorder::Recorder;
use crate::store::recovery::Recovered;

/// Small, so that a slow subscriber's `risk` messages are conflated here and do not go stale in the kernel.
const SEND_BUFFER_BYTES: usize = 128 << 10;
const QUEUED_INPUTS: usize = 256;
const QUEUED_REQUESTS: usize = 256;
const BEAT: Duration = Duration::from_millis(100);

/// All that reaches the engine thread. One queue carries it all, so that time never overtakes a tick.
pub enum Input {
    Feed(usize, FeedEvent),
    Beat(Reading),
    Relayed(Delivery),
    Warmth(warm_start::Warmth),
    Request(Request),
    Stop,
}

pub struct Setup {
    pub state: StateDir,
    pub recovered: Recovered,
    pub metrics: Arc<Metrics>,
    pub journal_days: u16,
    pub outbox_days: Option<u16>,
    pub backfill_days: u16,
    pub source: EventSource,
    pub sinks: Vec<SinkConfig>,
    pub serve: ServeConfig,
    pub listener: TcpListener,
}

pub struct Running {
    pub hub: Arc<Hub>,
    address: SocketAddr,
    queue: Sender<Input>,
    outcome: oneshot::Receiver<anyhow::Result<()>>,
    sinks: sinks::Started,
}

/// A book's metrics, and a worker that reports its refits to them.
pub fn instruments(book: &str) -> (Arc<Metrics>, Worker) {
    let metrics = Arc::new(Metrics::new(book));
    let timed = metrics.clone();
    let worker = Worker::spawn_around(move |refit| {
        let started = std::time::Instant::now();
        refit();
        timed.readings().refit_time.record(started.elapsed());
    });
    (metrics, worker)
}

pub fn listen(address: SocketAddr) -> anyhow::Result<TcpListener> {
    let listener = TcpListener::bind(address).map_err(|error| {
        anyhow::anyhow!("cannot listen on {address}: {error}\n  help: choose another address, with `listen` under [serve] or the demo's --listen")
    })?;
    listener.set_nonblocking(true)?;
    socket2::SockRef::from(&listener).set_send_buffer_size(SEND_BUFFER_BYTES)?;
    Ok(listener)
}

pub fn feed<T>(
    config: &FeedConfig,
    spec: &BookSpec,
    queue: Sender<T>,
    label: impl Fn(FeedEvent) -> T + Send + Sync + 'static,
) -> Feed<T> {
    let (ids, names): (Vec<_>, Vec<&String>) =
        config.symbols.iter().map(|(id, name)| (*id, name)).unzip();
    let protocol = (config.venue.protocol)(Subscription {
        zone: spec.calendar.zone.clone(),
        keys: config.keys.clone(),
        filter: config.filter.clone(),
        is_delayed: config.is_delayed,
        ..Subscription::new(&names, config.price)
    });
    Feed {
        url: config.url.clone(),
        protocol,
        ids,
        timeouts: config.timeouts,
        counters: Arc::default(),
        queue,
        label: Box::new(label),
    }
}

/// It starts with the time, which the engine must know before it can place a tick.
pub fn input_queue() -> (Sender<Input>, Receiver<Input>) {
    let (queue, inputs) = crossbeam_channel::bounded(QUEUED_INPUTS);
    drop(queue.try_send(Input::Beat(Reading::now())));
    (queue, inputs)
}

pub fn start_feeds(
    feeds: &[FeedConfig],
    spec: &BookSpec,
    queue: &Sender<Input>,
) -> Vec<FeedReadings> {
    let start = |(index, config)| {
        let feed = feed(config, spec, queue.clone(), move |event| {
            Input::Feed(index, event)
        });
        let readings = FeedReadings {
            name: config.name.clone(),
            is_up: false,
            ticks: 0,
            counters: feed.counters.clone(),
        };
        tokio::spawn(feed.run());
        readings
    };
    feeds.iter().enumerate().map(start).collect()
}

/// Must be called within the runtime.
pub fn start(setup: Setup) -> anyhow::Result<Running> {
    let Setup {
        state,
        mut recovered,
        metrics,
        journal_days,
        outbox_days,
        backfill_days,
        source,
        sinks,
        serve,
        listener,
    } = setup;
    let spec = recovered.engine.spec().clone();
    let hub = Arc::new(Hub::new(
        &spec.name,
        state.outbox.clone(),
        recovered.last_saved_seq(),
    )?);
    metrics.readings().is_on_wall_clock = spec.clock == Clock::Wall;
    recovered
        .findings
        .drain(..)
        .for_each(|(kind, text)| hub.alert(kind, "state", text));
    let context = sinks::Context {
        hub: hub.clone(),
        metrics: metrics.clone(),
        cursors: state.cursors.clone(),
        may_have_twins: matches!(source, EventSource::Relay(_)),
    };
    let sinks = sinks::start(sinks, &context)?;
    let (history, recorder) = (
        state.history.clone(),
        Recorder::start(state, recovered, journal_days),
    );

    let (queue, inputs) = input_queue();
    let (feeds, relayed) = match source {
        EventSource::Venues(feeds) => {
            // Bars go by the wall clock, and a book on the feed clock may be anywhere in time.
            if let Some(bars) = BarHistory::new(&feeds, &spec, backfill_days)?
                .filter(|_| spec.clock == Clock::Wall && backfill_days > 0)
            {
                tokio::spawn(warm_start::keep_warm(
                    bars,
                    history.clone(),
                    queue.clone(),
                    hub.clone(),
                    metrics.clone(),
                ));
            }
            (start_feeds(&feeds, &spec, &queue), None)
        }
        EventSource::Relay(stream) => {
            let (to_stream, changes) = mpsc::channel(QUEUED_REQUESTS);
            tokio::spawn(Writer::new(stream.clone(), "control").drain(changes));
            tokio::spawn(
                Reader {
                    stream,
                    cursor: recorder.cursor(),
                    queue: queue.clone(),
                    label: Input::Relayed,
                }
                .run(),
            );
            (
                vec![FeedReadings {
                    name: "nats".into(),
                    is_up: false,
                    ticks: 0,
                    counters: Arc::default(),
                }],
                Some(Relayed::new(&spec.symbols, to_stream)),
            )
        }
    };
    metrics.readings().feeds = feeds;
    let (requests, requested) = mpsc::channel(QUEUED_REQUESTS);
    tokio::spawn(keep_time(queue.clone()));
    tokio::spawn(pass_requests(queue.clone(), requested));

    let (finished, outcome) = oneshot::channel();
    let parts = Parts {
        recorder,
        hub: hub.clone(),
        metrics: metrics.clone(),
        relayed,
        risk_every: serve.risk_every,
        outbox_days,
    };
    let thread = EngineThread::start(parts, std::time::Instant::now());
    std::thread::Builder::new()
        .name("engine".into())
        .spawn(move || finished.send(thread.run(&inputs)))?;

    let address = listener.local_addr()?;
    let listener = tokio::net::TcpListener::from_std(listener)?
        .tap_io(|stream| drop(stream.set_nodelay(true)));
    let seats = Arc::new(Semaphore::new(serve.max_subscribers));
    let service = Service {
        hub: hub.clone(),
        metrics,
        engine: requests,
        history,
        symbols: spec.symbols,
        model: spec.models[0].name(),
        serve,
        seats,
    };
    tokio::spawn(axum::serve(listener, routes::router(service)).into_future());
    Ok(Running {
        hub,
        address,
        queue,
        outcome,
        sinks,
    })
}

/// A write beyond `ulimit -f` then fails as one to a full disk does, where it would end the process.
///
/// Must be called within the runtime.
pub fn survive_file_size_limit() -> std::io::Result<()> {
    #[cfg(unix)]
    {
        const SIGXFSZ: i32 = 25;
        drop(tokio::signal::unix::signal(SIGXFSZ.into())?);
    }
    Ok(())
}

pub async fn keep_time(queue: Sender<Input>) -> Result<(), channel::Stopped> {
    let mut beats = tokio::time::interval(BEAT);
    beats.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Skip);
    loop {
        beats.tick().await;
        channel::send(&queue, Input::Beat(Reading::now())).await?;
    }
}

async fn pass_requests(
    queue: Sender<Input>,
    mut requests: mpsc::Receiver<Request>,
) -> Result<(), channel::Stopped> {
    while let Some(request) = requests.recv().await {
        channel::send(&queue, Input::Request(request)).await?;
    }
    Ok(())
}

pub async fn stop_signal() -> anyhow::Result<()> {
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
    pub async fn until_stopped(
        mut self,
        companion: impl Future<Output = anyhow::Result<()>>,
    ) -> anyhow::Result<()> {
        let result = self.await_the_end(companion).await;
        self.sinks.finish().await;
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
            result = stop_signal() => result,
            result = companion => result,
        };
        tracing::info!("stopping");
        // If the engine has just stopped by itself, its outcome says why.
        let _ = channel::send(&self.queue, Input::Stop).await;
        (&mut self.outcome).await.context(BROKE)?.and(result)
    }
}
