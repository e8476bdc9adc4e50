//! Every day's returns as they were, for historical scenarios and historical VaR.
//!
//! An asset without a price on some day has no return on it, and its next return covers that day
//! too. Through a holiday or a halt it has stood still for its holder, who then gets the whole move
//! on one day. Before its listing, and in a gap of over a month, its moves are unknown.

use std::ops::Range;
use std::sync::Arc;

use jiff::civil::Date;
use tickrisk_estimators::internal::linalg::or_zero;
use tickrisk_estimators::internal::measure::extra::Series;
use tickrisk_estimators::internal::model::Day;

use crate::closes::is_weekend;
use crate::stored;

/// A close still stands for an asset's price on so many of the history's days, its own among them.
const STANDING_DAYS: usize = 5;
/// The longest holidays, those of the lunar new year, shut a market for ten days of the calendar.
const LONGEST_CLOSURE_DAYS: i32 = 11;
/// Closes that are further apart than this month of the calendar have a gap between them, which is
/// more often one in the data than in the trading.
const LONGEST_HALT_DAYS: i32 = 31;

/// A copy is cheap, since it shares the days.
#[derive(Clone, Debug, Default)]
pub(crate) struct Past {
    days: Vec<Arc<Day>>,
    /// By the place of each day that had any, the assets that ended it on a mark and not on a close.
    marks: Vec<(usize, Arc<[Mark]>)>,
    /// By asset, the place of its first return.
    first_returns: Vec<Option<usize>>,
    /// By asset, whether it has ever had a return on a Saturday or a Sunday.
    has_weekends: Vec<bool>,
}

/// What an asset was valued at, for want of a close.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mark {
    pub asset: usize,
    pub price: f64,
}

/// What one asset did on one day.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DayMove {
    /// Its log return, since a close that is at most a month old.
    Traded(f64),
    /// It had no price, but had one again within a month.
    Shut,
    Unknown,
    /// Its log return over a longer gap, since the close at this place.
    Resumed {
        log_return: f64,
        since: usize,
    },
}

/// From the close of one of the history's days to that of a later one, by their places.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Stretch {
    pub from: usize,
    pub to: usize,
}

/// Why the history cannot tell what happened between two dates.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum NotCovered {
    #[error("there is no history yet")]
    Empty,
    #[error("it starts on {wanted}, and the history only on {first}")]
    TooEarly { wanted: Date, first: Date },
    #[error("it ends on {wanted}, after the history's last close on {last}")]
    TooLate { wanted: Date, last: Date },
    #[error("the history has no close on {0}, or in the days before it")]
    Gap(Date),
    #[error("the history has no close after {from} and up to {to}")]
    NoDay { from: Date, to: Date },
}

impl Past {
    /// Keeps the returns of the day after the last.
    pub fn push(&mut self, day: &Day) {
        self.first_returns.resize(day.returns.len(), None);
        self.has_weekends.resize(day.returns.len(), false);
        let is_weekend = is_weekend(day.date);
        for (asset, value) in day.returns.iter().enumerate() {
            if value.is_finite() {
                self.first_returns[asset].get_or_insert(self.days.len());
                self.has_weekends[asset] |= is_weekend;
            }
        }
        if let Some(marks) = day.measures.get(Series::MARK) {
            let marks = marks
                .iter()
                .enumerate()
                .filter(|(_, price)| !price.is_nan());
            let marks = marks.map(|(asset, &price)| Mark { asset, price });
            self.marks.push((self.days.len(), marks.collect()));
        }
        self.days.push(Arc::new(day.returns_only()));
    }

    /// Each mark that a day ended on, with the place of that day.
    pub fn marks(&self) -> impl Iterator<Item = (usize, Mark)> {
        let days = self.marks.iter();
        days.flat_map(|(place, marks)| marks.iter().map(|&mark| (*place, mark)))
    }

    /// How many returns the asset has had, counted up to `most`.
    pub fn count_returns(&self, asset: usize, most: usize) -> usize {
        let latest_first = self.days.iter().rev();
        let known = latest_first.filter(|day| day.returns[asset].is_finite());
        known.take(most).count()
    }

    pub fn len(&self) -> usize {
        self.days.len()
    }

    pub fn date(&self, place: usize) -> Date {
        self.days[place].date
    }

    pub fn is_weekend(&self, place: usize) -> bool {
        is_weekend(self.date(place))
    }

    pub fn trades_at_weekends(&self, asset: usize) -> bool {
        self.has_weekends[asset]
    }

    /// As the history has them: NaN without a close, and over all the days since the last one.
    pub fn returns(&self, place: usize) -> &[f64] {
        &self.days[place].returns
    }

    /// The last closes on or before two dates.
    pub fn stretch(&self, from: Date, to: Date) -> Result<Stretch, NotCovered> {
        let (Some(first), Some(last)) = (self.days.first(), self.days.last()) else {
            return Err(NotCovered::Empty);
        };
        if from < first.date {
            let first = first.date;
            return Err(NotCovered::TooEarly {
                wanted: from,
                first,
            });
        }
        if to > last.date {
            let last = last.date;
            return Err(NotCovered::TooLate { wanted: to, last });
        }
        let stretch = Stretch {
            from: self.close_by(from)?,
            to: self.close_by(to)?,
        };
        if stretch.from >= stretch.to {
            return Err(NotCovered::NoDay { from, to });
        }
        Ok(stretch)
    }

    fn close_by(&self, date: Date) -> Result<usize, NotCovered> {
        let place = self.days.partition_point(|day| day.date <= date) - 1;
        let is_recent = (date - self.date(place)).get_days() < LONGEST_CLOSURE_DAYS;
        is_recent.then_some(place).ok_or(NotCovered::Gap(date))
    }

    /// By asset, the log return over the stretch; NaN for one that lacks a close at either end.
    pub fn returns_over(&self, stretch: Stretch) -> Vec<f64> {
        let mut sums = vec![0.0; self.first_returns.len()];
        for day in &self.days[stretch.from + 1..=stretch.to] {
            for (sum, &value) in sums.iter_mut().zip(&day.returns) {
                *sum += or_zero(value);
            }
        }
        for (asset, sum) in sums.iter_mut().enumerate() {
            let has_close = |place| self.recent_close(asset, place).is_some();
            if !has_close(stretch.from) || !has_close(stretch.to) {
                *sum = f64::NAN;
            }
        }
        sums
    }

    /// The assets that had the same price on each day of the stretch, if it is a week or more. Such
    /// prices have mostly been filled in.
    pub fn frozen_over(&self, stretch: Stretch) -> Vec<usize> {
        let days = &self.days[stretch.from + 1..=stretch.to];
        let is_frozen = |&asset: &usize| days.iter().all(|day| day.returns[asset] == 0.0);
        let frozen = self.assets().filter(is_frozen);
        frozen.filter(|_| days.len() >= STANDING_DAYS).collect()
    }

    /// The place of the close that stands on this day, unless it is older than holidays explain.
    fn recent_close(&self, asset: usize, place: usize) -> Option<usize> {
        let oldest = (place + 1).saturating_sub(STANDING_DAYS);
        self.last_close_among(asset, oldest..place + 1)
    }

    fn last_close_among(&self, asset: usize, places: Range<usize>) -> Option<usize> {
        let first_return = self.first_returns[asset]?;
        let first_close = first_return.checked_sub(self.days[first_return].span(asset) as usize);
        let has_close = |&place: &usize| {
            self.days[place].returns[asset].is_finite() || Some(place) == first_close
        };
        let since_the_first = places.start.max(first_close.unwrap_or(0))..places.end;
        since_the_first.rev().find(has_close)
    }

    fn is_within_a_halt(&self, earlier: usize, later: usize) -> bool {
        // No month has more of the history's days than of the calendar's, and these are cheaper.
        later - earlier <= LONGEST_HALT_DAYS as usize
            && (self.date(later) - self.date(earlier)).get_days() <= LONGEST_HALT_DAYS
    }

    /// Whether the day comes over a month after the one before, so that its returns are no day's.
    pub fn follows_a_gap(&self, place: usize) -> bool {
        (place.checked_sub(1)).is_some_and(|before| !self.is_within_a_halt(before, place))
    }

    /// The places of the latest days, up to `most`, on which some asset has traded. From the oldest.
    pub fn latest_known_days(&self, most: usize) -> Vec<usize> {
        let is_known = |&place: &usize| {
            let has_traded = |asset: usize| {
                self.returns(place)[asset].is_finite() && self.days[place].span(asset) > 0
            };
            !self.follows_a_gap(place) && self.assets().any(has_traded)
        };
        let latest = (0..self.len()).rev().filter(is_known).take(most);
        let mut places = Vec::from_iter(latest);
        places.reverse();
        places
    }

    /// What the asset did on a day that does not [follow a gap](Self::follows_a_gap).
    pub fn day_move(&self, asset: usize, place: usize) -> DayMove {
        let day = &self.days[place];
        let log_return = day.returns[asset];
        if log_return.is_nan() {
            return if self.is_only_shut(asset, place) {
                DayMove::Shut
            } else {
                DayMove::Unknown
            };
        }
        // A return from the day's own first price is that of a part of it.
        if day.span(asset) == 0 {
            return DayMove::Unknown;
        }
        match self.last_close_among(asset, 0..place) {
            Some(since) if since + 1 < place && !self.is_within_a_halt(since, place) => {
                DayMove::Resumed { log_return, since }
            }
            _ => DayMove::Traded(log_return),
        }
    }

    fn is_only_shut(&self, asset: usize, place: usize) -> bool {
        let month_before = place.saturating_sub(LONGEST_HALT_DAYS as usize)..place;
        let Some(close) = self.last_close_among(asset, month_before) else {
            return false;
        };
        for later in place + 1..self.len() {
            if !self.is_within_a_halt(close, later) {
                return false;
            }
            if self.days[later].returns[asset].is_finite() {
                return true;
            }
        }
        // It has not traded since, and may never again.
        self.len() - close <= STANDING_DAYS
    }

    pub fn assets(&self) -> Range<usize> {
        0..self.first_returns.len()
    }

    pub fn store(&self) -> Vec<stored::PastDay> {
        let stored = |day: &Arc<Day>| stored::PastDay {
            date: day.date,
            returns: day.returns.clone(),
            spans: day.spans.clone(),
            marks: Vec::new(),
        };
        let mut days = Vec::from_iter(self.days.iter().map(stored));
        for (place, mark) in self.marks() {
            days[place].marks.push((mark.asset, mark.price));
        }
        days
    }

    /// None if the days are not those of a book of so many `assets`.
    pub fn restore(stored: Vec<stored::PastDay>, assets: usize) -> Option<Self> {
        let mut past = Self::default();
        for day in stored {
            let is_listed = |&(asset, _): &(usize, f64)| asset < assets;
            if day.returns.len() != assets || !day.marks.iter().all(is_listed) {
                return None;
            }
            if !day.marks.is_empty() {
                let marks = day
                    .marks
                    .iter()
                    .map(|&(asset, price)| Mark { asset, price });
                past.marks.push((past.len(), marks.collect()));
            }
            past.push(&Day {
                spans: day.spans,
                ..Day::new(day.date, day.returns, None)
            });
        }
        Some(past)
    }
}

#[cfg(test)]
mod tests {
    use jiff::ToSpan;
    use jiff::civil::date;

    use super::DayMove::{Shut, Traded, Unknown};
    use super::*;

    const NONE: f64 = f64::NAN;

    fn day(offset: usize) -> Date {
        date(2024, 1, 1) + (offset as i64).days()
    }

    /// A first asset that trades every day, and a second with these returns.
    fn past_with(returns: &[f64]) -> Past {
        let mut past = Past::default();
        for (offset, &value) in returns.iter().enumerate() {
            let steady = if offset == 0 { NONE } else { 0.5 };
            past.push(&Day::new(day(offset), vec![steady, value], None));
        }
        past
    }

    fn known(value: f64) -> Option<f64> {
        (!value.is_nan()).then_some(value)
    }

    fn day_moves(past: &Past) -> Vec<DayMove> {
        let places = past.latest_known_days(usize::MAX).into_iter();
        places.map(|at| past.day_move(1, at)).collect()
    }

    #[test]
    fn a_holiday_is_a_still_day_and_the_days_before_a_listing_are_unknown() {
        let past = past_with(&[NONE, NONE, NONE, 1.0, NONE, NONE, 2.0]);
        let expected = [Unknown, Unknown, Traded(1.0), Shut, Shut, Traded(2.0)];
        assert_eq!(day_moves(&past), expected);
        let over = |from, to| known(past.returns_over(Stretch { from, to })[1]);
        assert_eq!(
            [over(1, 6), over(2, 6), over(4, 6)],
            [None, Some(3.0), Some(2.0)]
        );
    }

    #[test]
    fn a_halt_ends_on_its_whole_move_and_a_longer_gap_is_unknown() {
        let with_a_gap_of =
            |days| past_with(&[vec![NONE, 1.0], vec![NONE; days], vec![9.0]].concat());
        let halt = with_a_gap_of(30);
        assert_eq!(day_moves(&halt)[29..], [Shut, Shut, Traded(9.0)]);
        let resumed = DayMove::Resumed {
            log_return: 9.0,
            since: 1,
        };
        assert_eq!(
            day_moves(&with_a_gap_of(31))[30..],
            [Unknown, Unknown, resumed]
        );
        let over = |from, to| known(halt.returns_over(Stretch { from, to })[1]);
        assert_eq!(
            [over(1, 32), over(1, 6), over(6, 32)],
            [Some(9.0), None, None]
        );
    }

    #[test]
    fn an_asset_that_has_not_traded_for_a_week_is_not_taken_for_calm() {
        let last_move =
            |days| day_moves(&past_with(&[vec![NONE, 1.0], vec![NONE; days]].concat())).pop();
        assert_eq!([last_move(4), last_move(5)], [Some(Shut), Some(Unknown)]);
    }

    #[test]
    fn a_stretch_must_lie_within_the_history_and_not_end_in_a_gap() {
        let mut past = past_with(&[NONE, 1.0, 1.0]);
        past.push(&Day::new(day(40), vec![0.5, 1.0], None));
        assert_eq!(past.stretch(day(1), day(5)), Ok(Stretch { from: 1, to: 2 }));
        assert_eq!(past.stretch(day(1), day(30)), Err(NotCovered::Gap(day(30))));
        assert!(past.stretch(day(1), day(41)).is_err());
        assert!(past.stretch(day(0) - 1.days(), day(2)).is_err());
        assert!(past.stretch(day(3), day(5)).is_err());
        assert_eq!(past.latest_known_days(usize::MAX), [1, 2]);
    }
}
