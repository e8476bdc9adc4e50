//! Models of one asset's variance, which are the margins of a two-step model.
//!
//! Each works on returns scaled to a variance of about one, so that its fit does not depend on the
//! data's units. A shock is a day's error over its forecast volatility.

pub mod garch;
pub mod realized_garch;

use self::garch::{Garch, GarchForm, Orders};
use self::realized_garch::RealizedGarch;
use super::sample::Sample;
use super::stored::fitted::variance as stored;
use super::stored::versions::{self, Version};
use crate::estimate::{FitError, Fitting};

/// Which model each asset's variance follows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MarginForm {
    /// One of the GARCH family.
    Garch(GarchForm),
    /// The same with some order above one.
    HigherGarch(GarchForm, Orders),
    /// A realized GARCH.
    Realized {
        /// Whether it models variances, rather than their logs.
        is_linear: bool,
    },
}

impl MarginForm {
    /// One of the GARCH family, of any orders.
    pub fn garch(form: GarchForm, orders: Orders) -> Self {
        if orders == Orders::ONE {
            Self::Garch(form)
        } else {
            Self::HigherGarch(form, orders)
        }
    }

    /// The versions of its stored parts.
    pub fn versions(self) -> &'static [Version] {
        match self {
            Self::Realized { .. } => &[versions::REALIZED_GARCH],
            _ if self.needs_variances() => &[versions::GARCH, versions::ARFIMA],
            _ => &[versions::GARCH],
        }
    }

    /// Whether it needs each day's realized variance, beside the return.
    pub fn needs_variances(self) -> bool {
        match self {
            Self::Garch(form) | Self::HigherGarch(form, _) => form.has_realized,
            Self::Realized { .. } => true,
        }
    }
}

/// A fitted model of one asset's variance.
#[derive(Clone, Debug)]
pub enum Margin {
    /// The fit of a [`MarginForm::Garch`] or a [`MarginForm::HigherGarch`].
    Garch(Box<Garch>),
    /// The fit of a [`MarginForm::Realized`].
    Realized(RealizedGarch),
}

impl Margin {
    /// Fits the days on which the asset is known, and returns the model with their shocks.
    pub fn fit(
        form: MarginForm,
        sample: &Sample,
        asset: usize,
        previous: Option<&Self>,
        fitting: &mut Fitting,
    ) -> Result<(Self, Vec<f64>), FitError> {
        let previous_garch = match previous {
            Some(Self::Garch(model)) => Some(model.as_ref()),
            _ => None,
        };
        let of_garch = |(model, shocks)| (Self::Garch(Box::new(model)), shocks);
        match form {
            MarginForm::Garch(form) => {
                Garch::fit(form, sample, asset, previous_garch, fitting).map(of_garch)
            }
            MarginForm::HigherGarch(form, orders) => {
                Garch::fit_of_orders(form, orders, sample, asset, previous_garch, fitting)
                    .map(of_garch)
            }
            MarginForm::Realized { is_linear } => {
                let previous = match previous {
                    Some(Self::Realized(model)) => Some(model),
                    _ => None,
                };
                let (model, shocks) =
                    RealizedGarch::fit(is_linear, sample, asset, previous, fitting)?;
                Ok((Self::Realized(model), shocks))
            }
        }
    }

    /// Takes in a day, and returns its shock.
    pub fn update(&mut self, daily_return: f64, realized_variance: f64) -> f64 {
        match self {
            Self::Garch(model) => model.update(daily_return, realized_variance),
            Self::Realized(model) => model.update(daily_return, realized_variance),
        }
    }

    /// The variance of each of the next `horizon` days.
    pub fn forecasts(&self, horizon: usize) -> Vec<f64> {
        match self {
            Self::Garch(model) => model.forecasts(horizon),
            Self::Realized(model) => model.forecasts(horizon),
        }
    }
}

impl From<Margin> for stored::Margin {
    fn from(margin: Margin) -> Self {
        match margin {
            Margin::Garch(model) => Self::Garch(Box::new((*model).into())),
            Margin::Realized(model) => Self::Realized(model.into()),
        }
    }
}

impl From<stored::Margin> for Margin {
    fn from(margin: stored::Margin) -> Self {
        match margin {
            stored::Margin::Garch(model) => Self::Garch(Box::new((*model).into())),
            stored::Margin::Realized(model) => Self::Realized(model.into()),
        }
    }
}
