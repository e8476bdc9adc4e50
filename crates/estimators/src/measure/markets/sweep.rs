//! Every asset's marks through a day, worked out from the tapes in time order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use tickrisk_market::calendar::Session;
use tickrisk_market::{NANOS_PER_SECOND, Timestamp};

use super::news;
use super::plan::Plan;
use crate::measure::stored::{DayNews, Follower, Gap};
use crate::measure::tape::Tape;

/// Estimates go on the tapes no more often than this, which bounds the memory that a night takes.
const SHORTEST_STEP_NANOS: i64 = 5 * NANOS_PER_SECOND;

/// What a day's marks come to.
pub(super) struct Marks {
    /// By asset, its real prices with estimates in its gaps, as log changes since the last close.
    /// An asset without a real price has none.
    pub filled: Vec<Tape>,
    /// By asset that ends the day in a gap, its mark, if it has ever had a price.
    pub estimates: Vec<Option<f64>>,
    pub news: DayNews,
}

/// A day's prices, and the marks that it starts from.
#[derive(Clone, Copy)]
pub(super) struct Day<'a> {
    pub session: &'a Session,
    pub tapes: &'a [Tape],
    pub previous_marks: &'a [Option<f64>],
}

/// One asset's way through the day.
struct Path {
    /// How many of its real prices have been passed.
    passed: usize,
    /// The last of those, or else the previous mark.
    log_price: Option<f64>,
    /// The place of that price on the filled tape.
    level: f64,
    gap: Option<GapToday>,
    filled: Tape,
    /// The least time from one point of the filled tape to an estimate.
    step_nanos: i64,
}

impl Path {
    /// Adds a point to the filled tape, just after the last if that has taken its time.
    fn record(&mut self, time: Timestamp, level: f64) {
        let earliest = self.filled.span().map_or(time, |(_, last)| last.plus(1));
        self.filled.push_log(time.max(earliest), level);
    }
}

/// A gap that is under way.
struct GapToday {
    /// What earlier days have brought.
    earlier: Gap,
    /// By leader, the news of today that does not count towards it.
    baseline: Vec<f64>,
}

struct Sweep<'a> {
    plan: Plan<'a>,
    day: Day<'a>,
    followers: &'a mut [Follower],
    paths: Vec<Path>,
    day_news: DayNews,
    /// By leader, what that has passed on so far.
    news: Vec<f64>,
    shut_through: Timestamp,
}

/// Goes through the day. The `followers` learn from the gaps that end, and keep those that go on.
///
/// Each filled tape starts with `jitter` points at the previous mark, so that the averaging of a
/// kernel's first prices takes nothing from an opening's surprise.
pub(super) fn run(
    plan: Plan<'_>,
    day: Day<'_>,
    jitter: usize,
    followers: &mut [Follower],
) -> Marks {
    let mut day_news = DayNews::default();
    day_news.adopt(plan.layout);
    let mut sweep = Sweep {
        plan,
        day,
        followers,
        paths: Vec::with_capacity(day.tapes.len()),
        day_news,
        news: vec![0.0; plan.layout.leaders.len()],
        shut_through: day.session.open,
    };
    for asset in 0..day.tapes.len() {
        sweep.start_path(asset, jitter);
    }
    sweep.pass_prices();
    sweep.shut_markets_through(day.session.end);
    sweep.finish()
}

impl Sweep<'_> {
    fn start_path(&mut self, asset: usize, jitter: usize) {
        let open = self.day.session.open;
        let hours = self.plan.hours_of(asset);
        let tape = &self.day.tapes[asset];
        let mut filled = Tape::default();
        if !tape.is_empty() {
            for nanos_before in (0..jitter as i64).rev() {
                filled.push_log(open.plus(-nanos_before), 0.0);
            }
        }
        let gap = match self.followers[asset].gap.take() {
            Some(earlier) => Some(GapToday {
                earlier,
                baseline: self.news.clone(),
            }),
            None if hours.is_open(open) => None,
            None => Some(self.new_gap(false)),
        };
        self.paths.push(Path {
            passed: 0,
            log_price: self.day.previous_marks[asset].map(f64::ln),
            level: 0.0,
            gap,
            filled,
            // At twice its own pace, it misses no bar of another market.
            step_nanos: hours.mean_gap_nanos(tape) / 2,
        });
    }

    fn new_gap(&self, is_whole: bool) -> GapToday {
        GapToday {
            earlier: Gap {
                news: vec![0.0; self.news.len()],
                estimated_move: 0.0,
                is_whole,
            },
            baseline: self.news.clone(),
        }
    }

    /// Merges the tapes, and takes their prices one instant at a time.
    fn pass_prices(&mut self) {
        let tapes = self.day.tapes;
        let entry = |asset: usize, place| Some(Reverse((*tapes[asset].times().get(place)?, asset)));
        let mut queue: BinaryHeap<_> = (0..tapes.len())
            .filter_map(|asset| entry(asset, 0))
            .collect();
        let mut next_shutting = self.plan.next_shutting(self.shut_through);
        let mut next_estimates = Timestamp::MIN;
        let mut opening = Vec::new();
        while let Some(&Reverse((time, _))) = queue.peek() {
            if time >= next_shutting {
                self.shut_markets_through(time);
                next_shutting = self.plan.next_shutting(time);
            }
            while let Some(mut first) = queue.peek_mut().filter(|first| first.0.0 == time) {
                let Reverse((_, asset)) = *first;
                if let Some(next) = entry(asset, self.paths[asset].passed + 1) {
                    *first = next;
                } else {
                    PeekMut::pop(first);
                }
                if self.paths[asset].gap.is_some() {
                    opening.push(asset);
                } else {
                    self.pass_price(asset, time, 0.0);
                }
            }
            // A bar covers the same stretch as others of its stamp, so their news comes first.
            for asset in opening.drain(..) {
                self.end_gap(asset, time);
            }
            let is_last = queue.is_empty();
            if time >= next_estimates || is_last {
                self.record_estimates(time, is_last);
                next_estimates = time.plus(SHORTEST_STEP_NANOS);
            }
        }
    }

    fn shut_markets_through(&mut self, time: Timestamp) {
        for asset in 0..self.paths.len() {
            let shutting = self.plan.hours_of(asset).next_shutting(self.shut_through);
            if self.paths[asset].gap.is_none() && shutting.is_some_and(|end| end <= time) {
                self.paths[asset].gap = Some(self.new_gap(true));
            }
        }
        self.shut_through = time;
    }

    /// Takes an asset's next real price, when its mark has moved by `estimated_move` since the one
    /// before. Returns the log move from that mark, if it is news.
    fn pass_price(&mut self, asset: usize, time: Timestamp, estimated_move: f64) -> Option<f64> {
        let path = &mut self.paths[asset];
        let log_price = self.day.tapes[asset].log_prices()[path.passed];
        let log_move = path.log_price.map(|last| log_price - last - estimated_move);
        let news = log_move.filter(|&log_move| news::is_credible(log_move));
        // Within the day the cleaner has vouched for a leap, but a split takes effect overnight.
        let is_overnight = path.passed == 0 || path.gap.is_some();
        let measured = if is_overnight { news } else { log_move };
        path.level += estimated_move + measured.unwrap_or(0.0);
        path.record(time, path.level);
        path.log_price = Some(log_price);
        path.passed += 1;

        let pass_on = |leader: usize, change: f64| self.news[leader] += change;
        self.day_news.take(self.plan, asset, time, news?, pass_on);
        news
    }

    fn end_gap(&mut self, asset: usize, time: Timestamp) {
        let gap = self.gap_so_far(asset);
        let news_before = self.news.clone();
        let surprise = self.pass_price(asset, time, self.estimated_move(asset));
        self.paths[asset].gap = None;
        let Some(surprise) = surprise else { return };
        if let Some(gap) = gap.filter(|gap| gap.is_whole) {
            let sums = &mut self.followers[asset].sums;
            sums.learn(gap.estimated_move + surprise, &gap.news);
        }

        for (other, path) in self.paths.iter_mut().enumerate() {
            if let Some(gap) = &mut path.gap
                && self.plan.ignores_surprise(other, time)
            {
                for (leader, baseline) in gap.baseline.iter_mut().enumerate() {
                    *baseline += self.news[leader] - news_before[leader];
                }
            }
        }
    }

    /// How far today's news has moved the asset's log mark in the gap that it is in, if any.
    fn estimated_move(&self, asset: usize) -> f64 {
        let Some(gap) = &self.paths[asset].gap else {
            return 0.0;
        };
        let news = (self.news.iter().zip(&gap.baseline)).map(|(news, baseline)| news - baseline);
        let terms = news.zip(&self.plan.slopes[asset]);
        terms.map(|(news, slope)| slope * news).sum()
    }

    /// The gap that the asset is in, with today's part added.
    fn gap_so_far(&self, asset: usize) -> Option<Gap> {
        let GapToday { earlier, baseline } = self.paths[asset].gap.as_ref()?;
        let mut gap = earlier.clone();
        gap.estimated_move += self.estimated_move(asset);
        for (place, leader) in self.plan.layout.leaders.iter().enumerate() {
            if leader.market != self.plan.layout.market_of(asset) {
                gap.news[place] += self.news[place] - baseline[place];
            }
        }
        Some(gap)
    }

    /// Puts the estimates that are due on the filled tapes. At the day's last price, all are.
    fn record_estimates(&mut self, time: Timestamp, is_last: bool) {
        for asset in 0..self.paths.len() {
            let path = &self.paths[asset];
            let (Some(_), Some((_, last_point))) = (&path.gap, path.filled.span()) else {
                continue;
            };
            if is_last || time.nanos_since(last_point) >= path.step_nanos {
                let level = path.level + self.estimated_move(asset);
                self.paths[asset].record(time, level);
            }
        }
    }

    fn finish(self) -> Marks {
        let mut estimates = Vec::with_capacity(self.paths.len());
        for (asset, tape) in self.day.tapes.iter().enumerate() {
            let last_price = tape.first_and_last_price().map(|(_, last)| last);
            let start = last_price.or(self.day.previous_marks[asset]);
            let gap = self.gap_so_far(asset);
            let estimate = start.map(|start| start * self.estimated_move(asset).exp());
            estimates.push(estimate.filter(|_| gap.is_some()));
            self.followers[asset].gap = gap.map(|gap| Gap {
                is_whole: gap.is_whole && start.is_some(),
                ..gap
            });
        }
        Marks {
            filled: self.paths.into_iter().map(|path| path.filled).collect(),
            estimates,
            news: self.day_news,
        }
    }
}
