//! Models of one asset's variance. Each works on returns in units of their standard deviation.

pub mod garch;
pub mod realized_garch;

use serde::{Deserialize, Serialize};

use self::garch::{Garch, GarchForm};
use self::realized_garch::RealizedGarch;
use super::sample::Sample;
use crate::estimate::{FitError, Fitting};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MarginForm {
    Garch(GarchForm),
    Realized { is_linear: bool },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Margin {
    Garch(Box<Garch>),
    Realized(RealizedGarch),
}

impl MarginForm {
    pub fn needs_variances(self) -> bool {
        !matches!(
            self,
            Self::Garch(GarchForm {
                has_realized: false,
                ..
            })
        )
    }
}

impl Margin {
    /// The model after the sample's last day, and the standardized return of each day on which the asset is known.
    pub fn fit(
        form: MarginForm,
        sample: &Sample,
        asset: usize,
        previous: Option<&Self>,
        fitting: &mut Fitting,
    ) -> Result<(Self, Vec<f64>), FitError> {
        match form {
            MarginForm::Garch(form) => {
                let previous = if let Some(Self::Garch(previous)) = previous {
                    Some(&**previous)
                } else {
                    None
                };
                Garch::fit(form, sample, asset, previous, fitting)
                    .map(|(model, shocks)| (Self::Garch(Box::new(model)), shocks))
            }
            MarginForm::Realized { is_linear } => {
                let previous = if let Some(Self::Realized(previous)) = previous {
                    Some(previous)
                } else {
                    None
                };
                RealizedGarch::fit(is_linear, sample, asset, previous, fitting)
                    .map(|(model, shocks)| (Self::Realized(model), shocks))
            }
        }
    }

    /// Returns the day's standardized return.
    pub fn update(&mut self, daily_return: f64, realized_variance: f64) -> f64 {
        match self {
            Self::Garch(model) => model.update(daily_return, realized_variance),
            Self::Realized(model) => model.update(daily_return, realized_variance),
        }
    }

    /// The variance of each day ahead.
    pub fn forecasts(&self, horizon: usize) -> Vec<f64> {
        match self {
            Self::Garch(model) => model.forecasts(horizon),
            Self::Realized(model) => model.forecasts(horizon),
        }
    }
}
