//! Makes each return of a history run from its asset's previous price.
//!
//! Days come from many sources and in any order. A return that was right when it was made is wrong
//! once an earlier hole is filled, and one that had nothing to start from can be had once earlier
//! days arrive. Any other return is left as it is, since its source may know of dividends that the
//! book does not.

use jiff::civil::Date;
use tickrisk_estimators::internal::rearrangement::Rearrangement;
use tickrisk_market::actions::{ActionKind, Actions, SMALLEST_VISIBLE_SPLIT};
use tickrisk_market::calendar::Calendar;
use tickrisk_market::instruments::Instruments;

pub use super::verdicts::Doubt;
use super::{Closes, LastClose, Terms};
use crate::near_zero;
use crate::record::{PLAUSIBLE_PRICES, Record};

/// Returns that are closer than this differ only by rounding.
const SAME_RETURN: f64 = 1e-9;

/// A symbol's prices before a date were turned back for a split that has since been moved or
/// withdrawn.
#[derive(Clone, Debug)]
pub struct Rescaling {
    pub symbol: String,
    pub before: Date,
    /// What those prices must be multiplied by.
    pub factor: f64,
}

impl Rescaling {
    /// Rescales the price in a record from before that date. Returns whether it has changed.
    pub fn apply(&self, record: &mut Record) -> bool {
        let place = record
            .symbols
            .iter()
            .position(|symbol| *symbol == self.symbol);
        let Some(place) = place.filter(|_| record.day.date < self.before) else {
            return false;
        };
        record.prices[place] *= self.factor;
        // A declared dividend is another share of the new price, so the return must be linked anew.
        if !record.is_adjusted(place) {
            record.set_return(place, record.day.returns[place], 0);
        }
        true
    }
}

/// Takes a history's days in order of date.
#[derive(Debug)]
pub struct Linker<'a> {
    calendar: &'a Calendar,
    actions: &'a Actions,
    /// The actions that the returns may have been made with.
    former_actions: &'a Actions,
    /// None for a book of plain instruments.
    instruments: Option<&'a Instruments>,
    /// Whether a return is taken to cover the days that it says it does.
    trusts_spans: bool,
    /// All that have been met.
    symbols: Vec<String>,
    closes: Closes,
    /// By asset, the sum of the returns that have come without a price since its last price.
    unpriced_returns: Vec<Option<f64>>,
    /// The returns so far that are too large to believe.
    pub doubts: Vec<Doubt>,
    /// What must yet be done to the prices of earlier days.
    pub rescalings: Vec<Rescaling>,
}

impl<'a> Linker<'a> {
    /// A linker that has seen no day.
    pub fn new(calendar: &'a Calendar, actions: &'a Actions, former_actions: &'a Actions) -> Self {
        Self {
            calendar,
            actions,
            former_actions,
            instruments: None,
            trusts_spans: false,
            symbols: Vec::new(),
            closes: Closes::default(),
            unpriced_returns: Vec::new(),
            doubts: Vec::new(),
            rescalings: Vec::new(),
        }
    }

    /// For a book that may have futures, and instruments with calendars of their own.
    #[must_use]
    pub fn with_instruments(self, instruments: &'a Instruments) -> Self {
        Self {
            instruments: Some(instruments),
            ..self
        }
    }

    /// For days from one source, whose calendar may be another.
    #[must_use]
    pub fn trusting_spans(self) -> Self {
        Self {
            trusts_spans: true,
            ..self
        }
    }

    /// Has an asset's next return start from its source's own previous close. All days must be over
    /// the same symbols.
    pub fn start_from(&mut self, asset: usize, date: Date, price: f64) {
        if !self.closes.is_near_zero(asset) {
            self.closes.replace(asset, LastClose::new(date, price));
        }
    }

    /// Whether the symbol's next close can be this price. A future's may be below zero, and
    /// [`Self::link`] then makes a mark of it.
    pub fn can_take(&self, symbol: &str, price: f64) -> bool {
        if !self.is_future(symbol) {
            return PLAUSIBLE_PRICES.contains(&price);
        }
        let asset = self.symbols.iter().position(|known| known == symbol);
        let is_blank = asset.map_or(price == 0.0, |asset| {
            self.closes.level(asset).is_a_blank(price)
        });
        near_zero::is_plausible(price) && !is_blank
    }

    fn is_future(&self, symbol: &str) -> bool {
        self.instruments.is_some_and(|all| all.is_future(symbol))
    }

    /// Mends the next day's returns. Returns whether any has changed.
    pub fn link(&mut self, record: &mut Record) -> bool {
        let places = self.places(&record.symbols);
        let passage = (self.closes).passage(self.calendar, record.day.date, record.is_daily());
        let mut has_changed = false;
        for (place, &asset) in places.iter().enumerate() {
            has_changed |= self.mark_if_near_zero(record, place, asset);
            if record.price(place).is_some() {
                let instrument = self.instruments.map(|all| all.get(&record.symbols[place]));
                let own_calendar = instrument.and_then(|instrument| instrument.calendar.as_ref());
                let span = self.closes.span(asset, passage, own_calendar);
                has_changed |= self.mend(record, place, asset, span);
            }
            if record.price(place).is_some() {
                self.unpriced_returns[asset] = None;
            } else if let Some(log_return) = record.log_return(place) {
                *self.unpriced_returns[asset].get_or_insert(0.0) += log_return;
            }
        }
        self.closes.advance_over(record, &places, passage.missed);
        has_changed
    }

    /// Makes a mark of a future's daily close that is below its floor. Returns whether it was one.
    fn mark_if_near_zero(&mut self, record: &mut Record, place: usize, asset: usize) -> bool {
        let symbol = &record.symbols[place];
        let is_unlinked = record.is_daily() && record.log_return(place).is_none();
        if !is_unlinked || !self.is_future(symbol) {
            return false;
        }
        let level = self.closes.level(asset);
        let Some(price) = record
            .price(place)
            .filter(|&price| level.is_below_floor(price))
        else {
            return false;
        };
        let terms = Terms::new(self.actions, symbol, record.day.date);
        self.doubts.push(Doubt::near_zero(terms, price));
        record.set_mark(place, price);
        true
    }

    /// Mends the return to an asset's close. Returns whether it has changed.
    fn mend(&mut self, record: &mut Record, place: usize, asset: usize, span: u32) -> bool {
        let date = record.day.date;
        let has_a_roll = |previous: &LastClose| {
            [self.actions, self.former_actions].iter().any(|actions| {
                let mut rolls = actions.rolls_between(&record.symbols[place], previous.date, date);
                rolls.next().is_some()
            })
        };
        if self.closes.last(asset).is_some_and(has_a_roll) {
            return self.mend_across_rolls(record, place, asset, span);
        }
        let mended = self.mended_return(record, place, asset, span);
        if let Some(log_return) = mended {
            record.set_return(place, log_return, span);
        }
        mended.is_some()
    }

    /// A return that allows for a roll stands, even if the size that it was made with is not known
    /// here. One that does not is worked out anew, or is left blank for want of a size.
    fn mend_across_rolls(
        &mut self,
        record: &mut Record,
        place: usize,
        asset: usize,
        span: u32,
    ) -> bool {
        let symbol = record.symbols[place].clone();
        let terms = Terms::new(self.actions, &symbol, record.day.date);
        let former = Terms::new(self.former_actions, &symbol, record.day.date);
        let (Some(price), Some(previous)) = (record.price(place), self.closes.last_mut(asset))
        else {
            return false;
        };
        previous.restate(terms);
        let return_under = |terms| Some((price / previous.across_rolls(terms)?).ln());
        let linked = return_under(terms);
        let own = record.log_return(place);
        let is_own = |other: Option<f64>| {
            own.zip(other)
                .is_some_and(|(own, other)| is_same(own, other))
        };
        if is_own(linked) {
            return false;
        }
        let has_the_jump = is_own(Some((price / previous.restated).ln()));
        let own_span = record.day.span(place);
        let is_misplaced =
            own_span == 0 || (own_span != span && !self.trusts_spans && !record.is_adjusted(place));
        if own.is_some() && !has_the_jump && !is_misplaced && !is_own(return_under(former)) {
            return false;
        }

        let session = self.calendar.session_closed_on(terms.date);
        let mut rolls = self
            .actions
            .rolls_between(&symbol, previous.date, terms.date);
        if has_the_jump && rolls.any(|(_, roll)| session.is_some_and(|day| roll.time > day.open)) {
            // The day's ticks are gone, so the jump cannot be taken out of what they measured.
            record.forget_measures_of(place);
        }
        // A stored blank has been reported before, unlike one in a file that is being read.
        if linked.is_none() && (own.is_some() || self.trusts_spans) {
            self.doubts.push(Doubt::unsized_roll(terms));
        }
        record.set_return(place, linked.unwrap_or(f64::NAN), span);
        own.is_some() || linked.is_some()
    }

    /// Each symbol's place in the chain, which grows to take newcomers.
    fn places(&mut self, symbols: &[String]) -> Vec<usize> {
        if self.symbols == symbols {
            return (0..symbols.len()).collect();
        }
        let known = Rearrangement::new(&self.symbols, symbols);
        let mut all = self.symbols.clone();
        let mut places = Vec::new();
        for (place, symbol) in symbols.iter().enumerate() {
            match known.source(place) {
                Some(asset) => places.push(asset),
                None => {
                    places.push(all.len());
                    all.push(symbol.clone());
                }
            }
        }
        self.closes
            .rearrange(&Rearrangement::new(&self.symbols, &all));
        self.unpriced_returns.resize(all.len(), None);
        self.symbols = all;
        places
    }

    /// None if the record's own return stands.
    fn mended_return(
        &mut self,
        record: &Record,
        place: usize,
        asset: usize,
        span: u32,
    ) -> Option<f64> {
        let price = record.price(place)?;
        let terms = Terms::new(self.actions, &record.symbols[place], record.day.date);
        let Some(previous) = self.closes.last_mut(asset) else {
            // With no price to start from, a return can still give up what the days within it now
            // carry.
            let is_too_long = record.day.span(place) > span && !self.trusts_spans;
            let carried = self.unpriced_returns[asset].filter(|_| is_too_long)?;
            return Some(record.log_return(place)? - carried);
        };
        let linked = return_from(previous, terms, price);
        let own_span = record.day.span(place);
        if let Some(own) = record.log_return(place).filter(|_| own_span > 0) {
            if is_same(own, linked) {
                return None;
            }
            let is_adjusted = record.is_adjusted(place);
            // Days on which only other assets trade lengthen the span, which must not cost a return
            // its dividend.
            if own_span == span || self.trusts_spans || is_adjusted {
                let former = Terms {
                    actions: self.former_actions,
                    ..terms
                };
                let ending = Ending {
                    price,
                    log_return: own,
                    is_adjusted,
                };
                if !ending.lacks_an_action(previous, terms, former) {
                    return None;
                }
                // Taking a split away cannot leave its jump behind, unless that jump was put there
                // for it.
                if linked.abs() > own.abs() + SMALLEST_VISIBLE_SPLIT {
                    let symbol = terms.symbol.to_owned();
                    self.rescalings.push(Rescaling {
                        symbol,
                        before: terms.date,
                        factor: (linked - own).exp(),
                    });
                    return None;
                }
                return Some(linked);
            }
        }
        if let Some(change) = self.closes.move_to(asset, price, span)
            && change.is_doubtful()
        {
            self.doubts.push(if self.is_future(terms.symbol) {
                Doubt::of_future(terms, change)
            } else {
                Doubt::new(terms, change, record.is_adjusted(place))
            });
        }
        Some(linked)
    }
}

fn is_same(log_return: f64, other: f64) -> bool {
    (log_return - other).abs() < SAME_RETURN
}

/// The end of a return that is in its place, but is not what the prices and the actions give.
struct Ending {
    price: f64,
    log_return: f64,
    is_adjusted: bool,
}

impl Ending {
    /// Whether it was made before an action was declared, or under a declaration that has been
    /// corrected.
    fn lacks_an_action(&self, previous: &LastClose, terms: Terms<'_>, former: Terms<'_>) -> bool {
        let since = |terms: Terms<'_>| -> Vec<ActionKind> {
            terms
                .actions
                .between(terms.symbol, previous.date, terms.date)
                .map(|action| action.kind)
                .collect()
        };
        let actions = [since(terms), since(former)].concat();
        // An adjusted source has its dividends in its prices, and only a plain jump shows that it
        // lacks a split.
        let can_lack = actions
            .iter()
            .any(|action| action.is_visible() || !self.is_adjusted);
        let as_made = return_from(
            &mut LastClose::new(previous.date, previous.price),
            former,
            self.price,
        );
        let as_traded = (self.price / previous.price).ln();
        can_lack && (is_same(self.log_return, as_made) || is_same(self.log_return, as_traded))
    }
}

/// The log return to `price`, with each action applied unless the prices allow for it already.
fn return_from(previous: &mut LastClose, terms: Terms<'_>, price: f64) -> f64 {
    previous.restate(terms);
    while previous.find_split_in_price(terms, price).is_some() {
        previous.restate(terms);
    }
    (price / previous.restated).ln()
}
