//! The days of the history as they were, with estimates where an asset was not yet listed.
//!
//! The estimate is the asset's conditional mean, given those that did trade. For a VaR that is too
//! tame, since it has nothing of the asset's own. So there each such day also borrows what the mean
//! left unexplained on one of the asset's own days, which are taken in turn.

use tickrisk_estimators::internal::linalg::{self, Matrix, or_zero};

use super::following::Following;
use super::past::Past;
use super::tail::LARGEST_LOG_RETURN;

/// Some days' log returns, with a row for each asset of the book and a column for each day.
#[derive(Debug)]
pub(crate) struct HistoricalDays {
    /// Where each day is in the [`Past`].
    pub places: Vec<usize>,
    /// NaN where the move is unknown.
    pub known: Matrix,
}

/// What stands in for a move that is unknown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Estimate {
    Mean,
    MeanAndOwnPart,
}

impl HistoricalDays {
    /// Up to `most` of the latest days.
    pub fn latest(past: &Past, most: usize) -> Self {
        let places = past.latest_known_days(most);
        let known = Matrix::from_fn(past.assets().len(), places.len(), |asset, day| {
            past.day_return(asset, places[day])
        });
        Self { places, known }
    }

    /// The assets whose move is unknown on any of these days.
    pub fn estimated_within(&self, days: std::ops::Range<usize>) -> Vec<usize> {
        let days = self.known.columns_range(days);
        let is_estimated = |&asset: &usize| days.row(asset).iter().any(|value| value.is_nan());
        (0..self.known.nrows()).filter(is_estimated).collect()
    }

    /// Whether every asset has a return on every day.
    pub fn is_complete(&self) -> bool {
        !self.known.iter().any(|value| value.is_nan())
    }

    /// The log returns, with an estimate for each unknown one. An asset without a forecast stands
    /// still then.
    pub fn filled(&self, following: &Following, estimate: Estimate) -> Matrix {
        let mut filled = self.known.map(or_zero);
        let own_days = Vec::from_iter((0..filled.nrows()).map(|asset| self.own_days(asset)));
        let days = Vec::from_iter(0..self.places.len());
        for run in days.chunk_by(|&one, &other| self.have_the_same_gaps(one, other)) {
            let regression = following.on(|asset| !self.known[(asset, run[0])].is_nan());
            for (row, &asset) in regression.followers.iter().enumerate() {
                let slopes = regression.slopes.row(row).transpose();
                let mean_on = |day: usize| -> f64 {
                    let returns = self.known.column(day);
                    let terms = regression.leaders.iter().zip(&slopes);
                    terms.map(|(&at, slope)| slope * or_zero(returns[at])).sum()
                };
                let own_days = &own_days[asset];
                for &day in run {
                    filled[(asset, day)] = mean_on(day);
                    if estimate == Estimate::MeanAndOwnPart && !own_days.is_empty() {
                        let lender = own_days[day % own_days.len()];
                        filled[(asset, day)] += self.known[(asset, lender)] - mean_on(lender);
                    }
                }
            }
        }
        filled
    }

    fn own_days(&self, asset: usize) -> Vec<usize> {
        let is_known = |&day: &usize| !self.known[(asset, day)].is_nan();
        (0..self.places.len()).filter(is_known).collect()
    }

    fn have_the_same_gaps(&self, one: usize, other: usize) -> bool {
        let gaps = |day| {
            self.known
                .column(day)
                .into_iter()
                .map(|value| value.is_nan())
        };
        gaps(one).eq(gaps(other))
    }
}

/// The simple returns that stand for `horizon` days, given one day's log returns.
///
/// A year holds too few separate spans of many days to show their tail. So a day's log return is
/// multiplied by the root of the horizon, and a long position still loses no more than it is worth.
pub(crate) fn simple_returns_over(mut log_returns: Matrix, horizon: usize) -> Matrix {
    log_returns *= (horizon as f64).sqrt();
    linalg::to_simple_returns(log_returns.as_mut_slice(), LARGEST_LOG_RETURN);
    log_returns
}
