//! Models that fit the whole covariance of daily returns at once.

pub mod bekk;
pub mod factors;

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::sample::Sample;
use crate::linalg::Matrix;

/// Takes returns to errors with mean zero and variance one.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Units {
    means: Vec<f64>,
    scales: Vec<f64>,
}

impl Units {
    /// With the sample's errors.
    fn of(sample: &Sample) -> (Self, Matrix) {
        let (means, scales): (Vec<f64>, Vec<f64>) = sample
            .returns
            .row_iter()
            .map(|asset| (asset.mean(), asset.variance().sqrt()))
            .unzip();
        let errors = sample
            .returns
            .map_with_location(|asset, _, value| (value - means[asset]) / scales[asset]);
        (Self { means, scales }, errors)
    }

    fn errors(&self, returns: &[f64]) -> DVector<f64> {
        DVector::from_fn(returns.len(), |asset, _| {
            (returns[asset] - self.means[asset]) / self.scales[asset]
        })
    }

    /// What a likelihood of the errors lacks to be one of the returns.
    fn log_jacobian(&self, days: usize) -> f64 {
        -(days as f64) * self.scales.iter().map(|scale| scale.ln()).sum::<f64>()
    }
}
