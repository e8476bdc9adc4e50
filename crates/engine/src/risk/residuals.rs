//! Past returns, each scaled by the forecast made before it. They carry what a realized measure
//! misses: the night, correlation lost to thin trading, and fat tails.

use std::collections::VecDeque;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use statrs::function::gamma::ln_gamma;
use tickrisk_estimators::internal::linalg::{self, Matrix};

use super::absences;
use super::shape::Shape;

/// How many days of residuals are kept.
pub const MOST_DAYS: usize = 1000;
/// With fewer residuals a tail cannot be read off them.
pub const WARM_DAYS: usize = 250;
/// How many days of evidence the identity matrix counts for.
const PRIOR_DAYS: f64 = 20.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Residuals {
    /// Oldest first, with NaN where an asset has none.
    days: VecDeque<Vec<f64>>,
}

impl Residuals {
    pub fn push(&mut self, residual: Vec<f64>) {
        self.days.push_back(residual);
        if self.days.len() > MOST_DAYS {
            self.days.pop_front();
        }
    }

    /// Drops these assets' residuals, and the days that then have none.
    pub fn forget(&mut self, assets: &[usize]) {
        if assets.is_empty() {
            return;
        }
        for day in &mut self.days {
            for &asset in assets {
                day[asset] = f64::NAN;
            }
        }
        self.days
            .retain(|day| day.iter().any(|value| !value.is_nan()));
    }

    pub fn len(&self) -> usize {
        self.days.len()
    }

    /// How many residuals each asset has of its own.
    pub fn counts(&self, assets: usize) -> Vec<usize> {
        let mut counts = vec![0; assets];
        for day in &self.days {
            counts
                .iter_mut()
                .zip(day)
                .for_each(|(count, value)| *count += usize::from(!value.is_nan()));
        }
        counts
    }

    /// The residuals of the shape's assets, a column for each day, as they would be had all assets been there on all.
    pub fn under(&self, shape: &Shape) -> Matrix {
        let mut residuals = self.completed(&shape.assets);
        let missing = |day: &Vec<f64>| -> Vec<usize> {
            (0..shape.assets.len())
                .filter(|&place| day[shape.assets[place]].is_nan())
                .collect()
        };
        let has_holes = |day: &Vec<f64>| linalg::dot(day, day).is_nan();
        let by_day: Vec<Vec<usize>> = self
            .days
            .iter()
            .map(|day| {
                if has_holes(day) {
                    missing(day)
                } else {
                    Vec::new()
                }
            })
            .collect();
        absences::align(&mut residuals, &by_day, shape);
        residuals
    }

    /// One column for each day. A missing residual is a seeded draw from the whole book's.
    pub fn completed(&self, assets: &[usize]) -> Matrix {
        let mut values = Vec::with_capacity(assets.len() * self.days.len());
        self.days
            .iter()
            .for_each(|day| values.extend(assets.iter().map(|&asset| day[asset])));
        let has_holes = linalg::dot(&values, &values).is_nan();
        let mut matrix = Matrix::from_vec(assets.len(), self.days.len(), values);
        if has_holes {
            let pool: Vec<f64> = self
                .days
                .iter()
                .flatten()
                .copied()
                .filter(|value| !value.is_nan())
                .collect();
            let mut random = ChaCha8Rng::seed_from_u64(0);
            let mut draw = || {
                pool.get(random.random_range(0..pool.len().max(1)))
                    .copied()
                    .unwrap_or(1.0)
            };
            matrix
                .iter_mut()
                .filter(|value| value.is_nan())
                .for_each(|value| *value = draw());
        }
        matrix
    }
}

/// S: the mean of ee′, shrunk toward its diagonal by the rule of Ledoit and Wolf (2004), and toward the identity.
pub fn second_moment(residuals: &Matrix) -> Matrix {
    let (assets, days) = (residuals.nrows(), residuals.ncols() as f64);
    if residuals.is_empty() {
        return Matrix::identity(assets, assets);
    }
    let mean = linalg::symmetric(&linalg::sum_of_outer_products(
        residuals.as_slice(),
        residuals.as_slice(),
        assets,
    )) / days;
    // Both sums run over the entries off the diagonal.
    let signal = mean.norm_squared() - mean.diagonal().norm_squared();
    let squares: Vec<f64> = residuals
        .as_slice()
        .iter()
        .map(|value| value * value)
        .collect();
    let all_products: f64 = squares
        .chunks_exact(assets)
        .map(|day| day.iter().sum::<f64>().powi(2))
        .sum();
    let noise = ((all_products - linalg::dot(&squares, &squares)) / days - signal) / days;
    let kept = if signal > 0.0 {
        (1.0 - noise / signal).clamp(0.0, 1.0)
    } else {
        0.0
    };
    let evidence = days / (days + PRIOR_DAYS);
    mean.map_with_location(|row, column, value| {
        if row == column {
            evidence * value + (1.0 - evidence)
        } else {
            evidence * kept * value
        }
    })
}

/// The most likely degrees of freedom of a unit-variance Student t, for the residuals scaled asset by asset.
pub fn degrees_of_freedom(residuals: &Matrix) -> f64 {
    const CANDIDATES: [f64; 18] = [
        3.0, 3.25, 3.5, 3.75, 4.0, 4.5, 5.0, 5.5, 6.0, 7.0, 8.0, 10.0, 12.0, 15.0, 20.0, 30.0,
        50.0, 100.0,
    ];
    let mut squares = Vec::with_capacity(residuals.len());
    for asset in residuals.row_iter() {
        let variance = asset.norm_squared() / asset.len() as f64;
        squares.extend(
            asset
                .iter()
                .filter(|_| variance > 0.0)
                .map(|value| value * value / variance),
        );
    }
    let log_likelihood = |freedom: f64| {
        let constant =
            ln_gamma(0.5 * (freedom + 1.0)) - ln_gamma(0.5 * freedom) - 0.5 * (freedom - 2.0).ln();
        let tails: f64 = squares
            .iter()
            .map(|square| (square / (freedom - 2.0)).ln_1p())
            .sum();
        squares.len() as f64 * constant - 0.5 * (freedom + 1.0) * tails
    };
    let scored = CANDIDATES.map(|freedom| (log_likelihood(freedom), freedom));
    scored
        .into_iter()
        .fold(
            scored[0],
            |best, next| if next.0 > best.0 { next } else { best },
        )
        .1
}
