//! The stored form of each model. Those of the families' fits are in [`super::fitted`].

use std::borrow::Cow;
use std::collections::VecDeque;

use nalgebra::{Matrix4, Vector3, Vector4, Vector5, Vector6};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::days::Day;
use crate::linalg::Matrix;
use crate::model::spec::{HarOptions, WindowedSpec};

/// `rewma` or `riskmetrics`.
#[derive(Serialize, Deserialize)]
pub struct Ewma<'a> {
    /// Whether it averages realized covariances, rather than squared returns.
    pub realized: bool,
    pub decay: f64,
    /// NaN for a pair that has never been seen.
    pub average: Cow<'a, Matrix>,
    /// By asset.
    pub days_seen: Cow<'a, [usize]>,
}

/// The running sums of a HAR whose slopes many series share.
#[derive(Serialize, Deserialize)]
pub struct PooledHar<'a> {
    pub lags: [usize; 3],
    /// The days that fill a block.
    pub block_days: usize,
    /// Every series' value on each of the latest days, newest first.
    pub recent: Cow<'a, VecDeque<Vec<f64>>>,
    /// Newest first.
    pub blocks: Vec<PooledBlock<'a>>,
}

/// The sums over some days' regression rows. A row is the three means, and then the value.
#[derive(Serialize, Deserialize)]
pub struct PooledBlock<'a> {
    pub days: usize,
    /// By series, how many rows it has.
    pub counts: Cow<'a, [f64]>,
    /// By series, the sum of its rows.
    pub sums: Cow<'a, [Vector4<f64>]>,
    /// The cross-products over all rows of all series.
    pub products: Matrix4<f64>,
}

/// `har-drd`.
#[derive(Serialize, Deserialize)]
pub struct HarDrd<'a> {
    pub symbols: Cow<'a, [String]>,
    /// The days between refits.
    pub refit_days: usize,
    /// The days that had a realized covariance.
    pub days_seen: usize,
    pub lags: [usize; 3],
    /// The most days that a fit looks back.
    pub window: usize,
    /// By asset, its known days, oldest first.
    pub log_variances: Cow<'a, [VecDeque<f64>]>,
    /// Its series are the entries below the diagonal, row by row.
    pub correlations: PooledHar<'a>,
    pub stand_in: Ewma<'a>,
    /// The correlations' three slopes. Then five numbers for each asset: three slopes, the
    /// intercept and the log smearing. A regression without a fit has NaN for all of its numbers.
    pub parameters: Vec<f64>,
}

/// `har-market`.
#[derive(Serialize, Deserialize)]
pub struct HarMarket<'a> {
    pub symbols: Cow<'a, [String]>,
    pub options: HarOptions,
    /// The days that had a realized covariance.
    pub days_seen: usize,
    /// By asset, each day's log variance and leverage term since its first day. An unknown day has
    /// NaN and zero.
    pub history: Vec<Vec<(f64, f64)>>,
    /// Its one series is the mean correlation.
    pub common_correlation: PooledHar<'a>,
    /// Its series are the pairs' distances from that mean.
    pub own_correlations: PooledHar<'a>,
    /// By pair, what is taken off its correlation in the mean. Empty stands for all zeros.
    pub offsets: Cow<'a, [f64]>,
    pub stand_in: Ewma<'a>,
    pub fit: Option<HarMarketFit>,
}

/// The parameters of `har-market`.
#[derive(Serialize, Deserialize)]
pub struct HarMarketFit {
    /// Each asset's mean log variance; none for one that was left out.
    pub centres: Vec<Option<f64>>,
    /// The regression of the common level of the log variances.
    pub common: PanelHar,
    /// The regression of each asset's distance from that level.
    pub own: PanelHar,
    /// The log of the mean of exp(residual), for the common level.
    pub common_smearing: f64,
    /// The same for each asset's whole residual.
    pub smearings: Vec<f64>,
    /// The slopes for the mean correlation.
    pub common_correlation: Vector3<f64>,
    /// The slopes for the pairs' distances from it.
    pub own_correlation: Vector3<f64>,
}

/// A HAR with a leverage term, whose slopes several series share.
#[derive(Serialize, Deserialize)]
pub struct PanelHar {
    /// On the three means, and then on the leverage term.
    pub slopes: Vector5<f64>,
    /// By series, the means of those four regressors and of the value.
    pub means: Vec<Vector6<f64>>,
}

/// A model that is fitted to a window of days. `S` is written as its family's
/// [stored form](super::fitted).
#[derive(Serialize, Deserialize)]
pub struct Windowed<'a, S> {
    pub spec: Cow<'a, WindowedSpec>,
    pub symbols: Cow<'a, [String]>,
    /// Oldest first, each cut down to what the model needs.
    pub days: Vec<Day<'a>>,
    /// The days that have ever entered the window.
    pub days_seen: usize,
    /// By asset, how many of those came since it was first known.
    pub ages: Cow<'a, [usize]>,
    pub stand_in: Ewma<'a>,
    pub fit: Option<WindowedFit<'a, S>>,
}

/// A family's fit, as it stands after the window's last day.
#[derive(Serialize, Deserialize)]
pub struct WindowedFit<'a, S> {
    /// The assets that it covers.
    pub assets: Cow<'a, [usize]>,
    pub state: S,
}

/// One member of a blend, whose stored form is a list of these in the order of its name.
#[derive(Serialize, Deserialize)]
pub struct BlendMember {
    /// The member's own saved state, header and all.
    pub state: ByteBuf,
    /// Why its last refit failed.
    pub failure: Option<String>,
}
