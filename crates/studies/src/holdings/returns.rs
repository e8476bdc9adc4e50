//! What a portfolio earns from log returns, some of which may be missing.

use tickrisk_estimators::internal::linalg;
use tickrisk_estimators::internal::model::Day;

/// The gain as a share of the value. An asset without a return adds nothing yet: its move comes
/// with its next one.
pub fn profit(shares: &[f64], log_returns: &[f64]) -> f64 {
    shares
        .iter()
        .zip(log_returns)
        .map(|(share, &log_return)| share * linalg::or_zero(log_return).exp_m1())
        .sum()
}

/// By asset, the sum of some days' known returns, and the trading days that those cover.
pub struct Moves {
    /// NaN for an asset that has none.
    pub returns: Vec<f64>,
    pub spans: Vec<u32>,
}

impl Moves {
    /// The moves of no day at all.
    pub fn none(assets: usize) -> Self {
        Self {
            returns: vec![f64::NAN; assets],
            spans: vec![0; assets],
        }
    }

    /// By asset, the gain on one unit of money; NaN for an asset that has no return.
    pub fn simple_returns(&self) -> Vec<f64> {
        self.returns.iter().map(|sum| sum.exp_m1()).collect()
    }

    /// Adds the next day's returns.
    pub fn add(&mut self, day: &Day) {
        for (asset, log_return) in day.returns.iter().enumerate() {
            if !log_return.is_nan() {
                self.returns[asset] = linalg::or_zero(self.returns[asset]) + log_return;
                self.spans[asset] = self.spans[asset].saturating_add(day.span(asset));
            }
        }
    }
}
