//! The formulas of the measures that are read off a grid of times. xⱼ are the grid's M returns.
//!
//! The tapes that they are given must each have a price.

use std::f64::consts::{FRAC_PI_2, PI};

use statrs::function::gamma::gamma;
use tickrisk_market::calendar::Session;

use super::extra::{Measure, Statistic};
use super::grid::{self, NANOS_PER_MINUTE};
use super::kernel::realized_kernel;
use super::smoothing::Kernel;
use super::tape::Tape;
use crate::linalg::{self, Matrix};

/// For five minutes, these grids lie ten seconds apart.
const SUBSAMPLES: i64 = 30;

/// A measure over the whole book, as a matrix or as one column. It is NaN but for the `traded`.
pub(super) fn of(measure: Measure, tapes: &[Tape], traded: &[usize], session: &Session) -> Matrix {
    let minutes = measure.minutes;
    let by_pair = |part: Matrix| linalg::embed(&part, traded, tapes.len());
    let by_asset = |statistic: &dyn Fn(&Tape) -> f64| {
        let mut column = Matrix::from_element(tapes.len(), 1, f64::NAN);
        for &asset in traded {
            column[asset] = statistic(&tapes[asset]);
        }
        column
    };
    match measure.statistic {
        Statistic::Variance => by_asset(&|tape| variance(tape, session, minutes)),
        Statistic::Range => by_asset(&|tape| range(tape, session, minutes)),
        Statistic::Bipower => by_asset(&|tape| bipower(tape, session, minutes)),
        Statistic::Power(order) => by_asset(&|tape| power(tape, session, minutes, order)),
        Statistic::Covariance => by_pair(covariance(tapes, traded, session, minutes)),
        Statistic::Subsampled => by_pair(subsampled(tapes, traded, session, minutes)),
        Statistic::Kernel(weights) => by_pair(kernel(tapes, traded, session, minutes, weights)),
    }
}

/// The realized variance Σ xⱼ².
pub(crate) fn variance(tape: &Tape, session: &Session, minutes: i64) -> f64 {
    let returns: Vec<f64> = grid::returns(tape, session, minutes).collect();
    linalg::dot(&returns, &returns)
}

/// The realized range Σ (log high − log low)² / (4 log 2).
pub(crate) fn range(tape: &Tape, session: &Session, minutes: i64) -> f64 {
    grid::squared_ranges(tape, session, minutes) / (4.0 * 2_f64.ln())
}

/// The bipower variation (π/2) Σ |xⱼ| |xⱼ₋₁|.
pub(crate) fn bipower(tape: &Tape, session: &Session, minutes: i64) -> f64 {
    let returns: Vec<f64> = grid::returns(tape, session, minutes).collect();
    let products = returns.windows(2).map(|pair| (pair[0] * pair[1]).abs());
    FRAC_PI_2 * products.sum::<f64>()
}

/// The power variation of order z: M^(z/2 − 1) Σ |xⱼ|^z / E|N(0, 1)|^z.
pub(crate) fn power(tape: &Tape, session: &Session, minutes: i64, order: f64) -> f64 {
    let returns: Vec<f64> = grid::returns(tape, session, minutes).collect();
    let sum: f64 = returns.iter().map(|change| change.abs().powf(order)).sum();
    let normal_moment = 2_f64.powf(0.5 * order) * gamma(0.5 * (order + 1.0)) / PI.sqrt();
    (returns.len() as f64).powf(0.5 * order - 1.0) * sum / normal_moment
}

/// The realized covariance Σ xⱼxⱼ′ of `assets`.
pub(crate) fn covariance(
    tapes: &[Tape],
    assets: &[usize],
    session: &Session,
    minutes: i64,
) -> Matrix {
    grid::realized_covariance(tapes, assets, session, minutes, 0)
}

/// The mean realized covariance of `assets` over grids that are shifted evenly through one step.
pub(crate) fn subsampled(
    tapes: &[Tape],
    assets: &[usize],
    session: &Session,
    minutes: i64,
) -> Matrix {
    let on_shifted_grid = |subsample: i64| {
        let shift_nanos = subsample * minutes * NANOS_PER_MINUTE / SUBSAMPLES;
        grid::realized_covariance(tapes, assets, session, minutes, shift_nanos)
    };
    (0..SUBSAMPLES).map(on_shifted_grid).sum::<Matrix>() / SUBSAMPLES as f64
}

/// The realized kernel of the grid's returns of `assets`, without jitter.
pub(crate) fn kernel(
    tapes: &[Tape],
    assets: &[usize],
    session: &Session,
    minutes: i64,
    weights: Kernel,
) -> Matrix {
    let mut paths = Vec::new();
    for &asset in assets {
        let mut log_price = 0.0;
        paths.push(log_price);
        for change in grid::returns(&tapes[asset], session, minutes) {
            log_price += change;
            paths.push(log_price);
        }
    }
    let points = paths.len() / assets.len();
    let log_prices = Matrix::from_row_slice(assets.len(), points, &paths);
    let bandwidth = newey_west_lags(points - 1);
    realized_kernel(log_prices.as_slice(), assets.len(), weights, bandwidth, 1)
        .unwrap_or_else(|| linalg::unknown(assets.len()))
}

/// Newey and West's rule, since a grid's returns show too little of the noise to choose by.
fn newey_west_lags(returns: usize) -> usize {
    (4.0 * (returns as f64 / 100.0).powf(2.0 / 9.0)) as usize
}
