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
#[derive(Debug)]
pub struct FeedAlert {
    pub kind: &'static str,
    pub text: String,
}

/// What is known of one feed, and what has been told of it.
#[derive(Debug)]
pub struct FeedWatch {
    pub name: String,
    pub state: FeedState,
    /// The book's assets that it prices.
    pub assets: Vec<usize>,
    /// Whether each of them has a market of its own, and that is shut.
    pub are_markets_shut: bool,
    /// Since when this process has seen any of them open, while one is.
    pub open_since: Option<Instant>,
    pub last_tick: Instant,
    /// Whether an alert has said that it sends nothing, and none yet that it does again.
    pub is_called_silent: bool,
    pub lag: LagWatch,
    /// What it has last said that it goes without, which it says again on each connection.
    refusals: BTreeSet<String>,
    /// The silence that the engine has been told of, since the last tick.
    silence: Option<Silence>,
    /// Whether time stands still without it, so that its markets would never be seen to open.
    brings_the_time: bool,
    /// The alert of a connection that ended while it was excused.
    untold_loss: Option<FeedAlert>,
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
            assets: Vec::new(),
            are_markets_shut: false,
            open_since: None,
            brings_the_time: true,
            untold_loss: None,
        }
    }

    /// The watch of a feed that prices these assets.
    #[must_use]
    pub fn carrying(self, assets: Vec<usize>, brings_the_time: bool) -> Self {
        Self {
            assets,
            brings_the_time,
            ..self
        }
    }

    /// Whether the book misses nothing while it is down. Many gateways stop overnight.
    pub fn is_excused(&self) -> bool {
        self.are_markets_shut && !self.brings_the_time
    }

    /// Takes, by asset, whether its market is `shut`. Returns an alert if one has opened while the
    /// feed is still lost.
    pub fn follow_markets(&mut self, shut: &[bool]) -> Option<FeedAlert> {
        self.are_markets_shut = self.assets.iter().all(|&asset| shut[asset]);
        if self.is_excused() {
            return None;
        }
        self.untold_loss.take()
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
                let was_called_lost = was_lost && self.untold_loss.take().is_none();
                was_called_lost.then(|| alert("feed-back", "connected again".into()))
            }
            FeedEvent::Lost(cause) => {
                self.state = FeedState::Lost;
                tracing::debug!("{}: {cause}", self.name);
                let loss =
                    (!was_lost).then(|| alert("feed-lost", format!("{cause}; trying again")))?;
                if !self.is_excused() {
                    return Some(loss);
                }
                tracing::info!("{}: {cause}; its markets are shut", self.name);
                self.untold_loss = Some(loss);
                None
            }
            FeedEvent::Failed(cause) => {
                self.state = FeedState::Failed(cause.clone());
                self.untold_loss = None;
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

#[cfg(test)]
mod tests {
    use super::*;

    fn lost_while(shut: [bool; 3], brings_the_time: bool) -> (FeedWatch, Option<&'static str>) {
        let mut feed =
            FeedWatch::new("tokyo", Instant::now()).carrying(vec![0, 2], brings_the_time);
        feed.hear(FeedEvent::Connected);
        feed.follow_markets(&shut);
        let alert = feed.hear(FeedEvent::Lost("it hung up".into()));
        (feed, alert.map(|alert| alert.kind))
    }

    #[test]
    fn a_loss_after_hours_is_told_only_if_it_lasts_until_a_market_opens() {
        let (mut feed, alert) = lost_while([true, false, true], false);
        assert_eq!(alert, None);
        assert!(feed.hear(FeedEvent::Connected).is_none());
        assert!(feed.follow_markets(&[false; 3]).is_none());

        let (mut feed, _) = lost_while([true; 3], false);
        assert!(feed.hear(FeedEvent::Lost("refused".into())).is_none());
        assert!(feed.follow_markets(&[true; 3]).is_none());
        assert_eq!(
            feed.follow_markets(&[true, true, false]).unwrap().kind,
            "feed-lost"
        );
        assert!(feed.follow_markets(&[false; 3]).is_none());
        assert_eq!(feed.hear(FeedEvent::Connected).unwrap().kind, "feed-back");
    }

    #[test]
    fn a_loss_is_told_at_once_if_a_market_is_open_or_the_feed_brings_the_time() {
        assert_eq!(lost_while([true, true, false], false).1, Some("feed-lost"));
        assert_eq!(lost_while([true; 3], true).1, Some("feed-lost"));
    }
}
