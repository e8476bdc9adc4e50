//! What one close leaves for the next: the figures that stand in for a silent asset, and the
//! blocks and bandwidths that the next day's running estimate starts with.

use super::coverage::Coverage;
use super::stored;
use crate::linalg::{self, Matrix};
use crate::rearrangement::Rearrangement;

/// The weight of the past in an asset's usual variance.
const USUAL_DECAY: f64 = 0.8;
/// Bounds how far the last minutes of a first day are scaled up.
const LEAST_SEEN_SHARE: f64 = 0.002;

/// What a meter remembers of earlier days.
#[derive(Clone, Debug)]
pub struct Memory {
    pub(super) assets: Vec<AssetMemory>,
    /// The latest correlations given to the models, with NaN for an asset that was never measured.
    pub(super) correlation: Matrix,
    /// The bandwidth of each block's clock, from the busiest.
    pub(super) block_bandwidths: Vec<usize>,
}

/// What a meter remembers of one asset.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct AssetMemory {
    /// The latest variance given to the models.
    pub variance: Option<f64>,
    /// A short average over whole days.
    usual_variance: Option<f64>,
    /// That of its own kernel; none if it was missing or halted.
    pub bandwidth: Option<usize>,
    /// None if it was missing or halted.
    pub block: Option<usize>,
    /// The mean time between its prices, or zero if it was never measured.
    pub gap_nanos: i64,
}

/// What an asset's own prices show of a day.
#[derive(Clone, Copy, Debug)]
pub(super) struct OwnMeasure {
    pub prices: usize,
    pub variance: f64,
    pub bandwidth: usize,
    pub gap_nanos: i64,
    pub coverage: Coverage,
    pub halted: bool,
}

impl OwnMeasure {
    /// Whether the asset's prices run from the open to the close without a halt.
    pub fn is_whole(&self) -> bool {
        !self.halted && self.coverage.unseen() == 0.0
    }
}

impl Memory {
    pub(super) fn new(assets: usize) -> Self {
        Self {
            assets: vec![AssetMemory::default(); assets],
            correlation: linalg::unknown(assets),
            block_bandwidths: Vec::new(),
        }
    }

    /// Takes a day that was measured elsewhere as the one before today.
    pub fn recall(&mut self, covariance: &Matrix) {
        for asset in linalg::known_assets(covariance) {
            let variance = covariance[(asset, asset)];
            self.assets[asset].variance = Some(variance);
            self.assets[asset].learn_usual(variance);
        }
        let newest_known = |new: f64, old: f64| if new.is_nan() { old } else { new };
        self.correlation = linalg::correlation(covariance).zip_map(&self.correlation, newest_known);
    }

    /// A copy with which a close makes up nothing for the hours that it has not seen.
    pub(super) fn without_usual_variances(&self) -> Self {
        let mut copy = self.clone();
        for asset in &mut copy.assets {
            asset.usual_variance = Some(0.0);
        }
        copy
    }

    pub(super) fn rearrange(&mut self, assets: &Rearrangement) {
        self.assets = assets.vector(std::mem::take(&mut self.assets), AssetMemory::default());
        self.correlation = assets.matrix(&self.correlation);
        // The assets that left may have been all that a block had.
        if !assets.keeps_all() {
            for asset in &mut self.assets {
                asset.block = None;
            }
        }
    }

    /// The roots of the latest variances, with NaN for an asset that was never measured.
    pub(super) fn volatilities(&self) -> Vec<f64> {
        self.assets
            .iter()
            .map(|asset| asset.variance.map_or(f64::NAN, f64::sqrt))
            .collect()
    }
}

impl AssetMemory {
    /// Takes a day's variance, completed for the unseen hours so that they do not pass for calm.
    pub fn take_in(&mut self, own: Option<&OwnMeasure>) {
        self.bandwidth = own.filter(|own| !own.halted).map(|own| own.bandwidth);
        let Some(own) = own else { return };
        let unseen = own.coverage.unseen();
        self.gap_nanos = own.gap_nanos;
        self.variance = Some(match self.usual_variance {
            Some(usual) => own.variance + unseen * usual,
            None if own.coverage.reaches_the_close() => {
                own.variance / (1.0 - unseen).max(LEAST_SEEN_SHARE)
            }
            // No whole day yet, and an early end: the market's hours may just be shorter than
            // the calendar's.
            None => own.variance,
        });
        if unseen == 0.0 {
            self.learn_usual(own.variance);
        }
    }

    fn learn_usual(&mut self, variance: f64) {
        let usual = self.usual_variance.unwrap_or(variance);
        self.usual_variance = Some(USUAL_DECAY * usual + (1.0 - USUAL_DECAY) * variance);
    }
}

impl From<&Memory> for stored::Memory {
    fn from(memory: &Memory) -> Self {
        let assets = memory.assets.iter().map(|asset| stored::AssetMemory {
            variance: asset.variance,
            usual_variance: asset.usual_variance,
            bandwidth: asset.bandwidth,
            block: asset.block,
            gap_nanos: asset.gap_nanos,
        });
        Self {
            assets: assets.collect(),
            correlation: memory.correlation.clone(),
            block_bandwidths: memory.block_bandwidths.clone(),
        }
    }
}

impl From<stored::Memory> for Memory {
    fn from(stored: stored::Memory) -> Self {
        let assets = stored.assets.into_iter().map(|asset| AssetMemory {
            variance: asset.variance,
            usual_variance: asset.usual_variance,
            bandwidth: asset.bandwidth,
            block: asset.block,
            gap_nanos: asset.gap_nanos,
        });
        Self {
            assets: assets.collect(),
            correlation: stored.correlation,
            block_bandwidths: stored.block_bandwidths,
        }
    }
}
