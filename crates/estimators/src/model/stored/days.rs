//! The stored forms of a day, and of the stand-ins for its realized variances.
//!
//! The engine writes these too, under no model's header. So a change to them is a change to the
//! format of its whole state.

use std::borrow::Cow;
use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::linalg::Matrix;

/// The measure under which a window keeps the diagonal of Y, where that is all that it needs.
pub const KEPT_VARIANCES: &str = "variances";

/// One day of history, with NaN for the assets that are unknown on it.
#[derive(Serialize, Deserialize)]
pub struct Day<'a> {
    pub date: Date,
    /// Log returns, by asset.
    pub returns: Cow<'a, [f64]>,
    /// The trading days that each return covers; left out when all are one.
    #[serde(default, skip_serializing_if = "<[u32]>::is_empty")]
    pub spans: Cow<'a, [u32]>,
    /// The realized covariance Y.
    pub covariance: Option<Cow<'a, Matrix>>,
    /// Other figures by name; left out when there are none.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub measures: Cow<'a, BTreeMap<String, Matrix>>,
}

/// What it takes to infer each asset's realized variance from its return.
#[derive(Serialize, Deserialize)]
pub struct Proxies(pub Vec<ProxyAsset>);

/// One asset of [`Proxies`].
#[derive(Serialize, Deserialize)]
pub struct ProxyAsset {
    /// The moving average P of its variances.
    pub level: Option<f64>,
    /// The days on which it had a return or a realized variance.
    pub days: usize,
    /// The decaying sum of r²/P.
    pub squared_returns: f64,
    /// The decaying sum of Y/P.
    pub realized: f64,
    /// The days on which it had a realized variance.
    pub measured_days: usize,
    /// The stand-ins that the model was given since the asset's residuals began.
    pub proxy_days: usize,
    /// The stand-ins since its last realized variance.
    pub proxy_run: usize,
}
