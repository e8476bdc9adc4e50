//! Why prices could not be measured.

/// The widest bandwidth, as in the program. A running kernel keeps that many returns of each asset.
pub(super) const WIDEST_BANDWIDTH: usize = 10_000;
/// The most prices that are averaged at each end of a day, as in the program.
pub(super) const MOST_JITTER: usize = 100;
/// The most assets of a running kernel, as in a book. Its sums grow with their square.
pub(super) const MOST_ASSETS: usize = 2000;
/// Longer hours are more likely a mistake of units than a period to measure.
pub(super) const LONGEST_PERIOD_DAYS: i64 = 366;

/// Why prices could not be taken or measured.
///
/// A `place` counts the ticks of one asset from zero.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum MeasureError {
    /// An asset has no price.
    #[error("there are no prices; leave out an asset that did not trade")]
    NoPrices,

    /// There is not one price for each time.
    #[error("there are {times} times, but {prices} prices")]
    #[non_exhaustive]
    UnequalLengths {
        /// The number of times.
        times: usize,
        /// The number of prices.
        prices: usize,
    },

    /// A price is zero, negative or NaN, and so has no return, or is too large to be summed.
    #[error("tick {place} has the price {price:?}, which is not above zero or is too large")]
    #[non_exhaustive]
    InvalidPrice {
        /// The tick's place.
        place: usize,
        /// Its price.
        price: f64,
    },

    /// A time is `i64::MIN` or `i64::MAX`, which data frames use for a missing time.
    #[error("tick {place} has the time {time}, which stands for no time at all")]
    #[non_exhaustive]
    InvalidTime {
        /// The tick's place.
        place: usize,
        /// Its time.
        time: i64,
    },

    /// A tick is stamped before a time that had already been reached.
    #[error("tick {place} has the time {time}, which is before {reached}; sort the ticks by time")]
    #[non_exhaustive]
    OutOfOrder {
        /// The tick's place.
        place: usize,
        /// Its time.
        time: i64,
        /// The later time that came before it.
        reached: i64,
    },

    /// Two prices of one asset have the same time.
    #[error(
        "tick {place} has the time {time}, as has the one before it; merge them into one, as \
         `Prices::merging_ties` does"
    )]
    #[non_exhaustive]
    EqualTimes {
        /// The place of the second.
        place: usize,
        /// The time of both.
        time: i64,
    },

    /// A day has no asset.
    #[error("there are no assets")]
    NoAssets,

    /// A running kernel was asked to follow more than 2,000 assets.
    #[error("there are {assets} assets, and a running kernel bears {MOST_ASSETS}")]
    #[non_exhaustive]
    TooManyAssets {
        /// The number that was asked for.
        assets: usize,
    },

    /// A tick is of an asset that the running kernel does not follow.
    #[error("there is no asset {asset}: there are {assets}, counted from zero")]
    #[non_exhaustive]
    UnknownAsset {
        /// The asset that was named.
        asset: usize,
        /// The number of assets.
        assets: usize,
    },

    /// The close is not after the open, or is more than 366 days after it.
    #[error(
        "the close at {close} must be after the open at {open}, by {LONGEST_PERIOD_DAYS} days \
         at most"
    )]
    #[non_exhaustive]
    InvalidHours {
        /// The time of the open.
        open: i64,
        /// The time of the close.
        close: i64,
    },

    /// An asset has a price before the open or after the close.
    #[error("asset {asset} has a price at {time}, outside the hours from {open} to {close}")]
    #[non_exhaustive]
    OutsideHours {
        /// The asset's place.
        asset: usize,
        /// The time of the price.
        time: i64,
        /// The time of the open.
        open: i64,
        /// The time of the close.
        close: i64,
    },

    /// A fixed bandwidth is above 10,000.
    #[error("the bandwidth is {bandwidth}, and must be {WIDEST_BANDWIDTH} at most")]
    #[non_exhaustive]
    InvalidBandwidth {
        /// The bandwidth that was asked for.
        bandwidth: usize,
    },

    /// The jitter is zero, or above 100.
    #[error("the jitter is {jitter}, and must be 1, for none, up to {MOST_JITTER}")]
    #[non_exhaustive]
    InvalidJitter {
        /// The jitter that was asked for.
        jitter: usize,
    },

    /// The assets had all traded anew too seldom for a kernel to have one return.
    #[error(
        "the kernel needs {needed} refresh times, and has {found}; leave out the asset that trades \
         least, or lower the jitter"
    )]
    #[non_exhaustive]
    TooFewRefreshTimes {
        /// The number of refresh times.
        found: usize,
        /// Twice the jitter.
        needed: usize,
    },

    /// An asset has one price, and so no return to measure on a grid.
    #[error("asset {asset} has only one price, so its variance is unknown; leave it out")]
    #[non_exhaustive]
    TooFewPrices {
        /// The asset's place.
        asset: usize,
    },

    /// A grid's step is zero, or too long for the day to have the steps that the measure needs.
    #[error("the grid's step is {minutes} minutes, and must be from 1 to {longest}")]
    #[non_exhaustive]
    InvalidGrid {
        /// The step that was asked for.
        minutes: u32,
        /// The longest step that the day allows.
        longest: i64,
    },

    /// The order of a power variation is not above 0 and at most 2.
    #[error("the order of the power variation is {order}, and must be above 0 and at most 2")]
    #[non_exhaustive]
    InvalidOrder {
        /// The order that was asked for.
        order: f64,
    },
}
