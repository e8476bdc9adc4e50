//! What is said of a close that may not be what it seems.

use jiff::civil::Date;

use super::doubts::{
    Move, NEAR_ZERO_ALERT, SUSPECTED_ROLL_ALERT, UNSIZED_ROLL_ALERT, near_zero_text,
    unsized_roll_text,
};
use super::last_close::Terms;

/// A close that somebody should look at.
#[derive(Clone, Debug)]
pub struct Doubt {
    pub symbol: String,
    pub date: Date,
    reason: Reason,
}

#[derive(Clone, Copy, Debug)]
enum Reason {
    /// Its return was worked out from prices, and is too large to believe.
    Leap {
        change: Move,
        /// Whether the prices allow for splits already.
        is_adjusted: bool,
        /// A split that is declared for a later date, and is of the move's size.
        later_split: Option<Date>,
    },
    /// The same of a future, which has no splits.
    FuturesLeap(Move),
    /// It is a future's, and below its floor.
    NearZero(f64),
    /// It lies across a roll of unknown size.
    UnsizedRoll,
}

impl Doubt {
    /// The doubt about a move into the day of these `terms`.
    pub fn new(terms: Terms<'_>, change: Move, is_adjusted: bool) -> Self {
        let later_split =
            (terms.actions).later_split_like(terms.symbol, terms.date, change.from, change.to);
        let reason = Reason::Leap {
            change,
            is_adjusted,
            later_split,
        };
        Self::of(terms, reason)
    }

    /// The same for a future.
    pub fn of_future(terms: Terms<'_>, change: Move) -> Self {
        Self::of(terms, Reason::FuturesLeap(change))
    }

    pub(super) fn near_zero(terms: Terms<'_>, price: f64) -> Self {
        Self::of(terms, Reason::NearZero(price))
    }

    pub(super) fn unsized_roll(terms: Terms<'_>) -> Self {
        Self::of(terms, Reason::UnsizedRoll)
    }

    fn of(terms: Terms<'_>, reason: Reason) -> Self {
        Self {
            symbol: terms.symbol.to_owned(),
            date: terms.date,
            reason,
        }
    }

    /// The size of the move as a log return. One that has no return outranks any other.
    pub fn size(&self) -> f64 {
        match self.reason {
            Reason::Leap { change, .. } | Reason::FuturesLeap(change) => change.size(),
            Reason::NearZero(_) | Reason::UnsizedRoll => f64::INFINITY,
        }
    }

    /// The `kind` of the alert that tells of it.
    pub fn alert_kind(&self) -> &'static str {
        match self.reason {
            Reason::Leap { .. } if self.suggests_a_split() => "suspected-split",
            Reason::Leap { .. } => "doubtful-close",
            Reason::FuturesLeap(_) => SUSPECTED_ROLL_ALERT,
            Reason::NearZero(_) => NEAR_ZERO_ALERT,
            Reason::UnsizedRoll => UNSIZED_ROLL_ALERT,
        }
    }

    fn suggests_a_split(&self) -> bool {
        matches!(self.reason, Reason::Leap { change, is_adjusted: false, .. }
            if change.suggests_a_split_over_a_day())
    }
}

impl std::fmt::Display for Doubt {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { symbol, date, .. } = self;
        let (change, verdict) = match self.reason {
            Reason::NearZero(price) => {
                return formatter.write_str(&near_zero_text(symbol, *date, price));
            }
            Reason::UnsizedRoll => return formatter.write_str(&unsized_roll_text(symbol, *date)),
            Reason::FuturesLeap(change) => {
                let advice = change.roll_advice(symbol, &format!("date = {date}"));
                (change, format!("far beyond its usual moves; {advice}"))
            }
            Reason::Leap {
                change,
                later_split: Some(split),
                ..
            } => {
                let verdict = format!(
                    "like its split of {split}. Either that date is wrong, or some of these closes \
                     allow for the split and others do not; \
                     then start again, from one download that spans it"
                );
                (change, verdict)
            }
            Reason::Leap { change, .. } if self.suggests_a_split() => (change, change.advice()),
            Reason::Leap { change, .. } => {
                let verdict =
                    "far beyond its usual moves; the close is kept, so check that it is true";
                (change, verdict.to_owned())
            }
        };
        write!(formatter, "{symbol} went {change} on {date}, {verdict}")
    }
}
