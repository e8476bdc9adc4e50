//! The families of models that are fitted to a window, gathered under one form and one state.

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
use super::variance::MarginForm;
use crate::estimate::{FitError, Fitting};
use crate::linalg::Matrix;

/// A family, with all that its name and options decide.
#[derive(Clone, Debug, PartialEq)]
pub enum Form {
    Roll { is_realized: bool },
    Har(HarForm),
    Varfima(VarfimaForm),
    Arfima { in_logs: bool },
    War(WarForm),
    TwoStep(MarginForm, CorrelationForm),
    Bekk(BekkForm),
    Factors(FactorForm),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum State {
    Roll(Roll),
    Har(ElementHar),
    Varfima(Box<Varfima>),
    Arfima(Arfima),
    War(War),
    TwoStep(TwoStep),
    Bekk(Bekk),
    Factors(Factors),
}

impl Form {
    /// Whether it models each variance apart, and so can learn each asset from that asset's own days.
    pub fn skips_unknown_returns(&self) -> bool {
        matches!(self, Self::TwoStep(..))
    }

    /// The state after the sample's last day. A `previous` one, of the same assets, gives the search its start.
    pub fn fit(
        &self,
        sample: &Sample,
        previous: Option<&State>,
        fitting: &mut Fitting,
    ) -> Result<State, FitError> {
        macro_rules! previous {
            ($family:ident) => {
                if let Some(State::$family(previous)) = previous {
                    Some(previous)
                } else {
                    None
                }
            };
        }
        Ok(match self {
            Self::Roll { is_realized } => {
                State::Roll(Roll::fit(*is_realized, sample, previous!(Roll), fitting)?)
            }
            Self::Har(form) => State::Har(ElementHar::fit(*form, sample, fitting)),
            Self::Varfima(form) => State::Varfima(Box::new(Varfima::fit(
                form,
                sample,
                previous!(Varfima).map(Box::as_ref),
                fitting,
            )?)),
            Self::Arfima { in_logs } => State::Arfima(Arfima::fit(*in_logs, sample, fitting)?),
            Self::War(form) => State::War(War::fit(form, sample, previous!(War), fitting)?),
            Self::TwoStep(margin, correlation) => State::TwoStep(TwoStep::fit(
                *margin,
                *correlation,
                sample,
                previous!(TwoStep),
                fitting,
            )?),
            Self::Bekk(form) => State::Bekk(Bekk::fit(*form, sample, previous!(Bekk), fitting)?),
            Self::Factors(form) => State::Factors(Factors::fit(*form, sample, fitting)?),
        })
    }
}

macro_rules! delegate {
    ($state:expr, $model:ident => $call:expr) => {
        delegate!($state, $model => $call; Roll Har Varfima Arfima War TwoStep Bekk Factors)
    };
    ($state:expr, $model:ident => $call:expr; $($family:ident)*) => {
        match $state {
            $(State::$family($model) => $call,)*
        }
    };
}

impl Fitted for State {
    fn update(&mut self, day: &Day) {
        delegate!(self, model => model.update(day))
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        delegate!(self, model => model.forecast(horizon))
    }
}
