//! The marks of shut assets, moved as each price arrives.

use tickrisk_market::Timestamp;
use tickrisk_market::calendar::Session;

use super::news;
use super::plan::Plan;
use crate::measure::stored::{DayNews, Follower, LiveGaps};
use crate::rearrangement::Rearrangement;

/// A basket moves its followers once it has this much news, and not at each member's every tick.
const BASKET_STEP: f64 = 1e-4;

/// Which assets are in a gap, by the prices that have arrived.
#[derive(Clone, Debug)]
pub(super) struct Live {
    pub gaps: LiveGaps,
    /// By leader, the assets in a gap that have a slope on it.
    followers: Vec<Vec<usize>>,
    next_shutting: Timestamp,
}

impl Live {
    /// The start of a day. It must be [planned](Self::plan) before it follows a price.
    pub fn start(plan: Plan<'_>, session: &Session, followers: &[Follower]) -> Self {
        let gap_start = |(asset, follower): (usize, &Follower)| {
            let is_in_a_gap = follower.gap.is_some() || !plan.hours_of(asset).is_open(session.open);
            is_in_a_gap.then_some(session.open)
        };
        Self::resume(LiveGaps {
            day_open: session.open,
            shut_through: session.open,
            starts: followers.iter().enumerate().map(gap_start).collect(),
            unapplied_news: Vec::new(),
            news: DayNews::default(),
        })
    }

    /// A day under way. It must be [planned](Self::plan) before it follows a price.
    pub fn resume(gaps: LiveGaps) -> Self {
        Self {
            gaps,
            followers: Vec::new(),
            next_shutting: Timestamp::MAX,
        }
    }

    /// Works out who follows whom, and until when.
    pub fn plan(&mut self, plan: Plan<'_>) {
        let leaders = plan.layout.leaders.len();
        let starts = &self.gaps.starts;
        let followers_of = |leader: usize| {
            (0..starts.len())
                .filter(|&asset| starts[asset].is_some() && plan.slopes[asset][leader] != 0.0)
                .collect()
        };
        self.followers = (0..leaders).map(followers_of).collect();
        self.gaps.unapplied_news.resize(leaders, 0.0);
        self.gaps.news.adopt(plan.layout);
        self.next_shutting = plan.next_shutting(self.gaps.shut_through);
    }

    pub fn rearrange(&mut self, assets: &Rearrangement) {
        self.gaps.starts = assets.vector(std::mem::take(&mut self.gaps.starts), None);
        self.gaps.unapplied_news.clear();
    }

    /// Takes a real price's log move from the mark before, and moves the marks that follow it.
    #[inline]
    pub fn follow(
        &mut self,
        plan: Plan<'_>,
        asset: usize,
        time: Timestamp,
        log_move: Option<f64>,
        mut move_mark: impl FnMut(usize, f64),
    ) {
        if time >= self.next_shutting {
            self.shut_through(plan, time);
        }
        // A price from before its market shut may arrive after that, and is no opening.
        let is_opening = self.gaps.starts[asset].is_some_and(|start| start <= time);
        if is_opening {
            self.end_gap(asset);
        }
        let Some(log_move) = log_move.filter(|&log_move| news::is_credible(log_move)) else {
            return;
        };
        let pass_on = |leader: usize, mut news: f64| {
            if plan.layout.leaders[leader].is_basket() && !is_opening {
                let unapplied = &mut self.gaps.unapplied_news[leader];
                *unapplied += news;
                if unapplied.abs() < BASKET_STEP {
                    return;
                }
                news = std::mem::take(unapplied);
            }
            for &follower in &self.followers[leader] {
                if !(is_opening && plan.ignores_surprise(follower, time)) {
                    move_mark(follower, (plan.slopes[follower][leader] * news).exp());
                }
            }
        };
        self.gaps.news.take(plan, asset, time, log_move, pass_on);
    }

    #[cold]
    fn shut_through(&mut self, plan: Plan<'_>, time: Timestamp) {
        for (asset, start) in self.gaps.starts.iter_mut().enumerate() {
            let shutting = plan.hours_of(asset).next_shutting(self.gaps.shut_through);
            *start = start.or(shutting.filter(|&shutting| shutting <= time));
        }
        self.gaps.shut_through = time;
        self.plan(plan);
    }

    #[cold]
    fn end_gap(&mut self, asset: usize) {
        self.gaps.starts[asset] = None;
        for followers in &mut self.followers {
            followers.retain(|&follower| follower != asset);
        }
    }
}
