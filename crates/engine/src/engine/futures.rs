//! The way of a future's tick, which may be the first of a new contract, or too near zero to have
//! a log.

use tickrisk_estimators::internal::measure::drops::DropReason;
use tickrisk_market::{Form, Tick, Timestamp};

use super::Engine;
use crate::near_zero;
use crate::prices::Turn;

impl Engine {
    /// Whether a tick whose price has no log is a future's, and may be true all the same.
    #[cold]
    pub(super) fn may_be_a_futures_price(&self, tick: &Tick) -> bool {
        let is_empty_book = tick.form() == Form::AskOnly && tick.price == 0.0;
        self.prices.future(tick.symbol.index()).is_some()
            && near_zero::is_plausible(tick.price)
            && !is_empty_book
    }

    /// Marks and measures a future's tick of the day that began at `open`.
    pub(super) fn admit_futures_tick(&mut self, tick: &Tick, open: Timestamp) {
        let asset = tick.symbol.index();
        if matches!(self.prices.take_turn(tick, open), Turn::Overtaken) {
            return self.measure_overtaken(tick);
        }
        let mut awaits_a_size = self.bookkeeper().has_a_roll_due(asset, tick.time);
        if awaits_a_size {
            self.mark_last_bar(asset);
            self.take_rolls(asset, tick.time, None);
            awaits_a_size = self.bookkeeper().has_a_roll_due(asset, tick.time);
        }
        let keeper = self.bookkeeper();
        let level = keeper.level(asset);
        let needs_the_guard =
            awaits_a_size || keeper.is_near_zero(asset) || level.is_below_floor(tick.price);
        let drops = &mut self.counters.drops;
        if !needs_the_guard {
            if let Some(future) = self.prices.future_mut(asset) {
                future.drop_held(drops);
            }
            return self.mark_and_measure(tick, open);
        }
        let cleans = self.spec.measure.clean;
        let future = self.prices.future_mut(asset);
        let accepted = future.map(|future| future.judge(tick, level, cleans, drops));
        let accepted = accepted.unwrap_or_default();
        if accepted.last() != Some(tick) {
            // If the day ends on it, the close says that it was not followed.
            self.prices.refuse(tick);
        }
        for accepted in &accepted {
            self.follow_guarded(accepted, tick.time);
        }
    }

    /// Marks the last bars that wait in the futures' guards.
    pub(super) fn mark_last_guarded_bars(&mut self) {
        for asset in self.prices.futures() {
            let future = self.prices.future_mut(asset);
            if let Some(bar) = future.and_then(|future| future.release_bar()) {
                self.follow_guarded(&bar, bar.time);
            }
        }
    }

    /// A tick out of turn moves no mark, and is measured only if it fits the tape.
    fn measure_overtaken(&mut self, tick: &Tick) {
        let fits = self.bookkeeper().fits_the_tape(tick);
        let drops = &mut self.counters.drops;
        if fits {
            self.prices.measure(tick, self.gate.settled(), drops);
        } else {
            drops.add(DropReason::Late, 1);
        }
    }

    /// Moves the mark to a price that the guard has passed. Above the floor, the cleaners go on
    /// from there.
    fn follow_guarded(&mut self, accepted: &Tick, now: Timestamp) {
        let asset = accepted.symbol.index();
        self.mark_last_bar(asset);
        self.take_rolls(asset, accepted.time, Some(accepted.price));
        let is_low = self.bookkeeper().note_side_of_floor(accepted, now);
        if !is_low {
            let drops = &mut self.counters.drops;
            self.prices.end_stretch(asset, drops);
            self.prices.expect_price(asset, accepted.price);
            self.prices.measure(accepted, self.gate.settled(), drops);
        }
        self.mark_with_care(accepted, now);
    }

    /// Takes the asset's rolls up to `time` whose size is known, or is shown by `new_price`.
    pub(super) fn take_rolls(&mut self, asset: usize, time: Timestamp, new_price: Option<f64>) {
        if self.bookkeeper().can_take_a_roll(asset, time, new_price) {
            self.prices.end_stretch(asset, &mut self.counters.drops);
            self.bookkeeper().take_rolls(asset, time, new_price);
        }
    }
}
