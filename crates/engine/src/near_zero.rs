//! Judges a future's prices by their differences, where their ratios mean nothing.
//!
//! The cleaners work on log prices, so they cannot follow a future to zero or below, nor from one
//! contract to the next. This guard keeps their rules: a small step passes at once, a large one
//! needs witnesses, and a bar stands unless the next one takes it back.

use tickrisk_estimators::internal::measure::drops::{DropReason, Drops};
use tickrisk_market::rolls::NEAR_ZERO;
use tickrisk_market::{Form, Tick};

use crate::record::PLAUSIBLE_PRICES;

/// A step within this share of the future's usual price passes at once.
const SMALL_STEP: f64 = 0.2;
/// A step beyond this share is more often an error than a move, and needs a full hold of witnesses.
const VAST_STEP: f64 = 0.4;
/// This many ticks that agree make a step real, so one or two bad prints in a row never pass.
const TICKS_TO_CONFIRM: usize = 3;
/// No more ticks are in doubt at once. The oldest gives way to a new one.
const MOST_HELD: usize = 5;
/// Prices agree when they differ by less than this share of their step, so a steady slide passes.
const AGREEMENT: f64 = 0.7;
/// A bar is taken back if the next one keeps less than this share of its move.
const KEPT_OF_A_FALSE_BAR: f64 = 0.25;

/// Whether a future can have this price at all.
pub(crate) fn is_plausible(price: f64) -> bool {
    price.abs() < PLAUSIBLE_PRICES.end
}

/// Where a future stands, which its next price is judged by.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Level {
    /// What it was valued at when the day began.
    pub start: Option<f64>,
    /// Its last close that a return can start from.
    pub true_close: Option<f64>,
    /// What it is valued at now.
    pub mark: Option<f64>,
}

impl Level {
    /// Whether the price is too near zero, or too far below it, to have a log return.
    ///
    /// The floor follows a positive mark down, so a future that settles at a low price has closes
    /// again from its second day there.
    pub fn is_below_floor(self, price: f64) -> bool {
        let reference = self.start.filter(|&start| start > 0.0).or(self.true_close);
        price < PLAUSIBLE_PRICES.start || reference.is_some_and(|level| price < NEAR_ZERO * level)
    }

    /// Whether the price is a zero that stands for no price, as many sources write it. Only a
    /// future that is near zero already can trade there.
    pub fn is_a_blank(self, price: f64) -> bool {
        price == 0.0 && !self.is_a_small_step_to(price)
    }

    fn is_a_small_step_to(self, price: f64) -> bool {
        self.mark
            .is_some_and(|mark| (price - mark).abs() <= SMALL_STEP * self.scale())
    }

    /// The size of price that steps are measured against.
    fn scale(self) -> f64 {
        let mark = self.mark.map_or(0.0, f64::abs);
        self.true_close.map_or(mark, |close| close.max(mark))
    }

    /// Why a tick says nothing of the price, if that is so.
    fn fault_of(self, tick: &Tick) -> Option<DropReason> {
        if self.is_a_blank(tick.price) {
            return Some(DropReason::NonPositive);
        }
        // A lone ask says only that the price is no higher, and a lone bid that it is no lower.
        let is_outward = match tick.form() {
            Form::Quote { spread } if spread < 0.0 => return Some(DropReason::CrossedQuote),
            Form::AskOnly => self.mark.is_some_and(|mark| tick.price > mark),
            Form::BidOnly => self.mark.is_some_and(|mark| tick.price < mark),
            _ => false,
        };
        (is_outward && !self.is_a_small_step_to(tick.price)).then_some(DropReason::FreakSpread)
    }
}

/// What the engine keeps of one future's open day, beside its cleaners.
#[derive(Clone, Debug, Default)]
pub(crate) struct FutureDay {
    /// The tick of its first mark, at the price of the present contract.
    pub first: Option<Tick>,
    /// Its latest price, while that is below the floor.
    pub low_price: Option<f64>,
    /// Whether it has been below the floor today, and so has had its alert.
    pub has_been_low: bool,
    /// The ticks in doubt, oldest first.
    pub held: Vec<Tick>,
}

impl FutureDay {
    /// Judges the next tick, and returns those that it settles, oldest first. Without `cleans`,
    /// every price passes.
    pub fn judge(
        &mut self,
        tick: &Tick,
        level: Level,
        cleans: bool,
        drops: &mut Drops,
    ) -> Vec<Tick> {
        if !cleans && !level.is_a_blank(tick.price) {
            return vec![*tick];
        }
        if let Some(reason) = level.fault_of(tick) {
            drops.add(reason, 1);
            return Vec::new();
        }
        if tick.form() == Form::BarClose {
            self.judge_bar(tick, level, drops)
        } else if level.is_a_small_step_to(tick.price) {
            self.drop_held(drops);
            vec![*tick]
        } else {
            self.deliberate(tick, level, drops)
        }
    }

    /// Gives up the ticks in doubt.
    pub fn drop_held(&mut self, drops: &mut Drops) {
        drops.add(DropReason::Outlier, self.held.len());
        self.held.clear();
    }

    /// Accepts the bar that waits for the next one, if any does.
    pub fn release_bar(&mut self) -> Option<Tick> {
        self.held.pop_if(|tick| tick.form() == Form::BarClose)
    }

    fn judge_bar(&mut self, bar: &Tick, mut level: Level, drops: &mut Drops) -> Vec<Tick> {
        let is_taken_back = |suspect: &Tick| {
            level.mark.is_some_and(|mark| {
                (bar.price - mark).abs() < KEPT_OF_A_FALSE_BAR * (suspect.price - mark).abs()
            })
        };
        let mut accepted = Vec::new();
        if !self.held.last().is_some_and(is_taken_back)
            && let Some(confirmed) = self.release_bar()
        {
            level.mark = Some(confirmed.price);
            accepted.push(confirmed);
        }
        self.drop_held(drops);
        if level.is_a_small_step_to(bar.price) {
            accepted.push(*bar);
        } else {
            self.held.push(*bar);
        }
        accepted
    }

    /// Holds a tick that cannot pass at once, and settles the held ones if it decides them.
    fn deliberate(&mut self, tick: &Tick, level: Level, drops: &mut Drops) -> Vec<Tick> {
        if self.held.len() == MOST_HELD {
            self.held.remove(0);
            drops.add(DropReason::Outlier, 1);
        }
        self.held.push(*tick);
        let step = (tick.price - level.mark.unwrap_or(0.0)).abs();
        let is_vast = level.mark.is_some() && step > VAST_STEP * level.scale();
        let needed = if is_vast { MOST_HELD } else { TICKS_TO_CONFIRM };
        let agrees = |held: &Tick| (held.price - tick.price).abs() <= AGREEMENT * step;
        if self.held.iter().filter(|held| agrees(held)).count() < needed {
            return Vec::new();
        }
        let witnesses = self.held.extract_if(.., |held| agrees(held)).collect();
        self.drop_held(drops);
        witnesses
    }
}

#[cfg(test)]
mod tests {
    use tickrisk_market::{SymbolId, Timestamp};

    use super::*;

    /// The marks that these ticks give a future that closed at `close`.
    fn marks(close: f64, ticks: impl IntoIterator<Item = Tick>) -> Vec<f64> {
        let mut day = FutureDay::default();
        let mut marks: Vec<f64> = Vec::new();
        for tick in ticks {
            let level = Level {
                start: Some(close),
                true_close: Some(close),
                mark: marks.last().copied().or(Some(close)),
            };
            let accepted = day.judge(&tick, level, true, &mut Drops::default());
            marks.extend(accepted.iter().map(|tick| tick.price));
        }
        marks
    }

    fn trade(price: f64) -> Tick {
        Tick::trade(Timestamp(0), SymbolId(0), price)
    }

    #[test]
    fn a_vast_step_needs_five_witnesses() {
        assert!(marks(20.0, [-5.0; 4].map(trade)).is_empty());
        assert_eq!(marks(20.0, [-5.0; 5].map(trade)), [-5.0; 5]);
    }

    #[test]
    fn no_number_of_zeros_or_stub_bids_moves_the_mark() {
        assert!(marks(5000.0, [0.0; 20].map(trade)).is_empty());
        let stub = Tick::quote(Timestamp(0), SymbolId(0), 0.01, 0.0);
        assert!(marks(5000.0, [stub; 20]).is_empty());
    }

    #[test]
    fn a_bar_stands_unless_the_next_takes_it_back() {
        let bar = |price| Tick::bar_close(Timestamp(0), SymbolId(0), price);
        assert_eq!(marks(20.0, [-5.0, 19.0].map(bar)), [19.0]);
        assert_eq!(marks(20.0, [-5.0, -6.0].map(bar)), [-5.0, -6.0]);
    }
}
