//! From days to forecasts of the covariance.

mod auto;
pub mod catalog;
mod ewma;
mod har;
mod har_drd;
mod pooled_har;

use std::fmt::Debug;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::linalg::Matrix;

/// One day of history. An asset that is unknown on it has NaN.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Day {
    pub date: Date,
    /// Log returns from close to close.
    pub returns: Vec<f64>,
    /// The realized covariance, where the history has one.
    pub covariance: Option<Matrix>,
}

impl Day {
    pub fn new(date: Date, returns: Vec<f64>, covariance: Option<Matrix>) -> Self {
        Self { date, returns, covariance }
    }
}

/// Fitted values, in an order that only their model knows.
pub type Parameters = Vec<f64>;

/// A fit that owns all that it needs, so that it can run on a worker. Its error says why it failed.
pub type Refit = Box<dyn FnOnce() -> Result<Parameters, String> + Send>;

/// A model's whole state, for a checkpoint. [`catalog::ModelSpec::restore`] reads it back.
pub trait Save {
    fn save(&self) -> Vec<u8>;
}

impl<T: Serialize> Save for T {
    fn save(&self) -> Vec<u8> {
        rmp_serde::to_vec_named(self).expect("a model's state is plain data")
    }
}

pub trait Model: Debug + Send + Save {
    /// The name of the model that now makes the forecasts.
    fn name(&self) -> &'static str;

    /// Whether it forecasts the realized covariance, rather than that of the daily returns.
    fn is_realized(&self) -> bool;

    fn update(&mut self, day: &Day);

    /// The sum of the next `horizon` days' covariances, with NaN for assets that it knows nothing of.
    fn forecast(&self, horizon: usize) -> Matrix;

    /// Why something simpler stands in for the model, while something does.
    fn fallback(&self) -> Option<String> {
        None
    }

    /// Whether the forecast rests on so little that the day's return, scaled by it, would be noise.
    fn is_degenerate(&self) -> bool {
        false
    }

    /// A fit to the days so far, if one is due. It must depend on nothing but the model's state.
    fn refit(&self) -> Option<Refit> {
        None
    }

    /// Takes the result of the last [`Self::refit`].
    fn adopt(&mut self, _parameters: Parameters) {}
}

#[cfg(test)]
mod tests;
