//! `tickrisk relay`.

use std::time::{Duration, Instant};

use anyhow::Context;
use crossbeam_channel::Receiver;
use tickrisk_engine::BookSpec;
use tickrisk_feeds::channel::FeedEvent;
use tickrisk_market::Timestamp;
use tickrisk_service::bus::packet::Item;
use tickrisk_service::bus::writer::Writer;
use tickrisk_service::live::feed_watch::FeedWatch;
use tickrisk_service::live::timekeeper::Timekeeper;
use tickrisk_service::live::{self, Input};
use tickrisk_service::settings::EventSource;
use tokio::sync::mpsc;

use super::Common;
use crate::config::{Config, UsageError};

/// While the broker is away, up to 400 MB wait here; after that the feeds are held back.
const QUEUED_ITEMS: usize = 1 << 16;
const TICKS_IN_AN_ITEM: usize = 256;
const LAST_WORDS: Duration = Duration::from_secs(5);

pub(super) fn run(common: &Common) -> anyhow::Result<()> {
    let config = Config::require(common.config.as_deref())?;
    let spec = config.book(
        &config.required_symbols(common.symbols.as_deref())?,
        config.calendar(None)?,
    )?;
    let (EventSource::Venues(feeds), stream) =
        (config.source(&spec.symbols)?, config.relay_stream()?)
    else {
        return Err(UsageError(
            "a relay's [[feeds]] are the venues; `nats` is for the engines that read from it"
                .into(),
        )
        .into());
    };
    let runtime = super::runtime()?;
    let outcome = runtime.block_on(async {
        let (queue, inputs) = live::input_queue();
        live::start_feeds(&feeds, &spec, &queue);
        tokio::spawn(live::keep_time(queue.clone()));
        let (items, queued) = mpsc::channel(QUEUED_ITEMS);
        tracing::info!(
            "relaying to the stream {:?} at {}",
            stream.name,
            stream.broker.name()
        );
        let writer = tokio::spawn(Writer::new(stream, "relay").drain(queued));
        let watches = feeds
            .iter()
            .map(|feed| FeedWatch::new(&feed.name, Instant::now()))
            .collect();
        let mut relaying =
            tokio::task::spawn_blocking(move || pass_on(&inputs, watches, &spec, &items));
        let outcome = tokio::select! {
            outcome = &mut relaying => outcome?,
            signal = live::stop_signal() => signal,
        };
        let finish = async {
            (
                tickrisk_feeds::channel::send(&queue, Input::Stop).await,
                writer.await,
            )
        };
        outcome.and(
            tokio::time::timeout(LAST_WORDS, finish)
                .await
                .map(drop)
                .context("stopped with ticks that the broker has not taken"),
        )
    });
    runtime.shutdown_background();
    outcome
}

fn pass_on(
    inputs: &Receiver<Input>,
    mut feeds: Vec<FeedWatch>,
    spec: &BookSpec,
    items: &mpsc::Sender<Item>,
) -> anyhow::Result<()> {
    let send = |item| {
        items
            .blocking_send(item)
            .ok()
            .context("the writer has stopped")
    };
    let notify = |kind: &str, subject: &str, text: String| {
        tracing::warn!("{subject}: {text}");
        send(Item::Notice {
            feed: subject.to_owned(),
            text,
            kind: Some(kind.to_owned()),
        })
    };
    let mut all_feeds = FeedWatch::new("all", Instant::now());
    let mut timekeeper = Timekeeper::default();
    let mut latest = Timestamp::MIN;
    // Until the feeds have connected, ticks are missed.
    send(Item::Connected)?;
    for input in inputs {
        match input {
            Input::Feed(feed, FeedEvent::Ticks(batch)) => {
                all_feeds.hear_ticks(batch.received);
                let due = batch
                    .last()
                    .map(|last| last.time.plus(spec.delay_nanos(feed)));
                if let Some(time) = due.and_then(|due| timekeeper.hear_tick(due, batch.received)) {
                    send(Item::Time(time))?;
                }
                batch
                    .chunks(TICKS_IN_AN_ITEM)
                    .try_for_each(|ticks| send(Item::ticks(ticks, &spec.symbols)))?;
            }
            Input::Feed(feed, event) => {
                if feeds[feed].is_break(&event) {
                    send(Item::Connected)?;
                }
                if let Some((kind, text)) = feeds[feed].hear(event) {
                    notify(kind, &feeds[feed].name, text)?;
                }
                FeedWatch::ensure_one_is_left(&feeds)?;
            }
            Input::Beat(reading) => {
                all_feeds
                    .new_silence(reading.steady)
                    .map(Item::Silence)
                    .into_iter()
                    .try_for_each(send)?;
                let verdict = timekeeper.read(reading);
                if let Some(news) = verdict.news {
                    notify("clock-jump", "relay", news)?;
                }
                let now = verdict.time;
                // The broker stores every message, so the time goes at half the rate at which it is read.
                if now.seconds_since(latest).abs() >= 0.15 {
                    latest = now;
                    send(Item::Time(now))?;
                }
            }
            _ => break,
        }
    }
    Ok(())
}
