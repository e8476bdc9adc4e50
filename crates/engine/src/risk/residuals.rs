//! Past returns, each scaled by the forecast made before it. They carry what a realized measure
//! misses: the night, correlation lost to thin trading, and fat tails.

use std::collections::VecDeque;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use statrs::function::gamma::ln_gamma;
use tickrisk_estimators::internal::linalg::{self, Matrix};

use super::paths::PastDays;
use super::shape::{Residual, Shape};
use crate::stored;

/// How many days of residuals are kept.
pub const MOST_DAYS: usize = 1000;
/// With fewer residuals a tail cannot be read off them.
pub const WARM_DAYS: usize = 250;
/// How many days of evidence the identity matrix counts for.
pub(super) const PRIOR_DAYS: f64 = 20.0;
/// How many days of evidence a drift of zero counts for. A true drift is seldom above a thirtieth
/// of a day's volatility, which is the error of a mean of this many days.
const PRIOR_DAYS_OF_DRIFT: f64 = 1000.0;

/// The latest days' residuals e = B⁻¹r, as [`Shape::residual`] gives them.
#[derive(Clone, Debug, Default)]
pub struct Residuals {
    /// Oldest first.
    days: VecDeque<PastDay>,
    /// How many days have been dropped for their age.
    dropped: usize,
    /// By asset, the market's loadings on the latest day. A factor's sign is arbitrary, so they say
    /// which way the kept shocks point. Empty while there has been no market.
    market_loadings: Vec<f64>,
}

/// One day's residual, and the levels of the forecast that it was scaled by.
#[derive(Clone, Debug)]
struct PastDay {
    /// These two are by asset, with NaN for one that has no residual.
    residual: Vec<f64>,
    /// Under factors, each is that of what the market leaves.
    log_volatilities: Vec<f64>,
    /// These two are NaN unless the forecast had a market.
    market_shock: f64,
    log_market_volatility: f64,
}

impl Residuals {
    /// Adds a day's `residual` under this `forecast`, and drops the oldest beyond [`MOST_DAYS`].
    pub fn push(&mut self, residual: Residual, forecast: &Shape) {
        let market_sign = self.market_sign(forecast);
        let market_shock = market_sign * residual.market_shock;
        let residual = residual.by_asset;
        let market_only = forecast.factors().map(|factors| factors.market_only());
        let volatilities = market_only.map_or(forecast.volatilities(), |one| &one.rest.deviations);
        let mut log_volatilities = vec![f64::NAN; residual.len()];
        for (&asset, volatility) in forecast.assets.iter().zip(volatilities) {
            if !residual[asset].is_nan() {
                log_volatilities[asset] = volatility.ln();
            }
        }
        if let Some(market_only) = market_only {
            self.market_loadings = vec![0.0; residual.len()];
            for (&asset, loading) in forecast.assets.iter().zip(&market_only.loadings) {
                self.market_loadings[asset] = market_sign * loading;
            }
        }
        let market_volatility = market_only.map(|one| one.loadings.abs().mean());
        self.days.push_back(PastDay {
            residual,
            log_volatilities,
            market_shock,
            log_market_volatility: (market_volatility.filter(|&volatility| volatility > 0.0))
                .map_or(f64::NAN, f64::ln),
        });
        if self.days.len() > MOST_DAYS {
            self.days.pop_front();
            self.dropped += 1;
        }
    }

    /// −1 if the `forecast` has its market the other way up than the kept shocks do, and else 1.
    fn market_sign(&self, forecast: &Shape) -> f64 {
        let Some(factors) = forecast
            .factors()
            .filter(|_| !self.market_loadings.is_empty())
        else {
            return 1.0;
        };
        let loadings = forecast.assets.iter().zip(&factors.market_only().loadings);
        let agreement: f64 = loadings
            .map(|(&asset, loading)| loading * self.market_loadings[asset])
            .sum();
        if agreement < 0.0 { -1.0 } else { 1.0 }
    }

    /// Drops these assets' residuals, and the days that then have none.
    pub fn forget(&mut self, assets: &[usize]) {
        if assets.is_empty() {
            return;
        }
        for day in &mut self.days {
            for &asset in assets {
                day.residual[asset] = f64::NAN;
                day.log_volatilities[asset] = f64::NAN;
            }
        }
        self.days
            .retain(|day| day.residual.iter().any(|value| !value.is_nan()));
    }

    /// How many days have one.
    pub fn len(&self) -> usize {
        self.days.len()
    }

    /// Whether no day has one.
    pub fn is_empty(&self) -> bool {
        self.days.is_empty()
    }

    /// How many residuals each asset has of its own.
    pub fn counts(&self, assets: usize) -> Vec<usize> {
        let mut counts = vec![0; assets];
        for day in &self.days {
            for (count, value) in counts.iter_mut().zip(&day.residual) {
                *count += usize::from(!value.is_nan());
            }
        }
        counts
    }

    /// The residuals of the shape's assets, a column for each day, as they would be had all assets
    /// been there on all.
    pub fn under(&self, shape: &Shape) -> Matrix {
        let absent_places = |day: &PastDay| -> Vec<usize> {
            if !has_holes(&day.residual) {
                return Vec::new();
            }
            (0..shape.assets.len())
                .filter(|&place| day.residual[shape.assets[place]].is_nan())
                .collect()
        };
        let absent: Vec<Vec<usize>> = self.days.iter().map(absent_places).collect();
        let market_sign = self.market_sign(shape);
        let shocks: Vec<f64> = self
            .days
            .iter()
            .map(|day| market_sign * day.market_shock)
            .collect();
        shape.restated(self.completed(&shape.assets), &shocks, &absent)
    }

    /// The residuals of `horizon` days together, given the `daily` ones of the shape's assets.
    pub(super) fn over_days(&self, shape: &Shape, daily: &Matrix, horizon: usize) -> Matrix {
        let assets = shape.assets.len();
        let paths_of = |residuals: &Matrix| {
            let log_volatilities =
                residuals.map_with_location(|row, day, _| match shape.assets.get(row) {
                    Some(&asset) => self.days[day].log_volatilities[asset],
                    None => self.days[day].log_market_volatility,
                });
            let past = PastDays {
                residuals,
                log_volatilities: &log_volatilities,
                dropped: self.dropped,
                most_days: MOST_DAYS,
            };
            past.paths(horizon)
        };
        let Some(factors) = shape.factors() else {
            return paths_of(daily);
        };

        // The market's volatility answers a fall far more than a single asset's does. So its shock
        // takes a row of its own, after the assets'.
        let direction = factors.market_direction();
        let market = direction.tr_mul(daily);
        let mut apart = (daily - &direction * &market).insert_row(assets, 0.0);
        apart.set_row(assets, &market);
        let paths = paths_of(&apart);
        let rests = paths.rows(0, assets);
        let leaked = direction.tr_mul(&rests);
        rests + direction * (paths.row(assets) - leaked)
    }

    /// One column for each day. A missing residual is a seeded draw from the whole book's.
    pub fn completed(&self, assets: &[usize]) -> Matrix {
        let mut values = Vec::with_capacity(assets.len() * self.days.len());
        for day in &self.days {
            values.extend(assets.iter().map(|&asset| day.residual[asset]));
        }
        if has_holes(&values) {
            self.fill_holes(&mut values);
        }
        Matrix::from_vec(assets.len(), self.days.len(), values)
    }

    fn fill_holes(&self, values: &mut [f64]) {
        let all = self.days.iter().flat_map(|day| &day.residual).copied();
        let pool: Vec<f64> = all.filter(|value| !value.is_nan()).collect();
        let mut random = ChaCha8Rng::seed_from_u64(0);
        for hole in values.iter_mut().filter(|value| value.is_nan()) {
            let draw = random.random_range(0..pool.len().max(1));
            *hole = pool.get(draw).copied().unwrap_or(1.0);
        }
    }

    pub(crate) fn store(&self) -> stored::Residuals {
        let levels = |day: &PastDay| stored::DayLevels {
            log_volatilities: day.log_volatilities.clone(),
            market_shock: day.market_shock,
            log_market_volatility: day.log_market_volatility,
        };
        stored::Residuals {
            days: self.days.iter().map(|day| day.residual.clone()).collect(),
            levels: self.days.iter().map(levels).collect(),
            dropped: self.dropped,
            market_loadings: self.market_loadings.clone(),
        }
    }

    /// None if the state lacks its days' levels.
    pub(crate) fn restore(stored: stored::Residuals) -> Option<Self> {
        let day = |(residual, levels): (Vec<f64>, stored::DayLevels)| PastDay {
            residual,
            log_volatilities: levels.log_volatilities,
            market_shock: levels.market_shock,
            log_market_volatility: levels.log_market_volatility,
        };
        (stored.days.len() == stored.levels.len()).then(|| Self {
            days: stored
                .days
                .into_iter()
                .zip(stored.levels)
                .map(day)
                .collect(),
            dropped: stored.dropped,
            market_loadings: stored.market_loadings,
        })
    }
}

/// Whether any value is NaN. A dot product finds that faster than a search does.
fn has_holes(values: &[f64]) -> bool {
    linalg::dot(values, values).is_nan()
}

/// Keeps only the part of each asset's mean residual that is likely to last. A few years of rising
/// prices would otherwise pass for safety, and the more so the longer the horizon.
pub(super) fn shrink_drift(residuals: &mut Matrix) {
    let days = residuals.ncols() as f64;
    let chance = residuals.column_mean() * (PRIOR_DAYS_OF_DRIFT / (days + PRIOR_DAYS_OF_DRIFT));
    for mut day in residuals.column_iter_mut() {
        day -= &chance;
    }
}

/// S: the mean of ee′, shrunk toward its diagonal by the rule of Ledoit and Wolf (2004), and toward
/// the identity.
pub fn second_moment(residuals: &Matrix) -> Matrix {
    let assets = residuals.nrows();
    let days = residuals.ncols() as f64;
    if residuals.is_empty() {
        return Matrix::identity(assets, assets);
    }
    let values = residuals.as_slice();
    let mean = linalg::symmetric(&linalg::sum_of_outer_products(values, values, assets)) / days;
    // Both sums run over the entries off the diagonal.
    let signal = mean.norm_squared() - mean.diagonal().norm_squared();
    let squares: Vec<f64> = values.iter().map(|value| value * value).collect();
    let all_products: f64 = squares
        .chunks_exact(assets)
        .map(|day| day.iter().sum::<f64>().powi(2))
        .sum();
    let noise = ((all_products - linalg::dot(&squares, &squares)) / days - signal) / days;
    let kept = if signal > 0.0 {
        (1.0 - noise / signal).clamp(0.0, 1.0)
    } else {
        0.0
    };
    let evidence = days / (days + PRIOR_DAYS);
    mean.map_with_location(|row, column, value| {
        if row == column {
            evidence * value + (1.0 - evidence)
        } else {
            evidence * kept * value
        }
    })
}

/// The most likely degrees of freedom of a unit-variance Student t, for the residuals scaled asset
/// by asset.
pub fn degrees_of_freedom(residuals: &Matrix) -> f64 {
    const CANDIDATES: [f64; 18] = [
        3.0, 3.25, 3.5, 3.75, 4.0, 4.5, 5.0, 5.5, 6.0, 7.0, 8.0, 10.0, 12.0, 15.0, 20.0, 30.0,
        50.0, 100.0,
    ];
    let mut squares = Vec::with_capacity(residuals.len());
    for asset in residuals.row_iter() {
        let variance = asset.norm_squared() / asset.len() as f64;
        if variance > 0.0 {
            squares.extend(asset.iter().map(|value| value * value / variance));
        }
    }
    let log_likelihood = |freedom: f64| {
        let constant =
            ln_gamma(0.5 * (freedom + 1.0)) - ln_gamma(0.5 * freedom) - 0.5 * (freedom - 2.0).ln();
        let tails: f64 = squares
            .iter()
            .map(|square| (square / (freedom - 2.0)).ln_1p())
            .sum();
        squares.len() as f64 * constant - 0.5 * (freedom + 1.0) * tails
    };
    let scores = CANDIDATES.map(log_likelihood);
    let mut best = 0;
    for candidate in 1..CANDIDATES.len() {
        if scores[candidate] > scores[best] {
            best = candidate;
        }
    }
    CANDIDATES[best]
}
