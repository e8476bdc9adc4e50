//! The forecast, brought up to date by the day so far.
//!
//! With f the share of a day's variance usually past by now, and K the running measure,
//!
//! ```text
//! N = (1 − a)F + aK/f,   where a = ½√f.
//! ```
//!
//! That is for a day that was seen whole. Whatever was not seen, or rests on a few prices since a
//! late start, counts in K as the forecast has it.

use std::cell::OnceCell;
use std::sync::Arc;

use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_estimators::internal::measure::running::RunningEstimate;

/// Before this share of the day, K/f is mostly noise. So f is never less, and the forecast fills K
/// up to it, which lets the first minutes count without a step.
pub const EARLIEST_SHARE: f64 = 0.02;
/// Prices that span this much of the day so far have seen it whole; the rest is the wait for the
/// first and the next.
const WHOLE_SHARE: f64 = 0.9;
/// Fewer refresh times than this count in proportion, and so do fewer prices after a late start.
const AMPLE_PRICES: f64 = 100.0;
/// A portfolio whose variance is less than this share of its unhedged one has only rounding left.
const PERFECT_HEDGE: f64 = 1e-8;

/// What the day has shown of one asset.
#[derive(Clone, Copy, Debug, Default)]
pub struct SoFar {
    /// The running variance, on the forecast's scale.
    pub variance: f64,
    /// The share of a usual day's variance that lies between its first price and its latest.
    pub share: f64,
    /// How many prices it has had.
    pub prices: usize,
}

/// How far to believe a measure that rests on so many `prices`, which span this part of the day so
/// far.
fn trust(prices: usize, coverage: f64) -> f64 {
    let by_count = ampleness(prices);
    by_count + (1.0 - by_count) * coverage
}

fn ampleness(prices: usize) -> f64 {
    (prices as f64 / AMPLE_PRICES).min(1.0)
}

/// The covariance N that live risk rests on, worked out entry by entry as it is asked for.
#[derive(Clone, Debug)]
pub struct Nowcast<'a> {
    forecast: &'a Matrix,
    running: Option<&'a RunningEstimate>,
    /// By asset, its market; empty in a book of one.
    markets: &'a [usize],
    /// The share f.
    share_past: f64,
    /// The weight a of the day so far.
    weight: f64,
    /// The roots of the diagonals of F and of K/f.
    forecast_volatilities: Vec<f64>,
    volatilities: Vec<f64>,
    /// By asset, how much of the day so far its prices span, from zero to one.
    coverages: Vec<f64>,
    /// All of N, once so much of it has been asked for that it is worth keeping.
    table: OnceCell<Arc<Matrix>>,
}

/// A [`Nowcast`] that has been parted from the running estimate, and can go to another thread.
#[derive(Debug)]
pub struct KeptNowcast {
    table: Arc<Matrix>,
    markets: Vec<usize>,
    share_past: f64,
}

impl KeptNowcast {
    /// The nowcast again, beside the `forecast` that it was made of.
    pub fn of<'a>(&'a self, forecast: &'a Matrix) -> Nowcast<'a> {
        Nowcast {
            markets: &self.markets,
            share_past: self.share_past,
            table: OnceCell::from(self.table.clone()),
            ..Nowcast::without_news(forecast)
        }
    }
}

impl<'a> Nowcast<'a> {
    /// Hours in which an asset had no prices count at the forecast's pace, so a halt or a lost feed
    /// cannot pass for calm.
    pub fn new(
        forecast: &'a Matrix,
        running: Option<&'a RunningEstimate>,
        markets: &'a [usize],
        share_past: f64,
        assets: &[SoFar],
    ) -> Self {
        let forecast_volatilities = linalg::volatilities(forecast);
        let past = share_past.max(EARLIEST_SHARE);
        let coverages: Vec<f64> = assets
            .iter()
            .map(|so_far| (so_far.share / (WHOLE_SHARE * past)).clamp(0.0, 1.0))
            .collect();
        let volatility = |(asset, so_far): (usize, &SoFar)| {
            let trust = trust(so_far.prices, coverages[asset]);
            let unseen = (past - trust * so_far.share).max(0.0);
            ((trust * so_far.variance + unseen * forecast[(asset, asset)]) / past).sqrt()
        };
        let volatilities = assets.iter().enumerate().map(volatility).collect();
        Self {
            forecast,
            running,
            markets,
            share_past,
            weight: 0.5 * past.sqrt(),
            forecast_volatilities,
            volatilities,
            coverages,
            table: OnceCell::new(),
        }
    }

    /// The forecast as it is.
    pub fn without_news(forecast: &'a Matrix) -> Self {
        let assets = vec![SoFar::default(); forecast.nrows()];
        Self::new(forecast, None, &[], 0.0, &assets)
    }

    fn forecast_correlation(&self, row: usize, column: usize) -> f64 {
        self.forecast[(row, column)]
            / (self.forecast_volatilities[row] * self.forecast_volatilities[column])
    }

    /// Whether these exposures are in more than one market.
    fn spans_markets(&self, exposures: &[f64]) -> bool {
        let held = self
            .markets
            .iter()
            .zip(exposures)
            .filter(|&(_, &exposure)| exposure != 0.0);
        let mut markets = held.map(|(market, _)| market);
        markets
            .next()
            .is_some_and(|first| markets.any(|market| market != first))
    }

    /// An entry of K/f. A pair has the forecast's correlation for the part of the day in which it
    /// has none of its own.
    fn today(&self, row: usize, column: usize) -> f64 {
        let forecast = self.forecast_correlation(row, column);
        let seen = self.running.and_then(|running| {
            let coverage = self.coverages[row].min(self.coverages[column]);
            let weight = coverage * ampleness(running.refresh_times(row, column));
            Some(weight * running.correlation(row, column)? + (1.0 - weight) * forecast)
        });
        seen.unwrap_or(forecast) * self.volatilities[row] * self.volatilities[column]
    }

    /// The day's volatility if it goes on at its pace so far; NaN while too little of it has
    /// passed.
    pub fn running_volatility(&self, asset: usize) -> f64 {
        if self.share_past >= EARLIEST_SHARE {
            self.volatilities[asset]
        } else {
            f64::NAN
        }
    }

    /// An entry of N.
    pub fn covariance(&self, row: usize, column: usize) -> f64 {
        if let Some(table) = self.table.get() {
            return table[(row, column)];
        }
        let forecast = self.forecast[(row, column)];
        forecast + self.weight * (self.today(row, column) - forecast)
    }

    fn tabulate(&self) -> &Arc<Matrix> {
        self.table.get_or_init(|| Arc::new(self.matrix()))
    }

    /// All that it takes to scale any portfolio's risk later.
    pub fn keep(&self) -> KeptNowcast {
        KeptNowcast {
            table: self.tabulate().clone(),
            markets: self.markets.to_vec(),
            share_past: self.share_past,
        }
    }

    /// All of N.
    pub fn matrix(&self) -> Matrix {
        let size = self.forecast.nrows();
        Matrix::from_fn(size, size, |row, column| self.covariance(row, column))
    }

    /// √(w′Nw / w′Fw), which brings the forecast's risk up to date.
    pub fn scale(&self, exposures: &[f64]) -> f64 {
        self.scale_since(self.forecast, exposures)
    }

    /// √(w′Nw / w′N₀w) for an `earlier` nowcast N₀; 1 where a hedge makes w′N₀w vanish.
    pub fn scale_since(&self, earlier: &Matrix, exposures: &[f64]) -> f64 {
        if self.share_past <= 0.0 {
            return 1.0;
        }
        // An entry is dear, and a portfolio that needs a good part of them is seldom the only one.
        let held = exposures.iter().filter(|&&money| money != 0.0).count();
        if 2 * held > exposures.len() {
            self.tabulate();
        }
        let mut covered = exposures.to_vec();
        let mut unhedged = 0.0;
        for (asset, exposure) in covered.iter_mut().enumerate() {
            let variance = exposure.powi(2) * earlier[(asset, asset)];
            if variance.is_nan() {
                *exposure = 0.0;
            } else {
                unhedged += variance;
            }
        }
        let before = self.variance(&covered, |row, column| earlier[(row, column)]);
        let now = self.variance(&covered, |row, column| self.covariance(row, column));
        if before > PERFECT_HEDGE * unhedged && now > 0.0 {
            (now / before).sqrt()
        } else {
            1.0
        }
    }

    /// The variance of these exposures, under the covariance that has each `entry`.
    ///
    /// Today shows no correlation across markets. Taking today's within each and the forecast's
    /// between them would tear a hedge apart, or tighten it, for no reason. So exposures that span
    /// markets keep the forecast's throughout.
    fn variance(&self, exposures: &[f64], entry: impl Fn(usize, usize) -> f64) -> f64 {
        if !self.spans_markets(exposures) {
            return linalg::quadratic_form(exposures, entry);
        }
        let deviations: Vec<f64> = (exposures.iter().enumerate())
            .map(|(asset, exposure)| linalg::or_zero(exposure * entry(asset, asset).sqrt()))
            .collect();
        linalg::quadratic_form(&deviations, |row, column| {
            self.forecast_correlation(row, column)
        })
    }
}

/// A whole day's covariance from the running measure alone, for a book that has had no close yet.
pub fn extrapolate(running: &RunningEstimate, assets: &[Option<SoFar>]) -> Matrix {
    let volatilities: Vec<f64> = assets
        .iter()
        .map(|asset| asset.map_or(f64::NAN, |asset| (asset.variance / asset.share).sqrt()))
        .collect();
    let size = assets.len();
    let correlation = Matrix::from_fn(size, size, |row, column| {
        running
            .correlation(row, column)
            .unwrap_or(f64::from(row == column))
    });
    linalg::scaled(&correlation, &volatilities)
}

#[cfg(test)]
mod tests {
    use tickrisk_testkit::assert_close;

    use super::*;

    const FORECAST: f64 = 1e-4;

    fn nowcast(share_past: f64, variance: f64, share: f64, prices: usize) -> f64 {
        let forecast = Matrix::from_element(1, 1, FORECAST);
        let so_far = SoFar {
            variance,
            share,
            prices,
        };
        Nowcast::new(&forecast, None, &[], share_past, &[so_far]).covariance(0, 0)
    }

    #[test]
    fn the_nowcast_blends_by_the_root_of_the_share_past() {
        let expected = 0.75 * FORECAST + 0.25 * 4e-4;
        assert_close(nowcast(0.25, 1e-4, 0.25, 500), expected, 1e-12);
    }

    #[test]
    fn a_wild_start_counts_from_the_first_minutes_and_without_a_step() {
        let at = |share: f64| nowcast(share, 9.0 * FORECAST * share, share, 500);
        assert_close(at(0.0), FORECAST, 1e-12);
        assert!(at(0.5 * EARLIEST_SHARE) > 1.2 * FORECAST);
        assert_close(at(EARLIEST_SHARE - 1e-9), at(EARLIEST_SHARE + 1e-9), 1e-6);
    }

    #[test]
    fn a_lost_feed_is_no_calm() {
        assert_close(nowcast(0.9, 0.0, 0.0, 500), FORECAST, 1e-12);
    }

    #[test]
    fn a_few_prices_after_a_late_start_hardly_move_the_nowcast() {
        let few = nowcast(0.5, 5e-5, 1e-4, 10);
        let many = nowcast(0.5, 5e-5, 1e-4, 1000);
        assert_close(few - FORECAST, 0.1 * (many - FORECAST), 0.01);
    }
}
