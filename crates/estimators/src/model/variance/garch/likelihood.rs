//! The GARCH likelihood, and the search for its maximum.

use std::f64::consts::PI;

use super::filter::{Filter, Residual};
use super::form::{Coefficients, GarchForm, Response};
use crate::estimate::dual::{Dual, Recursion};
use crate::estimate::gaussian::LOG_TAU;
use crate::estimate::{FitError, Fitting, Optimum};
use crate::model::options::Innovations;

/// A variance hardly clusters if a GARCH gains less log likelihood than this over a constant.
const WEAK_CLUSTERING: f64 = 20.0;

/// The normal or Student-t likelihood of one asset's returns, with one lag of each term.
#[derive(Clone, Copy)]
pub(in crate::model) struct GarchLikelihood<'a> {
    pub form: GarchForm,
    /// With a variance of one.
    pub returns: &'a [f64],
    pub sample_mean: f64,
    /// x̂ for each day. The first is zero, since the recursion's start covers it.
    pub expected_realized: &'a [f64],
}

/// The distribution of the shocks.
pub(super) struct Density<const N: usize> {
    innovations: Innovations,
    nu: Dual<N>,
    exponent: Dual<N>,
    constant: Dual<N>,
}

impl<const N: usize> Density<N> {
    /// Student's t with a variance of one has the density
    /// Γ((ν + 1)/2) / (Γ(ν/2) √((ν − 2)π)) × (1 + z²/(ν − 2))^(−(ν + 1)/2).
    #[inline(always)]
    pub fn new(innovations: Innovations, nu: Dual<N>) -> Self {
        let exponent = (nu + 1.0) * 0.5;
        let constant = exponent.ln_gamma() - (nu * 0.5).ln_gamma() - ((nu - 2.0) * PI).ln() * 0.5;
        Self {
            innovations,
            nu,
            exponent,
            constant,
        }
    }

    /// The log density of a day's error.
    #[inline(always)]
    pub fn of(&self, residual: &Residual<N>) -> Dual<N> {
        let variance = residual.variance;
        let distance = residual.error.square() / variance;
        match self.innovations {
            Innovations::Normal => (variance.ln() + distance + LOG_TAU) * -0.5,
            Innovations::StudentT => {
                let tail = (distance / (self.nu - 2.0) + 1.0).ln();
                self.constant - variance.ln() * 0.5 - self.exponent * tail
            }
        }
    }
}

impl Recursion for GarchLikelihood<'_> {
    #[inline(always)]
    fn run<const N: usize>(&self, parameters: &[Dual<N>], mut term: impl FnMut(Dual<N>)) {
        let coefficients = self.form.dual_coefficients(parameters);
        let mut filter = Filter::start(self.form, coefficients, self.sample_mean);
        let density = Density::new(self.form.innovations, coefficients.nu);
        for (&daily_return, &expected) in self.returns.iter().zip(self.expected_realized) {
            term(density.of(&filter.step(daily_return, expected)));
        }
    }
}

impl GarchLikelihood<'_> {
    /// Searches from a `warm` start. Failing that, it starts from the optima of the forms that
    /// this one contains, so that it never ends below them.
    pub(super) fn maximize(
        &self,
        warm: Option<Coefficients<f64>>,
        fitting: &Fitting,
    ) -> Result<Optimum, FitError> {
        if let Some(warm) = warm
            && let Ok(optimum) = self.search_from(&[warm], fitting)
        {
            return Ok(optimum);
        }
        let nested = self.form.nested().into_iter();
        let mut starts: Vec<_> = nested
            .filter_map(|form| self.best_of(form, fitting))
            .collect();
        starts.push(self.usual_start());
        let optimum = self.search_from(&starts, fitting)?;

        // Where the variance hardly clusters, the likelihood has a second peak at a short memory.
        let gain = optimum.log_likelihood + 0.5 * self.returns.len() as f64 * (LOG_TAU + 1.0);
        if self.form.response == Response::Garch && gain < WEAK_CLUSTERING {
            let arch = GarchForm {
                response: Response::Arch,
                ..self.form
            };
            let mut starts = vec![self.form.coefficients(&optimum.parameters)];
            starts.extend(self.best_of(arch, fitting));
            return self.search_from(&starts, fitting);
        }
        Ok(optimum)
    }

    fn search_from(
        &self,
        starts: &[Coefficients<f64>],
        fitting: &Fitting,
    ) -> Result<Optimum, FitError> {
        let starts: Vec<_> = starts
            .iter()
            .map(|&start| self.form.parameters(start))
            .collect();
        fitting.maximize(self, &self.form.ranges(), &starts)
    }

    /// The coefficients that another form finds on the same returns, if its search converges.
    fn best_of(&self, form: GarchForm, fitting: &Fitting) -> Option<Coefficients<f64>> {
        let optimum = Self { form, ..*self }.maximize(None, fitting).ok()?;
        Some(form.coefficients(&optimum.parameters))
    }

    /// Values that are usual for daily returns, with a long-run variance of one.
    pub(super) fn usual_start(&self) -> Coefficients<f64> {
        let constant = Coefficients {
            mu: self.sample_mean,
            ..Coefficients::NEUTRAL
        };
        if self.form.response == Response::Arch {
            Coefficients {
                omega: 0.7,
                alpha: 0.3,
                alpha_negative: 0.3,
                ..constant
            }
        } else {
            Coefficients {
                omega: 0.03,
                alpha: 0.08,
                alpha_negative: 0.08,
                beta: 0.89,
                ..constant
            }
        }
    }
}
