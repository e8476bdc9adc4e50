//! What all fitted models share: the optimiser, derivatives, standard errors, and the report of a fit.

pub mod dual;
mod errors;
pub mod gaussian;
mod optimizer;
pub mod regression;
mod scores;

use std::collections::BTreeMap;

pub use self::optimizer::{MOST_PERSISTENT, Optimum, Range};

pub const USUAL_ITERATIONS: usize = 10_000;

/// A log likelihood over days. It is not finite where the parameters are impossible.
pub trait Likelihood {
    /// Each day's term.
    fn daily(&self, parameters: &[f64]) -> Vec<f64>;

    /// The sum of the terms, and its exact gradient.
    fn with_gradient(&self, parameters: &[f64]) -> (f64, Vec<f64>);

    /// About the standard error of every parameter, where finding each one's from [`Self::daily`] would cost too much.
    fn usual_error(&self) -> Option<f64> {
        None
    }
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum FitError {
    /// The text names the cause, and a model that would do.
    #[error("{0}")]
    Data(String),
    #[error("the fit did not converge: {0}")]
    NotConverged(String),
}

#[derive(Clone, Debug)]
pub struct Estimate {
    pub name: String,
    pub value: f64,
    /// NaN for a value that is fixed, targeted or at a bound.
    pub error: f64,
}

/// A fit, in the data's own units.
#[derive(Clone, Debug, Default)]
pub struct Report {
    pub estimates: Vec<Estimate>,
    pub log_likelihood: f64,
    /// The share of a shock that is left a day later, for each part of the model.
    pub persistence: Vec<(String, f64)>,
    pub notes: Vec<String>,
    pub details: BTreeMap<&'static str, serde_json::Value>,
}

/// Parameters as a user reads them, by name.
pub type Named = Vec<(String, f64)>;

/// One run of fitting. Standard errors cost more than the fit, so they are found only for a report.
#[derive(Clone, Debug)]
pub struct Fitting {
    pub iterations: usize,
    pub reports: bool,
    pub report: Report,
}

impl Fitting {
    pub fn new(iterations: usize, reports: bool) -> Self {
        Self {
            iterations,
            reports,
            report: Report::default(),
        }
    }

    /// For a fit that only serves this one.
    pub fn aside(&self) -> Self {
        Self::new(self.iterations, false)
    }

    /// Climbs from the first start, and from each later one that is already above the best so far.
    ///
    /// So a model whose starts include the optimum of a simpler one never ends below it.
    pub fn maximize(
        &self,
        likelihood: &dyn Likelihood,
        ranges: &[Range],
        starts: &[Vec<f64>],
    ) -> Result<Optimum, FitError> {
        let mut best = Err(FitError::NotConverged("there is no start".into()));
        for start in starts {
            if best.as_ref().is_ok_and(|best: &Optimum| {
                likelihood.with_gradient(start).0.max(f64::MIN) <= best.height
            }) {
                continue;
            }
            best = optimizer::climb(likelihood, ranges, start, self.iterations);
        }
        best
    }

    /// Adds the parameters to the report, with robust standard errors (Bollerslev and Wooldridge 1992).
    pub fn explain(
        &mut self,
        likelihood: &dyn Likelihood,
        optimum: &Optimum,
        named: impl Fn(&[f64]) -> Named,
    ) {
        if self.reports {
            self.report
                .estimates
                .extend(errors::estimates(likelihood, optimum, &named));
        }
    }

    pub fn add(&mut self, name: String, value: f64, error: f64) {
        self.report.estimates.push(Estimate { name, value, error });
    }
}

/// A parameter's name, with the symbols that it belongs to unless the book has only one.
pub fn label(name: &str, symbols: &[String], assets: &[usize]) -> String {
    let own = assets
        .iter()
        .filter(|_| symbols.len() > 1)
        .map(|&asset| symbols[asset].as_str());
    std::iter::once(name)
        .chain(own)
        .collect::<Vec<_>>()
        .join(":")
}

/// Holds that the fast sum and gradient are those of the daily terms.
#[cfg(test)]
pub fn assert_gradient_is_exact(likelihood: &dyn Likelihood, parameters: &[f64]) {
    let (sum, gradient) = likelihood.with_gradient(parameters);
    tickrisk_testkit::assert_close(sum, likelihood.daily(parameters).iter().sum(), 1e-10);
    for (place, slope) in gradient.iter().enumerate() {
        let at = |shift: f64| {
            let mut shifted = parameters.to_vec();
            shifted[place] += shift;
            likelihood.daily(&shifted).iter().sum::<f64>()
        };
        let numeric = (at(1e-6) - at(-1e-6)) / 2e-6;
        assert!(
            (slope - numeric).abs() < 1e-5 * (10.0 + numeric.abs()),
            "parameter {place}: {slope} against {numeric}"
        );
    }
}
