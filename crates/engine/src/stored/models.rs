//! The stored forms of the forecasters.

use serde::{Deserialize, Serialize};
use tickrisk_estimators::internal::model::Day;
use tickrisk_estimators::internal::model::proxy::Proxies;

/// The book's models.
pub(crate) struct Models {
    pub forecasters: Vec<Forecaster>,
    pub days: usize,
    pub owes_forecasts: bool,
}

/// One configured model.
#[derive(Serialize, Deserialize)]
pub(crate) struct Forecaster {
    #[serde(flatten)]
    pub configured: Track,
    /// None for a model that needs only returns, and where version 1 wrote the state.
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
    /// By asset, or none if it was not counted.
    pub attendance: Option<Vec<Attendance>>,
}

/// Past returns, each scaled by its forecast.
#[derive(Serialize, Deserialize)]
pub(crate) struct Residuals {
    /// Oldest first, with NaN where an asset has none.
    pub days: Vec<Vec<f64>>,
}

/// Decaying sums of an asset's forecast and realized variances.
#[derive(Serialize, Deserialize)]
pub(crate) struct NightRatio {
    pub forecasts: f64,
    pub realized: f64,
    /// None if they were not counted.
    pub days: Option<usize>,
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
