//! Follows one feed's state, so that each change is told once.

use std::time::{Duration, Instant};

use tickrisk_feeds::channel::FeedEvent;

use crate::engine::Silence;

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
    last_tick: Instant,
    silence: Option<Silence>,
}

impl FeedWatch {
    pub fn new(name: &str) -> Self {
        Self { name: name.to_owned(), state: FeedState::Starting, last_tick: Instant::now(), silence: None }
    }

    /// Returns the kind and text of an alert, if the event is worth one.
    pub fn hear(&mut self, event: FeedEvent) -> Option<(&'static str, String)> {
        let was_lost = self.state == FeedState::Lost;
        match event {
            FeedEvent::Ticks(_) => None,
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
        let causes = feeds
            .iter()
            .map(|feed| if let FeedState::Failed(cause) = &feed.state { Some(cause.as_str()) } else { None });
        causes
            .collect::<Option<Vec<_>>>()
            .map_or(Ok(()), |causes| anyhow::bail!("no feed is left: {}", causes.join("; ")))
    }

    pub fn hear_ticks(&mut self) {
        (self.last_tick, self.silence) = (Instant::now(), None);
    }

    /// The silence that the feed has just fallen into, if any.
    pub fn new_silence(&mut self) -> Option<Silence> {
        let silence = match self.last_tick.elapsed() {
            length if length >= LONG_SILENCE => Silence::Long,
            length if length >= BRIEF_SILENCE => Silence::Brief,
            _ => return None,
        };
        (self.silence.replace(silence) != Some(silence)).then_some(silence)
    }
}
