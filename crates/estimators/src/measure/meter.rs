//! The state that measures one day after another.

use serde::{Deserialize, Serialize, Serializer};
use tickrisk_market::calendar::Session;
use tickrisk_market::{Tick, Timestamp};

use super::clean::Cleaner;
use super::close::{self, MeasuredDay};
use super::drops::Drops;
use super::intake::Intake;
use super::memory::Memory;
use super::profile::Profile;
use super::running::RunningEstimate;
use super::spec::MeasureSpec;
use super::stored;
use super::tape::Tape;
use crate::rearrangement::Rearrangement;

/// With fewer prices today, the previous day says more about an asset's pace.
const PRICES_TO_SHOW_A_PACE: usize = 20;

/// Takes a book's ticks, and gives the day's measurements at each close.
#[derive(Debug, Deserialize)]
#[serde(from = "stored::Meter")]
pub struct Meter {
    spec: MeasureSpec,
    intakes: Vec<Intake>,
    tapes: Vec<Tape>,
    memory: Memory,
    profile: Profile,
    /// Dropped whenever the tapes change other than at their ends, and built again on demand.
    running: Option<RunningEstimate>,
}

impl Meter {
    /// A meter that has seen no price.
    pub fn new(spec: MeasureSpec, assets: usize) -> Self {
        Self {
            intakes: vec![Intake::new(spec.clean); assets],
            tapes: vec![Tape::default(); assets],
            memory: Memory::new(assets),
            profile: Profile::default(),
            running: None,
            spec,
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
        if let Some(running) = &self.running
            && running.is_outgrown(&self.tapes)
        {
            self.running = None;
        }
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
        let mut unconfirmed = Vec::with_capacity(self.tapes.len());
        for (intake, tape) in self.intakes.iter_mut().zip(&mut self.tapes) {
            unconfirmed.push(intake.end_day(tape, drops));
        }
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
        for tape in &mut self.tapes {
            tape.clear();
        }
        MeasuredDay { unconfirmed, ..day }
    }

    /// Drops the open day, and all that the cleaners know.
    pub fn forget_prices(&mut self) {
        self.intakes.fill(Intake::new(self.spec.clean));
        self.tapes.fill(Tape::default());
        self.running = None;
    }

    /// Takes new settings and assets. Those that remain keep everything, even today's prices.
    pub fn rearrange(&mut self, spec: MeasureSpec, assets: &Rearrangement) {
        self.intakes = assets.vector(std::mem::take(&mut self.intakes), Intake::new(spec.clean));
        for intake in &mut self.intakes {
            intake.cleaner.enable(spec.clean);
        }
        self.tapes = assets.vector(std::mem::take(&mut self.tapes), Tape::default());
        self.memory.rearrange(assets);
        self.spec = spec;
        self.running = None;
    }

    /// What it remembers of earlier days, to be added to and given back through [`Self::recall`].
    pub fn recollection(&self) -> Memory {
        self.memory.clone()
    }

    /// Replaces what it remembers of earlier days.
    pub fn recall(&mut self, memory: Memory) {
        self.memory = memory;
    }

    /// The cleaner that an asset's ticks pass on their way to its tape.
    pub fn cleaner(&self, asset: usize) -> &Cleaner {
        &self.intakes[asset].cleaner
    }

    /// An asset's cleaner, to be told of a split or of a close that it did not see.
    pub fn cleaner_mut(&mut self, asset: usize) -> &mut Cleaner {
        &mut self.intakes[asset].cleaner
    }

    /// Each asset's accepted prices of the open day.
    pub fn tapes(&self) -> &[Tape] {
        &self.tapes
    }

    /// The estimate as of the last [`Self::catch_up`], unless the day has since been changed.
    pub fn running(&self) -> Option<&RunningEstimate> {
        self.running.as_ref()
    }

    /// How the recent days have spread their variance over the hours.
    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    /// The mean time between an asset's prices: the previous day's, until today shows its own.
    pub fn usual_gap_nanos(&self, asset: usize) -> i64 {
        let today = &self.tapes[asset];
        let remembered = self.memory.assets[asset].gap_nanos;
        if today.len() >= PRICES_TO_SHOW_A_PACE || remembered == 0 {
            today.mean_gap_nanos()
        } else {
            remembered
        }
    }
}

impl Serialize for Meter {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        stored::Meter::from(self).serialize(serializer)
    }
}

impl From<&Meter> for stored::Meter {
    fn from(meter: &Meter) -> Self {
        Self {
            spec: (&meter.spec).into(),
            intakes: meter.intakes.iter().map(Into::into).collect(),
            tapes: meter.tapes.iter().map(Into::into).collect(),
            memory: (&meter.memory).into(),
            profile: (&meter.profile).into(),
            running_blocks: meter.running.as_ref().map(Into::into),
        }
    }
}

impl From<stored::Meter> for Meter {
    fn from(stored: stored::Meter) -> Self {
        Self {
            spec: stored.spec.into(),
            intakes: stored.intakes.into_iter().map(Into::into).collect(),
            tapes: stored.tapes.into_iter().map(Into::into).collect(),
            memory: stored.memory.into(),
            profile: stored.profile.into(),
            running: stored.running_blocks.map(Into::into),
        }
    }
}
