//! `roll` and `rroll` (Foster and Nelson 1996; Liu 2012, 2.4.1): F ← e^−α F + α e^−α N, with N = rr′ or Y
//! and the α of least squared error.

use serde::{Deserialize, Serialize};

use super::Day;
use super::fitted::Fitted;
use super::sample::Sample;
use crate::estimate::regression::normal_log_likelihood;
use crate::estimate::{FitError, Fitting, Likelihood, Range};
use crate::linalg::{Matrix, packed};

fn news(is_realized: bool, day: &Day) -> Matrix {
    let size = day.returns.len();
    let realized = day.covariance.clone().filter(|_| is_realized);
    realized.unwrap_or_else(|| {
        Matrix::from_fn(size, size, |row, column| {
            day.returns[row] * day.returns[column]
        })
    })
}

/// Packed news with a mean square of one, and a column for each day.
pub(super) struct SquaredErrors(pub Matrix);

impl SquaredErrors {
    /// Each day's term, and the slope of their sum.
    fn evaluate(&self, rate: f64) -> (Vec<f64>, f64) {
        let (kept, mut forecast) = ((-rate).exp(), self.0.column_mean());
        let (mut slopes, mut slope) = (vec![0.0; forecast.len()], 0.0);
        let term = |day: &[f64]| {
            let mut squares = 0.0;
            for ((forecast, own_slope), news) in
                forecast.as_mut_slice().iter_mut().zip(&mut slopes).zip(day)
            {
                let error = news - *forecast;
                (squares, slope) = (squares + error * error, slope + error * *own_slope);
                *forecast = kept * (*forecast + rate * news);
                *own_slope = kept * (*own_slope + news) - *forecast;
            }
            -0.5 * squares
        };
        (
            self.0.as_slice().chunks(self.0.nrows()).map(term).collect(),
            slope,
        )
    }
}

impl Likelihood for SquaredErrors {
    fn daily(&self, parameters: &[f64]) -> Vec<f64> {
        self.evaluate(parameters[0]).0
    }

    fn with_gradient(&self, parameters: &[f64]) -> (f64, Vec<f64>) {
        let (daily, slope) = self.evaluate(parameters[0]);
        (daily.iter().sum(), vec![slope])
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Roll {
    is_realized: bool,
    rate: f64,
    next: Matrix,
}

impl Roll {
    pub fn fit(
        is_realized: bool,
        sample: &Sample,
        previous: Option<&Self>,
        fitting: &mut Fitting,
    ) -> Result<Self, FitError> {
        let all = packed::pack_all(sample.history.iter().map(|day| news(is_realized, day)));
        let (unit, next) = (
            (all.norm_squared() / all.len() as f64).sqrt(),
            packed::symmetric(all.column_mean().as_slice()),
        );
        let errors = SquaredErrors(all / unit);
        // A faster decay would average fewer squared returns than there are assets.
        let fastest = if is_realized {
            1.0
        } else {
            (1.0 / sample.assets() as f64).min(0.5)
        };
        let start = previous.map_or(if is_realized { 0.2 } else { 0.05 }, |previous| {
            previous.rate
        });
        let optimum = fitting.maximize(&errors, &[Range::Within(1e-4, fastest)], &[vec![start]])?;
        fitting.explain(&errors, &optimum, |parameters| {
            vec![("alpha".into(), parameters[0])]
        });
        let mut model = Self {
            is_realized,
            rate: optimum.parameters[0],
            next,
        };
        fitting.report.log_likelihood =
            normal_log_likelihood(-2.0 * optimum.height * unit * unit, errors.0.len());
        fitting.report.persistence.push((
            "covariance".into(),
            (1.0 + model.rate) * (-model.rate).exp(),
        ));
        sample.history.iter().for_each(|day| model.update(day));
        Ok(model)
    }
}

impl Fitted for Roll {
    fn update(&mut self, day: &Day) {
        self.next = (&self.next + news(self.is_realized, day) * self.rate) * (-self.rate).exp();
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        &self.next * horizon as f64
    }
}
