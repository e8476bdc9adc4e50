//! A copy of the book for another thread, with what is doubtful about its forecast.

use std::collections::BTreeSet;

use tickrisk_market::wording::{counted, some_of};

use super::Readout;
use crate::review::{Moment, Review};
use crate::risk::live::KeptOutlook;
use crate::risk::residuals::WARM_DAYS;

impl Readout<'_> {
    pub fn review(&self, moment: Moment, horizons: &[usize]) -> Review {
        let (ledger, live) = match moment {
            Moment::Now => (
                self.book.ledger().clone(),
                self.with_live_outlook(&self.session(), self.gate.settled(), |live| {
                    live.map(|live| live.keep())
                }),
            ),
            Moment::LastClose => (
                self.book.ledger().at_the_close(),
                (self.models.shared_outlook().cloned()).map(KeptOutlook::without_news),
            ),
        };
        let horizons = BTreeSet::from_iter(horizons.iter().copied().chain([1]));
        let needed = horizons
            .iter()
            .copied()
            .chain(self.spec.controls.horizons());
        let outlook = |horizon| (horizon, self.models.lazy_outlook_over(self.spec, horizon));
        let as_of = self.book.closes().last_date();
        Review {
            spec: self.spec.clone(),
            ledger,
            moment,
            as_of,
            model: self.models.primary().name(),
            is_warming: self.models.is_warming(),
            live,
            longer: needed.map(outlook).collect(),
            horizons: Vec::from_iter(horizons),
            stress: self.models.stress(self.spec).clone(),
            disturbed: as_of.and_then(|date| self.announcer.disturbance_of(date)),
            doubts_of_the_data: self.doubts_of_the_data(),
            as_if_held: Vec::new(),
        }
    }

    fn doubts_of_the_data(&self) -> Vec<String> {
        let primary = self.models.primary();
        let outlook = self.models.outlook();
        let last_date = self.book.closes().last_date();
        let mut doubts = Vec::new();
        let stale = self.long_unpriced();
        if !stale.is_empty() {
            doubts.push(format!("valued at a STALE price: {}", some_of(&stale)));
        }
        if self.models.is_warming() {
            doubts.push(format!(
                "warming: {} of history are too few to learn the tails from, so the VaR is rough",
                counted(self.models.days() as u64, "day")
            ));
        }
        let short_history = self.short_history(primary, outlook);
        if !short_history.is_empty() {
            doubts.push(format!(
                "a short history of under {WARM_DAYS} days, so the risk is a rough figure: {}",
                some_of(&short_history)
            ));
        }
        let closes = self.book.closes();
        let is_a_little_old = |asset: usize| {
            let is_old = closes
                .valued_on(asset)
                .is_some_and(|date| Some(date) < last_date);
            is_old && !closes.is_long_absent(asset)
        };
        let old = self.symbols_where(is_a_little_old);
        if let Some(date) = last_date.filter(|_| !old.is_empty()) {
            doubts.push(format!(
                "no price on {date}, so valued at an earlier close: {}",
                some_of(&old)
            ));
        }
        if let Some(fallback) = primary.fallback() {
            doubts.push(format!("model {}: {fallback}", primary.name()));
        }
        if outlook.is_some_and(|outlook| outlook.repaired) {
            doubts.push("the model's correlations were impossible, and have been repaired".into());
        }
        doubts
    }
}
