//! The stored forms of scenarios, limits and benchmarks.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

/// What the portfolios are held to.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Controls {
    pub scenarios: Vec<Scenario>,
    pub standard_scenarios: Option<bool>,
    pub limits: Vec<Limit>,
    /// By portfolio.
    pub benchmarks: BTreeMap<String, String>,
}

/// A stretch of history, or simple returns by the keys of the configuration.
#[derive(Serialize, Deserialize)]
pub(crate) enum Scenario {
    Historical {
        name: String,
        from: Date,
        to: Date,
    },
    Shocks {
        name: String,
        shocks: BTreeMap<String, f64>,
        others_follow: bool,
    },
}

/// The most that a measure may be, for one portfolio or for each.
#[derive(Serialize, Deserialize)]
pub(crate) struct Limit {
    pub name: String,
    pub portfolio: Option<String>,
    pub measure: Measure,
    pub max: f64,
    pub is_share: bool,
}

/// What is limited.
#[derive(Serialize, Deserialize)]
pub(crate) enum Measure {
    Var(Reach),
    Es(Reach),
    Loss,
    Drawdown,
    Gross,
    Concentration { tag: Option<String> },
    Scenario { name: Option<String> },
    RelativeVar { reach: Reach, benchmark: String },
    ActiveVar { reach: Reach, benchmark: String },
}

/// A confidence level, and a number of days.
#[derive(Serialize, Deserialize)]
pub(crate) struct Reach {
    pub level: f64,
    pub horizon: usize,
}
