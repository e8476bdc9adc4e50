//! F = D R D in two steps: a model for each variance, then one for the correlations of the standardized returns.
//!
//! A variance learns from its asset's known days only. For the correlations, unknown standardized returns are filled.

pub mod dynamic;
pub mod regimes;

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use self::dynamic::{Driver, Dynamic};
use self::regimes::Regimes;
use super::Day;
use super::fitted::Fitted;
use super::holes::{self, Filler};
use super::sample::Sample;
use super::variance::{Margin, MarginForm};
use crate::estimate::gaussian::LOG_TAU;
use crate::estimate::{FitError, Fitting, label};
use crate::linalg::{self, Matrix, packed};

/// Larger books do not list their correlations among the parameters.
const MOST_LISTED: usize = 30;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CorrelationForm {
    /// A constant one that only joins univariate models, and is no part of their likelihood.
    Aside,
    Dynamic(Driver),
    Regimes(usize),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Correlation {
    Dynamic(Box<Dynamic>),
    Regimes(Regimes),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TwoStep {
    margins: Vec<Margin>,
    correlation: Correlation,
}

impl TwoStep {
    pub fn fit(
        margin: MarginForm,
        form: CorrelationForm,
        sample: &Sample,
        previous: Option<&Self>,
        fitting: &mut Fitting,
    ) -> Result<Self, FitError> {
        let mut margins = Vec::new();
        let mut shocks = Matrix::from_element(sample.assets(), sample.days(), f64::NAN);
        for asset in 0..sample.assets() {
            let fit = Margin::fit(
                margin,
                sample,
                asset,
                previous.map(|previous| &previous.margins[asset]),
                fitting,
            );
            let (margin, own) = fit.map_err(|error| match error {
                FitError::NotConverged(cause) => {
                    FitError::NotConverged(format!("for {:?}, {cause}", sample.symbols[asset]))
                }
                other => other,
            })?;
            margins.push(margin);
            for (day, shock) in sample.days_of(asset).zip(own) {
                shocks[(asset, day)] = shock;
            }
        }
        holes::fill_returns(&mut shocks, &sample.history);
        let aside = &mut fitting.aside();
        let fitting = if form == CorrelationForm::Aside {
            aside
        } else {
            fitting
        };
        let correlation = match (form, previous.map(|previous| &previous.correlation)) {
            (CorrelationForm::Regimes(count), _) if sample.assets() > 1 => {
                Correlation::Regimes(Regimes::fit(count, sample, &shocks, fitting)?)
            }
            (_, previous) => {
                let driver = match form {
                    CorrelationForm::Dynamic(driver) if sample.assets() > 1 => driver,
                    _ => Driver::None,
                };
                let previous = if let Some(Correlation::Dynamic(previous)) = previous {
                    Some(&**previous)
                } else {
                    None
                };
                Correlation::Dynamic(Box::new(Dynamic::fit(
                    driver, sample, &shocks, previous, fitting,
                )?))
            }
        };
        Ok(Self {
            margins,
            correlation,
        })
    }

    /// The correlation `ahead` days after the next.
    fn correlation(&self, ahead: usize) -> Matrix {
        match &self.correlation {
            Correlation::Dynamic(model) => model.forecast(ahead),
            Correlation::Regimes(model) => model.forecast(ahead),
        }
    }
}

impl Fitted for TwoStep {
    fn update(&mut self, day: &Day) {
        let shock = |(asset, margin): (usize, &mut Margin)| match day.returns[asset] {
            unknown if unknown.is_nan() => unknown,
            known => margin.update(known, day.variance(asset)),
        };
        let mut shocks =
            DVector::from_vec(self.margins.iter_mut().enumerate().map(shock).collect());
        if shocks.sum().is_nan() {
            Filler::under(&self.correlation(0)).fill_returns(shocks.as_mut_slice(), day.date);
        }
        match &mut self.correlation {
            Correlation::Dynamic(model) => model.update(&shocks, day.covariance.as_ref()),
            Correlation::Regimes(model) => model.update(&shocks),
        }
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        let variances: Vec<Vec<f64>> = self
            .margins
            .iter()
            .map(|margin| margin.forecasts(horizon))
            .collect();
        let volatilities = |ahead: usize| {
            variances
                .iter()
                .map(|asset| asset[ahead].sqrt())
                .collect::<Vec<_>>()
        };
        (0..horizon)
            .map(|ahead| linalg::scaled(&self.correlation(ahead), &volatilities(ahead)))
            .sum()
    }
}

/// The log likelihood of the shocks if they were independent, which the margins have already counted.
fn independent(shocks: &Matrix) -> f64 {
    -0.5 * (shocks.norm_squared() + shocks.len() as f64 * LOG_TAU)
}

/// Reports a correlation matrix that is the mean over days with these weights.
fn list_correlations(
    name: &str,
    correlation: &Matrix,
    shocks: &Matrix,
    weights: &[f64],
    sample: &Sample,
    fitting: &mut Fitting,
) {
    let is_listed = fitting.reports && sample.assets() <= MOST_LISTED;
    for (row, column) in
        packed::cells(sample.assets()).filter(|(row, column)| is_listed && row != column)
    {
        let value = correlation[(row, column)];
        let influence = |(day, weight): (usize, &f64)| {
            let (a, b) = (shocks[(row, day)], shocks[(column, day)]);
            (weight * (a * b - 0.5 * value * (a * a + b * b))).powi(2)
        };
        let error = weights
            .iter()
            .enumerate()
            .map(influence)
            .sum::<f64>()
            .sqrt()
            / weights.iter().sum::<f64>();
        fitting.add(label(name, &sample.symbols, &[row, column]), value, error);
    }
}
