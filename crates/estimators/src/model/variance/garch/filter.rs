//! The GARCH recursion from one day to the next. The fit runs it with slopes, and the fitted model
//! without.

use std::f64::consts::PI;

use super::form::{Coefficients, GarchForm};
use crate::estimate::dual::Dual;
use crate::model::options::Mean;

/// Rounds the cusp of |ε|^δ within a hundredth of a deviation, where repeated returns would trap
/// the search. It changes nothing at δ = 2.
const ROUNDING: f64 = 1e-4;

/// The recursion, standing between two days.
pub struct Filter<const N: usize> {
    form: GarchForm,
    coefficients: Coefficients<Dual<N>>,
    /// E|z|^δ for a standard normal z, which is 2^(δ/2) Γ((δ + 1)/2) / √π.
    moment: Dual<N>,
    /// The next day's mean return.
    pub mean: Dual<N>,
    /// The next day's σ^δ, without the realized term.
    pub power: Dual<N>,
}

/// A day's error ε, and the variance that was forecast for it.
pub struct Residual<const N: usize> {
    /// The return less its forecast mean.
    pub error: Dual<N>,
    /// The forecast σ².
    pub variance: Dual<N>,
    /// The same as σ^δ.
    pub power: Dual<N>,
    /// |ε|^δ / E|z|^δ, which is expected to be σ^δ.
    pub innovation: Dual<N>,
}

impl Residual<0> {
    /// The standardized return ε/σ.
    pub fn shock(&self) -> f64 {
        self.error.value / self.variance.value.sqrt()
    }
}

impl<const N: usize> Filter<N> {
    /// Takes the recursion up where it stood.
    #[inline(always)]
    pub fn resume(
        form: GarchForm,
        coefficients: Coefficients<Dual<N>>,
        mean: Dual<N>,
        power: Dual<N>,
    ) -> Self {
        let half_delta = coefficients.delta * 0.5;
        let moment = (half_delta * 2_f64.ln() + (half_delta + 0.5).ln_gamma()).exp() / PI.sqrt();
        Self {
            form,
            coefficients,
            moment,
            mean,
            power,
        }
    }

    /// Starts at the variance about μ of a sample whose variance about its own mean is one.
    #[inline(always)]
    pub fn start(form: GarchForm, coefficients: Coefficients<Dual<N>>, sample_mean: f64) -> Self {
        let variance = (coefficients.mu - sample_mean).square() + 1.0;
        let power = variance.pow(coefficients.delta * 0.5);
        Self::resume(form, coefficients, coefficients.mu, power)
    }

    /// From σ² to σ^δ.
    #[inline(always)]
    fn power_of(&self, variance: Dual<N>) -> Dual<N> {
        if self.form.has_power() {
            variance.pow(self.coefficients.delta * 0.5)
        } else {
            variance
        }
    }

    /// From σ^δ to σ².
    #[inline(always)]
    pub fn variance_of(&self, power: Dual<N>) -> Dual<N> {
        if self.form.has_power() {
            power.pow(Dual::from(2.0) / self.coefficients.delta)
        } else {
            power
        }
    }

    /// The next day's whole σ^δ, given the realized variance that is expected of it.
    #[inline(always)]
    pub fn whole_power(&self, expected_realized: f64) -> Dual<N> {
        if self.form.has_realized {
            self.power + self.coefficients.gamma_x * self.power_of(expected_realized.into())
        } else {
            self.power
        }
    }

    /// Takes in a day's return, and the realized variance that was expected of the day.
    #[inline(always)]
    pub fn step(&mut self, daily_return: f64, expected_realized: f64) -> Residual<N> {
        let Coefficients {
            mu,
            ar,
            ma,
            omega,
            alpha,
            alpha_negative,
            beta,
            ..
        } = self.coefficients;
        let power = self.whole_power(expected_realized);
        let variance = self.variance_of(power);
        let error = (self.mean - daily_return) * -1.0;

        let mut innovation = error.square();
        if self.form.has_power() {
            let rounded = self.power_of(innovation + ROUNDING) - self.power_of(ROUNDING.into());
            innovation = rounded / self.moment;
        }
        let weight = if self.form.has_leverage() {
            // A branch on the error's sign would be mispredicted on every other day.
            std::hint::select_unpredictable(error.value < 0.0, alpha_negative, alpha)
        } else {
            alpha
        };
        self.power = omega + weight * innovation + beta * power;
        if !matches!(self.form.mean, Mean::Zero | Mean::Constant) {
            self.mean = mu - ar * (mu - daily_return) + ma * error;
        }
        Residual {
            error,
            variance,
            power,
            innovation,
        }
    }
}
