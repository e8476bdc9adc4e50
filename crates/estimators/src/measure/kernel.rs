//! The multivariate realized kernel (Barndorff-Nielsen, Hansen, Lunde and Shephard 2011).
//!
//! For returns xⱼ and bandwidth H, K = Σⱼ (xⱼxⱼ′ + xⱼzⱼ′ + zⱼxⱼ′) with zⱼ = Σₕ k(h/(H+1)) xⱼ₋ₕ.
//! With yⱼ = xⱼ/2 + zⱼ that is M + M′ for M = Σⱼ xⱼyⱼ′: one filter pass and one matrix product.

use multiversion::multiversion;

pub use super::smoothing::{Bandwidth, Kernel};
use super::stored;
use crate::linalg::{self, Matrix, dot, filter, packed};

/// The exact kernel takes this many numbers at a time, which are few enough to stay in the cache.
const CHUNK_NUMBERS: usize = 1 << 15;
/// With fewer returns at a time, the matrix product of a large book would be slow.
const FEWEST_CHUNK_RETURNS: usize = 256;

/// The filter that turns x into y, by lag from zero.
fn taps(kernel: Kernel, bandwidth: usize) -> impl Iterator<Item = f64> {
    let weight = move |lag: usize| kernel.weight(lag as f64 / (bandwidth + 1) as f64);
    std::iter::once(0.5).chain((1..=bandwidth).map(weight))
}

/// How many returns are left of so many prices once each end's `jitter` prices have become one.
pub(super) fn jittered_returns(prices: usize, jitter: usize) -> usize {
    (prices + 1).saturating_sub(2 * jitter)
}

/// The exact kernel of `log_prices`, which holds vectors of `assets` numbers one after another.
///
/// It is none if the jitter leaves no return.
pub fn realized_kernel(
    log_prices: &[f64],
    assets: usize,
    kernel: Kernel,
    bandwidth: usize,
    jitter: usize,
) -> Option<Matrix> {
    let count = jittered_returns(log_prices.len() / assets, jitter);
    let taps: Vec<f64> = taps(kernel, bandwidth).take(count).collect();
    let past = taps.len().checked_sub(1)? * assets;
    let returns = padded_returns(log_prices, assets, jitter, past);
    let chunk = (CHUNK_NUMBERS / assets).max(FEWEST_CHUNK_RETURNS) * assets;
    let mut filtered = vec![0.0; chunk.min(count * assets)];
    let mut half = Matrix::zeros(assets, assets);
    for start in (past..returns.len()).step_by(chunk) {
        let end = (start + chunk).min(returns.len());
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
    let first = mean(&log_prices[..edge]);
    let last = mean(&log_prices[log_prices.len() - edge..]);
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

/// The kernel so far, with a bandwidth fixed beforehand and no jitter.
///
/// For d assets, a price vector costs O(Hd + d²).
#[derive(Clone, Debug)]
pub struct RunningKernel {
    taps: Vec<f64>,
    last_log_prices: Vec<f64>,
    /// Each asset's latest returns, newest first from `head`. Each ring is written twice over, so
    /// that it reads as one slice.
    rings: Vec<f64>,
    head: usize,
    /// Room for the newest x and y, so that a price vector allocates nothing.
    returns: Vec<f64>,
    filtered: Vec<f64>,
    /// The lower triangle, row by row.
    sums: Vec<f64>,
    prices_seen: usize,
}

impl RunningKernel {
    /// A kernel of one asset or more that has seen no price.
    pub fn new(assets: usize, kernel: Kernel, bandwidth: usize) -> Self {
        let zeros = vec![0.0; assets];
        Self {
            taps: taps(kernel, bandwidth).collect(),
            rings: vec![0.0; 2 * (bandwidth + 1) * assets],
            head: 0,
            sums: vec![0.0; packed::length(assets)],
            prices_seen: 0,
            last_log_prices: zeros.clone(),
            returns: zeros.clone(),
            filtered: zeros,
        }
    }

    /// Takes any number of log-price vectors, one after another.
    pub fn extend(&mut self, log_prices: &[f64]) {
        accumulate(self, log_prices);
    }

    /// How many price vectors it has taken.
    pub fn prices_seen(&self) -> usize {
        self.prices_seen
    }

    /// The kernel's entry for a pair of its assets, in either order.
    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.sums[packed::place(row, column)]
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn accumulate(state: &mut RunningKernel, log_prices: &[f64]) {
    let RunningKernel {
        taps,
        last_log_prices,
        rings,
        head,
        returns,
        filtered,
        sums,
        prices_seen,
    } = state;
    let length = taps.len();
    for vector in log_prices.chunks_exact(last_log_prices.len()) {
        if *prices_seen == 0 {
            last_log_prices.copy_from_slice(vector);
        }
        *prices_seen += 1;
        *head = head.checked_sub(1).unwrap_or(length - 1);
        for (asset, ring) in rings.chunks_exact_mut(2 * length).enumerate() {
            let change = vector[asset] - last_log_prices[asset];
            last_log_prices[asset] = vector[asset];
            returns[asset] = change;
            filtered[asset] = taps[0] * change + dot(&taps[1..], &ring[*head + 1..*head + length]);
            ring[*head] = change;
            ring[*head + length] = change;
        }
        for (row, (x, y)) in returns.iter().zip(filtered.iter()).enumerate() {
            let sums = &mut sums[packed::length(row)..][..=row];
            for ((sum, other_x), other_y) in
                sums.iter_mut().zip(returns.iter()).zip(filtered.iter())
            {
                *sum += x * other_y + y * other_x;
            }
        }
    }
}

/// The kernel so far of one asset, read straight off its log prices.
#[derive(Clone, Debug)]
pub(super) struct RunningVariance {
    /// The filter that turns prices into y, oldest first. The weights add up to zero.
    weights: Vec<f64>,
    sum: f64,
    prices_seen: usize,
}

impl RunningVariance {
    pub fn new(kernel: Kernel, bandwidth: usize) -> Self {
        // A return is a difference of prices, so a price's weight is a difference of taps.
        let taps: Vec<f64> = [0.0]
            .into_iter()
            .chain(taps(kernel, bandwidth))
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

    /// Whether it is the plain sum of squared returns, with a bandwidth of zero.
    pub fn is_plain(&self) -> bool {
        self.weights.len() == 2
    }

    /// Takes in those of the day's `log_prices` that it has not seen.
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

impl From<&RunningKernel> for stored::RunningKernel {
    fn from(kernel: &RunningKernel) -> Self {
        Self {
            taps: kernel.taps.clone(),
            previous: kernel.last_log_prices.clone(),
            rings: kernel.rings.clone(),
            head: kernel.head,
            returns: kernel.returns.clone(),
            filtered: kernel.filtered.clone(),
            sums: kernel.sums.clone(),
            prices_seen: kernel.prices_seen,
        }
    }
}

impl From<stored::RunningKernel> for RunningKernel {
    fn from(stored: stored::RunningKernel) -> Self {
        Self {
            taps: stored.taps,
            last_log_prices: stored.previous,
            rings: stored.rings,
            head: stored.head,
            returns: stored.returns,
            filtered: stored.filtered,
            sums: stored.sums,
            prices_seen: stored.prices_seen,
        }
    }
}

impl From<&RunningVariance> for stored::RunningVariance {
    fn from(variance: &RunningVariance) -> Self {
        Self {
            weights: variance.weights.clone(),
            sum: variance.sum,
            prices_seen: variance.prices_seen,
        }
    }
}

impl From<stored::RunningVariance> for RunningVariance {
    fn from(stored: stored::RunningVariance) -> Self {
        Self {
            weights: stored.weights,
            sum: stored.sum,
            prices_seen: stored.prices_seen,
        }
    }
}
