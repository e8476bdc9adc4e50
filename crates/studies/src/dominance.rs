//! Second-order stochastic dominance: whether every risk-averse investor prefers one series of returns to another.
//!
//! A dominates B if D(x) = E(x − A)⁺ − E(x − B)⁺ is nowhere positive.

use serde::Serialize;
use tickrisk_estimators::internal::linalg::Matrix;

use super::{bootstrap, mean, quantile};

const POINTS: usize = 40;
const DRAWS: usize = 1000;

#[derive(Clone, Debug, Serialize)]
pub struct Dominance {
    /// Linton, Maasoumi and Whang (2005). A low value rejects that A dominates.
    pub lmw_subsampling_p: f64,
    pub lmw_bootstrap_p: f64,
    /// Kaur, Rao and Singh (1994). A low value rejects that A does not dominate, between the 5% and 95% quantiles.
    pub krs_subsampling_p: f64,
    pub krs_bootstrap_p: f64,
}

impl Dominance {
    /// Of the same days, of which there must be some.
    pub fn of(first: &[f64], second: &[f64]) -> Self {
        let pooled = [first, second].concat();
        let grid: Vec<f64> = (1..=POINTS)
            .map(|point| quantile(&pooled, point as f64 / POINTS as f64))
            .collect();
        let gaps = Matrix::from_fn(POINTS, first.len(), |point, day| {
            (grid[point] - first[day]).max(0.0) - (grid[point] - second[day]).max(0.0)
        });
        let seen = gaps.column_mean();
        let [
            (lmw_subsampling_p, krs_subsampling_p),
            (lmw_bootstrap_p, krs_bootstrap_p),
        ] = [
            bootstrap::subsamples(&gaps),
            bootstrap::stationary(&gaps, DRAWS),
        ]
        .map(|errors| {
            let lmw = mean(
                errors
                    .column_iter()
                    .map(|draw| f64::from(draw.max() >= seen.max())),
            );
            // Dominance is shown only as well as it is at its weakest point.
            let at_point = |point: usize| {
                mean(
                    errors
                        .row(point)
                        .iter()
                        .map(|&error| f64::from(error <= seen[point])),
                )
            };
            (
                lmw,
                (POINTS / 20 - 1..POINTS - POINTS / 20)
                    .map(at_point)
                    .fold(0.0, f64::max),
            )
        });
        Self {
            lmw_subsampling_p,
            lmw_bootstrap_p,
            krs_subsampling_p,
            krs_bootstrap_p,
        }
    }
}
