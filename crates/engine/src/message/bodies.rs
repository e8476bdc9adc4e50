//! What each type of message says. docs/messages.md describes the fields for subscribers.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use tickrisk_estimators::internal::linalg::Matrix;

use super::controls::{LimitUse, PassedLimit, Relative, ScenarioResult};
use super::json::{has_no_measures, measures, rows};

/// A trading day's prices, returns and realized measures.
#[derive(Clone, Debug, Serialize)]
pub struct Close {
    pub date: Date,
    pub symbols: Vec<String>,
    pub ticks: Vec<usize>,
    pub refresh_times: usize,
    pub bandwidth: usize,
    /// Those of `covariance`, from the busiest.
    pub blocks: Vec<Block>,
    pub share_kept: f64,
    #[serde(serialize_with = "rows", skip_serializing_if = "Matrix::is_empty")]
    pub kernel: Matrix,
    #[serde(serialize_with = "rows", skip_serializing_if = "Matrix::is_empty")]
    pub rcov_5min: Matrix,
    #[serde(serialize_with = "rows", skip_serializing_if = "Matrix::is_empty")]
    pub covariance: Matrix,
    #[serde(serialize_with = "measures", skip_serializing_if = "has_no_measures")]
    pub measures: BTreeMap<String, Matrix>,
    pub prices: Vec<f64>,
    pub returns: Vec<f64>,
    /// How many trading days each return covers; none for an asset that had no price.
    pub spans: Vec<Option<u32>>,
    /// Whether the day is known only by its closes.
    pub daily: bool,
    /// Symbols whose close may not be the true one. An alert says why.
    pub doubtful: Vec<String>,
    /// The assets whose source allows for dividends by itself.
    #[serde(skip)]
    pub adjusted: Vec<usize>,
    pub missing: Vec<String>,
    pub halted: Vec<String>,
    /// Symbols whose own market was shut when the day ended.
    pub closed: Vec<String>,
    pub partial: bool,
    /// How many trading days without a tick lie between the previous close and this day.
    pub missed_days: usize,
    pub mistimed_ticks: u64,
    /// The book's.
    pub currency: String,
    pub portfolios: Vec<PortfolioResult>,
    /// The latest day with a fault that these figures rest on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub disturbed: Option<Disturbance>,
}

/// What one portfolio's day came to, before any weights are restored.
#[derive(Clone, Debug, Serialize)]
pub struct PortfolioResult {
    pub name: String,
    pub nav: f64,
    /// The net exposure.
    pub value: f64,
    pub gross: f64,
    /// Through all changes of position.
    pub pnl: f64,
    /// Symbols that are held, but have no price or no rate and so are not in these figures.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unpriced: Vec<String>,
}

/// Assets that trade about as often, and so are measured on one refresh clock.
#[derive(Clone, Debug, Serialize)]
pub struct Block {
    pub symbols: Vec<String>,
    pub refresh_times: usize,
    pub bandwidth: usize,
}

/// One model's covariance for the next `horizon` days, and each portfolio's risk under it.
#[derive(Clone, Debug, Serialize)]
pub struct Forecast {
    pub date: Date,
    pub for_date: Date,
    pub model: String,
    pub primary: bool,
    pub horizon: usize,
    pub days: usize,
    pub warming: bool,
    /// Symbols with too few residuals of their own, in a book that has enough.
    pub short_history: Vec<String>,
    /// Symbols that have had no price for long.
    pub stale: Vec<String>,
    /// The latest day with a fault that these figures rest on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub disturbed: Option<Disturbance>,
    pub repaired: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fallback: Option<String>,
    pub symbols: Vec<String>,
    #[serde(serialize_with = "rows", skip_serializing_if = "Matrix::is_empty")]
    pub covariance: Matrix,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_variance_weights: Option<Vec<f64>>,
    /// Under a forecast by factors, how many times as volatile as the model said an optimiser's bet
    /// has lately been. The covariance and the VaR allow for it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub optimism: Option<f64>,
    /// The book's.
    pub currency: String,
    pub portfolios: Vec<PortfolioRisk>,
}

/// One portfolio's value and risk.
#[derive(Clone, Debug, Serialize)]
pub struct PortfolioRisk {
    pub name: String,
    pub nav: f64,
    /// The net exposure.
    pub value: f64,
    pub gross: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pnl: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub var_limit: Option<f64>,
    /// Symbols that are held, but have no price or no forecast and so are not in the risk figures.
    pub uncovered: Vec<String>,
    /// Futures that are held at a price so near zero that their risk is a rough figure.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub approximate: Vec<String>,
    /// Only under a forecast by factors, and for a portfolio that has some risk.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variance_shares: Option<VarianceShares>,
    pub risk: Vec<LevelRisk>,
    /// The configured ones.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub scenarios: Vec<ScenarioResult>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub limits: Vec<LimitUse>,
    /// Only for a portfolio that has a benchmark.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub relative: Option<Relative>,
}

/// Where a portfolio's variance comes from. The three add up to one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct VarianceShares {
    pub market: f64,
    /// The factors other than the market, such as sectors.
    pub factors: f64,
    /// What is each holding's own.
    pub rest: f64,
}

/// VaR and expected shortfall at one confidence level, in money.
#[derive(Clone, Debug, Serialize)]
pub struct LevelRisk {
    pub level: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub day_var: Option<f64>,
    pub var: f64,
    pub es: f64,
    pub es_contributions: Vec<f64>,
}

/// Which line a breach has crossed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum BreachKind {
    /// The loss so far has passed the day VaR.
    Intraday,
    /// The loss at the day's close is beyond the day VaR.
    Close,
    /// A measure of the portfolio has passed its limit.
    Limit,
}

impl BreachKind {
    /// Every kind.
    pub const ALL: [Self; 3] = [Self::Intraday, Self::Close, Self::Limit];

    /// The kind as it is written.
    pub fn name(self) -> &'static str {
        match self {
            Self::Intraday => "intraday",
            Self::Close => "close",
            Self::Limit => "limit",
        }
    }
}

/// A portfolio's loss or risk has crossed a line.
#[derive(Clone, Debug, Serialize)]
pub struct Breach {
    pub date: Date,
    pub portfolio: String,
    pub kind: BreachKind,
    pub level: f64,
    /// The book's.
    pub currency: String,
    pub loss: f64,
    pub var: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limit: Option<f64>,
    /// Only for a breach of a limit.
    #[serde(flatten)]
    pub passed: Option<PassedLimit>,
    /// The holdings that have lost most, from the worst.
    pub losers: Vec<Loser>,
    /// The holdings whose marks are estimates, because their market is shut.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub estimated: Vec<String>,
    /// Whether the portfolio no longer holds the positions of the previous close, which the breach
    /// is of.
    pub positions_changed: bool,
    pub warming: bool,
    /// The latest day with a fault that these figures rest on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub disturbed: Option<Disturbance>,
}

/// One holding's loss since the previous close.
#[derive(Clone, Debug, Serialize)]
pub struct Loser {
    pub symbol: String,
    pub loss: f64,
}

/// The marks, P&L and live risk of this moment.
#[derive(Clone, Debug, Serialize)]
pub struct Risk {
    /// The trading day that is open, or else the next one.
    pub date: Date,
    pub open: bool,
    pub symbols: Vec<String>,
    pub prices: Vec<f64>,
    pub volatility: Vec<f64>,
    pub stale: Vec<String>,
    /// Symbols whose own market is shut.
    pub closed: Vec<String>,
    pub warming: bool,
    /// The book's.
    pub currency: String,
    pub portfolios: Vec<PortfolioRisk>,
}

/// Something that a person should look at.
#[derive(Clone, Debug, Serialize)]
pub struct Alert {
    pub kind: &'static str,
    pub subject: String,
    pub text: String,
}

/// The answer of `POST /v1/what-if`.
#[derive(Clone, Debug, Serialize)]
pub struct WhatIf {
    pub symbols: Vec<String>,
    pub warming: bool,
    /// The book's.
    pub currency: String,
    /// How many days `risk` looks ahead.
    pub horizon: usize,
    /// The names of the limits that the portfolio would be over.
    pub limits_passed: Vec<String>,
    #[serde(flatten)]
    pub after: PortfolioRisk,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub before: Option<PortfolioRisk>,
}

/// A day whose figures may differ from those of an undisturbed run.
#[derive(Clone, Debug, Serialize)]
pub struct Disturbance {
    pub date: Date,
    pub causes: BTreeSet<Cause>,
}

/// What has disturbed a day. Each is written as the kind of the alert that tells of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    /// A feed broke, and did not make up for it.
    FeedGap,
    /// Ticks were dropped or restamped for their times.
    MistimedTicks,
    /// A close may not be the day's true last price.
    DoubtfulClose,
    /// Positions changed while the close was waiting.
    LateClose,
    /// A symbol that was held left the book during the day.
    BookChanged,
}

impl Cause {
    /// The `kind` of its alert.
    pub fn alert_kind(self) -> &'static str {
        match self {
            Self::FeedGap => "feed-gap",
            Self::MistimedTicks => "mistimed-ticks",
            Self::DoubtfulClose => "doubtful-close",
            Self::LateClose => "late-close",
            Self::BookChanged => "book-changed",
        }
    }
}
