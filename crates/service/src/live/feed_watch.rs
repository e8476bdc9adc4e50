//! Follows one feed's state, so that each change is told once.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use tickrisk_engine::Silence;
use tickrisk_feeds::channel::FeedEvent;

use super::punctuality::LagWatch;

const BRIEF_SILENCE: Duration = Duration::from_millis(500);
const LONG_SILENCE: Duration = Duration::from_secs(10);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum FeedState {
    Starting,
    Up,
    Lost,
    Failed(String),
}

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

    /// Returns the kind and text of an alert, if the event is worth one.
    pub fn hear(&mut self, event: FeedEvent) -> Option<(&'static str, String)> {
        let was_lost = self.state == FeedState::Lost;
        match event {
            FeedEvent::Ticks(_) | FeedEvent::Answered => None,
            FeedEvent::Refused(text) => self
                .refusals
                .insert(text.clone())
                .then_some(("feed-notice", text)),
            FeedEvent::Notice(text) => Some(("feed-notice", text)),
            FeedEvent::Connected => {
                self.state = FeedState::Up;
                tracing::info!("{}: connected", self.name);
                was_lost.then(|| ("feed-back", "connected again".into()))
            }
            FeedEvent::Lost(cause) => {
                self.state = FeedState::Lost;
                tracing::debug!("{}: {cause}", self.name);
                (!was_lost).then(|| ("feed-lost", format!("{cause}; trying again")))
            }
            FeedEvent::Failed(cause) => {
                self.state = FeedState::Failed(cause.clone());
                Some(("feed-failed", cause))
            }
        }
    }

    pub fn ensure_one_is_left(feeds: &[Self]) -> anyhow::Result<()> {
        let causes = feeds.iter().map(|feed| {
            if let FeedState::Failed(cause) = &feed.state {
                Some(cause.as_str())
            } else {
                None
            }
        });
        causes.collect::<Option<Vec<_>>>().map_or(Ok(()), |causes| {
            anyhow::bail!("no feed is left: {}", causes.join("; "))
        })
    }

    /// Returns whether that ends a silence of which an alert has told.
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
        (self.silence.replace(silence) != Some(silence)).then_some(silence)
    }
}
