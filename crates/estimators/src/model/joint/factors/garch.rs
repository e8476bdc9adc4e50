//! The GARCH(1,1) of one factor f: h ← ω + αf² + βh.
//!
//! Its gradient runs backward through the days, since the search also needs the slope in every
//! day's value of the factor.

use crate::estimate::gaussian::LOG_TAU;
use crate::estimate::{Named, Range};
use crate::linalg;

/// The parameters of one factor's variance.
#[derive(Clone, Copy, Debug)]
pub struct FactorGarch {
    omega: f64,
    alpha: f64,
    beta: f64,
}

impl From<[f64; 3]> for FactorGarch {
    fn from([omega, alpha, beta]: [f64; 3]) -> Self {
        Self { omega, alpha, beta }
    }
}

/// The normal log density of one day's value.
pub fn log_density(value: f64, variance: f64) -> f64 {
    -0.5 * (LOG_TAU + variance.ln() + value * value / variance)
}

impl FactorGarch {
    /// A variance that stays at one.
    pub const CONSTANT: Self = Self {
        omega: 1.0,
        alpha: 0.0,
        beta: 0.0,
    };

    /// Values that are usual for daily returns, with a long-run variance of one.
    pub const USUAL: Self = Self {
        omega: 0.03,
        alpha: 0.07,
        beta: 0.9,
    };

    /// The ranges of ω, α and β.
    pub const RANGES: [Range; 3] = [Range::POSITIVE, Range::Share(1.0), Range::Share(1.0)];

    /// ω, α and β.
    pub fn to_array(self) -> [f64; 3] {
        [self.omega, self.alpha, self.beta]
    }

    /// The parameters as a user reads them, who counts the factors from one.
    pub fn named(self, factor: usize) -> Named {
        let names = ["omega", "alpha", "beta"].map(|name| format!("{name}:{}", factor + 1));
        names.into_iter().zip(self.to_array()).collect()
    }

    /// The share of a shock to h that is expected to be left a day later.
    pub fn persistence(self) -> f64 {
        self.alpha + self.beta
    }

    /// The h that follows a day with this h and this value.
    pub fn step(self, variance: f64, value: f64) -> f64 {
        self.omega + self.alpha * value * value + self.beta * variance
    }

    /// The expected sum of h over `horizon` days, the first of which has `next`.
    pub fn forecast(self, next: f64, horizon: usize) -> f64 {
        let expected = |variance: &f64| Some(self.omega + self.persistence() * variance);
        std::iter::successors(Some(next), expected)
            .take(horizon)
            .sum()
    }

    /// The h of each day, and of the one after the last. It starts at the values' mean square.
    pub fn variances(self, values: &[f64]) -> Vec<f64> {
        let mut variance = linalg::dot(values, values) / values.len() as f64;
        let mut variances = Vec::with_capacity(values.len() + 1);
        variances.push(variance);
        for &value in values {
            variance = self.step(variance, value);
            variances.push(variance);
        }
        variances
    }

    /// The log likelihood, and its slopes in ω, α and β.
    ///
    /// Each of the `factor`'s values is replaced by the slope in it.
    pub fn backpropagate(self, factor: &mut [f64]) -> (f64, [f64; 3]) {
        let values = factor.to_vec();
        let variances = self.variances(&values);
        let mut log_likelihood = 0.0;
        let mut in_omega = 0.0;
        let mut in_alpha = 0.0;
        let mut in_beta = 0.0;
        // The slope in the next day's h, with all that it does to the days after.
        let mut in_next = 0.0;
        for ((slope, &value), &variance) in factor.iter_mut().zip(&values).zip(&variances).rev() {
            log_likelihood += log_density(value, variance);
            in_omega += in_next;
            in_alpha += in_next * value * value;
            in_beta += in_next * variance;
            *slope = value * (2.0 * self.alpha * in_next - 1.0 / variance);
            in_next = 0.5 * (value * value / variance - 1.0) / variance + self.beta * in_next;
        }
        // Every value also moves the first day's h.
        for (slope, value) in factor.iter_mut().zip(&values) {
            *slope += in_next * 2.0 * value / values.len() as f64;
        }
        (log_likelihood, [in_omega, in_alpha, in_beta])
    }
}
