//! Which market each asset trades on, and the leaders whose news moves the shut ones.

use std::collections::BTreeMap;

/// Beyond this many leaders, a year of gaps is too few to tell their slopes apart.
const MOST_LEADERS: usize = 16;

/// A book's markets, one for each distinct calendar.
#[derive(Clone, Debug, PartialEq)]
pub struct Markets {
    /// By market, a name of its own that stays the same from one run to the next.
    pub names: Vec<String>,
    /// By asset.
    pub listings: Vec<Listing>,
    /// Whether a shut market's marks move. If not, they stay at the last price.
    pub estimate: bool,
}

/// Where one asset trades.
#[derive(Clone, Debug, PartialEq)]
pub struct Listing {
    /// The name under which its lead over other markets is remembered.
    pub symbol: String,
    /// A place in [`Markets::names`].
    pub market: usize,
    /// Only assets of one class and market share a basket.
    pub class: Class,
}

/// Assets that are alike enough for their mean move to mean something.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    /// Shares, funds and coins.
    Spot,
    /// Futures.
    Future,
    /// Exchange rates.
    Rate,
}

impl Class {
    /// It is part of a basket's stored name.
    fn name(self) -> &'static str {
        match self {
            Self::Spot => "spot",
            Self::Future => "future",
            Self::Rate => "rate",
        }
    }
}

/// One asset, or an equally weighted basket of one market's.
#[derive(Clone, Debug)]
pub(super) struct Leader {
    pub name: String,
    pub market: usize,
    pub class: Class,
    pub members: Vec<usize>,
}

impl Leader {
    pub fn is_basket(&self) -> bool {
        self.members.len() > 1
    }

    /// The leader's news when one member has this much.
    pub fn share_of(&self, log_move: f64) -> f64 {
        log_move / self.members.len() as f64
    }
}

/// The markets, with their leaders.
#[derive(Clone, Debug)]
pub(super) struct Layout {
    pub markets: Markets,
    pub leaders: Vec<Leader>,
    /// By asset, the leader that its news goes to.
    pub leader_of: Vec<usize>,
}

impl Layout {
    /// Each asset leads by itself, but the largest groups become baskets while there are too many.
    pub fn new(markets: Markets) -> Self {
        let mut groups: BTreeMap<(usize, Class), Vec<usize>> = BTreeMap::new();
        for (asset, listing) in markets.listings.iter().enumerate() {
            let group = groups.entry((listing.market, listing.class));
            group.or_default().push(asset);
        }
        let mut groups: Vec<_> = groups.into_iter().collect();
        groups.sort_by_key(|(_, members)| std::cmp::Reverse(members.len()));

        let mut count = markets.listings.len();
        let mut leaders = Vec::new();
        for ((market, class), members) in groups {
            if count > MOST_LEADERS && members.len() > 1 {
                count -= members.len() - 1;
                leaders.push(Leader {
                    name: format!("{} {} basket", markets.names[market], class.name()),
                    market,
                    class,
                    members,
                });
            } else {
                leaders.extend(members.into_iter().map(|asset| Leader {
                    name: markets.listings[asset].symbol.clone(),
                    market,
                    class,
                    members: vec![asset],
                }));
            }
        }

        let mut leader_of = vec![0; markets.listings.len()];
        for (place, leader) in leaders.iter().enumerate() {
            for &asset in &leader.members {
                leader_of[asset] = place;
            }
        }
        Self {
            markets,
            leaders,
            leader_of,
        }
    }

    pub fn market_of(&self, asset: usize) -> usize {
        self.markets.listings[asset].market
    }

    /// The assets of one market.
    pub fn listed_on(&self, market: usize) -> impl Iterator<Item = usize> {
        (0..self.leader_of.len()).filter(move |&asset| self.market_of(asset) == market)
    }
}
