//! The covariance that models are given: D R D, with D from each asset's own prices and R from
//! a clock that silent and halted assets cannot stop.

use serde::{Deserialize, Serialize};

use super::close::{Estimator, JointKernel};
use super::coverage::Coverage;
use crate::linalg::{self, Matrix};

/// The weight of the past in an asset's usual variance.
const USUAL_DECAY: f64 = 0.8;
/// Bounds how far the last minutes of a first day are scaled up.
const LEAST_SEEN_SHARE: f64 = 0.002;

/// What one close leaves for the next.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Memory {
    pub assets: Vec<AssetMemory>,
    pub correlation: Matrix,
    pub joint_bandwidth: Option<usize>,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct AssetMemory {
    /// The latest variance given to the models.
    pub variance: Option<f64>,
    /// A short average over whole days.
    pub usual_variance: Option<f64>,
    /// None if the asset was missing or halted.
    pub bandwidth: Option<usize>,
    pub gap_nanos: i64,
}

impl Memory {
    pub fn new(assets: usize) -> Self {
        Self {
            assets: vec![AssetMemory::default(); assets],
            correlation: linalg::unknown(assets),
            joint_bandwidth: None,
        }
    }

    pub fn recall(&mut self, covariance: &Matrix) {
        for asset in linalg::known_assets(covariance) {
            let (memory, variance) = (&mut self.assets[asset], covariance[(asset, asset)]);
            memory.variance = Some(variance);
            memory.learn_usual(variance);
        }
        self.correlation =
            linalg::correlation(covariance).zip_map(&self.correlation, |new, old| if new.is_nan() { old } else { new });
    }
}

/// What an asset's own prices show.
#[derive(Clone, Copy, Debug)]
pub(super) struct OwnMeasure {
    pub variance: f64,
    pub bandwidth: usize,
    pub gap_nanos: i64,
    pub coverage: Coverage,
    pub halted: bool,
}

impl AssetMemory {
    /// Completes the variance for the hours that were not seen, so that they do not pass for calm ones.
    fn take_in(&mut self, own: Option<&OwnMeasure>) {
        self.bandwidth = own.filter(|own| !own.halted).map(|own| own.bandwidth);
        let Some(own) = own else { return };
        let unseen = own.coverage.unseen();
        self.gap_nanos = own.gap_nanos;
        self.variance = Some(match self.usual_variance {
            Some(usual) => own.variance + unseen * usual,
            None if own.coverage.reaches_the_close() => own.variance / (1.0 - unseen).max(LEAST_SEEN_SHARE),
            // No whole day yet, and an early end: the market's hours may just be shorter than the calendar's.
            None => own.variance,
        });
        if unseen == 0.0 {
            self.learn_usual(own.variance);
        }
    }

    fn learn_usual(&mut self, variance: f64) {
        self.usual_variance =
            Some(USUAL_DECAY * self.usual_variance.unwrap_or(variance) + (1.0 - USUAL_DECAY) * variance);
    }
}

pub(super) fn assemble(
    own: &[Option<OwnMeasure>],
    plain: &JointKernel,
    estimator: &Estimator<'_>,
    memory: &mut Memory,
) -> Matrix {
    for (asset, own) in memory.assets.iter_mut().zip(own) {
        asset.take_in(own.as_ref());
    }
    let everyone = 0..own.len();
    let known: Vec<usize> = everyone.clone().filter(|&asset| memory.assets[asset].variance.is_some()).collect();
    let measured: Vec<usize> = everyone.clone().filter(|&asset| own[asset].is_some()).collect();
    let active: Vec<usize> = everyone.filter(|&asset| own[asset].is_some_and(|own| !own.halted)).collect();

    // Yesterday's correlations stand for missing assets; a halted one has only the slow clock; the rest have their own.
    let mut correlation = memory.correlation.clone();
    let clocks = if active == measured { vec![&measured] } else { vec![&measured, &active] };
    for assets in clocks.into_iter().filter(|assets| assets.len() > 1) {
        let kernel = if *assets == plain.assets { plain.clone() } else { estimator.joint(assets) };
        overlay(&mut correlation, &kernel, &memory.correlation);
        memory.joint_bandwidth = Some(kernel.bandwidth);
    }
    correlation.fill_diagonal(1.0);

    let is_active: Vec<bool> = known.iter().map(|asset| active.binary_search(asset).is_ok()).collect();
    let correlation = reconcile(&linalg::select(&correlation, &known).map(linalg::or_zero), &is_active);
    memory.correlation = linalg::embed(&correlation, &known, own.len());
    let volatilities: Vec<f64> = memory.assets.iter().map(|asset| asset.variance.map_or(f64::NAN, f64::sqrt)).collect();
    linalg::scaled(&memory.correlation, &volatilities)
}

/// Writes the kernel's correlations into `correlation`.
///
/// n refresh times at bandwidth H hold about n/H independent returns. With fewer than two for each
/// asset the estimate is close to singular, and leans on the previous day's or on its own mean.
fn overlay(correlation: &mut Matrix, kernel: &JointKernel, previous: &Matrix) {
    let today = linalg::correlation(&kernel.matrix);
    let all_pairs = kernel.assets.iter().flat_map(|&row| kernel.assets.iter().map(move |&column| (row, column)));
    let pairs = all_pairs.filter(|&(row, column)| row != column && !today[(row, column)].is_nan());
    let mean = pairs.clone().map(|pair| today[pair]).sum::<f64>() / pairs.clone().count() as f64;
    let trust = (kernel.refresh_times as f64 / (2 * kernel.bandwidth * kernel.assets.len()) as f64).min(1.0);
    for pair in pairs {
        let prior = if previous[pair].is_nan() { mean } else { previous[pair] };
        correlation[pair] = trust * today[pair] + (1.0 - trust) * prior;
    }
}

/// Makes the matrix positive definite, at the expense of the entries that are not from the active assets' clock.
fn reconcile(correlation: &Matrix, is_active: &[bool]) -> Matrix {
    if is_active.contains(&false) {
        for kept in [1.0, 0.95, 0.9, 0.8, 0.7, 0.5, 0.25] {
            let candidate = correlation.map_with_location(|row, column, value| {
                if row == column || (is_active[row] && is_active[column]) { value } else { kept * value }
            });
            if linalg::is_definite(&candidate) {
                return candidate;
            }
        }
    }
    linalg::definite_correlation(correlation)
}
