//! From a forecast and positions to value-at-risk, shortfall, contributions and breaches.

pub mod allocation;
pub mod exceptions;
pub(crate) mod following;
pub mod gain;
pub(crate) mod grounds;
pub(crate) mod historical;
pub(crate) mod ledger;
pub(crate) mod live;
pub(crate) mod mixture;
pub(crate) mod moments;
pub(crate) mod night;
pub(crate) mod nowcast;
pub(crate) mod optimism;
pub mod outlook;
pub(crate) mod past;
mod paths;
pub mod portfolio;
pub mod residuals;
pub(crate) mod scenarios;
pub mod shape;
pub mod tail;
pub mod track_record;
pub(crate) mod trading_days;
pub mod valuation;
pub mod var_change;

use serde::{Deserialize, Serialize};

use crate::stored;

/// The distribution that VaR is read from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    /// Past residuals, scaled by today's forecast: filtered historical simulation.
    #[default]
    Filtered,
    /// A Student t, with its degrees of freedom fitted to the residuals.
    StudentT,
    /// The normal distribution.
    Normal,
    /// The latest days' returns as they were: plain historical simulation.
    Historical,
}

impl Method {
    /// Whether VaR is read off scenarios, and not worked out from a covariance.
    pub fn is_empirical(self) -> bool {
        matches!(self, Self::Filtered | Self::Historical)
    }

    /// As the configuration writes it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Filtered => "filtered",
            Self::StudentT => "student-t",
            Self::Normal => "normal",
            Self::Historical => "historical",
        }
    }
}

/// Historical VaR looks back over a trading year, unless it is told otherwise.
const DEFAULT_WINDOW: usize = 250;

/// How VaR is worked out, and at which confidence levels.
#[derive(Clone, Debug, PartialEq)]
pub struct RiskSpec {
    pub method: Method,
    /// Rising, each between one half and one.
    pub levels: Vec<f64>,
    /// How many days [`Method::Historical`] looks back.
    pub window: usize,
}

impl Default for RiskSpec {
    fn default() -> Self {
        Self {
            method: Method::Filtered,
            levels: vec![0.95, 0.975, 0.99],
            window: DEFAULT_WINDOW,
        }
    }
}

impl RiskSpec {
    /// The place of a level among them; that of the highest for none, or for one that they lack.
    pub fn place_of(&self, level: Option<f64>) -> usize {
        let place = self.levels.iter().position(|&own| Some(own) == level);
        place.unwrap_or(self.levels.len() - 1)
    }

    /// The level that `var_limit`, the traffic light and the reports' headlines are of.
    pub fn highest_level(&self) -> f64 {
        self.levels[self.levels.len() - 1]
    }

    pub(crate) fn store(&self) -> stored::RiskSpec {
        stored::RiskSpec {
            method: match self.method {
                Method::Filtered => stored::Method::Filtered,
                Method::StudentT => stored::Method::StudentT,
                Method::Normal => stored::Method::Normal,
                Method::Historical => stored::Method::Historical,
            },
            levels: self.levels.clone(),
            window: Some(self.window),
        }
    }

    pub(crate) fn restore(stored: stored::RiskSpec) -> Self {
        Self {
            method: match stored.method {
                stored::Method::Filtered => Method::Filtered,
                stored::Method::StudentT => Method::StudentT,
                stored::Method::Normal => Method::Normal,
                stored::Method::Historical => Method::Historical,
            },
            levels: stored.levels,
            window: stored.window.unwrap_or(DEFAULT_WINDOW),
        }
    }
}

#[cfg(test)]
mod tests;
