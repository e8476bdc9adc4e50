//! `realized-garch` (Hansen, Huang and Shek 2012), with x the realized variance and z = r/√h:
//!
//! log h = ω + β log h₋₁ + γ log x₋₁, and log x = ξ + φ log h + τ₁z + τ₂(z² − 1) + u.
//!
//! The linear form drops the logs.

use serde::{Deserialize, Serialize};

use crate::estimate::dual::{Dual, Recursion};
use crate::estimate::gaussian::LOG_TAU;
use crate::estimate::{FitError, Fitting, MOST_PERSISTENT, Range, label};
use crate::model::sample::Sample;

const NAMES: [&str; 8] = [
    "omega", "beta", "gamma", "xi", "phi", "tau1", "tau2", "sigma_u",
];

pub(in crate::model) struct RealizedLikelihood {
    pub is_linear: bool,
    /// Each day's return, with a mean square of one, and its x or log x.
    pub days: Vec<(f64, f64)>,
}

impl Recursion for RealizedLikelihood {
    #[inline(always)]
    fn run<const N: usize>(&self, parameters: &[Dual<N>], mut term: impl FnMut(Dual<N>)) {
        let &[omega, beta, gamma, xi, phi, tau1, tau2, deviation] = parameters else {
            return;
        };
        let (mut level, constant) = (
            Dual::from(f64::from(self.is_linear)),
            deviation.ln() * 2.0 + 2.0 * LOG_TAU,
        );
        for &(daily_return, measure) in &self.days {
            let log_variance = if self.is_linear { level.ln() } else { level };
            let shock = (log_variance * -0.5).exp() * daily_return;
            let error = xi + phi * level + tau1 * shock + tau2 * (shock.square() - 1.0) - measure;
            term((log_variance + shock.square() + (error / deviation).square() + constant) * -0.5);
            level = omega + beta * level + gamma * measure;
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RealizedGarch {
    is_linear: bool,
    parameters: [f64; 8],
    scale: f64,
    /// The next day's h or log h.
    level: f64,
}

impl RealizedGarch {
    pub fn fit(
        is_linear: bool,
        sample: &Sample,
        asset: usize,
        previous: Option<&Self>,
        fitting: &mut Fitting,
    ) -> Result<(Self, Vec<f64>), FitError> {
        let returns = sample.returns_of(asset);
        let count = returns.len() as f64;
        let scale = (returns.norm_squared() / count).sqrt();
        let mut model = Self {
            is_linear,
            parameters: [0.0; 8],
            scale,
            level: f64::from(is_linear),
        };
        let days: Vec<(f64, f64)> = returns
            .iter()
            .copied()
            .zip(sample.variances(asset))
            .collect();
        let standard = days
            .iter()
            .map(|&(daily_return, variance)| (daily_return / scale, model.measure(variance)));
        let likelihood = RealizedLikelihood {
            is_linear,
            days: standard.collect(),
        };

        let measures =
            nalgebra::DVector::from_iterator(days.len(), likelihood.days.iter().map(|day| day.1));
        let (mean, spread) = (measures.mean(), 0.7 * measures.variance().sqrt());
        let usual = match is_linear {
            true => vec![0.05, 0.6, 0.35 / mean, 0.0, mean, 0.0, 0.0, spread],
            false => vec![
                -0.38 * (mean + 0.3),
                0.6,
                0.38,
                mean + 0.3,
                1.0,
                0.0,
                0.05,
                spread,
            ],
        };
        let mut ranges = [Range::Free; 8];
        (ranges[1], ranges[7]) = (Range::Within(0.0, MOST_PERSISTENT), Range::POSITIVE);
        if is_linear {
            (ranges[0], ranges[2]) = (Range::POSITIVE, Range::Within(0.0, f64::INFINITY));
        }
        let starts: Vec<_> = previous
            .map(|previous| previous.parameters.to_vec())
            .into_iter()
            .chain([usual])
            .collect();
        let optimum = fitting.maximize(&likelihood, &ranges, &starts)?;
        model.parameters.copy_from_slice(&optimum.parameters);

        let labelled = |(name, value): (&str, f64)| (label(name, &sample.symbols, &[asset]), value);
        fitting.explain(&likelihood, &optimum, |parameters| {
            NAMES
                .into_iter()
                .zip(model.in_own_units(parameters))
                .map(labelled)
                .collect()
        });
        fitting.report.log_likelihood +=
            optimum.height - count * scale.ln() * if is_linear { 3.0 } else { 1.0 };
        fitting
            .report
            .persistence
            .push(labelled(("variance", model.persistence())));
        let shocks = days
            .into_iter()
            .map(|(daily_return, variance)| model.update(daily_return, variance))
            .collect();
        Ok((model, shocks))
    }

    fn in_own_units(&self, parameters: &[f64]) -> [f64; 8] {
        let [omega, beta, gamma, xi, phi, tau1, tau2, deviation] =
            std::array::from_fn(|place| parameters[place]);
        let (unit, shift) = (self.scale * self.scale, 2.0 * self.scale.ln());
        match self.is_linear {
            true => [
                omega * unit,
                beta,
                gamma,
                xi * unit,
                phi,
                tau1 * unit,
                tau2 * unit,
                deviation * unit,
            ],
            false => [
                omega + (1.0 - beta - gamma) * shift,
                beta,
                gamma,
                xi + (1.0 - phi) * shift,
                phi,
                tau1,
                tau2,
                deviation,
            ],
        }
    }

    fn persistence(&self) -> f64 {
        self.parameters[1] + self.parameters[2] * self.parameters[4]
    }

    fn measure(&self, realized_variance: f64) -> f64 {
        let standard = realized_variance / (self.scale * self.scale);
        if self.is_linear {
            standard
        } else {
            standard.ln()
        }
    }

    fn variance(&self, level: f64) -> f64 {
        self.scale * self.scale * if self.is_linear { level } else { level.exp() }
    }

    pub fn update(&mut self, daily_return: f64, realized_variance: f64) -> f64 {
        let ([omega, beta, gamma, ..], shock) = (
            self.parameters,
            daily_return / self.variance(self.level).sqrt(),
        );
        self.level = omega + beta * self.level + gamma * self.measure(realized_variance);
        shock
    }

    /// In the log form, the shocks that lie before a later day raise its expected variance.
    pub fn forecasts(&self, horizon: usize) -> Vec<f64> {
        let ([omega, _, gamma, xi, _, tau1, tau2, deviation], persistence) =
            (self.parameters, self.persistence().min(1.0));
        let news = if self.is_linear {
            0.0
        } else {
            gamma * gamma * (tau1 * tau1 + 2.0 * tau2 * tau2 + deviation * deviation)
        };
        let least = if self.is_linear { omega } else { f64::MIN };
        let next = |&(level, spread): &(f64, f64)| {
            Some((
                (omega + gamma * xi + persistence * level).max(least),
                news + persistence * persistence * spread,
            ))
        };
        std::iter::successors(Some((self.level, 0.0)), next)
            .take(horizon)
            .map(|(level, spread)| self.variance(level + 0.5 * spread))
            .collect()
    }
}
