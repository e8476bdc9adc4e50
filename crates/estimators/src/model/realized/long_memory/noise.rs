//! The covariance Σ of a long-memory model's errors, and their normal density under it.
//!
//! Σ is never searched for. It is either the most likely one for the errors at hand, or targeted:
//! a model with one φ, δ and θ has X = Σₖ ψₖ εₜ₋ₖ for numbers ψₖ, so X has the covariance
//! Σ × Σₖ ψₖ², which is set equal to the sample's (Chiriac and Voev 2011, section 3.3).

use nalgebra::{DVector, Vector3};

use super::coefficients::Coefficients;
use super::fractional::weights;
use crate::estimate::gaussian::LOG_TAU;
use crate::linalg::{self, Matrix};
use crate::model::options::Sigma;

/// Added to each variance, so that a series that is fitted exactly has a finite likelihood.
const LEAST_VARIANCE: f64 = 1e-12;

/// A sample's errors under their Σ.
pub struct Density {
    /// Σ⁻¹ε, with a column for each day.
    pub weighted: Matrix,
    /// log|2πΣ|.
    pub log_determinant: f64,
    /// The sum over the days of ε′Σ⁻¹ε.
    pub squares: f64,
    /// The log likelihood's slopes in φ, δ and θ by way of a targeted Σ. At the most likely Σ
    /// there are none.
    pub slopes_through_sigma: Option<Vector3<f64>>,
}

impl Density {
    /// That of the `errors` which these `coefficients` leave of the standardized `values`.
    pub fn of(sigma: Sigma, values: &Matrix, errors: &Matrix, coefficients: &Coefficients) -> Self {
        match sigma {
            Sigma::Diagonal => Self::uncorrelated(errors),
            Sigma::Full => Self::under(mean_square(errors), errors),
            Sigma::Targeted => {
                let gain = Gain::of(coefficients);
                let mut density = Self::under(mean_square(values) / gain.value, errors);
                density.squares = density.weighted.dot(errors);
                let in_log_gain = 0.5 * (errors.len() as f64 - density.squares);
                density.slopes_through_sigma = Some(gain.slopes * (in_log_gain / gain.value));
                density
            }
        }
    }

    /// The sum of the days' log densities.
    pub fn log_likelihood(&self) -> f64 {
        -0.5 * (self.weighted.ncols() as f64 * self.log_determinant + self.squares)
    }

    fn uncorrelated(errors: &Matrix) -> Self {
        let variances: DVector<f64> = errors
            .component_mul(errors)
            .column_mean()
            .add_scalar(LEAST_VARIANCE);
        Self {
            weighted: errors.map_with_location(|series, _, error| error / variances[series]),
            log_determinant: variances.map(|variance| LOG_TAU + variance.ln()).sum(),
            squares: errors.len() as f64,
            slopes_through_sigma: None,
        }
    }

    /// Under this `covariance`, with the `squares` that the most likely one has.
    fn under(covariance: Matrix, errors: &Matrix) -> Self {
        let size = errors.nrows();
        let factor = (covariance + Matrix::identity(size, size) * LEAST_VARIANCE).cholesky();
        // Errors that overflow have no factor. The search turns back from a NaN.
        let (inverse, log_determinant) = match factor {
            Some(factor) => (factor.inverse(), factor.ln_determinant()),
            None => (linalg::unknown(size), f64::NAN),
        };
        Self {
            weighted: inverse * errors,
            log_determinant: size as f64 * LOG_TAU + log_determinant,
            squares: errors.len() as f64,
            slopes_through_sigma: None,
        }
    }
}

/// The whole covariance of the errors: the targeted one, or else their own.
pub fn covariance(
    sigma: Sigma,
    values: &Matrix,
    errors: &Matrix,
    coefficients: &Coefficients,
) -> Matrix {
    match sigma {
        Sigma::Diagonal | Sigma::Full => mean_square(errors),
        Sigma::Targeted => mean_square(values) / Gain::of(coefficients).value,
    }
}

/// The mean of xx′ over the columns x.
pub fn mean_square(days: &Matrix) -> Matrix {
    let sum = linalg::sum_of_outer_products(days.as_slice(), days.as_slice(), days.nrows());
    sum / days.ncols() as f64
}

/// The variance of X over that of ε: Σₖ ψₖ², cut where the fractional difference is.
struct Gain {
    value: f64,
    /// In φ, δ and θ.
    slopes: Vector3<f64>,
}

impl Gain {
    /// With wₖ the weights of (1 − L)^−δ, ψₖ = φψₖ₋₁ + wₖ + θwₖ₋₁.
    fn of(coefficients: &Coefficients) -> Self {
        let ar = coefficients.ar;
        let ma = coefficients.ma[0];
        let mut gain = Self {
            value: 0.0,
            slopes: Vector3::zeros(),
        };
        let mut response = 0.0;
        let mut response_slopes = Vector3::zeros();
        let mut last_value = 0.0;
        let mut last_slope = 0.0;
        for weight in weights(-coefficients.memories[0]) {
            let in_memory = -(weight.slope + ma * last_slope);
            response_slopes = response_slopes * ar + Vector3::new(response, in_memory, last_value);
            response = ar * response + weight.value + ma * last_value;
            gain.value += response * response;
            gain.slopes += response_slopes * (2.0 * response);
            last_value = weight.value;
            last_slope = weight.slope;
        }
        gain
    }
}
