//! What a clerk would work out from the closes and actions that have been handed in so far.

use std::collections::BTreeMap;

use jiff::civil::Date;

use super::world::{Action, SYMBOLS, Terms};

/// A price of one day on the terms of a later one.
pub fn restated(actions: &[Action], asset: usize, mut price: f64, from: Date, to: Date) -> f64 {
    for action in actions
        .iter()
        .filter(|action| action.asset == asset && from < action.date && action.date <= to)
    {
        match action.terms {
            Terms::Split(ratio) => price /= ratio,
            Terms::Dividend(amount) => price -= amount,
        }
    }
    price
}

/// How many shares one share of a day has become by a later day.
pub fn multiple(actions: &[Action], asset: usize, from: Date, to: Date) -> f64 {
    let between = actions
        .iter()
        .filter(|action| action.asset == asset && from < action.date && action.date <= to);
    between
        .map(|action| {
            if let Terms::Split(ratio) = action.terms {
                ratio
            } else {
                1.0
            }
        })
        .product()
}

struct Close {
    price: f64,
    /// What the day's return starts from while no earlier close is known, if its first source said.
    own_start: Option<f64>,
}

/// A configured number of units.
#[derive(Clone, Copy)]
pub struct Entry {
    pub units: f64,
    /// The day whose terms they are on: the first that the engine ran after they were written.
    pub since: Option<Date>,
}

#[derive(Default)]
pub struct Ledger {
    /// In the order of the world's.
    pub declared: Vec<Action>,
    /// One for each of the book's assets, which are the first of the world's.
    pub entries: Vec<Entry>,
    closes: [BTreeMap<Date, Close>; SYMBOLS.len()],
}

impl Ledger {
    pub fn record(&mut self, asset: usize, date: Date, price: f64, own_start: Option<f64>) {
        let close = self.closes[asset]
            .entry(date)
            .or_insert(Close { price, own_start });
        close.own_start = close.own_start.or(own_start);
    }

    pub fn engine_runs_on(&mut self, date: Date) {
        for entry in &mut self.entries {
            entry.since.get_or_insert(date);
        }
    }

    pub fn close(&self, asset: usize, date: Date) -> Option<f64> {
        Some(self.closes[asset].get(&date)?.price)
    }

    /// The price that a day's move is measured from.
    pub fn start(&self, asset: usize, date: Date) -> Option<f64> {
        match self.closes[asset].range(..date).next_back() {
            Some((&before, close)) => {
                Some(restated(&self.declared, asset, close.price, before, date))
            }
            None => self.closes[asset].get(&date)?.own_start,
        }
    }

    pub fn log_return(&self, asset: usize, date: Date) -> Option<f64> {
        Some((self.close(asset, date)? / self.start(asset, date)?).ln())
    }

    /// The log of the last close over the first price, once splits are undone; none if a dividend
    /// lies between.
    pub fn whole_move(&self, asset: usize) -> Option<f64> {
        let (&from, first) = self.closes[asset].first_key_value()?;
        let (&to, last) = self.closes[asset].last_key_value()?;
        let is_dividend =
            |action: &Action| action.asset == asset && matches!(action.terms, Terms::Dividend(_));
        if self
            .declared
            .iter()
            .any(|action| is_dividend(action) && from < action.date && action.date <= to)
        {
            return None;
        }
        Some(
            (last.price * multiple(&self.declared, asset, from, to)
                / first.own_start.unwrap_or(first.price))
            .ln(),
        )
    }

    fn units(&self, asset: usize, date: Date) -> f64 {
        let Entry { units, since } = self.entries[asset];
        units * multiple(&self.declared, asset, since.unwrap_or(date), date)
    }

    /// Of the holdings that have had a price, at a day's close.
    pub fn value(&self, date: Date) -> f64 {
        let value = |asset| {
            Some(self.units(asset, date) * self.close(asset, date).or(self.start(asset, date))?)
        };
        (0..self.entries.len()).filter_map(value).sum()
    }

    /// A day's P&L, with each asset at the price that `mark` gives it.
    pub fn profit(&self, date: Date, mark: impl Fn(usize) -> Option<f64>) -> f64 {
        let profit =
            |asset| Some(self.units(asset, date) * (mark(asset)? - self.start(asset, date)?));
        (0..self.entries.len()).filter_map(profit).sum()
    }
}
