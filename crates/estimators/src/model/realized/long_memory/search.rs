//! The search for the highest peak of a long-memory likelihood.
//!
//! A slow decay can come from δ, or from a φ near one. Each account has a peak of its own, and on
//! real covariances either can be the higher by many points. So a search begins near each.

use super::coefficients::Coefficients;
use super::series::{Series, Shape};
use crate::estimate::{FitError, Fitting, Optimum};
use crate::linalg::Matrix;
use crate::model::options::Sigma;

/// Where a search for φ, δ and θ begins.
struct Start {
    ar: f64,
    memory: f64,
    ma: f64,
}

const fn start(ar: f64, memory: f64, ma: f64) -> Start {
    Start { ar, memory, ma }
}

/// Without a θ: the decay is δ's, or φ's.
const AUTOREGRESSIVE_STARTS: [Start; 2] = [start(0.0, 0.4, 0.0), start(0.95, -0.4, 0.0)];
/// With one: it is δ's, or shared with a φ that θ nearly cancels, or φ's.
const MOVING_AVERAGE_STARTS: [Start; 3] = [
    start(0.2, 0.4, -0.4),
    start(0.95, 0.2, -0.85),
    start(0.95, -0.4, -0.2),
];

impl Series {
    /// The highest peak. A first fit, which has no `previous` one, never ends below the models
    /// that this one contains.
    pub fn maximize(
        &self,
        previous: Option<&Coefficients>,
        fitting: &Fitting,
    ) -> Result<Optimum, FitError> {
        // The full shape has too many parameters to be searched from afar at each refit.
        if self.shape == Shape::Full
            && let Some(previous) = previous
            && let Ok(optimum) = self.climb_from(previous, fitting)
        {
            return Ok(optimum);
        }
        let mut starts = self.usual_starts();
        if previous.is_none() || starts.is_empty() {
            for nested in self.nested() {
                let optimum = nested.maximize(None, fitting)?;
                starts.push(self.parameters(&nested.coefficients(&optimum.parameters)));
            }
        }
        fitting.maximize_from_each(self, &self.ranges(), &starts)
    }

    /// The peak on whose slope `start` lies.
    pub fn climb_from(&self, start: &Coefficients, fitting: &Fitting) -> Result<Optimum, FitError> {
        fitting.maximize(self, &self.ranges(), &[self.parameters(start)])
    }

    /// The models that lack one feature of this one: the full shape or else the regressors, and
    /// the errors' correlations.
    fn nested(&self) -> Vec<Self> {
        let simpler = |shape, sigma, regressors: &[Matrix]| {
            Self::new(shape, &self.values, regressors.to_vec()).with_sigma(sigma)
        };
        let mut nested = Vec::new();
        if self.shape == Shape::Full {
            nested.push(simpler(Shape::Scalar, self.sigma, &self.regressors));
        } else if !self.regressors.is_empty() {
            nested.push(simpler(self.shape, self.sigma, &[]));
        }
        if self.sigma == Sigma::Full {
            nested.push(simpler(self.shape, Sigma::Diagonal, &self.regressors));
        }
        nested
    }

    fn usual_starts(&self) -> Vec<Vec<f64>> {
        let starts: &[Start] = match self.shape {
            Shape::Autoregressive => &AUTOREGRESSIVE_STARTS,
            Shape::Scalar => &MOVING_AVERAGE_STARTS,
            Shape::Full => &[],
        };
        let parameters = |start: &Start| {
            self.parameters(&Coefficients {
                ar: start.ar,
                memories: vec![start.memory; self.values.nrows()],
                ma: Matrix::from_element(1, 1, start.ma),
                effects: Vec::new(),
            })
        };
        starts.iter().map(parameters).collect()
    }
}
