//! The stored forms of the positions. Vectors are by asset, unless they say.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::spec::PortfolioSpec;

/// The portfolios and their prices, with NaN for one that is unknown.
#[derive(Serialize, Deserialize)]
pub(crate) struct Ledger {
    pub portfolios: Vec<Portfolio>,
    pub marks: Vec<f64>,
    /// Where the day's P&L starts.
    pub anchors: Vec<f64>,
    /// For each future that is near or below zero, its last close above that.
    #[serde(default)]
    pub risk_bases: BTreeMap<usize, f64>,
}

/// One portfolio's running state.
#[derive(Serialize, Deserialize)]
pub(crate) struct Portfolio {
    pub spec: PortfolioSpec,
    pub positions: Vec<Position>,
    pub day_positions: Vec<Position>,
    /// By level.
    pub day_var: Vec<f64>,
    pub day_profit: f64,
    pub levels_breached: usize,
    pub trading_profit: f64,
    /// By the name of each limit that has been passed and is not yet armed again, its maximum then.
    #[serde(default)]
    pub limits_passed: BTreeMap<String, f64>,
    #[serde(default)]
    pub results: Results,
    /// By day from the newest, the highest level that was breached, or zero.
    pub exceptions: Vec<f64>,
    pub statement: Option<Statement>,
    pub day_statement: Option<Statement>,
    pub configured_statement: Statement,
    #[serde(default)]
    pub purse: Purse,
    /// By currency.
    #[serde(default)]
    pub day_cash: BTreeMap<String, f64>,
}

/// What a portfolio's days have come to.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Results {
    pub level: f64,
    /// From the oldest, each day's date, P&L and VaR at `level`.
    pub judged: Vec<(Date, f64, f64)>,
    pub last_day: Option<LastDay>,
    pub drawdown: f64,
    pub drawdown_share: f64,
    /// The open day's P&L and simple return when the holdings last changed.
    pub pnl_at_last_change: f64,
    pub return_at_last_change: f64,
    /// The names of those passed on the last day, and since.
    pub limits_passed: Vec<String>,
    pub limits_passed_today: Vec<String>,
}

/// The last day that a portfolio closed.
#[derive(Serialize, Deserialize)]
pub(crate) struct LastDay {
    pub date: Date,
    pub opening_nav: f64,
    pub nav: f64,
    pub missed_days: usize,
    pub pnl: f64,
    pub var_change: Option<VarChange>,
}

/// The VaR at two closes on end, and the parts of its change.
#[derive(Serialize, Deserialize)]
pub(crate) struct VarChange {
    pub before: f64,
    pub after: f64,
    pub prices: f64,
    pub trades: f64,
    pub volatility: f64,
    pub correlation: f64,
    pub other: f64,
}

/// A portfolio's cash beyond what was stated, by currency.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Purse {
    pub earned: BTreeMap<String, f64>,
    pub unsettled: BTreeMap<String, f64>,
    pub uninvested: f64,
}

/// A position in one asset.
#[derive(Serialize, Deserialize)]
pub(crate) enum Position {
    Units(f64),
    Money(f64),
}

/// When some units were given, and what splits have made of them.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Statement {
    pub date: Option<Date>,
    pub edits: BTreeMap<usize, Option<Date>>,
    pub multiples: BTreeMap<usize, f64>,
}
