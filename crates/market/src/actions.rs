//! Declared splits, dividends and rolls, and what they do to an earlier price.
//!
//! A price is on the *terms* of a date when it allows for every action up to that date, and for
//! none after it.
//!
//! The serde forms of these types are in stored checkpoints, and must stay as they are.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::rolls::Roll;

/// A smaller split, as a log ratio, cannot be told from an ordinary day's move. Five for four is
/// just above it.
pub const SMALLEST_VISIBLE_SPLIT: f64 = 0.2;

/// An entry that moves by no more than this is the same action: a record date taken for the
/// ex-date, say. One that moves further is the next of a series, such as a monthly dividend.
pub const DAYS_OF_A_SLIP: i32 = 21;

/// A move looks like a split when its log ratio is within this share of the split's.
const SPLIT_LIKENESS: f64 = 0.25;

/// A split, a dividend or a roll of one symbol.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CorporateAction {
    /// The symbol's name, since an action outlives any one numbering of a book's symbols.
    pub symbol: String,
    /// The first day that trades on the new terms.
    pub date: Date,
    /// What it gives for each share.
    pub kind: ActionKind,
}

impl CorporateAction {
    /// Whether it is the symbol's roll at the time of this one.
    pub fn is_roll_of(&self, symbol: &str, roll: Roll) -> bool {
        self.symbol == symbol && self.kind.roll().is_some_and(|own| own.time == roll.time)
    }

    /// Whether this is `old` with its size put right, or with its date put right.
    fn corrects(&self, old: &Self) -> bool {
        if self.symbol != old.symbol {
            return false;
        }
        let is_near = (self.date - old.date).get_days().abs() <= DAYS_OF_A_SLIP;
        if self.kind.roll().is_some() || old.kind.roll().is_some() {
            return is_near && self.kind.roll().is_some() && old.kind.roll().is_some();
        }
        let has_new_size = self.date == old.date && self.kind.is_split() == old.kind.is_split();
        let has_new_date = self.kind == old.kind && is_near;
        has_new_size || has_new_date
    }
}

/// What an action gives for each share.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum ActionKind {
    /// New shares for each old one.
    Split(f64),
    /// Cash for each share.
    Dividend(f64),
    /// A future's next contract. It is no part of a date's terms, which leave a price as it is.
    Roll(Roll),
}

impl ActionKind {
    /// An earlier price on the new terms. A dividend that would leave nothing is a mistake, and
    /// changes nothing.
    pub fn adjust(self, price: f64) -> f64 {
        match self {
            Self::Split(ratio) => price / ratio,
            Self::Dividend(amount) if amount < price => price - amount,
            Self::Dividend(_) | Self::Roll(_) => price,
        }
    }

    /// The reverse of [`Self::adjust`].
    pub fn undo(self, price: f64) -> f64 {
        match self {
            Self::Split(ratio) => price * ratio,
            Self::Dividend(amount) => price + amount,
            Self::Roll(_) => price,
        }
    }

    /// The shares held after it, for each one held before.
    pub fn ratio(self) -> f64 {
        match self {
            Self::Split(ratio) => ratio,
            Self::Dividend(_) | Self::Roll(_) => 1.0,
        }
    }

    /// Whether it changes the number of shares, rather than paying cash.
    pub fn is_split(self) -> bool {
        matches!(self, Self::Split(_))
    }

    /// The roll, if it is one.
    pub fn roll(self) -> Option<Roll> {
        match self {
            Self::Roll(roll) => Some(roll),
            Self::Split(_) | Self::Dividend(_) => None,
        }
    }

    /// Whether prices across it would show whether they allow for it.
    pub fn is_visible(self) -> bool {
        self.ratio().ln().abs() >= SMALLEST_VISIBLE_SPLIT
    }

    /// Whether the prices on either side of a split run on without it, because their source has
    /// adjusted for it.
    ///
    /// `restated` is the earlier price once this split and any other actions have been applied to
    /// it.
    pub fn is_in_prices(self, restated: f64, later: f64) -> bool {
        let move_with_split = (later / restated).ln();
        let move_without = move_with_split - self.ratio().ln();
        self.is_visible() && move_without.abs() < move_with_split.abs()
    }
}

/// A book's actions by date. On one date a split comes first, so a dividend is for each new share.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Actions(Vec<CorporateAction>);

impl FromIterator<CorporateAction> for Actions {
    fn from_iter<I: IntoIterator<Item = CorporateAction>>(actions: I) -> Self {
        let mut actions: Vec<CorporateAction> = actions.into_iter().collect();
        actions.sort_by_key(|action| (action.date, !action.kind.is_split()));
        Self(actions)
    }
}

impl Actions {
    /// Every action, in the order in which they take effect.
    pub fn iter(&self) -> impl Iterator<Item = &CorporateAction> {
        self.0.iter()
    }

    /// The splits and dividends that lead from a symbol's terms on one date to those on a later one.
    pub fn between<'a>(
        &'a self,
        symbol: &'a str,
        earlier: Date,
        later: Date,
    ) -> impl DoubleEndedIterator<Item = &'a CorporateAction> {
        self.all_between(symbol, earlier, later)
            .filter(|action| action.kind.roll().is_none())
    }

    /// A symbol's rolls after one date and up to another, each with its first day.
    pub fn rolls_between<'a>(
        &'a self,
        symbol: &'a str,
        earlier: Date,
        later: Date,
    ) -> impl Iterator<Item = (Date, Roll)> {
        self.all_between(symbol, earlier, later)
            .filter_map(|action| Some((action.date, action.kind.roll()?)))
    }

    /// Puts `roll` in the place of the symbol's roll of the same time, with `date` as its first day.
    pub fn amend_roll(&mut self, symbol: &str, date: Date, roll: Roll) {
        let mut actions = std::mem::take(&mut self.0);
        for action in &mut actions {
            if action.is_roll_of(symbol, roll) {
                action.date = date;
                action.kind = ActionKind::Roll(roll);
            }
        }
        *self = actions.into_iter().collect();
    }

    /// These declarations, with what a book that had the `former` ones has seen of each roll: the
    /// day that it fell on, and its step unless its size has changed.
    #[must_use]
    pub fn with_rolls_as_in(&self, former: &Self) -> Self {
        let as_seen = |action: &CorporateAction| {
            let roll = action.kind.roll()?;
            let mut former = former.iter();
            let seen = former.find(|other| other.is_roll_of(&action.symbol, roll))?;
            let has_same_size = seen.kind.roll()?.size == roll.size;
            Some(CorporateAction {
                kind: if has_same_size {
                    seen.kind
                } else {
                    action.kind
                },
                ..seen.clone()
            })
        };
        self.iter()
            .map(|action| as_seen(action).unwrap_or_else(|| action.clone()))
            .collect()
    }

    fn all_between<'a>(
        &'a self,
        symbol: &'a str,
        earlier: Date,
        later: Date,
    ) -> impl DoubleEndedIterator<Item = &'a CorporateAction> {
        let after = &self.0[self.0.partition_point(|action| action.date <= earlier)..];
        let within = &after[..after.partition_point(|action| action.date <= later)];
        within.iter().filter(move |action| action.symbol == symbol)
    }

    /// How many shares on the terms of `to` make one on those of `from`, which may be the later
    /// date.
    pub fn shares_for_one(&self, symbol: &str, from: Date, to: Date) -> f64 {
        let splits = self.between(symbol, from.min(to), from.max(to));
        let ratio: f64 = splits.map(|action| action.kind.ratio()).product();
        if from <= to { ratio } else { 1.0 / ratio }
    }

    /// A split after `date` that would explain a move between these prices, if only one of them
    /// allows for it.
    pub fn later_split_like(&self, symbol: &str, date: Date, from: f64, to: f64) -> Option<Date> {
        let size = (to / from).ln().abs();
        self.between(symbol, date, Date::MAX)
            .filter(|action| action.kind.is_visible())
            .find(|split| (size / split.kind.ratio().ln().abs() - 1.0).abs() < SPLIT_LIKENESS)
            .map(|split| split.date)
    }

    /// Those that took effect by `last_close` and that `declared` has dropped, rather than
    /// corrected.
    ///
    /// Tidying old entries out of a configuration must not undo them.
    pub fn dropped_from(&self, declared: &Self, last_close: Option<Date>) -> Vec<CorporateAction> {
        let newcomers: Vec<&CorporateAction> = declared
            .iter()
            .filter(|action| !self.contains(action))
            .collect();
        let is_corrected = |old| newcomers.iter().any(|new| new.corrects(old));
        let past = self.iter().filter(|action| Some(action.date) <= last_close);
        past.filter(|action| !declared.contains(action) && !is_corrected(action))
            .cloned()
            .collect()
    }

    /// Whether an action of the same symbol, date and size is among these.
    pub fn contains(&self, action: &CorporateAction) -> bool {
        let from_its_date = &self.0[self.0.partition_point(|other| other.date < action.date)..];
        from_its_date
            .iter()
            .take_while(|other| other.date == action.date)
            .any(|other| other == action)
    }
}
