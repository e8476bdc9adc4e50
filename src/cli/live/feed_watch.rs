//! Follows one feed's state, so that each change is told once.

use std::time::{Duration, Instant};

use crate::engine::Silence;

const BRIEF_SILENCE: Duration = Duration::from_millis(500);
const LONG_SILENCE: Duration = Duration::from_secs(10);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum FeedState {
    Starting,
    Up,
    Lost,
    Failed(String),
}

#[derive(Debug)]
pub(super) struct FeedWatch {
    pub name: String,
    pub state: FeedState,
    last_tick: Instant,
    silence: Option<Silence>,
}

impl FeedWatch {
    pub fn new(name: &str) -> Self {
        Self { name: name.to_owned(), state: FeedState::Starting, last_tick: Instant::now(), silence: None }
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
