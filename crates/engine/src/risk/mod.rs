//! From a forecast and positions to value-at-risk, shortfall, contributions and breaches.

pub mod allocation;
pub mod exceptions;
pub mod gain;
pub(crate) mod grounds;
pub(crate) mod ledger;
pub(crate) mod live;
pub(crate) mod mixture;
pub(crate) mod night;
pub(crate) mod nowcast;
pub(crate) mod optimism;
pub mod outlook;
mod paths;
pub mod portfolio;
pub mod residuals;
mod scenarios;
pub mod shape;
pub mod tail;
pub mod valuation;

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
}

/// How VaR is worked out, and at which confidence levels.
#[derive(Clone, Debug, PartialEq)]
pub struct RiskSpec {
    pub method: Method,
    /// Rising, each between one half and one.
    pub levels: Vec<f64>,
}

impl Default for RiskSpec {
    fn default() -> Self {
        Self {
            method: Method::Filtered,
            levels: vec![0.95, 0.975, 0.99],
        }
    }
}

impl RiskSpec {
    pub(crate) fn store(&self) -> stored::RiskSpec {
        stored::RiskSpec {
            method: match self.method {
                Method::Filtered => stored::Method::Filtered,
                Method::StudentT => stored::Method::StudentT,
                Method::Normal => stored::Method::Normal,
            },
            levels: self.levels.clone(),
        }
    }

    pub(crate) fn restore(stored: stored::RiskSpec) -> Self {
        Self {
            method: match stored.method {
                stored::Method::Filtered => Method::Filtered,
                stored::Method::StudentT => Method::StudentT,
                stored::Method::Normal => Method::Normal,
            },
            levels: stored.levels,
        }
    }
}

#[cfg(test)]
mod tests;
