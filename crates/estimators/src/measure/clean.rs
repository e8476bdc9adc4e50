//! Causal cleaning of one asset's prices.
//!
//! A price within a band around the median of the last three passes at once. Any other is held
//! until the next ticks refute it, by returning to the band, or confirm it, by agreeing with it.
//!
//! A bar sums up many trades, so it needs no witnesses: it stands unless the very next one takes
//! it back.

use serde::{Deserialize, Serialize, Serializer};
use tickrisk_market::{Form, Tick};

use super::drops::{DropReason, Drops};
use super::stored;

/// The band's half-width in typical price changes, and its limits as shares of the price.
const BAND_MOVES: f64 = 10.0;
const NARROWEST_BAND: f64 = 0.0025;
const WIDEST_BAND: f64 = 0.2;
/// The band before the asset's moves are known.
const FIRST_BAND: f64 = 0.01;
/// The weight of the newest tick in the typical move and the typical spread.
const LEARNING_RATE: f64 = 1.0 / 32.0;
/// This many ticks that agree make a gap real, so one or two bad prints in a row never pass.
const TICKS_TO_CONFIRM: usize = 3;
/// A log change beyond this is more often an error than a gap, and needs a full hold of witnesses.
const VAST_GAP: f64 = 0.4;
/// No more ticks are in doubt at once. The oldest gives way to a new one.
const MOST_HELD: usize = 5;
/// Prices agree when they differ by less than this share of their gap, so a steady slide passes.
const AGREEMENT: f64 = 0.7;
/// A spread is a freak at this many typical ones, unless it is narrow in any case.
const FREAK_SPREADS: f64 = 25.0;
const HARMLESS_SPREAD: f64 = 0.001;
/// A smaller move that is left out of a close is not worth a report.
const HARMLESS_LAST_MOVE: f64 = 0.01;
/// A bar within this share of the one before it is never doubted.
const NARROWEST_BAR_BAND: f64 = 0.02;
/// A bar is taken back if the next one keeps less than this share of its move.
const KEPT_OF_A_FALSE_BAR: f64 = 0.25;

/// A jump that the day ended on, before anything could confirm it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unconfirmed {
    /// A bar, which is the close.
    Kept {
        /// The price that is in doubt.
        price: f64,
        /// The last accepted price before it.
        before: f64,
    },
    /// A tick, which is in neither day.
    LeftOut {
        /// The price that is in doubt.
        price: f64,
        /// The last accepted price before it.
        before: f64,
    },
}

/// Judges one asset's ticks as they come, by its earlier ones alone.
#[derive(Clone, Debug, Deserialize)]
#[serde(from = "stored::Cleaner")]
pub struct Cleaner {
    enabled: bool,
    /// The last three accepted prices, oldest first. They are NaN until one is, which puts every
    /// price outside the band at no cost to the usual tick.
    recent: [f64; 3],
    /// A moving average of the price's changes that are not zero.
    typical_move: f64,
    /// A moving average of the relative spread; zero before the first quote.
    typical_spread: f64,
    /// The ticks in doubt, oldest first.
    held: Vec<Tick>,
    /// How many of the held ticks belong to a closed day. They are witnesses, but cannot pass.
    expired: usize,
}

/// The prices that pass at once.
#[derive(Clone, Copy)]
struct Band {
    centre: f64,
    half_width: f64,
}

impl Band {
    #[inline]
    fn contains(self, price: f64) -> bool {
        (price - self.centre).abs() <= self.half_width
    }
}

/// Those of the held ticks that are accepted.
type Settled = [Option<Tick>; MOST_HELD];

/// The middle value, or the mean of the middle two. It sorts `values`, which must not be empty.
pub(crate) fn median(values: &mut [f64]) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    0.5 * (values[(values.len() - 1) / 2] + values[values.len() / 2])
}

// `f64::min` and `max` pay for NaN rules that these hot paths do not need.
#[inline]
fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline]
fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

impl Cleaner {
    /// A cleaner that has seen no price. One that is not `enabled` passes every tick.
    pub fn new(enabled: bool) -> Self {
        Self {
            enabled,
            recent: [f64::NAN; 3],
            typical_move: 0.0,
            typical_spread: 0.0,
            held: Vec::new(),
            expired: 0,
        }
    }

    /// A cleaner that is switched on or off starts afresh.
    pub fn enable(&mut self, enabled: bool) {
        if enabled != self.enabled {
            *self = Self::new(enabled);
        }
    }

    /// Restates its memory after a split or a dividend.
    pub fn rescale(&mut self, factor: f64) {
        self.typical_move *= factor;
        self.recent = self.recent.map(|price| price * factor);
    }

    /// Judges the next prices by a close that it did not see, unless it has seen no price at all.
    pub fn move_to(&mut self, close: f64) {
        if let Some(last) = self.last_price() {
            self.typical_move *= close / last;
            self.recent = [close; 3];
            self.clear_held();
        }
    }

    /// Judges the next tick, whose price must be positive, and passes on those that it settles,
    /// oldest first.
    #[inline(always)]
    pub fn judge(&mut self, tick: &Tick, drops: &mut Drops, mut accept: impl FnMut(&Tick)) {
        if !self.enabled {
            return accept(tick);
        }
        let fault = match tick.form() {
            Form::Trade => None,
            Form::Quote { spread } => self.judge_spread(spread),
            Form::AskOnly => self.judge_lone_side(tick.price, 1.0),
            Form::BidOnly => self.judge_lone_side(tick.price, -1.0),
            Form::BarOpen { .. } | Form::BarClose => {
                for bar in self.judge_bar(tick, drops).iter().flatten() {
                    accept(bar);
                }
                return;
            }
        };
        if let Some(reason) = fault {
            return drops.add(reason, 1);
        }
        let band = self.band();
        if band.contains(tick.price) && self.held.is_empty() {
            self.learn(tick.price, band.half_width);
            accept(tick);
        } else {
            let mut settled = Settled::default();
            self.deliberate(tick, drops, &mut settled);
            for tick in settled.iter().flatten() {
                accept(tick);
            }
        }
    }

    /// Leaves out the ticks that are still in doubt, and keeps a bar.
    ///
    /// An asset's very first prices have nothing to be doubted by but each other.
    pub fn end_day(
        &mut self,
        drops: &mut Drops,
        mut accept: impl FnMut(&Tick),
    ) -> Option<Unconfirmed> {
        if self.last_price().is_none() && !self.held.is_empty() {
            let mut settled = Settled::default();
            self.start(drops, &mut settled);
            for tick in settled.iter().flatten() {
                accept(tick);
            }
        }
        let before = self.last_price();
        if let Some(bar) = self.release_bar() {
            accept(&bar);
            return Some(Unconfirmed::Kept {
                price: bar.price,
                before: before?,
            });
        }
        let last_held = self.todays_held().last().map(|tick| tick.price);
        drops.add(DropReason::Outlier, self.todays_held().len());
        self.expired = self.held.len();

        let (price, before) = last_held.zip(before)?;
        let is_worth_a_report = (price / before).ln().abs() > HARMLESS_LAST_MOVE;
        is_worth_a_report.then_some(Unconfirmed::LeftOut { price, before })
    }

    /// Accepts the bar that waits for the next one, if any does.
    pub fn release_bar(&mut self) -> Option<Tick> {
        let bar = self.held_bar()?;
        self.clear_held();
        self.learn_bar(bar.price);
        Some(bar)
    }

    /// The earliest tick that may yet be accepted.
    pub fn first_held(&self) -> Option<&Tick> {
        self.held.get(self.expired)
    }

    fn last_price(&self) -> Option<f64> {
        let [.., last] = self.recent;
        (!last.is_nan()).then_some(last)
    }

    fn todays_held(&self) -> &[Tick] {
        &self.held[self.expired..]
    }

    fn clear_held(&mut self) {
        self.held.clear();
        self.expired = 0;
    }

    fn held_bar(&self) -> Option<Tick> {
        self.todays_held()
            .last()
            .copied()
            .filter(|tick| tick.form() == Form::BarClose)
    }

    /// Returns the bars that are accepted, oldest first.
    fn judge_bar(&mut self, bar: &Tick, drops: &mut Drops) -> [Option<Tick>; 2] {
        if self.last_price().is_none() {
            // With nothing to judge by, the band starts at its widest, and narrows with the bars.
            self.recent = [bar.price; 3];
            self.typical_move = WIDEST_BAND / BAND_MOVES * bar.price;
        }
        let band = self.bar_band();
        let size_of_move = |tick: &Tick| (tick.price / band.centre).ln().abs();
        let is_taken_back = |suspect: Tick| {
            band.contains(bar.price)
                && size_of_move(bar) < KEPT_OF_A_FALSE_BAR * size_of_move(&suspect)
        };
        let confirmed = if self.held_bar().is_some_and(is_taken_back) {
            None
        } else {
            self.release_bar()
        };
        drops.add(DropReason::Outlier, self.todays_held().len());
        self.clear_held();
        // A confirmed bar has moved the band.
        if self.bar_band().contains(bar.price) {
            self.learn_bar(bar.price);
            return [confirmed, Some(*bar)];
        }
        self.held.push(*bar);
        [confirmed, None]
    }

    fn bar_band(&self) -> Band {
        let [.., centre] = self.recent;
        let half_width = (BAND_MOVES * self.typical_move)
            .clamp(NARROWEST_BAR_BAND * centre, WIDEST_BAND * centre);
        Band { centre, half_width }
    }

    fn learn_bar(&mut self, price: f64) {
        self.learn(price, self.bar_band().half_width);
        self.recent = [price; 3];
    }

    /// A lone ask says only that the price is no higher, so one far above it is a stub.
    ///
    /// `outward` is 1 for an ask, and −1 for a bid.
    #[cold]
    fn judge_lone_side(&self, price: f64, outward: f64) -> Option<DropReason> {
        let band = self.band();
        (outward * (price - band.centre) > band.half_width).then_some(DropReason::FreakSpread)
    }

    /// The band around the median of the last three prices.
    #[inline]
    fn band(&self) -> Band {
        let [a, b, c] = self.recent;
        let centre = greater(lesser(a, b), lesser(greater(a, b), c));
        let wanted = greater(BAND_MOVES * self.typical_move, NARROWEST_BAND * centre);
        Band {
            centre,
            half_width: lesser(wanted, WIDEST_BAND * centre),
        }
    }

    /// Takes in an accepted price, whose change counts as `largest_move` at most.
    #[inline]
    fn learn(&mut self, price: f64, largest_move: f64) {
        // Repeats of a price say nothing about the size of its steps.
        let change = lesser((price - self.recent[2]).abs(), largest_move);
        let rate = std::hint::select_unpredictable(change > 0.0, LEARNING_RATE, 0.0);
        self.typical_move += rate * (change - self.typical_move);
        self.recent = [self.recent[1], self.recent[2], price];
    }

    fn judge_spread(&mut self, spread: f64) -> Option<DropReason> {
        if spread < 0.0 {
            return Some(DropReason::CrossedQuote);
        }
        if self.typical_spread == 0.0 {
            self.typical_spread = spread;
        }
        // Freaks count too, at the limit, so that a market that stays wide is soon believed.
        let limit = (FREAK_SPREADS * self.typical_spread).max(HARMLESS_SPREAD);
        self.typical_spread += LEARNING_RATE * (spread.min(limit) - self.typical_spread);
        (spread > limit).then_some(DropReason::FreakSpread)
    }

    /// Holds a tick that cannot pass at once, and settles the held ones if it decides them.
    #[cold]
    fn deliberate(&mut self, tick: &Tick, drops: &mut Drops, accepted: &mut Settled) {
        if self.held.len() == MOST_HELD {
            self.held.remove(0);
            if self.expired == 0 {
                drops.add(DropReason::Outlier, 1);
            } else {
                self.expired -= 1;
            }
        }
        self.held.reserve_exact(MOST_HELD - self.held.len());
        self.held.push(*tick);
        let near =
            |other: &Tick, tolerance: f64| (other.price / tick.price).ln().abs() <= tolerance;
        if self.last_price().is_none() {
            let agreed = self.held.len() >= TICKS_TO_CONFIRM
                && self.held.iter().all(|held| near(held, FIRST_BAND));
            if agreed || self.held.len() == MOST_HELD {
                self.start(drops, accepted);
            }
            return;
        }
        let band = self.band();
        let gap = (tick.price / band.centre).ln().abs();
        if band.contains(tick.price) {
            // A held price then stands only if this one has moved most of the way to it.
            return self.settle(|held| near(held, gap), band, drops, accepted);
        }
        let tolerance = (AGREEMENT * gap.min(VAST_GAP)).max(band.half_width / band.centre);
        let witnesses = self
            .held
            .iter()
            .filter(|held| near(held, tolerance))
            .count();
        let needed = if gap > VAST_GAP {
            MOST_HELD
        } else {
            TICKS_TO_CONFIRM
        };
        if witnesses >= needed {
            self.settle(|held| near(held, tolerance), band, drops, accepted);
        } else {
            // Every surprise widens the band, so no market can be too lively to get through.
            self.typical_move += LEARNING_RATE * (band.half_width - self.typical_move);
        }
    }

    /// Judges an asset's first prices against their own median.
    fn start(&mut self, drops: &mut Drops, accepted: &mut Settled) {
        let mut prices: Vec<f64> = self.held.iter().map(|tick| tick.price).collect();
        let centre = median(&mut prices);
        let mut distances: Vec<f64> = prices.iter().map(|price| (price - centre).abs()).collect();
        let half_width =
            (BAND_MOVES * median(&mut distances)).clamp(FIRST_BAND * centre, WIDEST_BAND * centre);
        let band = Band { centre, half_width };
        let stands = |tick: &Tick| band.contains(tick.price);
        if self.held.iter().any(stands) {
            self.recent = [centre; 3];
            self.typical_move = half_width / BAND_MOVES;
            self.settle(stands, band, drops, accepted);
        }
    }

    /// Accepts each held tick that `stands`, and drops the others.
    fn settle(
        &mut self,
        stands: impl Fn(&Tick) -> bool,
        band: Band,
        drops: &mut Drops,
        accepted: &mut Settled,
    ) {
        for (index, slot) in accepted.iter_mut().enumerate().take(self.held.len()) {
            let tick = self.held[index];
            let is_todays = index >= self.expired;
            if stands(&tick) {
                self.learn(tick.price, band.half_width);
                *slot = is_todays.then_some(tick);
            } else if is_todays {
                drops.add(DropReason::Outlier, 1);
            }
        }
        self.clear_held();
    }
}

impl Serialize for Cleaner {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        stored::Cleaner::from(self).serialize(serializer)
    }
}

impl From<&Cleaner> for stored::Cleaner {
    fn from(cleaner: &Cleaner) -> Self {
        Self {
            enabled: cleaner.enabled,
            recent: cleaner.recent,
            typical_move: cleaner.typical_move,
            typical_spread: cleaner.typical_spread,
            held: cleaner.held.iter().map(Into::into).collect(),
            expired: cleaner.expired,
        }
    }
}

impl From<stored::Cleaner> for Cleaner {
    fn from(stored: stored::Cleaner) -> Self {
        Self {
            enabled: stored.enabled,
            recent: stored.recent,
            typical_move: stored.typical_move,
            typical_spread: stored.typical_spread,
            held: stored.held.into_iter().map(Into::into).collect(),
            expired: stored.expired,
        }
    }
}

#[cfg(test)]
mod tests {
    use tickrisk_market::{SymbolId, Timestamp};

    use super::*;

    const CALM: [f64; 4] = [100.0, 100.01, 100.0, 100.02];

    /// The prices that pass after a calm start, with no close.
    fn after_calm(prices: &[f64]) -> Vec<f64> {
        let calm = CALM.repeat(30);
        passed(&mut Cleaner::new(true), &[&calm, prices].concat()).split_off(calm.len())
    }

    fn passed(cleaner: &mut Cleaner, prices: &[f64]) -> Vec<f64> {
        let mut passed = Vec::new();
        for &price in prices {
            let tick = Tick::trade(Timestamp(0), SymbolId(0), price);
            cleaner.judge(&tick, &mut Drops::default(), |tick| passed.push(tick.price));
        }
        passed
    }

    #[test]
    fn one_or_two_bad_prints_go() {
        assert_eq!(after_calm(&[1000.0, 100.0]), [100.0]);
        assert_eq!(after_calm(&[98.0, 98.0, 100.0]), [100.0]);
        assert_eq!(after_calm(&[10.0, 1000.0, 100.0]), [100.0]);
    }

    #[test]
    fn a_gap_is_accepted_by_its_third_tick_and_a_vast_one_by_its_fifth() {
        assert_eq!(after_calm(&[92.0, 92.01]), [0.0; 0]);
        assert_eq!(after_calm(&[92.0, 92.01, 91.9]), [92.0, 92.01, 91.9]);
        assert_eq!(after_calm(&[25.0; 4]), [0.0; 0]);
        assert_eq!(after_calm(&[25.0; 5]), [25.0; 5]);
    }

    #[test]
    fn a_bad_print_inside_a_gap_still_goes() {
        assert_eq!(after_calm(&[92.0, 920.0, 92.0, 92.0]), [92.0; 3]);
    }

    #[test]
    fn a_steady_crash_is_followed() {
        let crash: Vec<f64> = (1..=30).map(|step| 100.0 - f64::from(step)).collect();
        assert!(after_calm(&crash).len() >= 28);
    }

    #[test]
    fn a_bad_first_price_is_refuted_by_those_after_it() {
        assert_eq!(
            passed(
                &mut Cleaner::new(true),
                &[1000.0, 1000.0, 100.0, 100.1, 100.0]
            ),
            [100.0, 100.1, 100.0]
        );
    }

    #[test]
    fn a_price_in_doubt_at_the_close_is_in_neither_day() {
        let mut cleaner = Cleaner::new(true);
        let mut drops = Drops::default();
        passed(&mut cleaner, &[100.0, 100.0, 100.0, 92.0]);
        cleaner.end_day(&mut drops, |_| panic!("nothing is settled"));
        assert_eq!(drops.get(DropReason::Outlier), 1);
        assert_eq!(passed(&mut cleaner, &[92.1, 92.2]), [92.1, 92.2]);
    }

    #[test]
    fn a_coarse_tick_size_is_learned() {
        let bounces = after_calm(&[102.0, 100.0].repeat(100));
        assert_eq!(bounces[bounces.len() - 100..], [102.0, 100.0].repeat(50));
    }

    #[test]
    fn crossed_quotes_and_freak_spreads_go() {
        let mut quotes = vec![(99.99, 100.01); 5];
        quotes.extend([(100.02, 100.0), (95.0, 105.0), (99.99, 100.01)]);
        let mut cleaner = Cleaner::new(true);
        let mut drops = Drops::default();
        let mut accepted = 0;
        for (bid, ask) in quotes {
            let quote = Tick::quote(Timestamp(0), SymbolId(0), bid, ask);
            cleaner.judge(&quote, &mut drops, |_| accepted += 1);
        }
        assert_eq!(accepted, 6);
        assert_eq!(drops.get(DropReason::CrossedQuote), 1);
        assert_eq!(drops.get(DropReason::FreakSpread), 1);
    }
}
