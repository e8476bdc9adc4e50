//! What earlier days have shown of a book's markets.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::layout::Layout;
use super::slopes::reordered;
use crate::measure::hours::{Hours, NANOS_PER_DAY};
use crate::measure::profile::Profile;
use crate::measure::stored::{self, Follower, Gap, GapSums, OpenShare, UsualSize};
use crate::rearrangement::Rearrangement;

/// The weight of the past in an asset's open share, which so rests on about a quarter.
const SHARE_DECAY: f64 = 0.985;
/// About the share of a stock's variance that falls within its exchange's hours.
const FIRST_OPEN_SHARE: f64 = 0.7;
/// That first guess counts as this many days.
const FIRST_SHARE_DAYS: f64 = 2.0;
/// A market's usual length is that of its own longest day, which fades by this factor each day.
const LENGTH_DECAY: f64 = 0.98;
/// A day with less than this share of a market's usual hours holds only the edge of a holiday.
const SHORTEST_DAY: f64 = 0.25;

/// The slopes, the gaps that are under way, and how each market spreads its variance.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "stored::MarketMemory", into = "stored::MarketMemory")]
pub struct MarketMemory {
    /// The names of the leaders that the followers' figures are listed by.
    leaders: Vec<String>,
    /// By asset.
    pub(super) followers: Vec<Follower>,
    /// By the market's name.
    pub(super) habits: BTreeMap<String, Habits>,
    /// By leader.
    pub(super) usual_sizes: Vec<UsualSize>,
}

/// What one market's days are usually like.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Habits {
    /// In market time.
    pub profile: Profile,
    usual_nanos: i64,
}

impl Habits {
    /// Whether the market is open for too little of the day to show a day's variance.
    pub fn is_holiday(&self, hours: &Hours) -> bool {
        self.share_of_a_day(hours) < SHORTEST_DAY
    }

    /// Today's hours as a share of the usual ones, which is one at most.
    pub fn share_of_a_day(&self, hours: &Hours) -> f64 {
        let length = hours.length_nanos();
        length as f64 / self.usual_nanos.max(length).max(1) as f64
    }

    pub fn learn_length(&mut self, hours: &Hours) {
        let faded = (LENGTH_DECAY * self.usual_nanos as f64) as i64;
        self.usual_nanos = faded.max(hours.own_day_nanos());
    }
}

impl MarketMemory {
    /// Lists everything by the assets and the leaders of `layout`.
    pub(super) fn adopt(&mut self, layout: &Layout) {
        let listings = &layout.markets.listings;
        self.followers.resize(listings.len(), self.newcomer());
        let mut sources = Vec::with_capacity(layout.leaders.len());
        for leader in &layout.leaders {
            let old_name = match leader.members[..] {
                // It may have been renamed.
                [asset] => &self.followers[asset].symbol,
                _ => &leader.name,
            };
            sources.push(self.place_of(old_name));
        }
        for (follower, listing) in self.followers.iter_mut().zip(listings) {
            *follower = follower.for_leaders(&sources);
            follower.symbol.clone_from(&listing.symbol);
        }
        self.usual_sizes = sources.iter().map(|&old| self.usual_size(old)).collect();
        let names = layout.leaders.iter().map(|leader| leader.name.clone());
        self.leaders = names.collect();
        for name in &layout.markets.names {
            self.habits.entry(name.clone()).or_default();
        }
    }

    pub(super) fn rearrange(&mut self, assets: &Rearrangement) {
        if !self.followers.is_empty() {
            let newcomer = self.newcomer();
            self.followers = assets.vector(std::mem::take(&mut self.followers), newcomer);
        }
    }

    /// Takes what `other` knows of each symbol and market, where it has seen more of them.
    pub(super) fn merge(&mut self, other: &Self) {
        let sources: Vec<_> = (self.leaders.iter())
            .map(|name| other.place_of(name))
            .collect();
        let experience = |follower: &Follower| follower.sums.gaps + follower.open_share.days;
        for own in &mut self.followers {
            let namesake = (other.followers.iter()).find(|theirs| theirs.symbol == own.symbol);
            if let Some(theirs) = namesake
                && experience(theirs) > experience(own)
            {
                *own = theirs.for_leaders(&sources);
            }
        }
        for (own, &source) in self.usual_sizes.iter_mut().zip(&sources) {
            let theirs = other.usual_size(source);
            if theirs.days > own.days {
                *own = theirs;
            }
        }
        for (name, own) in &mut self.habits {
            if let Some(theirs) = other.habits.get(name)
                && theirs.profile.days() > own.profile.days()
            {
                own.clone_from(theirs);
            }
        }
    }

    fn place_of(&self, leader: &str) -> Option<usize> {
        self.leaders.iter().position(|name| name == leader)
    }

    fn usual_size(&self, leader: Option<usize>) -> UsualSize {
        let known = leader.and_then(|place| self.usual_sizes.get(place));
        known.copied().unwrap_or_default()
    }

    fn newcomer(&self) -> Follower {
        Follower {
            sums: GapSums::default().for_leaders(&vec![None; self.leaders.len()]),
            ..Follower::default()
        }
    }
}

impl Follower {
    fn for_leaders(&self, sources: &[Option<usize>]) -> Self {
        Self {
            symbol: self.symbol.clone(),
            sums: self.sums.for_leaders(sources),
            gap: self.gap.as_ref().map(|gap| Gap {
                news: reordered(&gap.news, sources),
                ..*gap
            }),
            open_share: self.open_share,
        }
    }
}

impl OpenShare {
    /// The share of the variance of an asset's marks that its real prices usually show.
    pub(super) fn get(&self, hours: &Hours) -> f64 {
        let open_part = (hours.length_nanos() as f64 / NANOS_PER_DAY as f64).min(1.0);
        let first_guess = FIRST_OPEN_SHARE + (1.0 - FIRST_OPEN_SHARE) * open_part;
        if self.days == 0.0 {
            return first_guess;
        }
        let seen = (self.real / self.whole).min(1.0);
        (self.days * seen + FIRST_SHARE_DAYS * first_guess) / (self.days + FIRST_SHARE_DAYS)
    }

    /// Takes in a day's variance of the real prices, and that of the marks.
    pub(super) fn learn(&mut self, real: f64, whole: f64) {
        self.days = SHARE_DECAY * self.days + 1.0;
        self.real = SHARE_DECAY * self.real + real;
        self.whole = SHARE_DECAY * self.whole + whole;
    }
}

impl From<MarketMemory> for stored::MarketMemory {
    fn from(memory: MarketMemory) -> Self {
        let habits = memory
            .habits
            .into_iter()
            .map(|(market, habits)| stored::Habits {
                market,
                profile: (&habits.profile).into(),
                usual_nanos: habits.usual_nanos,
            });
        Self {
            leaders: memory.leaders,
            followers: memory.followers,
            usual_sizes: memory.usual_sizes,
            habits: habits.collect(),
        }
    }
}

impl From<stored::MarketMemory> for MarketMemory {
    fn from(stored: stored::MarketMemory) -> Self {
        let habits = stored.habits.into_iter().map(|stored| {
            let habits = Habits {
                profile: stored.profile.into(),
                usual_nanos: stored.usual_nanos,
            };
            (stored.market, habits)
        });
        Self {
            leaders: stored.leaders,
            followers: stored.followers,
            usual_sizes: stored.usual_sizes,
            habits: habits.collect(),
        }
    }
}
