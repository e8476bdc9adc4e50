//! The marks of assets whose market is shut, which follow the prices of the open ones.

use tickrisk_estimators::internal::measure::close::MeasuredDay;
use tickrisk_market::Tick;

use super::Bookkeeper;
use super::day_prices::Ending;

impl Bookkeeper<'_> {
    /// Moves the tick's own mark, and at the same stroke the estimates that follow it.
    pub(super) fn mark_with_followers(&mut self, accepted: &Tick) {
        let asset = accepted.symbol.index();
        let marks = self.book.ledger.marks();
        let log_move = Some((accepted.price / marks[asset]).ln())
            .filter(|_| marks[asset] > 0.0 && accepted.price > 0.0);
        let near_zero = self.book.ledger.present().risk_bases;
        let closes = &self.book.closes;
        let mut prices = vec![(asset, accepted.price)];
        self.prices
            .lead(asset, accepted.time, log_move, |follower, factor| {
                if marks[follower] > 0.0
                    && !near_zero.contains_key(&follower)
                    && !closes.is_long_absent(follower)
                {
                    prices.push((follower, marks[follower] * factor));
                }
            });
        self.book.ledger.mark_together(&prices, self.outlook);
    }

    /// By asset, the price that its day started from, on today's terms.
    pub fn previous_marks(&self) -> Vec<Option<f64>> {
        let on_the_tapes_terms = |asset: usize| match self.day.filter(|_| self.has_rolled(asset)) {
            Some(day) => self.start_of_return(asset, day.session.date),
            None => self.book.closes.price(asset),
        };
        (0..self.spec.symbols.len())
            .map(on_the_tapes_terms)
            .collect()
    }

    /// How the day ends for the assets whose market has shut since their last price.
    ///
    /// One that traded today closes at its estimate, so that all returns end at the same moment.
    /// On its holiday the estimate only values it: such a day is not calm, but unknown. One
    /// that has stayed away for long is not on holiday, and is moved no further.
    pub fn estimated_endings(&self, measured: &MeasuredDay) -> Vec<(usize, Ending)> {
        let mut endings = Vec::new();
        if !measured.has_prices() {
            return endings;
        }
        for (asset, estimate) in measured.estimates.iter().enumerate() {
            let Some(estimate) = estimate.filter(|_| !self.is_near_zero(asset)) else {
                continue;
            };
            if measured.ticks[asset] > 0 {
                endings.push((asset, Ending::Close(estimate)));
            } else if self.book.closes.price(asset) != Some(estimate)
                && !self.book.closes.is_long_absent(asset)
            {
                endings.push((asset, Ending::Mark(estimate)));
            }
        }
        endings
    }
}
