//! A stress scenario, as it is configured.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::Deserialize;

use crate::stored;

/// A move of the market that today's holdings are put through.
#[derive(Clone, Debug, PartialEq)]
pub struct Scenario {
    pub name: String,
    pub kind: ScenarioKind,
}

/// Where a scenario's move comes from.
#[derive(Clone, Debug, PartialEq)]
pub enum ScenarioKind {
    /// What happened from one close to a later one.
    Historical { from: Date, to: Date },
    /// Simple returns, by symbol, by `tag:value`, by `currency:CODE`, or of the `market`.
    Shocks {
        shocks: BTreeMap<String, f64>,
        others: Others,
    },
}

/// What becomes of the instruments that no shock names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Others {
    /// They move as the forecast covariance expects, given the shocks.
    #[default]
    Follow,
    /// They do not move.
    Still,
}

impl Scenario {
    pub(super) fn store(&self) -> stored::Scenario {
        let name = self.name.clone();
        match self.kind.clone() {
            ScenarioKind::Historical { from, to } => {
                stored::Scenario::Historical { name, from, to }
            }
            ScenarioKind::Shocks { shocks, others } => stored::Scenario::Shocks {
                name,
                shocks,
                others_follow: others == Others::Follow,
            },
        }
    }

    pub(super) fn restore(stored: stored::Scenario) -> Self {
        match stored {
            stored::Scenario::Historical { name, from, to } => Self {
                name,
                kind: ScenarioKind::Historical { from, to },
            },
            stored::Scenario::Shocks {
                name,
                shocks,
                others_follow,
            } => {
                let others = if others_follow {
                    Others::Follow
                } else {
                    Others::Still
                };
                let kind = ScenarioKind::Shocks { shocks, others };
                Self { name, kind }
            }
        }
    }
}
