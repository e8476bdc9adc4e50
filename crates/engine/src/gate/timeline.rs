//! What time it is, and up to when all ticks can be taken to have come.

use tickrisk_market::Timestamp;

use crate::event::Silence;
use crate::spec::{BookSpec, Clock};
use crate::stored;

/// How far one feed has come, on the feed clock.
#[derive(Clone, Copy, Debug)]
struct FeedProgress {
    latest: Timestamp,
    silence: Option<Silence>,
}

/// The engine's two times. Neither goes back, unless the wall clock has proved wrong.
#[derive(Clone, Debug)]
pub(super) struct Timeline {
    now: Timestamp,
    /// No more ticks stamped before this are expected. On the feed clock it follows the slowest
    /// feed.
    settled: Timestamp,
    lateness_nanos: i64,
    /// Empty on the wall clock.
    feeds: Vec<FeedProgress>,
}

impl Timeline {
    pub fn new(spec: &BookSpec) -> Self {
        let unheard = FeedProgress {
            latest: Timestamp::MIN,
            silence: None,
        };
        let feeds = match spec.clock {
            Clock::Feed => vec![unheard; spec.feeds],
            Clock::Wall => Vec::new(),
        };
        Self {
            now: Timestamp::MIN,
            settled: Timestamp::MIN,
            lateness_nanos: spec.settling_nanos(),
            feeds,
        }
    }

    /// The same, standing where `earlier` stands.
    #[must_use]
    pub fn continuing(self, earlier: &Self) -> Self {
        Self {
            now: earlier.now,
            settled: earlier.settled,
            ..self
        }
    }

    #[inline(always)]
    pub fn now(&self) -> Timestamp {
        self.now
    }

    #[inline(always)]
    pub fn settled(&self) -> Timestamp {
        self.settled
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

    pub fn settle_through(&mut self, time: Timestamp) {
        self.settled = self.settled.max(time);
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

    /// A pause leaves `settled` alone, so that the moments at which limits are checked depend only
    /// on the ticks.
    #[inline]
    fn follow_feeds(&mut self) {
        let slowest = self
            .feeds
            .iter()
            .filter(|feed| feed.silence != Some(Silence::Long))
            .map(|feed| feed.latest)
            .fold(self.now, Timestamp::min);
        self.settled = self.settled.max(slowest.plus(-self.lateness_nanos));
    }

    /// A day that ends by this time can close. A silent feed has nothing on its way, and needs no
    /// allowance for lateness.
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
        let is_given_up = |feed: &FeedProgress| feed.silence == Some(Silence::Long);
        !self.feeds.is_empty() && self.feeds.iter().all(is_given_up)
    }

    pub fn store(&self) -> stored::Timeline {
        let feeds = self.feeds.iter().map(|feed| stored::FeedProgress {
            latest: feed.latest,
            silence: feed.silence.map(|silence| match silence {
                Silence::Brief => stored::FeedSilence::Brief,
                Silence::Long => stored::FeedSilence::Long,
            }),
        });
        stored::Timeline {
            now: self.now,
            settled: self.settled,
            feeds: feeds.collect(),
        }
    }

    pub fn restore(spec: &BookSpec, stored: stored::Timeline) -> Self {
        let feeds = stored.feeds.into_iter().map(|feed| FeedProgress {
            latest: feed.latest,
            silence: feed.silence.map(|silence| match silence {
                stored::FeedSilence::Brief => Silence::Brief,
                stored::FeedSilence::Long => Silence::Long,
            }),
        });
        Self {
            now: stored.now,
            settled: stored.settled,
            lateness_nanos: spec.settling_nanos(),
            feeds: feeds.collect(),
        }
    }
}
