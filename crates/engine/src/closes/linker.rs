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

use super::doubts::Move;
use super::{Closes, LastClose, Terms};
use crate::record::Record;

/// Returns that are closer than this differ only by rounding.
const SAME_RETURN: f64 = 1e-9;

/// A return that was worked out from prices, and is too large to believe.
#[derive(Clone, Debug)]
pub struct Doubt {
    pub symbol: String,
    pub date: Date,
    pub change: Move,
    /// Whether the prices allow for splits already.
    pub is_adjusted: bool,
    /// A split that is declared for a later date, and is of the move's size.
    later_split: Option<Date>,
}

impl Doubt {
    /// The doubt about a move into the day of these `terms`.
    pub fn new(terms: Terms<'_>, change: Move, is_adjusted: bool) -> Self {
        let Terms {
            actions,
            symbol,
            date,
        } = terms;
        let later_split = actions.later_split_like(symbol, date, change.from, change.to);
        Self {
            symbol: symbol.to_owned(),
            date,
            change,
            is_adjusted,
            later_split,
        }
    }

    /// The `kind` of the alert that tells of it.
    pub fn alert_kind(&self) -> &'static str {
        if self.suggests_a_split() {
            "suspected-split"
        } else {
            "doubtful-close"
        }
    }

    fn suggests_a_split(&self) -> bool {
        self.change.suggests_a_split_over_a_day() && !self.is_adjusted
    }
}

impl std::fmt::Display for Doubt {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self {
            symbol,
            date,
            change,
            ..
        } = self;
        write!(formatter, "{symbol} went {change} on {date}, ")?;
        if let Some(split) = self.later_split {
            write!(
                formatter,
                "like its split of {split}. Either that date is wrong, or some of these closes \
                 allow for the split and others do not; \
                 then start again, from one download that spans it"
            )
        } else if self.suggests_a_split() {
            formatter.write_str(&change.advice())
        } else {
            formatter.write_str(
                "far beyond its usual moves; the close is kept, so check that it is true",
            )
        }
    }
}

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
            trusts_spans: false,
            symbols: Vec::new(),
            closes: Closes::default(),
            unpriced_returns: Vec::new(),
            doubts: Vec::new(),
            rescalings: Vec::new(),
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
        self.closes.replace(asset, LastClose::new(date, price));
    }

    /// Mends the next day's returns. Returns whether any has changed.
    pub fn link(&mut self, record: &mut Record) -> bool {
        let places = self.places(&record.symbols);
        let missed = self
            .closes
            .missed_days(self.calendar, record.day.date, record.is_daily());
        let mut has_changed = false;
        for (place, &asset) in places.iter().enumerate() {
            let span = self.closes.span(asset, missed);
            if let Some(log_return) = self.mended_return(record, place, asset, missed) {
                record.set_return(place, log_return, span);
                has_changed = true;
            }
            if record.price(place).is_some() {
                self.unpriced_returns[asset] = None;
            } else if let Some(log_return) = record.log_return(place) {
                *self.unpriced_returns[asset].get_or_insert(0.0) += log_return;
            }
        }
        self.closes.advance_over(record, &places, missed);
        has_changed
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
        missed: usize,
    ) -> Option<f64> {
        let price = record.price(place)?;
        let span = self.closes.span(asset, missed);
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
        if let Some(change) = self.closes.move_to(asset, price, missed)
            && change.is_doubtful()
        {
            self.doubts
                .push(Doubt::new(terms, change, record.is_adjusted(place)));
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
