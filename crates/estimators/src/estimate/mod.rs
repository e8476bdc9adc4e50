//! What all fitted models share: the optimizer, derivatives, standard errors and a fit's report.
//!
//! A model states its [`Likelihood`] and the [`Range`] of each parameter. [`Fitting`] finds the
//! maximum, and collects the [`Report`].

pub mod dual;
pub mod gaussian;
mod optimizer;
mod range;
pub mod regression;
mod scores;
mod searches;
mod standard_errors;

use std::collections::BTreeMap;

pub use self::optimizer::Optimum;
pub use self::range::{MOST_PERSISTENT, Range};
use self::searches::Searches;
pub use self::standard_errors::FirstStep;
use self::standard_errors::Sandwich;
use crate::linalg::Matrix;

/// The iterations after which a search has not converged, unless an option says otherwise.
pub const USUAL_ITERATIONS: usize = 10_000;

/// A log likelihood over days. It is not finite where the parameters are impossible.
pub trait Likelihood {
    /// Each day's term of the log likelihood.
    fn daily(&self, parameters: &[f64]) -> Vec<f64>;

    /// The sum of the terms, and its exact gradient.
    fn with_gradient(&self, parameters: &[f64]) -> (f64, Vec<f64>);

    /// A rough standard error for all parameters alike, by which the optimizer scales its steps.
    ///
    /// A likelihood gives one where finding each parameter's from [`Self::daily`] would cost too
    /// much.
    fn usual_error(&self) -> Option<f64> {
        None
    }
}

/// Why a model could not be fitted.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum FitError {
    /// The history does not suit the model. The text names the cause, and a model that would do.
    #[error("{0}")]
    Data(String),
    /// The search ended short of a maximum, for the reason that the text gives.
    #[error("the fit did not converge: {0}")]
    NotConverged(String),
}

impl FitError {
    /// Says for which `part` of a model a search did not converge.
    pub fn in_part(self, part: &str) -> Self {
        match self {
            Self::NotConverged(cause) => Self::NotConverged(format!("for {part}, {cause}")),
            other => other,
        }
    }
}

/// One fitted parameter.
#[derive(Clone, Debug)]
pub struct Estimate {
    /// The parameter's name. Among several assets it ends in the symbols that it belongs to, as in
    /// `beta:SPY`.
    pub name: String,
    /// The estimate, in the data's own units.
    pub value: f64,
    /// The standard error. It is NaN for a value that is fixed, targeted or at a bound.
    pub error: f64,
}

/// What a fit found, in the data's own units.
#[derive(Clone, Debug, Default)]
pub struct Report {
    /// The parameters, with their standard errors.
    pub estimates: Vec<Estimate>,
    /// The log likelihood at the estimates. For a least-squares model it is the normal one of the
    /// residuals, which can be compared only within the model's family.
    pub log_likelihood: f64,
    /// The share of a shock that is left a day later, for each named part of the model.
    pub persistence: Vec<(String, f64)>,
    /// What a reader should know before trusting the figures.
    pub notes: Vec<String>,
    /// Results that only one family has, such as the `marginal_effects` of `varfima`.
    pub details: BTreeMap<&'static str, serde_json::Value>,
    /// The shocks of each asset or factor that has a univariate model of its own.
    pub shocks: Vec<Shocks>,
}

/// One asset's errors on the days of a fit, each over its fitted volatility.
#[derive(Clone, Debug)]
pub struct Shocks {
    /// The asset, or the factor.
    pub symbol: String,
    /// Oldest first, without the days on which the asset is unknown.
    pub values: Vec<f64>,
    /// How many autoregressive and moving-average terms were fitted to its mean.
    pub arma_terms: usize,
}

/// Parameters as a user reads them, by name.
pub type Named = Vec<(String, f64)>;

/// One run of fitting: its limits, and the report that it fills.
#[derive(Clone, Debug)]
pub struct Fitting {
    /// The most iterations that any one search may take.
    pub iterations: usize,
    /// Whether the report will be read. Standard errors cost more than the fit, so they are found
    /// only then.
    pub reports: bool,
    /// What the fit has found so far.
    pub report: Report,
    /// The first steps so far, while a second is waiting for them.
    first_steps: Option<Vec<FirstStep>>,
}

impl Fitting {
    /// Starts a run with an empty report.
    pub fn new(iterations: usize, reports: bool) -> Self {
        Self {
            iterations,
            reports,
            report: Report::default(),
            first_steps: None,
        }
    }

    /// A run with the same limits, for a fit that only serves this one and is not reported.
    pub fn aside(&self) -> Self {
        Self::new(self.iterations, false)
    }

    /// Searches from the first start, and from each later one that already beats the best so far.
    ///
    /// So a model whose starts include the optimum of a simpler one never ends below it.
    pub fn maximize(
        &self,
        likelihood: &dyn Likelihood,
        ranges: &[Range],
        starts: &[Vec<f64>],
    ) -> Result<Optimum, FitError> {
        let mut searches = Searches::default();
        for start in starts {
            if let Some(maximum) = searches.maximum() {
                let (at_start, _) = likelihood.with_gradient(start);
                if at_start.is_nan() || at_start <= maximum {
                    continue;
                }
            }
            searches.add(optimizer::maximize(
                likelihood,
                ranges,
                start,
                self.iterations,
            ));
        }
        searches.outcome()
    }

    /// Searches from every start, for a likelihood that has several peaks.
    pub fn maximize_from_each(
        &self,
        likelihood: &dyn Likelihood,
        ranges: &[Range],
        starts: &[Vec<f64>],
    ) -> Result<Optimum, FitError> {
        let mut searches = Searches::default();
        for start in starts {
            searches.add(optimizer::maximize(
                likelihood,
                ranges,
                start,
                self.iterations,
            ));
        }
        searches.outcome()
    }

    /// Reports the parameters, with robust standard errors (Bollerslev and Wooldridge 1992).
    ///
    /// `named` turns the likelihood's parameters into those that a user reads.
    pub fn explain(
        &mut self,
        likelihood: &dyn Likelihood,
        optimum: &Optimum,
        named: impl Fn(&[f64]) -> Named,
    ) {
        if self.reports {
            let sandwich = Sandwich::new(likelihood, optimum, None);
            self.report.estimates.extend(sandwich.estimates(&named));
        }
    }

    /// Keeps the errors of the first steps that are explained from now on, if the report will be
    /// read.
    pub fn keep_first_steps(&mut self) {
        self.first_steps = self.reports.then(Vec::new);
    }

    /// The first steps that were kept, in their order.
    pub fn take_first_steps(&mut self) -> Vec<FirstStep> {
        self.first_steps.take().unwrap_or_default()
    }

    /// As [`Self::explain`], for a fit that may be the first of two steps.
    ///
    /// `passed_on` gives the figure of each day that the second step would be fitted to.
    pub fn explain_first_step(
        &mut self,
        likelihood: &dyn Likelihood,
        optimum: &Optimum,
        named: impl Fn(&[f64]) -> Named,
        passed_on: impl Fn(&[f64]) -> Vec<f64>,
    ) {
        if !self.reports {
            return;
        }
        let sandwich = Sandwich::new(likelihood, optimum, None);
        self.report.estimates.extend(sandwich.estimates(&named));
        if let Some(first_steps) = &mut self.first_steps {
            first_steps.push(sandwich.into_first_step(&passed_on));
        }
    }

    /// As [`Self::explain`], with errors that allow for those of a first step.
    ///
    /// `inherited` gives what each day adds to this likelihood's gradient by moving the first
    /// step's estimates, with a row for each day and a column for each parameter.
    pub fn explain_second_step(
        &mut self,
        likelihood: &dyn Likelihood,
        optimum: &Optimum,
        named: impl Fn(&[f64]) -> Named,
        inherited: impl FnOnce() -> Matrix,
    ) {
        if self.reports {
            let sandwich = Sandwich::new(likelihood, optimum, Some(&inherited()));
            self.report.estimates.extend(sandwich.estimates(&named));
        }
    }

    /// Reports a parameter whose standard error the model has found for itself.
    pub fn add(&mut self, name: String, value: f64, error: f64) {
        self.report.estimates.push(Estimate { name, value, error });
    }

    /// Reports the share of a shock to one `part` of the model that is left a day later.
    pub fn add_persistence(&mut self, part: impl Into<String>, share: f64) {
        self.report.persistence.push((part.into(), share));
    }

    /// Reports an asset's shocks, if the report will be read.
    pub fn add_shocks(&mut self, shocks: impl FnOnce() -> Shocks) {
        if self.reports {
            self.report.shocks.push(shocks());
        }
    }

    /// Reports something that a reader should know before trusting the figures.
    pub fn note(&mut self, text: impl Into<String>) {
        self.report.notes.push(text.into());
    }
}

/// A parameter's name, with the symbols that it belongs to unless the book has only one.
pub fn label(name: &str, symbols: &[String], assets: &[usize]) -> String {
    let mut label = name.to_owned();
    if symbols.len() > 1 {
        for &asset in assets {
            label.push(':');
            label.push_str(&symbols[asset]);
        }
    }
    label
}

/// Holds that the fast sum and gradient are those of the daily terms.
#[cfg(test)]
pub fn assert_gradient_is_exact(likelihood: &dyn Likelihood, parameters: &[f64]) {
    const STEP: f64 = 1e-6;
    let plain_sum = |parameters: &[f64]| likelihood.daily(parameters).iter().sum::<f64>();
    let (sum, gradient) = likelihood.with_gradient(parameters);
    tickrisk_testkit::assert_close(sum, plain_sum(parameters), 1e-10);
    for (place, slope) in gradient.iter().enumerate() {
        let above = plain_sum(&scores::shifted(parameters, place, STEP));
        let below = plain_sum(&scores::shifted(parameters, place, -STEP));
        let numeric = (above - below) / (2.0 * STEP);
        assert!(
            (slope - numeric).abs() < 1e-5 * (10.0 + numeric.abs()),
            "parameter {place}: {slope} against {numeric}"
        );
    }
}
