//! When a portfolio's units were stated, which decides the splits that multiply them.

use std::collections::BTreeMap;

use jiff::civil::Date;
use tickrisk_estimators::internal::rearrangement::Rearrangement;

use crate::stored;

/// The dates on whose terms some units were given, and what splits have made of them since.
///
/// The date is unknown until the engine learns the time, as after a start with a new configuration.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Statement {
    date: Option<Date>,
    /// By asset, where an entry has been edited since.
    edits: BTreeMap<usize, Option<Date>>,
    /// By asset, what the stated units have been multiplied by, where that is not one.
    multiples: BTreeMap<usize, f64>,
}

impl Statement {
    /// One whose entries are all of this date.
    pub fn dated(date: Option<Date>) -> Self {
        Self {
            date,
            ..Self::default()
        }
    }

    /// The date on whose terms the asset's units were given.
    pub fn date_of(&self, asset: usize) -> Option<Date> {
        self.edits.get(&asset).copied().unwrap_or(self.date)
    }

    /// One entry has been given anew.
    pub fn edit(&mut self, asset: usize, date: Option<Date>) {
        self.edits.insert(asset, date);
        self.multiples.remove(&asset);
    }

    /// Gives today's date to whatever lacks one.
    pub fn fill_dates(&mut self, today: Date) {
        for date in self.edits.values_mut().chain([&mut self.date]) {
            date.get_or_insert(today);
        }
    }

    /// Takes the date from whatever has one after `last`.
    pub fn forget_dates_after(&mut self, last: Date) {
        for date in self.edits.values_mut().chain([&mut self.date]) {
            date.take_if(|date| *date > last);
        }
    }

    /// Notes the multiple that an entry should have by now, and returns what its units must be
    /// multiplied by to get there.
    pub fn reach_multiple(&mut self, asset: usize, multiple: f64) -> f64 {
        let before = if multiple == 1.0 {
            self.multiples.remove(&asset)
        } else {
            self.multiples.insert(asset, multiple)
        };
        multiple / before.unwrap_or(1.0)
    }

    /// The assets that a split has multiplied.
    pub fn multiplied_assets(&self) -> impl Iterator<Item = usize> {
        self.multiples.keys().copied()
    }

    pub fn rearrange(&mut self, assets: &Rearrangement) {
        fn moved<T>(entries: BTreeMap<usize, T>, assets: &Rearrangement) -> BTreeMap<usize, T> {
            entries
                .into_iter()
                .filter_map(|(asset, entry)| Some((assets.destination(asset)?, entry)))
                .collect()
        }
        self.edits = moved(std::mem::take(&mut self.edits), assets);
        self.multiples = moved(std::mem::take(&mut self.multiples), assets);
    }

    pub fn store(&self) -> stored::Statement {
        stored::Statement {
            date: self.date,
            edits: self.edits.clone(),
            multiples: self.multiples.clone(),
        }
    }

    pub fn restore(stored: stored::Statement) -> Self {
        Self {
            date: stored.date,
            edits: stored.edits,
            multiples: stored.multiples,
        }
    }
}
