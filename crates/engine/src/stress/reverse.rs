//! Reverse stress: the likeliest move that loses a stated sum.
//!
//! Under the published covariance Σ, the likeliest log returns r are those with the least r′Σ⁻¹r.
//! Where they lose the sum, they satisfy
//!
//! ```text
//! r = −λ Σ g(r),
//! ```
//!
//! with g the slope of the P&L in r. For a small loss g is the exposures. In a large one they shrink
//! or grow along the way, so g is worked out again until it settles.

use tickrisk_estimators::internal::linalg::or_zero;

use super::Stress;
use super::moves::Move;
use crate::risk::scenarios;
use crate::risk::tail::LARGEST_LOG_RETURN;

const MOST_ROUNDS: usize = 200;
/// Each round goes this share of the way to the new slopes. A whole step could swing between two
/// holdings, each of which has less to lose once it has fallen.
const DAMPING: f64 = 0.3;
/// The distance has settled once a round changes it by less than this share.
const SETTLED: f64 = 1e-13;
/// The first step that is tried, as a log return. It is doubled until it loses enough.
const SMALLEST_STEP: f64 = 1e-4;
const BISECTIONS: usize = 60;

/// A move that loses a stated sum.
pub(crate) struct Likeliest {
    pub shift: Move,
    /// How far it lies from no move at all, in deviations of one day: √(r′Σ⁻¹r).
    pub deviations: f64,
}

impl Stress {
    /// None if there is no forecast, or if the holdings cannot lose so much.
    pub fn likeliest_move(&self, at_risk: &[f64], loss: f64) -> Option<Likeliest> {
        let outlook = self.outlook.as_ref()?;
        let mut slopes = self.slopes(at_risk, &vec![0.0; self.valuer.assets()]);
        let mut best: Option<(f64, Vec<f64>)> = None;
        let mut last_deviations = f64::INFINITY;
        for _ in 0..MOST_ROUNDS {
            let direction = self.following().covariances_with(&slopes);
            let Some(step) = self.step_that_loses(at_risk, &direction, loss) else {
                break;
            };
            let log_returns = Vec::from_iter(direction.iter().map(|entry| -step * entry));
            let variance: f64 = slopes.iter().zip(&direction).map(|(a, b)| a * b).sum();
            let deviations = step * variance.sqrt();
            for (slope, new) in slopes.iter_mut().zip(self.slopes(at_risk, &log_returns)) {
                *slope += DAMPING * (new - *slope);
            }
            if best.as_ref().is_none_or(|best| deviations < best.0) {
                best = Some((deviations, log_returns));
            }
            if (deviations - last_deviations).abs() < SETTLED * deviations {
                break;
            }
            last_deviations = deviations;
        }
        let (deviations, mut log_returns) = best?;
        for (asset, value) in log_returns.iter_mut().enumerate() {
            if !outlook.covers(asset) {
                *value = f64::NAN;
            }
        }
        let shift = Move::new(&self.valuer, log_returns);
        Some(Likeliest { shift, deviations })
    }

    /// The least multiple of minus the `direction` that loses the sum.
    fn step_that_loses(&self, at_risk: &[f64], direction: &[f64], loss: f64) -> Option<f64> {
        let longest = direction.iter().fold(0.0, |most, x| x.abs().max(most));
        if longest == 0.0 {
            return None;
        }
        let loses_enough = |step: f64| {
            let log_returns = Vec::from_iter(direction.iter().map(|entry| -step * entry));
            -scenarios::profit(at_risk, &scenarios::gains_of(&self.valuer, &log_returns)) >= loss
        };
        let mut too_little = 0.0;
        let mut enough = SMALLEST_STEP / longest;
        while !loses_enough(enough) {
            if enough * longest > LARGEST_LOG_RETURN {
                return None;
            }
            too_little = enough;
            enough *= 2.0;
        }
        for _ in 0..BISECTIONS {
            let middle = 0.5 * (too_little + enough);
            if loses_enough(middle) {
                enough = middle;
            } else {
                too_little = middle;
            }
        }
        Some(enough)
    }

    /// By asset, the slope of the P&L in its log return, once these have happened.
    fn slopes(&self, at_risk: &[f64], log_returns: &[f64]) -> Vec<f64> {
        let valuer = &self.valuer;
        let rate_of = |currency: usize| {
            let legs = valuer.currencies()[currency].legs.iter();
            let log_return: f64 = legs.map(|leg| leg.sign() * log_returns[leg.asset]).sum();
            log_return.exp()
        };
        let rates = Vec::from_iter((0..valuer.currencies().len()).map(rate_of));
        let mut slopes = vec![0.0; valuer.assets()];
        // By currency, what prices have gained in it.
        let mut gained = vec![0.0; rates.len()];
        for (asset, slope) in slopes.iter_mut().enumerate() {
            let currency = valuer.quotation(asset).currency;
            let money = or_zero(at_risk[asset]);
            *slope = money * log_returns[asset].exp() * rates[currency];
            gained[currency] += money * log_returns[asset].exp_m1();
        }
        for (link, &money) in valuer.links().iter().zip(&at_risk[valuer.assets()..]) {
            let in_the_currency = or_zero(money) + gained[link.currency];
            slopes[link.leg.asset] += link.leg.sign() * in_the_currency * rates[link.currency];
        }
        slopes
    }
}
