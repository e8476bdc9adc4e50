//! The one queue into the engine thread or the relay, and the tasks that fill it.

use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};
use tickrisk_engine::BookSpec;
use tickrisk_engine::record::Record;
use tickrisk_estimators::internal::measure::markets::MarketMemory;
use tickrisk_feeds::channel::{self, FeedEvent};
use tickrisk_market::Tick;
use tokio::sync::mpsc;

use super::timekeeper::ClockReading;
use crate::bus::reader::Delivery;
use crate::publish::metrics::FeedReadings;
use crate::publish::request::EngineRequest;
use crate::settings::FeedConfig;

/// Beyond this many, the feeds are held back.
const QUEUED_INPUTS: usize = 256;
/// How often the clock is read.
const BEAT: Duration = Duration::from_millis(100);

/// All that reaches the engine thread. One queue carries it all, so that time never overtakes a
/// tick.
pub enum LiveInput {
    /// From the feed at this place among the book's feeds.
    Feed(usize, FeedEvent),
    /// From the clock.
    Beat(ClockReading),
    /// From a relay's stream.
    Relayed(Delivery),
    /// From the venues' bars.
    WarmStart(WarmStartStep),
    /// From a route.
    Request(EngineRequest),
    /// Nothing after this is taken.
    Stop,
}

/// What the warm start has for the engine thread, in the order in which it comes.
pub enum WarmStartStep {
    /// A stretch of days for the history.
    StoreDays(Vec<Record>),
    /// What the bars have shown of markets with their own hours.
    RecallMarkets(MarketMemory),
    /// The days are all there, or all that can be had for now.
    Learn,
    /// The bars of the open day, for the hours in which ticks were missed.
    TodaysBars(Vec<Tick>),
}

/// A new queue. It starts with the time, which the engine must know before it can place a tick.
pub fn queue() -> (Sender<LiveInput>, Receiver<LiveInput>) {
    let (queue, inputs) = crossbeam_channel::bounded(QUEUED_INPUTS);
    drop(queue.try_send(LiveInput::Beat(ClockReading::now())));
    (queue, inputs)
}

/// Starts a task for each feed, and returns what the metrics need to follow them.
pub fn start_feeds(
    feeds: &[FeedConfig],
    spec: &BookSpec,
    queue: &Sender<LiveInput>,
) -> Vec<FeedReadings> {
    let mut readings = Vec::new();
    for (index, config) in feeds.iter().enumerate() {
        let feed = config.build(spec, queue.clone(), move |event| {
            LiveInput::Feed(index, event)
        });
        readings.push(FeedReadings::new(
            &config.name,
            config.assets(),
            feed.counters.clone(),
        ));
        tokio::spawn(feed.run());
    }
    readings
}

/// Sends the time at every beat, for as long as the queue is read.
pub async fn keep_time(queue: Sender<LiveInput>) -> Result<(), channel::Stopped> {
    let mut beats = tokio::time::interval(BEAT);
    beats.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Skip);
    loop {
        beats.tick().await;
        channel::send(&queue, LiveInput::Beat(ClockReading::now())).await?;
    }
}

/// Waits for room in the queue on behalf of the routes, which must answer at once if there is none.
pub async fn pass_requests(
    queue: Sender<LiveInput>,
    mut requests: mpsc::Receiver<EngineRequest>,
) -> Result<(), channel::Stopped> {
    while let Some(request) = requests.recv().await {
        channel::send(&queue, LiveInput::Request(request)).await?;
    }
    Ok(())
}
