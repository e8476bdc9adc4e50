//! The `[[limits]]` tables: the most that each measure may be.

use tickrisk_engine::controls::{Amount, Limit, MOST_LIMITS, Measure, Reach, Scenario, VAR_LIMIT};
use tickrisk_engine::risk::RiskSpec;
use tickrisk_market::check_name;
use tickrisk_market::wording::nearest;
use toml::{Spanned, Value};

use super::control_keys::{LimitKeys, MeasureName};
use super::forecast::check_horizons;
use super::{Config, UsageError};

/// Fund rules allow 1.5 to 2.5 times a benchmark's VaR. A number far above that is a sum of money.
const HIGHEST_PLAIN_RATIO: f64 = 10.0;

impl Config {
    pub(super) fn limits(
        &self,
        risk: &RiskSpec,
        scenarios: &[Scenario],
    ) -> Result<Vec<Limit>, UsageError> {
        let mut limits: Vec<Limit> = Vec::new();
        for keys in &self.file.limits {
            if limits.len() == MOST_LIMITS {
                let cause = format!("a book has at most {MOST_LIMITS} limits");
                return Err(self.error_at(&keys.measure, cause));
            }
            self.refuse_needless_keys(keys)?;
            let measure = self.limited_measure(keys, risk, scenarios)?;
            let max = parse_max(keys.max.get_ref(), &measure);
            let max = max.map_err(|cause| self.error_at(&keys.max, cause))?;
            let doubt = max.doubt().map(|doubt| self.error_at(&keys.max, doubt).0);
            for warning in self.untold(Vec::from_iter(doubt)) {
                tracing::warn!("{warning}");
            }
            let mut limit = Limit::new(measure, max);
            limit.portfolio = keys.portfolio.clone().map(Spanned::into_inner);
            limit.name = self.limit_name(keys, &limit, &limits)?;
            limits.push(limit);
        }
        Ok(limits)
    }

    /// A second limit on one measure, such as a warning below the hard one, is told apart by its
    /// maximum.
    fn limit_name(
        &self,
        keys: &LimitKeys,
        limit: &Limit,
        earlier: &[Limit],
    ) -> Result<String, UsageError> {
        let shares_a_portfolio = |other: &&Limit| {
            (limit.portfolio.as_ref()).is_none_or(|portfolio| other.applies_to(portfolio))
        };
        let is_taken = |name: &str| {
            let mut rivals = earlier.iter().filter(shares_a_portfolio);
            name == VAR_LIMIT || rivals.any(|other| other.name == name)
        };
        let name = match self.convert(&keys.name, |name| check_name(name))? {
            Some(name) => name,
            None if is_taken(&limit.name) => format!("{} max {}", limit.name, limit.max),
            None => limit.name.clone(),
        };
        if is_taken(&name) {
            let cause = format!("another limit is named {name:?}\n  help: give this one a `name`");
            return Err(self.error_at(&keys.measure, cause));
        }
        Ok(name)
    }

    fn refuse_needless_keys(&self, keys: &LimitKeys) -> Result<(), UsageError> {
        use MeasureName::{ActiveVar, Concentration, Es, RelativeVar, Scenario, Var};
        let measure = *keys.measure.get_ref();
        if ![Var, Es, RelativeVar, ActiveVar].contains(&measure) {
            let cause = "only a limit on a VaR or on `es` has a `level` and a `horizon`";
            self.refuse(&keys.level, cause)?;
            self.refuse(&keys.horizon, cause)?;
        }
        if ![RelativeVar, ActiveVar].contains(&measure) {
            let cause = "only a limit on `relative-var` or `active-var` has a `benchmark`";
            self.refuse(&keys.benchmark, cause)?;
        }
        if measure != Concentration {
            self.refuse(&keys.tag, "only a limit on `concentration` has a `tag`")?;
        }
        if measure != Scenario {
            self.refuse(&keys.scenario, "only a limit on `scenario` names one")?;
        }
        Ok(())
    }

    fn limited_measure(
        &self,
        keys: &LimitKeys,
        risk: &RiskSpec,
        scenarios: &[Scenario],
    ) -> Result<Measure, UsageError> {
        let reach = self.reach(keys, risk)?;
        Ok(match keys.measure.get_ref() {
            MeasureName::Var => Measure::Var(reach),
            MeasureName::Es => Measure::Es(reach),
            MeasureName::Loss => Measure::Loss,
            MeasureName::Drawdown => Measure::Drawdown,
            MeasureName::Gross => Measure::Gross,
            MeasureName::Concentration => Measure::Concentration {
                tag: keys.tag.clone().map(Spanned::into_inner),
            },
            MeasureName::Scenario => Measure::Scenario {
                name: self.limited_scenario(keys, scenarios)?,
            },
            MeasureName::RelativeVar => Measure::RelativeVar {
                reach,
                benchmark: self.limits_benchmark(keys)?,
            },
            MeasureName::ActiveVar => Measure::ActiveVar {
                reach,
                benchmark: self.limits_benchmark(keys)?,
            },
        })
    }

    fn reach(&self, keys: &LimitKeys, risk: &RiskSpec) -> Result<Reach, UsageError> {
        let level = self.convert(&keys.level, |level| {
            if risk.levels.contains(level) {
                return Ok(*level);
            }
            Err(format!(
                "{level} is not among the book's levels, {:?}\n  help: take one of those, or add \
                 it to `levels` under [risk]",
                risk.levels
            ))
        })?;
        let horizon = self.convert(&keys.horizon, |&days| check_horizons(&[days]).map(|_| days))?;
        Ok(Reach {
            level: level.unwrap_or(risk.highest_level()),
            horizon: horizon.unwrap_or(1),
        })
    }

    fn limited_scenario(
        &self,
        keys: &LimitKeys,
        scenarios: &[Scenario],
    ) -> Result<Option<String>, UsageError> {
        if scenarios.is_empty() {
            let cause = "a limit on `scenario` needs [[scenarios]] in the configuration";
            return Err(self.error_at(&keys.measure, cause));
        }
        self.convert(&keys.scenario, |name| {
            let known = scenarios.iter().map(|scenario| scenario.name.as_str());
            match nearest(name, known.clone()) {
                _ if known.clone().any(|known| known == name) => Ok(name.clone()),
                closest => Err(format!(
                    "there is no scenario {name:?}\n  help: did you mean {:?}?",
                    closest.unwrap_or_default()
                )),
            }
        })
    }

    /// Its own, or else its portfolio's.
    fn limits_benchmark(&self, keys: &LimitKeys) -> Result<String, UsageError> {
        let of_its_portfolio = || {
            let mut portfolios = self.file.portfolios.iter();
            let own = portfolios.find(|own| Some(&own.name) == keys.portfolio.as_ref())?;
            own.benchmark.as_ref()
        };
        let benchmark = keys.benchmark.as_ref().or_else(of_its_portfolio);
        benchmark.map(|name| name.get_ref().clone()).ok_or_else(|| {
            let cause = "this limit needs a `benchmark`, or a `portfolio` that has one";
            self.error_at(&keys.measure, cause)
        })
    }
}

fn parse_max(value: &Value, measure: &Measure) -> Result<Amount, String> {
    let text = match value {
        Value::String(text) => text.clone(),
        Value::Integer(whole) => whole.to_string(),
        Value::Float(number) => number.to_string(),
        other => format!("a {}", other.type_str()),
    };
    let max = text.parse::<Amount>();
    let max = max.map_err(|error| format!("in `max`, {error}"))?;
    match (measure, max) {
        (Measure::RelativeVar { .. }, Amount::Money(ratio)) if ratio <= HIGHEST_PLAIN_RATIO => {
            Ok(Amount::Share(ratio))
        }
        (Measure::RelativeVar { .. }, Amount::Money(_)) => Err(
            "`relative-var` is a multiple of the benchmark's VaR, such as \"200%\"\n  help: to limit \
             the risk of the difference in money or as a share of NAV, take `active-var`"
                .into(),
        ),
        _ => Ok(max),
    }
}
