//! The exact measurements of a day that is over.

use std::collections::BTreeMap;

use tickrisk_market::calendar::Session;

use super::clean::Unconfirmed;
use super::cores::Cores;
pub use super::covariance::Block;
use super::coverage::{self, Coverage};
use super::joint::Estimator;
pub use super::joint::JointKernel;
use super::memory::{Memory, OwnMeasure};
use super::profile::Profile;
use super::spec::{CovarianceSource, MeasureSpec};
use super::tape::Tape;
use super::{covariance, statistics};
use crate::linalg::{self, Matrix};

/// All that a day's prices show. Vectors and matrices cover every asset, with NaN for the unknown.
#[derive(Clone, Debug)]
pub struct MeasuredDay {
    /// How many prices each asset had, after cleaning and the merging of ties.
    pub ticks: Vec<usize>,
    /// None for an asset without a price.
    pub first_and_last_prices: Vec<Option<(f64, f64)>>,
    /// The plain estimate, on one clock for all assets that traded.
    pub joint: JointKernel,
    /// The realized covariance on the five-minute grid.
    pub rcov_5min: Matrix,
    /// What the models are given: positive definite, and completed for the unseen hours.
    pub covariance: Matrix,
    /// The blocks that the correlations come from, from the busiest.
    pub blocks: Vec<Block>,
    /// The other measures that were asked for, by name.
    pub measures: BTreeMap<String, Matrix>,
    /// Assets with too few prices, or with prices that never moved.
    pub missing: Vec<usize>,
    /// Assets that fell silent for long while others traded.
    pub halted: Vec<usize>,
    /// Whether no asset at all was followed through the day.
    pub partial: bool,
    /// By asset, a jump that the day ended on.
    pub unconfirmed: Vec<Option<Unconfirmed>>,
    /// By asset, the closing mark of one that has had no price since its market shut.
    pub estimates: Vec<Option<f64>>,
    /// How many prices were measured in all, with the estimates that fill shut hours.
    pub(super) points: usize,
}

/// What an asset's real prices say of how well it was followed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Presence {
    /// How many it had, or would have had if its market were open all day.
    pub prices: usize,
    /// The mean time between them.
    pub gap_nanos: i64,
    pub coverage: Coverage,
    /// If not, it is missing whatever its tape shows.
    pub is_measurable: bool,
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
            estimates: vec![None; assets],
            points: 0,
        }
    }

    /// Whether any asset had a price.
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
        kept as f64 / self.points.max(1) as f64
    }
}

/// Measures the day on `tapes`, of which one at least must have a price, and updates `memory`.
pub(super) fn measure(
    spec: &MeasureSpec,
    session: &Session,
    tapes: &[Tape],
    memory: &mut Memory,
    profile: &Profile,
) -> MeasuredDay {
    let presence = Cores::for_day(tapes).map(tapes.len(), |asset| Presence {
        prices: tapes[asset].len(),
        gap_nanos: tapes[asset].mean_gap_nanos(),
        coverage: Coverage::of(tapes[asset].times(), session, profile),
        is_measurable: true,
    });
    let estimator = Estimator::new(spec, session, tapes);
    measure_with(spec, session, tapes, &estimator, &presence, memory)
}

/// The same, with the `estimator` of those tapes and each asset's `presence` given.
pub(super) fn measure_with(
    spec: &MeasureSpec,
    session: &Session,
    tapes: &[Tape],
    estimator: &Estimator<'_>,
    presence: &[Presence],
    memory: &mut Memory,
) -> MeasuredDay {
    let size = tapes.len();
    let traded = assets_where(tapes, |tape| !tape.is_empty());
    let cores = Cores::for_day(tapes);
    let coverage: Vec<Coverage> = presence.iter().map(|asset| asset.coverage).collect();
    let (joint, own) = cores.join(
        || estimator.joint(&traded),
        || own_measures(estimator, presence, &coverage, cores),
    );

    let on_grid = |measure| statistics::of(measure, tapes, &traded, session);
    let (by_blocks, blocks) = covariance::assemble(&own, &joint, estimator, cores, memory);
    let covariance = match spec.covariance {
        CovarianceSource::Blocks => by_blocks,
        CovarianceSource::Kernel => covariance::replaced(&by_blocks, &joint.matrix, &own),
        CovarianceSource::Grid(measure) => {
            covariance::replaced(&by_blocks, &on_grid(measure), &own)
        }
    };
    let names = spec.extra.iter().map(ToString::to_string);
    let figures = cores.map(spec.extra.len(), |place| on_grid(spec.extra[place]));
    let rcov_5min = statistics::covariance(tapes, &traded, session, 5);

    MeasuredDay {
        ticks: tapes.iter().map(Tape::len).collect(),
        first_and_last_prices: tapes.iter().map(Tape::first_and_last_price).collect(),
        joint,
        rcov_5min: linalg::embed(&rcov_5min, &traded, size),
        covariance,
        blocks,
        measures: names.zip(figures).collect(),
        missing: assets_where(&own, Option::is_none),
        halted: assets_where(&own, |own| own.is_some_and(|own| own.halted)),
        partial: coverage::is_partial(&coverage),
        unconfirmed: vec![None; size],
        estimates: vec![None; size],
        points: tapes.iter().map(Tape::len).sum(),
    }
}

/// What each asset's own prices show, where they show a variance.
fn own_measures(
    estimator: &Estimator<'_>,
    presence: &[Presence],
    coverage: &[Coverage],
    cores: Cores,
) -> Vec<Option<OwnMeasure>> {
    let halts = coverage::halts(coverage);
    cores.map(presence.len(), |asset| {
        let presence = Some(presence[asset]).filter(|presence| presence.is_measurable)?;
        let kernel = estimator.own(asset)?;
        Some(OwnMeasure {
            prices: presence.prices,
            variance: kernel.variance,
            bandwidth: kernel.bandwidth,
            gap_nanos: presence.gap_nanos,
            coverage: presence.coverage,
            halted: halts[asset],
        })
    })
}

fn assets_where<T>(by_asset: &[T], holds: impl Fn(&T) -> bool) -> Vec<usize> {
    (0..by_asset.len())
        .filter(|&asset| holds(&by_asset[asset]))
        .collect()
}
