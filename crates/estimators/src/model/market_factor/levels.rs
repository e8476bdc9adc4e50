//! The variances of the errors that the market leaves.
//!
//! An error's variance is its usual one, times a level that all the errors share, times a level of
//! its own. Each level is a GARCH about one. The shared level sees every asset's error each day,
//! so it can move quickly; an asset's own sees one, and moves slowly. The two weights of news are
//! fitted, and all assets have the same.
//!
//! Those levels heed no large shock, and so would take months to see that a peg has broken. So a
//! plain moving average of the squared errors stands behind them, and takes over where it is far
//! above them.

use std::ops::Range;

use crate::linalg::Matrix;
use crate::model::ewma::RISKMETRICS_DECAY;
use crate::model::holes::known_mean;
use crate::model::stored;

/// The share of a level's distance from one that is left a day later.
pub const PERSISTENCE: f64 = 0.98;
/// The weights of news that a fit chooses among.
const NEWS_WEIGHTS: [f64; 8] = [0.0, 0.012, 0.02, 0.035, 0.06, 0.1, 0.17, 0.28];
/// In deviations. A larger error is a day's news, such as earnings, and says little of the next.
pub const LARGEST_SHOCK: f64 = 4.0;
/// The moving average takes over beyond so many times the levels' variance. One day of 13 deviations
/// takes it there.
const BREAK_RATIO: f64 = 10.0;
/// A product of levels within this range is far from overflowing.
const SAFE_PRODUCTS: Range<f64> = 1e-100..1e100;

/// The levels, standing between two days.
#[derive(Clone, Debug)]
pub struct Levels {
    /// By asset.
    usual_variances: Vec<f64>,
    own: Vec<f64>,
    /// The moving averages.
    recent_variances: Vec<f64>,
    shared: f64,
    pub own_news: f64,
    pub shared_news: f64,
}

impl Levels {
    /// Fits `errors`, which have a column for each day. Gives the levels after the last day, and
    /// each error over its forecast deviation.
    pub fn fit(errors: &Matrix, usual_variances: Vec<f64>) -> (Self, Matrix) {
        let mut levels = Self {
            own: vec![1.0; usual_variances.len()],
            recent_variances: usual_variances.clone(),
            usual_variances,
            shared: 1.0,
            own_news: 0.0,
            shared_news: 0.0,
        };
        levels.shared_news = levels.best_weight(errors, |levels| &mut levels.shared_news);
        levels.own_news = levels.best_weight(errors, |levels| &mut levels.own_news);

        let mut shocks = errors.clone();
        for day in shocks.as_mut_slice().chunks_mut(errors.nrows()) {
            let errors = day.to_vec();
            for (asset, shock) in day.iter_mut().enumerate() {
                *shock /= levels.next_variance(asset).sqrt();
            }
            levels.update(&errors);
        }
        (levels, shocks)
    }

    /// The value of one `weight` under which the errors are likeliest. The likelihood is Laplace's,
    /// with a free scale, since a normal one would heed little but the largest few.
    fn best_weight(&self, errors: &Matrix, weight: impl Fn(&mut Self) -> &mut f64) -> f64 {
        let misfit = |candidate: f64| {
            let mut levels = self.clone();
            *weight(&mut levels) = candidate;
            let mut log_levels = 0.0;
            let mut sizes = 0.0;
            let mut count = 0.0;
            for day in errors.as_slice().chunks(errors.nrows()) {
                let mut product = 1.0_f64;
                for (asset, error) in day.iter().enumerate().filter(|(_, error)| !error.is_nan()) {
                    let level = levels.shared * levels.own[asset];
                    sizes += error.abs() / (level * levels.usual_variances[asset]).sqrt();
                    count += 1.0;
                    // A logarithm for each error would be most of a fit's work.
                    product *= level;
                    if !SAFE_PRODUCTS.contains(&product) {
                        log_levels += std::mem::replace(&mut product, 1.0).ln();
                    }
                }
                log_levels += product.ln();
                levels.update(day);
            }
            0.5 * log_levels / count + (sizes / count).ln()
        };
        let misfits = NEWS_WEIGHTS.map(misfit);
        let best = (0..misfits.len()).min_by(|&a, &b| misfits[a].total_cmp(&misfits[b]));
        NEWS_WEIGHTS[best.unwrap_or(0)]
    }

    /// Takes in a day's errors. An asset without one keeps its own level.
    pub fn update(&mut self, errors: &[f64]) {
        let next = |level: f64, news: f64, squared_shock: f64| {
            1.0 + PERSISTENCE * (level - 1.0) + news * level * (squared_shock - 1.0)
        };
        let squared_shocks: Vec<f64> = (errors.iter().enumerate())
            .map(|(asset, error)| error * error / self.next_variance(asset))
            .map(|square| square.clamp(0.0, LARGEST_SHOCK * LARGEST_SHOCK))
            .collect();
        self.average(errors);
        let mean = mean_without_a_lone_peak(&squared_shocks);
        if mean.is_nan() {
            return;
        }
        self.shared = next(self.shared, self.shared_news, mean);
        for (level, square) in self.own.iter_mut().zip(squared_shocks) {
            if !square.is_nan() {
                // The shared level has taken what all the errors had in common.
                *level = next(*level, self.own_news, 2.0 * square / (1.0 + mean));
            }
        }
    }

    /// Works the moving averages out again, from `errors` that have a column for each day.
    pub fn recall(&mut self, errors: &Matrix) {
        self.recent_variances.clone_from(&self.usual_variances);
        for day in errors.as_slice().chunks(errors.nrows()) {
            self.average(day);
        }
    }

    fn average(&mut self, errors: &[f64]) {
        for (variance, error) in self.recent_variances.iter_mut().zip(errors) {
            if !error.is_nan() {
                *variance += (1.0 - RISKMETRICS_DECAY) * (error * error - *variance);
            }
        }
    }

    /// The asset's variance, given the product of its two levels.
    fn variance_at(&self, asset: usize, level: f64) -> f64 {
        let variance = self.usual_variances[asset] * level;
        variance + (self.recent_variances[asset] - BREAK_RATIO * variance).max(0.0)
    }

    fn next_variance(&self, asset: usize) -> f64 {
        self.variance_at(asset, self.shared * self.own[asset])
    }

    /// The variance of an asset's error, so many days `ahead` of the next.
    pub fn variance(&self, asset: usize, ahead: usize) -> f64 {
        let left = PERSISTENCE.powi(ahead as i32);
        let expected = |level: f64| 1.0 + left * (level - 1.0);
        self.variance_at(asset, expected(self.shared) * expected(self.own[asset]))
    }

    pub(super) fn to_stored(&self) -> stored::FactorLevels {
        stored::FactorLevels {
            usual_variances: self.usual_variances.clone(),
            own: self.own.clone(),
            recent_variances: self.recent_variances.clone(),
            shared: self.shared,
            own_news: self.own_news,
            shared_news: self.shared_news,
        }
    }

    pub(super) fn from_stored(levels: stored::FactorLevels) -> Self {
        Self {
            usual_variances: levels.usual_variances,
            own: levels.own,
            recent_variances: levels.recent_variances,
            shared: levels.shared,
            own_news: levels.own_news,
            shared_news: levels.shared_news,
        }
    }
}

/// The mean of the known squares, with the largest counted as the next. One asset's trouble then
/// does not raise the others' variances, even in a small book.
fn mean_without_a_lone_peak(squares: &[f64]) -> f64 {
    let mut largest = 0.0;
    let mut next = 0.0_f64;
    for &square in squares {
        if square > largest {
            next = std::mem::replace(&mut largest, square);
        } else {
            next = next.max(square);
        }
    }
    let cap = if next > 0.0 { next } else { largest };
    known_mean(squares.iter().map(|square| square.clamp(0.0, cap)))
}
