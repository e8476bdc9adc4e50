//! A covariance of a few factors and a sparse rest: Σ = L L′ + Ψ.
//!
//! With d assets and k factors, its quadratic form, its root times a vector and the reverse each
//! cost O(dk). So a large book never has to decompose a dense matrix.

mod extraction;
mod rest;
mod root;

use nalgebra::DVector;

pub use self::rest::{Bond, Rest};
pub use self::root::FactorRoot;
use super::Matrix;

/// Σ = L L′ + Ψ, which is positive definite.
#[derive(Clone, Debug)]
pub struct Factored {
    /// L, with a row for each asset and a column for each factor. The factors are uncorrelated and
    /// have unit variance, and the first is the market.
    pub loadings: Matrix,
    /// Ψ, the covariance of what the factors leave.
    pub rest: Rest,
}

/// A portfolio's variance, by where it comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct VarianceSources {
    /// The first factor.
    pub market: f64,
    /// All the other factors.
    pub other_factors: f64,
    /// What is each asset's own, or is shared only with a close peer.
    pub rest: f64,
}

impl VarianceSources {
    /// The whole variance.
    pub fn total(&self) -> f64 {
        self.market + self.other_factors + self.rest
    }
}

impl Factored {
    /// How many assets it covers.
    pub fn assets(&self) -> usize {
        self.loadings.nrows()
    }

    /// One entry of the diagonal.
    pub fn variance(&self, asset: usize) -> f64 {
        self.loadings.row(asset).norm_squared() + self.rest.deviations[asset].powi(2)
    }

    /// The whole matrix.
    pub fn dense(&self) -> Matrix {
        let mut matrix = self.rest.dense();
        matrix.gemm(1.0, &self.loadings, &self.loadings.transpose(), 1.0);
        matrix.fill_upper_triangle_with_lower_triangle();
        matrix
    }

    /// Σw.
    pub fn times(&self, weights: &DVector<f64>) -> DVector<f64> {
        &self.loadings * self.loadings.tr_mul(weights) + self.rest.times(weights)
    }

    /// w′Σw, in its parts.
    pub fn sources(&self, weights: &DVector<f64>) -> VarianceSources {
        let exposures = self.loadings.tr_mul(weights);
        let mut variances = exposures.iter().map(|exposure| exposure * exposure);
        VarianceSources {
            market: variances.next().unwrap_or(0.0),
            other_factors: variances.fold(0.0, |sum, variance| sum + variance),
            rest: weights.dot(&self.rest.times(weights)).max(0.0),
        }
    }

    /// D Σ D, for a diagonal D.
    #[must_use]
    pub fn scaled(mut self, diagonal: &[f64]) -> Self {
        for (asset, &scale) in diagonal.iter().enumerate() {
            self.loadings.row_mut(asset).scale_mut(scale);
            self.rest.deviations[asset] *= scale;
        }
        self
    }

    /// The covariance of the assets at these rising `places` alone.
    #[must_use]
    pub fn select(&self, places: &[usize]) -> Self {
        Self {
            loadings: self.loadings.select_rows(places),
            rest: self.rest.select(places),
        }
    }

    /// The same variances, with nothing in common but the first factor.
    #[must_use]
    pub fn market_only(&self) -> Self {
        let others = self.loadings.columns_range(1..);
        let deviation = |(asset, own): (usize, &f64)| own.hypot(others.row(asset).norm());
        Self {
            loadings: self.loadings.columns(0, 1).into_owned(),
            rest: Rest {
                deviations: self
                    .rest
                    .deviations
                    .iter()
                    .enumerate()
                    .map(deviation)
                    .collect(),
                bonds: Vec::new(),
            },
        }
    }

    /// The same with one more factor, which comes last.
    #[must_use]
    pub fn with_factor(mut self, loadings: &DVector<f64>) -> Self {
        let place = self.loadings.ncols();
        self.loadings = self.loadings.insert_column(place, 0.0);
        self.loadings.set_column(place, loadings);
        self
    }
}

#[cfg(test)]
mod tests;
