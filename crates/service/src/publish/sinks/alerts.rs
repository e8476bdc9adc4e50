//! Sends a sink its alerts. They have no `seq` and are not stored, so those that wait are lost with
//! the process.

use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::Value;
use tickrisk_feeds::venue::Backoff;
use tokio::sync::broadcast::error::RecvError;
use tokio::sync::watch;

use super::destination::Destination;
use super::throttle::Throttle;
use crate::publish::hub::Hub;

/// How often to see whether an alert that had to wait has become due.
const LOOK_AGAIN_AFTER: Duration = Duration::from_secs(1);

/// Runs until `stopping` changes, and then sends what is still due.
pub(super) async fn forward(
    sink: String,
    mut destination: Destination,
    hub: Arc<Hub>,
    mut stopping: watch::Receiver<()>,
) {
    let (earlier, mut alerts) = hub.alerts_since(Duration::MAX);
    let mut incoming = Vec::from(earlier);
    let mut throttle = Throttle::default();
    let mut backoff = Backoff::new(Duration::from_millis(500), Duration::from_secs(30));
    let mut retry_at = Instant::now();
    let mut is_stopping = false;
    loop {
        incoming.extend(std::iter::from_fn(|| alerts.try_recv().ok()));
        let now = Instant::now();
        for alert in incoming
            .drain(..)
            .filter_map(|json| serde_json::from_str::<Value>(&json).ok())
        {
            // By the time that a sink can hear of its own failure, it is over.
            let is_about_itself = alert["subject"] == *sink
                && matches!(alert["kind"].as_str(), Some("sink-lost" | "sink-back"));
            if !is_about_itself {
                throttle.offer(alert, now);
            }
        }
        if let Some(alert) = throttle.due(now).filter(|_| now >= retry_at) {
            match destination.send_alert(&hub.book, &alert).await {
                Ok(()) => {
                    throttle.mark_sent(now);
                    backoff.reset();
                }
                Err(error) => {
                    tracing::debug!("{sink}: {error}");
                    retry_at = Instant::now() + backoff.next_delay().max(error.requested_pause());
                }
            }
            continue;
        }
        if is_stopping {
            return;
        }
        tokio::select! {
            alert = alerts.recv() => match alert {
                Ok(alert) => incoming.push(alert),
                Err(RecvError::Lagged(_)) => {}
                Err(RecvError::Closed) => return,
            },
            _ = stopping.changed() => is_stopping = true,
            () = tokio::time::sleep(LOOK_AGAIN_AFTER) => {}
        }
    }
}
