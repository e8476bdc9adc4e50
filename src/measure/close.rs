//! The exact measurements of a day that is over.

use super::covariance::{self, Memory, OwnMeasure};
use super::coverage::{self, Coverage};
use super::kernel::{Kernel, jittered_returns, realized_kernel};
use super::profile::Profile;
use super::tape::Tape;
use super::{MeasureSpec, grid, refresh};
use crate::calendar::Session;
use crate::linalg::{self, Matrix};

/// With fewer prices an asset's variance is carried over.
const FEWEST_PRICES: usize = 5;
const PRICES_WORTH_A_THREAD: usize = 100_000;

/// Vectors and matrices cover every asset, with NaN for what is unknown.
#[derive(Clone, Debug)]
pub struct MeasuredDay {
    pub ticks: Vec<usize>,
    pub first_and_last_prices: Vec<Option<(f64, f64)>>,
    /// The plain estimate, on one clock for all assets that traded.
    pub joint: JointKernel,
    pub rcov_5min: Matrix,
    pub covariance: Matrix,
    /// Assets with too few prices, or with prices that never moved.
    pub missing: Vec<usize>,
    pub halted: Vec<usize>,
    pub partial: bool,
}

#[derive(Clone, Debug)]
pub struct JointKernel {
    pub assets: Vec<usize>,
    pub refresh_times: usize,
    pub bandwidth: usize,
    pub matrix: Matrix,
}

/// Computes kernels over any of a day's assets.
pub(super) struct Estimator<'a> {
    spec: &'a MeasureSpec,
    tapes: &'a [Tape],
    noise_ratios: Vec<f64>,
}

impl Estimator<'_> {
    pub fn joint(&self, assets: &[usize]) -> JointKernel {
        let log_prices = refresh::synchronize(self.tapes, assets);
        let refresh_times = log_prices.len() / assets.len();
        let ratios = assets.iter().map(|&asset| self.noise_ratios[asset]);
        let bandwidth = self.spec.bandwidth.choose(ratios, jittered_returns(refresh_times, self.spec.jitter));
        let matrix = match realized_kernel(&log_prices, assets.len(), self.spec.kernel, bandwidth, self.spec.jitter) {
            Some(kernel) => linalg::embed(&kernel, assets, self.tapes.len()),
            None => linalg::unknown(self.tapes.len()),
        };
        JointKernel { assets: assets.to_vec(), refresh_times, bandwidth, matrix }
    }

    /// The variance and the bandwidth, from all the asset's own prices.
    fn own(&self, asset: usize) -> Option<(f64, usize)> {
        let log_prices = Some(self.tapes[asset].log_prices()).filter(|prices| prices.len() >= FEWEST_PRICES)?;
        let returns = jittered_returns(log_prices.len(), self.spec.jitter);
        let bandwidth = self.spec.bandwidth.choose([self.noise_ratios[asset]].into_iter(), returns);
        let variance = |kernel| {
            Some(realized_kernel(log_prices, 1, kernel, bandwidth, self.spec.jitter)?[0])
                .filter(|&variance| variance > 1e-24)
        };
        // Three of the weight functions can give a negative variance; Parzen's cannot.
        Some((variance(self.spec.kernel).or_else(|| variance(Kernel::Parzen))?, bandwidth))
    }
}

/// ω²/IV: half the mean square of the tick returns that are not zero, over the 15-minute realized variance.
fn noise_ratio(tape: &Tape, session: &Session) -> f64 {
    if tape.is_empty() {
        return f64::NAN;
    }
    let changes = tape.log_prices().windows(2).map(|pair| pair[1] - pair[0]);
    let (squares, moves) = changes
        .fold((0.0, 0_u64), |(squares, moves), change| (squares + change * change, moves + u64::from(change != 0.0)));
    squares / (2 * moves) as f64 / grid::returns(tape, session, 15).map(|change| change * change).sum::<f64>()
}

/// Runs two independent jobs, on two threads if that is `worthwhile`.
fn both<A, B: Send>(worthwhile: bool, first: impl FnOnce() -> A, second: impl FnOnce() -> B + Send) -> (A, B) {
    if !worthwhile {
        return (first(), second());
    }
    std::thread::scope(|scope| {
        let second = scope.spawn(second);
        (first(), second.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

/// At least one tape must have a price.
pub(super) fn measure(
    spec: &MeasureSpec,
    session: &Session,
    tapes: &[Tape],
    memory: &mut Memory,
    profile: &Profile,
) -> MeasuredDay {
    let estimator =
        Estimator { spec, tapes, noise_ratios: tapes.iter().map(|tape| noise_ratio(tape, session)).collect() };
    let assets_where =
        |holds: &dyn Fn(usize) -> bool| (0..tapes.len()).filter(|&asset| holds(asset)).collect::<Vec<_>>();
    let traded = assets_where(&|asset| !tapes[asset].is_empty());
    let each_asset = || -> (Vec<Coverage>, Vec<_>) {
        (0..tapes.len()).map(|asset| (Coverage::of(&tapes[asset], session, profile), estimator.own(asset))).unzip()
    };
    let is_large = tapes.iter().map(Tape::len).sum::<usize>() >= PRICES_WORTH_A_THREAD;
    let (joint, (coverage, variances)) = both(is_large, || estimator.joint(&traded), each_asset);

    let halts = coverage::halts(&coverage);
    let own_measure = |asset: usize| {
        let (variance, bandwidth) = variances[asset]?;
        let gap_nanos = tapes[asset].mean_gap_nanos();
        Some(OwnMeasure { variance, bandwidth, gap_nanos, coverage: coverage[asset], halted: halts[asset] })
    };
    let own: Vec<Option<OwnMeasure>> = (0..tapes.len()).map(own_measure).collect();
    MeasuredDay {
        ticks: tapes.iter().map(Tape::len).collect(),
        first_and_last_prices: tapes.iter().map(Tape::first_and_last_price).collect(),
        rcov_5min: linalg::embed(&grid::realized_covariance(tapes, &traded, session, 5), &traded, tapes.len()),
        covariance: covariance::assemble(&own, &joint, &estimator, memory),
        missing: assets_where(&|asset| own[asset].is_none()),
        halted: assets_where(&|asset| own[asset].is_some_and(|own| own.halted)),
        partial: coverage::is_partial(&coverage),
        joint,
    }
}
