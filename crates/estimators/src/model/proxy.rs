//! A realized covariance for the assets of which a day has only a return, such as a daily close.
//!
//! Their variance is Y* = 0.7 P + 0.3 r²/c, where P is the `rewma` of the asset's variances,
//! measured or not, and c its usual ratio of squared return to realized variance. So `rewma` of Y*
//! is `riskmetrics` of the returns, on the scale that the model's residuals were earned on.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::ewma::{REALIZED_DECAY, RISKMETRICS_DECAY};
use super::{Day, stored};
use crate::linalg::incomplete::{self, Conditional};
use crate::linalg::{self, Matrix};

/// The weight of r² in Y*.
const NEWS_WEIGHT: f64 = (1.0 - RISKMETRICS_DECAY) / (1.0 - REALIZED_DECAY);
/// Fewer squared returns say too little of a variance.
const FEWEST_RETURNS: usize = 5;
/// The ratio c rests on about 1,000 days.
const RATIO_DECAY: f64 = 0.999;
/// It starts at one, with the weight of this many days.
const PRIOR_DAYS: f64 = 20.0;
/// In variances. A larger squared return is a crash or a fault, and says nothing of the usual
/// night.
const LARGEST_SQUARE: f64 = 50.0;
/// With this many measured days, c is known well enough that stand-ins and measurements share a
/// scale.
const ANCHORING_DAYS: usize = 100;
/// After a month without a measurement, an asset's correlations come from its returns.
const FRESH_DAYS: usize = 22;
/// The returns that such correlations rest on: a year's.
const CORRELATION_DAYS: usize = 250;

/// What it takes to infer one asset's realized variance from its return.
#[derive(Clone, Debug, Default)]
struct Asset {
    /// The moving average P of its variances, from its first day.
    level: Option<f64>,
    /// The days on which it had a return or a realized variance.
    days: usize,
    /// The decaying sum of r²/P, over the days that had both.
    squared_returns: f64,
    /// The decaying sum of Y/P over the same days. The ratio of the two sums is c.
    realized: f64,
    /// The days on which it had a realized variance.
    measured_days: usize,
    /// The stand-ins that the model has been given since the asset's residuals began.
    proxy_days: usize,
    /// The stand-ins since its last realized variance.
    proxy_run: usize,
}

impl Asset {
    /// Takes in a realized variance, and the return that came with it or NaN.
    fn measure(&mut self, variance: f64, daily_return: f64) {
        let before = self.level.unwrap_or(variance);
        let level = REALIZED_DECAY * before + (1.0 - REALIZED_DECAY) * variance;
        self.level = Some(level);
        self.days += 1;
        self.measured_days += 1;
        self.proxy_run = 0;
        if daily_return.is_finite() {
            let square = (daily_return * daily_return / level).min(LARGEST_SQUARE);
            self.squared_returns = RATIO_DECAY * self.squared_returns + square;
            self.realized = RATIO_DECAY * self.realized + variance / level;
        }
    }

    /// Takes in a return that came without a variance, and gives Y* once it can be trusted.
    fn infer(&mut self, daily_return: f64) -> Option<f64> {
        let news = daily_return * daily_return * (self.realized + PRIOR_DAYS)
            / (self.squared_returns + PRIOR_DAYS);
        let before = self.level.unwrap_or(news);
        self.days += 1;
        // As in `riskmetrics`, the first days are averaged evenly.
        let even = if self.measured_days == 0 {
            1.0 / self.days as f64
        } else {
            0.0
        };
        let level = before + even.max(1.0 - RISKMETRICS_DECAY) * (news - before);
        self.level = Some(level);
        let variance = if even > 1.0 - RISKMETRICS_DECAY {
            level
        } else {
            before + NEWS_WEIGHT * (news - before)
        };
        let has_enough_days = self.measured_days > 0 || self.days >= FEWEST_RETURNS;
        (variance > 0.0 && has_enough_days).then_some(variance)
    }

    /// Whether most of its residuals were earned on stand-ins that may hold the night, which
    /// measurements lack.
    fn is_on_another_scale(&self) -> bool {
        self.measured_days < ANCHORING_DAYS && self.proxy_days > self.measured_days.max(FRESH_DAYS)
    }

    fn is_freshly_measured(&self) -> bool {
        self.measured_days > 0 && self.proxy_run <= FRESH_DAYS
    }
}

/// Each asset's stand-in variance for one day; none for an asset that was measured, or has no
/// return.
pub type StandIns = Vec<Option<f64>>;

/// What it takes to complete a book's realized covariances.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "stored::Proxies", into = "stored::Proxies")]
pub struct Proxies {
    assets: Vec<Asset>,
}

impl Proxies {
    /// For a book without a history.
    pub fn new(assets: usize) -> Self {
        Self {
            assets: vec![Asset::default(); assets],
        }
    }

    /// The assets that `day` measures after a life of stand-ins, whose residuals are therefore
    /// void. Their count of stand-ins starts again.
    pub fn take_rescaled(&mut self, day: &Day) -> Vec<usize> {
        let mut rescaled = Vec::new();
        for (index, asset) in self.assets.iter_mut().enumerate() {
            if day.is_measured(index) && asset.is_on_another_scale() {
                asset.proxy_days = 0;
                rescaled.push(index);
            }
        }
        rescaled
    }

    /// Takes in any day, whether or not the model will be given it.
    pub fn observe(&mut self, day: &Day) -> StandIns {
        let mut stand_ins = vec![None; self.assets.len()];
        for (index, asset) in self.assets.iter_mut().enumerate() {
            if day.is_measured(index) {
                asset.measure(day.variance(index), day.returns[index]);
            } else if day.returns[index].is_finite() {
                stand_ins[index] = asset.infer(day.returns[index]);
            }
        }
        stand_ins
    }

    /// The day's covariance with the stand-ins in it.
    ///
    /// Their correlations come from the model's `forecast` for assets that were measured of late,
    /// and for the others from the returns of the `past`, oldest first.
    pub fn complete(
        &mut self,
        day: &Day,
        stand_ins: &StandIns,
        forecast: &Matrix,
        past: &VecDeque<Day>,
    ) -> Matrix {
        let size = self.assets.len();
        let has_forecast = |asset: usize| forecast[(asset, asset)] > 0.0;
        let mut fresh = Vec::new();
        let mut stale = Vec::new();
        for (index, asset) in self.assets.iter_mut().enumerate() {
            if stand_ins[index].is_none() {
                continue;
            }
            asset.proxy_days += 1;
            asset.proxy_run += 1;
            if asset.is_freshly_measured() && has_forecast(index) {
                fresh.push(index);
            } else {
                stale.push(index);
            }
        }

        let mut correlation = match &day.covariance {
            Some(covariance) => linalg::correlation(covariance),
            None => linalg::unknown(size),
        };
        let measured: Vec<usize> = (0..size).filter(|&asset| day.is_measured(asset)).collect();
        let mut anchors = measured.clone();
        anchors.retain(|&asset| has_forecast(asset));
        attach(&mut correlation, &anchors, &fresh, |assets| {
            linalg::correlation(&linalg::select(forecast, assets))
        });
        let settled = [measured, fresh].concat();
        attach(&mut correlation, &settled, &stale, |assets| {
            correlation_of_returns(past, assets)
        });

        let variance = |asset: usize| stand_ins[asset].unwrap_or_else(|| day.variance(asset));
        let volatilities: Vec<f64> = (0..size).map(|asset| variance(asset).sqrt()).collect();
        linalg::scaled(&correlation, &volatilities)
    }

    /// Whether the asset's forecast comes from its returns alone, and so holds the night.
    pub fn is_never_measured(&self, asset: usize) -> bool {
        self.assets[asset].measured_days == 0
    }

    /// How many assets' latest variance was a stand-in.
    pub fn in_use(&self) -> usize {
        let assets = self.assets.iter();
        assets.filter(|asset| asset.proxy_run > 0).count()
    }
}

/// The correlation of these assets' returns over the latest of the `past` days.
fn correlation_of_returns(past: &VecDeque<Day>, assets: &[usize]) -> Matrix {
    let days = past.len().min(CORRELATION_DAYS);
    let returns = Matrix::from_fn(assets.len(), days, |place, age| {
        past[past.len() - 1 - age].returns[assets[place]]
    });
    incomplete::pairwise_correlation(&returns)
}

/// Gives the `added` assets the correlations that their `usual` regression on the `known` ones
/// implies today.
fn attach(
    correlation: &mut Matrix,
    known: &[usize],
    added: &[usize],
    usual: impl FnOnce(&[usize]) -> Matrix,
) {
    if added.is_empty() {
        return;
    }
    let assets = [known, added].concat();
    let usual = usual(&assets);
    let today = linalg::select(correlation, &assets);
    let mut today = today.zip_map(
        &usual,
        |today, usual| if today.is_nan() { usual } else { today },
    );
    let added_places = (known.len()..assets.len()).collect();
    Conditional::new(&usual, added_places).extend(&mut today, 1.0);
    incomplete::place_block(correlation, &linalg::correlation(&today), &assets, &assets);
}

impl From<Proxies> for stored::Proxies {
    fn from(proxies: Proxies) -> Self {
        let assets = proxies.assets.into_iter().map(|asset| stored::ProxyAsset {
            level: asset.level,
            days: asset.days,
            squared_returns: asset.squared_returns,
            realized: asset.realized,
            measured_days: asset.measured_days,
            proxy_days: asset.proxy_days,
            proxy_run: asset.proxy_run,
        });
        Self(assets.collect())
    }
}

impl From<stored::Proxies> for Proxies {
    fn from(stored::Proxies(assets): stored::Proxies) -> Self {
        let assets = assets.into_iter().map(|asset| Asset {
            level: asset.level,
            days: asset.days,
            squared_returns: asset.squared_returns,
            realized: asset.realized,
            measured_days: asset.measured_days,
            proxy_days: asset.proxy_days,
            proxy_run: asset.proxy_run,
        });
        Self {
            assets: assets.collect(),
        }
    }
}
