//! The covariance that models are given: D R D, with D from each asset's own prices and R from
//! the clocks of liquidity blocks, which silent and halted assets cannot stop.

use super::blocks;
use super::cores::Cores;
use super::joint::{Estimator, JointKernel};
use super::memory::{Memory, OwnMeasure};
use crate::linalg::{self, Matrix, denoise};

/// With fewer independent returns for each asset, a clock's eigenvalues are cleaned.
const AMPLE_OBSERVATIONS: f64 = 5.0;
/// The shares of a stale correlation that are tried in turn, until the matrix is definite.
const SHARES_OF_STALE_CORRELATION: [f64; 7] = [1.0, 0.95, 0.9, 0.8, 0.7, 0.5, 0.25];

/// Assets of like liquidity, with the figures of their clock.
#[derive(Clone, Debug)]
pub struct Block {
    /// The block's own assets. Its clock also waits for those of the busier blocks.
    pub assets: Vec<usize>,
    /// How often all the assets on its clock had traded anew.
    pub refresh_times: usize,
    /// The number of lags of its kernel.
    pub bandwidth: usize,
}

/// The day's covariance, and the blocks that its correlations come from. `memory` learns both.
///
/// `plain` is the kernel of all assets that traded, which in an even book is the only one needed.
pub(super) fn assemble(
    own: &[Option<OwnMeasure>],
    plain: &JointKernel,
    estimator: &Estimator<'_>,
    cores: Cores,
    memory: &mut Memory,
) -> (Matrix, Vec<Block>) {
    let active_prices: Vec<Option<usize>> = own
        .iter()
        .map(|own| own.filter(|own| !own.halted).map(|own| own.prices))
        .collect();
    let mut blocks = blocks::by_liquidity(&active_prices);
    for ((asset, own), &block) in memory.assets.iter_mut().zip(own).zip(&blocks) {
        asset.take_in(own.as_ref());
        asset.block = block;
    }
    // Halted assets form a last block, whose clock stands still while they do.
    let halted_block = blocks::count(&blocks);
    for (block, own) in blocks.iter_mut().zip(own) {
        if own.is_some_and(|own| own.halted) {
            *block = Some(halted_block);
        }
    }

    let clocks = blocks::clocks(&blocks);
    let kernels = cores.map(clocks.len(), |block| {
        if clocks[block] == plain.assets {
            plain.clone()
        } else {
            estimator.joint(&clocks[block])
        }
    });
    memory.block_bandwidths = kernels.iter().map(|kernel| kernel.bandwidth).collect();

    let volatilities = memory.volatilities();
    let estimate = layered(&memory.correlation, &kernels, &volatilities);
    memory.correlation = made_definite(&estimate, &kernels, &blocks, memory);

    let summaries = kernels.iter().enumerate().map(|(block, kernel)| Block {
        assets: (0..own.len())
            .filter(|&asset| blocks[asset] == Some(block))
            .collect(),
        refresh_times: kernel.refresh_times,
        bandwidth: kernel.bandwidth,
    });
    let covariance = linalg::scaled(&memory.correlation, &volatilities);
    (covariance, summaries.collect())
}

/// Each clock adds the pairs that the faster ones lack, and `yesterday` stands for all the rest.
fn layered(yesterday: &Matrix, kernels: &[JointKernel], volatilities: &[f64]) -> Matrix {
    let mut correlation = yesterday.clone();
    correlation.fill_diagonal(1.0);
    let mut faster: &[usize] = &[];
    for kernel in kernels {
        let so_far = linalg::scaled(&correlation, volatilities);
        let today = linalg::correlation(&anchored(&kernel.matrix, faster, &so_far));
        overlay(&mut correlation, &today, kernel, faster);
        faster = &kernel.assets;
    }
    correlation
}

/// A positive definite correlation near `estimate`, over the assets that were ever measured.
fn made_definite(
    estimate: &Matrix,
    kernels: &[JointKernel],
    blocks: &[Option<usize>],
    memory: &Memory,
) -> Matrix {
    let known: Vec<usize> = (0..blocks.len())
        .filter(|&asset| memory.assets[asset].variance.is_some())
        .collect();
    let estimate = linalg::select(estimate, &known).map(linalg::or_zero);
    let is_thin = |kernel: &JointKernel| {
        kernel.assets.len() >= denoise::FEWEST_ASSETS
            && kernel.observations() < AMPLE_OBSERVATIONS * kernel.assets.len() as f64
    };
    let definite = if kernels.iter().any(is_thin) {
        let observations: Vec<f64> = known
            .iter()
            .map(|&asset| kernels[blocks[asset].unwrap_or(0)].observations())
            .collect();
        denoise::denoised(&estimate, &observations)
    } else {
        let is_active: Vec<bool> = known
            .iter()
            .map(|&asset| memory.assets[asset].block.is_some())
            .collect();
        reconcile(&estimate, &is_active)
    };
    linalg::embed(&definite, &known, blocks.len())
}

/// Gives the market in `kernel` the variance that the `faster` assets show in `better`, and keeps
/// each asset's beta (Stambaugh 1997).
///
/// A slow clock misjudges the market's variance, and so all correlations alike.
fn anchored(kernel: &Matrix, faster: &[usize], better: &Matrix) -> Matrix {
    let Some(&leader) = faster.first() else {
        return kernel.clone();
    };
    // The market holds one deviation of each faster asset, short if it moves against the first.
    let mut market = vec![0.0; kernel.nrows()];
    for &asset in faster {
        market[asset] = better[(asset, leader)].signum() / better[(asset, asset)].sqrt();
    }
    let seen = linalg::quadratic_form(&market, |row, column| kernel[(row, column)]);
    let known = linalg::quadratic_form(&market, |row, column| better[(row, column)]);
    if !(seen > 0.0 && known > 0.0) {
        return kernel.clone();
    }
    let beta = |asset: usize| {
        let terms = faster
            .iter()
            .map(|&other| market[other] * kernel[(other, asset)]);
        terms.sum::<f64>() / seen
    };
    let betas: Vec<f64> = (0..kernel.nrows()).map(beta).collect();
    kernel
        .map_with_location(|row, column, value| value + betas[row] * betas[column] * (known - seen))
}

/// Writes `today` over `correlation`, for the kernel's pairs that are not both among the `faster`.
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

/// Takes the `chosen` measure for the assets whose day is whole. The others keep their completed
/// figures from `covariance`.
pub(super) fn replaced(covariance: &Matrix, chosen: &Matrix, own: &[Option<OwnMeasure>]) -> Matrix {
    let is_chosen =
        |asset: usize| own[asset].is_some_and(|own| own.is_whole()) && chosen[(asset, asset)] > 0.0;
    let volatility = |asset: usize| {
        let source = if is_chosen(asset) { chosen } else { covariance };
        source[(asset, asset)].sqrt()
    };
    let volatilities: Vec<f64> = (0..own.len()).map(volatility).collect();

    let chosen_correlation = linalg::correlation(chosen);
    let estimate = linalg::correlation(covariance).map_with_location(|row, column, usual| {
        if is_chosen(row) && is_chosen(column) {
            chosen_correlation[(row, column)]
        } else {
            usual
        }
    });
    let known = linalg::known_assets(covariance);
    let is_active: Vec<bool> = known.iter().map(|&asset| is_chosen(asset)).collect();
    let definite = reconcile(&linalg::select(&estimate, &known), &is_active);
    linalg::scaled(&linalg::embed(&definite, &known, own.len()), &volatilities)
}

/// Makes the matrix positive definite, at the expense of the pairs that are not both active.
fn reconcile(correlation: &Matrix, is_active: &[bool]) -> Matrix {
    if is_active.contains(&false) {
        for kept in SHARES_OF_STALE_CORRELATION {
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
