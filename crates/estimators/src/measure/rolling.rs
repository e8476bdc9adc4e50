//! Joins two stretches of one asset's day whose prices are on different levels, as on either side
//! of a future's roll.

use tickrisk_market::Timestamp;

use super::drops::Drops;
use super::meter::Meter;

impl Meter {
    /// Moves the asset's queued ticks on to its tape. Those in doubt stay so.
    pub fn release_all(&mut self, asset: usize, drops: &mut Drops) {
        self.intakes[asset].release(Timestamp::MAX, &mut self.tapes[asset], drops);
    }

    /// Decides on all of the asset's ticks so far, since later ones can be no witnesses for them.
    pub fn end_stretch(&mut self, asset: usize, drops: &mut Drops) {
        self.intakes[asset].end_day(&mut self.tapes[asset], drops);
    }

    /// Multiplies the prices on the asset's tape before `time`, which keeps their returns.
    pub fn rescale_before(&mut self, asset: usize, time: Timestamp, factor: f64) {
        let tape = &mut self.tapes[asset];
        let earlier = tape.times().partition_point(|&own| own < time);
        if earlier == 0 {
            return;
        }
        let shift = factor.ln();
        for log_price in &mut tape.log_prices[..earlier] {
            *log_price += shift;
        }
        tape.first_price *= factor;
        if earlier == tape.len() {
            tape.last_price *= factor;
        }
        self.running = None;
    }
}
