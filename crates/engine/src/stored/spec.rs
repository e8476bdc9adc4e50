//! The stored form of the configuration that a state was made under.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tickrisk_estimators::internal::measure::MeasureSpec;
use tickrisk_estimators::internal::model::spec::ModelSpec;
use tickrisk_market::actions::Actions;
use tickrisk_market::calendar::Calendar;

use super::controls::Controls;
use super::instruments::Instruments;

/// Everything that decides a book's numbers.
#[derive(Serialize, Deserialize)]
pub(crate) struct BookSpec {
    pub name: String,
    pub symbols: Vec<String>,
    pub calendar: Calendar,
    pub clock: Clock,
    pub feeds: usize,
    pub lateness_nanos: i64,
    pub catch_up_nanos: i64,
    pub delays_nanos: Vec<i64>,
    pub stale_after_nanos: i64,
    pub measure: MeasureSpec,
    pub models: Vec<ModelSpec>,
    pub horizons: Vec<usize>,
    pub risk: RiskSpec,
    pub weights: Option<Weights>,
    pub portfolios: Vec<PortfolioSpec>,
    pub multipliers: BTreeMap<String, f64>,
    pub actions: Actions,
    #[serde(default)]
    pub instruments: Instruments,
    #[serde(default)]
    pub keeps_last_prices: bool,
    #[serde(default)]
    pub controls: Controls,
}

/// What moves time on.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Clock {
    Wall,
    Feed,
}

/// How VaR is worked out, and at which levels.
#[derive(Serialize, Deserialize)]
pub(crate) struct RiskSpec {
    pub method: Method,
    pub levels: Vec<f64>,
    #[serde(default)]
    pub window: Option<usize>,
}

/// The distribution that VaR is read from.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Method {
    Filtered,
    StudentT,
    Normal,
    Historical,
}

/// The weights that forecasts carry.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Weights {
    MinimumVariance,
    LongOnly,
}

/// A portfolio's name, contents and limit.
#[derive(Serialize, Deserialize)]
pub(crate) struct PortfolioSpec {
    pub name: String,
    pub holding: Holding,
    pub var_limit: Option<f64>,
    /// By currency.
    #[serde(default)]
    pub cash: BTreeMap<String, f64>,
}

/// A portfolio's contents as they were given, by asset.
#[derive(Serialize, Deserialize)]
pub(crate) enum Holding {
    Units(Vec<f64>),
    Weights { weights: Vec<f64>, value: f64 },
    Even { value: f64 },
    Sums { money: Vec<f64>, units: Vec<f64> },
}
