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

use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_estimators::internal::measure::running::RunningEstimate;

/// Before this share of the day, K/f is mostly noise.
pub const EARLIEST_SHARE: f64 = 0.02;
/// Prices that span this much of the day so far have seen it whole; the rest is the wait for the
/// first and the next.
const WHOLE_SHARE: f64 = 0.9;
/// After a late start, fewer prices or refresh times than this count in proportion.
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
    let by_count = (prices as f64 / AMPLE_PRICES).min(1.0);
    by_count + (1.0 - by_count) * coverage
}

/// The covariance N that live risk rests on, worked out entry by entry as it is asked for.
#[derive(Clone, Debug)]
pub struct Nowcast<'a> {
    forecast: &'a Matrix,
    running: Option<&'a RunningEstimate>,
    /// By asset, its market; empty in a book of one.
    markets: &'a [usize],
    /// The weight a of the day so far.
    weight: f64,
    /// The roots of the diagonals of F and of K/f.
    forecast_volatilities: Vec<f64>,
    volatilities: Vec<f64>,
    /// By asset, how much of the day so far its prices span, from zero to one.
    coverages: Vec<f64>,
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
        let weight = if share_past < EARLIEST_SHARE {
            0.0
        } else {
            0.5 * share_past.sqrt()
        };
        let past = share_past.max(EARLIEST_SHARE);
        let coverages: Vec<f64> = assets
            .iter()
            .map(|so_far| (so_far.share / (WHOLE_SHARE * past)).clamp(0.0, 1.0))
            .collect();
        let volatility = |(asset, so_far): (usize, &SoFar)| {
            let trust = trust(so_far.prices, coverages[asset]);
            let unseen = (share_past - trust * so_far.share).max(0.0);
            ((trust * so_far.variance + unseen * forecast[(asset, asset)]) / past).sqrt()
        };
        let volatilities = assets.iter().enumerate().map(volatility).collect();
        Self {
            forecast,
            running,
            markets,
            weight,
            forecast_volatilities,
            volatilities,
            coverages,
        }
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
            let weight = coverage * trust(running.refresh_times(row, column), coverage);
            Some(weight * running.correlation(row, column)? + (1.0 - weight) * forecast)
        });
        seen.unwrap_or(forecast) * self.volatilities[row] * self.volatilities[column]
    }

    /// The day's volatility if it goes on at its pace so far; NaN while too little of it has
    /// passed.
    pub fn running_volatility(&self, asset: usize) -> f64 {
        if self.weight > 0.0 {
            self.volatilities[asset]
        } else {
            f64::NAN
        }
    }

    /// An entry of N.
    pub fn covariance(&self, row: usize, column: usize) -> f64 {
        (1.0 - self.weight) * self.forecast[(row, column)] + self.weight * self.today(row, column)
    }

    /// √(w′Nw / w′Fw), which turns the forecast's risk into live risk; 1 where a hedge makes w′Fw
    /// vanish.
    pub fn scale(&self, exposures: &[f64]) -> f64 {
        let pairs = exposures.iter().zip(&self.forecast_volatilities);
        let covered: Vec<f64> = pairs
            .map(|(&exposure, volatility)| {
                if (exposure * volatility).is_nan() {
                    0.0
                } else {
                    exposure
                }
            })
            .collect();
        let unhedged: f64 = covered
            .iter()
            .zip(&self.forecast_volatilities)
            .map(|(exposure, volatility)| linalg::or_zero(exposure * volatility).powi(2))
            .sum();
        let forecast = linalg::quadratic_form(&covered, |row, column| self.forecast[(row, column)]);
        if self.weight == 0.0 || forecast <= PERFECT_HEDGE * unhedged {
            return 1.0;
        }
        // Today shows no correlation across markets. Taking today's within each and the forecast's
        // between them would tear a hedge apart, or tighten it, for no reason.
        let spans_markets = self.spans_markets(&covered);
        let entry = |row: usize, column: usize| {
            if spans_markets {
                self.forecast_correlation(row, column)
                    * self.volatilities[row]
                    * self.volatilities[column]
            } else {
                self.today(row, column)
            }
        };
        let today = linalg::quadratic_form(&covered, entry).max(0.0);
        (1.0 - self.weight + self.weight * today / forecast).sqrt()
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
