//! How far a forecast was from what came. Lower is better, and NaN means that it cannot be said.

use nalgebra::DVector;
use serde::Serialize;
use tickrisk_estimators::internal::estimate::regression::Regression;
use tickrisk_estimators::internal::linalg::Matrix;

use super::mean;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loss {
    Qlike,
    Frobenius,
    Mse,
    Mae,
    Amape,
    /// Minus the normal log density of the returns
    LogScore,
    /// QLIKE of the first portfolio's variance
    PortfolioQlike,
    /// The first portfolio's quantile loss at the highest level
    Quantile,
}

impl Loss {
    pub const ALL: [Self; 8] = [
        Self::Qlike,
        Self::Frobenius,
        Self::Mse,
        Self::Mae,
        Self::Amape,
        Self::LogScore,
        Self::PortfolioQlike,
        Self::Quantile,
    ];

    pub fn name(self) -> &'static str {
        [
            "qlike",
            "frobenius",
            "mse",
            "mae",
            "amape",
            "log_score",
            "portfolio_qlike",
            "quantile",
        ][self as usize]
    }

    pub fn is_of_a_portfolio(self) -> bool {
        matches!(self, Self::PortfolioQlike | Self::Quantile)
    }
}

pub fn qlike(forecast: f64, outcome: f64) -> f64 {
    Some(outcome / forecast - (outcome / forecast).ln() - 1.0)
        .filter(|loss| loss.is_finite())
        .unwrap_or(f64::NAN)
}

pub fn amape(forecast: f64, outcome: f64) -> f64 {
    (forecast - outcome).abs() / (forecast + outcome)
}

/// The Frobenius norm, MSE and MAE over the entries that are known, and AMAPE over the variances.
pub fn distances(forecast: &Matrix, outcome: &Matrix) -> [f64; 4] {
    let errors = || {
        forecast
            .iter()
            .zip(outcome)
            .map(|(forecast, outcome)| forecast - outcome)
    };
    let (squared, known) = (
        mean(errors().map(|error| error * error)),
        errors().filter(|error| error.is_finite()).count(),
    );
    let variances =
        (0..forecast.nrows()).map(|asset| amape(forecast[(asset, asset)], outcome[(asset, asset)]));
    [
        (squared * known as f64).sqrt(),
        squared,
        mean(errors().map(f64::abs)),
        mean(variances),
    ]
}

/// The regression of outcomes on their forecasts (Mincer and Zarnowitz 1969), which a sound one gives 0 and 1.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct MincerZarnowitz {
    pub intercept: f64,
    pub slope: f64,
    pub r_squared: f64,
}

impl MincerZarnowitz {
    pub fn of(pairs: impl Iterator<Item = (f64, f64)>) -> Self {
        let (forecasts, outcomes): (Vec<f64>, Vec<f64>) = pairs
            .filter(|(forecast, outcome)| (forecast + outcome).is_finite())
            .unzip();
        if outcomes.len() < 3 {
            return Self {
                intercept: f64::NAN,
                slope: f64::NAN,
                r_squared: f64::NAN,
            };
        }
        let outcomes = DVector::from_vec(outcomes);
        let fit = Regression::of(
            &tickrisk_estimators::internal::linalg::column(&forecasts).insert_column(0, 1.0),
            &outcomes,
        );
        Self {
            intercept: fit.coefficients[0],
            slope: fit.coefficients[1],
            r_squared: 1.0 - fit.residuals.variance() / outcomes.variance(),
        }
    }
}
