//! `roll` and `rroll`: moving averages with a fitted decay (Foster and Nelson 1996; Liu 2012,
//! 2.4.1).
//!
//! F ← e^−α F + α e^−α N
//!
//! The day's innovation N is rr′ for `roll`, and Y for `rroll`. The one parameter, `alpha`, is that
//! of the least squared error between each day's F and N.

use super::Day;
use super::fitted::Fitted;
use super::sample::Sample;
use super::stored::fitted as stored;
use crate::estimate::regression::normal_log_likelihood;
use crate::estimate::{FitError, Fitting, Likelihood, Range};
use crate::linalg::{Matrix, packed};

/// The least α, which amounts to an average over 10,000 days.
const SLOWEST_RATE: f64 = 1e-4;

/// The day's N.
fn innovation(is_realized: bool, day: &Day) -> Matrix {
    match &day.covariance {
        Some(covariance) if is_realized => covariance.clone(),
        _ => {
            let size = day.returns.len();
            Matrix::from_fn(size, size, |row, column| {
                day.returns[row] * day.returns[column]
            })
        }
    }
}

/// Minus half the squared errors of the forecasts, as a function of α.
pub(super) struct SquaredErrors {
    /// Packed, with a mean square of one and a column for each day.
    pub innovations: Matrix,
}

impl SquaredErrors {
    /// Each day's term, and the slope of their sum. F starts at the mean of N.
    fn evaluate(&self, rate: f64) -> (Vec<f64>, f64) {
        let decay = (-rate).exp();
        let mut forecast = self.innovations.column_mean();
        // The slope in α of each entry of F.
        let mut tangents = vec![0.0; forecast.len()];
        let mut daily = Vec::with_capacity(self.innovations.ncols());
        let mut slope = 0.0;
        for day in self.innovations.as_slice().chunks(forecast.len()) {
            let mut squares = 0.0;
            let entries = forecast.as_mut_slice().iter_mut().zip(&mut tangents);
            for ((forecast, tangent), innovation) in entries.zip(day) {
                let error = innovation - *forecast;
                squares += error * error;
                slope += error * *tangent;
                *forecast = decay * (*forecast + rate * innovation);
                *tangent = decay * (*tangent + innovation) - *forecast;
            }
            daily.push(-0.5 * squares);
        }
        (daily, slope)
    }
}

impl Likelihood for SquaredErrors {
    fn daily(&self, parameters: &[f64]) -> Vec<f64> {
        let (daily, _) = self.evaluate(parameters[0]);
        daily
    }

    fn with_gradient(&self, parameters: &[f64]) -> (f64, Vec<f64>) {
        let (daily, slope) = self.evaluate(parameters[0]);
        (daily.iter().sum(), vec![slope])
    }
}

/// A fitted `roll` or `rroll`.
#[derive(Clone, Debug)]
pub struct Roll {
    is_realized: bool,
    /// The rate of decay α.
    rate: f64,
    /// The next day's F.
    next: Matrix,
}

impl Roll {
    /// Fits α, and returns the model after the sample's last day.
    pub fn fit(
        is_realized: bool,
        sample: &Sample,
        previous: Option<&Self>,
        fitting: &mut Fitting,
    ) -> Result<Self, FitError> {
        let innovations = packed::pack_all(
            sample
                .history
                .iter()
                .map(|day| innovation(is_realized, day)),
        );
        let mean = packed::symmetric(innovations.column_mean().as_slice());
        let unit = (innovations.norm_squared() / innovations.len() as f64).sqrt();
        let errors = SquaredErrors {
            innovations: innovations / unit,
        };

        let fastest_rate = if is_realized {
            1.0
        } else {
            // A faster decay would average fewer squared returns than there are assets.
            (1.0 / sample.assets() as f64).min(0.5)
        };
        let usual_rate = if is_realized { 0.2 } else { 0.05 };
        let start = previous.map_or(usual_rate, |previous| previous.rate);
        let range = Range::Within(SLOWEST_RATE, fastest_rate);
        let optimum = fitting.maximize(&errors, &[range], &[vec![start]])?;
        let rate = optimum.parameters[0];

        fitting.explain(&errors, &optimum, |parameters| {
            vec![("alpha".into(), parameters[0])]
        });
        let squares = -2.0 * optimum.log_likelihood * unit * unit;
        fitting.report.log_likelihood = normal_log_likelihood(squares, errors.innovations.len());
        fitting.add_persistence("covariance", (1.0 + rate) * (-rate).exp());

        let mut model = Self {
            is_realized,
            rate,
            next: mean,
        };
        for day in &sample.history {
            model.update(day);
        }
        Ok(model)
    }
}

impl Fitted for Roll {
    fn update(&mut self, day: &Day) {
        let innovation = innovation(self.is_realized, day);
        self.next = (&self.next + innovation * self.rate) * (-self.rate).exp();
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        &self.next * horizon as f64
    }
}

impl From<Roll> for stored::Roll {
    fn from(model: Roll) -> Self {
        Self {
            is_realized: model.is_realized,
            rate: model.rate,
            next: model.next,
        }
    }
}

impl From<stored::Roll> for Roll {
    fn from(model: stored::Roll) -> Self {
        Self {
            is_realized: model.is_realized,
            rate: model.rate,
            next: model.next,
        }
    }
}
