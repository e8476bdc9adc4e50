//! A meter and a cleaner as a checkpoint holds them.
//!
//! These types are the disk format: MessagePack, with each field under its name. So no field or
//! case here may be renamed, and a new field needs a default that lets older states open. They are
//! plain data, and each running type has its conversions beside it.
//!
//! Times are nanoseconds since 1970. A [`Kernel`] and a [`Measure`] are written by the names that a
//! configuration gives them, and a [`Matrix`] as its entries by column, its rows and its columns.

use serde::{Deserialize, Serialize};
use tickrisk_market::{SymbolId, Timestamp};

use super::extra::Measure;
use super::smoothing::Kernel;
use crate::linalg::Matrix;

/// The open day's prices, and what earlier days have left.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Meter {
    pub(super) spec: MeasureSpec,
    /// By asset.
    pub(super) intakes: Vec<Intake>,
    /// By asset.
    pub(super) tapes: Vec<Tape>,
    pub(super) memory: Memory,
    pub(super) profile: Profile,
    /// Without it, the running estimate is built again from the tapes.
    #[serde(default)]
    pub(super) running_blocks: Option<RunningEstimate>,
    /// None in a book whose assets all keep its own hours.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) markets: Option<MarketState>,
}

/// How the days are measured.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MeasureSpec {
    pub(super) clean: bool,
    pub(super) kernel: Kernel,
    pub(super) bandwidth: Bandwidth,
    pub(super) jitter: usize,
    #[serde(default)]
    pub(super) extra: Vec<Measure>,
    #[serde(default)]
    pub(super) covariance: CovarianceSource,
}

/// A kernel's number of lags, or that each day chooses its own.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) enum Bandwidth {
    Auto,
    Fixed(usize),
}

/// The measure that the models are given.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) enum CovarianceSource {
    #[default]
    Blocks,
    Kernel,
    Grid(Measure),
}

/// One asset's ticks that have yet to reach its tape.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Intake {
    /// In time order.
    pub waiting: Vec<Tick>,
    /// The time of the last tick that went to the cleaner.
    pub released_through: i64,
    pub cleaner: Cleaner,
    pub ties: Ties,
}

/// One price of one asset.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Tick {
    time: i64,
    price: f64,
    /// The asset's place in the book.
    symbol: u32,
    /// Zero for a trade, a quote's relative spread, or the code of another form of price.
    spread: f32,
}

impl From<&tickrisk_market::Tick> for Tick {
    fn from(tick: &tickrisk_market::Tick) -> Self {
        Self {
            time: tick.time.0,
            price: tick.price,
            symbol: tick.symbol.0,
            spread: tick.spread,
        }
    }
}

impl From<Tick> for tickrisk_market::Tick {
    fn from(stored: Tick) -> Self {
        Self {
            time: Timestamp(stored.time),
            price: stored.price,
            symbol: SymbolId(stored.symbol),
            spread: stored.spread,
        }
    }
}

/// What a cleaner knows of one asset's prices, and the ticks that it doubts.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cleaner {
    pub(super) enabled: bool,
    /// The last three accepted prices, oldest first; NaN until one is.
    pub(super) recent: [f64; 3],
    /// In units of the price.
    pub(super) typical_move: f64,
    /// As a share of the price; zero before the first quote.
    pub(super) typical_spread: f64,
    /// The ticks in doubt, oldest first.
    pub(super) held: Vec<Tick>,
    /// How many of those belong to a closed day.
    pub(super) expired: usize,
}

/// The accepted prices of one instant, which have yet to be merged.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Ties {
    pub time: i64,
    pub prices: Vec<f64>,
}

/// One asset's prices of the open day.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Tape {
    pub times: Vec<i64>,
    pub log_prices: Vec<f64>,
    /// This and the next mean nothing while there are no times.
    pub first_price: f64,
    pub last_price: f64,
    #[serde(default)]
    pub has_bars: bool,
}

/// What the last close left for the next.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Memory {
    pub assets: Vec<AssetMemory>,
    /// NaN for an asset that was never measured.
    pub correlation: Matrix,
    /// From the busiest block.
    #[serde(default)]
    pub block_bandwidths: Vec<usize>,
}

/// What the last close left of one asset.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct AssetMemory {
    /// The latest variance given to the models.
    pub variance: Option<f64>,
    /// A short average over whole days.
    pub usual_variance: Option<f64>,
    /// This and the block are none if the asset was missing or halted.
    pub bandwidth: Option<usize>,
    #[serde(default)]
    pub block: Option<usize>,
    /// The mean time between its prices, or zero.
    pub gap_nanos: i64,
}

/// How recent days spread their variance over 78 equal cells of the day.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Profile {
    /// Each day's shares by cell, oldest day first.
    pub days: Vec<Vec<f64>>,
    /// The sums of all days' shares before each of the 79 bounds of the cells; empty without days.
    pub cumulative: Vec<f64>,
}

/// The open day's variances and correlations so far.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct RunningEstimate {
    /// By asset.
    pub own: Vec<RunningVariance>,
    /// From the busiest block.
    pub clocks: Vec<BlockClock>,
    /// Each asset's block, if its correlations are followed.
    pub blocks: Vec<Option<usize>>,
    /// Whether the blocks rest on nothing yet.
    pub is_provisional: bool,
    /// Each asset's market, where those have clocks of their own.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub markets: Vec<usize>,
}

/// One asset's kernel so far.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct RunningVariance {
    /// The filter over log prices, oldest first.
    pub weights: Vec<f64>,
    pub sum: f64,
    pub prices_seen: usize,
}

/// One block's refresh times, and its kernel over them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct BlockClock {
    pub clock: RefreshClock,
    pub kernel: RunningKernel,
    /// Each of the book's assets' place in the kernel.
    pub places: Vec<Option<usize>>,
}

/// How far a block's refresh times have come along its tapes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct RefreshClock {
    pub members: Vec<Member>,
    /// By member, at the last refresh time.
    pub log_prices: Vec<f64>,
    /// The member that the clock last waited for.
    pub awaited: usize,
}

/// One asset on a refresh clock.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Member {
    pub asset: usize,
    /// How many of its prices lie at or before the last refresh time.
    pub passed: usize,
    pub is_halted: bool,
}

/// A block's kernel so far.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct RunningKernel {
    /// The filter over returns, by lag from zero.
    pub taps: Vec<f64>,
    /// The last log prices.
    pub previous: Vec<f64>,
    /// For each asset, a ring of as many returns as there are taps, written twice over.
    pub rings: Vec<f64>,
    /// The place of the newest return in each ring.
    pub head: usize,
    /// The last returns, and the filter's output for them.
    pub returns: Vec<f64>,
    pub filtered: Vec<f64>,
    /// The kernel's lower triangle, row by row.
    pub sums: Vec<f64>,
    pub prices_seen: usize,
}

/// What a meter keeps of markets that have their own hours.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct MarketState {
    pub memory: MarketMemory,
    /// None between days.
    pub live: Option<LiveGaps>,
}

/// What earlier days have shown of the markets.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MarketMemory {
    /// The symbols and baskets that the followers' figures are listed by.
    pub(super) leaders: Vec<String>,
    /// By asset.
    pub(super) followers: Vec<Follower>,
    pub(super) habits: Vec<Habits>,
    /// By leader.
    #[serde(default)]
    pub(super) usual_sizes: Vec<UsualSize>,
}

/// Decaying sums over the days on which a leader traded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct UsualSize {
    pub days: f64,
    /// The squares of its news.
    pub squares: f64,
}

/// How one asset moves while its market is shut.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Follower {
    pub symbol: String,
    pub sums: GapSums,
    /// The gap that it was in at the last close.
    pub gap: Option<Gap>,
    pub open_share: OpenShare,
}

/// Decaying sums over an asset's gaps y and the leaders' news x during them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct GapSums {
    /// Σ 1.
    pub gaps: f64,
    /// Σ y².
    pub squares: f64,
    /// Σ xy.
    pub products: Vec<f64>,
    /// Σ xx′.
    pub news_products: Vec<Vec<f64>>,
}

/// The time so far since an asset's market shut.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Gap {
    /// By leader.
    pub news: Vec<f64>,
    /// The log of the mark over the last real price.
    pub estimated_move: f64,
    /// Whether it was followed from its start, and so can be learned from.
    pub is_whole: bool,
}

/// Decaying sums over an asset's whole days.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct OpenShare {
    pub days: f64,
    /// The variances of its real prices.
    pub real: f64,
    /// The variances of its marks.
    pub whole: f64,
}

/// What one market's days are usually like.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Habits {
    pub market: String,
    /// Over its own hours.
    pub profile: Profile,
    /// For how long it is open in a full day.
    pub usual_nanos: i64,
}

/// The open day's gaps, by the prices that have arrived.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct LiveGaps {
    pub day_open: Timestamp,
    /// The markets that shut by this time have been seen to.
    pub shut_through: Timestamp,
    /// By asset that is in a gap, when that or the day began.
    pub starts: Vec<Option<Timestamp>>,
    /// By leader, a basket's news that its followers have yet to move by.
    pub unapplied_news: Vec<f64>,
    #[serde(default)]
    pub news: DayNews,
}

/// The leaders' news since the day began.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct DayNews {
    pub leaders: Vec<LeaderNews>,
    /// Whether any has had news so large that it needs a witness.
    pub is_eventful: bool,
}

/// One leader's news since the day began.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct LeaderNews {
    pub name: String,
    /// The part that came while a witness was trading.
    pub witnessed: f64,
    pub unwitnessed: f64,
    /// How much of both has counted for its followers.
    pub passed_on: f64,
    /// The times between which it last counted as trading.
    pub trading: Option<(Timestamp, Timestamp)>,
}
