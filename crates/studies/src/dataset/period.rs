//! Which days of a history a study judges. Models still learn from the earlier ones.

use std::ops::Range;

use jiff::civil::Date;
use tickrisk_estimators::internal::model::Day;

/// About two years, in which the models settle before they are judged.
const USUAL_START: usize = 500;

/// Limits on the days that are judged. Each applies only if it is given.
#[derive(Clone, Copy, Debug, Default)]
pub struct JudgedPeriod {
    /// How many days come before the first. With neither this nor `from`, it is 500, or half of
    /// a history under 1,000.
    pub start: Option<usize>,
    pub from: Option<Date>,
    pub to: Option<Date>,
}

/// The period leaves a study fewer days than it needs.
#[derive(Debug, thiserror::Error)]
#[error(
    "too few days are left to judge: {left}, where {needed} are needed. \
     The history has {days}, from {first} to {last}"
)]
pub struct TooFewDays {
    pub left: usize,
    pub needed: usize,
    /// The length of the whole history, which runs from `first` to `last`.
    pub days: usize,
    pub first: Date,
    pub last: Date,
}

impl JudgedPeriod {
    /// Whether a day lies between `from` and `to`. One without a date always does.
    pub(crate) fn covers(&self, date: Option<Date>) -> bool {
        let Some(date) = date else {
            return true;
        };
        self.from.is_none_or(|from| from <= date) && self.to.is_none_or(|to| date <= to)
    }

    /// The places of the judged days, of which a study has `needed` at least so many. The very
    /// first day is never among them, since nothing could forecast it.
    pub(crate) fn within(&self, days: &[Day], needed: usize) -> Result<Range<usize>, TooFewDays> {
        let start = match (self.start, self.from) {
            (Some(start), _) => start,
            (None, Some(_)) => 1,
            (None, None) => USUAL_START.min(days.len() / 2),
        };
        let too_early = days.partition_point(|day| self.from.is_some_and(|from| day.date < from));
        let end = days.partition_point(|day| self.to.is_none_or(|to| day.date <= to));
        let judged = too_early.max(start).max(1)..end;
        if judged.len() < needed {
            return Err(TooFewDays {
                left: judged.len(),
                needed,
                days: days.len(),
                first: days[0].date,
                last: days[days.len() - 1].date,
            });
        }
        Ok(judged)
    }
}
