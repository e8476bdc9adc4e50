//! Second-order stochastic dominance: whether every risk-averse investor prefers one series of
//! returns to another.
//!
//! A dominates B if D(x) = E(x − A)⁺ − E(x − B)⁺ is nowhere positive. D is estimated at quantiles
//! of the two series pooled, and its errors are drawn both by subsampling and by the bootstrap.

use std::ops::Range;

use serde::Serialize;
use tickrisk_estimators::internal::linalg::Matrix;

use super::bootstrap;
use super::summary::{frequency, quantile};

const POINTS: usize = 40;
/// The points from the 5% quantile to the 95% one. In the far tails D tends to zero, so that
/// dominance could never be shown there.
const INNER_POINTS: Range<usize> = POINTS / 20 - 1..POINTS - POINTS / 20;
const DRAWS: usize = 1000;

/// The p-values of two opposite tests of whether A dominates B.
#[derive(Clone, Debug, Serialize)]
pub struct Dominance {
    /// Linton, Maasoumi and Whang (2005). A low value rejects that A dominates.
    pub lmw_subsampling_p: f64,
    pub lmw_bootstrap_p: f64,
    /// Kaur, Rao and Singh (1994). A low value rejects that A does not dominate.
    pub krs_subsampling_p: f64,
    pub krs_bootstrap_p: f64,
}

impl Dominance {
    /// Tests the returns `a` against `b`. They are of the same days, of which there must be some.
    pub fn of(a: &[f64], b: &[f64]) -> Self {
        let pooled = [a, b].concat();
        let grid: Vec<f64> = (1..=POINTS)
            .map(|point| quantile(&pooled, point as f64 / POINTS as f64))
            .collect();
        let daily = Matrix::from_fn(POINTS, a.len(), |point, day| {
            (grid[point] - a[day]).max(0.0) - (grid[point] - b[day]).max(0.0)
        });
        let estimate = daily.column_mean();
        let subsampled = bootstrap::subsamples(&daily);
        let bootstrapped = bootstrap::stationary(&daily, DRAWS);
        Self {
            lmw_subsampling_p: lmw_p(estimate.max(), &subsampled),
            lmw_bootstrap_p: lmw_p(estimate.max(), &bootstrapped),
            krs_subsampling_p: krs_p(estimate.as_slice(), &subsampled),
            krs_bootstrap_p: krs_p(estimate.as_slice(), &bootstrapped),
        }
    }
}

/// How often chance alone lifts D somewhere to the `highest` that was seen.
fn lmw_p(highest: f64, errors: &Matrix) -> f64 {
    frequency(errors.column_iter().map(|draw| draw.max() >= highest))
}

/// How often chance alone lowers D as far as was seen, at the point where that is likeliest:
/// dominance is shown only as well as it is at its weakest.
fn krs_p(estimate: &[f64], errors: &Matrix) -> f64 {
    let mut weakest: f64 = 0.0;
    for point in INNER_POINTS {
        let p = frequency(
            errors
                .row(point)
                .iter()
                .map(|&error| error <= estimate[point]),
        );
        weakest = weakest.max(p);
    }
    weakest
}
