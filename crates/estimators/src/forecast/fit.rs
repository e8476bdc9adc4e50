//! A model that has been fitted: what it found, and what it forecasts.

use super::error::{LONGEST_HORIZON, ModelError};
use super::history::{History, Intake};
use crate::estimate::FitError;
use crate::linalg;
use crate::matrix::Matrix;
use crate::model::Model;
use crate::model::spec::ModelSpec;

/// A smaller change of a correlation is rounding, and no repair.
const LEAST_REPAIR: f64 = 1e-6;
/// A persistence that is one but for rounding is not above one.
const MOST_STABLE_PERSISTENCE: f64 = 1.0 + 1e-9;

/// A model with its parameters, standing after the last day that it was given.
///
/// Models of returns are fitted by Gaussian quasi-likelihood, unless their
/// [innovations](super::Model::innovations) are Student's. Most models of realized covariances are
/// fitted by least squares. All figures are in the history's own units.
#[derive(Debug)]
pub struct Fit {
    model: Box<dyn Model>,
    intake: Intake,
    parameters: Vec<Parameter>,
    log_likelihood: Option<f64>,
    persistence: Vec<(String, f64)>,
    notes: Vec<String>,
}

/// One parameter of a fitted model.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parameter {
    /// Such as `alpha`. Among several assets it is `alpha:AAA`, and in a blend `garch/alpha:AAA`.
    pub name: String,
    /// The estimate.
    pub value: f64,
    /// The sandwich estimate of its error (Bollerslev and Wooldridge 1992), which in a second step
    /// allows for the first's error. A parameter that is fixed, targeted or at a bound has none.
    pub standard_error: Option<f64>,
}

/// The covariance that a model expects of the days to come.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Forecast {
    /// The sum of the daily covariances up to the horizon. It is positive definite.
    pub covariance: Matrix,
    /// Whether the model's own forecast was not positive definite, and had to be changed.
    pub is_repaired: bool,
}

impl Fit {
    pub(super) fn new(spec: &ModelSpec, history: &History) -> Result<Self, ModelError> {
        let mut model = spec.build(history.symbols());
        for day in &history.days {
            model.update(day);
        }
        let report = model.fit_now(&history.days).map_err(|error| {
            let model = spec.name();
            match error {
                FitError::NotConverged(cause) => ModelError::NotConverged {
                    model,
                    cause: cause.to_string(),
                },
                other => ModelError::UnsuitableHistory {
                    model,
                    cause: other.to_string(),
                },
            }
        })?;

        let mut notes = report.notes;
        notes.extend(model.fallback());
        let mut parameters = Vec::with_capacity(report.estimates.len());
        for estimate in report.estimates {
            if estimate.value.is_finite() {
                parameters.push(Parameter {
                    name: estimate.name,
                    value: estimate.value,
                    standard_error: finite(estimate.error),
                });
            } else {
                notes.push(format!("`{}` has no finite estimate", estimate.name));
            }
        }
        let mut persistence = report.persistence;
        if persistence
            .iter()
            .any(|&(_, share)| share > MOST_STABLE_PERSISTENCE)
        {
            notes.push("a persistence is above one, so far forecasts grow without bound".into());
        }
        persistence.retain(|(_, share)| share.is_finite());

        let fit = Self {
            model,
            intake: history.intake.clone(),
            parameters,
            log_likelihood: finite(report.log_likelihood),
            persistence,
            notes,
        };
        // A fit that cannot forecast tomorrow is of no use, and it is best to say so here.
        fit.forecast(1)?;
        Ok(fit)
    }

    /// The name of the model that makes the forecasts. For `auto`, it is the one that was chosen.
    pub fn model_name(&self) -> String {
        self.model.name()
    }

    /// All the parameters, in the model's own order.
    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    /// The parameter of this [name](Parameter::name), if there is one.
    pub fn parameter(&self, name: &str) -> Option<&Parameter> {
        self.parameters
            .iter()
            .find(|parameter| parameter.name == name)
    }

    /// The log likelihood of the days that were fitted. A fixed decay and a blend have none.
    ///
    /// That of a least-squares model is the normal one of its residuals, so compare it only within
    /// its family.
    pub fn log_likelihood(&self) -> Option<f64> {
        self.log_likelihood
    }

    /// For each part of the model, by name, the share of a shock that is left a day later.
    ///
    /// That of a GARCH variance is α + β. A part named `memory` gives the fractional order δ.
    pub fn persistence(&self) -> impl Iterator<Item = (&str, f64)> {
        self.persistence
            .iter()
            .map(|(part, share)| (part.as_str(), *share))
    }

    /// What a person should know before trusting the fit. The wording may change.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The covariance of the log returns over the next `horizon` days: the sum of each day's.
    ///
    /// # Errors
    ///
    /// Unless the horizon is 1 to 1,000 days, and the model gives each asset a finite variance
    /// above zero.
    pub fn forecast(&self, horizon: usize) -> Result<Forecast, ModelError> {
        if !(1..=LONGEST_HORIZON).contains(&horizon) {
            return Err(ModelError::InvalidHorizon { horizon });
        }
        let own = self.model.forecast(horizon).map(linalg::or_zero);
        for (asset, symbol) in self.intake.symbols.iter().enumerate() {
            let is_finite = own.column(asset).iter().all(|entry| entry.is_finite());
            if !(is_finite && own[(asset, asset)] > 0.0) {
                let symbol = symbol.clone();
                return Err(ModelError::NoForecast { symbol, horizon });
            }
        }

        let estimate = linalg::correlation(&own);
        let definite = linalg::definite_correlation(&estimate);
        let has_changed = (&definite - &estimate).amax() > LEAST_REPAIR;
        let covariance = if definite == estimate {
            own
        } else {
            linalg::scaled(&definite, &linalg::volatilities(&own))
        };
        Ok(Forecast {
            covariance: Matrix::from_dense(&covariance),
            is_repaired: has_changed || self.model.is_repaired(horizon),
        })
    }

    /// Takes in the next day, so that forecasts start after it.
    ///
    /// This runs the model's recursion, and does not estimate the parameters again. For that, add
    /// the day to the history too, and [fit](super::Model::fit) anew.
    ///
    /// # Errors
    ///
    /// As for [`History::push`], so the day has a realized covariance if the history's days had.
    /// The fit then stays as it was.
    pub fn update(
        &mut self,
        returns: &[f64],
        covariance: Option<&Matrix>,
    ) -> Result<(), ModelError> {
        let day = self.intake.take(returns, covariance)?;
        self.model.update(&day);
        Ok(())
    }
}

fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}
