//! Standardized errors, on which a fit does not depend on the data's units.

use nalgebra::DVector;

use crate::linalg::{self, Matrix};
use crate::model::stored::fitted::joint as stored;

/// Takes returns to errors that have, in the sample, a mean of zero and a variance of one.
#[derive(Clone, Debug)]
pub struct Units {
    means: Vec<f64>,
    scales: Vec<f64>,
}

impl Units {
    /// Those of a sample of returns, which has a column for each day.
    pub fn of(returns: &Matrix) -> Self {
        Self {
            means: returns.row_iter().map(|asset| asset.mean()).collect(),
            scales: returns
                .row_iter()
                .map(|asset| asset.variance().sqrt())
                .collect(),
        }
    }

    /// Each asset's standard deviation.
    pub fn scales(&self) -> &[f64] {
        &self.scales
    }

    fn error(&self, asset: usize, daily_return: f64) -> f64 {
        (daily_return - self.means[asset]) / self.scales[asset]
    }

    /// The errors of one day's returns.
    pub fn errors(&self, returns: &[f64]) -> DVector<f64> {
        DVector::from_fn(returns.len(), |asset, _| self.error(asset, returns[asset]))
    }

    /// The errors of many days' returns, with a column for each day.
    pub fn all_errors(&self, returns: &Matrix) -> Matrix {
        returns.map_with_location(|asset, _, value| self.error(asset, value))
    }

    /// From a covariance of the returns to that of the errors.
    pub fn standardize(&self, covariance: &Matrix) -> Matrix {
        let inverses: Vec<f64> = self.scales.iter().map(|scale| 1.0 / scale).collect();
        linalg::scaled(covariance, &inverses)
    }

    /// From a covariance of the errors to that of the returns.
    pub fn unstandardize(&self, covariance: &Matrix) -> Matrix {
        linalg::scaled(covariance, &self.scales)
    }

    /// What a log likelihood of the errors lacks to be one of the returns.
    pub fn log_jacobian(&self, days: usize) -> f64 {
        -(days as f64) * self.scales.iter().map(|scale| scale.ln()).sum::<f64>()
    }
}

impl From<Units> for stored::Units {
    fn from(units: Units) -> Self {
        Self {
            means: units.means,
            scales: units.scales,
        }
    }
}

impl From<stored::Units> for Units {
    fn from(units: stored::Units) -> Self {
        Self {
            means: units.means,
            scales: units.scales,
        }
    }
}
