//! The covariance that models are given: D R D, with D from each asset's own prices and R from
//! the clocks of liquidity blocks, which silent and halted assets cannot stop.

use serde::{Deserialize, Serialize};

use super::blocks;
use super::close::{Block, Estimator, JointKernel};
use super::coverage::Coverage;
use crate::linalg::{self, Matrix, denoise};

/// The weight of the past in an asset's usual variance.
const USUAL_DECAY: f64 = 0.8;
/// Bounds how far the last minutes of a first day are scaled up.
const LEAST_SEEN_SHARE: f64 = 0.002;

/// With fewer independent returns for each asset, a clock's eigenvalues are cleaned.
const AMPLE_OBSERVATIONS: f64 = 5.0;

/// What one close leaves for the next.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Memory {
    pub(super) assets: Vec<AssetMemory>,
    pub correlation: Matrix,
    #[serde(default)]
    pub block_bandwidths: Vec<usize>,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct AssetMemory {
    /// The latest variance given to the models.
    pub variance: Option<f64>,
    /// A short average over whole days.
    pub usual_variance: Option<f64>,
    /// None if the asset was missing or halted.
    pub bandwidth: Option<usize>,
    #[serde(default)]
    pub block: Option<usize>,
    pub gap_nanos: i64,
}

impl Memory {
    pub fn new(assets: usize) -> Self {
        Self {
            assets: vec![AssetMemory::default(); assets],
            correlation: linalg::unknown(assets),
            block_bandwidths: Vec::new(),
        }
    }

    /// Takes a day that was measured elsewhere as the one before today.
    pub fn recall(&mut self, covariance: &Matrix) {
        for asset in linalg::known_assets(covariance) {
            let (memory, variance) = (&mut self.assets[asset], covariance[(asset, asset)]);
            memory.variance = Some(variance);
            memory.learn_usual(variance);
        }
        self.correlation =
            linalg::correlation(covariance).zip_map(&self.correlation, |new, old| {
                if new.is_nan() { old } else { new }
            });
    }
}

/// What an asset's own prices show.
#[derive(Clone, Copy, Debug)]
pub(super) struct OwnMeasure {
    pub prices: usize,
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
            None if own.coverage.reaches_the_close() => {
                own.variance / (1.0 - unseen).max(LEAST_SEEN_SHARE)
            }
            // No whole day yet, and an early end: the market's hours may just be shorter than the calendar's.
            None => own.variance,
        });
        if unseen == 0.0 {
            self.learn_usual(own.variance);
        }
    }

    fn learn_usual(&mut self, variance: f64) {
        self.usual_variance = Some(
            USUAL_DECAY * self.usual_variance.unwrap_or(variance) + (1.0 - USUAL_DECAY) * variance,
        );
    }
}

/// The covariance, and the blocks that its correlations come from.
pub(super) fn assemble(
    own: &[Option<OwnMeasure>],
    plain: &JointKernel,
    estimator: &Estimator<'_>,
    memory: &mut Memory,
) -> (Matrix, Vec<Block>) {
    let mut blocks = blocks::by_liquidity(
        &own.iter()
            .map(|own| own.filter(|own| !own.halted).map(|own| own.prices))
            .collect::<Vec<_>>(),
    );
    for ((asset, own), &block) in memory.assets.iter_mut().zip(own).zip(&blocks) {
        asset.take_in(own.as_ref());
        asset.block = block;
    }
    // Halted assets form a last block, whose clock stands still while they do.
    let last = blocks.iter().flatten().max().map_or(0, |last| last + 1);
    blocks
        .iter_mut()
        .zip(own)
        .filter(|(_, own)| own.is_some())
        .for_each(|(block, _)| *block = block.or(Some(last)));
    let clocks = blocks::clocks(&blocks);
    let kernel = |assets: &Vec<usize>| {
        if *assets == plain.assets {
            plain.clone()
        } else {
            estimator.joint(assets)
        }
    };
    let kernels: Vec<JointKernel> = estimator.map(&clocks, kernel);
    memory.block_bandwidths = kernels.iter().map(|kernel| kernel.bandwidth).collect();

    let volatilities: Vec<f64> = memory
        .assets
        .iter()
        .map(|asset| asset.variance.map_or(f64::NAN, f64::sqrt))
        .collect();

    // Yesterday's correlations stand for missing assets, and each clock adds the pairs that the faster ones lack.
    let mut correlation = memory.correlation.clone();
    correlation.fill_diagonal(1.0);
    for (index, kernel) in kernels.iter().enumerate() {
        let faster = index
            .checked_sub(1)
            .map_or(&[][..], |faster| &kernels[faster].assets);
        let anchored = anchored(
            &kernel.matrix,
            faster,
            &linalg::scaled(&correlation, &volatilities),
        );
        overlay(
            &mut correlation,
            &linalg::correlation(&anchored),
            kernel,
            faster,
        );
    }

    let known: Vec<usize> = (0..own.len())
        .filter(|&asset| memory.assets[asset].variance.is_some())
        .collect();
    let estimate = linalg::select(&correlation, &known).map(linalg::or_zero);
    let is_thin = |kernel: &JointKernel| {
        kernel.assets.len() >= denoise::FEWEST_ASSETS
            && kernel.observations() < AMPLE_OBSERVATIONS * kernel.assets.len() as f64
    };
    let definite = if kernels.iter().any(is_thin) {
        let observations = |&asset: &usize| kernels[blocks[asset].unwrap_or(0)].observations();
        denoise::denoised(
            &estimate,
            &known.iter().map(observations).collect::<Vec<_>>(),
        )
    } else {
        reconcile(
            &estimate,
            &known
                .iter()
                .map(|&asset| memory.assets[asset].block.is_some())
                .collect::<Vec<_>>(),
        )
    };
    memory.correlation = linalg::embed(&definite, &known, own.len());
    let block = |(index, kernel): (usize, &JointKernel)| Block {
        assets: (0..own.len())
            .filter(|&asset| blocks[asset] == Some(index))
            .collect(),
        refresh_times: kernel.refresh_times,
        bandwidth: kernel.bandwidth,
    };
    (
        linalg::scaled(&memory.correlation, &volatilities),
        kernels.iter().enumerate().map(block).collect(),
    )
}

/// A slow clock misjudges the market's variance, and so all correlations alike. This gives the
/// market the variance that the `faster` assets show in `better`, and keeps each asset's beta (Stambaugh 1997).
fn anchored(kernel: &Matrix, faster: &[usize], better: &Matrix) -> Matrix {
    let Some(&leader) = faster.first() else {
        return kernel.clone();
    };
    let mut market = vec![0.0; kernel.nrows()];
    faster.iter().for_each(|&asset| {
        market[asset] = better[(asset, leader)].signum() / better[(asset, asset)].sqrt()
    });
    let [seen, known] = [kernel, better]
        .map(|matrix| linalg::quadratic_form(&market, |row, column| matrix[(row, column)]));
    if !(seen > 0.0 && known > 0.0) {
        return kernel.clone();
    }
    let beta = |asset: usize| {
        faster
            .iter()
            .map(|&other| market[other] * kernel[(other, asset)])
            .sum::<f64>()
            / seen
    };
    let betas: Vec<f64> = (0..kernel.nrows()).map(beta).collect();
    kernel
        .map_with_location(|row, column, value| value + betas[row] * betas[column] * (known - seen))
}

/// Replaces yesterday's `correlation` by `today`'s, for the kernel's pairs that are not both among the `faster` assets.
///
/// n refresh times at bandwidth H hold about n/H independent returns. With fewer than two for each
/// asset the estimate is close to singular, and leans on the previous day's or on its own mean.
/// In a larger book, that is the job of the cleaning.
fn overlay(correlation: &mut Matrix, today: &Matrix, kernel: &JointKernel, faster: &[usize]) {
    let is_new: Vec<bool> = (0..today.nrows())
        .map(|asset| faster.binary_search(&asset).is_err())
        .collect();
    let all_pairs = kernel
        .assets
        .iter()
        .flat_map(|&column| kernel.assets.iter().map(move |&row| (row, column)));
    let pairs = all_pairs.filter(|&(row, column)| {
        row != column && (is_new[row] || is_new[column]) && !today[(row, column)].is_nan()
    });
    let mean = pairs.clone().map(|pair| today[pair]).sum::<f64>() / pairs.clone().count() as f64;
    let needed = 2 * kernel.bandwidth.max(1) * kernel.assets.len().min(denoise::FEWEST_ASSETS);
    let trust = (kernel.refresh_times as f64 / needed as f64).min(1.0);
    for pair in pairs {
        let prior = if correlation[pair].is_nan() {
            mean
        } else {
            correlation[pair]
        };
        correlation[pair] = trust * today[pair] + (1.0 - trust) * prior;
    }
}

/// Takes the `chosen` measure for the assets whose day `is_whole`. The others keep their completed figures.
pub(super) fn replaced(covariance: &Matrix, chosen: &Matrix, is_whole: &[bool]) -> Matrix {
    let is_chosen = |asset: usize| is_whole[asset] && chosen[(asset, asset)] > 0.0;
    let known = linalg::known_assets(covariance);
    let variance = |asset: usize| {
        if is_chosen(asset) {
            chosen[(asset, asset)]
        } else {
            covariance[(asset, asset)]
        }
    };
    let own = linalg::correlation(chosen);
    let estimate = linalg::correlation(covariance).map_with_location(|row, column, usual| {
        if is_chosen(row) && is_chosen(column) {
            own[(row, column)]
        } else {
            usual
        }
    });
    let definite = reconcile(
        &linalg::select(&estimate, &known),
        &known
            .iter()
            .map(|&asset| is_chosen(asset))
            .collect::<Vec<_>>(),
    );
    linalg::scaled(
        &linalg::embed(&definite, &known, is_whole.len()),
        &(0..is_whole.len())
            .map(|asset| variance(asset).sqrt())
            .collect::<Vec<_>>(),
    )
}

/// Makes the matrix positive definite, at the expense of the entries that are not from the active assets' clocks.
fn reconcile(correlation: &Matrix, is_active: &[bool]) -> Matrix {
    if is_active.contains(&false) {
        for kept in [1.0, 0.95, 0.9, 0.8, 0.7, 0.5, 0.25] {
            let candidate = correlation.map_with_location(|row, column, value| {
                if row == column || (is_active[row] && is_active[column]) {
                    value
                } else {
                    kept * value
                }
            });
            if linalg::is_definite(&candidate) {
                return candidate;
            }
        }
    }
    linalg::definite_correlation(correlation)
}
