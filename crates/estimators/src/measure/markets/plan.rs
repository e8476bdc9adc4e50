//! All that is fixed for a day before its first price.

use tickrisk_market::Timestamp;

use super::layout::Layout;
use crate::measure::hours::Hours;

/// The markets, their hours today, and the slopes and sizes of the last close.
#[derive(Clone, Copy)]
pub(super) struct Plan<'a> {
    pub layout: &'a Layout,
    /// By market.
    pub hours: &'a [Hours],
    /// By asset, and then by leader.
    pub slopes: &'a [Vec<f64>],
    /// By leader, the usual size of a day's news.
    pub usual_sizes: &'a [f64],
}

impl<'a> Plan<'a> {
    pub fn hours_of(&self, asset: usize) -> &'a Hours {
        &self.hours[self.layout.market_of(asset)]
    }

    pub fn market_name(&self, asset: usize) -> &'a str {
        &self.layout.markets.names[self.layout.market_of(asset)]
    }

    /// The first time after `time` that any market shuts; the end of time if none does.
    pub fn next_shutting(&self, time: Timestamp) -> Timestamp {
        let shuttings = self
            .hours
            .iter()
            .filter_map(|hours| hours.next_shutting(time));
        shuttings.min().unwrap_or(Timestamp::MAX)
    }

    /// Whether an asset in a gap takes no notice of the surprise of another's opening at `time`.
    ///
    /// Markets that open together would explain each other's gaps, so that neither learned from
    /// the news of the night.
    pub fn ignores_surprise(&self, asset: usize, time: Timestamp) -> bool {
        self.hours_of(asset).is_open(time)
    }
}
