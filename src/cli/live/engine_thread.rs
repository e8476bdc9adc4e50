//! The one thread that owns the engine: inputs become events, and messages go to the disk and then the hub.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{bail, ensure};
use crossbeam_channel::Receiver;
use tickrisk_feeds::Timestamp;
use tickrisk_feeds::channel::FeedEvent;

use super::Input;
use super::feed_watch::{FeedState, FeedWatch};
use super::relayed::Relayed;
use crate::config::holdings::NamedHolding;
use crate::engine::message::{Body, WhatIf};
use crate::engine::{Clock, Event, MOST_PORTFOLIOS, PositionChange};
use crate::measure::drops::DropReason;
use crate::publish::hub::Hub;
use crate::publish::metrics::Metrics;
use crate::publish::refusal::Refusal;
use crate::publish::routes::{Change, Request};
use crate::store::recorder::{MOST_HELD_MESSAGES, Recorder, Urgency};

/// However large the book, live risk takes at most a tenth of this thread's time.
const RISK_REST_FACTOR: u32 = 10;
const CLOCK_ALERT_EVERY: Duration = Duration::from_secs(60);

pub(super) struct EngineThread {
    pub recorder: Recorder,
    pub hub: Arc<Hub>,
    metrics: Arc<Metrics>,
    feeds: Vec<FeedWatch>,
    /// For a book that takes all its events, time included, from a relay's stream.
    pub relayed: Option<Relayed>,
    risk_every: Duration,
    next_risk: Instant,
    /// How many ticks had been dropped for their time at the last alert about them, and when the next may come.
    mistimed: (u64, Instant),
}

impl EngineThread {
    pub fn new(
        recorder: Recorder,
        hub: Arc<Hub>,
        metrics: Arc<Metrics>,
        relayed: Option<Relayed>,
        risk_every: Duration,
    ) -> Self {
        let (feeds, now) =
            (metrics.readings().feeds.iter().map(|feed| FeedWatch::new(&feed.name)).collect(), Instant::now());
        Self { recorder, hub, metrics, feeds, relayed, risk_every, next_risk: now, mistimed: (0, now) }
    }

    pub fn run(mut self, inputs: &Receiver<Input>) -> anyhow::Result<()> {
        self.show_owed_forecasts();
        let outcome = inputs
            .iter()
            .take_while(|input| !matches!(input, Input::Stop))
            .try_for_each(|input| self.take(input, inputs.len()));
        self.commit(Urgency::Now);
        outcome?;
        self.hub.trouble().map_or(Ok(()), |trouble| bail!("stopped without saving the latest ticks: {trouble}"))
    }

    fn take(&mut self, input: Input, queue_depth: usize) -> anyhow::Result<()> {
        match input {
            Input::Feed(feed, event) => self.hear_feed(feed, event)?,
            Input::Relayed(delivery) => self.hear_relay(delivery)?,
            Input::Beat(now) => self.beat(now, queue_depth)?,
            Input::Request(Request::Change(change)) => self.change_positions(change),
            Input::Request(Request::WhatIf { portfolio, holding, reply }) => {
                drop(reply.send(self.what_if(portfolio.as_deref(), &holding)))
            }
            Input::Warmth(warmth) => self.take_warmth(warmth),
            Input::Stop => {}
        }
        if Instant::now() >= self.next_risk {
            self.publish_risk();
        }
        Ok(())
    }

    pub fn show_owed_forecasts(&self) {
        self.recorder.engine().owed_forecasts().iter().for_each(|forecast| self.hub.show(forecast));
    }

    /// The event's durable messages go out at the next [`Self::commit`].
    pub fn apply(&mut self, event: Event<'_>) {
        let (is_sound, started) = (self.recorder.is_sound(), Instant::now());
        for message in self.recorder.apply(event) {
            match &message.body {
                Body::Close(close) => {
                    tracing::info!("closed {}", close.date);
                    let mut readings = self.metrics.readings();
                    readings.closes += 1;
                    readings.close_time.record(started.elapsed());
                }
                Body::Breach(breach) => {
                    *self
                        .metrics
                        .readings()
                        .breaches
                        .entry((breach.portfolio.clone(), breach.kind, breach.level.to_bits()))
                        .or_default() += 1;
                    if !is_sound {
                        let text = format!("its {} breach at {} waits for the disk", breach.kind.name(), breach.level);
                        self.hub.alert("breach-held", &breach.portfolio, text);
                    }
                }
                Body::Alert(alert) => match (alert.kind, event) {
                    ("feed-gap", Event::Ticks { feed, .. }) => {
                        self.hub.alert(alert.kind, &self.feeds[feed].name, alert.text.clone())
                    }
                    _ => self.hub.show(message),
                },
                _ => {}
            }
        }
    }

    pub fn commit(&mut self, urgency: Urgency) {
        let was_sound = self.recorder.is_sound();
        match self.recorder.commit(urgency, |messages| self.hub.release(messages)) {
            Err(error) if self.hub.set_trouble(Some(error.to_string())).is_none() => {
                self.hub.alert(
                    "disk-full",
                    "state",
                    format!("cannot write {error}; live risk goes on, and durable messages wait for the disk"),
                );
            }
            Ok(()) if !was_sound && self.recorder.is_sound() && self.hub.set_trouble(None).is_some() => {
                self.hub.alert("disk-back", "state", "the state is saved again, and nothing was lost".into());
            }
            _ => {}
        }
    }

    /// Ends the handling of a batch of ticks.
    pub fn commit_ticks(&mut self, feed: usize, count: usize, received: Instant) {
        self.commit(Urgency::WhenFull);
        self.feeds[feed].hear_ticks();
        let mut readings = self.metrics.readings();
        readings.feeds[feed].ticks += count as u64;
        readings.tick_latency.record(received.elapsed());
    }

    pub fn hear_feed(&mut self, feed: usize, event: FeedEvent) -> anyhow::Result<()> {
        if let FeedEvent::Ticks(batch) = &event {
            self.apply(Event::Ticks { feed, ticks: batch });
            self.commit_ticks(feed, batch.len(), batch.received);
            return Ok(());
        }
        if matches!(event, FeedEvent::Connected) && self.relayed.is_none() {
            self.apply(Event::Connected { feed });
        }
        if let Some((kind, text)) = self.feeds[feed].hear(event) {
            self.hub.alert(kind, &self.feeds[feed].name, text);
        }
        self.metrics.readings().feeds[feed].is_up = self.feeds[feed].state == FeedState::Up;
        FeedWatch::ensure_one_is_left(&self.feeds)
    }

    fn beat(&mut self, now: Timestamp, queue_depth: usize) -> anyhow::Result<()> {
        match self.recorder.engine().spec().clock {
            _ if self.relayed.is_some() => {}
            Clock::Wall => self.apply(Event::Time(now)),
            Clock::Feed => {
                for feed in 0..self.feeds.len() {
                    if let Some(silence) = self.feeds[feed].new_silence() {
                        self.apply(Event::Silence { feed, silence });
                    }
                }
            }
        }
        self.commit(Urgency::Soon);
        let (counters, held) = (*self.recorder.engine().counters(), self.recorder.held_messages());
        ensure!(
            held <= MOST_HELD_MESSAGES,
            "{held} messages wait for the disk: {}",
            self.hub.trouble().unwrap_or_default()
        );
        let (late, future) = (counters.drops.get(DropReason::Late), counters.drops.get(DropReason::Future));
        if late + future > self.mistimed.0 && Instant::now() >= self.mistimed.1 {
            self.mistimed = (late + future, Instant::now() + CLOCK_ALERT_EVERY);
            let help = "check this machine's clock, or raise `lateness`; recorded ticks need clock = \"feed\"";
            self.hub.alert(
                "mistimed-ticks",
                "clock",
                format!("so far {late} ticks came too late and {future} were stamped in the future: {help}"),
            );
        }
        let mut readings = self.metrics.readings();
        (readings.counters, readings.queue_depth, readings.held_messages) = (counters, queue_depth, held);
        Ok(())
    }

    fn what_if(&self, portfolio: Option<&str>, holding: &NamedHolding) -> Result<WhatIf, Refusal> {
        let engine = self.recorder.engine();
        let holding =
            holding.resolve(&engine.spec().symbols, &engine.spec().multipliers).map_err(Refusal::bad_request)?;
        engine.what_if(portfolio, &holding).ok_or_else(|| Refusal::not_found("there is no such portfolio"))
    }

    /// The change, and whether its portfolio is new.
    fn check_request(&self, request: &Change) -> Result<(PositionChange, bool), Refusal> {
        let (engine, Change { portfolio, holding, .. }) = (self.recorder.engine(), request);
        let change = holding.change(portfolio, engine.spec()).map_err(Refusal::bad_request)?;
        if !engine.has_room_for(portfolio) {
            return Err(Refusal::bad_request(format!("a book has at most {MOST_PORTFOLIOS} portfolios")));
        }
        if !self.recorder.is_sound() {
            return Err(Refusal::unavailable("the state cannot be written, so nothing was changed"));
        }
        Ok((change, engine.portfolio_names().all(|name| name != portfolio)))
    }

    fn change_positions(&mut self, request: Change) {
        match (self.check_request(&request), &mut self.relayed) {
            (Err(refusal), _) => drop(request.reply.send(Err(refusal))),
            (Ok((_, is_new)), Some(relayed)) => relayed.forward(&self.hub.book, request, is_new),
            (Ok((change, is_new)), None) => {
                self.apply(Event::Positions(&change));
                self.commit(Urgency::Now);
                self.publish_risk();
                let unsaved = || {
                    Refusal::unavailable(
                        "the change is made, but the state cannot be written; a crash now would undo it",
                    )
                };
                drop(request.reply.send(self.recorder.is_sound().then_some(is_new).ok_or_else(unsaved)));
            }
        }
    }

    pub fn publish_risk(&mut self) {
        let started = Instant::now();
        let Some(mut message) = self.recorder.engine().risk() else { return };
        // Without its relay the engine's time stands still, so it cannot see its prices age.
        if let (Body::Risk(risk), Some(_)) =
            (&mut message.body, self.relayed.as_ref().filter(|_| self.feeds[0].state != FeedState::Up))
        {
            risk.stale.clone_from(&risk.symbols);
        }
        self.hub.show(&message);
        if let Body::Risk(risk) = message.body {
            let detail = self.recorder.engine().detail();
            self.hub.paths().record(&risk, detail.elapsed);
            let mut readings = self.metrics.readings();
            (readings.risk, readings.detail) = (Some(Arc::new(risk)), Some(Arc::new(detail)));
        }
        self.next_risk = started + self.risk_every.max(RISK_REST_FACTOR * started.elapsed());
    }
}
