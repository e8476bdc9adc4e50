//! Every day's returns as they were, for historical scenarios and historical VaR.
//!
//! An asset without a price on some day has no return on it, and its next return covers that day
//! too. Over a holiday it has simply stood still. Over a longer gap, or before its listing, its
//! moves are unknown.

use std::ops::Range;
use std::sync::Arc;

use jiff::civil::Date;
use tickrisk_estimators::internal::linalg::or_zero;
use tickrisk_estimators::internal::model::Day;

use crate::stored;

/// Two closes that are at most so many of the history's days apart have only holidays between them.
const LONGEST_BREAK_DAYS: usize = 5;
/// The longest holidays, those of the lunar new year, shut a market for ten days of the calendar.
const LONGEST_CLOSURE_DAYS: i32 = 11;

/// A copy is cheap, since it shares the days.
#[derive(Clone, Debug, Default)]
pub(crate) struct Past {
    days: Vec<Arc<Day>>,
    /// By asset, the place of its first return.
    first_returns: Vec<Option<usize>>,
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
        for (first, value) in self.first_returns.iter_mut().zip(&day.returns) {
            if value.is_finite() {
                first.get_or_insert(self.days.len());
            }
        }
        self.days.push(Arc::new(day.returns_only()));
    }

    pub fn len(&self) -> usize {
        self.days.len()
    }

    pub fn date(&self, place: usize) -> Date {
        self.days[place].date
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
        frozen
            .filter(|_| days.len() >= LONGEST_BREAK_DAYS)
            .collect()
    }

    /// The place of the close that stands on this day, unless it is older than holidays explain.
    fn recent_close(&self, asset: usize, place: usize) -> Option<usize> {
        let first_return = self.first_returns[asset]?;
        let first_close = first_return.checked_sub(self.days[first_return].span(asset) as usize);
        let has_close = |&earlier: &usize| {
            self.days[earlier].returns[asset].is_finite() || Some(earlier) == first_close
        };
        let oldest = (place + 1).saturating_sub(LONGEST_BREAK_DAYS);
        (oldest..=place).rev().find(has_close)
    }

    /// Whether the day comes so long after the one before that its returns are no day's.
    pub fn follows_a_gap(&self, place: usize) -> bool {
        let Some(before) = place.checked_sub(1) else {
            return false;
        };
        (self.date(place) - self.date(before)).get_days() > LONGEST_CLOSURE_DAYS
    }

    /// The places of the latest days, up to `most`, on which some asset's move is known. From the
    /// oldest.
    pub fn latest_known_days(&self, most: usize) -> Vec<usize> {
        let is_known = |&place: &usize| {
            let has_moved = |asset: usize| {
                self.returns(place)[asset].is_finite() && self.day_return(asset, place).is_finite()
            };
            !self.follows_a_gap(place) && self.assets().any(has_moved)
        };
        let latest = (0..self.len()).rev().filter(is_known).take(most);
        let mut places = Vec::from_iter(latest);
        places.reverse();
        places
    }

    /// The asset's log return on one day: zero on its holiday, and NaN where it is unknown.
    pub fn day_return(&self, asset: usize, place: usize) -> f64 {
        let day = &self.days[place];
        let value = day.returns[asset];
        if value.is_finite() {
            let is_first = self.first_returns[asset] == Some(place);
            let follows_a_close = is_first || self.recent_close(asset, place - 1).is_some();
            let is_of_a_day = (1..=LONGEST_BREAK_DAYS).contains(&(day.span(asset) as usize));
            return if follows_a_close && is_of_a_day {
                value
            } else {
                f64::NAN
            };
        }
        let Some(close) = self.recent_close(asset, place).filter(|&at| at < place) else {
            return f64::NAN;
        };
        // Past the history's end, it may yet trade again in time.
        let trades_on = |later: usize| {
            let day = self.days.get(later);
            day.is_none_or(|day| day.returns[asset].is_finite())
        };
        if (place + 1..=close + LONGEST_BREAK_DAYS).any(trades_on) {
            0.0
        } else {
            f64::NAN
        }
    }

    pub fn assets(&self) -> Range<usize> {
        0..self.first_returns.len()
    }

    pub fn store(&self) -> Vec<stored::PastDay> {
        let stored = |day: &Arc<Day>| stored::PastDay {
            date: day.date,
            returns: day.returns.clone(),
            spans: day.spans.clone(),
        };
        self.days.iter().map(stored).collect()
    }

    /// None if the days are not those of a book of so many `assets`.
    pub fn restore(stored: Vec<stored::PastDay>, assets: usize) -> Option<Self> {
        let mut past = Self::default();
        for day in stored {
            if day.returns.len() != assets {
                return None;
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

    fn day_returns(past: &Past) -> Vec<Option<f64>> {
        let places = past.latest_known_days(usize::MAX).into_iter();
        places.map(|at| known(past.day_return(1, at))).collect()
    }

    #[test]
    fn a_holiday_is_a_still_day_and_the_days_before_a_listing_are_unknown() {
        let past = past_with(&[NONE, NONE, NONE, 1.0, NONE, NONE, 2.0]);
        let expected = [None, None, Some(1.0), Some(0.0), Some(0.0), Some(2.0)];
        assert_eq!(day_returns(&past), expected);
        let over = |from, to| known(past.returns_over(Stretch { from, to })[1]);
        assert_eq!(
            [over(1, 6), over(2, 6), over(4, 6)],
            [None, Some(3.0), Some(2.0)]
        );
    }

    #[test]
    fn a_long_halt_is_unknown_and_its_move_is_no_single_days() {
        let past = past_with(&[NONE, 1.0, NONE, NONE, NONE, NONE, NONE, 9.0, 2.0]);
        let mut expected = vec![None; 8];
        expected[0] = Some(1.0);
        expected[7] = Some(2.0);
        assert_eq!(day_returns(&past), expected);
        let over = |from, to| known(past.returns_over(Stretch { from, to })[1]);
        assert_eq!(
            [over(1, 8), over(1, 6), over(6, 8)],
            [Some(11.0), None, None]
        );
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
