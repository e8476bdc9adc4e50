//! What the page and the metrics show beyond the `risk` message. What is unknown is NaN.

use serde::Serialize;
use tickrisk_estimators::internal::linalg::Matrix;
use tickrisk_market::Timestamp;
use tickrisk_market::currency::Currency;

use crate::message::{rfc3339, rows};
use crate::risk::exceptions::Zone;

/// The state of the open day, its assets and its models.
#[derive(Clone, Debug, Serialize)]
pub struct Detail {
    #[serde(skip)]
    pub now: Timestamp,
    #[serde(serialize_with = "rfc3339")]
    pub open: Timestamp,
    #[serde(serialize_with = "rfc3339")]
    pub close: Timestamp,
    /// When the day should have closed, given the time that its ticks may take.
    #[serde(skip)]
    pub due: Timestamp,
    /// The share of the day's length that has passed.
    pub elapsed: f64,
    /// Trading days that have ended without a close since the last one.
    pub missed_days: usize,
    pub assets: Vec<AssetDetail>,
    /// The nowcast's; empty in a large book.
    #[serde(serialize_with = "rows")]
    pub correlation: Matrix,
    pub mean_correlation: f64,
    /// The share of the day's prices that the running kernel uses.
    pub share_kept: f64,
    pub models: Vec<ModelScore>,
    /// By portfolio, and then by level.
    pub backtests: Vec<Vec<TrafficLight>>,
    /// By portfolio.
    #[serde(skip)]
    pub exposures: Vec<Exposures>,
}

/// What one portfolio holds, in the book's currency.
#[derive(Clone, Debug, Default)]
pub struct Exposures {
    pub positions: Vec<PositionExposure>,
    /// What the balance in each currency is worth.
    pub cash: Vec<(Currency, f64)>,
}

/// What one position adds to its portfolio's net exposure, and to its NAV.
#[derive(Clone, Copy, Debug)]
pub struct PositionExposure {
    pub asset: usize,
    pub exposure: f64,
    pub nav: f64,
}

/// One asset's daily volatility, as forecast and at today's pace, and the age of its mark.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct AssetDetail {
    pub forecast_volatility: f64,
    pub running_volatility: f64,
    pub age_seconds: f64,
}

/// A model's mean QLIKE loss over its latest days.
#[derive(Clone, Debug, Serialize)]
pub struct ModelScore {
    /// As it is configured.
    pub name: String,
    pub qlike: f64,
}

/// A portfolio's exceptions at one level, over the last year.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct TrafficLight {
    pub days: usize,
    pub exceptions: usize,
    pub zone: Zone,
}
