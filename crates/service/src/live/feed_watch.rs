//! Follows one feed's state, so that each change is told once.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use tickrisk_engine::Silence;
use tickrisk_feeds::channel::FeedEvent;

use super::punctuality::LagWatch;

const BRIEF_SILENCE: Duration = Duration::from_millis(500);
const LONG_SILENCE: Duration = Duration::from_secs(10);

/// Where a feed's connection stands.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum FeedState {
    /// It has not connected yet.
    Starting,
    /// It is connected and subscribed.
    Up,
    /// It is trying to connect again.
    Lost,
    /// It has stopped for good, for this reason.
    Failed(String),
}

/// Something about a feed that the operator should hear of.
pub struct FeedAlert {
    pub kind: &'static str,
    pub text: String,
}

/// What is known of one feed, and what has been told of it.
#[derive(Debug)]
pub struct FeedWatch {
    pub name: String,
    pub state: FeedState,
    pub last_tick: Instant,
    /// Whether an alert has said that it sends nothing, and none yet that it does again.
    pub is_called_silent: bool,
    pub lag: LagWatch,
    /// What it has last said that it goes without, which it says again on each connection.
    refusals: BTreeSet<String>,
    /// The silence that the engine has been told of, since the last tick.
    silence: Option<Silence>,
}

impl FeedWatch {
    pub fn new(name: &str, now: Instant) -> Self {
        Self {
            name: name.to_owned(),
            state: FeedState::Starting,
            last_tick: now,
            is_called_silent: false,
            lag: LagWatch::default(),
            refusals: BTreeSet::new(),
            silence: None,
        }
    }

    /// Whether the event begins or ends a time in which the feed's ticks are missed.
    pub fn is_break(&self, event: &FeedEvent) -> bool {
        match event {
            FeedEvent::Connected => true,
            FeedEvent::Lost(_) | FeedEvent::Failed(_) => self.state == FeedState::Up,
            _ => false,
        }
    }

    /// Follows an event, and returns an alert if it is worth one.
    pub fn hear(&mut self, event: FeedEvent) -> Option<FeedAlert> {
        let was_lost = self.state == FeedState::Lost;
        let alert = |kind, text| FeedAlert { kind, text };
        match event {
            FeedEvent::Ticks(_) | FeedEvent::Answered => None,
            FeedEvent::Refused(text) => {
                let is_new = self.refusals.insert(text.clone());
                is_new.then(|| alert("feed-notice", text))
            }
            FeedEvent::Notice(text) => Some(alert("feed-notice", text)),
            FeedEvent::Connected => {
                self.state = FeedState::Up;
                tracing::info!("{}: connected", self.name);
                was_lost.then(|| alert("feed-back", "connected again".into()))
            }
            FeedEvent::Lost(cause) => {
                self.state = FeedState::Lost;
                tracing::debug!("{}: {cause}", self.name);
                (!was_lost).then(|| alert("feed-lost", format!("{cause}; trying again")))
            }
            FeedEvent::Failed(cause) => {
                self.state = FeedState::Failed(cause.clone());
                Some(alert("feed-failed", cause))
            }
        }
    }

    /// Fails, with each one's reason, if all the feeds have stopped for good.
    pub fn ensure_one_is_left(feeds: &[Self]) -> anyhow::Result<()> {
        let mut causes = Vec::new();
        for feed in feeds {
            match &feed.state {
                FeedState::Failed(cause) => causes.push(cause.as_str()),
                _ => return Ok(()),
            }
        }
        anyhow::bail!("no feed is left: {}", causes.join("; "))
    }

    /// Notes that ticks have come. Returns whether that ends a silence of which an alert has told.
    pub fn hear_ticks(&mut self, now: Instant) -> bool {
        self.last_tick = now;
        self.silence = None;
        std::mem::take(&mut self.is_called_silent)
    }

    /// The silence that the feed has just fallen into, if any.
    pub fn new_silence(&mut self, now: Instant) -> Option<Silence> {
        let silence = match now.saturating_duration_since(self.last_tick) {
            length if length >= LONG_SILENCE => Silence::Long,
            length if length >= BRIEF_SILENCE => Silence::Brief,
            _ => return None,
        };
        let told = self.silence.replace(silence);
        (told != Some(silence)).then_some(silence)
    }
}
