//! What time it is, and up to when all ticks can be taken to have come.

use serde::{Deserialize, Serialize};
use tickrisk_market::Timestamp;

use super::event::Silence;
use super::spec::{BookSpec, Clock};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct FeedProgress {
    latest: Timestamp,
    silence: Option<Silence>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Timeline {
    pub now: Timestamp,
    /// No more ticks stamped before this are expected. On the feed clock it follows the slowest feed.
    pub settled: Timestamp,
    lateness_nanos: i64,
    /// Empty on the wall clock.
    feeds: Vec<FeedProgress>,
}

impl Timeline {
    pub fn new(spec: &BookSpec) -> Self {
        let feeds = if spec.clock == Clock::Feed {
            spec.feeds
        } else {
            0
        };
        let feeds = vec![
            FeedProgress {
                latest: Timestamp::MIN,
                silence: None
            };
            feeds
        ];
        Self {
            now: Timestamp::MIN,
            settled: Timestamp::MIN,
            lateness_nanos: spec.settling_nanos(),
            feeds,
        }
    }

    #[must_use]
    pub fn continuing(self, earlier: &Self) -> Self {
        Self {
            now: earlier.now,
            settled: earlier.settled,
            ..self
        }
    }

    pub fn has_started(&self) -> bool {
        self.now.is_plausible()
    }

    #[inline]
    pub fn see_tick(&mut self, feed: usize, time: Timestamp) {
        if let Some(progress) = self.feeds.get_mut(feed) {
            *progress = FeedProgress {
                latest: progress.latest.max(time),
                silence: None,
            };
            self.now = self.now.max(time);
            self.follow_feeds();
        }
    }

    pub fn see_time(&mut self, time: Timestamp) {
        self.now = self.now.max(time);
        self.settled = self.settled.max(time.plus(-self.lateness_nanos));
    }

    pub fn rewind(&mut self, time: Timestamp) {
        self.now = time;
        self.settled = time.plus(-self.lateness_nanos);
    }

    pub fn see_silence(&mut self, feed: usize, silence: Silence) {
        if let Some(progress) = self.feeds.get_mut(feed) {
            progress.silence = Some(silence);
            self.follow_feeds();
        }
    }

    /// A pause leaves `settled` alone, so that the moments at which limits are checked depend only on the ticks.
    #[inline]
    fn follow_feeds(&mut self) {
        let awaited = self
            .feeds
            .iter()
            .filter(|feed| feed.silence != Some(Silence::Long));
        self.settled = self.settled.max(
            awaited
                .map(|feed| feed.latest)
                .fold(self.now, Timestamp::min)
                .plus(-self.lateness_nanos),
        );
    }

    /// A day that ends by this time can close. A silent feed has nothing on its way, and needs no allowance for lateness.
    pub fn closable(&self) -> Timestamp {
        let reach = |feed: &FeedProgress| match feed.silence {
            None => feed.latest.plus(-self.lateness_nanos),
            Some(Silence::Brief) => feed.latest,
            Some(Silence::Long) => self.now,
        };
        self.feeds
            .iter()
            .map(reach)
            .min()
            .map_or(self.settled, |reach| reach.max(self.settled))
    }

    /// Whether the feed clock has stopped, so that no price can be shown to be fresh.
    pub fn has_stalled(&self) -> bool {
        !self.feeds.is_empty()
            && self
                .feeds
                .iter()
                .all(|feed| feed.silence == Some(Silence::Long))
    }
}
