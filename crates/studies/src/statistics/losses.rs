//! How far a forecast F was from the realized Y. Lower is better, and NaN means unknown.

use nalgebra::DVector;
use serde::Serialize;
use tickrisk_estimators::internal::estimate::regression::Regression;
use tickrisk_estimators::internal::linalg::{self, Matrix};

use super::summary::mean;

/// A measure of one forecast's error, by which models can be compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loss {
    /// tr(F⁻¹Y) − log|F⁻¹Y| − d, for d assets.
    Qlike,
    /// The Frobenius norm of F − Y.
    Frobenius,
    /// The mean squared entry of F − Y.
    Mse,
    /// The mean absolute entry of F − Y.
    Mae,
    /// The mean of 2|F − Y|/(F + Y) over the variances.
    Amape,
    /// Minus the normal log density of the returns.
    LogScore,
    /// QLIKE of the first portfolio's variance.
    PortfolioQlike,
    /// The first portfolio's quantile loss at the highest level.
    Quantile,
}

impl Loss {
    /// Every loss, in the order of their declaration.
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

    /// Its key in the findings.
    pub fn name(self) -> &'static str {
        match self {
            Self::Qlike => "qlike",
            Self::Frobenius => "frobenius",
            Self::Mse => "mse",
            Self::Mae => "mae",
            Self::Amape => "amape",
            Self::LogScore => "log_score",
            Self::PortfolioQlike => "portfolio_qlike",
            Self::Quantile => "quantile",
        }
    }

    /// Whether it needs only a portfolio's forecast, and no whole matrix.
    pub fn is_of_a_portfolio(self) -> bool {
        matches!(self, Self::PortfolioQlike | Self::Quantile)
    }
}

/// A figure as it was forecast, and as it came.
#[derive(Clone, Copy, Debug)]
pub struct ForecastPair {
    pub forecast: f64,
    pub realized: f64,
}

/// Y/F − log(Y/F) − 1, for one variance.
pub fn qlike(forecast: f64, realized: f64) -> f64 {
    let ratio = realized / forecast;
    let loss = ratio - ratio.ln() - 1.0;
    if loss.is_finite() { loss } else { f64::NAN }
}

/// The adjusted absolute percentage error of one positive figure: |F − Y| over the mean of F and Y
/// (Liu 2012, equation 5.13). It runs from 0 to 2.
pub fn amape(forecast: f64, realized: f64) -> f64 {
    (forecast - realized).abs() / forecast.midpoint(realized)
}

/// The losses that compare two matrices entry by entry, over the entries that both have.
pub struct Distances {
    pub frobenius: f64,
    pub mse: f64,
    pub mae: f64,
    pub amape: f64,
}

impl Distances {
    /// Measures them all for one forecast.
    pub fn between(forecast: &Matrix, realized: &Matrix) -> Self {
        let errors = || {
            let entries = forecast.iter().zip(realized);
            entries.map(|(forecast, realized)| forecast - realized)
        };
        let known = errors().filter(|error| error.is_finite()).count();
        let mse = mean(errors().map(|error| error * error));
        let amape_of = |asset: usize| amape(forecast[(asset, asset)], realized[(asset, asset)]);
        Self {
            frobenius: (mse * known as f64).sqrt(),
            mse,
            mae: mean(errors().map(f64::abs)),
            amape: mean((0..forecast.nrows()).map(amape_of)),
        }
    }
}

/// The regression of what came on its forecasts (Mincer and Zarnowitz 1969). Unbiased forecasts
/// have an intercept of zero and a slope of one.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct MincerZarnowitz {
    pub intercept: f64,
    pub slope: f64,
    pub r_squared: f64,
}

impl MincerZarnowitz {
    /// A line passes through any two points, and so says nothing of them.
    const FEWEST_PAIRS: usize = 3;

    /// Fits the pairs that are known. All its figures are NaN if too few are.
    pub fn of(pairs: impl Iterator<Item = ForecastPair>) -> Self {
        let (forecasts, realized): (Vec<f64>, Vec<f64>) = pairs
            .filter(|pair| (pair.forecast + pair.realized).is_finite())
            .map(|pair| (pair.forecast, pair.realized))
            .unzip();
        if realized.len() < Self::FEWEST_PAIRS {
            return Self {
                intercept: f64::NAN,
                slope: f64::NAN,
                r_squared: f64::NAN,
            };
        }
        let design = linalg::column(&forecasts).insert_column(0, 1.0);
        let realized = DVector::from_vec(realized);
        let fit = Regression::of(&design, &realized);
        Self {
            intercept: fit.coefficients[0],
            slope: fit.coefficients[1],
            r_squared: 1.0 - fit.residuals.variance() / realized.variance(),
        }
    }
}

#[cfg(test)]
mod tests {
    use tickrisk_testkit::assert_close;

    use super::*;

    #[test]
    fn amape_is_the_error_over_the_mean_of_forecast_and_outcome() {
        assert_close(amape(3.0, 1.0), 1.0, 1e-15);
        assert_close(amape(1.0, 3.0), 1.0, 1e-15);
        assert_close(amape(1.0, 0.0), 2.0, 1e-15);
    }

    #[test]
    fn a_matrix_has_the_mean_amape_of_its_variances() {
        let forecast = Matrix::from_row_slice(2, 2, &[3.0, 1.0, 1.0, 5.0]);
        let realized = Matrix::from_row_slice(2, 2, &[1.0, -0.5, -0.5, 3.0]);
        assert_close(Distances::between(&forecast, &realized).amape, 0.75, 1e-15);
    }
}
