//! Times of day, as a market's own clocks show them.

use jiff::civil::Time;
use serde::{Deserialize, Serialize};

/// A pause within a trading day, such as lunch. A price at either end is within trading hours.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Break {
    /// When trading stops.
    pub start: Time,
    /// When it resumes. Where this is not after `start`, the break runs past midnight.
    pub end: Time,
}

/// The hours of an ordinary day.
#[derive(Clone, Copy)]
pub(super) struct Hours<'a> {
    pub open: Time,
    pub close: Time,
    pub breaks: &'a [Break],
}

impl Hours<'_> {
    pub fn ends_at_midnight(&self) -> bool {
        self.close == Time::MIN
    }

    pub fn opens_the_day_before(&self) -> bool {
        self.open >= self.close && !self.ends_at_midnight()
    }
}
