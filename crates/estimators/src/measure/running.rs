//! The day's variances and correlations so far.

use serde::{Deserialize, Serialize};
use tickrisk_market::Timestamp;

use super::covariance::Memory;
use super::kernel::{Bandwidth, RunningKernel, RunningVariance};
use super::refresh::RefreshClock;
use super::tape::Tape;
use super::{MeasureSpec, blocks};

/// By block, they serve until a close has shown better ones.
const FIRST_BANDWIDTHS: [usize; 3] = [20, 9, 4];
/// Fewer refresh times say too little about a correlation.
const FEWEST_REFRESH_TIMES: usize = 20;
/// A book without a previous day forms its blocks once it has this many prices for each asset.
const PRICES_TO_FORM_BLOCKS: usize = 200;
/// A clock stops waiting for an asset that has been silent for this many of its usual gaps, while the others traded as often.
const HALT_GAPS: usize = 30;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RunningEstimate {
    /// Each asset alone, on all its own prices.
    own: Vec<RunningVariance>,
    /// From the busiest block.
    clocks: Vec<BlockClock>,
    /// Each asset's block; none while its correlations are not followed.
    blocks: Vec<Option<usize>>,
    /// Whether the blocks rest on nothing yet.
    is_provisional: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct BlockClock {
    clock: RefreshClock,
    kernel: RunningKernel,
    /// Each of the book's assets' place in the kernel.
    places: Vec<Option<usize>>,
}

fn has_enough_to_form_blocks(tapes: &[Tape]) -> bool {
    tapes.iter().map(Tape::len).sum::<usize>() >= PRICES_TO_FORM_BLOCKS * tapes.len()
}

impl RunningEstimate {
    /// Uses the previous day's blocks and bandwidths. An asset that was silent then stays off the clocks.
    pub(super) fn new(spec: &MeasureSpec, memory: &Memory, tapes: &[Tape]) -> Self {
        let bandwidth = |block: usize, remembered: Option<usize>| match spec.bandwidth {
            Bandwidth::Fixed(bandwidth) => bandwidth,
            // A day of bars needed no bandwidth, which says nothing of today's prices.
            Bandwidth::Auto => remembered
                .filter(|&bandwidth| bandwidth > 0)
                .unwrap_or(FIRST_BANDWIDTHS[block.min(FIRST_BANDWIDTHS.len() - 1)]),
        };
        let mut blocks: Vec<Option<usize>> =
            memory.assets.iter().map(|asset| asset.block).collect();
        let is_new = blocks.iter().all(Option::is_none);
        let is_provisional = is_new && !has_enough_to_form_blocks(tapes);
        if is_provisional {
            blocks.fill(Some(0));
        } else if is_new {
            blocks = blocks::by_liquidity(
                &tapes
                    .iter()
                    .map(|tape| Some(tape.len()))
                    .collect::<Vec<_>>(),
            );
        }
        let clock = |(block, members): (usize, Vec<usize>)| BlockClock {
            kernel: RunningKernel::new(
                members.len(),
                spec.kernel,
                bandwidth(block, memory.block_bandwidths.get(block).copied()),
            ),
            places: (0..tapes.len())
                .map(|asset| members.binary_search(&asset).ok())
                .collect(),
            clock: RefreshClock::new(members),
        };
        Self {
            own: memory
                .assets
                .iter()
                .map(|asset| RunningVariance::new(spec.kernel, bandwidth(0, asset.bandwidth)))
                .collect(),
            clocks: blocks::clocks(&blocks)
                .into_iter()
                .enumerate()
                .map(clock)
                .collect(),
            blocks,
            is_provisional,
        }
    }

    /// Whether a new estimate would now know the blocks better.
    pub(super) fn is_outgrown(&self, tapes: &[Tape]) -> bool {
        self.is_provisional && has_enough_to_form_blocks(tapes)
    }

    pub(super) fn follow(&mut self, tapes: &[Tape], memory: &Memory, settled: Timestamp) {
        for (kernel, tape) in self.own.iter_mut().zip(tapes) {
            kernel.follow(tape.log_prices());
        }
        let started = || {
            tapes
                .iter()
                .filter_map(Tape::span)
                .map(|span| span.0)
                .min()
                .unwrap_or(settled)
        };
        let is_silent = |asset: usize| {
            let usual_gap = tapes[asset]
                .mean_gap_nanos()
                .max(memory.assets[asset].gap_nanos);
            let silence =
                settled.nanos_since(tapes[asset].span().map_or_else(started, |span| span.1));
            usual_gap > 0 && silence > usual_gap.saturating_mul(HALT_GAPS as i64)
        };
        for BlockClock { clock, kernel, .. } in &mut self.clocks {
            loop {
                while let Some(log_prices) = clock.next(tapes, settled) {
                    kernel.extend(log_prices);
                }
                let Some(halted) = clock
                    .laggard(tapes, HALT_GAPS)
                    .filter(|&asset| is_silent(asset))
                else {
                    break;
                };
                clock.stop_waiting_for(halted);
                self.blocks[halted] = None;
            }
        }
    }

    /// The times of the first and the last of an asset's prices that its variance covers.
    pub fn span(&self, asset: usize, tapes: &[Tape]) -> Option<(Timestamp, Timestamp)> {
        let times = &tapes[asset].times()[..self.own[asset].prices_seen()];
        Some((*times.first()?, *times.last()?))
    }

    /// The share of their prices that the assets' own blocks have kept.
    pub fn share_kept(&self) -> f64 {
        let followed = self
            .own
            .iter()
            .zip(&self.blocks)
            .filter_map(|(own, &block)| Some((own, &self.clocks[block?])));
        let (kept, all) = followed.fold((0, 0), |(kept, all), (own, block)| {
            (kept + block.kernel.prices_seen(), all + own.prices_seen())
        });
        kept as f64 / all as f64
    }

    pub fn variance(&self, asset: usize) -> f64 {
        self.own[asset].get().max(0.0)
    }

    /// How many refresh times the pair's correlation rests on.
    pub fn refresh_times(&self, first: usize, second: usize) -> usize {
        let blocks = self.blocks[first].zip(self.blocks[second]);
        blocks.map_or(0, |(first, second)| {
            self.clocks[first.max(second)].kernel.prices_seen()
        })
    }

    pub fn correlation(&self, first: usize, second: usize) -> Option<f64> {
        let BlockClock { kernel, places, .. } =
            &self.clocks[self.blocks[first]?.max(self.blocks[second]?)];
        let (first, second) = (places[first]?, places[second]?);
        let scale = (kernel.get(first, first) * kernel.get(second, second)).sqrt();
        (kernel.prices_seen() >= FEWEST_REFRESH_TIMES && scale > 0.0)
            .then(|| (kernel.get(first, second) / scale).clamp(-1.0, 1.0))
    }
}
