//! The day's variances and correlations so far.

use serde::{Deserialize, Serialize};
use tickrisk_feeds::Timestamp;

use super::MeasureSpec;
use super::covariance::Memory;
use super::kernel::{Bandwidth, RunningKernel};
use super::refresh::RefreshClock;
use super::tape::Tape;

/// Serves until a close has shown a better one.
const FIRST_BANDWIDTH: usize = 20;
/// Fewer refresh times say too little about a correlation.
const FEWEST_REFRESH_TIMES: usize = 20;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Running {
    /// Each asset alone, on all its own prices.
    own: Vec<RunningKernel>,
    clock: RefreshClock,
    joint: RunningKernel,
    /// Each asset's place in the joint kernel.
    places: Vec<Option<usize>>,
}

impl Running {
    /// Uses the previous day's bandwidths. An asset that was silent then stays off the clock, which it would stop.
    pub(super) fn new(spec: &MeasureSpec, memory: &Memory) -> Self {
        let kernel = |assets, remembered: Option<usize>| {
            let bandwidth = match spec.bandwidth {
                Bandwidth::Fixed(bandwidth) => bandwidth,
                Bandwidth::Auto => remembered.unwrap_or(FIRST_BANDWIDTH),
            };
            RunningKernel::new(assets, spec.kernel, bandwidth)
        };
        let everyone = 0..memory.assets.len();
        let mut members: Vec<usize> =
            everyone.clone().filter(|&asset| memory.assets[asset].bandwidth.is_some()).collect();
        if members.is_empty() {
            members.extend(everyone.clone());
        }
        Self {
            own: memory.assets.iter().map(|asset| kernel(1, asset.bandwidth)).collect(),
            joint: kernel(members.len(), memory.joint_bandwidth),
            places: everyone.map(|asset| members.binary_search(&asset).ok()).collect(),
            clock: RefreshClock::new(members),
        }
    }

    pub(super) fn follow(&mut self, tapes: &[Tape], settled: Timestamp) {
        for (kernel, tape) in self.own.iter_mut().zip(tapes) {
            kernel.extend(&tape.log_prices()[kernel.prices_seen()..]);
        }
        while let Some(log_prices) = self.clock.next(tapes, settled) {
            self.joint.extend(log_prices);
        }
    }

    /// The times of the first and the last of an asset's prices that its variance covers.
    pub fn span(&self, asset: usize, tapes: &[Tape]) -> Option<(Timestamp, Timestamp)> {
        let times = &tapes[asset].times()[..self.own[asset].prices_seen()];
        Some((*times.first()?, *times.last()?))
    }

    /// The share of its assets' prices that the refresh clock has kept.
    pub fn share_kept(&self) -> f64 {
        let members = self.own.iter().zip(&self.places).filter(|(_, place)| place.is_some());
        (self.joint.prices_seen() * members.clone().count()) as f64
            / members.map(|(own, _)| own.prices_seen()).sum::<usize>() as f64
    }

    pub fn variance(&self, asset: usize) -> f64 {
        self.own[asset].get(0, 0).max(0.0)
    }

    pub fn correlation(&self, first: usize, second: usize) -> Option<f64> {
        let (first, second) = (self.places[first]?, self.places[second]?);
        let scale = (self.joint.get(first, first) * self.joint.get(second, second)).sqrt();
        (self.joint.prices_seen() >= FEWEST_REFRESH_TIMES && scale > 0.0)
            .then(|| (self.joint.get(first, second) / scale).clamp(-1.0, 1.0))
    }
}
