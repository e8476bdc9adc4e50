//! Tells a feed that has gone quiet from one whose markets have shut.

use std::time::{Duration, Instant};

use tickrisk_engine::message::Risk;
use tickrisk_market::wording;

use super::EngineThread;
use crate::live::feed_watch::{FeedAlert, FeedState};

impl EngineThread {
    /// Notes which markets are shut, for the feeds' alerts and for the metrics.
    pub(super) fn follow_market_hours(&mut self, risk: &Risk) {
        let engine = self.recorder.engine();
        let now = engine.now();
        let shut = self.market_hours.shut_for(0, now);
        // A delayed feed still has a session's last ticks to send.
        let delay_nanos = engine.spec().longest_delay_nanos();
        let done_sending = self.market_hours.shut_for(delay_nanos, now);
        for feed in &mut self.feeds {
            if let Some(FeedAlert { kind, text }) = feed.follow_markets(&done_sending) {
                self.hub.alert(kind, &feed.name, text);
            }
        }
        let mut readings = self.metrics.readings();
        readings.closed = shut.iter().map(|&is_shut| is_shut || !risk.open).collect();
        for (readings, feed) in readings.feeds.iter_mut().zip(&self.feeds) {
            readings.is_excused = feed.is_excused();
        }
    }

    /// Says so if a feed that is connected has sent nothing for so long, in its markets' hours,
    /// that their prices are stale.
    pub(super) fn look_for_silence(&mut self, risk: &Risk, now: Instant) {
        let spec = self.recorder.engine().spec();
        let closed = self.metrics.readings().closed.clone();
        for (index, feed) in self.feeds.iter_mut().enumerate() {
            if !risk.open || feed.are_markets_shut {
                feed.open_since = None;
                continue;
            }
            let open_since = *feed.open_since.get_or_insert(now);
            let patience_nanos = spec.stale_after_nanos + spec.delay_nanos(index);
            let silence = now.saturating_duration_since(feed.last_tick.max(open_since));
            let is_long = silence > Duration::from_nanos(patience_nanos as u64);
            if !is_long || feed.state != FeedState::Up || feed.is_called_silent {
                continue;
            }
            let mut stale = spec.names(feed.assets.iter().copied().filter(|&asset| !closed[asset]));
            stale.retain(|symbol| risk.stale.contains(symbol));
            if !stale.is_empty() {
                feed.is_called_silent = true;
                let text = format!(
                    "it is connected, but has sent no price for {}; stale are {}",
                    wording::length(silence.as_nanos() as i64),
                    wording::some_of(&stale)
                );
                self.hub.alert("feed-silent", &feed.name, text);
            }
        }
    }
}
