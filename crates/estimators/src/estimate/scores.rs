//! Daily scores, by forward differences.

use super::Likelihood;
use crate::linalg::Matrix;

pub(super) fn shifted(parameters: &[f64], place: usize, step: f64) -> Vec<f64> {
    let mut shifted = parameters.to_vec();
    shifted[place] += step;
    shifted
}

/// A row for each day, and a column for each of the parameters at `steps`.
pub(super) fn scores(
    likelihood: &dyn Likelihood,
    parameters: &[f64],
    steps: &[(usize, f64)],
) -> Matrix {
    let here = likelihood.daily(parameters);
    let mut scores = Vec::with_capacity(here.len() * steps.len());
    for &(place, step) in steps {
        let there = likelihood.daily(&shifted(parameters, place, step));
        let slopes = there
            .iter()
            .zip(&here)
            .map(|(there, here)| (there - here) / step);
        scores.extend(slopes.map(|slope| if slope.is_finite() { slope } else { 0.0 }));
    }
    Matrix::from_vec(here.len(), steps.len(), scores)
}
