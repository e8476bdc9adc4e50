//! The keys of `[[scenarios]]` and `[[limits]]`.

use std::collections::BTreeMap;

use serde::Deserialize;
use tickrisk_engine::controls::Others;
use toml::{Spanned, Value};

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ScenarioKeys {
    pub name: Spanned<String>,
    pub from: Option<Spanned<Value>>,
    pub to: Option<Spanned<Value>>,
    pub shocks: Option<BTreeMap<Spanned<String>, Value>>,
    pub others: Option<Spanned<Others>>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct LimitKeys {
    pub name: Option<Spanned<String>>,
    pub portfolio: Option<Spanned<String>>,
    pub measure: Spanned<MeasureName>,
    pub level: Option<Spanned<f64>>,
    pub horizon: Option<Spanned<usize>>,
    pub tag: Option<Spanned<String>>,
    pub scenario: Option<Spanned<String>>,
    pub benchmark: Option<Spanned<String>>,
    pub max: Spanned<Value>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum MeasureName {
    Var,
    Es,
    Loss,
    Drawdown,
    Gross,
    Concentration,
    Scenario,
    RelativeVar,
    ActiveVar,
}
