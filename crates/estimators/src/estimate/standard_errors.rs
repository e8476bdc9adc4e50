//! Robust standard errors (Bollerslev and Wooldridge 1992).
//!
//! The estimates' covariance is the sandwich H⁻¹ J H⁻¹, with H the log likelihood's curvature and J
//! the outer product of its daily scores.

use super::scores::{STEP, Shift, scores, shifted};
use super::{Estimate, Likelihood, Named, Optimum};
use crate::linalg::{self, Matrix, Spectrum};

/// The floor on H's eigenvalues, so that a flat direction gives a large error and not an infinite
/// one.
const LEAST_CURVATURE: f64 = 1e-3;

/// H, from differences of the exact gradient.
fn curvature(likelihood: &dyn Likelihood, parameters: &[f64], shifts: &[Shift]) -> Matrix {
    let (_, here) = likelihood.with_gradient(parameters);
    let mut curvature = Matrix::zeros(shifts.len(), shifts.len());
    for (column, shift) in shifts.iter().enumerate() {
        let step = 0.01 * shift.step;
        let (_, there) = likelihood.with_gradient(&shifted(parameters, shift.place, step));
        for (row, other) in shifts.iter().enumerate() {
            curvature[(row, column)] = (here[other.place] - there[other.place]) / step;
        }
    }
    linalg::symmetric(&curvature)
}

/// The covariance of the shifted parameters. None if the likelihood is not smooth there.
fn sandwich(likelihood: &dyn Likelihood, parameters: &[f64], shifts: &[Shift]) -> Option<Matrix> {
    let curvature = curvature(likelihood, parameters, shifts);
    if curvature.is_empty() || !curvature.sum().is_finite() {
        return None;
    }
    let inverse = Spectrum::of(&curvature).apply(|value| 1.0 / value.abs().max(LEAST_CURVATURE));
    let influences = scores(likelihood, parameters, shifts) * inverse;
    Some(influences.transpose() * influences)
}

/// The `named` parameters, to which the errors carry over by the delta method.
///
/// A parameter at a bound counts as fixed.
pub fn estimates(
    likelihood: &dyn Likelihood,
    optimum: &Optimum,
    named: &dyn Fn(&[f64]) -> Named,
) -> Vec<Estimate> {
    let parameters = &optimum.parameters;
    let shifts: Vec<Shift> = (0..parameters.len())
        .filter(|&place| !optimum.is_at_bound[place])
        .map(|place| Shift { place, step: STEP })
        .collect();

    let here = named(parameters);
    let mut jacobian = Matrix::zeros(here.len(), shifts.len());
    for (column, &Shift { place, step }) in shifts.iter().enumerate() {
        let there = named(&shifted(parameters, place, step));
        for (row, ((_, there), (_, here))) in there.iter().zip(&here).enumerate() {
            jacobian[(row, column)] = (there - here) / step;
        }
    }
    let variances = sandwich(likelihood, parameters, &shifts).map(|covariance| {
        (&jacobian * covariance)
            .component_mul(&jacobian)
            .column_sum()
    });

    let estimate = |(row, (name, value))| {
        let error = match &variances {
            Some(variances) if variances[row] > 0.0 => f64::sqrt(variances[row]),
            _ => f64::NAN,
        };
        Estimate { name, value, error }
    };
    here.into_iter().enumerate().map(estimate).collect()
}
