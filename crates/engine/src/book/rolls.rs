//! Moves futures on to their next contracts.
//!
//! The chain of closes keeps the old contract's price as it traded. A roll that has been taken
//! has its step and its day in the book's actions, and both the return and the P&L start from
//! what those make of that price.

use jiff::civil::Date;
use tickrisk_market::Timestamp;
use tickrisk_market::calendar::Session;
use tickrisk_market::rolls::{Roll, Step};

use super::Bookkeeper;
use crate::closes::Terms;
use crate::closes::daily::DailyClose;

impl Bookkeeper<'_> {
    /// The rolls that the asset's previous close or mark does not allow for, with their dates. One
    /// that is dated tomorrow may begin today, by the instrument's own hours.
    fn open_rolls(&self, asset: usize) -> impl Iterator<Item = (Date, Roll)> {
        let today = self.day.map_or(Date::MIN, |day| day.session.date);
        let valued_on = self.book.closes.valued_on(asset);
        let after = valued_on.unwrap_or_else(|| today.yesterday().unwrap_or(today));
        let until = today.tomorrow().unwrap_or(today).max(after);
        // An asset's first price ever is of whichever contract it is.
        let first = self.prices.future(asset).and_then(|future| future.first);
        let follows_a_price = move |&(_, roll): &(Date, Roll)| {
            valued_on.is_some() || first.is_some_and(|first| first.time < roll.time)
        };
        let symbol = &self.spec.symbols[asset];
        let rolls = self.book.actions.rolls_between(symbol, after, until);
        rolls.filter(follows_a_price)
    }

    fn pending_rolls(&self, asset: usize) -> impl Iterator<Item = (Date, Roll)> {
        self.open_rolls(asset)
            .filter(|(_, roll)| roll.taken.is_none())
    }

    fn due_roll(&self, asset: usize, time: Timestamp) -> Option<Roll> {
        let mut pending = self.pending_rolls(asset).map(|(_, roll)| roll);
        pending.find(|roll| roll.time <= time)
    }

    /// Whether a price at `time` is of a contract that the book has yet to move on to.
    pub fn has_a_roll_due(&self, asset: usize, time: Timestamp) -> bool {
        self.due_roll(asset, time).is_some()
    }

    pub(super) fn is_on_the_present_contract(&self, asset: usize, time: Timestamp) -> bool {
        self.open_rolls(asset)
            .all(|(_, roll)| roll.taken.is_some() == (roll.time <= time))
    }

    /// Whether the asset has been marked at the new contract's prices, as when the roll is declared
    /// after the fact.
    fn has_passed(&self, asset: usize, roll: Roll) -> bool {
        self.has_traded(asset) && self.prices.marked_at(asset) >= Some(roll.time)
    }

    /// Whether [`Self::take_rolls`] would take any.
    pub fn can_take_a_roll(&self, asset: usize, time: Timestamp, new_price: Option<f64>) -> bool {
        self.due_roll(asset, time).is_some_and(|roll| {
            roll.size.is_some() || new_price.is_some() || self.has_passed(asset, roll)
        })
    }

    /// Takes the rolls up to `time`. One without a size is measured by `new_price`, the first of
    /// the new contract. All of the asset's ticks must be on its tape.
    pub fn take_rolls(&mut self, asset: usize, time: Timestamp, new_price: Option<f64>) {
        while let Some(roll) = self.due_roll(asset, time)
            && let Some(step) = self.step_of(asset, roll, new_price)
        {
            self.take_roll(asset, roll, step);
        }
    }

    fn step_of(&self, asset: usize, roll: Roll, new_price: Option<f64>) -> Option<Step> {
        let mark = self.book.mark_of(asset)?;
        let (from, seen) = if self.has_passed(asset, roll) {
            let (before, after) = self.prices.around(asset, roll.time);
            let from = before.or(self.start_of_profit(asset)).unwrap_or(mark);
            (from, after.or(Some(mark)))
        } else {
            (mark, new_price)
        };
        let to = roll.size.map(|size| size.applied_to(from)).or(seen)?;
        Some(Step { from, to })
    }

    fn take_roll(&mut self, asset: usize, roll: Roll, step: Step) {
        let has_passed = self.has_passed(asset, roll);
        if !self.level(asset).is_below_floor(step.to) {
            if let (Some(last), _) = self.prices.around(asset, roll.time) {
                self.prices.rescale_before(asset, roll.time, step.to / last);
            }
            if !has_passed {
                self.prices.expect_price(asset, step.to);
            }
        }
        self.shift_contract(asset, step.gap(), has_passed);
        let today = self.day.map_or(Date::MAX, |day| day.session.date);
        let taken = Roll {
            taken: Some(step),
            ..roll
        };
        let symbol = &self.spec.symbols[asset];
        self.book.actions.amend_roll(symbol, today, taken);
    }

    /// Moves the day's earlier prices by `gap`, and the mark too unless it has made the step.
    fn shift_contract(&mut self, asset: usize, gap: f64, has_passed: bool) {
        let mark = self.book.mark_of(asset);
        self.book.ledger.roll(asset, gap);
        if has_passed && let Some(mark) = mark {
            self.book.mark(asset, mark, self.outlook);
        }
        let Some(future) = self.prices.future_mut(asset) else {
            return;
        };
        if let Some(first) = &mut future.first {
            first.price += gap;
        }
        if !has_passed && let Some(low_price) = &mut future.low_price {
            *low_price += gap;
        }
    }

    /// Deals with the rolls of a day that is ending. A daily close is of the new contract. Without
    /// one, a roll that no price has followed belongs to a later day.
    pub fn end_rolls(&mut self, session: &Session, asset: usize, daily: Option<&DailyClose>) {
        let is_todays = |&(date, _): &(Date, Roll)| date <= session.date;
        let todays: Vec<(Date, Roll)> = self.pending_rolls(asset).filter(is_todays).collect();
        for (_, roll) in todays {
            if daily.is_none() {
                let tomorrow = session.date.tomorrow().unwrap_or(session.date);
                let symbol = &self.spec.symbols[asset];
                self.book.actions.amend_roll(symbol, tomorrow, roll);
            } else if let Some(step) = self.step_of(asset, roll, None) {
                self.take_roll(asset, roll, step);
            }
        }
    }

    /// Whether the day's close lies across a roll that nothing has shown the size of.
    pub(super) fn lacks_a_rolls_size(&self, asset: usize, today: Date) -> bool {
        self.pending_rolls(asset).any(|(date, _)| date <= today)
    }

    pub(super) fn has_rolled(&self, asset: usize) -> bool {
        self.open_rolls(asset).any(|(_, roll)| roll.taken.is_some())
    }

    /// The previous close or mark, as a price of the contract that the book is on.
    pub(super) fn start_of_profit(&self, asset: usize) -> Option<f64> {
        let steps = self.open_rolls(asset).filter_map(|(_, roll)| roll.taken);
        let price = self.book.closes.price(asset)?;
        Some(steps.fold(price, |price, step| price + step.gap()))
    }

    /// The last true close, across the rolls since. None if there is none, or a size is unknown.
    pub(super) fn start_of_return(&self, asset: usize, today: Date) -> Option<f64> {
        let terms = Terms::new(&self.book.actions, &self.spec.symbols[asset], today);
        self.book.closes.last(asset)?.across_rolls(terms)
    }

    /// Goes on under the configured actions. Those that were tidied away stay, and so does what
    /// has been seen of each roll. One of today's that was changed is taken back, to be taken anew.
    pub fn take_declared_actions(&mut self) {
        let declared = self.spec.actions.with_rolls_as_in(&self.book.actions);
        let last_date = self.book.closes.last_date();
        let retired = self.book.actions.dropped_from(&declared, last_date);
        for (asset, symbol) in self.spec.symbols.iter().enumerate() {
            let is_withdrawn = |roll: &Roll| {
                let mut kept = declared.rolls_between(symbol, Date::MIN, Date::MAX);
                !kept.any(|(_, other)| other == *roll)
            };
            let rolls = self.open_rolls(asset).map(|(_, roll)| roll);
            for roll in rolls.filter(is_withdrawn).collect::<Vec<_>>() {
                self.take_back(asset, roll);
            }
        }
        self.book.actions = declared.iter().cloned().chain(retired).collect();
    }

    fn take_back(&mut self, asset: usize, roll: Roll) {
        let Some(step) = roll.taken else { return };
        if step.from.min(step.to) > 0.0 {
            let factor = step.from / step.to;
            self.prices.rescale_before(asset, roll.time, factor);
        }
        self.shift_contract(asset, -step.gap(), self.has_passed(asset, roll));
    }
}
