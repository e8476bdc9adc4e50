//! The one thread that owns the engine: inputs become events, and messages go to the disk and then
//! the hub.
//!
//! What it decides depends only on its inputs and the times that come with them, so a simulator can
//! drive it.

mod history;
mod relayed;
mod requests;
mod silences;
mod timing;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{bail, ensure};
use crossbeam_channel::Receiver;
use jiff::civil::Date;
use tickrisk_engine::message::Body;
use tickrisk_engine::{Clock, Event};
use tickrisk_feeds::channel::FeedEvent;

use super::feed_watch::{FeedAlert, FeedState, FeedWatch};
use super::input::LiveInput;
use super::market_hours::MarketHours;
use super::punctuality::DropWatch;
use super::relay_client::RelayClient;
use super::timekeeper::{ClockReading, Timekeeper};
use crate::publish::hub::Hub;
use crate::publish::metrics::Metrics;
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
    pub relay: Option<RelayClient>,
    pub risk_every: Duration,
    pub outbox_days: Option<u16>,
}

/// The engine with its journal, and what watches its feeds and its clock.
pub(super) struct EngineThread {
    recorder: Recorder,
    hub: Arc<Hub>,
    metrics: Arc<Metrics>,
    feeds: Vec<FeedWatch>,
    relay: Option<RelayClient>,
    timekeeper: Timekeeper,
    drop_watch: DropWatch,
    market_hours: MarketHours,
    /// When the input in hand was taken up.
    now: Instant,
    risk_every: Duration,
    next_risk: Instant,
    outbox_days: Option<u16>,
    /// The day for which the outbox was last pruned.
    pruned_on: Option<Date>,
}

impl EngineThread {
    /// Shows the forecasts that a recovered engine owes, and tells it that no feed is up yet.
    pub fn start(parts: Parts, now: Instant) -> Self {
        let Parts {
            recorder,
            hub,
            metrics,
            relay,
            risk_every,
            outbox_days,
        } = parts;
        let spec = recorder.engine().spec();
        let market_hours = MarketHours::new(spec);
        let brings_the_time = spec.clock == Clock::Feed || relay.is_some();
        let feeds = metrics
            .readings()
            .feeds
            .iter()
            .map(|feed| {
                FeedWatch::new(&feed.name, now).carrying(feed.assets.clone(), brings_the_time)
            })
            .collect();
        let mut thread = Self {
            recorder,
            hub,
            metrics,
            feeds,
            relay,
            timekeeper: Timekeeper::default(),
            drop_watch: DropWatch::new(now),
            market_hours,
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

    /// Takes inputs until [`LiveInput::Stop`] or a failure, and then saves all that it can.
    pub fn run(mut self, inputs: &Receiver<LiveInput>) -> anyhow::Result<()> {
        let outcome = inputs
            .iter()
            .take_while(|input| !matches!(input, LiveInput::Stop))
            .try_for_each(|input| self.take(input, Instant::now(), inputs.len()));
        self.commit(Urgency::Now);
        outcome?;
        if let Some(trouble) = self.hub.trouble() {
            bail!("stopped without saving the latest ticks: {trouble}");
        }
        Ok(())
    }

    /// Handles one input, behind which `queue_depth` others wait, and publishes live risk if it is
    /// due.
    pub fn take(
        &mut self,
        input: LiveInput,
        now: Instant,
        queue_depth: usize,
    ) -> anyhow::Result<()> {
        self.now = now;
        match input {
            LiveInput::Feed(feed, event) => self.hear_feed(feed, event)?,
            LiveInput::Relayed(delivery) => self.hear_relay(delivery)?,
            LiveInput::Beat(reading) => self.beat(reading, queue_depth)?,
            LiveInput::Request(request) => self.answer(request),
            LiveInput::WarmStart(step) => self.take_warm_start_step(step),
            LiveInput::Stop => {}
        }
        if now >= self.next_risk {
            self.publish_risk();
        }
        Ok(())
    }

    #[cfg(test)]
    pub fn hub(&self) -> &Hub {
        &self.hub
    }

    #[cfg(test)]
    pub fn recorder(&self) -> &Recorder {
        &self.recorder
    }

    fn show_owed_forecasts(&self) {
        for forecast in &self.recorder.engine().owed_forecasts() {
            self.hub.show(forecast);
        }
    }

    /// Gives the engine an event. Its alerts go out now, and its durable messages at the next
    /// [`Self::commit`].
    fn apply(&mut self, event: Event<'_>) {
        let is_sound = self.recorder.is_sound();
        let started = Instant::now();
        for message in self.recorder.apply(event) {
            match &message.body {
                Body::Close(close) => {
                    tracing::info!("closed {}", close.date);
                    let mut readings = self.metrics.readings();
                    readings.closes += 1;
                    readings.close_time.record(started.elapsed());
                }
                Body::Breach(breach) => {
                    self.metrics.readings().count_breach(breach, self.now);
                    if !is_sound {
                        let what = match &breach.passed {
                            Some(limit) => format!("breach of the limit {:?}", limit.name),
                            None => format!("{} breach at {}", breach.kind.name(), breach.level),
                        };
                        let text = format!("its {what} waits for the disk");
                        self.hub.alert("breach-held", &breach.portfolio, text);
                    }
                }
                Body::Alert(alert) => match (alert.kind, event) {
                    // The engine knows its feeds only by number.
                    ("feed-gap", Event::Ticks { feed, .. }) => {
                        let name = &self.feeds[feed].name;
                        self.hub.alert(alert.kind, name, alert.text.clone());
                    }
                    _ => self.hub.show(message),
                },
                _ => {}
            }
        }
    }

    /// Writes what is due, releases the messages that are then on disk, and tells when the disk
    /// fills or has room again.
    pub fn commit(&mut self, urgency: Urgency) {
        let was_sound = self.recorder.is_sound();
        let written = self
            .recorder
            .commit(urgency, |messages| self.hub.release(messages));
        if let Err(error) = written {
            let earlier_trouble = self.hub.set_trouble(Some(error.to_string()));
            if earlier_trouble.is_none() {
                let text = format!(
                    "cannot write {error}; live risk goes on, and durable messages wait for the \
                     disk"
                );
                self.hub.alert("disk-full", "state", text);
            }
        } else if !was_sound && self.recorder.is_sound() {
            let earlier_trouble = self.hub.set_trouble(None);
            if earlier_trouble.is_some() {
                let text = "the state is saved again, and nothing was lost";
                self.hub.alert("disk-back", "state", text.into());
            }
        }
    }

    /// Ends the handling of a batch of ticks.
    fn commit_ticks(&mut self, feed: usize, count: usize, received: Instant) {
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

    fn hear_feed(&mut self, feed: usize, event: FeedEvent) -> anyhow::Result<()> {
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
        if matters && self.relay.is_none() {
            self.apply(Event::Connected { feed });
        }
        if let Some(FeedAlert { kind, text }) = self.feeds[feed].hear(event) {
            self.hub.alert(kind, &self.feeds[feed].name, text);
        }
        self.metrics.readings().feeds[feed].is_up = self.feeds[feed].state == FeedState::Up;
        FeedWatch::ensure_one_is_left(&self.feeds)
    }

    fn beat(&mut self, reading: ClockReading, queue_depth: usize) -> anyhow::Result<()> {
        self.keep_time(reading);
        self.commit(Urgency::Soon);
        self.prune_outbox();
        let held = self.recorder.held_messages();
        ensure!(
            held <= MOST_HELD_MESSAGES,
            "{held} messages wait for the disk: {}",
            self.hub.trouble().unwrap_or_default()
        );
        let mut readings = self.metrics.readings();
        readings.counters = *self.recorder.engine().counters();
        readings.queue_depth = queue_depth;
        readings.held_messages = held;
        Ok(())
    }

    /// Once for each close, removes the old messages that every sink has delivered.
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
        let delivered = self.metrics.readings().delivered_by_all_sinks();
        let first_day = last_close.saturating_sub(jiff::Span::new().days(days));
        if let Err(error) = self.recorder.state.outbox.prune(first_day, delivered) {
            tracing::warn!("cannot prune {error}");
        }
    }

    /// Shows the live risk to subscribers, the page and the metrics, and sets when it is next due.
    fn publish_risk(&mut self) {
        let started = Instant::now();
        let Some(mut message) = self.recorder.engine().risk() else {
            return;
        };
        // Without its relay the engine's time stands still, so it cannot see its prices age.
        let has_lost_relay = self.relay.is_some() && self.feeds[0].state != FeedState::Up;
        if has_lost_relay && let Body::Risk(risk) = &mut message.body {
            risk.stale.clone_from(&risk.symbols);
        }
        self.hub.show(&message);
        if let Body::Risk(risk) = message.body {
            self.follow_market_hours(&risk);
            self.look_for_silence(&risk, self.now);
            let detail = self.recorder.engine().detail();
            self.hub.paths().record(&risk, detail.elapsed);
            let mut readings = self.metrics.readings();
            readings.risk = Some(Arc::new(risk));
            readings.detail = Some(Arc::new(detail));
        }
        self.next_risk = self.now + self.risk_every.max(RISK_REST_FACTOR * started.elapsed());
    }
}
