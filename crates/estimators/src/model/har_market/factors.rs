//! `har-factor`: the forecast of `har-market`, with its correlations reduced to factors and bonds.

use crate::linalg::factored::Factored;
use crate::linalg::{self, Matrix};
use crate::model::Structured;

/// About how many independent returns a HAR's correlations rest on: its weights amount to some 35
/// days, and a day's realized correlation to some 30 returns.
const OBSERVATIONS: f64 = 1000.0;

/// The same variances, with what is noise in the correlations taken out.
pub fn reduced(forecast: Matrix) -> Structured {
    let assets = linalg::known_assets(&forecast);
    if assets.is_empty() {
        return Structured::Dense(forecast);
    }
    let known = linalg::select(&forecast, &assets);
    let estimate = linalg::correlation(&known).map(linalg::or_zero);
    let mut correlation = Factored::of_correlation(&estimate, OBSERVATIONS, |row, column| {
        estimate[(row, column)]
    });
    if correlation.loadings.is_empty() {
        // Unrelated assets have a market that moves none of them.
        correlation.loadings = Matrix::zeros(assets.len(), 1);
    }
    Structured::Factored {
        assets,
        covariance: correlation.scaled(&linalg::volatilities(&known)),
    }
}
