//! The day's variances and correlations so far.
//!
//! They have the form of those at the close, but with blocks and bandwidths fixed beforehand.

use tickrisk_market::Timestamp;

use super::kernel::{RunningKernel, RunningVariance};
use super::memory::Memory;
use super::refresh::RefreshClock;
use super::smoothing::{Bandwidth, Kernel};
use super::spec::MeasureSpec;
use super::tape::Tape;
use super::{blocks, stored};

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
    /// From the busiest block.
    clocks: Vec<BlockClock>,
    /// Each asset's block; none while its correlations are not followed.
    blocks: Vec<Option<usize>>,
    /// Whether the blocks rest on nothing yet.
    is_provisional: bool,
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
    pub(super) fn new(spec: &MeasureSpec, memory: &Memory, tapes: &[Tape]) -> Self {
        let mut blocks: Vec<_> = memory.assets.iter().map(|asset| asset.block).collect();
        let is_new = blocks.iter().all(Option::is_none);
        let is_provisional = is_new && !has_enough_to_form_blocks(tapes);
        if is_provisional {
            blocks.fill(Some(0));
        } else if is_new {
            let prices: Vec<_> = tapes.iter().map(|tape| Some(tape.len())).collect();
            blocks = blocks::by_liquidity(&prices);
        }

        let mut variances = Vec::with_capacity(tapes.len());
        for asset in &memory.assets {
            let bandwidth = bandwidth_in_advance(spec.bandwidth, 0, asset.bandwidth);
            variances.push(RunningVariance::new(spec.kernel, bandwidth));
        }
        let mut clocks = Vec::new();
        for (block, members) in blocks::clocks(&blocks).into_iter().enumerate() {
            let remembered = memory.block_bandwidths.get(block).copied();
            let bandwidth = bandwidth_in_advance(spec.bandwidth, block, remembered);
            clocks.push(BlockClock::new(
                members,
                tapes.len(),
                spec.kernel,
                bandwidth,
            ));
        }
        Self {
            variances,
            clocks,
            blocks,
            is_provisional,
        }
    }

    /// Whether a new estimate would now know the blocks better.
    pub(super) fn is_outgrown(&self, tapes: &[Tape]) -> bool {
        self.is_provisional && has_enough_to_form_blocks(tapes)
    }

    /// Takes in the tapes' new prices, and the refresh times before `settled`.
    pub(super) fn follow(&mut self, tapes: &[Tape], memory: &Memory, settled: Timestamp) {
        for (variance, tape) in self.variances.iter_mut().zip(tapes) {
            variance.follow(tape.log_prices());
        }
        for BlockClock { clock, kernel, .. } in &mut self.clocks {
            loop {
                while let Some(log_prices) = clock.next(tapes, settled) {
                    kernel.extend(log_prices);
                }
                match clock.laggard(tapes, HALT_GAPS) {
                    Some(asset) if has_fallen_silent(asset, tapes, memory, settled) => {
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

    /// A pair is measured on the clock of its slower asset.
    fn clock_of(&self, first: usize, second: usize) -> Option<&BlockClock> {
        let slower = self.blocks[first]?.max(self.blocks[second]?);
        Some(&self.clocks[slower])
    }
}

fn has_enough_to_form_blocks(tapes: &[Tape]) -> bool {
    tapes.iter().map(Tape::len).sum::<usize>() >= PRICES_TO_FORM_BLOCKS * tapes.len()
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

/// Whether an asset has had no price for many of its usual gaps.
fn has_fallen_silent(asset: usize, tapes: &[Tape], memory: &Memory, settled: Timestamp) -> bool {
    let tape = &tapes[asset];
    let usual_gap = tape.mean_gap_nanos().max(memory.assets[asset].gap_nanos);
    // One that has no price yet has been silent since the day's first.
    let days_first = || tapes.iter().filter_map(|tape| tape.times().first()).min();
    let silent_since = *tape.times().last().or_else(days_first).unwrap_or(&settled);
    usual_gap > 0 && settled.nanos_since(silent_since) > usual_gap.saturating_mul(HALT_GAPS as i64)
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
        }
    }
}
