//! From ticks to one day's measurements.
//!
//! Each asset's ticks pass through an [`intake`] (time order, cleaning, tie merging) onto its
//! [`tape`]. The [`running`] estimate follows the tapes during the day, and the [`close`] reads
//! them once more when the best bandwidth is known.

mod blocks;
pub mod clean;
pub mod close;
mod coarse;
mod covariance;
mod coverage;
pub mod drops;
pub mod extra;
mod grid;
mod intake;
pub mod kernel;
pub mod profile;
pub mod refresh;
pub mod running;
pub mod tape;

use serde::{Deserialize, Serialize};
use tickrisk_market::calendar::Session;
use tickrisk_market::{Tick, Timestamp};

use self::clean::Cleaner;
use self::close::MeasuredDay;
use self::covariance::Memory;
use self::drops::Drops;
use self::extra::Measure;
use self::intake::Intake;
use self::kernel::{Bandwidth, Kernel};
use self::profile::Profile;
use self::running::RunningEstimate;
use self::tape::Tape;
use crate::rearrangement::Rearrangement;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MeasureSpec {
    pub clean: bool,
    pub kernel: Kernel,
    pub bandwidth: Bandwidth,
    /// How many prices are averaged at each end of the day.
    pub jitter: usize,
    /// Other measures to keep.
    #[serde(default)]
    pub extra: Vec<Measure>,
    #[serde(default)]
    pub covariance: CovarianceSource,
}

/// The measure that the models are given.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum CovarianceSource {
    #[default]
    Blocks,
    Kernel,
    Grid(Measure),
}

impl Default for MeasureSpec {
    fn default() -> Self {
        Self {
            clean: true,
            kernel: Kernel::Parzen,
            bandwidth: Bandwidth::Auto,
            jitter: 2,
            extra: Vec::new(),
            covariance: CovarianceSource::Blocks,
        }
    }
}

/// Measures one day after another.
#[derive(Debug, Serialize, Deserialize)]
pub struct Meter {
    spec: MeasureSpec,
    intakes: Vec<Intake>,
    tapes: Vec<Tape>,
    memory: Memory,
    profile: Profile,
    #[serde(default, rename = "running_blocks")]
    running: Option<RunningEstimate>,
}

impl Meter {
    pub fn new(spec: MeasureSpec, assets: usize) -> Self {
        let (intakes, tapes) = (
            vec![Intake::new(spec.clean); assets],
            vec![Tape::default(); assets],
        );
        Self {
            spec,
            intakes,
            tapes,
            memory: Memory::new(assets),
            profile: Profile::default(),
            running: None,
        }
    }

    /// Takes a tick of the open day. No more ticks stamped before `settled` are expected.
    #[inline(always)]
    pub fn push(&mut self, tick: &Tick, settled: Timestamp, drops: &mut Drops) {
        let asset = tick.symbol.index();
        self.intakes[asset].push(tick, settled, &mut self.tapes[asset], drops);
    }

    /// Brings the running estimate up to `settled`.
    pub fn catch_up(&mut self, settled: Timestamp, drops: &mut Drops) {
        for (intake, tape) in self.intakes.iter_mut().zip(&mut self.tapes) {
            intake.release(settled, tape, drops);
        }
        self.running
            .take_if(|running| running.is_outgrown(&self.tapes));
        let running = self
            .running
            .get_or_insert_with(|| RunningEstimate::new(&self.spec, &self.memory, &self.tapes));
        running.follow(&self.tapes, &self.memory, settled);
    }

    /// Adds the bars that stand for a stretch without prices.
    pub fn fill(&mut self, bars: &[Tick], settled: Timestamp, drops: &mut Drops) {
        for (asset, (intake, tape)) in self.intakes.iter_mut().zip(&mut self.tapes).enumerate() {
            intake.release(settled, tape, drops);
            intake.fill(bars.iter().filter(|bar| bar.symbol.index() == asset), tape);
        }
        self.running = None;
    }

    /// Takes the prices from `end` on out of the day, which has proved to end then.
    pub fn cut_at(&mut self, end: Timestamp, drops: &mut Drops) {
        for (intake, tape) in self.intakes.iter_mut().zip(&mut self.tapes) {
            intake.cut_at(end, tape, drops);
        }
        self.running = None;
    }

    /// Ends the day, which may have had no price at all.
    pub fn close(&mut self, session: &Session, drops: &mut Drops) -> MeasuredDay {
        let ends = self
            .intakes
            .iter_mut()
            .zip(&mut self.tapes)
            .map(|(intake, tape)| intake.end_day(tape, drops));
        let unconfirmed = ends.collect();
        self.running = None;
        if self.tapes.iter().all(Tape::is_empty) {
            return MeasuredDay {
                unconfirmed,
                ..MeasuredDay::without_prices(self.tapes.len())
            };
        }
        let day = close::measure(
            &self.spec,
            session,
            &self.tapes,
            &mut self.memory,
            &self.profile,
        );
        if !day.partial {
            self.profile.learn(session, &self.tapes);
        }
        self.tapes.iter_mut().for_each(Tape::clear);
        MeasuredDay { unconfirmed, ..day }
    }

    /// Drops the open day, and all that the cleaners know.
    pub fn forget_prices(&mut self) {
        self.intakes.fill(Intake::new(self.spec.clean));
        self.tapes.fill(Tape::default());
        self.running = None;
    }

    /// Keeps what each remaining asset has gathered, today's prices included.
    pub fn rearrange(&mut self, spec: MeasureSpec, assets: &Rearrangement) {
        self.intakes = assets.vector(std::mem::take(&mut self.intakes), Intake::new(spec.clean));
        self.intakes
            .iter_mut()
            .for_each(|intake| intake.cleaner.enable(spec.clean));
        self.tapes = assets.vector(std::mem::take(&mut self.tapes), Tape::default());
        self.memory.assets =
            assets.vector(std::mem::take(&mut self.memory.assets), Default::default());
        self.memory.correlation = assets.matrix(&self.memory.correlation);
        if !assets.keeps_all() {
            self.memory
                .assets
                .iter_mut()
                .for_each(|asset| asset.block = None);
        }
        (self.spec, self.running) = (spec, None);
    }

    /// What it remembers of earlier days, to be added to and given back through [`Self::recall`].
    pub fn recollection(&self) -> Memory {
        self.memory.clone()
    }

    pub fn recall(&mut self, memory: Memory) {
        self.memory = memory;
    }

    pub fn cleaner(&self, asset: usize) -> &Cleaner {
        &self.intakes[asset].cleaner
    }

    pub fn cleaner_mut(&mut self, asset: usize) -> &mut Cleaner {
        &mut self.intakes[asset].cleaner
    }

    pub fn tapes(&self) -> &[Tape] {
        &self.tapes
    }

    pub fn running(&self) -> Option<&RunningEstimate> {
        self.running.as_ref()
    }

    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    /// The mean time between an asset's prices: today's, or the previous day's until today shows one.
    pub fn usual_gap_nanos(&self, asset: usize) -> i64 {
        let today = Some(&self.tapes[asset])
            .filter(|tape| tape.len() >= 20 || self.memory.assets[asset].gap_nanos == 0);
        today.map_or(self.memory.assets[asset].gap_nanos, Tape::mean_gap_nanos)
    }
}

#[cfg(test)]
mod tests;
