//! The `[[scenarios]]` tables: stretches of history, and shocks.

use std::collections::BTreeMap;

use jiff::civil::Date;
use tickrisk_engine::controls::{MOST_SCENARIOS, Scenario, ScenarioKind};
use tickrisk_engine::stress::Shockable;
use tickrisk_market::check_name;
use toml::Value;

use super::control_keys::ScenarioKeys;
use super::values::parse_civil;
use super::{Config, UsageError};

/// A larger rise was most likely meant in per cent, unless it is written so.
const LARGEST_PLAIN_SHOCK: f64 = 5.0;

impl Config {
    pub(super) fn scenarios(&self) -> Result<Vec<Scenario>, UsageError> {
        let mut scenarios: Vec<Scenario> = Vec::new();
        for keys in &self.file.scenarios {
            let refuse = |cause| self.error_at(&keys.name, cause);
            let name = check_name(keys.name.get_ref()).map_err(refuse)?;
            if scenarios.iter().any(|other| other.name == name) {
                return Err(refuse(format!("there are two scenarios named {name:?}")));
            }
            if scenarios.len() == MOST_SCENARIOS {
                let cause = format!("a book has at most {MOST_SCENARIOS} scenarios");
                return Err(refuse(cause));
            }
            let kind = self.scenario_kind(keys)?;
            scenarios.push(Scenario { name, kind });
        }
        Ok(scenarios)
    }

    fn scenario_kind(&self, keys: &ScenarioKeys) -> Result<ScenarioKind, UsageError> {
        let parse_date = |value: &Value| parse_civil::<Date>(value, "2008-09-12");
        let from = self.convert(&keys.from, parse_date)?;
        let to = self.convert(&keys.to, parse_date)?;
        match (from, to, &keys.shocks) {
            (Some(from), Some(to), None) => {
                self.refuse(
                    &keys.others,
                    "`others` goes with `shocks`, and not with dates",
                )?;
                if from >= to {
                    let cause = format!(
                        "a scenario runs from one close to a later one, and {to} is not after \
                         {from}\n  help: for one day, `from` is the trading day before it"
                    );
                    return Err(self.error_at(&keys.name, cause));
                }
                Ok(ScenarioKind::Historical { from, to })
            }
            (None, None, Some(table)) if !table.is_empty() => {
                let mut shocks = BTreeMap::new();
                for (key, value) in table {
                    let shock = parse_shock(key.get_ref(), value);
                    let shock = shock.map_err(|cause| self.error_at(key, cause))?;
                    shocks.insert(key.get_ref().clone(), shock);
                }
                let others = keys.others.as_ref().map(|others| *others.get_ref());
                Ok(ScenarioKind::Shocks {
                    shocks,
                    others: others.unwrap_or_default(),
                })
            }
            _ => Err(self.error_at(
                &keys.name,
                "a scenario has either both `from` and `to`, or some `shocks`",
            )),
        }
    }

    /// Fails if a shock names nothing in the `book`.
    pub(super) fn check_shocks(&self, book: &Shockable<'_>) -> Result<(), UsageError> {
        for keys in &self.file.scenarios {
            let ScenarioKind::Shocks { shocks, others } = self.scenario_kind(keys)? else {
                continue;
            };
            if let Err(error) = book.check(&shocks, others) {
                let mut written = keys.shocks.iter().flat_map(BTreeMap::keys);
                let place = written.find(|key| *key.get_ref() == error.key);
                let cause = format!("in the scenario {:?}, {error}", keys.name.get_ref());
                return Err(self.error_at(place.unwrap_or(&keys.name), cause));
            }
        }
        Ok(())
    }
}

/// A simple return, as a number or as a percentage in quotes.
fn parse_shock(key: &str, value: &Value) -> Result<f64, String> {
    let shock = match value {
        Value::Float(shock) => *shock,
        Value::Integer(shock) => *shock as f64,
        Value::String(text) => {
            let digits = text.trim().strip_suffix('%');
            let per_cent = digits.and_then(|digits| digits.trim().parse::<f64>().ok());
            return per_cent.map(|per_cent| per_cent / 100.0).ok_or_else(|| {
                format!(
                    "the shock {key:?} is {text:?}; give -0.1 or \"-10%\" for a fall of a tenth"
                )
            });
        }
        Value::Table(_) => {
            return Err(format!(
                "the shock {key:?} is no number\n  help: put a symbol that has a full stop in quotes"
            ));
        }
        _ => return Err(format!("the shock {key:?} is no number")),
    };
    if shock > LARGEST_PLAIN_SHOCK {
        return Err(format!(
            "the shock {key:?} is a rise of {}%\n  help: write \"{shock}%\" for a rise of {shock}%, \
             or \"{}%\" if that is meant",
            100.0 * shock,
            100.0 * shock
        ));
    }
    Ok(shock)
}
