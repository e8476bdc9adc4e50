//! What a desk holds its portfolios to: stress scenarios, limits and benchmarks.
//!
//! These are only the definitions. `stress` works out the scenarios, and `appraisal` the limits.

mod amount;
mod limit;
mod scenario;

use std::collections::BTreeMap;

pub use self::amount::{Amount, AmountError};
pub use self::limit::{Limit, Measure, Reach, VAR_LIMIT};
pub use self::scenario::{Others, Scenario, ScenarioKind};
use crate::stored;

/// A book has no more scenarios, which bounds its messages and metrics.
pub const MOST_SCENARIOS: usize = 200;
/// A book has no more limits: ten for each of the portfolios that it can have.
pub const MOST_LIMITS: usize = 10_000;

/// A book's scenarios, limits and benchmarks.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Controls {
    pub scenarios: Vec<Scenario>,
    /// Whether reviews show the standard scenarios though some are configured.
    pub standard_scenarios: Option<bool>,
    /// No two that apply to one portfolio have the same name.
    pub limits: Vec<Limit>,
    /// By portfolio, the other portfolio or else the symbol that it is compared with.
    pub benchmarks: BTreeMap<String, String>,
    /// The symbols that a snapshot models only to compare with or to shock. They are no part of its
    /// `market`. A running book has none, so they are not stored.
    pub bystanders: Vec<String>,
}

impl Controls {
    /// The configured limits that apply to a portfolio.
    pub fn limits_of(&self, portfolio: &str) -> impl Iterator<Item = &Limit> {
        let applies = move |limit: &&Limit| limit.applies_to(portfolio);
        self.limits.iter().filter(applies)
    }

    /// Unless it is said otherwise, configured scenarios take the place of the standard ones.
    pub fn shows_standard_scenarios(&self) -> bool {
        self.standard_scenarios.unwrap_or(self.scenarios.is_empty())
    }

    /// Whether any portfolio or limit has a benchmark.
    pub fn compares(&self) -> bool {
        let has_one = |limit: &Limit| limit.measure.benchmark().is_some();
        !self.benchmarks.is_empty() || self.limits.iter().any(has_one)
    }

    /// The horizons that the limits look over. One may come more than once.
    pub fn horizons(&self) -> impl Iterator<Item = usize> {
        let reaches = self.limits.iter().filter_map(|limit| limit.measure.reach());
        reaches.map(|reach| reach.horizon)
    }

    pub(crate) fn store(&self) -> stored::Controls {
        stored::Controls {
            scenarios: self.scenarios.iter().map(Scenario::store).collect(),
            standard_scenarios: self.standard_scenarios,
            limits: self.limits.iter().map(Limit::store).collect(),
            benchmarks: self.benchmarks.clone(),
        }
    }

    pub(crate) fn restore(stored: stored::Controls) -> Self {
        Self {
            scenarios: (stored.scenarios.into_iter())
                .map(Scenario::restore)
                .collect(),
            standard_scenarios: stored.standard_scenarios,
            limits: stored.limits.into_iter().map(Limit::restore).collect(),
            benchmarks: stored.benchmarks,
            bystanders: Vec::new(),
        }
    }
}
