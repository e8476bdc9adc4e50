//! Two-step models: F = D R D, with D the diagonal of volatilities and R the correlation.
//!
//! The first step fits a model to each asset's variance, its margin. The second fits a model of R
//! to the shocks z, which are the returns that the margins have standardized.
//!
//! A margin learns from its asset's known days only. For the correlations, unknown shocks are
//! filled. The second step's standard errors allow for the error of the first.

pub mod dynamic;
mod margin_errors;
pub(super) mod regimes;
mod shocks;

use nalgebra::DVector;

use self::dynamic::{Driver, Dynamic};
use self::margin_errors::MarginErrors;
use self::regimes::Regimes;
use self::shocks::Standardized;
use super::Day;
use super::fitted::Fitted;
use super::holes::{self, Filler};
use super::sample::Sample;
use super::stored::fitted::correlation as stored;
use super::stored::versions::{self, Version};
use super::variance::{Margin, MarginForm};
use crate::estimate::{FitError, Fitting};
use crate::linalg::{self, Matrix};

/// Which model the correlations follow.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CorrelationForm {
    /// A constant one that only joins univariate models, and is no part of their report.
    Aside,
    /// A constant correlation, or a DCC.
    Dynamic(Driver),
    /// A switch between this many regimes.
    Regimes(usize),
}

/// A fitted model of the correlations.
#[derive(Clone, Debug)]
enum Correlation {
    Dynamic(Box<Dynamic>),
    Regimes(Regimes),
}

impl CorrelationForm {
    /// The versions of its stored parts.
    pub fn versions(self) -> &'static [Version] {
        match self {
            Self::Regimes(_) => &[versions::TWO_STEP, versions::REGIMES],
            Self::Dynamic(Driver::Realized) => &[versions::TWO_STEP, versions::REALIZED_DCC],
            Self::Dynamic(Driver::ShocksAndForecast) => &[
                versions::TWO_STEP,
                versions::REALIZED_FORECAST,
                versions::ARFIMA,
            ],
            Self::Aside | Self::Dynamic(_) => &[versions::TWO_STEP],
        }
    }
}

impl Correlation {
    fn fit(
        form: CorrelationForm,
        standardized: &Standardized<'_>,
        previous: Option<&Self>,
        fitting: &mut Fitting,
    ) -> Result<Self, FitError> {
        let dynamic = |driver, fitting: &mut Fitting| {
            let previous = match previous {
                Some(Self::Dynamic(model)) => Some(model.as_ref()),
                _ => None,
            };
            let model = Dynamic::fit(driver, standardized, previous, fitting)?;
            Ok(Self::Dynamic(Box::new(model)))
        };
        match form {
            CorrelationForm::Aside => dynamic(Driver::None, &mut fitting.aside()),
            _ if standardized.sample.assets() == 1 => dynamic(Driver::None, fitting),
            CorrelationForm::Dynamic(driver) => dynamic(driver, fitting),
            CorrelationForm::Regimes(count) => {
                let previous = match previous {
                    Some(Self::Regimes(model)) => Some(model),
                    _ => None,
                };
                regimes::fit(count, standardized, previous, fitting).map(Self::Regimes)
            }
        }
    }

    fn update(&mut self, shocks: &DVector<f64>, covariance: Option<&Matrix>) {
        match self {
            Self::Dynamic(model) => model.update(shocks, covariance),
            Self::Regimes(model) => model.update(shocks),
        }
    }

    /// The correlation of each of the next `horizon` days.
    fn forecasts(&self, horizon: usize) -> Box<dyn Iterator<Item = Matrix> + '_> {
        match self {
            Self::Dynamic(model) => Box::new(model.forecasts(horizon)),
            Self::Regimes(model) => Box::new(model.forecasts().take(horizon)),
        }
    }
}

/// A fitted model for each variance, joined by one for the correlations.
#[derive(Clone, Debug)]
pub struct TwoStep {
    margins: Vec<Margin>,
    correlation: Correlation,
}

impl TwoStep {
    /// Fits both steps, and returns the model after the sample's last day.
    pub fn fit(
        margin_form: MarginForm,
        correlation_form: CorrelationForm,
        sample: &Sample,
        previous: Option<&Self>,
        fitting: &mut Fitting,
    ) -> Result<Self, FitError> {
        if correlation_form != CorrelationForm::Aside {
            fitting.keep_first_steps();
        }
        let mut margins = Vec::new();
        let mut shocks = Matrix::from_element(sample.assets(), sample.days(), f64::NAN);
        for (asset, symbol) in sample.symbols.iter().enumerate() {
            let previous = previous.map(|previous| &previous.margins[asset]);
            let (margin, own_shocks) = Margin::fit(margin_form, sample, asset, previous, fitting)
                .map_err(|error| error.in_part(&format!("{symbol:?}")))?;
            margins.push(margin);
            for (day, shock) in sample.days_of(asset).zip(own_shocks) {
                shocks[(asset, day)] = shock;
            }
        }
        holes::fill_returns(&mut shocks, &sample.history);

        let previous = previous.map(|previous| &previous.correlation);
        let standardized = Standardized {
            sample,
            shocks,
            errors: MarginErrors::new(fitting.take_first_steps(), sample),
        };
        let correlation = Correlation::fit(correlation_form, &standardized, previous, fitting)?;
        Ok(Self {
            margins,
            correlation,
        })
    }
}

impl Fitted for TwoStep {
    fn update(&mut self, day: &Day) {
        let mut shocks = DVector::from_element(self.margins.len(), f64::NAN);
        for (asset, margin) in self.margins.iter_mut().enumerate() {
            if !day.returns[asset].is_nan() {
                shocks[asset] = margin.update(day.returns[asset], day.variance(asset));
            }
        }
        if shocks.sum().is_nan()
            && let Some(expected) = self.correlation.forecasts(1).next()
        {
            Filler::under(&expected).fill_returns(shocks.as_mut_slice(), day.date);
        }
        self.correlation.update(&shocks, day.covariance.as_ref());
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        let variances: Vec<Vec<f64>> = self
            .margins
            .iter()
            .map(|margin| margin.forecasts(horizon))
            .collect();
        let covariance = |(ahead, correlation): (usize, Matrix)| {
            let volatilities: Vec<f64> = variances.iter().map(|own| own[ahead].sqrt()).collect();
            linalg::scaled(&correlation, &volatilities)
        };
        let correlations = self.correlation.forecasts(horizon);
        correlations.enumerate().map(covariance).sum()
    }
}

impl From<TwoStep> for stored::TwoStep {
    fn from(model: TwoStep) -> Self {
        Self {
            margins: model.margins.into_iter().map(Into::into).collect(),
            correlation: model.correlation.into(),
        }
    }
}

impl From<stored::TwoStep> for TwoStep {
    fn from(model: stored::TwoStep) -> Self {
        Self {
            margins: model.margins.into_iter().map(Into::into).collect(),
            correlation: model.correlation.into(),
        }
    }
}

impl From<Correlation> for stored::Correlation {
    fn from(correlation: Correlation) -> Self {
        match correlation {
            Correlation::Dynamic(model) => Self::Dynamic(Box::new((*model).into())),
            Correlation::Regimes(model) => Self::Regimes(model.into()),
        }
    }
}

impl From<stored::Correlation> for Correlation {
    fn from(correlation: stored::Correlation) -> Self {
        match correlation {
            stored::Correlation::Dynamic(model) => Self::Dynamic(Box::new((*model).into())),
            stored::Correlation::Regimes(model) => Self::Regimes(model.into()),
        }
    }
}
