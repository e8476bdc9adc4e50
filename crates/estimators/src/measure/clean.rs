//! Causal cleaning of one asset's prices.
//!
//! A price within a band around the median of the last three passes at once. Any other is held
//! until the next ticks refute it, by returning to the band, or confirm it, by agreeing with it.
//!
//! A bar sums up many trades, so it needs no witnesses: it stands unless the very next one takes it back.

use serde::{Deserialize, Serialize};
use tickrisk_market::{Form, Tick};

use super::drops::{DropReason, Drops};

/// The band's half-width in typical price changes, and its limits as shares of the price.
const BAND_MOVES: f64 = 10.0;
const NARROWEST_BAND: f64 = 0.0025;
const WIDEST_BAND: f64 = 0.2;
/// The band before the asset's moves are known.
const FIRST_BAND: f64 = 0.01;
/// The weight of the newest tick in the typical move and the typical spread.
const LEARNING_RATE: f64 = 1.0 / 32.0;
const TICKS_TO_CONFIRM: usize = 3;
/// A log change beyond this is more often an error than a gap, and needs a full hold of witnesses.
const VAST_GAP: f64 = 0.4;
const MOST_HELD: usize = 5;
/// Prices agree when they differ by less than this share of their gap, which lets a steady slide pass.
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
    Kept { price: f64, before: f64 },
    /// A tick, which is in neither day.
    LeftOut { price: f64, before: f64 },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cleaner {
    enabled: bool,
    /// The last three accepted prices, oldest first; NaN until one is.
    recent: [f64; 3],
    typical_move: f64,
    typical_spread: f64,
    held: Vec<Tick>,
    /// How many of the held ticks belong to a closed day. They can bear witness, but not be accepted.
    expired: usize,
}

/// Those of the held ticks that are accepted.
type Settled = [Option<Tick>; MOST_HELD];

pub fn median(values: &mut [f64]) -> f64 {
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

    /// Judges the next prices by a close that it did not see. One that has seen no price yet still starts by itself.
    pub fn move_to(&mut self, close: f64) {
        if !self.recent[2].is_nan() {
            self.typical_move *= close / self.recent[2];
            self.recent = [close; 3];
            self.held.clear();
            self.expired = 0;
        }
    }

    /// Judges the next tick, and passes on those that it settles, oldest first. The price must be positive.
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
                return self
                    .judge_bar(tick, drops)
                    .into_iter()
                    .flatten()
                    .for_each(|bar| accept(&bar));
            }
        };
        if let Some(reason) = fault {
            return drops.add(reason, 1);
        }
        let (reference, band) = self.band();
        if (tick.price - reference).abs() <= band && self.held.is_empty() {
            self.learn(tick.price, band);
            accept(tick);
        } else {
            let mut settled = Settled::default();
            self.deliberate(tick, drops, &mut settled);
            settled.into_iter().flatten().for_each(|tick| accept(&tick));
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
        if self.recent[0].is_nan() && !self.held.is_empty() {
            let mut settled = Settled::default();
            self.start(drops, &mut settled);
            settled.into_iter().flatten().for_each(|tick| accept(&tick));
        }
        let before = self.recent[2];
        if let Some(bar) = self.release_bar() {
            accept(&bar);
            return Some(Unconfirmed::Kept {
                price: bar.price,
                before,
            });
        }
        let last_held = self.held[self.expired..].last();
        let last_held =
            last_held.filter(|tick| (tick.price / before).ln().abs() > HARMLESS_LAST_MOVE);
        let unconfirmed = last_held.map(|tick| Unconfirmed::LeftOut {
            price: tick.price,
            before,
        });
        drops.add(DropReason::Outlier, self.held.len() - self.expired);
        self.expired = self.held.len();
        unconfirmed
    }

    /// Accepts the bar that waits for the next one, if any does.
    pub fn release_bar(&mut self) -> Option<Tick> {
        let bar = self.held_bar()?;
        self.held.clear();
        self.expired = 0;
        self.learn_bar(bar.price);
        Some(bar)
    }

    fn held_bar(&self) -> Option<Tick> {
        self.held[self.expired..]
            .last()
            .copied()
            .filter(|tick| tick.form() == Form::BarClose)
    }

    /// Returns the bars that are accepted, oldest first.
    fn judge_bar(&mut self, bar: &Tick, drops: &mut Drops) -> [Option<Tick>; 2] {
        if self.recent[2].is_nan() {
            // With nothing to judge by, the band starts at its widest and narrows as the bars show their size.
            self.recent = [bar.price; 3];
            self.typical_move = WIDEST_BAND / BAND_MOVES * bar.price;
        }
        let before = self.recent[2];
        let is_within_band =
            |cleaner: &Self| (bar.price - cleaner.recent[2]).abs() <= cleaner.bar_band();
        let is_taken_back = |suspect: Tick| {
            is_within_band(self)
                && (bar.price / before).ln().abs()
                    < KEPT_OF_A_FALSE_BAR * (suspect.price / before).ln().abs()
        };
        let confirmed = if self.held_bar().is_some_and(is_taken_back) {
            None
        } else {
            self.release_bar()
        };
        drops.add(DropReason::Outlier, self.held.len() - self.expired);
        self.held.clear();
        self.expired = 0;
        if is_within_band(self) {
            self.learn_bar(bar.price);
            return [confirmed, Some(*bar)];
        }
        self.held.push(*bar);
        [confirmed, None]
    }

    fn bar_band(&self) -> f64 {
        let price = self.recent[2];
        (BAND_MOVES * self.typical_move).clamp(NARROWEST_BAR_BAND * price, WIDEST_BAND * price)
    }

    fn learn_bar(&mut self, price: f64) {
        self.learn(price, self.bar_band());
        self.recent = [price; 3];
    }

    /// A lone ask says only that the price is no higher, so one far above it is a stub. `outward` is 1 for an ask, and −1 for a bid.
    #[cold]
    fn judge_lone_side(&self, price: f64, outward: f64) -> Option<DropReason> {
        let (reference, band) = self.band();
        (outward * (price - reference) > band).then_some(DropReason::FreakSpread)
    }

    /// The earliest tick that may yet be accepted.
    pub fn first_held(&self) -> Option<&Tick> {
        self.held.get(self.expired)
    }

    #[inline]
    fn band(&self) -> (f64, f64) {
        let [a, b, c] = self.recent;
        let reference = greater(lesser(a, b), lesser(greater(a, b), c));
        (
            reference,
            lesser(
                greater(BAND_MOVES * self.typical_move, NARROWEST_BAND * reference),
                WIDEST_BAND * reference,
            ),
        )
    }

    #[inline]
    fn learn(&mut self, price: f64, band: f64) {
        // Repeats of a price say nothing about the size of its steps.
        let change = lesser((price - self.recent[2]).abs(), band);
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

    #[cold]
    fn deliberate(&mut self, tick: &Tick, drops: &mut Drops, accepted: &mut Settled) {
        if self.held.len() == MOST_HELD {
            self.held.remove(0);
            drops.add(DropReason::Outlier, usize::from(self.expired == 0));
            self.expired = self.expired.saturating_sub(1);
        }
        self.held.reserve_exact(MOST_HELD - self.held.len());
        self.held.push(*tick);
        let (reference, band) = self.band();
        let near =
            |other: &Tick, tolerance: f64| (other.price / tick.price).ln().abs() <= tolerance;
        if reference.is_nan() {
            let agreed = self.held.len() >= TICKS_TO_CONFIRM
                && self.held.iter().all(|held| near(held, FIRST_BAND));
            if agreed || self.held.len() == MOST_HELD {
                self.start(drops, accepted);
            }
            return;
        }
        let gap = (tick.price / reference).ln().abs();
        if (tick.price - reference).abs() <= band {
            // Back in the band: a held price stands only if this one has moved most of the way to it.
            return self.settle(|held| near(held, gap), band, drops, accepted);
        }
        let tolerance = (AGREEMENT * gap.min(VAST_GAP)).max(band / reference);
        let witnesses = self
            .held
            .iter()
            .filter(|held| near(held, tolerance))
            .count();
        if witnesses
            >= if gap > VAST_GAP {
                MOST_HELD
            } else {
                TICKS_TO_CONFIRM
            }
        {
            self.settle(|held| near(held, tolerance), band, drops, accepted);
        } else {
            // Every surprise widens the band, so no market can be too lively to get through.
            self.typical_move += LEARNING_RATE * (band - self.typical_move);
        }
    }

    /// Judges an asset's first prices against their own median.
    fn start(&mut self, drops: &mut Drops, accepted: &mut Settled) {
        let mut prices: Vec<f64> = self.held.iter().map(|tick| tick.price).collect();
        let centre = median(&mut prices);
        let deviation = median(
            &mut prices
                .iter()
                .map(|price| (price - centre).abs())
                .collect::<Vec<_>>(),
        );
        let band = (BAND_MOVES * deviation).clamp(FIRST_BAND * centre, WIDEST_BAND * centre);
        let stands = |tick: &Tick| (tick.price - centre).abs() <= band;
        if self.held.iter().any(stands) {
            (self.recent, self.typical_move) = ([centre; 3], band / BAND_MOVES);
            self.settle(stands, band, drops, accepted);
        }
    }

    fn settle(
        &mut self,
        stands: impl Fn(&Tick) -> bool,
        band: f64,
        drops: &mut Drops,
        accepted: &mut Settled,
    ) {
        for (index, slot) in accepted.iter_mut().enumerate().take(self.held.len()) {
            let (tick, is_todays) = (self.held[index], index >= self.expired);
            if stands(&tick) {
                self.learn(tick.price, band);
                *slot = is_todays.then_some(tick);
            } else if is_todays {
                drops.add(DropReason::Outlier, 1);
            }
        }
        self.held.clear();
        self.expired = 0;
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
        let (mut cleaner, mut drops) = (Cleaner::new(true), Drops::default());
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
        let (mut cleaner, mut drops, mut count) = (Cleaner::new(true), Drops::default(), 0);
        for (bid, ask) in [
            [(99.99, 100.01); 5].as_slice(),
            &[(100.02, 100.0), (95.0, 105.0), (99.99, 100.01)],
        ]
        .concat()
        {
            cleaner.judge(
                &Tick::quote(Timestamp(0), SymbolId(0), bid, ask),
                &mut drops,
                |_| count += 1,
            );
        }
        assert_eq!(
            (
                count,
                drops.get(DropReason::CrossedQuote),
                drops.get(DropReason::FreakSpread)
            ),
            (6, 1, 1)
        );
    }
}
