//! The day's variances and correlations so far.
//!
//! They have the form of those at the close, but with blocks and bandwidths fixed beforehand.

use tickrisk_market::Timestamp;

use super::hours::Hours;
use super::kernel::{RunningKernel, RunningVariance};
use super::memory::Memory;
use super::refresh::RefreshClock;
use super::smoothing::{Bandwidth, Kernel};
use super::spec::MeasureSpec;
use super::tape::Tape;
use super::{blocks, coarse, stored};

/// By block, they serve until a close has shown better ones.
const FIRST_BANDWIDTHS: [usize; 3] = [20, 9, 4];
/// Fewer refresh times say too little about a correlation.
const FEWEST_REFRESH_TIMES: usize = 20;
/// A book without a previous day forms its blocks once it has this many prices for each asset.
const PRICES_TO_FORM_BLOCKS: usize = 200;
/// A clock stops waiting for an asset that has been silent for this many of its usual gaps, while
/// the others traded as often.
const HALT_GAPS: usize = 30;

/// Kernels that follow a book's tapes as they grow.
#[derive(Clone, Debug)]
pub struct RunningEstimate {
    /// Each asset alone, on all its own prices.
    variances: Vec<RunningVariance>,
    /// Market by market, from the busiest block.
    clocks: Vec<BlockClock>,
    /// Each asset's block; none while its correlations are not followed.
    blocks: Vec<Option<usize>>,
    /// Whether the blocks rest on nothing yet.
    is_provisional: bool,
    /// Each asset's market; empty in a book without markets.
    markets: Vec<usize>,
}

/// One block's refresh times, and its kernel over them.
#[derive(Clone, Debug)]
struct BlockClock {
    clock: RefreshClock,
    kernel: RunningKernel,
    /// Each of the book's assets' place in the kernel.
    places: Vec<Option<usize>>,
}

impl BlockClock {
    fn new(members: Vec<usize>, book_size: usize, kernel: Kernel, bandwidth: usize) -> Self {
        Self {
            kernel: RunningKernel::new(members.len(), kernel, bandwidth),
            places: (0..book_size)
                .map(|asset| members.binary_search(&asset).ok())
                .collect(),
            clock: RefreshClock::new(members),
        }
    }
}

impl RunningEstimate {
    /// Uses the previous day's blocks and bandwidths. An asset that was silent is on no clock.
    ///
    /// Given each asset's market, no clock waits for the assets of two.
    pub(super) fn new(
        spec: &MeasureSpec,
        memory: &Memory,
        tapes: &[Tape],
        markets: Vec<usize>,
    ) -> Self {
        let setting = setting_for(spec, memory, tapes);
        let mut variances = Vec::with_capacity(tapes.len());
        for asset in &memory.assets {
            let bandwidth = bandwidth_in_advance(setting, 0, asset.bandwidth);
            variances.push(RunningVariance::new(spec.kernel, bandwidth));
        }
        let last_market = markets.iter().copied().max().unwrap_or(0);
        let mut estimate = Self {
            variances,
            clocks: Vec::new(),
            blocks: vec![None; tapes.len()],
            is_provisional: false,
            markets,
        };
        for market in 0..=last_market {
            estimate.add_clocks(market, spec, memory, tapes);
        }
        estimate
    }

    fn add_clocks(&mut self, market: usize, spec: &MeasureSpec, memory: &Memory, tapes: &[Tape]) {
        let for_members = |figure: &dyn Fn(usize) -> Option<usize>| -> Vec<Option<usize>> {
            (0..tapes.len())
                .map(|asset| figure(asset).filter(|_| self.market_of(asset) == market))
                .collect()
        };
        let mut blocks = for_members(&|asset| memory.assets[asset].block);
        let is_new = blocks.iter().all(Option::is_none);
        let is_provisional = is_new && !has_enough_to_form_blocks(tapes);
        if is_provisional {
            blocks = for_members(&|_| Some(0));
        } else if is_new {
            blocks = blocks::by_liquidity(&for_members(&|asset| Some(tapes[asset].len())));
        }
        self.is_provisional |= is_provisional;

        let setting = setting_for(spec, memory, tapes);
        for (block, members) in blocks::clocks(&blocks).into_iter().enumerate() {
            // The block may hold only other markets' assets.
            if !blocks.contains(&Some(block)) {
                continue;
            }
            for &asset in &members {
                self.blocks[asset].get_or_insert(self.clocks.len());
            }
            let remembered = memory.block_bandwidths.get(block).copied();
            let bandwidth = bandwidth_in_advance(setting, block, remembered);
            let clock = BlockClock::new(members, tapes.len(), spec.kernel, bandwidth);
            self.clocks.push(clock);
        }
    }

    /// Whether its clocks are those of these markets, by asset.
    pub(super) fn is_for(&self, markets: &[usize]) -> bool {
        self.markets == markets
    }

    fn market_of(&self, asset: usize) -> usize {
        self.markets.get(asset).copied().unwrap_or(0)
    }

    /// Whether a new estimate would now know the blocks better, or that the prices are no bars.
    pub(super) fn is_outgrown(&self, spec: &MeasureSpec, tapes: &[Tape]) -> bool {
        let is_for_bars = spec.bandwidth == Bandwidth::Auto
            && self.variances.iter().all(RunningVariance::is_plain);
        (self.is_provisional && has_enough_to_form_blocks(tapes))
            || (is_for_bars && !tapes.iter().all(coarse::may_be_coarse))
    }

    /// Takes in the tapes' new prices, and the refresh times before `settled`.
    pub(super) fn follow<'a>(
        &mut self,
        tapes: &[Tape],
        memory: &Memory,
        hours_of: impl Fn(usize) -> Option<&'a Hours>,
        settled: Timestamp,
    ) {
        let is_silent = |asset| has_fallen_silent(asset, tapes, memory, hours_of(asset), settled);
        for (variance, tape) in self.variances.iter_mut().zip(tapes) {
            variance.follow(tape.log_prices());
        }
        for BlockClock { clock, kernel, .. } in &mut self.clocks {
            loop {
                while let Some(log_prices) = clock.next(tapes, settled) {
                    kernel.extend(log_prices);
                }
                match clock.laggard(tapes, HALT_GAPS) {
                    Some(asset) if is_silent(asset) => {
                        clock.stop_waiting_for(asset);
                        self.blocks[asset] = None;
                    }
                    _ => break,
                }
            }
        }
    }

    /// The times of the first and the last of an asset's prices that its variance covers.
    pub fn span(&self, asset: usize, tapes: &[Tape]) -> Option<(Timestamp, Timestamp)> {
        let times = &tapes[asset].times()[..self.variances[asset].prices_seen()];
        Some((*times.first()?, *times.last()?))
    }

    /// The share of their prices that the assets' own blocks have kept.
    pub fn share_kept(&self) -> f64 {
        let mut kept = 0;
        let mut all = 0;
        for (variance, &block) in self.variances.iter().zip(&self.blocks) {
            if let Some(block) = block {
                kept += self.clocks[block].kernel.prices_seen();
                all += variance.prices_seen();
            }
        }
        kept as f64 / all as f64
    }

    /// An asset's realized variance so far, which is never negative.
    pub fn variance(&self, asset: usize) -> f64 {
        self.variances[asset].get().max(0.0)
    }

    /// How many refresh times the pair's correlation rests on.
    pub fn refresh_times(&self, first: usize, second: usize) -> usize {
        self.clock_of(first, second)
            .map_or(0, |block| block.kernel.prices_seen())
    }

    /// The pair's correlation so far, if both are on a clock that has run for long enough.
    pub fn correlation(&self, first: usize, second: usize) -> Option<f64> {
        let BlockClock { kernel, places, .. } = self.clock_of(first, second)?;
        let row = places[first]?;
        let column = places[second]?;
        let scale = (kernel.get(row, row) * kernel.get(column, column)).sqrt();
        (kernel.prices_seen() >= FEWEST_REFRESH_TIMES && scale > 0.0)
            .then(|| (kernel.get(row, column) / scale).clamp(-1.0, 1.0))
    }

    /// A pair is measured on the clock of its slower asset, if they share a market.
    fn clock_of(&self, first: usize, second: usize) -> Option<&BlockClock> {
        let slower = self.blocks[first]?.max(self.blocks[second]?);
        (self.market_of(first) == self.market_of(second)).then(|| &self.clocks[slower])
    }
}

fn has_enough_to_form_blocks(tapes: &[Tape]) -> bool {
    tapes.iter().map(Tape::len).sum::<usize>() >= PRICES_TO_FORM_BLOCKS * tapes.len()
}

/// After a day of coarse prices, and for as long as today's look the same, nothing is smoothed. A
/// kernel would make their few returns count as one or two.
fn setting_for(spec: &MeasureSpec, memory: &Memory, tapes: &[Tape]) -> Bandwidth {
    let widest = memory
        .assets
        .iter()
        .filter_map(|asset| asset.bandwidth)
        .max();
    let is_coarse = widest == Some(0) && tapes.iter().all(coarse::may_be_coarse);
    match spec.bandwidth {
        Bandwidth::Auto if is_coarse => Bandwidth::Fixed(0),
        setting => setting,
    }
}

/// The bandwidth for a day whose prices are still to come.
fn bandwidth_in_advance(setting: Bandwidth, block: usize, remembered: Option<usize>) -> usize {
    match (setting, remembered) {
        (Bandwidth::Fixed(bandwidth), _) => bandwidth,
        // A day of bars needed no bandwidth, which says nothing of today's prices.
        (Bandwidth::Auto, None | Some(0)) => {
            FIRST_BANDWIDTHS[block.min(FIRST_BANDWIDTHS.len() - 1)]
        }
        (Bandwidth::Auto, Some(bandwidth)) => bandwidth,
    }
}

/// Whether an asset has had no price for many of its usual gaps, within its market's `hours`.
fn has_fallen_silent(
    asset: usize,
    tapes: &[Tape],
    memory: &Memory,
    hours: Option<&Hours>,
    settled: Timestamp,
) -> bool {
    let tape = &tapes[asset];
    let todays_gap = hours.map_or(tape.mean_gap_nanos(), |hours| hours.mean_gap_nanos(tape));
    let usual_gap = todays_gap.max(memory.assets[asset].gap_nanos);
    // One that has no price yet has been silent since the day's first.
    let days_first = || tapes.iter().filter_map(|tape| tape.times().first()).min();
    let silent_since = *tape.times().last().or_else(days_first).unwrap_or(&settled);
    let silence = match hours {
        Some(hours) => hours.open_nanos(silent_since, settled),
        None => settled.nanos_since(silent_since),
    };
    usual_gap > 0 && silence > usual_gap.saturating_mul(HALT_GAPS as i64)
}

impl From<&RunningEstimate> for stored::RunningEstimate {
    fn from(estimate: &RunningEstimate) -> Self {
        let clocks = estimate.clocks.iter().map(|block| stored::BlockClock {
            clock: (&block.clock).into(),
            kernel: (&block.kernel).into(),
            places: block.places.clone(),
        });
        Self {
            own: estimate.variances.iter().map(Into::into).collect(),
            clocks: clocks.collect(),
            blocks: estimate.blocks.clone(),
            is_provisional: estimate.is_provisional,
            markets: estimate.markets.clone(),
        }
    }
}

impl From<stored::RunningEstimate> for RunningEstimate {
    fn from(stored: stored::RunningEstimate) -> Self {
        let clocks = stored.clocks.into_iter().map(|block| BlockClock {
            clock: block.clock.into(),
            kernel: block.kernel.into(),
            places: block.places,
        });
        Self {
            variances: stored.own.into_iter().map(Into::into).collect(),
            clocks: clocks.collect(),
            blocks: stored.blocks,
            is_provisional: stored.is_provisional,
            markets: stored.markets,
        }
    }
}
