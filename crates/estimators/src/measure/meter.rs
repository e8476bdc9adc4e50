//! The state that measures one day after another.

use std::ops::Range;

use serde::{Deserialize, Serialize, Serializer};
use tickrisk_market::calendar::Session;
use tickrisk_market::{Tick, Timestamp};

use super::clean::Cleaner;
use super::close::{self, MeasuredDay};
use super::drops::Drops;
use super::intake::Intake;
use super::markets::{MarketMemory, MarketState, Markets};
use super::memory::Memory;
use super::profile::Profile;
use super::running::RunningEstimate;
use super::spec::MeasureSpec;
use super::stored;
use super::tape::Tape;
use crate::rearrangement::Rearrangement;

/// With fewer prices today, the previous day says more about an asset's pace.
const PRICES_TO_SHOW_A_PACE: usize = 20;

/// What the open day's real prices have shown of one asset.
#[derive(Clone, Copy, Debug)]
pub struct Seen {
    /// Their running variance.
    pub variance: f64,
    /// The share of a whole day's usual variance that lies between the first and the latest.
    pub share: f64,
    /// How many there have been.
    pub prices: usize,
}

/// Takes a book's ticks, and gives the day's measurements at each close.
#[derive(Debug, Deserialize)]
#[serde(from = "stored::Meter")]
pub struct Meter {
    pub(super) spec: MeasureSpec,
    pub(super) intakes: Vec<Intake>,
    pub(super) tapes: Vec<Tape>,
    pub(super) memory: Memory,
    profile: Profile,
    /// Dropped whenever the tapes change other than at their ends, and built again on demand.
    pub(super) running: Option<RunningEstimate>,
    pub(super) markets: MarketState,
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
            markets: MarketState::default(),
            spec,
        }
    }

    /// Says which market each asset trades on. It must be said again after a meter is restored or
    /// rearranged, and the [hours](Self::set_hours) after it.
    ///
    /// # Panics
    ///
    /// Unless each asset has one listing, on one of the markets.
    pub fn set_markets(&mut self, markets: Markets) {
        assert_eq!(
            markets.listings.len(),
            self.tapes.len(),
            "each asset has a listing"
        );
        self.markets.set_markets(markets);
        let by_asset = self.markets.by_asset();
        self.running.take_if(|running| !running.is_for(&by_asset));
    }

    /// Starts a day, or restates the hours of the open one. A day without them is measured as in a
    /// book without markets.
    ///
    /// `spells` has, by market, the rising spans in which it is open. They may overhang the day,
    /// and one that starts just as the day ends belongs among them, or the market is taken to shut.
    ///
    /// # Panics
    ///
    /// Unless there is one list of spells for each market.
    pub fn set_hours(&mut self, session: &Session, spells: &[Vec<Range<Timestamp>>]) {
        self.markets.set_hours(session, spells);
    }

    /// Takes a real price as it moves its asset's mark, and gives `move_mark` each shut asset that
    /// follows, with the factor to multiply its mark by.
    ///
    /// `log_move` is the log of the price over the mark before it, which may have been an estimate.
    #[inline]
    pub fn lead(
        &mut self,
        asset: usize,
        time: Timestamp,
        log_move: Option<f64>,
        move_mark: impl FnMut(usize, f64),
    ) {
        self.markets.follow(asset, time, log_move, move_mark);
    }

    /// Whether the asset has had no price since its market shut, as of the last to [`Self::lead`].
    pub fn is_in_a_gap(&self, asset: usize) -> bool {
        self.markets.is_in_a_gap(asset)
    }

    /// Learns nothing from the asset's next opening, as its close is not the meter's estimate.
    pub fn discard_gap(&mut self, asset: usize) {
        self.markets.discard_gap(asset);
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
            && running.is_outgrown(&self.spec, &self.tapes)
        {
            self.running = None;
        }
        let running = self.running.get_or_insert_with(|| {
            RunningEstimate::new(
                &self.spec,
                &self.memory,
                &self.tapes,
                self.markets.by_asset(),
            )
        });
        let hours_of = |asset| self.markets.hours_of(asset);
        running.follow(&self.tapes, &self.memory, hours_of, settled);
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
        self.close_from(session, &[], drops)
    }

    /// Ends a day that started from these closing marks, by asset and on today's terms. They count
    /// only in a book with markets, whose variances include the time in which those are shut.
    pub fn close_from(
        &mut self,
        session: &Session,
        previous_marks: &[Option<f64>],
        drops: &mut Drops,
    ) -> MeasuredDay {
        let mut unconfirmed = Vec::with_capacity(self.tapes.len());
        for (intake, tape) in self.intakes.iter_mut().zip(&mut self.tapes) {
            unconfirmed.push(intake.end_day(tape, drops));
        }
        self.running = None;
        let by_market = (self.markets).close(
            &self.spec,
            session,
            &self.tapes,
            previous_marks,
            &mut self.memory,
        );
        let day = by_market.unwrap_or_else(|| self.measure_as_one_market(session));
        if day.has_prices() {
            for tape in &mut self.tapes {
                tape.clear();
            }
        }
        MeasuredDay { unconfirmed, ..day }
    }

    fn measure_as_one_market(&mut self, session: &Session) -> MeasuredDay {
        if self.tapes.iter().all(Tape::is_empty) {
            return MeasuredDay::without_prices(self.tapes.len());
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
        day
    }

    /// Drops the open day, and all that the cleaners know.
    pub fn forget_prices(&mut self) {
        self.intakes.fill(Intake::new(self.spec.clean));
        self.tapes.fill(Tape::default());
        self.running = None;
        for asset in 0..self.tapes.len() {
            self.markets.discard_gap(asset);
        }
    }

    /// Takes new settings and assets. Those that remain keep everything, even today's prices.
    pub fn rearrange(&mut self, spec: MeasureSpec, assets: &Rearrangement) {
        self.intakes = assets.vector(std::mem::take(&mut self.intakes), Intake::new(spec.clean));
        for intake in &mut self.intakes {
            intake.cleaner.enable(spec.clean);
        }
        self.tapes = assets.vector(std::mem::take(&mut self.tapes), Tape::default());
        self.memory.rearrange(assets);
        self.markets.rearrange(assets);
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

    /// What it has learned of its markets, for another meter to [recall](Self::recall_markets).
    pub fn market_memory(&self) -> &MarketMemory {
        self.markets.memory()
    }

    /// Takes what another meter has learned of each symbol and market, where that has seen more.
    /// The [markets](Self::set_markets) must have been set.
    pub fn recall_markets(&mut self, memory: &MarketMemory) {
        self.markets.recall(memory);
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

    /// What the running estimate has seen of an asset, unless that is nothing.
    pub fn seen(&self, asset: usize, session: &Session) -> Option<Seen> {
        let running = self.running.as_ref()?;
        let (first, last) = running.span(asset, &self.tapes)?;
        Some(Seen {
            variance: running.variance(asset),
            share: self.share_by(asset, session, last) - self.share_by(asset, session, first),
            prices: self.tapes[asset].len(),
        })
    }

    /// The largest share of its usual variance that any asset's real prices can show by `time`.
    pub fn share_past(&self, session: &Session, time: Timestamp) -> f64 {
        let shares = (0..self.tapes.len()).map(|asset| self.share_by(asset, session, time));
        shares.fold(0.0, f64::max)
    }

    pub(super) fn share_by(&self, asset: usize, session: &Session, time: Timestamp) -> f64 {
        let by_market = self.markets.share_by(asset, time);
        by_market.unwrap_or_else(|| self.profile.share(session.elapsed(time)))
    }

    /// The mean time between an asset's prices: the previous day's, until today shows its own.
    /// Time in which its market is shut does not count.
    pub fn usual_gap_nanos(&self, asset: usize) -> i64 {
        let today = &self.tapes[asset];
        let remembered = self.memory.assets[asset].gap_nanos;
        if today.len() >= PRICES_TO_SHOW_A_PACE || remembered == 0 {
            let hours = self.markets.hours_of(asset);
            hours.map_or(today.mean_gap_nanos(), |hours| hours.mean_gap_nanos(today))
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
            markets: meter.markets.store(),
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
            markets: stored.markets.map(Into::into).unwrap_or_default(),
        }
    }
}
