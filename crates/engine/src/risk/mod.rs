//! From a forecast and positions to value-at-risk, shortfall, contributions and breaches.

mod absences;
pub mod allocation;
pub mod exceptions;
pub mod ledger;
pub mod night;
pub mod nowcast;
pub mod outlook;
pub mod portfolio;
pub mod residuals;
pub mod shape;
pub mod statement;
pub mod tail;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    #[default]
    Filtered,
    StudentT,
    Normal,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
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

#[cfg(test)]
mod tests;
