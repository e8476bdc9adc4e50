//! A price as it traded, and what the actions since its date make of it.

use jiff::civil::Date;
use tickrisk_market::actions::{Actions, CorporateAction};

use crate::stored;

/// An asset's latest close.
#[derive(Clone, Debug, PartialEq)]
pub struct LastClose {
    pub date: Date,
    /// As it traded.
    pub price: f64,
    /// On today's terms.
    pub(super) restated: f64,
    /// The product of the splits in `restated`.
    split_ratio: f64,
    /// The dates of later splits that `price` has proved to allow for already.
    pub(super) splits_in_price: Vec<Date>,
}

impl LastClose {
    /// A close on its own terms.
    pub fn new(date: Date, price: f64) -> Self {
        Self {
            date,
            price,
            restated: price,
            split_ratio: 1.0,
            splits_in_price: Vec::new(),
        }
    }

    fn actions_since<'a>(&'a self, terms: Terms<'a>) -> impl Iterator<Item = &'a CorporateAction> {
        let is_in_price = |action: &CorporateAction| {
            action.kind.is_split() && self.splits_in_price.contains(&action.date)
        };
        terms
            .actions
            .between(terms.symbol, self.date, terms.date)
            .filter(move |action| !is_in_price(action))
    }

    /// Puts the price on these terms. None if it was on them already.
    pub fn restate(&mut self, terms: Terms<'_>) -> Option<Restatement> {
        let restated = self
            .actions_since(terms)
            .fold(self.price, |price, action| action.kind.adjust(price));
        let split_ratio: f64 = self
            .actions_since(terms)
            .map(|action| action.kind.ratio())
            .product();
        let change = Restatement {
            from: self.restated,
            to: restated,
            split_ratio: split_ratio / self.split_ratio,
        };
        self.restated = restated;
        self.split_ratio = split_ratio;
        (change.from != change.to).then_some(change)
    }

    /// Looks for a declared split that the prices run on across, and leaves it out of
    /// [`Self::restate`] from now on.
    pub fn find_split_in_price(
        &mut self,
        terms: Terms<'_>,
        next_price: f64,
    ) -> Option<CorporateAction> {
        let found = self
            .actions_since(terms)
            .find(|action| action.kind.is_in_prices(self.restated, next_price))?;
        let found = found.clone();
        self.splits_in_price.push(found.date);
        Some(found)
    }

    /// Where a return to the day of these terms starts. None across a roll of unknown size.
    pub fn across_rolls(&self, terms: Terms<'_>) -> Option<f64> {
        let mut rolls = (terms.actions).rolls_between(terms.symbol, self.date, terms.date);
        rolls.try_fold(self.restated, |price, (_, roll)| {
            roll.start_of_return(price)
        })
    }

    pub(super) fn store(&self) -> stored::LastClose {
        stored::LastClose {
            date: self.date,
            price: self.price,
            restated: self.restated,
            split_ratio: self.split_ratio,
            splits_in_price: self.splits_in_price.clone(),
        }
    }

    pub(super) fn restore(stored: stored::LastClose) -> Self {
        Self {
            date: stored.date,
            price: stored.price,
            restated: stored.restated,
            split_ratio: stored.split_ratio,
            splits_in_price: stored.splits_in_price,
        }
    }
}

/// One symbol's terms on one date.
#[derive(Clone, Copy, Debug)]
pub struct Terms<'a> {
    pub actions: &'a Actions,
    pub symbol: &'a str,
    pub date: Date,
}

impl<'a> Terms<'a> {
    /// What `actions` have made of the symbol by `date`.
    pub fn new(actions: &'a Actions, symbol: &'a str, date: Date) -> Self {
        Self {
            actions,
            symbol,
            date,
        }
    }
}

/// A change in the price that an asset's return and P&L start from.
#[derive(Clone, Copy, Debug)]
pub struct Restatement {
    pub from: f64,
    pub to: f64,
    /// The part of the change that is a split, in new shares for each old one.
    pub split_ratio: f64,
}
