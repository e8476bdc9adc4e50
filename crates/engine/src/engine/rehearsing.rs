//! When the close is rehearsed, so that live risk can lead into the next forecast.

use tickrisk_market::Timestamp;

use super::Engine;

impl Engine {
    /// Rehearses the close anew if the day's prices have entered another part of it. The running
    /// estimate must have caught up with `settled`.
    pub(super) fn rehearse_if_due(&mut self, settled: Timestamp) {
        let (Some(day), Some(latest)) = (self.days.under_way(), self.prices.meter().latest_price())
        else {
            return;
        };
        let is_fresh = (self.models.rehearsal())
            .is_some_and(|rehearsal| rehearsal.is_fresh(&day.session, latest));
        if is_fresh || self.models.outlook().is_none() {
            return;
        }
        let previous_marks = self.bookkeeper().previous_marks();
        let rehearsal = self
            .readout()
            .rehearsal(&day.session, settled, &previous_marks);
        self.models.set_rehearsal(rehearsal);
    }
}
