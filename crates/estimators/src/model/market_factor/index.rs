//! The market's return, as the book's own assets show it.

use crate::model::holes::known_mean;

/// An asset counts as at most so many median deviations from the day's median asset, which is about
/// five standard ones. A broken peg or a wrong price is hundreds of its own, and is no news of the
/// market.
const MOST_MEDIAN_DEVIATIONS: f64 = 8.0;
/// But it may always be so many usual volatilities away, since half the assets may not have moved.
const MOST_VOLATILITIES: f64 = 3.0;
/// An asset's error counts in the market as at most so many times the median asset's.
const MOST_EFFECTIVE_SIZE: f64 = 1.5;

/// The mean of the returns, each scaled to the same volatility.
#[derive(Clone, Debug)]
pub struct Index {
    /// By asset.
    pub weights: Vec<f64>,
    /// The volatility that they give each: that of the median asset.
    pub usual_volatility: f64,
}

fn median(mut values: Vec<f64>) -> f64 {
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

impl Index {
    /// For assets with these variances, which are above zero.
    pub fn of(variances: &[f64]) -> Self {
        let usual_volatility = median(variances.to_vec()).sqrt();
        let weight = |variance: &f64| usual_volatility / variance.sqrt();
        Self {
            weights: variances.iter().map(weight).collect(),
            usual_volatility,
        }
    }

    /// Each asset's share in the market's return, when its errors have these `deviations`. One that
    /// has become wild is held back on most days, and so counts for less than its weight.
    pub fn effective_weights(&self, deviations: &[f64]) -> Vec<f64> {
        let pairs = || self.weights.iter().zip(deviations);
        let usual = median(
            pairs()
                .map(|(weight, deviation)| weight * deviation)
                .collect(),
        );
        let held_back =
            |(weight, deviation): (&f64, &f64)| weight.min(MOST_EFFECTIVE_SIZE * usual / deviation);
        let count = self.weights.len() as f64;
        pairs().map(|pair| held_back(pair) / count).collect()
    }

    /// NaN on a day that has under a fifth of the assets, whose mean would be some other market's.
    pub fn return_on(&self, returns: &[f64]) -> f64 {
        let scaled = self
            .weights
            .iter()
            .zip(returns)
            .map(|(weight, value)| weight * value);
        let known: Vec<f64> = scaled.filter(|value| !value.is_nan()).collect();
        if 5 * known.len() < returns.len() {
            return f64::NAN;
        }
        let centre = median(known.clone());
        let mut distances: Vec<f64> = known.iter().map(|value| (value - centre).abs()).collect();
        distances.sort_by(f64::total_cmp);
        let spread = distances[distances.len() / 2];
        // In a crash, a book of stocks and bonds has two camps, and the smaller is no outlier. So at
        // most a tenth of the assets are held back.
        let ninth_decile = distances[(distances.len() - 1) * 9 / 10];
        let reach = (MOST_MEDIAN_DEVIATIONS * spread)
            .max(MOST_VOLATILITIES * self.usual_volatility)
            .max(ninth_decile);
        known_mean(
            known
                .iter()
                .map(|value| value.clamp(centre - reach, centre + reach)),
        )
    }
}
