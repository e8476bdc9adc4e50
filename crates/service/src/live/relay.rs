//! Passes the venues' ticks and this machine's time on to a stream, for any number of engines.

use std::time::{Duration, Instant};

use anyhow::Context;
use crossbeam_channel::Receiver;
use tickrisk_engine::{BookSpec, Clock};
use tickrisk_feeds::channel::{self, Batch, FeedEvent};
use tickrisk_market::Timestamp;
use tokio::runtime::Runtime;
use tokio::sync::mpsc;

use super::feed_watch::{FeedAlert, FeedWatch};
use super::input::{self, LiveInput};
use super::market_hours::MarketHours;
use super::signals;
use super::timekeeper::{ClockReading, Timekeeper};
use crate::bus::TickStream;
use crate::bus::packet::PacketItem;
use crate::bus::writer::PacketWriter;
use crate::settings::FeedConfig;

/// While the broker is away, up to 400 MB wait here; after that the feeds are held back.
const QUEUED_ITEMS: usize = 1 << 16;
const TICKS_IN_AN_ITEM: usize = 256;
/// How long the broker has, after a signal, to take what is queued.
const LAST_WORDS: Duration = Duration::from_secs(5);
/// The broker stores every message, so the time goes at half the rate at which it is read.
const SHORTEST_TIME_STEP_SECONDS: f64 = 0.15;

/// Relays the feeds to `stream`, until a signal comes or every feed has failed for good.
pub fn relay(
    runtime: Runtime,
    spec: BookSpec,
    feeds: &[FeedConfig],
    stream: TickStream,
) -> anyhow::Result<()> {
    let outcome = runtime.block_on(relay_until_stopped(spec, feeds, stream));
    // The relay's thread may still wait for a broker that is away.
    runtime.shutdown_background();
    outcome
}

async fn relay_until_stopped(
    spec: BookSpec,
    feeds: &[FeedConfig],
    stream: TickStream,
) -> anyhow::Result<()> {
    let (queue, inputs) = input::queue();
    input::start_feeds(feeds, &spec, &queue);
    tokio::spawn(input::keep_time(queue.clone()));
    let (items, queued) = mpsc::channel(QUEUED_ITEMS);
    tracing::info!(
        "relaying to the stream {:?} at {}",
        stream.name,
        stream.broker.name()
    );
    let writer = tokio::spawn(PacketWriter::new(stream, "relay").drain(queued));

    let relay = Relay::new(spec, feeds, items);
    let mut relaying = tokio::task::spawn_blocking(move || relay.run(&inputs));
    let outcome = tokio::select! {
        outcome = &mut relaying => outcome?,
        signal = signals::stop_requested() => signal,
    };
    let finish = async {
        // The relay may have stopped already. Either way, the writer ends once it has sent all.
        let _ = channel::send(&queue, LiveInput::Stop).await;
        let _ = writer.await;
    };
    let finished = tokio::time::timeout(LAST_WORDS, finish).await;
    outcome.and(finished.context("stopped with ticks that the broker has not taken"))
}

/// Turns the inputs that an engine thread would get into items for the stream.
struct Relay {
    spec: BookSpec,
    items: mpsc::Sender<PacketItem>,
    feeds: Vec<FeedWatch>,
    /// The engines see the relay as one feed, which is silent only when all are.
    all_feeds: FeedWatch,
    market_hours: MarketHours,
    timekeeper: Timekeeper,
    /// The time that was last sent on a beat.
    latest_time: Timestamp,
}

impl Relay {
    fn new(spec: BookSpec, feeds: &[FeedConfig], items: mpsc::Sender<PacketItem>) -> Self {
        let now = Instant::now();
        let watch = |feed: &FeedConfig| {
            FeedWatch::new(&feed.name, now).carrying(feed.assets(), spec.clock == Clock::Feed)
        };
        Self {
            feeds: feeds.iter().map(watch).collect(),
            market_hours: MarketHours::new(&spec),
            spec,
            items,
            all_feeds: FeedWatch::new("all", now),
            timekeeper: Timekeeper::default(),
            latest_time: Timestamp::MIN,
        }
    }

    fn run(mut self, inputs: &Receiver<LiveInput>) -> anyhow::Result<()> {
        // Until the feeds have connected, ticks are missed.
        self.send(PacketItem::Connected)?;
        for input in inputs {
            match input {
                LiveInput::Feed(feed, FeedEvent::Ticks(batch)) => self.pass_ticks(feed, &batch)?,
                LiveInput::Feed(feed, event) => self.pass_feed_state(feed, event)?,
                LiveInput::Beat(reading) => self.pass_time(reading)?,
                _ => break,
            }
        }
        Ok(())
    }

    fn pass_ticks(&mut self, feed: usize, batch: &Batch) -> anyhow::Result<()> {
        self.all_feeds.hear_ticks(batch.received);
        if let Some(last) = batch.last() {
            let due = last.time.plus(self.spec.delay_nanos(feed));
            if let Some(time) = self.timekeeper.hear_tick(due, batch.received) {
                self.send(PacketItem::Time(time))?;
            }
        }
        for ticks in batch.chunks(TICKS_IN_AN_ITEM) {
            self.send(PacketItem::ticks(ticks, &self.spec.symbols))?;
        }
        Ok(())
    }

    fn pass_feed_state(&mut self, feed: usize, event: FeedEvent) -> anyhow::Result<()> {
        if self.feeds[feed].is_break(&event) {
            self.send(PacketItem::Connected)?;
        }
        if let Some(FeedAlert { kind, text }) = self.feeds[feed].hear(event) {
            self.alert(kind, &self.feeds[feed].name, text)?;
        }
        FeedWatch::ensure_one_is_left(&self.feeds)
    }

    fn pass_time(&mut self, reading: ClockReading) -> anyhow::Result<()> {
        if let Some(silence) = self.all_feeds.new_silence(reading.steady) {
            self.send(PacketItem::Silence(silence))?;
        }
        let verdict = self.timekeeper.read(reading);
        if let Some(text) = verdict.alert {
            self.alert("clock-jump", "relay", text)?;
        }
        if verdict.time.seconds_since(self.latest_time).abs() >= SHORTEST_TIME_STEP_SECONDS {
            self.latest_time = verdict.time;
            self.send(PacketItem::Time(verdict.time))?;
            self.follow_market_hours(verdict.time)?;
        }
        Ok(())
    }

    fn follow_market_hours(&mut self, now: Timestamp) -> anyhow::Result<()> {
        let shut = self
            .market_hours
            .shut_for(self.spec.longest_delay_nanos(), now);
        for feed in 0..self.feeds.len() {
            if let Some(FeedAlert { kind, text }) = self.feeds[feed].follow_markets(&shut) {
                self.alert(kind, &self.feeds[feed].name, text)?;
            }
        }
        Ok(())
    }

    /// A relay has no sinks, so its engines raise its alerts.
    fn alert(&self, kind: &str, subject: &str, text: String) -> anyhow::Result<()> {
        tracing::warn!("{subject}: {text}");
        self.send(PacketItem::Notice {
            feed: subject.to_owned(),
            text,
            kind: Some(kind.to_owned()),
        })
    }

    fn send(&self, item: PacketItem) -> anyhow::Result<()> {
        let sent = self.items.blocking_send(item);
        sent.ok().context("the writer has stopped")
    }
}
