//! The metrics of feeds and of the engine itself.

use std::sync::atomic::Ordering;

use tickrisk_estimators::internal::measure::drops::DropReason;
use tickrisk_feeds::venue::FeedCount;

use super::exposition::Exposition;
use super::{Readings, ServerStatus};

/// Each count that a feed's task keeps, with its metric's name and help.
const FEED_COUNTS: [(FeedCount, &str, &str); 8] = [
    (
        FeedCount::Excluded,
        "feed_excluded_trades_total",
        "Trades left out by their exchange or their conditions.",
    ),
    (
        FeedCount::AheadOfClock,
        "feed_ticks_ahead_total",
        "Ticks stamped over a second after their receipt.",
    ),
    (FeedCount::Frames, "feed_frames_total", "Frames received."),
    (
        FeedCount::Malformed,
        "feed_malformed_total",
        "Frames, or items in them, that could not be decoded.",
    ),
    (
        FeedCount::UnknownKind,
        "feed_unknown_frames_total",
        "Frames of a kind that is not used.",
    ),
    (
        FeedCount::Duplicates,
        "feed_duplicates_total",
        "Trades dropped because their id had come before.",
    ),
    (
        FeedCount::MissedTrades,
        "feed_missed_trades_total",
        "Trades that the venue's ids show to have been missed.",
    ),
    (
        FeedCount::Reconnects,
        "feed_reconnects_total",
        "Attempts to connect after the first.",
    ),
];

/// What has come from each feed, and what was left out.
pub(super) fn expose_feeds(readings: &Readings, out: &mut Exposition<'_>) {
    let feeds = || {
        readings
            .feeds
            .iter()
            .map(|feed| (vec![("feed", feed.name.clone())], feed))
    };
    out.gauge(
        "feed_up",
        "1 while the feed is connected and subscribed.",
        feeds().map(|(labels, feed)| (labels, f64::from(feed.is_up))),
    );
    out.gauge(
        "feed_excused",
        "1 while the feed may be down, since its symbols' own markets are all shut.",
        feeds().map(|(labels, feed)| (labels, f64::from(feed.is_excused))),
    );
    out.counter(
        "ticks_total",
        "Ticks received.",
        feeds().map(|(labels, feed)| (labels, feed.ticks)),
    );
    let lags = feeds().map(|(labels, feed)| {
        let nanos = feed.counters.lag_nanos.load(Ordering::Relaxed);
        (labels, nanos as f64 / 1e9)
    });
    out.gauge(
        "feed_lag_seconds",
        "From the latest tick's time to its receipt.",
        lags,
    );
    for (what, name, help) in FEED_COUNTS {
        out.counter(
            name,
            help,
            feeds().map(|(labels, feed)| (labels, feed.counters.get(what))),
        );
    }
    let drops = DropReason::ALL.map(|reason| {
        (
            vec![("reason", reason.name().to_owned())],
            readings.counters.drops.get(reason),
        )
    });
    out.counter(
        "ticks_dropped_total",
        "Ticks left out of the measurements.",
        drops,
    );
    out.counter(
        "feed_gaps_total",
        "Breaks in a feed that it did not make up for.",
        [(vec![], readings.counters.gaps)],
    );
}

/// Whether the engine closes its days on time, and keeps up with its ticks.
pub(super) fn expose_engine(readings: &Readings, out: &mut Exposition<'_>) {
    out.counter(
        "closes_total",
        "Days closed since the process started.",
        [(vec![], readings.closes)],
    );
    let detail = readings.detail.as_deref();
    out.gauge(
        "missed_closes",
        "Trading days that have ended without a close since the last one.",
        detail.map(|detail| (vec![], detail.missed_days as f64)),
    );
    let overdue = |close| {
        if readings.is_on_wall_clock {
            tickrisk_feeds::wall_time().seconds_since(close).max(0.0)
        } else {
            0.0
        }
    };
    out.gauge(
        "close_overdue_seconds",
        "How long ago the open day should have closed.",
        detail.map(|detail| (vec![], overdue(detail.due))),
    );
    out.gauge(
        "refresh_kept_ratio",
        "The share of today's prices that refresh time keeps.",
        detail.map(|detail| (vec![], detail.share_kept)),
    );
    out.summary(
        "close_duration_seconds",
        "From the event that ends a day to its forecasts.",
        &readings.close_time,
    );
    out.summary(
        "refit_duration_seconds",
        "A model's refit on the worker.",
        &readings.refit_time,
    );
    out.gauge(
        "queue_depth",
        "Batches waiting for the engine thread.",
        [(vec![], readings.queue_depth as f64)],
    );
    out.summary(
        "tick_latency_seconds",
        "From a frame's receipt until its marks have moved and its breaches are published.",
        &readings.tick_latency,
    );
}

/// Whether the messages reach the disk, the subscribers and the sinks.
pub(super) fn expose_delivery(readings: &Readings, status: ServerStatus, out: &mut Exposition<'_>) {
    let ServerStatus {
        last_seq,
        subscribers,
        is_ready,
    } = status;
    out.gauge(
        "ready",
        "1 while the state can be written and ticks can be used.",
        [(vec![], f64::from(is_ready))],
    );
    out.gauge(
        "last_seq",
        "The number of the newest durable message.",
        [(vec![], last_seq as f64)],
    );
    out.gauge(
        "held_messages",
        "Durable messages that wait for the disk.",
        [(vec![], readings.held_messages as f64)],
    );
    out.gauge(
        "subscribers",
        "Open WebSocket subscriptions.",
        [(vec![], subscribers as f64)],
    );
    out.counter(
        "subscribers_dropped_total",
        "Subscribers disconnected for not reading.",
        [(vec![], readings.subscribers_dropped)],
    );
    let sinks = || {
        readings
            .sinks
            .iter()
            .map(|sink| (vec![("sink", sink.name.clone())], sink))
    };
    let backlogs = sinks().map(|(labels, sink)| (labels, sink.backlog(last_seq) as f64));
    out.gauge(
        "sink_backlog",
        "Durable messages that the sink has yet to deliver.",
        backlogs,
    );
    out.counter(
        "sink_failures_total",
        "Failed attempts to deliver.",
        sinks().map(|(labels, sink)| (labels, sink.failures)),
    );
}
