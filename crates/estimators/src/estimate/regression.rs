//! Least squares, with errors that are robust to unequal variances.

use nalgebra::DVector;

use super::gaussian::LOG_TAU;
use crate::linalg::{self, Matrix, Spectrum};

/// Among regressors of unit length, a direction with a smaller eigenvalue only repeats the others.
const LEAST_EIGENVALUE: f64 = 1e-11;

/// An ordinary least-squares fit.
#[derive(Clone, Debug)]
pub struct Regression {
    /// One for each regressor.
    pub coefficients: DVector<f64>,
    /// Each target less its fitted value.
    pub residuals: DVector<f64>,
    /// How many of the regressors are independent.
    pub rank: usize,
    /// Each observation's part in the coefficients' error, with a row for each observation.
    pub influences: Matrix,
}

/// The pseudo-inverse of a cross-product, whatever the regressors' scales, and its rank.
pub fn inverse(products: &Matrix) -> (Matrix, usize) {
    let scales: Vec<f64> = linalg::volatilities(products)
        .iter()
        .map(|&norm| if norm > 0.0 { 1.0 / norm } else { 0.0 })
        .collect();
    let spectrum = Spectrum::of(&linalg::scaled(products, &scales).map(linalg::or_zero));
    let counts = |value: f64| value > LEAST_EIGENVALUE;
    let inverse = spectrum.apply(|value| if counts(value) { 1.0 / value } else { 0.0 });
    let rank = spectrum
        .values
        .iter()
        .filter(|&&value| counts(value))
        .count();
    (linalg::scaled(&inverse, &scales), rank)
}

impl Regression {
    /// Regresses `targets` on `design`, which has a row for each observation.
    ///
    /// Regressors that repeat others share their weight.
    pub fn of(design: &Matrix, targets: &DVector<f64>) -> Self {
        let (inverse, rank) = inverse(&design.tr_mul(design));
        let coefficients = &inverse * design.tr_mul(targets);
        let residuals = targets - design * &coefficients;
        let influences =
            (design * inverse).map_with_location(|row, _, value| value * residuals[row]);
        Self {
            coefficients,
            residuals,
            rank,
            influences,
        }
    }

    /// The coefficients' standard errors, which allow for unequal variances (White 1980).
    pub fn errors(&self) -> Vec<f64> {
        self.influences
            .column_iter()
            .map(|column| column.norm())
            .collect()
    }

    /// The log likelihood of the residuals, taken as independent and normal.
    pub fn log_likelihood(&self) -> f64 {
        normal_log_likelihood(self.residuals.norm_squared(), self.residuals.len())
    }
}

/// The log likelihood of `count` independent normal errors, at their most likely variance.
pub fn normal_log_likelihood(sum_of_squares: f64, count: usize) -> f64 {
    -0.5 * count as f64 * (LOG_TAU + (sum_of_squares / count as f64).ln() + 1.0)
}
