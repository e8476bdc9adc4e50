//! The open day's prices, cleaned twice: in order of arrival for the marks, and in time order for
//! the measurements.
//!
//! So each asset has two cleaners. Whatever tells one of a new level of prices tells both.

mod futures;
mod lags;
mod markets;
mod storing;

use tickrisk_estimators::internal::measure::clean::Cleaner;
use tickrisk_estimators::internal::measure::close::MeasuredDay;
use tickrisk_estimators::internal::measure::drops::Drops;
use tickrisk_estimators::internal::measure::{Memory, Meter};
use tickrisk_estimators::internal::rearrangement::Rearrangement;
use tickrisk_market::calendar::Session;
use tickrisk_market::{Tick, Timestamp};

use self::lags::Lags;
use crate::closes::daily::DailyClose;
use crate::hours::Hours;
use crate::near_zero::FutureDay;
use crate::record::PLAUSIBLE_PRICES;
use crate::spec::BookSpec;

/// A slow asset is stale only after this many of its usual gaps.
const STALE_GAPS: i64 = 10;

/// Where a tick stands among its asset's, for the mark.
#[derive(Clone, Copy)]
pub(crate) enum Turn {
    /// A later tick has come already, so this one moves no mark.
    Overtaken,
    /// The asset has not been marked since the day opened.
    FirstOfTheDay,
    Next,
}

/// One asset's ticks in order of arrival.
#[derive(Clone, Debug)]
struct Marker {
    cleaner: Cleaner,
    newest_tick: Timestamp,
    /// The time of the last tick that the cleaner passed.
    marked_at: Option<Timestamp>,
    /// The latest price within trading hours that could not be used.
    refused: Option<Tick>,
    /// The time of the tick that gave the last close, until a later one of that day turns up.
    closing_tick: Option<Timestamp>,
}

impl Marker {
    fn new(spec: &BookSpec) -> Self {
        Self {
            cleaner: Cleaner::new(spec.measure.clean),
            newest_tick: Timestamp::MIN,
            marked_at: None,
            refused: None,
            closing_tick: None,
        }
    }

    fn forget_times_after(&mut self, time: Timestamp) {
        self.newest_tick = self.newest_tick.min(time);
        self.marked_at = self.marked_at.min(Some(time));
    }
}

/// All that the engine keeps of the open day's ticks.
#[derive(Debug)]
pub(crate) struct Prices {
    markers: Vec<Marker>,
    meter: Meter,
    /// By asset, with none for one that is no future. Apart from the markers, which every tick reads.
    futures: Vec<Option<FutureDay>>,
    /// None if every asset trades throughout the book's day.
    hours: Option<Hours>,
    /// Those of the open day.
    lags: Lags,
    /// Whether any asset's ticks need more than the cleaners. Every tick asks.
    needs_care: bool,
    /// What the markers drop. The meter cleans the same ticks, and its count is the one shown.
    uncounted_drops: Drops,
}

impl Prices {
    pub fn new(spec: &BookSpec) -> Self {
        let assets = spec.symbols.len();
        let mut prices = Self {
            markers: vec![Marker::new(spec); assets],
            meter: Meter::new(spec.measure.clone(), assets),
            futures: vec![None; assets],
            hours: None,
            lags: Lags::default(),
            needs_care: false,
            uncounted_drops: Drops::default(),
        };
        prices.take_instruments(spec);
        prices
    }

    fn take_instruments(&mut self, spec: &BookSpec) {
        for (future, symbol) in self.futures.iter_mut().zip(&spec.symbols) {
            let is_future = spec.instruments.is_future(symbol);
            *future = is_future.then(|| future.take().unwrap_or_default());
        }
        self.hours = Hours::of(spec);
        if let Some(hours) = &self.hours {
            self.meter.set_markets(hours.markets(spec));
        }
        self.needs_care = self.hours.is_some() || self.futures.iter().any(Option::is_some);
    }

    /// Whether the book's ticks must take the slower way.
    #[inline(always)]
    pub fn needs_care(&self) -> bool {
        self.needs_care
    }

    pub fn meter(&self) -> &Meter {
        &self.meter
    }

    /// The latest stamp among the asset's ticks, whether or not the mark followed it.
    pub fn newest_tick(&self, asset: usize) -> Timestamp {
        self.markers[asset].newest_tick
    }

    /// The time of the price that the asset is marked at.
    pub fn marked_at(&self, asset: usize) -> Option<Timestamp> {
        self.markers[asset].marked_at
    }

    /// The price that the mark could not follow, if no good one has come since.
    pub fn unfollowed(&self, asset: usize) -> Option<Tick> {
        let marker = &self.markers[asset];
        marker
            .refused
            .filter(|refused| Some(refused.time) > marker.marked_at)
    }

    /// How long the asset may go without a price before it is stale.
    pub fn nanos_until_stale(&self, spec: &BookSpec, asset: usize) -> i64 {
        let by_its_pace = self.meter.usual_gap_nanos(asset) * STALE_GAPS;
        spec.stale_after_nanos.max(by_its_pace)
    }

    /// Notes the arrival of a tick in the day that began at `open`.
    #[inline(always)]
    pub fn take_turn(&mut self, tick: &Tick, open: Timestamp) -> Turn {
        let marker = &mut self.markers[tick.symbol.index()];
        if tick.time < marker.newest_tick {
            return Turn::Overtaken;
        }
        marker.newest_tick = tick.time;
        if marker.marked_at < Some(open) {
            Turn::FirstOfTheDay
        } else {
            Turn::Next
        }
    }

    /// Cleans the tick, and gives `move_mark` each price that passes. A tick that confirms a jump
    /// lets those before it pass too.
    #[inline(always)]
    pub fn mark(&mut self, tick: &Tick, mut move_mark: impl FnMut(f64)) {
        let marker = &mut self.markers[tick.symbol.index()];
        marker.cleaner.judge(
            tick,
            &mut self.uncounted_drops,
            #[inline(always)]
            |accepted| {
                marker.marked_at = Some(accepted.time);
                move_mark(accepted.price);
            },
        );
    }

    /// Cleans the tick, and returns those that pass. Each must be [noted](Self::note_mark) once it
    /// has moved the mark.
    pub fn clean_for_marking(&mut self, tick: &Tick) -> Vec<Tick> {
        let mut accepted = Vec::new();
        let cleaner = &mut self.markers[tick.symbol.index()].cleaner;
        cleaner.judge(tick, &mut self.uncounted_drops, |tick| accepted.push(*tick));
        accepted
    }

    /// The bar that the asset's mark has not followed yet, for want of a later one to confirm it.
    pub fn release_bar(&mut self, asset: usize) -> Option<Tick> {
        self.markers[asset].cleaner.release_bar()
    }

    pub fn note_mark(&mut self, accepted: &Tick) {
        self.markers[accepted.symbol.index()].marked_at = Some(accepted.time);
        if let Some(future) = self.future_mut(accepted.symbol.index()) {
            future.first.get_or_insert(*accepted);
        }
    }

    /// Notes a price that could not be used, and returns the asset's last such one.
    pub fn refuse(&mut self, tick: &Tick) -> Option<Tick> {
        self.markers[tick.symbol.index()].refused.replace(*tick)
    }

    /// Notes a tick of a closed day. One that is much newer than the mark makes that stale, as when
    /// a saved replay has closed the day early.
    pub fn note_late(&mut self, spec: &BookSpec, tick: &Tick) {
        let asset = tick.symbol.index();
        let patience = self.nanos_until_stale(spec, asset);
        if self
            .marked_at(asset)
            .is_some_and(|marked_at| tick.time.nanos_since(marked_at) > patience)
        {
            self.refuse(tick);
        }
    }

    /// Whether this tick of a closed day is the first to turn up that is later than its close.
    pub fn outdates_the_close(&mut self, tick: &Tick) -> bool {
        let closing_tick = &mut self.markers[tick.symbol.index()].closing_tick;
        closing_tick.take_if(|time| *time < tick.time).is_some()
    }

    /// Keeps stamps that have proved to be ahead from holding back the marks.
    pub fn forget_times_after(&mut self, time: Timestamp) {
        for marker in &mut self.markers {
            marker.forget_times_after(time);
        }
    }

    /// Gives the meter a tick. No more ticks stamped before `settled` are expected.
    #[inline(always)]
    pub fn measure(&mut self, tick: &Tick, settled: Timestamp, drops: &mut Drops) {
        self.meter.push(tick, settled, drops);
    }

    /// Gives the meter bars that stand for a stretch without ticks.
    pub fn fill(&mut self, bars: &[Tick], settled: Timestamp, drops: &mut Drops) {
        self.meter.fill(bars, settled, drops);
    }

    /// Brings the running estimate up to `settled`.
    pub fn catch_up(&mut self, settled: Timestamp, drops: &mut Drops) {
        self.meter.catch_up(settled, drops);
    }

    /// Measures the day. The marks' cleaners go on from the meter's, which saw it in order.
    pub fn close(
        &mut self,
        session: &Session,
        previous_marks: &[Option<f64>],
        drops: &mut Drops,
    ) -> MeasuredDay {
        let measured = self.meter.close_from(session, previous_marks, drops);
        if let Some(hours) = &mut self.hours {
            hours.end_day();
        }
        for (asset, marker) in self.markers.iter_mut().enumerate() {
            marker.cleaner.clone_from(self.meter.cleaner(asset));
            marker.closing_tick = Some(marker.newest_tick);
        }
        measured
    }

    /// Takes a close from a daily file as the asset's last price of the session.
    pub fn take_daily_close(&mut self, close: &DailyClose, session: &Session) {
        let last_instant = session.end.plus(-1).min(session.close);
        self.markers[close.asset].marked_at = Some(last_instant);

        if PLAUSIBLE_PRICES.contains(&close.price) {
            self.expect_price(close.asset, close.price);
        }
    }

    /// Has the asset's next ticks judged by a close that did not come from ticks.
    pub fn expect_price(&mut self, asset: usize, close: f64) {
        self.meter.discard_gap(asset);
        self.markers[asset].cleaner.move_to(close);
        self.meter.cleaner_mut(asset).move_to(close);
    }

    /// Has the asset's next ticks judged at this multiple of its last ones, as after a split.
    pub fn rescale(&mut self, asset: usize, factor: f64) {
        self.markers[asset].cleaner.rescale(factor);
        self.meter.cleaner_mut(asset).rescale(factor);
    }

    /// The cleaner of the asset's mark, to be [put back](Self::put_back_cleaner) after a change
    /// that it has followed by itself.
    pub fn set_aside_cleaner(&self, asset: usize) -> Cleaner {
        self.markers[asset].cleaner.clone()
    }

    pub fn put_back_cleaner(&mut self, asset: usize, cleaner: Cleaner) {
        self.markers[asset].cleaner = cleaner;
    }

    /// Takes the prices from `end` on out of the day, which has proved to end then.
    pub fn cut_at(&mut self, end: Timestamp, drops: &mut Drops) {
        self.meter.cut_at(end, drops);
        for marker in &mut self.markers {
            if marker.newest_tick >= end {
                marker.forget_times_after(end.plus(-1));
            }
        }
    }

    /// Gives the meter what a history says of the earlier days.
    pub fn recall(&mut self, memory: Memory) {
        self.meter.recall(memory);
    }

    /// Drops the open day, and all that the cleaners know.
    pub fn forget(&mut self, spec: &BookSpec) {
        self.markers.fill(Marker::new(spec));
        self.meter.forget_prices();
        self.clear_futures();
    }

    /// Keeps what each remaining asset has gathered, today's prices included.
    pub fn reconfigure(&mut self, spec: &BookSpec, assets: &Rearrangement) {
        self.markers = assets.vector(std::mem::take(&mut self.markers), Marker::new(spec));
        for marker in &mut self.markers {
            marker.cleaner.enable(spec.measure.clean);
        }
        self.meter.rearrange(spec.measure.clone(), assets);
        self.futures = assets.vector(std::mem::take(&mut self.futures), None);
        self.take_instruments(spec);
    }
}
