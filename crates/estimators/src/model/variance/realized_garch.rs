//! `realized-garch`: a variance driven by the realized variance (Hansen, Huang and Shek 2012).
//!
//! With h the variance of the return r, x the realized variance and z = r/√h:
//!
//! - log h = ω + β log h₋₁ + γ log x₋₁
//! - log x = ξ + φ log h + τ₁z + τ₂(z² − 1) + u, with u normal and of standard deviation σᵤ.
//!
//! The second, the measurement equation, says what x later days will bring, which makes the
//! persistence β + γφ. `realized-garch-linear` drops the logs. Below, the level is h or log h, and
//! the measure is x or log x.

use nalgebra::DVector;

use crate::estimate::dual::{Dual, Recursion};
use crate::estimate::gaussian::LOG_TAU;
use crate::estimate::{FitError, Fitting, MOST_PERSISTENT, Range, Shocks, label};
use crate::model::sample::Sample;
use crate::model::stored::fitted::variance as stored;

/// Something for each parameter: its value, its range or its name.
#[derive(Clone, Copy, Debug)]
struct Parameters<T> {
    omega: T,
    beta: T,
    gamma: T,
    xi: T,
    phi: T,
    tau1: T,
    tau2: T,
    sigma_u: T,
}

const NAMES: [&str; 8] = [
    "omega", "beta", "gamma", "xi", "phi", "tau1", "tau2", "sigma_u",
];

impl<T: Copy> Parameters<T> {
    #[inline(always)]
    fn from_slice(values: &[T]) -> Self {
        let &[omega, beta, gamma, xi, phi, tau1, tau2, sigma_u] = values else {
            unreachable!("a realized GARCH has eight parameters");
        };
        Self {
            omega,
            beta,
            gamma,
            xi,
            phi,
            tau1,
            tau2,
            sigma_u,
        }
    }

    fn to_array(self) -> [T; 8] {
        [
            self.omega,
            self.beta,
            self.gamma,
            self.xi,
            self.phi,
            self.tau1,
            self.tau2,
            self.sigma_u,
        ]
    }
}

impl Parameters<f64> {
    fn persistence(&self) -> f64 {
        self.beta + self.gamma * self.phi
    }

    /// The parameters of the same model for returns that are `scale` times as large.
    fn rescaled(self, is_linear: bool, scale: f64) -> Self {
        if is_linear {
            let unit = scale * scale;
            Self {
                omega: self.omega * unit,
                xi: self.xi * unit,
                tau1: self.tau1 * unit,
                tau2: self.tau2 * unit,
                sigma_u: self.sigma_u * unit,
                ..self
            }
        } else {
            let shift = 2.0 * scale.ln();
            Self {
                omega: self.omega + (1.0 - self.beta - self.gamma) * shift,
                xi: self.xi + (1.0 - self.phi) * shift,
                ..self
            }
        }
    }
}

/// The level of a variance of one, at which the recursion starts.
fn first_level(is_linear: bool) -> f64 {
    if is_linear { 1.0 } else { 0.0 }
}

/// The measure of a realized variance, for returns that are divided by `scale`.
fn measure(is_linear: bool, scale: f64, realized_variance: f64) -> f64 {
    let scaled = realized_variance / (scale * scale);
    if is_linear { scaled } else { scaled.ln() }
}

/// The joint normal likelihood of the returns and the measures.
pub(in crate::model) struct RealizedLikelihood {
    pub is_linear: bool,
    /// With a mean square of one.
    pub returns: Vec<f64>,
    pub measures: Vec<f64>,
}

impl Recursion for RealizedLikelihood {
    #[inline(always)]
    fn run<const N: usize>(&self, parameters: &[Dual<N>], mut term: impl FnMut(Dual<N>)) {
        let Parameters {
            omega,
            beta,
            gamma,
            xi,
            phi,
            tau1,
            tau2,
            sigma_u,
        } = Parameters::from_slice(parameters);
        let constant = sigma_u.ln() * 2.0 + 2.0 * LOG_TAU;
        let mut level = Dual::from(first_level(self.is_linear));
        for (&daily_return, &measure) in self.returns.iter().zip(&self.measures) {
            let log_variance = if self.is_linear { level.ln() } else { level };
            let shock = (log_variance * -0.5).exp() * daily_return;
            let error = xi + phi * level + tau1 * shock + tau2 * (shock.square() - 1.0) - measure;
            term((log_variance + shock.square() + (error / sigma_u).square() + constant) * -0.5);
            level = omega + beta * level + gamma * measure;
        }
    }
}

impl RealizedLikelihood {
    /// In the linear form, ω and γ must keep the variance above zero.
    fn ranges(&self) -> Parameters<Range> {
        let if_linear = |range| if self.is_linear { range } else { Range::Free };
        Parameters {
            omega: if_linear(Range::POSITIVE),
            beta: Range::Within(0.0, MOST_PERSISTENT),
            gamma: if_linear(Range::NOT_NEGATIVE),
            xi: Range::Free,
            phi: Range::Free,
            tau1: Range::Free,
            tau2: Range::Free,
            sigma_u: Range::POSITIVE,
        }
    }

    /// A start with the usual persistence, set to the measures' own mean and spread.
    fn usual_start(&self) -> Parameters<f64> {
        let measures = DVector::from_column_slice(&self.measures);
        let mean = measures.mean();
        let sigma_u = 0.7 * measures.variance().sqrt();
        if self.is_linear {
            Parameters {
                omega: 0.05,
                beta: 0.6,
                gamma: 0.35 / mean,
                xi: 0.0,
                phi: mean,
                tau1: 0.0,
                tau2: 0.0,
                sigma_u,
            }
        } else {
            let xi = mean + 0.3;
            Parameters {
                omega: -0.38 * xi,
                beta: 0.6,
                gamma: 0.38,
                xi,
                phi: 1.0,
                tau1: 0.0,
                tau2: 0.05,
                sigma_u,
            }
        }
    }
}

/// A fitted `realized-garch` or `realized-garch-linear`.
#[derive(Clone, Debug)]
pub struct RealizedGarch {
    is_linear: bool,
    parameters: Parameters<f64>,
    /// What the returns are divided by: their root mean square in the sample.
    scale: f64,
    /// The next day's level.
    level: f64,
}

impl RealizedGarch {
    /// Fits the days on which the asset is known, and returns the model with their shocks.
    pub fn fit(
        is_linear: bool,
        sample: &Sample,
        asset: usize,
        previous: Option<&Self>,
        fitting: &mut Fitting,
    ) -> Result<(Self, Vec<f64>), FitError> {
        let returns = sample.returns_of(asset);
        let variances = sample.variances(asset);
        let days = returns.len() as f64;
        let scale = (returns.norm_squared() / days).sqrt();
        let likelihood = RealizedLikelihood {
            is_linear,
            returns: returns.iter().map(|value| value / scale).collect(),
            measures: variances
                .iter()
                .map(|&variance| measure(is_linear, scale, variance))
                .collect(),
        };

        let starts: Vec<Vec<f64>> = previous
            .map(|previous| previous.parameters)
            .into_iter()
            .chain([likelihood.usual_start()])
            .map(|start| start.to_array().to_vec())
            .collect();
        let optimum = fitting.maximize(&likelihood, &likelihood.ranges().to_array(), &starts)?;

        let before_first_day = |parameters: &[f64]| Self {
            is_linear,
            parameters: Parameters::from_slice(parameters),
            scale,
            level: first_level(is_linear),
        };
        let mut model = before_first_day(&optimum.parameters);
        let shocks = model.run(returns.as_slice(), &variances);

        let own_label = |name: &str| label(name, &sample.symbols, &[asset]);
        let named = |parameters: &[f64]| {
            let values = Parameters::from_slice(parameters).rescaled(is_linear, scale);
            NAMES
                .into_iter()
                .map(own_label)
                .zip(values.to_array())
                .collect()
        };
        let shocks_at =
            |parameters: &[f64]| before_first_day(parameters).run(returns.as_slice(), &variances);
        fitting.explain_first_step(&likelihood, &optimum, named, shocks_at);
        // The return was divided by the scale and, unless it is in logs, the measure by its square.
        let scalings = if is_linear { 3.0 } else { 1.0 };
        fitting.report.log_likelihood += optimum.log_likelihood - days * scale.ln() * scalings;
        fitting.add_persistence(own_label("variance"), model.parameters.persistence());
        fitting.add_shocks(|| Shocks {
            symbol: sample.symbols[asset].clone(),
            values: shocks.clone(),
            arma_terms: 0,
        });
        Ok((model, shocks))
    }

    /// Takes in these days, and returns their shocks.
    fn run(&mut self, returns: &[f64], realized_variances: &[f64]) -> Vec<f64> {
        let mut shocks = Vec::with_capacity(returns.len());
        for (&daily_return, &variance) in returns.iter().zip(realized_variances) {
            shocks.push(self.update(daily_return, variance));
        }
        shocks
    }

    /// The variance that a level stands for, in the data's own units.
    fn variance(&self, level: f64) -> f64 {
        self.scale * self.scale * if self.is_linear { level } else { level.exp() }
    }

    /// Takes in a day, and returns its shock.
    pub fn update(&mut self, daily_return: f64, realized_variance: f64) -> f64 {
        let Parameters {
            omega, beta, gamma, ..
        } = self.parameters;
        let shock = daily_return / self.variance(self.level).sqrt();
        let measure = measure(self.is_linear, self.scale, realized_variance);
        self.level = omega + beta * self.level + gamma * measure;
        shock
    }

    /// The variance of each of the next `horizon` days.
    ///
    /// In the log form a later day's level is uncertain, which raises its expected variance: the
    /// mean of exp(level) is taken as that of a lognormal.
    pub fn forecasts(&self, horizon: usize) -> Vec<f64> {
        let Parameters {
            omega,
            gamma,
            xi,
            tau1,
            tau2,
            sigma_u,
            ..
        } = self.parameters;
        let persistence = self.parameters.persistence().min(1.0);
        let innovation_variance = if self.is_linear {
            0.0
        } else {
            gamma * gamma * (tau1 * tau1 + 2.0 * tau2 * tau2 + sigma_u * sigma_u)
        };
        let least_level = if self.is_linear { omega } else { f64::MIN };

        let mut level = self.level;
        let mut level_variance = 0.0;
        let mut forecasts = Vec::with_capacity(horizon);
        for _ in 0..horizon {
            forecasts.push(self.variance(level + 0.5 * level_variance));
            level = (omega + gamma * xi + persistence * level).max(least_level);
            level_variance = innovation_variance + persistence * persistence * level_variance;
        }
        forecasts
    }
}

impl From<RealizedGarch> for stored::RealizedGarch {
    fn from(model: RealizedGarch) -> Self {
        Self {
            is_linear: model.is_linear,
            parameters: model.parameters.to_array(),
            scale: model.scale,
            level: model.level,
        }
    }
}

impl From<stored::RealizedGarch> for RealizedGarch {
    fn from(model: stored::RealizedGarch) -> Self {
        Self {
            is_linear: model.is_linear,
            parameters: Parameters::from_slice(&model.parameters),
            scale: model.scale,
            level: model.level,
        }
    }
}
