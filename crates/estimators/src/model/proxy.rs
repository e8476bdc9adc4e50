//! A realized covariance for the assets of which a day has only a return, such as a daily close.
//!
//! Their variance is Y* = 0.7 P + 0.3 r²/c, where P is the `rewma` of the asset's variances, measured or not, and
//! c its usual ratio of squared return to realized variance. So `rewma` of Y* is `riskmetrics` of the returns, on the
//! scale that the model's residuals were earned on.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::Day;
use super::ewma::{REALIZED_DECAY, RISKMETRICS_DECAY};
use crate::linalg::incomplete::{self, Conditional};
use crate::linalg::{self, Matrix};

/// The weight of r² in Y*.
const NEWS_WEIGHT: f64 = (1.0 - RISKMETRICS_DECAY) / (1.0 - REALIZED_DECAY);
/// Fewer squared returns say too little of a variance.
const FEWEST_RETURNS: usize = 5;
/// The ratio c rests on about 1,000 days, and starts at one with the weight of 20.
const RATIO_DECAY: f64 = 0.999;
const PRIOR_DAYS: f64 = 20.0;
/// In variances. A larger squared return is a crash or a fault, and says nothing of the usual night.
const LARGEST_SQUARE: f64 = 50.0;
/// With this many measured days c is known well enough that stand-ins and measurements share a scale.
const ANCHORING_DAYS: usize = 100;
/// After a month without a measurement, an asset's correlations come from the returns of a year.
const FRESH_DAYS: usize = 22;
const CORRELATION_DAYS: usize = 250;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Asset {
    /// P.
    level: Option<f64>,
    days: usize,
    /// Decaying sums of r²/P and of Y/P, over the days that have both.
    squared_returns: f64,
    realized: f64,
    measured_days: usize,
    /// How many stand-ins the model has been given since the asset's residuals began, and how many in a row.
    proxy_days: usize,
    proxy_run: usize,
}

impl Asset {
    fn measure(&mut self, variance: f64, daily_return: f64) {
        let level =
            REALIZED_DECAY * self.level.unwrap_or(variance) + (1.0 - REALIZED_DECAY) * variance;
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

    /// Takes in a return that came without a variance, and gives Y*.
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
        (variance > 0.0 && (self.measured_days > 0 || self.days >= FEWEST_RETURNS))
            .then_some(variance)
    }

    /// Whether most of its residuals were earned on stand-ins that may hold the night, which measurements lack.
    fn is_on_another_scale(&self) -> bool {
        self.measured_days < ANCHORING_DAYS && self.proxy_days > self.measured_days.max(FRESH_DAYS)
    }

    fn is_freshly_measured(&self) -> bool {
        self.measured_days > 0 && self.proxy_run <= FRESH_DAYS
    }
}

/// Each asset's stand-in variance for one day; none for an asset that was measured, or has no return.
pub type StandIns = Vec<Option<f64>>;

/// What it takes to complete a book's realized covariances.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Proxies(Vec<Asset>);

impl Proxies {
    /// For a book without a history.
    pub fn new(assets: usize) -> Self {
        Self(vec![Asset::default(); assets])
    }

    /// For a model whose days are gone. Its `forecast` and the covariance of `returns` that came of it give P and c.
    pub fn resuming(forecast: &Matrix, returns: &Matrix, days: &[usize]) -> Self {
        let mut proxies = Self::new(days.len());
        for asset in linalg::known_assets(forecast) {
            let level = forecast[(asset, asset)];
            proxies.0[asset] = Asset {
                level: Some(level),
                days: days[asset] + 1,
                measured_days: days[asset] + 1,
                squared_returns: days[asset] as f64 * returns[(asset, asset)] / level,
                realized: days[asset] as f64,
                ..Asset::default()
            };
        }
        proxies
    }

    /// The assets that `day` measures after a life of stand-ins, whose residuals are therefore void. They start again.
    pub fn take_rescaled(&mut self, day: &Day) -> Vec<usize> {
        let is_rescaled =
            |&asset: &usize| day.is_measured(asset) && self.0[asset].is_on_another_scale();
        let rescaled: Vec<usize> = (0..self.0.len()).filter(is_rescaled).collect();
        for &asset in &rescaled {
            self.0[asset].proxy_days = 0;
        }
        rescaled
    }

    /// Takes in any day, whether or not the model will be given it.
    pub fn observe(&mut self, day: &Day) -> StandIns {
        let mut stand_ins = vec![None; self.0.len()];
        for (index, asset) in self.0.iter_mut().enumerate() {
            if day.is_measured(index) {
                asset.measure(day.variance(index), day.returns[index]);
            } else if day.returns[index].is_finite() {
                stand_ins[index] = asset.infer(day.returns[index]);
            }
        }
        stand_ins
    }

    /// The day's covariance with the stand-ins in it. Their correlations come from the model's `forecast` for
    /// assets that were measured of late, and for the others from the returns of the `past`, oldest first.
    pub fn complete(
        &mut self,
        day: &Day,
        stand_ins: &StandIns,
        forecast: &Matrix,
        past: &VecDeque<Day>,
    ) -> Matrix {
        let size = self.0.len();
        let has_forecast = |asset: usize| forecast[(asset, asset)] > 0.0;
        let measured: Vec<usize> = (0..size).filter(|&asset| day.is_measured(asset)).collect();
        let inferred: Vec<usize> = (0..size)
            .filter(|&asset| stand_ins[asset].is_some())
            .collect();
        for &asset in &inferred {
            self.0[asset].proxy_days += 1;
            self.0[asset].proxy_run += 1;
        }
        let (fresh, stale): (Vec<usize>, Vec<usize>) = inferred
            .iter()
            .partition(|&&asset| self.0[asset].is_freshly_measured() && has_forecast(asset));

        let mut correlation = day
            .covariance
            .as_ref()
            .map_or_else(|| linalg::unknown(size), linalg::correlation);
        let forecast_and_measured: Vec<usize> = measured
            .iter()
            .copied()
            .filter(|&asset| has_forecast(asset))
            .collect();
        attach(&mut correlation, &forecast_and_measured, &fresh, |assets| {
            linalg::correlation(&linalg::select(forecast, assets))
        });
        attach(
            &mut correlation,
            &[measured, fresh].concat(),
            &stale,
            |assets| {
                let days = past.len().min(CORRELATION_DAYS);
                let value =
                    |place: usize, age: usize| past[past.len() - 1 - age].returns[assets[place]];
                incomplete::pairwise_correlation(&Matrix::from_fn(assets.len(), days, value))
            },
        );
        let volatility = |asset: usize| {
            stand_ins[asset]
                .unwrap_or_else(|| day.variance(asset))
                .sqrt()
        };
        linalg::scaled(&correlation, &(0..size).map(volatility).collect::<Vec<_>>())
    }

    /// Whether the asset's forecast comes from its returns alone, and so holds the night.
    pub fn is_never_measured(&self, asset: usize) -> bool {
        self.0[asset].measured_days == 0
    }

    /// How many assets' latest variance was a stand-in.
    pub fn in_use(&self) -> usize {
        self.0.iter().filter(|asset| asset.proxy_run > 0).count()
    }
}

/// Gives the `added` assets the correlations that their `usual` regression on the `known` ones implies today.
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
    Conditional::new(&usual, (known.len()..assets.len()).collect()).extend(&mut today, 1.0);
    incomplete::place_block(correlation, &linalg::correlation(&today), &assets, &assets);
}
