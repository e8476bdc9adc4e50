//! The exact kernel of any of a day's assets, with the bandwidth that suits them.

use tickrisk_market::calendar::Session;

use super::cores::Cores;
use super::kernel::{jittered_returns, realized_kernel};
use super::smoothing::{Bandwidth, Kernel};
use super::spec::MeasureSpec;
use super::tape::Tape;
use super::{coarse, grid, refresh};
use crate::linalg::{self, Matrix};

/// With fewer prices an asset's variance is carried over.
const FEWEST_PRICES: usize = 5;
/// A smaller variance is the rounding of prices that never moved.
const LEAST_VARIANCE: f64 = 1e-24;
/// The grid whose realized variance is taken to be free of noise.
const NOISELESS_MINUTES: i64 = 15;
/// Parzen's kernel has this many times H the variance of a plain sum over as many returns.
const VARIANCE_PER_LAG: f64 = 0.54;

/// The kernel of some assets on the one refresh clock that they share.
#[derive(Clone, Debug)]
pub struct JointKernel {
    /// The assets on the clock, in the book's order.
    pub assets: Vec<usize>,
    /// How often all of them had traded anew.
    pub refresh_times: usize,
    /// The number of lags that was used.
    pub bandwidth: usize,
    /// Over the whole book, with NaN for other assets. It is all NaN without a return.
    pub matrix: Matrix,
}

impl JointKernel {
    /// How many independent returns would give an estimate as precise.
    pub(super) fn observations(&self) -> f64 {
        self.refresh_times as f64 / (VARIANCE_PER_LAG * self.bandwidth as f64).max(1.0)
    }
}

/// One asset's kernel, on all its own prices.
#[derive(Clone, Copy, Debug)]
pub(super) struct OwnKernel {
    pub variance: f64,
    pub bandwidth: usize,
}

/// The bandwidth and the jitter that one kernel is computed with.
struct Smoothing {
    bandwidth: usize,
    jitter: usize,
}

/// A day's tapes, with what the choice of a bandwidth needs to know of each.
pub(crate) struct Estimator<'a> {
    spec: &'a MeasureSpec,
    tapes: &'a [Tape],
    session: &'a Session,
    /// By asset, ω²/IV.
    noise_ratios: Vec<Option<f64>>,
    /// By asset, the step of a coarse tape.
    coarse_steps: Vec<Option<i64>>,
    /// Whether what lies before a coarse tape's first price and after its last is made up for.
    completes_edges: bool,
}

impl<'a> Estimator<'a> {
    pub fn new(spec: &'a MeasureSpec, session: &'a Session, tapes: &'a [Tape]) -> Self {
        let noise_ratio = |asset: usize| noise_ratio(&tapes[asset], session);
        Self {
            spec,
            tapes,
            session,
            noise_ratios: Cores::for_day(tapes).map(tapes.len(), noise_ratio),
            coarse_steps: tapes.iter().map(coarse::step_nanos).collect(),
            completes_edges: true,
        }
    }

    /// For marks that run on from one day into the next, and are as coarse as the `real` prices.
    pub(super) fn for_marks(
        spec: &'a MeasureSpec,
        session: &'a Session,
        marks: &'a [Tape],
        real: &[Tape],
    ) -> Self {
        Self {
            coarse_steps: real.iter().map(coarse::step_nanos).collect(),
            completes_edges: false,
            ..Self::new(spec, session, marks)
        }
    }

    /// The kernel of `assets`, of which there must be one at least, at their refresh times.
    pub fn joint(&self, assets: &[usize]) -> JointKernel {
        let log_prices = refresh::synchronize(self.tapes, assets);
        let refresh_times = log_prices.len() / assets.len();
        let Smoothing { bandwidth, jitter } = self.smoothing(assets, refresh_times);
        let kernel = self.spec.kernel;
        let matrix = match realized_kernel(&log_prices, assets.len(), kernel, bandwidth, jitter) {
            Some(part) => linalg::embed(&part, assets, self.tapes.len()),
            None => linalg::unknown(self.tapes.len()),
        };
        JointKernel {
            assets: assets.to_vec(),
            refresh_times,
            bandwidth,
            matrix,
        }
    }

    /// None for an asset with too few prices, or with prices that never moved.
    pub(super) fn own(&self, asset: usize) -> Option<OwnKernel> {
        let tape = &self.tapes[asset];
        if tape.len() < FEWEST_PRICES {
            return None;
        }
        let Smoothing { bandwidth, jitter } = self.smoothing(&[asset], tape.len());
        let variance_under = |kernel| {
            let variance = realized_kernel(tape.log_prices(), 1, kernel, bandwidth, jitter)?[0];
            (variance > LEAST_VARIANCE).then_some(variance)
        };
        // Three of the weight functions can give a negative variance; Parzen's cannot.
        let variance =
            variance_under(self.spec.kernel).or_else(|| variance_under(Kernel::Parzen))?;
        let completion = match self.coarse_steps[asset] {
            Some(step) if self.completes_edges => coarse::completion(tape, step, self.session),
            _ => 1.0,
        };
        Some(OwnKernel {
            variance: variance * completion,
            bandwidth,
        })
    }

    /// Coarse prices are left as they are, unless a bandwidth has been set.
    fn smoothing(&self, assets: &[usize], prices: usize) -> Smoothing {
        let is_coarse = |&asset: &usize| self.coarse_steps[asset].is_some();
        if self.spec.bandwidth == Bandwidth::Auto && assets.iter().all(is_coarse) {
            return Smoothing {
                bandwidth: 0,
                jitter: 1,
            };
        }
        let noise_ratios = assets.iter().filter_map(|&asset| self.noise_ratios[asset]);
        let returns = jittered_returns(prices, self.spec.jitter);
        Smoothing {
            bandwidth: self.spec.bandwidth.choose(noise_ratios, returns),
            jitter: self.spec.jitter,
        }
    }
}

/// The ratio ω²/IV of [`Bandwidth::Auto`], unless either part is zero.
fn noise_ratio(tape: &Tape, session: &Session) -> Option<f64> {
    /// Several sums run side by side, since one would wait for each addition.
    const LANES: usize = 8;
    let earlier = tape.log_prices();
    let later = earlier.get(1..)?;
    let mut squares = [0.0; LANES];
    let mut moves = 0_u64;
    for (from, to) in earlier.chunks(LANES).zip(later.chunks(LANES)) {
        for ((square, from), to) in squares.iter_mut().zip(from).zip(to) {
            *square += (to - from) * (to - from);
            moves += u64::from(to != from);
        }
    }
    let noise = squares.iter().sum::<f64>() / (2 * moves) as f64;
    let signal: f64 = grid::returns(tape, session, NOISELESS_MINUTES)
        .map(|change| change * change)
        .sum();
    let ratio = noise / signal;
    (ratio > 0.0 && ratio.is_finite()).then_some(ratio)
}
