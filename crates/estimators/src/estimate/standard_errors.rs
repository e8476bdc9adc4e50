//! Robust standard errors (Bollerslev and Wooldridge 1992), in one step or two.
//!
//! The estimates' covariance is the sandwich H⁻¹ J H⁻¹, with H the log likelihood's curvature and J
//! the outer product of its daily scores s. So a day's influence on the estimates is H⁻¹s.
//!
//! A second step is fitted at the estimates of a first. If G is the slope of its gradient in
//! those, a day with the influence ψ on them has the influence H⁻¹(s + Gψ) on it. That is the
//! formula of Murphy and Topel (eq. 3.3.1 of Yu's dissertation), in the form that does not need
//! normal shocks.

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

/// What a second step must know of the error of a first.
///
/// Both matrices have a row for each day, and a column for each parameter that is not at a bound.
#[derive(Clone, Debug)]
pub struct FirstStep {
    /// Each day's part in the error of the estimates.
    pub influences: Matrix,
    /// The slopes of the figure that each day passes on to the second step.
    pub slopes: Matrix,
}

/// The errors of the parameters at an optimum. One at a bound counts as fixed.
pub(super) struct Sandwich<'a> {
    parameters: &'a [f64],
    shifts: Vec<Shift>,
    /// With a row for each day and a column for each shift. NaN if the likelihood is not smooth.
    influences: Matrix,
}

impl<'a> Sandwich<'a> {
    /// A second step has the `inherited` scores Gψ, with a column for each of its parameters.
    pub fn new(
        likelihood: &dyn Likelihood,
        optimum: &'a Optimum,
        inherited: Option<&Matrix>,
    ) -> Self {
        let parameters = &optimum.parameters;
        let shifts: Vec<Shift> = (0..parameters.len())
            .filter(|&place| !optimum.is_at_bound[place])
            .map(|place| Shift { place, step: STEP })
            .collect();
        let mut influences = scores(likelihood, parameters, &shifts);
        if let Some(inherited) = inherited {
            influences += inherited.select_columns(shifts.iter().map(|shift| &shift.place));
        }
        let curvature = curvature(likelihood, parameters, &shifts);
        if !curvature.sum().is_finite() {
            influences.fill(f64::NAN);
        } else if !curvature.is_empty() {
            let inverse = |value: f64| 1.0 / value.abs().max(LEAST_CURVATURE);
            influences *= Spectrum::of(&curvature).apply(inverse);
        }
        Self {
            parameters,
            shifts,
            influences,
        }
    }

    /// The slopes of some figures, with a row for each figure and a column for each shift.
    fn jacobian(&self, figures: &dyn Fn(&[f64]) -> Vec<f64>) -> Matrix {
        let here = figures(self.parameters);
        let mut jacobian = Matrix::zeros(here.len(), self.shifts.len());
        for (column, &Shift { place, step }) in self.shifts.iter().enumerate() {
            let there = figures(&shifted(self.parameters, place, step));
            for (row, (there, here)) in there.iter().zip(&here).enumerate() {
                jacobian[(row, column)] = (there - here) / step;
            }
        }
        jacobian
    }

    /// The `named` parameters, to which the errors carry over by the delta method.
    pub fn estimates(&self, named: &dyn Fn(&[f64]) -> Named) -> Vec<Estimate> {
        let jacobian = self.jacobian(&|parameters| {
            let named = named(parameters).into_iter();
            named.map(|(_, value)| value).collect()
        });
        let covariance = self.influences.transpose() * &self.influences;
        let variances = (&jacobian * covariance)
            .component_mul(&jacobian)
            .column_sum();
        let estimate = |((name, value), &variance): ((String, f64), &f64)| {
            let error = if variance > 0.0 {
                variance.sqrt()
            } else {
                f64::NAN
            };
            Estimate { name, value, error }
        };
        let here = named(self.parameters).into_iter();
        here.zip(&variances).map(estimate).collect()
    }

    /// As a first step, which passes on these figures, one for each day.
    pub fn into_first_step(self, passed_on: &dyn Fn(&[f64]) -> Vec<f64>) -> FirstStep {
        FirstStep {
            slopes: self.jacobian(passed_on),
            influences: self.influences,
        }
    }
}
