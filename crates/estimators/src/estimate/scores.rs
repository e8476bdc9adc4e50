//! Scores: the slopes of each day's log likelihood, by finite differences.

use super::Likelihood;
use crate::linalg::Matrix;

/// The size of a finite difference. The models scale their parameters to about one.
pub const STEP: f64 = 1e-6;

/// A finite difference in one parameter.
#[derive(Clone, Copy)]
pub struct Shift {
    /// Which parameter moves.
    pub place: usize,
    /// How far, and in which direction.
    pub step: f64,
}

/// The parameters with one of them moved by `step`.
pub fn shifted(parameters: &[f64], place: usize, step: f64) -> Vec<f64> {
    let mut shifted = parameters.to_vec();
    shifted[place] += step;
    shifted
}

/// The scores, with a row for each day and a column for each shift. One that is not finite is zero.
pub fn scores(likelihood: &dyn Likelihood, parameters: &[f64], shifts: &[Shift]) -> Matrix {
    let here = likelihood.daily(parameters);
    let mut scores = Vec::with_capacity(here.len() * shifts.len());
    for &Shift { place, step } in shifts {
        let there = likelihood.daily(&shifted(parameters, place, step));
        for (there, here) in there.iter().zip(&here) {
            let score = (there - here) / step;
            scores.push(if score.is_finite() { score } else { 0.0 });
        }
    }
    Matrix::from_vec(here.len(), shifts.len(), scores)
}
