//! The one thread that owns the engine: inputs become events, and messages go to the hub.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::bail;
use crossbeam_channel::Receiver;
use tickrisk_feeds::Timestamp;
use tickrisk_feeds::channel::FeedEvent;

use super::Input;
use super::feed_watch::{FeedState, FeedWatch};
use crate::config::FeedConfig;
use crate::engine::message::{Body, Message};
use crate::engine::{Clock, Engine, Event, MOST_PORTFOLIOS, PositionChange};
use crate::measure::drops::DropReason;
use crate::publish::hub::Hub;
use crate::publish::metrics::Metrics;
use crate::publish::routes::Request;

/// However large the book, live risk takes at most a tenth of this thread's time.
const RISK_REST_FACTOR: u32 = 10;
const CLOCK_ALERT_EVERY: Duration = Duration::from_secs(60);

pub(super) struct EngineThread {
    engine: Engine,
    messages: Vec<Message>,
    hub: Arc<Hub>,
    metrics: Arc<Metrics>,
    feeds: Vec<FeedWatch>,
    risk_every: Duration,
    next_risk: Instant,
    /// How many ticks had been dropped for their time at the last alert about them, and when the next may come.
    mistimed: (u64, Instant),
}

impl EngineThread {
    pub fn new(
        engine: Engine,
        hub: Arc<Hub>,
        metrics: Arc<Metrics>,
        feeds: &[FeedConfig],
        risk_every: Duration,
    ) -> Self {
        let (feeds, now) = (feeds.iter().map(|feed| FeedWatch::new(&feed.name)).collect(), Instant::now());
        Self { engine, messages: Vec::new(), hub, metrics, feeds, risk_every, next_risk: now, mistimed: (0, now) }
    }

    pub fn run(mut self, inputs: &Receiver<Input>) -> anyhow::Result<()> {
        for input in inputs {
            match input {
                Input::Feed(feed, event) => self.hear_feed(feed, event)?,
                Input::Beat(now) => self.beat(now, inputs.len()),
                Input::Request(Request::Positions(change, reply)) => drop(reply.send(self.change_positions(&change))),
                Input::Stop => break,
            }
            if Instant::now() >= self.next_risk {
                self.publish_risk();
            }
        }
        Ok(())
    }

    fn apply(&mut self, event: Event<'_>) {
        self.engine.handle(event, &mut self.messages);
        for message in self.messages.drain(..) {
            self.hub.publish(&message);
            match &message.body {
                Body::Close(close) => {
                    tracing::info!("closed {}", close.date);
                    self.metrics.readings().closes += 1;
                }
                Body::Breach(breach) => {
                    *self
                        .metrics
                        .readings()
                        .breaches
                        .entry((breach.portfolio.clone(), breach.kind, breach.level.to_bits()))
                        .or_default() += 1
                }
                Body::Alert(alert) => tracing::warn!("{}: {}", alert.subject, alert.text),
                _ => {}
            }
        }
    }

    fn alert(&self, kind: &'static str, subject: &str, text: String) {
        tracing::warn!("{subject}: {text}");
        self.hub.publish(&Message::alert(&self.hub.book, Timestamp::now(), kind, subject, text));
    }

    fn hear_feed(&mut self, feed: usize, event: FeedEvent) -> anyhow::Result<()> {
        let state = match event {
            FeedEvent::Ticks(batch) => {
                self.apply(Event::Ticks { feed, ticks: &batch });
                self.feeds[feed].hear_ticks();
                let mut readings = self.metrics.readings();
                readings.feeds[feed].ticks += batch.len() as u64;
                readings.tick_latency.record(batch.received.elapsed());
                return Ok(());
            }
            FeedEvent::Notice(text) => {
                self.alert("feed-notice", &self.feeds[feed].name, text);
                return Ok(());
            }
            FeedEvent::Connected if self.feeds[feed].state == FeedState::Lost => {
                self.alert(
                    "feed-back",
                    &self.feeds[feed].name,
                    "connected again; ticks sent meanwhile are missing".into(),
                );
                FeedState::Up
            }
            FeedEvent::Connected => {
                tracing::info!("{}: connected", self.feeds[feed].name);
                FeedState::Up
            }
            FeedEvent::Lost(cause) if self.feeds[feed].state == FeedState::Lost => {
                tracing::debug!("{}: {cause}", self.feeds[feed].name);
                FeedState::Lost
            }
            FeedEvent::Lost(cause) => {
                self.alert("feed-lost", &self.feeds[feed].name, format!("{cause}; trying again"));
                FeedState::Lost
            }
            FeedEvent::Failed(cause) => {
                self.alert("feed-failed", &self.feeds[feed].name, cause.clone());
                FeedState::Failed(cause)
            }
        };
        self.metrics.readings().feeds[feed].is_up = state == FeedState::Up;
        self.feeds[feed].state = state;
        match &self.feeds[feed].state {
            FeedState::Failed(cause) if self.feeds.iter().all(|feed| matches!(feed.state, FeedState::Failed(_))) => {
                bail!("no feed is left: {cause}")
            }
            _ => Ok(()),
        }
    }

    fn beat(&mut self, now: Timestamp, queue_depth: usize) {
        if self.engine.spec().clock == Clock::Wall {
            self.apply(Event::Time(now));
        } else {
            for feed in 0..self.feeds.len() {
                if let Some(silence) = self.feeds[feed].new_silence() {
                    self.apply(Event::Silence { feed, silence });
                }
            }
        }
        let counters = *self.engine.counters();
        let (late, future) = (counters.drops.get(DropReason::Late), counters.drops.get(DropReason::Future));
        if late + future > self.mistimed.0 && Instant::now() >= self.mistimed.1 {
            self.mistimed = (late + future, Instant::now() + CLOCK_ALERT_EVERY);
            let help = "check this machine's clock, or raise `lateness`; recorded ticks need clock = \"feed\"";
            self.alert(
                "mistimed-ticks",
                "clock",
                format!("so far {late} ticks came too late and {future} were stamped in the future: {help}"),
            );
        }
        let mut readings = self.metrics.readings();
        (readings.counters, readings.queue_depth) = (counters, queue_depth);
    }

    fn change_positions(&mut self, change: &PositionChange) -> Result<bool, String> {
        let is_new = self.engine.portfolio_names().all(|name| name != change.portfolio);
        if is_new && self.engine.portfolio_names().count() >= MOST_PORTFOLIOS {
            return Err(format!("a book has at most {MOST_PORTFOLIOS} portfolios"));
        }
        self.apply(Event::Positions(change));
        self.publish_risk();
        Ok(is_new)
    }

    fn publish_risk(&mut self) {
        let started = Instant::now();
        let Some(message) = self.engine.risk() else { return };
        self.hub.publish(&message);
        if let Body::Risk(risk) = message.body {
            self.metrics.readings().risk = Some(Arc::new(risk));
        }
        self.next_risk = started + self.risk_every.max(RISK_REST_FACTOR * started.elapsed());
    }
}
