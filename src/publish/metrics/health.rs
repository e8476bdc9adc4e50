//! The metrics of feeds and of the engine itself.

use tickrisk_feeds::venue::FeedCount;

use super::Readings;
use super::exposition::Exposition;
use crate::measure::drops::DropReason;

const FEED_COUNTS: [(FeedCount, &str, &str); 6] = [
    (FeedCount::Frames, "feed_frames_total", "Frames received."),
    (FeedCount::Malformed, "feed_malformed_total", "Frames, or items in them, that could not be decoded."),
    (FeedCount::UnknownKind, "feed_unknown_frames_total", "Frames of a kind that is not used."),
    (FeedCount::Duplicates, "feed_duplicates_total", "Trades dropped because their id had come before."),
    (FeedCount::MissedTrades, "feed_missed_trades_total", "Trades that the venue's ids show to have been missed."),
    (FeedCount::Reconnects, "feed_reconnects_total", "Attempts to connect after the first."),
];

pub(super) fn expose(readings: &Readings, out: &mut Exposition<'_>) {
    let feeds = || readings.feeds.iter().map(|feed| (vec![("feed", feed.name.clone())], feed));
    out.gauge(
        "feed_up",
        "1 while the feed is connected and subscribed.",
        feeds().map(|(labels, feed)| (labels, f64::from(feed.is_up))),
    );
    out.counter("ticks_total", "Ticks received.", feeds().map(|(labels, feed)| (labels, feed.ticks)));
    for (what, name, help) in FEED_COUNTS {
        out.counter(name, help, feeds().map(|(labels, feed)| (labels, feed.counters.get(what))));
    }
    let drops =
        DropReason::ALL.map(|reason| (vec![("reason", reason.name().to_owned())], readings.counters.drops.get(reason)));
    out.counter("ticks_dropped_total", "Ticks left out of the measurements.", drops);
    out.counter("closes_total", "Days closed since the process started.", [(vec![], readings.closes)]);
    out.gauge("queue_depth", "Batches waiting for the engine thread.", [(vec![], readings.queue_depth as f64)]);
    out.summary(
        "tick_latency_seconds",
        "From a frame's receipt until its marks have moved and its breaches are published.",
        &readings.tick_latency,
    );
}
