//! The correlations of `har-market`: their mean over the pairs, and each pair's distance from it.

use super::level;
use super::panel::stabilized;
use crate::estimate::Fitting;
use crate::linalg::{self, Matrix};
use crate::model::drd::{by_pair, pairs};
use crate::model::har::{self, Lags, Slopes};
use crate::model::holes::known_mean;
use crate::model::pooled_har::PooledHar;
use crate::model::spec::HarOptions;

/// The running sums of the two regressions.
#[derive(Clone, Debug)]
pub struct Correlations {
    /// Its one series is the mean correlation.
    pub common: PooledHar,
    /// Its series are the pairs' distances from the mean.
    pub own: PooledHar,
    /// By pair, what is taken off its correlation in the mean, so that the mean did not jump when
    /// the pair joined. Empty while all pairs have been there from the start.
    pub offsets: Vec<f64>,
}

/// The slopes of the two regressions, which are zero for one that has no fit.
#[derive(Clone, Copy, Debug)]
pub struct CorrelationSlopes {
    pub common: Slopes,
    pub own: Slopes,
}

impl Correlations {
    /// The sums of no days.
    pub fn new(options: HarOptions) -> Self {
        Self {
            common: PooledHar::new(options.lags, options.window),
            own: PooledHar::new(options.lags, options.window),
            offsets: Vec::new(),
        }
    }

    /// Takes in a day's realized covariance. `usual` is the stand-in's correlation before that day.
    pub fn push(&mut self, covariance: &Matrix, usual: &Matrix) {
        let today = by_pair(&linalg::correlation(covariance));
        let usual = by_pair(usual);
        let mean = self.steady_mean(&today, &usual);

        let is_seen = today.iter().any(|correlation| !correlation.is_nan());
        let seen_mean = if is_seen { mean } else { f64::NAN };
        self.common.push(vec![seen_mean], |_| mean);
        let distances = today.iter().map(|value| value - mean).collect();
        self.own.push(distances, |pair| usual[pair] - mean);
    }

    /// Today's mean correlation, which must not move merely because assets come and go.
    ///
    /// So a pair that is unknown today counts in it at its usual correlation, and a pair that is
    /// new today is given the offset with which it counts from tomorrow.
    fn steady_mean(&mut self, today: &[f64], usual: &[f64]) -> f64 {
        let (older, newer): (Vec<usize>, Vec<usize>) =
            (0..today.len()).partition(|&pair| !usual[pair].is_nan());
        let counted = |&pair: &usize| {
            let correlation = if today[pair].is_nan() {
                usual[pair]
            } else {
                today[pair]
            };
            correlation - self.offsets.get(pair).copied().unwrap_or(0.0)
        };
        if older.is_empty() {
            return known_mean(newer.iter().map(counted));
        }
        let mean = known_mean(older.iter().map(counted));
        for pair in newer {
            if !today[pair].is_nan() {
                self.offsets.resize(today.len(), 0.0);
                self.offsets[pair] = today[pair] - mean;
            }
        }
        mean
    }

    /// Solves both regressions.
    pub fn slopes(&self) -> CorrelationSlopes {
        CorrelationSlopes {
            common: self.common.slopes().map(stabilized).unwrap_or_default(),
            own: self.own.slopes().map(stabilized).unwrap_or_default(),
        }
    }

    /// Every pair's correlation for each day ahead in turn. The `usual` correlations serve for pairs
    /// that have no forecast.
    pub fn forecasts(
        &self,
        slopes: CorrelationSlopes,
        usual: Matrix,
    ) -> impl Iterator<Item = Vec<f64>> {
        let levels = self
            .common
            .forecasts(slopes.common)
            .zip(self.common.forecasts(slopes.own));
        let own = self.own.forecasts(slopes.own);
        levels
            .zip(own)
            .map(move |((level, plain_level), distances)| {
                // With one set of slopes throughout, this is an average of past correlation matrices.
                let mut plain = usual.clone();
                for ((row, column), distance) in pairs(usual.nrows()).zip(distances) {
                    let correlation = (distance + plain_level[0]).clamp(-1.0, 1.0);
                    if !correlation.is_nan() {
                        plain[(row, column)] = correlation;
                        plain[(column, row)] = correlation;
                    }
                }
                by_pair(&level::raised(
                    &plain,
                    linalg::or_zero(level[0] - plain_level[0]),
                ))
            })
    }
}

impl CorrelationSlopes {
    /// Reports the slopes that a book of so many assets has, with errors from these `covariances`.
    pub fn report(
        &self,
        covariances: &[&Matrix],
        assets: usize,
        lags: Lags,
        fitting: &mut Fitting,
    ) {
        let mut means = Vec::new();
        let mut distances = vec![Vec::new(); assets * assets.saturating_sub(1) / 2];
        for covariance in covariances {
            let correlations = by_pair(&linalg::correlation(covariance));
            let mean = known_mean(correlations.iter().copied());
            means.push(mean);
            for (series, correlation) in distances.iter_mut().zip(correlations) {
                series.push(correlation - mean);
            }
        }
        if assets > 1 {
            har::report_pooled(&[means], lags, &self.common, "common_correlation_", fitting);
        }
        // A lone pair is its own mean.
        if assets > 2 {
            har::report_pooled(&distances, lags, &self.own, "own_correlation_", fitting);
        }
    }
}
