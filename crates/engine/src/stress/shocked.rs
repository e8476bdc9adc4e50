//! How the other assets follow the moves that a scenario states, and the market's.

use crate::risk::following::{Following, Regression};

/// Newton's method needs a handful on so smooth a function.
const MARKET_STEPS: usize = 50;

/// The moves that a scenario states.
pub(super) struct Shocked {
    /// By asset.
    pub log_returns: Vec<Option<f64>>,
    /// The market's simple return, where the assets are still to follow it.
    pub market: Option<f64>,
}

impl Shocked {
    /// The assets whose moves the others follow, where these are the `market`.
    pub fn leaders(&self, market: &[usize]) -> Vec<usize> {
        let assets = 0..self.log_returns.len();
        let mut leaders = Vec::from_iter(assets.filter(|&at| self.log_returns[at].is_some()));
        if self.market.is_some() {
            leaders.extend(market);
        }
        leaders
    }

    /// The size of the largest log return that is stated.
    pub fn largest(&self) -> f64 {
        let stated = self.log_returns.iter().flatten().copied();
        let stated = stated.chain(self.market.map(f64::ln_1p));
        stated.map(f64::abs).fold(0.0, f64::max)
    }

    /// By asset, the log return that is stated or else expected; NaN without a forecast.
    pub fn followed(&self, market: &[usize], following: &Following) -> Vec<f64> {
        let stated = self.log_returns.iter();
        let mut log_returns = Vec::from_iter(stated.map(|value| value.unwrap_or(f64::NAN)));
        let regression = following.on(|asset| self.log_returns[asset].is_some());
        regression.fill(&mut log_returns);
        if let Some(shock) = self.market {
            let members = market
                .iter()
                .copied()
                .filter(|&at| !log_returns[at].is_nan());
            let members = Vec::from_iter(members);
            let slopes = market_slopes(&members, log_returns.len(), following, &regression);
            let distance = distance_to(shock, &members, &log_returns, &slopes);
            for (value, slope) in log_returns.iter_mut().zip(slopes) {
                *value += distance * slope;
            }
        }
        log_returns
    }
}

/// By asset, its covariance with the sum of the market's `members`, once the stated moves are known.
fn market_slopes(
    members: &[usize],
    assets: usize,
    following: &Following,
    regression: &Regression,
) -> Vec<f64> {
    let mut weights = vec![0.0; assets];
    for &asset in members {
        weights[asset] = 1.0;
    }
    let covariances = following.covariances_with(&weights);
    let explained = regression.expected(|asset| covariances[asset]);
    let mut slopes = vec![0.0; assets];
    for (&asset, explained) in regression.followers.iter().zip(&explained) {
        slopes[asset] = covariances[asset] - explained;
    }
    slopes
}

/// How far the assets must go along their `slopes`, for the members' mean simple return to be
/// `shock`. It is zero where every member's move is stated.
fn distance_to(shock: f64, members: &[usize], log_returns: &[f64], slopes: &[f64]) -> f64 {
    let sum = |term: &dyn Fn(usize) -> f64| members.iter().map(|&asset| term(asset)).sum::<f64>();
    let count = members.len() as f64;
    let total_slope = sum(&|asset| slopes[asset]);
    if total_slope <= 0.0 {
        return 0.0;
    }
    let by_logs = (count * shock.ln_1p() - sum(&|asset| log_returns[asset])) / total_slope;
    let mut distance = by_logs;
    for _ in 0..MARKET_STEPS {
        let level = |asset: usize| (log_returns[asset] + distance * slopes[asset]).exp();
        let slope = sum(&|asset| level(asset) * slopes[asset]);
        // Members that rise as the market falls can put the mean out of reach.
        if slope.is_nan() || slope <= 0.0 {
            return by_logs;
        }
        distance -= (sum(&level) - count * (1.0 + shock)) / slope;
    }
    distance
}
