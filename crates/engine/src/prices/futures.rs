//! What the prices need for futures, which may near zero or move on to another contract.

use tickrisk_estimators::internal::measure::drops::Drops;
use tickrisk_market::Timestamp;

use super::Prices;
use crate::near_zero::FutureDay;

impl Prices {
    /// The assets that are futures.
    pub fn futures(&self) -> Vec<usize> {
        let is_future = |&asset: &usize| self.futures[asset].is_some();
        (0..self.futures.len()).filter(is_future).collect()
    }

    /// The asset's open day, if it is a future.
    pub fn future(&self, asset: usize) -> Option<&FutureDay> {
        self.futures[asset].as_ref()
    }

    pub fn future_mut(&mut self, asset: usize) -> Option<&mut FutureDay> {
        self.futures[asset].as_mut()
    }

    /// Forgets the futures' day, once its prices have been read.
    pub fn clear_futures(&mut self) {
        for future in self.futures.iter_mut().flatten() {
            *future = FutureDay::default();
        }
    }

    /// Moves a future's queued ticks on to its tape, and gives up those that its guard holds.
    pub fn release_all(&mut self, asset: usize, drops: &mut Drops) {
        self.meter.release_all(asset, drops);
        if let Some(future) = self.future_mut(asset) {
            future.drop_held(drops);
        }
    }

    /// Decides on all of the asset's ticks so far, since its next ones are on another level.
    pub fn end_stretch(&mut self, asset: usize, drops: &mut Drops) {
        self.meter.end_stretch(asset, drops);
    }

    /// The last price on the asset's tape before `time`, and the first from then on.
    pub fn around(&self, asset: usize, time: Timestamp) -> (Option<f64>, Option<f64>) {
        let tape = &self.meter.tapes()[asset];
        let earlier = tape.times().partition_point(|&own| own < time);
        let (before, after) = tape.log_prices().split_at(earlier);
        let price = |log_price: &f64| log_price.exp();
        (before.last().map(price), after.first().map(price))
    }

    /// Multiplies the prices on the asset's tape before `time`.
    pub fn rescale_before(&mut self, asset: usize, time: Timestamp, factor: f64) {
        self.meter.rescale_before(asset, time, factor);
    }
}
