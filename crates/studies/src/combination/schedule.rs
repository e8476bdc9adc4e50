//! The spans of days that a combination study works in.

/// The trading days that each forecast covers, and that each straddle lasts.
pub const MONTH: usize = 22;
/// Forecasts begin after so many days, and weights once as many forecasts have had their outcome.
pub const FEWEST_DAYS: usize = 100;
/// The days from a measure's first figure to the first forecast that combines it with others.
pub const LEAD_IN_DAYS: usize = 2 * FEWEST_DAYS + MONTH;

/// When forecasts and their weights are fitted afresh, and on how much of the past.
#[derive(Clone, Copy, Debug)]
pub struct RefitSchedule {
    pub window: usize,
    pub interval: usize,
}

impl RefitSchedule {
    /// Whether a refit falls on the day that has so many before it.
    pub fn is_due(self, day: usize) -> bool {
        day >= FEWEST_DAYS && (day - FEWEST_DAYS).is_multiple_of(self.interval)
    }
}
