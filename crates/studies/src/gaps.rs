//! Where a history lacks returns, in words for a report.

use std::ops::Range;

use tickrisk_estimators::internal::model::Day;

use super::report::table::listed;

/// By asset, the days of a period that do not have one day's return.
pub struct Gaps {
    /// Days before the asset's first return.
    unborn: Vec<usize>,
    /// Later days without a return.
    blank: Vec<usize>,
    /// Days whose return covers earlier ones too.
    long: Vec<usize>,
    days: usize,
}

impl Gaps {
    /// Counts them within `period` of a history that is not empty.
    pub fn of(days: &[Day], period: Range<usize>) -> Self {
        let assets = days[0].returns.len();
        let none = vec![0; assets];
        let mut gaps = Self {
            unborn: none.clone(),
            blank: none.clone(),
            long: none,
            days: period.len(),
        };
        let mut has_begun = vec![false; assets];
        for (index, day) in days[..period.end].iter().enumerate() {
            for (asset, has_begun) in has_begun.iter_mut().enumerate() {
                let is_known = day.returns[asset].is_finite();
                *has_begun |= is_known;
                if index >= period.start {
                    gaps.unborn[asset] += usize::from(!*has_begun);
                    gaps.blank[asset] += usize::from(*has_begun && !is_known);
                    gaps.long[asset] += usize::from(is_known && day.span(asset) > 1);
                }
            }
        }
        gaps
    }

    /// Names the assets that `matters` marks and that lack returns after their first, with how many.
    pub fn blanks(&self, symbols: &[String], matters: impl Fn(usize) -> bool) -> Option<String> {
        let names = counted(symbols, &self.blank, matters)?;
        Some(format!(
            "of {} days, some have no return for {names}",
            self.days
        ))
    }

    /// The same for those whose returns begin after the period does.
    pub fn late_starts(
        &self,
        symbols: &[String],
        matters: impl Fn(usize) -> bool,
    ) -> Option<String> {
        let names = counted(symbols, &self.unborn, matters)?;
        Some(format!(
            "of {} days, some come before the first return of {names}",
            self.days
        ))
    }

    /// The same for those with returns across missed days.
    pub fn long_returns(
        &self,
        symbols: &[String],
        matters: impl Fn(usize) -> bool,
    ) -> Option<String> {
        let names = counted(symbols, &self.long, matters)?;
        Some(format!("some returns run across missed days for {names}"))
    }
}

/// The symbols that matter and have a count, each with it, from the highest. None if there are none.
pub fn counted(
    symbols: &[String],
    counts: &[usize],
    matters: impl Fn(usize) -> bool,
) -> Option<String> {
    let mut assets: Vec<usize> = (0..counts.len())
        .filter(|&asset| counts[asset] > 0 && matters(asset))
        .collect();
    assets.sort_by_key(|&asset| std::cmp::Reverse(counts[asset]));
    let names: Vec<String> = assets
        .iter()
        .map(|&asset| format!("{} ({})", symbols[asset], counts[asset]))
        .collect();
    Some(listed(&names)).filter(|_| !names.is_empty())
}
