//! The multiplicative error model of one measure (Engle and Gallo 2006).
//!
//! A day's variance x is its level μ times a positive error, and μ ← ω + αx + γr²[r < 0] + βμ. It
//! is fitted by exponential quasi-likelihood, whose terms are −(log μ + x/μ).

use tickrisk_estimators::internal::estimate::dual::{self, Dual, Recursion};
use tickrisk_estimators::internal::estimate::{Fitting, Range};

use crate::statistics::summary::mean;

/// For ω, α, γ and β.
const RANGES: [Range; 4] = [
    Range::POSITIVE,
    Range::Share(1.0),
    Range::Share(1.0),
    Range::Share(1.0),
];
/// They add up to one, so that the search starts with a level at the series' mean.
const FIRST_GUESS: [f64; 4] = [0.03, 0.3, 0.03, 0.64];

/// A fitted model, and the level that it has reached.
pub struct ErrorModel {
    parameters: Vec<Dual<0>>,
    means: WindowMeans,
    /// As a multiple of the mean variance.
    level: Dual<0>,
}

impl ErrorModel {
    /// Fits the variances and returns of the same days, and runs to their end. None if the search
    /// fails.
    pub fn fit(variances: &[f64], returns: &[f64], fitting: &mut Fitting) -> Option<Self> {
        let means = WindowMeans {
            variance: mean(variances.iter().copied()).max(f64::MIN_POSITIVE),
            leverage: mean(returns.iter().copied().map(leverage)).max(f64::MIN_POSITIVE),
        };
        let days = variances.iter().zip(returns);
        let days = days.map(|(&variance, &log_return)| means.observe(variance, log_return));
        let window = QuasiLikelihood(days.collect());
        let optimum = fitting
            .maximize(&window, &RANGES, &[FIRST_GUESS.to_vec()])
            .ok()?;
        let parameters = dual::plain(&optimum.parameters);
        let mut level = Dual::from(1.0);
        for &day in &window.0 {
            level = next_level(&parameters, level, day);
        }
        Some(Self {
            parameters,
            means,
            level,
        })
    }

    /// The variance that is expected of the next day.
    pub fn forecast(&self) -> f64 {
        self.level.value * self.means.variance
    }

    /// Takes in the next day.
    pub fn update(&mut self, variance: f64, log_return: f64) {
        let day = self.means.observe(variance, log_return);
        self.level = next_level(&self.parameters, self.level, day);
    }
}

/// The leverage term r²[r < 0]; NaN for an unknown return.
fn leverage(log_return: f64) -> f64 {
    if log_return > 0.0 {
        0.0
    } else {
        log_return.powi(2)
    }
}

/// The means of the fitted window. Dividing by them frees the search from the data's scale.
#[derive(Clone, Copy)]
struct WindowMeans {
    variance: f64,
    leverage: f64,
}

/// One day, as multiples of the [`WindowMeans`].
#[derive(Clone, Copy)]
struct ScaledDay {
    variance: f64,
    leverage: f64,
}

impl WindowMeans {
    /// An unknown return counts as the usual leverage term, which is one.
    fn observe(self, variance: f64, log_return: f64) -> ScaledDay {
        ScaledDay {
            variance: variance / self.variance,
            leverage: if log_return.is_nan() {
                1.0
            } else {
                leverage(log_return) / self.leverage
            },
        }
    }
}

fn next_level<const N: usize>(parameters: &[Dual<N>], level: Dual<N>, day: ScaledDay) -> Dual<N> {
    let [omega, alpha, gamma, beta] = std::array::from_fn(|place| parameters[place]);
    omega + alpha * day.variance + gamma * day.leverage + beta * level
}

/// The likelihood of a window of days.
struct QuasiLikelihood(Vec<ScaledDay>);

impl Recursion for QuasiLikelihood {
    fn run<const N: usize>(&self, parameters: &[Dual<N>], mut term: impl FnMut(Dual<N>)) {
        let mut level = Dual::from(1.0);
        for &day in &self.0 {
            term((level.ln() + Dual::from(day.variance) / level) * -1.0);
            level = next_level(parameters, level, day);
        }
    }
}
