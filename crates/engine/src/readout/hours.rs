//! Which prices are fresh, which are stale, and which stand for a market that is shut.

use tickrisk_market::Timestamp;
use tickrisk_market::calendar::Session;

use super::Readout;
use crate::risk::valuation::Held;
use crate::spec::ClosedMarkets;

impl Readout<'_> {
    /// By asset, whether its market is shut at `time`, which is in or before this `session`.
    pub(super) fn are_closed_at(&self, session: &Session, time: Timestamp) -> Vec<bool> {
        match self.prices.hours() {
            Some(hours) => hours.are_shut_at(time),
            None => vec![time < session.open; self.spec.symbols.len()],
        }
    }

    /// The symbols whose marks are estimates, among those that value these holdings.
    pub(super) fn estimated_among(&self, held: Held<'_>, time: Timestamp) -> Vec<String> {
        let Some(hours) = self.prices.hours() else {
            return Vec::new();
        };
        let closes = self.book.closes();
        let has_closed_on_daily_prices =
            closes.ends_daily() && closes.last_date() == Some(self.session().date);
        if self.spec.closed_markets == ClosedMarkets::Last || has_closed_on_daily_prices {
            return Vec::new();
        }
        let ledger = self.book.ledger();
        let at_risk = ledger.valuer().worth(held, ledger.present()).at_risk;
        let by_factor = ledger.valuer().by_factor(&at_risk);
        let are_shut = hours.are_shut_at(time);
        // A market that has just opened is still marked at its estimate until it has a price.
        let has_no_price_yet = |asset: usize| {
            hours
                .spell_at(asset, time)
                .is_some_and(|spell| self.prices.marked_at(asset) < Some(spell.start))
        };
        self.symbols_where(|asset| {
            by_factor[asset] != 0.0 && (are_shut[asset] || has_no_price_yet(asset))
        })
    }

    /// Whether the asset's mark is older than it should be by now.
    pub(super) fn is_stale(&self, asset: usize, session: &Session) -> bool {
        let marked_at = self.prices.marked_at(asset);
        let has_missed_days = self.days.current().is_some_and(|day| day.missed_days > 0);
        if self.gate.has_stalled()
            || (has_missed_days && marked_at < Some(session.open))
            || self.prices.unfollowed(asset).is_some()
        {
            return true;
        }
        let now = self.gate.now();
        let Some(hours) = self.prices.trading_time(asset, session, now) else {
            // Its market has been shut all day, so its last close is as fresh as a price can be.
            return self.book.ledger().marks()[asset].is_nan()
                || self.book.closes().is_long_absent(asset);
        };
        let Some(marked_at) = marked_at else {
            return true;
        };
        let age = hours.end.nanos_since(marked_at.max(hours.start));
        let patience = self.prices.nanos_until_stale(self.spec, asset)
            + self.gate.delay_nanos(self.spec, asset, session);
        age > patience
    }
}
