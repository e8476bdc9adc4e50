//! The stored forms of the forecasters.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use tickrisk_estimators::internal::model::Day;
use tickrisk_estimators::internal::model::proxy::Proxies;
use tickrisk_market::Timestamp;

/// The book's models.
pub(crate) struct Models {
    pub forecasters: Vec<Forecaster>,
    /// None in a state from before it was kept, whose models must learn the history again.
    pub past: Option<Vec<PastDay>>,
    pub rehearsal: Option<Rehearsal>,
    pub days: usize,
    pub owes_forecasts: bool,
}

/// One day's log returns by asset, and how many days each covers. No spans stand for all ones.
#[derive(Serialize, Deserialize)]
pub(crate) struct PastDay {
    pub date: Date,
    pub returns: Vec<f64>,
    pub spans: Vec<u32>,
    /// Each asset that ended the day on a mark and not on a close, with that mark.
    pub marks: Vec<(usize, f64)>,
}

/// The open day as it would have ended, judged from its prices up to `time`.
#[derive(Serialize, Deserialize)]
pub(crate) struct Rehearsal {
    pub time: Timestamp,
    pub day: Day,
    /// The covariance behind live risk at that time, column by column.
    pub nowcast: Vec<f64>,
}

/// One configured model.
#[derive(Serialize, Deserialize)]
pub(crate) struct Forecaster {
    #[serde(flatten)]
    pub configured: Track,
    /// None for a model that needs only returns.
    pub handover: Option<Handover>,
    /// The latest days' QLIKE, newest first.
    pub losses: Vec<f64>,
    /// By asset, how many of its latest days on end stood all but still.
    #[serde(default)]
    pub frozen_days: Vec<u32>,
}

/// A model and its record.
#[derive(Serialize, Deserialize)]
pub(crate) struct Track {
    /// As the model wrote it, with its own version.
    #[serde(with = "serde_bytes")]
    pub model: Vec<u8>,
    pub residuals: Residuals,
    /// By asset.
    pub variance_sums: Vec<NightRatio>,
    /// By asset.
    pub attendance: Vec<Attendance>,
    /// None in a state from before there was one, whose models must learn the history again.
    #[serde(default)]
    pub mixture: Option<Mixture>,
    /// The mean squared return of the optimiser's bet, in forecast deviations.
    #[serde(default)]
    pub optimism: f64,
}

/// The slow average of returns that is mixed into a forecast.
#[derive(Serialize, Deserialize)]
pub(crate) struct Mixture {
    /// By asset.
    pub records: Vec<Option<MixtureRecord>>,
    /// A square matrix, or nothing.
    pub correlations: Vec<f64>,
}

/// One asset's average, and the decaying sums that judge each weight that it might have.
#[derive(Serialize, Deserialize)]
pub(crate) struct MixtureRecord {
    pub variance: f64,
    pub days: f64,
    pub log_deviations: [f64; 7],
    pub sizes: [f64; 7],
}

/// Past returns, each scaled by its forecast.
#[derive(Serialize, Deserialize)]
pub(crate) struct Residuals {
    /// Oldest first, with NaN where an asset has none.
    pub days: Vec<Vec<f64>>,
    /// For the same days.
    #[serde(default)]
    pub levels: Vec<DayLevels>,
    /// How many earlier days there were.
    #[serde(default)]
    pub dropped: usize,
    /// By asset, on the latest day that had a market.
    #[serde(default)]
    pub market_loadings: Vec<f64>,
}

/// What is kept of a day beside its residual.
#[derive(Serialize, Deserialize)]
pub(crate) struct DayLevels {
    /// By asset.
    pub log_volatilities: Vec<f64>,
    /// These two are NaN unless the forecast had a market.
    pub market_shock: f64,
    pub log_market_volatility: f64,
}

/// Decaying sums of an asset's forecast and realized variances.
#[derive(Serialize, Deserialize)]
pub(crate) struct NightRatio {
    pub forecasts: f64,
    pub realized: f64,
    pub days: usize,
}

/// How often an asset has been known.
#[derive(Serialize, Deserialize)]
pub(crate) struct Attendance {
    pub days: usize,
    pub recent_days: f64,
}

/// The model of returns behind a configured one.
#[derive(Serialize, Deserialize)]
pub(crate) struct Handover {
    pub from_returns: Option<Track>,
    pub log: HandoverLog,
}

/// What the choice between the two rests on.
#[derive(Serialize, Deserialize)]
pub(crate) struct HandoverLog {
    pub is_on_returns: bool,
    /// Newest first.
    pub were_measured: Vec<bool>,
    /// Oldest first.
    pub returns: Vec<Day>,
    pub proxies: Proxies,
}
