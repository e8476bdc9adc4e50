//! How much of the leaders' news is passed on to the assets that follow them.
//!
//! Slopes are learned on ordinary days, and do not hold for a leader that crashes on its own. So
//! each leader's news of the day is bounded, unless a *witness* bears it out: another leader that
//! would show a crash of the whole market. What is passed on follows from the sums so far, so it
//! does not matter in which order the prices of one instant are taken.

use tickrisk_market::{NANOS_PER_SECOND, Timestamp};

use super::layout::{Class, Layout};
use super::plan::Plan;
use crate::measure::stored::{DayNews, LeaderNews, UsualSize};

/// Just under a five-for-four split. A larger log move in one step may be a split that nobody
/// declared or a false price, and even over a day it says little more about other markets.
const LARGEST_NEWS: f64 = 0.2;
/// A day's news up to this needs no witness, since an index may fall so far out of a calm spell.
const ORDINARY_NEWS: f64 = 0.05;
/// Nor does news of up to this many of the leader's usual sizes.
const ORDINARY_SIZES: f64 = 4.0;
/// A witness bears out this many usual sizes for each of its own, as crashes hit markets unevenly.
const SIZES_BORNE_OUT: f64 = 2.0;
/// A leader with a smaller usual size is as good as cash, and stays calm in any crash.
const SMALLEST_WITNESS: f64 = 0.002;
/// A leader counts as trading for this long after a price, which bridges hourly bars.
const LONGEST_SILENCE_NANOS: i64 = 2 * 3600 * NANOS_PER_SECOND;
/// The weight of the past in a usual size, which so rests on about six weeks.
const SIZE_DECAY: f64 = 0.97;
/// The usual size that is assumed, with the weight of one day, before any has been seen.
const FIRST_SIZE: f64 = 0.01;

/// Whether a log move from one mark to the next can be taken as news. NaN cannot.
pub(super) fn is_credible(log_move: f64) -> bool {
    log_move.abs() <= LARGEST_NEWS
}

impl DayNews {
    /// Lists the news by the leaders of `layout`. A new one has had none.
    pub(super) fn adopt(&mut self, layout: &Layout) {
        let news_of = |name: &String| {
            let known = self.leaders.iter().find(|news| news.name == *name);
            known.cloned().unwrap_or_else(|| LeaderNews {
                name: name.clone(),
                ..LeaderNews::default()
            })
        };
        let leaders = layout.leaders.iter();
        self.leaders = leaders.map(|leader| news_of(&leader.name)).collect();
    }

    /// Takes an asset's credible log move, and gives `pass_on` each leader whose bounded news
    /// changes by it, with the change.
    #[inline]
    pub(super) fn take(
        &mut self,
        plan: Plan<'_>,
        asset: usize,
        time: Timestamp,
        log_move: f64,
        mut pass_on: impl FnMut(usize, f64),
    ) {
        let place = plan.layout.leader_of[asset];
        let news = plan.layout.leaders[place].share_of(log_move);
        let is_witnessed = (self.witnesses(plan, place)).any(|(_, other)| other.is_trading(time));
        let own = &mut self.leaders[place];
        if is_witnessed {
            own.witnessed += news;
        } else {
            own.unwitnessed += news;
        }
        own.note_price(time, plan.hours_of(asset).next_shutting(time));
        self.is_eventful |= own.witnessed.abs() > ORDINARY_NEWS;

        // On an eventful day, one leader's move may bear out another's.
        let affected = match self.is_eventful {
            true => 0..self.leaders.len(),
            false => place..place + 1,
        };
        for leader in affected {
            let bounded = self.bounded(plan, leader);
            let change = bounded - std::mem::replace(&mut self.leaders[leader].passed_on, bounded);
            if change != 0.0 {
                pass_on(leader, change);
            }
        }
    }

    /// By leader that has traded, all its news, without bounds.
    pub(super) fn totals(&self) -> impl Iterator<Item = Option<f64>> {
        let leaders = self.leaders.iter();
        leaders.map(|news| news.trading.as_ref().map(|_| news.total()))
    }

    /// The leader's news so far, as it counts for its followers.
    #[inline]
    fn bounded(&self, plan: Plan<'_>, leader: usize) -> f64 {
        let news = &self.leaders[leader];
        let mut witnessed = news.witnessed;
        if witnessed.abs() > ORDINARY_NEWS {
            let bound = self.borne_out(plan, leader).max(ORDINARY_NEWS);
            witnessed = witnessed.clamp(-bound, bound);
        }
        (news.unwitnessed + witnessed).clamp(-LARGEST_NEWS, LARGEST_NEWS)
    }

    /// The largest news of the leader that is in keeping with its past or with a witness.
    #[cold]
    fn borne_out(&self, plan: Plan<'_>, leader: usize) -> f64 {
        let sizes = (self.witnesses(plan, leader))
            .map(|(witness, news)| SIZES_BORNE_OUT * news.total().abs() / plan.usual_sizes[witness])
            .fold(ORDINARY_SIZES, f64::max);
        sizes * plan.usual_sizes[leader]
    }

    /// The other leaders that would show a crash of the whole market, which a rate need not.
    #[inline]
    fn witnesses(
        &self,
        plan: Plan<'_>,
        leader: usize,
    ) -> impl Iterator<Item = (usize, &LeaderNews)> {
        self.leaders.iter().enumerate().filter(move |&(other, _)| {
            other != leader
                && plan.layout.leaders[other].class != Class::Rate
                && plan.usual_sizes[other] >= SMALLEST_WITNESS
        })
    }
}

impl LeaderNews {
    fn total(&self) -> f64 {
        self.witnessed + self.unwitnessed
    }

    fn is_trading(&self, time: Timestamp) -> bool {
        (self.trading).is_some_and(|(after, until)| after < time && time < until)
    }

    /// Counts the leader as trading until it falls silent or its market shuts.
    fn note_price(&mut self, time: Timestamp, shutting: Option<Timestamp>) {
        let until = shutting.map_or(time, |end| end.min(time.plus(LONGEST_SILENCE_NANOS)));
        self.trading = match self.trading {
            Some((after, end)) if time < end => Some((after, end.max(until))),
            _ => Some((time, until)),
        };
    }
}

impl UsualSize {
    /// The root mean square of the leader's news in a day.
    pub(super) fn get(&self) -> f64 {
        ((self.squares + FIRST_SIZE.powi(2)) / (self.days + 1.0)).sqrt()
    }

    /// Takes in a day's news. A crash counts as no more than a large ordinary day.
    pub(super) fn learn(&mut self, news: f64) {
        let size = news.abs().min(ORDINARY_SIZES * self.get());
        self.days = SIZE_DECAY * self.days + 1.0;
        self.squares = SIZE_DECAY * self.squares + size * size;
    }
}
