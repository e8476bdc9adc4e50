//! The families of models that are fitted to a window, gathered under one form and one state.
//!
//! A [`Form`] says what to fit, and a [`State`] is what comes of it. Throughout the families, r is
//! a day's log returns, ε its error about the mean, Y its realized covariance and F the forecast.

use serde::{Deserialize, Serialize};

use super::Day;
use super::correlation::{CorrelationForm, TwoStep};
use super::fitted::Fitted;
use super::joint::bekk::{Bekk, BekkForm};
use super::joint::factors::{FactorForm, Factors};
use super::realized::arfima::Arfima;
use super::realized::element_har::{ElementHar, HarForm};
use super::realized::varfima::{Varfima, VarfimaForm};
use super::realized::war::{War, WarForm};
use super::roll::Roll;
use super::sample::Sample;
use super::stored::fitted as stored;
use super::variance::MarginForm;
use crate::estimate::{FitError, Fitting};
use crate::linalg::Matrix;

/// A family, with all that its name and options decide.
#[derive(Clone, Debug, PartialEq)]
pub enum Form {
    /// A moving average with a fitted decay.
    Roll {
        /// Whether it averages Y rather than rr′.
        is_realized: bool,
    },
    /// A HAR for each entry of Y, or of its Cholesky factor.
    Har(HarForm),
    /// Long memory in all the entries of Y's Cholesky factor at once.
    Varfima(VarfimaForm),
    /// Long memory in each series by itself.
    Arfima {
        /// Whether a lone asset's variance is modelled in logs.
        in_logs: bool,
    },
    /// A Wishart autoregression.
    War(WarForm),
    /// A model for each variance, joined by one for the correlations.
    TwoStep(MarginForm, CorrelationForm),
    /// A BEKK or a `dvec`.
    Bekk(BekkForm),
    /// A factor model with GARCH factors.
    Factors(FactorForm),
}

/// A fitted model of any family. It is written and read as its [stored twin](stored::State).
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "stored::State", into = "stored::State")]
pub enum State {
    /// The fit of a [`Form::Roll`].
    Roll(Roll),
    /// The fit of a [`Form::Har`].
    Har(ElementHar),
    /// The fit of a [`Form::Varfima`].
    Varfima(Box<Varfima>),
    /// The fit of a [`Form::Arfima`].
    Arfima(Arfima),
    /// The fit of a [`Form::War`].
    War(War),
    /// The fit of a [`Form::TwoStep`].
    TwoStep(TwoStep),
    /// The fit of a [`Form::Bekk`].
    Bekk(Bekk),
    /// The fit of a [`Form::Factors`].
    Factors(Factors),
}

impl Form {
    /// Whether it models each variance apart, and so can learn each asset from its own days.
    pub fn skips_unknown_returns(&self) -> bool {
        matches!(self, Self::TwoStep(..))
    }

    /// Fits the sample, and returns the state after its last day.
    ///
    /// A `previous` state, of the same assets, gives the search a warm start.
    pub fn fit(
        &self,
        sample: &Sample,
        previous: Option<&State>,
        fitting: &mut Fitting,
    ) -> Result<State, FitError> {
        /// The previous model, if it is of this family.
        macro_rules! previous {
            ($family:ident) => {
                match previous {
                    Some(State::$family(model)) => Some(model),
                    _ => None,
                }
            };
        }
        match self {
            Self::Roll { is_realized } => {
                Roll::fit(*is_realized, sample, previous!(Roll), fitting).map(State::Roll)
            }
            Self::Har(form) => Ok(State::Har(ElementHar::fit(*form, sample, fitting))),
            Self::Varfima(form) => {
                let previous = previous!(Varfima).map(Box::as_ref);
                let model = Varfima::fit(form, sample, previous, fitting)?;
                Ok(State::Varfima(Box::new(model)))
            }
            Self::Arfima { in_logs } => Arfima::fit(*in_logs, sample, fitting).map(State::Arfima),
            Self::War(form) => War::fit(form, sample, previous!(War), fitting).map(State::War),
            Self::TwoStep(margin, correlation) => {
                TwoStep::fit(*margin, *correlation, sample, previous!(TwoStep), fitting)
                    .map(State::TwoStep)
            }
            Self::Bekk(form) => Bekk::fit(*form, sample, previous!(Bekk), fitting).map(State::Bekk),
            Self::Factors(form) => Factors::fit(*form, sample, fitting).map(State::Factors),
        }
    }
}

impl Fitted for State {
    fn update(&mut self, day: &Day) {
        match self {
            Self::Roll(model) => model.update(day),
            Self::Har(model) => model.update(day),
            Self::Varfima(model) => model.update(day),
            Self::Arfima(model) => model.update(day),
            Self::War(model) => model.update(day),
            Self::TwoStep(model) => model.update(day),
            Self::Bekk(model) => model.update(day),
            Self::Factors(model) => model.update(day),
        }
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        match self {
            Self::Roll(model) => model.forecast(horizon),
            Self::Har(model) => model.forecast(horizon),
            Self::Varfima(model) => model.forecast(horizon),
            Self::Arfima(model) => model.forecast(horizon),
            Self::War(model) => model.forecast(horizon),
            Self::TwoStep(model) => model.forecast(horizon),
            Self::Bekk(model) => model.forecast(horizon),
            Self::Factors(model) => model.forecast(horizon),
        }
    }
}

impl From<State> for stored::State {
    fn from(state: State) -> Self {
        match state {
            State::Roll(model) => Self::Roll(model.into()),
            State::Har(model) => Self::Har(model.into()),
            State::Varfima(model) => Self::Varfima(Box::new((*model).into())),
            State::Arfima(model) => Self::Arfima(model.into()),
            State::War(model) => Self::War(model.into()),
            State::TwoStep(model) => Self::TwoStep(model.into()),
            State::Bekk(model) => Self::Bekk(model.into()),
            State::Factors(model) => Self::Factors(model.into()),
        }
    }
}

impl From<stored::State> for State {
    fn from(state: stored::State) -> Self {
        match state {
            stored::State::Roll(model) => Self::Roll(model.into()),
            stored::State::Har(model) => Self::Har(model.into()),
            stored::State::Varfima(model) => Self::Varfima(Box::new((*model).into())),
            stored::State::Arfima(model) => Self::Arfima(model.into()),
            stored::State::War(model) => Self::War(model.into()),
            stored::State::TwoStep(model) => Self::TwoStep(model.into()),
            stored::State::Bekk(model) => Self::Bekk(model.into()),
            stored::State::Factors(model) => Self::Factors(model.into()),
        }
    }
}
