//! Splits and dividends, declared and suspected.

use tickrisk_feeds::Timestamp;

use super::Engine;
use super::message::Message;
use super::spec::{ActionKind, CorporateAction};

const USUAL_SPLITS: [f64; 16] =
    [1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 10.0, 15.0, 20.0, 25.0, 30.0, 40.0, 50.0, 100.0];
/// How far, as a log return, the night's own move may take a price from an exact split.
const NIGHT_ALLOWANCE: f64 = 0.06;

impl ActionKind {
    /// An earlier price on the new terms. A dividend that would leave nothing is a mistake, and changes nothing.
    pub(super) fn adjust(self, price: f64) -> f64 {
        match self {
            Self::Split(ratio) => price / ratio,
            Self::Dividend(amount) if amount < price => price - amount,
            Self::Dividend(_) => price,
        }
    }
}

impl Engine {
    /// Applies, once each, the actions since the previous close. One that is declared during its day still counts.
    pub(super) fn apply_due_actions(&mut self) {
        let Some(session) = self.day.filter(|day| day.has_ticks).map(|day| day.session) else { return };
        let is_due = |action: &&CorporateAction| {
            Some(action.date) > self.last_date && action.date <= session.date && !self.applied_actions.contains(action)
        };
        for action in self.spec.actions.iter().filter(is_due).cloned().collect::<Vec<_>>() {
            let Some(asset) = self.spec.symbols.iter().position(|symbol| *symbol == action.symbol) else { continue };
            let adjust = |price| action.kind.adjust(price);
            let has_traded = self.markers[asset].marked_at >= Some(session.open);
            self.return_starts[asset] = adjust(self.return_starts[asset]);
            self.ledger.adjust_prices(asset, adjust, !has_traded);
            if !has_traded {
                self.markers[asset].cleaner.adjust(adjust);
                self.meter.adjust(asset, adjust);
            }
            // A book that began after the split was given its positions on the new terms.
            let was_running =
                self.origin.is_some_and(|origin| self.spec.calendar.session_from(origin).date < action.date);
            if let (ActionKind::Split(ratio), true) = (action.kind, was_running) {
                self.ledger.scale_units(asset, ratio);
            }
            self.applied_actions.push(action);
        }
    }

    /// Raises an alert if the day's first mark is a usual split away from the previous close.
    #[cold]
    pub(super) fn look_for_split(&self, asset: usize, time: Timestamp, out: &mut Vec<Message>) {
        let (before, now) = (self.return_starts[asset], self.ledger.marks[asset]);
        let fall = (before / now).ln();
        let Some(ratio) = USUAL_SPLITS.into_iter().find(|ratio| (fall.abs() - ratio.ln()).abs() < NIGHT_ALLOWANCE)
        else {
            return;
        };
        let (terms, ratio) =
            if fall > 0.0 { (format!("{ratio}-for-1"), ratio) } else { (format!("1-for-{ratio}"), 1.0 / ratio) };
        let text = format!(
            "the price went from {before} to {now} overnight, like a {terms} split; if it was one, add it to [[splits]] with ratio = {ratio} and restart"
        );
        out.push(Message::alert(&self.spec.name, time, "suspected-split", &self.spec.symbols[asset], text));
    }
}
