//! The exact measurements of a day that is over.

use std::collections::BTreeMap;

use tickrisk_market::calendar::Session;

use super::clean::Unconfirmed;
use super::covariance::{self, Memory, OwnMeasure};
use super::coverage::{self, Coverage};
use super::kernel::{Bandwidth, Kernel, jittered_returns, realized_kernel};
use super::profile::Profile;
use super::tape::Tape;
use super::{CovarianceSource, MeasureSpec, coarse, grid, refresh};
use crate::linalg::{self, Matrix};
use crate::parallel::Threads;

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
    pub blocks: Vec<Block>,
    pub measures: BTreeMap<String, Matrix>,
    /// Assets with too few prices, or with prices that never moved.
    pub missing: Vec<usize>,
    pub halted: Vec<usize>,
    pub partial: bool,
    pub unconfirmed: Vec<Option<Unconfirmed>>,
}

#[derive(Clone, Debug)]
pub struct JointKernel {
    pub assets: Vec<usize>,
    pub refresh_times: usize,
    pub bandwidth: usize,
    pub matrix: Matrix,
}

impl JointKernel {
    /// How many independent returns would give an estimate as precise: Parzen's variance is 0.54 H times theirs.
    pub fn observations(&self) -> f64 {
        self.refresh_times as f64 / (0.54 * self.bandwidth as f64).max(1.0)
    }
}

/// Assets of like liquidity, with the figures of their clock.
#[derive(Clone, Debug)]
pub struct Block {
    pub assets: Vec<usize>,
    pub refresh_times: usize,
    pub bandwidth: usize,
}

impl MeasuredDay {
    pub(super) fn without_prices(assets: usize) -> Self {
        Self {
            ticks: vec![0; assets],
            first_and_last_prices: vec![None; assets],
            joint: JointKernel {
                assets: Vec::new(),
                refresh_times: 0,
                bandwidth: 0,
                matrix: linalg::unknown(assets),
            },
            rcov_5min: linalg::unknown(assets),
            covariance: linalg::unknown(assets),
            blocks: Vec::new(),
            measures: BTreeMap::new(),
            missing: (0..assets).collect(),
            halted: Vec::new(),
            partial: false,
            unconfirmed: vec![None; assets],
        }
    }

    pub fn has_prices(&self) -> bool {
        self.ticks.iter().any(|&count| count > 0)
    }

    /// The share of the day's prices that the assets' own blocks have kept.
    pub fn share_kept(&self) -> f64 {
        let kept: usize = self
            .blocks
            .iter()
            .map(|block| block.assets.len() * block.refresh_times)
            .sum();
        kept as f64 / self.ticks.iter().sum::<usize>().max(1) as f64
    }
}

/// Computes kernels over any of a day's assets.
pub(super) struct Estimator<'a> {
    spec: &'a MeasureSpec,
    tapes: &'a [Tape],
    session: &'a Session,
    noise_ratios: Vec<f64>,
    /// By asset, the step of a coarse tape.
    steps: Vec<Option<i64>>,
    threads: Threads,
}

impl Estimator<'_> {
    pub fn map<T: Sync, U: Send>(&self, items: &[T], work: impl Fn(&T) -> U + Sync) -> Vec<U> {
        self.threads.map(items, work)
    }

    /// Coarse prices are left as they are, unless a bandwidth has been set.
    fn smoothing(&self, assets: &[usize], prices: usize) -> Smoothing {
        if self.spec.bandwidth == Bandwidth::Auto
            && assets.iter().all(|&asset| self.steps[asset].is_some())
        {
            return Smoothing {
                bandwidth: 0,
                jitter: 1,
            };
        }
        let ratios = assets.iter().map(|&asset| self.noise_ratios[asset]);
        let bandwidth = self
            .spec
            .bandwidth
            .choose(ratios, jittered_returns(prices, self.spec.jitter));
        Smoothing {
            bandwidth,
            jitter: self.spec.jitter,
        }
    }

    pub fn joint(&self, assets: &[usize]) -> JointKernel {
        let log_prices = refresh::synchronize(self.tapes, assets);
        let refresh_times = log_prices.len() / assets.len();
        let Smoothing { bandwidth, jitter } = self.smoothing(assets, refresh_times);
        let matrix = match realized_kernel(
            &log_prices,
            assets.len(),
            self.spec.kernel,
            bandwidth,
            jitter,
        ) {
            Some(kernel) => linalg::embed(&kernel, assets, self.tapes.len()),
            None => linalg::unknown(self.tapes.len()),
        };
        JointKernel {
            assets: assets.to_vec(),
            refresh_times,
            bandwidth,
            matrix,
        }
    }

    /// The variance and the bandwidth, from all the asset's own prices.
    fn own(&self, asset: usize) -> Option<(f64, usize)> {
        let tape = Some(&self.tapes[asset]).filter(|tape| tape.len() >= FEWEST_PRICES)?;
        let Smoothing { bandwidth, jitter } = self.smoothing(&[asset], tape.len());
        let variance = |kernel| {
            Some(realized_kernel(tape.log_prices(), 1, kernel, bandwidth, jitter)?[0])
                .filter(|&variance| variance > 1e-24)
        };
        // Three of the weight functions can give a negative variance; Parzen's cannot.
        let variance = variance(self.spec.kernel).or_else(|| variance(Kernel::Parzen))?;
        let completion =
            self.steps[asset].map_or(1.0, |step| coarse::completion(tape, step, self.session));
        Some((variance * completion, bandwidth))
    }
}

/// How a kernel removes noise.
struct Smoothing {
    bandwidth: usize,
    jitter: usize,
}

/// ω²/IV: half the mean square of the tick returns that are not zero, over the 15-minute realized variance.
fn noise_ratio(tape: &Tape, session: &Session) -> f64 {
    if tape.is_empty() {
        return f64::NAN;
    }
    // Eight sums side by side, since one would wait for each addition.
    let (mut squares, mut moves) = ([0.0; 8], 0_u64);
    for (from, to) in tape
        .log_prices()
        .chunks(8)
        .zip(tape.log_prices()[1..].chunks(8))
    {
        for ((square, from), to) in squares.iter_mut().zip(from).zip(to) {
            *square += (to - from) * (to - from);
            moves += u64::from(to != from);
        }
    }
    let squares: f64 = squares.iter().sum();
    squares
        / (2 * moves) as f64
        / grid::returns(tape, session, 15)
            .map(|change| change * change)
            .sum::<f64>()
}

/// At least one tape must have a price.
pub(super) fn measure(
    spec: &MeasureSpec,
    session: &Session,
    tapes: &[Tape],
    memory: &mut Memory,
    profile: &Profile,
) -> MeasuredDay {
    let threads =
        Threads::all_if(tapes.iter().map(Tape::len).sum::<usize>() >= PRICES_WORTH_A_THREAD);
    let surveyed = threads.map(tapes, |tape| {
        (
            noise_ratio(tape, session),
            Coverage::of(tape, session, profile),
        )
    });
    let (noise_ratios, coverage): (Vec<f64>, Vec<Coverage>) = surveyed.into_iter().unzip();
    let steps = tapes.iter().map(coarse::step_nanos).collect();
    let estimator = Estimator {
        spec,
        tapes,
        session,
        noise_ratios,
        steps,
        threads,
    };
    let assets_where = |holds: &dyn Fn(usize) -> bool| {
        (0..tapes.len())
            .filter(|&asset| holds(asset))
            .collect::<Vec<_>>()
    };
    let (everyone, traded) = (
        assets_where(&|_| true),
        assets_where(&|asset| !tapes[asset].is_empty()),
    );
    let (joint, variances) = threads.both(
        || estimator.joint(&traded),
        || threads.map(&everyone, |&asset| estimator.own(asset)),
    );

    let halts = coverage::halts(&coverage);
    let own_measure = |asset: usize| {
        let (variance, bandwidth) = variances[asset]?;
        let gap_nanos = tapes[asset].mean_gap_nanos();
        Some(OwnMeasure {
            prices: tapes[asset].len(),
            variance,
            bandwidth,
            gap_nanos,
            coverage: coverage[asset],
            halted: halts[asset],
        })
    };
    let own: Vec<Option<OwnMeasure>> = (0..tapes.len()).map(own_measure).collect();
    let (covariance, blocks) = covariance::assemble(&own, &joint, &estimator, memory);
    let is_whole: Vec<bool> = own
        .iter()
        .map(|own| own.is_some_and(|own| !own.halted && own.coverage.unseen() == 0.0))
        .collect();
    let covariance = match spec.covariance {
        CovarianceSource::Blocks => covariance,
        CovarianceSource::Kernel => covariance::replaced(&covariance, &joint.matrix, &is_whole),
        CovarianceSource::Grid(measure) => {
            covariance::replaced(&covariance, &measure.of(tapes, &traded, session), &is_whole)
        }
    };
    let measures = threads.map(&spec.extra, |measure| {
        (measure.to_string(), measure.of(tapes, &traded, session))
    });
    MeasuredDay {
        measures: measures.into_iter().collect(),
        ticks: tapes.iter().map(Tape::len).collect(),
        first_and_last_prices: tapes.iter().map(Tape::first_and_last_price).collect(),
        rcov_5min: linalg::embed(
            &grid::realized_covariance(tapes, &traded, session, 5, 0),
            &traded,
            tapes.len(),
        ),
        covariance,
        blocks,
        missing: assets_where(&|asset| own[asset].is_none()),
        halted: assets_where(&|asset| own[asset].is_some_and(|own| own.halted)),
        partial: coverage::is_partial(&coverage),
        unconfirmed: vec![None; tapes.len()],
        joint,
    }
}
