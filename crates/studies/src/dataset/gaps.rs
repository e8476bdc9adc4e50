//! Where a history lacks returns, in words for a report.

use std::cmp::Reverse;
use std::ops::Range;

use super::Dataset;
use crate::report::table::listed;

/// By asset, the days of a period that do not have one day's return.
///
/// Each method gives a sentence on the assets that `matters` marks, or none if they have no such
/// day.
pub struct Gaps<'a> {
    symbols: &'a [String],
    days: usize,
    before_first_return: Vec<usize>,
    /// Later days without a return.
    blank: Vec<usize>,
    /// Days whose return covers earlier ones too.
    long: Vec<usize>,
    /// Days that end on a mark, which are not counted as blank.
    marked: Vec<usize>,
}

impl<'a> Gaps<'a> {
    /// Counts them over the whole history.
    pub fn of(dataset: &'a Dataset) -> Self {
        Self::within(dataset, 0..dataset.days.len())
    }

    /// Counts them over the days at these places.
    pub fn within(dataset: &'a Dataset, period: Range<usize>) -> Self {
        let assets = dataset.symbols.len();
        let mut gaps = Self {
            symbols: &dataset.symbols,
            days: period.len(),
            before_first_return: vec![0; assets],
            blank: vec![0; assets],
            long: vec![0; assets],
            marked: vec![0; assets],
        };
        let mut has_begun = vec![false; assets];
        for (place, day) in dataset.days[..period.end].iter().enumerate() {
            for (asset, has_begun) in has_begun.iter_mut().enumerate() {
                let is_known = day.returns[asset].is_finite();
                *has_begun |= is_known;
                if place < period.start {
                    continue;
                }
                if dataset.marked.ends_on_a_mark(asset, place) {
                    gaps.marked[asset] += 1;
                } else if dataset
                    .marked
                    .simple_return(asset, place..place + 1)
                    .is_some()
                {
                    // It moves from the eve's mark, and so across no gap.
                } else if !*has_begun {
                    gaps.before_first_return[asset] += 1;
                } else if !is_known {
                    gaps.blank[asset] += 1;
                } else if day.span(asset) > 1 {
                    gaps.long[asset] += 1;
                }
            }
        }
        gaps
    }

    /// Names the assets that lack returns after their first.
    pub fn blanks(&self, matters: impl Fn(usize) -> bool) -> Option<String> {
        let names = with_counts(self.symbols, &self.blank, matters)?;
        Some(format!(
            "of {} days, some have no return for {names}",
            self.days
        ))
    }

    /// Names the assets whose returns begin after the period does.
    pub fn late_starts(&self, matters: impl Fn(usize) -> bool) -> Option<String> {
        let names = with_counts(self.symbols, &self.before_first_return, matters)?;
        Some(format!(
            "of {} days, some come before the first return of {names}",
            self.days
        ))
    }

    /// Names the assets that were valued at a price from which there is no return.
    pub fn marks(&self, matters: impl Fn(usize) -> bool) -> Option<String> {
        let names = with_counts(self.symbols, &self.marked, matters)?;
        Some(format!(
            "some days end on a mark, such as a holiday's estimate or a price below zero, and \
             have no return for {names}"
        ))
    }

    /// The same, for a study that goes by returns alone.
    pub fn unseen_marks(&self, matters: impl Fn(usize) -> bool) -> Option<String> {
        let marks = self.marks(matters)?;
        Some(format!(
            "{marks}; the loss down to such a mark is NOT in these figures"
        ))
    }

    /// Names the assets with returns across missed days.
    pub fn long_returns(&self, matters: impl Fn(usize) -> bool) -> Option<String> {
        let names = with_counts(self.symbols, &self.long, matters)?;
        Some(format!("some returns run across missed days for {names}"))
    }
}

/// Lists the names that matter and have a count, from the highest, as in "B (7) and A (2)".
pub fn with_counts(
    names: &[String],
    counts: &[usize],
    matters: impl Fn(usize) -> bool,
) -> Option<String> {
    let mut places: Vec<usize> = (0..counts.len())
        .filter(|&place| counts[place] > 0 && matters(place))
        .collect();
    if places.is_empty() {
        return None;
    }
    places.sort_by_key(|&place| Reverse(counts[place]));
    let entry = |place: usize| format!("{} ({})", names[place], counts[place]);
    let entries: Vec<String> = places.into_iter().map(entry).collect();
    Some(listed(&entries))
}
