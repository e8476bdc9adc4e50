//! Robust standard errors: H⁻¹ J H⁻¹, with H the likelihood's curvature and J the outer product of its daily scores.

use super::scores::{scores, shifted};
use super::{Estimate, Likelihood, Named, Optimum};
use crate::linalg::{self, Matrix, Spectrum};

const STEP: f64 = 1e-6;

/// Of the parameters at `steps`. None if the likelihood is not smooth there.
fn covariance(
    likelihood: &dyn Likelihood,
    parameters: &[f64],
    steps: &[(usize, f64)],
) -> Option<Matrix> {
    let here = likelihood.with_gradient(parameters).1;
    let mut curvature = Matrix::zeros(steps.len(), steps.len());
    for (column, &(place, step)) in steps.iter().enumerate() {
        let there = likelihood
            .with_gradient(&shifted(parameters, place, 0.01 * step))
            .1;
        for (row, &(other, _)) in steps.iter().enumerate() {
            curvature[(row, column)] = (here[other] - there[other]) / (0.01 * step);
        }
    }
    let curvature = Some(linalg::symmetric(&curvature))
        .filter(|matrix| !matrix.is_empty() && matrix.sum().is_finite())?;
    let inverse = Spectrum::of(&curvature).apply(|value| 1.0 / value.abs().max(1e-3));
    let influences = scores(likelihood, parameters, steps) * inverse;
    Some(influences.transpose() * influences)
}

/// The errors carry over to the `named` parameters by the delta method.
pub(super) fn estimates(
    likelihood: &dyn Likelihood,
    optimum: &Optimum,
    named: &dyn Fn(&[f64]) -> Named,
) -> Vec<Estimate> {
    let parameters = &optimum.parameters;
    let steps: Vec<(usize, f64)> = (0..parameters.len())
        .filter(|&place| !optimum.is_at_bound[place])
        .map(|place| (place, STEP))
        .collect();
    let (here, covariance) = (
        named(parameters),
        covariance(likelihood, parameters, &steps),
    );
    let slopes = steps.iter().flat_map(|&(place, step)| {
        named(&shifted(parameters, place, step))
            .into_iter()
            .zip(&here)
            .map(move |(there, here)| (there.1 - here.1) / step)
    });
    let slopes = Matrix::from_iterator(here.len(), steps.len(), slopes);
    let variances =
        covariance.map(|covariance| (&slopes * covariance).component_mul(&slopes).column_sum());
    let error = |place: usize| {
        variances
            .as_ref()
            .map(|variances| variances[place].sqrt())
            .filter(|&error| error > 0.0)
    };
    let estimate = |(place, (name, value))| Estimate {
        name,
        value,
        error: error(place).unwrap_or(f64::NAN),
    };
    here.into_iter().enumerate().map(estimate).collect()
}
