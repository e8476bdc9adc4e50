//! Refresh-time synchronization (Barndorff-Nielsen, Hansen, Lunde and Shephard 2011).
//!
//! The first refresh time is the first instant at which every asset has a price. Each later one is
//! the first at which every asset has a price stamped strictly after the one before. At each, an
//! asset gives its last price at or before it.

use multiversion::multiversion;
use tickrisk_market::Timestamp;

use super::stored;
use super::tape::Tape;

/// How many prices of a tape are read into the cache at a time.
const FETCHED_PRICES: usize = 128;
/// A line of the cache holds this many times, or log prices.
const PRICES_IN_A_CACHE_LINE: usize = 8;

/// Yields one vector of log prices each time that every one of its assets has traded again.
#[derive(Clone, Debug)]
pub struct RefreshClock {
    members: Vec<Member>,
    /// By member, at the last refresh time.
    log_prices: Vec<f64>,
    /// The member that the clock last waited for, which it asks first.
    awaited: usize,
}

/// One asset on a clock.
#[derive(Clone, Copy, Debug)]
struct Member {
    asset: usize,
    /// How many of its prices lie at or before the last refresh time.
    passed: usize,
    is_halted: bool,
}

impl Member {
    fn unread(&self, tapes: &[Tape]) -> usize {
        tapes[self.asset].len() - self.passed
    }

    /// Whether the clock cannot go on until this asset trades again.
    fn holds_up(&self, tapes: &[Tape]) -> bool {
        !self.is_halted && self.unread(tapes) == 0
    }
}

impl RefreshClock {
    /// A clock that waits for these assets, at the start of their tapes.
    pub fn new(assets: Vec<usize>) -> Self {
        let members: Vec<Member> = assets
            .iter()
            .map(|&asset| Member {
                asset,
                passed: 0,
                is_halted: false,
            })
            .collect();
        Self {
            log_prices: vec![0.0; members.len()],
            members,
            awaited: 0,
        }
    }

    /// The prices at the next refresh time, if the tapes reach one before `settled`.
    pub fn next(&mut self, tapes: &[Tape], settled: Timestamp) -> Option<&[f64]> {
        if self.members.get(self.awaited)?.holds_up(tapes) {
            return None;
        }
        let mut refresh_time = Timestamp::MIN;
        for (place, member) in self.members.iter().enumerate() {
            if member.is_halted {
                continue;
            }
            let Some(&time) = tapes[member.asset].times().get(member.passed) else {
                self.awaited = place;
                return None;
            };
            refresh_time = refresh_time.max(time);
        }
        let are_all_halted = refresh_time == Timestamp::MIN;
        if refresh_time >= settled || are_all_halted {
            return None;
        }
        advance(&mut self.members, tapes, refresh_time, &mut self.log_prices);
        Some(&self.log_prices)
    }

    /// The last refresh time, which is that of the newest price that the clock has passed.
    pub(crate) fn time(&self, tapes: &[Tape]) -> Option<Timestamp> {
        let newest = |member: &Member| tapes[member.asset].times()[..member.passed].last().copied();
        self.members.iter().filter_map(newest).max()
    }

    /// The asset that the clock waits for, if most of the others are at least `lead` prices ahead.
    pub(super) fn laggard(&self, tapes: &[Tape], lead: usize) -> Option<usize> {
        let awaited = self
            .members
            .get(self.awaited)
            .filter(|member| member.holds_up(tapes))?;
        let ahead = self
            .members
            .iter()
            .filter(|member| !member.is_halted && member.unread(tapes) >= lead)
            .count();
        (2 * ahead >= self.members.len()).then_some(awaited.asset)
    }

    /// The asset's price stays as it is from now on.
    pub(super) fn stop_waiting_for(&mut self, asset: usize) {
        for member in &mut self.members {
            if member.asset == asset {
                member.is_halted = true;
            }
        }
    }
}

/// Moves each member on to its last price at or before `refresh_time`.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+popcnt", "x86_64+avx2+popcnt"))]
fn advance(
    members: &mut [Member],
    tapes: &[Tape],
    refresh_time: Timestamp,
    log_prices: &mut [f64],
) {
    for (member, log_price) in members
        .iter_mut()
        .zip(log_prices)
        .filter(|(member, _)| !member.is_halted)
    {
        let tape = &tapes[member.asset];
        member.passed += count_through(&tape.times()[member.passed..], refresh_time);
        *log_price = tape.log_prices()[member.passed - 1];
    }
}

/// How many of the rising `times` are at or before `limit`.
///
/// Counting many at once spares a branch that nothing could predict.
#[inline(always)]
fn count_through(times: &[Timestamp], limit: Timestamp) -> usize {
    const STEP: usize = 16;
    let (chunks, rest) = times.as_chunks::<STEP>();
    let count = |times: &[Timestamp]| {
        times
            .iter()
            .map(|&time| usize::from(time <= limit))
            .sum::<usize>()
    };
    match chunks.iter().position(|chunk| chunk[STEP - 1] > limit) {
        Some(index) => STEP * index + count(&chunks[index]),
        None => STEP * chunks.len() + count(rest),
    }
}

/// The log prices of `assets` at all their refresh times, one vector after another.
pub fn synchronize(tapes: &[Tape], assets: &[usize]) -> Vec<f64> {
    let mut clock = RefreshClock::new(assets.to_vec());
    let most = assets
        .iter()
        .map(|&asset| tapes[asset].len())
        .min()
        .unwrap_or(0);
    // A busy book keeps about a quarter of its slowest asset's prices.
    let mut log_prices = Vec::with_capacity(most * assets.len() / 4);
    let mut fetched = vec![0; assets.len()];
    while let Some(vector) = clock.next(tapes, Timestamp::MAX) {
        log_prices.extend_from_slice(vector);
        for (member, fetched) in clock.members.iter().zip(&mut fetched) {
            if member.passed + FETCHED_PRICES / 4 > *fetched {
                *fetched = fetch(&tapes[member.asset], member.passed.max(*fetched));
            }
        }
    }
    log_prices
}

/// Reads a run of the tape into the cache, and returns its end.
///
/// A processor's own prefetching cannot follow hundreds of tapes being read in turn.
fn fetch(tape: &Tape, start: usize) -> usize {
    let run = start.min(tape.len())..(start + FETCHED_PRICES).min(tape.len());
    let lines = tape.times()[run.clone()]
        .iter()
        .zip(&tape.log_prices()[run])
        .step_by(PRICES_IN_A_CACHE_LINE);
    std::hint::black_box(lines.fold(0, |bits, (time, log_price)| {
        bits ^ time.0 ^ log_price.to_bits() as i64
    }));
    start + FETCHED_PRICES
}

impl From<&RefreshClock> for stored::RefreshClock {
    fn from(clock: &RefreshClock) -> Self {
        let members = clock.members.iter().map(|member| stored::Member {
            asset: member.asset,
            passed: member.passed,
            is_halted: member.is_halted,
        });
        Self {
            members: members.collect(),
            log_prices: clock.log_prices.clone(),
            awaited: clock.awaited,
        }
    }
}

impl From<stored::RefreshClock> for RefreshClock {
    fn from(stored: stored::RefreshClock) -> Self {
        let members = stored.members.into_iter().map(|member| Member {
            asset: member.asset,
            passed: member.passed,
            is_halted: member.is_halted,
        });
        Self {
            members: members.collect(),
            log_prices: stored.log_prices,
            awaited: stored.awaited,
        }
    }
}
