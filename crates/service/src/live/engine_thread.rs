//! The one thread that owns the engine: inputs become events, and messages go to the disk and then the hub.
//!
//! What it decides depends only on its inputs and the times that come with them, so a simulator can drive it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{bail, ensure};
use crossbeam_channel::Receiver;
use jiff::civil::Date;
use tickrisk_engine::message::{Body, WhatIf};
use tickrisk_engine::named_holding::NamedHolding;
use tickrisk_engine::{Clock, Event, MOST_PORTFOLIOS, PositionChange};
use tickrisk_feeds::channel::FeedEvent;

use super::Input;
use super::feed_watch::{FeedState, FeedWatch};
use super::punctuality::DropWatch;
use super::relayed::Relayed;
use super::timekeeper::{Reading, Timekeeper};
use crate::publish::hub::Hub;
use crate::publish::metrics::{Breaches, Metrics};
use crate::publish::refusal::Refusal;
use crate::publish::routes::{Change, Request};
use crate::store::recorder::{MOST_HELD_MESSAGES, Recorder, Urgency};

/// However large the book, live risk takes at most a tenth of this thread's time.
const RISK_REST_FACTOR: u32 = 10;

/// What the engine thread is made of.
pub(super) struct Parts {
    pub recorder: Recorder,
    pub hub: Arc<Hub>,
    /// They must list the feeds.
    pub metrics: Arc<Metrics>,
    /// For a book that takes all its events, time included, from a relay's stream.
    pub relayed: Option<Relayed>,
    pub risk_every: Duration,
    pub outbox_days: Option<u16>,
}

pub(super) struct EngineThread {
    pub recorder: Recorder,
    pub hub: Arc<Hub>,
    metrics: Arc<Metrics>,
    pub feeds: Vec<FeedWatch>,
    pub relayed: Option<Relayed>,
    pub timekeeper: Timekeeper,
    pub drop_watch: DropWatch,
    /// Since when this process has seen the market open, while it is.
    pub open_since: Option<Instant>,
    /// When the input in hand was taken up.
    now: Instant,
    risk_every: Duration,
    next_risk: Instant,
    outbox_days: Option<u16>,
    /// The day for which the outbox was last pruned.
    pruned_on: Option<Date>,
}

impl EngineThread {
    pub fn start(parts: Parts, now: Instant) -> Self {
        let Parts {
            recorder,
            hub,
            metrics,
            relayed,
            risk_every,
            outbox_days,
        } = parts;
        let feeds = metrics
            .readings()
            .feeds
            .iter()
            .map(|feed| FeedWatch::new(&feed.name, now))
            .collect();
        let mut thread = Self {
            recorder,
            hub,
            metrics,
            feeds,
            relayed,
            timekeeper: Timekeeper::default(),
            drop_watch: DropWatch::new(now),
            open_since: None,
            now,
            risk_every,
            next_risk: now,
            outbox_days,
            pruned_on: None,
        };
        thread.show_owed_forecasts();
        thread.begin_without_feeds();
        thread
    }

    pub fn run(mut self, inputs: &Receiver<Input>) -> anyhow::Result<()> {
        let outcome = inputs
            .iter()
            .take_while(|input| !matches!(input, Input::Stop))
            .try_for_each(|input| self.take(input, Instant::now(), inputs.len()));
        self.commit(Urgency::Now);
        outcome?;
        self.hub.trouble().map_or(Ok(()), |trouble| {
            bail!("stopped without saving the latest ticks: {trouble}")
        })
    }

    pub fn take(&mut self, input: Input, now: Instant, queue_depth: usize) -> anyhow::Result<()> {
        self.now = now;
        match input {
            Input::Feed(feed, event) => self.hear_feed(feed, event)?,
            Input::Relayed(delivery) => self.hear_relay(delivery)?,
            Input::Beat(reading) => self.beat(reading, queue_depth)?,
            Input::Request(Request::Change(change)) => self.change_positions(change),
            Input::Request(Request::WhatIf {
                portfolio,
                holding,
                reply,
            }) => drop(reply.send(self.what_if(portfolio.as_deref(), &holding))),
            Input::Warmth(warmth) => self.take_warmth(warmth),
            Input::Stop => {}
        }
        if now >= self.next_risk {
            self.publish_risk();
        }
        Ok(())
    }

    pub fn show_owed_forecasts(&self) {
        self.recorder
            .engine()
            .owed_forecasts()
            .iter()
            .for_each(|forecast| self.hub.show(forecast));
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
                    let which = (
                        breach.portfolio.clone(),
                        breach.kind,
                        breach.level.to_bits(),
                    );
                    let mut readings = self.metrics.readings();
                    let count = readings
                        .breaches
                        .get(&which)
                        .map_or(0, |earlier| earlier.count)
                        + 1;
                    readings.breaches.insert(
                        which,
                        Breaches {
                            count,
                            latest: self.now,
                        },
                    );
                    if !is_sound {
                        let text = format!(
                            "its {} breach at {} waits for the disk",
                            breach.kind.name(),
                            breach.level
                        );
                        self.hub.alert("breach-held", &breach.portfolio, text);
                    }
                }
                Body::Alert(alert) => match (alert.kind, event) {
                    ("feed-gap", Event::Ticks { feed, .. }) => {
                        self.hub
                            .alert(alert.kind, &self.feeds[feed].name, alert.text.clone())
                    }
                    _ => self.hub.show(message),
                },
                _ => {}
            }
        }
    }

    pub fn commit(&mut self, urgency: Urgency) {
        let was_sound = self.recorder.is_sound();
        match self
            .recorder
            .commit(urgency, |messages| self.hub.release(messages))
        {
            Err(error) if self.hub.set_trouble(Some(error.to_string())).is_none() => {
                self.hub.alert(
                    "disk-full",
                    "state",
                    format!("cannot write {error}; live risk goes on, and durable messages wait for the disk"),
                );
            }
            Ok(())
                if !was_sound
                    && self.recorder.is_sound()
                    && self.hub.set_trouble(None).is_some() =>
            {
                self.hub.alert(
                    "disk-back",
                    "state",
                    "the state is saved again, and nothing was lost".into(),
                );
            }
            _ => {}
        }
    }

    /// Ends the handling of a batch of ticks.
    pub fn commit_ticks(&mut self, feed: usize, count: usize, received: Instant) {
        self.commit(Urgency::WhenFull);
        if self.feeds[feed].hear_ticks(received) {
            self.hub.alert(
                "feed-back",
                &self.feeds[feed].name,
                "it sends prices again".into(),
            );
        }
        let mut readings = self.metrics.readings();
        readings.feeds[feed].ticks += count as u64;
        readings.tick_latency.record(received.elapsed());
    }

    pub fn hear_feed(&mut self, feed: usize, event: FeedEvent) -> anyhow::Result<()> {
        if let FeedEvent::Ticks(batch) = &event {
            self.take_ticks(feed, batch, batch.received);
            self.commit_ticks(feed, batch.len(), batch.received);
            return Ok(());
        }
        // On the feed clock no close waits for a broken feed, so only its return matters.
        let is_timed = self.recorder.engine().spec().clock == Clock::Wall;
        let matters = if is_timed {
            self.feeds[feed].is_break(&event)
        } else {
            matches!(event, FeedEvent::Connected)
        };
        if matters && self.relayed.is_none() {
            self.apply(Event::Connected { feed });
        }
        if let Some((kind, text)) = self.feeds[feed].hear(event) {
            self.hub.alert(kind, &self.feeds[feed].name, text);
        }
        self.metrics.readings().feeds[feed].is_up = self.feeds[feed].state == FeedState::Up;
        FeedWatch::ensure_one_is_left(&self.feeds)
    }

    fn beat(&mut self, reading: Reading, queue_depth: usize) -> anyhow::Result<()> {
        self.keep_time(reading);
        self.commit(Urgency::Soon);
        self.prune_outbox();
        let (counters, held) = (
            *self.recorder.engine().counters(),
            self.recorder.held_messages(),
        );
        ensure!(
            held <= MOST_HELD_MESSAGES,
            "{held} messages wait for the disk: {}",
            self.hub.trouble().unwrap_or_default()
        );
        let mut readings = self.metrics.readings();
        (
            readings.counters,
            readings.queue_depth,
            readings.held_messages,
        ) = (counters, queue_depth, held);
        Ok(())
    }

    /// Once for each close.
    fn prune_outbox(&mut self) {
        let last_close = self
            .recorder
            .engine()
            .last_date()
            .filter(|&date| Some(date) != self.pruned_on);
        let Some((days, last_close)) = self.outbox_days.zip(last_close) else {
            return;
        };
        self.pruned_on = Some(last_close);
        let delivered = self
            .metrics
            .readings()
            .sinks
            .iter()
            .map(|sink| sink.cursor)
            .min()
            .unwrap_or(u64::MAX);
        let first_day = last_close.saturating_sub(jiff::Span::new().days(days));
        if let Err(error) = self.recorder.state.outbox.prune(first_day, delivered) {
            tracing::warn!("cannot prune {error}");
        }
    }

    fn what_if(&self, portfolio: Option<&str>, holding: &NamedHolding) -> Result<WhatIf, Refusal> {
        let engine = self.recorder.engine();
        let holding = holding
            .resolve(&engine.spec().symbols, &engine.spec().multipliers)
            .map_err(Refusal::bad_request)?;
        engine
            .what_if(portfolio, &holding)
            .ok_or_else(|| Refusal::not_found("there is no such portfolio"))
    }

    /// The change, and whether its portfolio is new.
    fn check_request(&self, request: &Change) -> Result<(PositionChange, bool), Refusal> {
        let (
            engine,
            Change {
                portfolio, holding, ..
            },
        ) = (self.recorder.engine(), request);
        let change = holding
            .change(portfolio, engine.spec())
            .map_err(Refusal::bad_request)?;
        if !engine.has_room_for(portfolio) {
            return Err(Refusal::bad_request(format!(
                "a book has at most {MOST_PORTFOLIOS} portfolios"
            )));
        }
        if !self.recorder.is_sound() {
            return Err(Refusal::unavailable(
                "the state cannot be written, so nothing was changed",
            ));
        }
        Ok((
            change,
            engine.portfolio_names().all(|name| name != portfolio),
        ))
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
                drop(
                    request.reply.send(
                        self.recorder
                            .is_sound()
                            .then_some(is_new)
                            .ok_or_else(unsaved),
                    ),
                );
            }
        }
    }

    pub fn publish_risk(&mut self) {
        let started = Instant::now();
        let Some(mut message) = self.recorder.engine().risk() else {
            return;
        };
        // Without its relay the engine's time stands still, so it cannot see its prices age.
        if let (Body::Risk(risk), Some(_)) = (
            &mut message.body,
            self.relayed
                .as_ref()
                .filter(|_| self.feeds[0].state != FeedState::Up),
        ) {
            risk.stale.clone_from(&risk.symbols);
        }
        self.hub.show(&message);
        if let Body::Risk(risk) = message.body {
            self.look_for_silence(&risk, self.now);
            let detail = self.recorder.engine().detail();
            self.hub.paths().record(&risk, detail.elapsed);
            let mut readings = self.metrics.readings();
            (readings.risk, readings.detail) = (Some(Arc::new(risk)), Some(Arc::new(detail)));
        }
        self.next_risk = self.now + self.risk_every.max(RISK_REST_FACTOR * started.elapsed());
    }
}
