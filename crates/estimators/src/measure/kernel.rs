//! The multivariate realized kernel (Barndorff-Nielsen, Hansen, Lunde and Shephard 2011).
//!
//! For returns xⱼ and bandwidth H, K = Σⱼ (xⱼxⱼ′ + xⱼzⱼ′ + zⱼxⱼ′) with zⱼ = Σₕ k(h/(H+1)) xⱼ₋ₕ.
//! With yⱼ = xⱼ/2 + zⱼ that is M + M′ for M = Σⱼ xⱼyⱼ′: one filter pass and one matrix product.

use multiversion::multiversion;
use serde::{Deserialize, Serialize};

use crate::linalg::{self, Matrix, dot, filter};

/// The weight function k.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kernel {
    Parzen,
    Bartlett,
    SecondOrder,
    Epanechnikov,
    Cubic,
    TukeyHanning,
}

impl Kernel {
    pub fn weight(self, x: f64) -> f64 {
        match self {
            Self::Parzen if x <= 0.5 => 1.0 - 6.0 * x * x + 6.0 * x.powi(3),
            Self::Parzen => 2.0 * (1.0 - x).powi(3),
            Self::Bartlett => 1.0 - x,
            Self::SecondOrder => (1.0 - x).powi(2),
            Self::Epanechnikov => 1.0 - x * x,
            Self::Cubic => 1.0 - 3.0 * x * x + 2.0 * x.powi(3),
            Self::TukeyHanning => 0.5 * (1.0 + (std::f64::consts::PI * x).cos()),
        }
    }

    /// The filter that turns x into y, by lag from zero.
    fn taps(self, bandwidth: usize) -> impl Iterator<Item = f64> {
        std::iter::once(0.5)
            .chain((1..=bandwidth).map(move |lag| self.weight(lag as f64 / (bandwidth + 1) as f64)))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Bandwidth {
    Auto,
    Fixed(usize),
}

impl Bandwidth {
    /// H = ⌈mean of 3.5134 ξ^0.4 n^0.6⌉ within 1…n − 1, over the assets' noise-to-signal ratios ξ that are known.
    pub fn choose(self, noise_ratios: impl Iterator<Item = f64>, returns: usize) -> usize {
        if let Self::Fixed(bandwidth) = self {
            return bandwidth;
        }
        let each = noise_ratios.filter(|ratio| *ratio > 0.0 && ratio.is_finite());
        let each = each.map(|ratio| 3.5134 * ratio.powf(0.4) * (returns as f64).powf(0.6));
        let (sum, count) = each.fold((0.0, 0.0), |(sum, count), bandwidth| {
            (sum + bandwidth, count + 1.0)
        });
        (linalg::or_zero(sum / count).ceil() as usize)
            .min(returns.saturating_sub(1))
            .max(1)
    }
}

/// How many returns are left of so many prices once each end's `jitter` prices have become one.
pub fn jittered_returns(prices: usize, jitter: usize) -> usize {
    (prices + 1).saturating_sub(2 * jitter)
}

/// The exact kernel of `log_prices`, which holds vectors of `assets` numbers one after another. None without a return.
pub fn realized_kernel(
    log_prices: &[f64],
    assets: usize,
    kernel: Kernel,
    bandwidth: usize,
    jitter: usize,
) -> Option<Matrix> {
    /// Enough returns for a fast product, and few enough to stay in the cache.
    const BLOCK_NUMBERS: usize = 1 << 15;
    let count = jittered_returns(log_prices.len() / assets, jitter);
    let taps: Vec<f64> = kernel.taps(bandwidth).take(count).collect();
    let past = taps.len().checked_sub(1)? * assets;
    let returns = padded_returns(log_prices, assets, jitter, past);
    let block = (BLOCK_NUMBERS / assets).max(256) * assets;
    let mut filtered = vec![0.0; block.min(count * assets)];
    let mut half = Matrix::zeros(assets, assets);
    for start in (past..returns.len()).step_by(block) {
        let end = (start + block).min(returns.len());
        let filtered = &mut filtered[..end - start];
        filter(&returns[start - past..end], assets, &taps, filtered);
        if assets == 1 {
            half[0] += dot(&returns[start..end], filtered);
        } else {
            half += linalg::sum_of_outer_products(&returns[start..end], filtered, assets);
        }
    }
    Some(&half + half.transpose())
}

/// The jittered returns, after `padding` zeros that stand for the time before the open.
fn padded_returns(log_prices: &[f64], assets: usize, jitter: usize, padding: usize) -> Vec<f64> {
    let edge = jitter * assets;
    let mean = |vectors: &[f64]| -> Vec<f64> {
        (0..assets)
            .map(|asset| vectors[asset..].iter().step_by(assets).sum::<f64>() / jitter as f64)
            .collect()
    };
    let (first, last) = (
        mean(&log_prices[..edge]),
        mean(&log_prices[log_prices.len() - edge..]),
    );
    let middle = &log_prices[edge..log_prices.len() - edge];
    let mut returns = Vec::with_capacity(padding + middle.len() + assets);
    returns.resize(padding, 0.0);
    let mut add =
        |from: &[f64], to: &[f64]| returns.extend(to.iter().zip(from).map(|(to, from)| to - from));
    if middle.is_empty() {
        add(&first, &last);
    } else {
        add(&first, middle);
        add(middle, &middle[assets..]);
        add(&middle[middle.len() - assets..], &last);
    }
    returns
}

/// The kernel so far, with a bandwidth fixed beforehand and no jitter. A price vector costs O(Hd + d²).
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RunningKernel {
    taps: Vec<f64>,
    previous: Vec<f64>,
    /// Each asset's latest returns, newest first from `head`. The ring is written twice over, so it reads as one slice.
    rings: Vec<f64>,
    head: usize,
    returns: Vec<f64>,
    filtered: Vec<f64>,
    /// The lower triangle, row by row.
    sums: Vec<f64>,
    prices_seen: usize,
}

impl RunningKernel {
    pub fn new(assets: usize, kernel: Kernel, bandwidth: usize) -> Self {
        let zeros = vec![0.0; assets];
        Self {
            taps: kernel.taps(bandwidth).collect(),
            rings: vec![0.0; 2 * (bandwidth + 1) * assets],
            head: 0,
            sums: vec![0.0; assets * (assets + 1) / 2],
            prices_seen: 0,
            previous: zeros.clone(),
            returns: zeros.clone(),
            filtered: zeros,
        }
    }

    /// Takes any number of log-price vectors, one after another.
    pub fn extend(&mut self, log_prices: &[f64]) {
        accumulate(self, log_prices);
    }

    pub fn prices_seen(&self) -> usize {
        self.prices_seen
    }

    pub fn get(&self, row: usize, column: usize) -> f64 {
        let (row, column) = (row.max(column), row.min(column));
        self.sums[row * (row + 1) / 2 + column]
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn accumulate(state: &mut RunningKernel, log_prices: &[f64]) {
    let RunningKernel {
        taps,
        previous,
        rings,
        head,
        returns,
        filtered,
        sums,
        prices_seen,
    } = state;
    let length = taps.len();
    for vector in log_prices.chunks_exact(previous.len()) {
        if *prices_seen == 0 {
            previous.copy_from_slice(vector);
        }
        *prices_seen += 1;
        *head = head.checked_sub(1).unwrap_or(length - 1);
        for (asset, ring) in rings.chunks_exact_mut(2 * length).enumerate() {
            let change = vector[asset] - std::mem::replace(&mut previous[asset], vector[asset]);
            returns[asset] = change;
            filtered[asset] = taps[0] * change + dot(&taps[1..], &ring[*head + 1..*head + length]);
            (ring[*head], ring[*head + length]) = (change, change);
        }
        for (row, (x, y)) in returns.iter().zip(filtered.iter()).enumerate() {
            let sums = &mut sums[row * (row + 1) / 2..][..=row];
            for ((sum, other_x), other_y) in
                sums.iter_mut().zip(returns.iter()).zip(filtered.iter())
            {
                *sum += x * other_y + y * other_x;
            }
        }
    }
}

/// The same for one asset, read straight off its log prices.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RunningVariance {
    /// The filter that turns prices into y, oldest first. The weights add up to zero.
    weights: Vec<f64>,
    sum: f64,
    prices_seen: usize,
}

impl RunningVariance {
    pub fn new(kernel: Kernel, bandwidth: usize) -> Self {
        let taps: Vec<f64> = [0.0]
            .into_iter()
            .chain(kernel.taps(bandwidth))
            .chain([0.0])
            .collect();
        Self {
            weights: taps
                .windows(2)
                .rev()
                .map(|pair| pair[1] - pair[0])
                .collect(),
            sum: 0.0,
            prices_seen: 0,
        }
    }

    /// `log_prices` are all the day's so far.
    #[inline]
    pub fn follow(&mut self, log_prices: &[f64]) {
        if log_prices.len() > self.prices_seen {
            accumulate_own(self, log_prices);
        }
    }

    pub fn prices_seen(&self) -> usize {
        self.prices_seen
    }

    pub fn get(&self) -> f64 {
        self.sum
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn accumulate_own(state: &mut RunningVariance, log_prices: &[f64]) {
    for end in state.prices_seen.max(1) + 1..=log_prices.len() {
        // Before the open the price stood at its first.
        let (early, weights) = state
            .weights
            .split_at(state.weights.len().saturating_sub(end));
        let filtered = dot(weights, &log_prices[end - weights.len()..end])
            + log_prices[0] * early.iter().sum::<f64>();
        state.sum += 2.0 * (log_prices[end - 1] - log_prices[end - 2]) * filtered;
    }
    state.prices_seen = log_prices.len();
}
