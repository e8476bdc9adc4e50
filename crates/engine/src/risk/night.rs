//! From a realized variance, which lacks the night, to the scale of a forecast of close-to-close
//! returns.

use crate::stored;

/// The weight of the past in the ratio: about 60 days.
const DECAY: f64 = 1.0 - 1.0 / 60.0;
/// After this many days the ratio is taken as it was measured.
const SETTLING_DAYS: usize = 5;
/// Until then, the night may be anything up to three quarters of the variance.
const LARGEST_RATIO: f64 = 4.0;

/// One asset's usual ratio of forecast to realized variance.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct NightRatio {
    /// Decaying sums.
    forecasts: f64,
    realized: f64,
    days: usize,
}

impl NightRatio {
    /// Takes in a whole day's variance, and what was forecast for it.
    pub fn learn(&mut self, forecast: f64, realized: f64) {
        self.days += 1;
        self.forecasts = DECAY * self.forecasts + forecast;
        self.realized = DECAY * self.realized + realized;
    }

    /// Scales a `realized` variance up, where the forecast `expected` this much of the same hours.
    ///
    /// While the ratio is unknown, a variance that some plausible night would bring to the
    /// forecast's is no news.
    pub fn apply(&self, realized: f64, expected: f64) -> f64 {
        let nearest = expected.max(realized).min(LARGEST_RATIO * realized);
        if self.days == 0 {
            return nearest;
        }
        let settled = (self.days as f64 / SETTLING_DAYS as f64).min(1.0);
        settled * realized * (self.forecasts / self.realized) + (1.0 - settled) * nearest
    }

    pub fn store(&self) -> stored::NightRatio {
        stored::NightRatio {
            forecasts: self.forecasts,
            realized: self.realized,
            days: self.days,
        }
    }

    pub fn restore(stored: &stored::NightRatio) -> Self {
        Self {
            forecasts: stored.forecasts,
            realized: stored.realized,
            days: stored.days,
        }
    }
}
