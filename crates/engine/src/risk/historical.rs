//! The days of the history as they were, with estimates where an asset was not yet listed.
//!
//! The estimate is the asset's conditional mean, given those that did trade. For a VaR that is too
//! tame, since it has nothing of the asset's own. So there each such day also borrows what the mean
//! left unexplained on one of the asset's own days, which are taken in turn.
//!
//! After a long gap, the day on which an asset resumes takes what the estimates have left of its true
//! move. So a stretch across the gap is right, and a crash in a long halt does not vanish.

use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};

use tickrisk_estimators::internal::linalg::{self, Matrix, or_zero};

use super::following::Following;
use super::past::{DayMove, Past};
use super::tail::LARGEST_LOG_RETURN;
use super::trading_days::{TradingDay, TradingDays};

/// Some days' log returns, with a row for each asset of the book and a column for each day.
#[derive(Debug)]
pub(crate) struct HistoricalDays {
    /// Where each day is in the [`Past`].
    pub places: Vec<usize>,
    /// NaN where the move is unknown.
    pub known: Matrix,
    pub trading: TradingDays,
    resumptions: Vec<Resumption>,
}

/// An asset's first return after a long gap.
#[derive(Debug)]
struct Resumption {
    asset: usize,
    /// The days of the gap, which end with that of the return.
    days: RangeInclusive<usize>,
    log_return: f64,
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
        let mut known = Matrix::from_element(past.assets().len(), places.len(), f64::NAN);
        let mut days = Vec::new();
        let mut resumptions = Vec::new();
        for (day, &place) in places.iter().enumerate() {
            let is_weekend = past.is_weekend(place);
            let mut shut = Vec::new();
            for asset in past.assets() {
                match past.day_move(asset, place) {
                    DayMove::Traded(log_return) => known[(asset, day)] = log_return,
                    DayMove::Shut => {
                        known[(asset, day)] = 0.0;
                        shut.push(asset);
                    }
                    DayMove::Unknown if is_weekend && !past.trades_at_weekends(asset) => {
                        known[(asset, day)] = 0.0;
                        shut.push(asset);
                    }
                    DayMove::Unknown => {}
                    DayMove::Resumed { log_return, since } => resumptions.push(Resumption {
                        asset,
                        days: places.partition_point(|&place| place <= since)..=day,
                        log_return,
                    }),
                }
            }
            days.push(TradingDay { is_weekend, shut });
        }
        Self {
            places,
            known,
            trading: TradingDays { days },
            resumptions,
        }
    }

    /// Enough of the latest days for any portfolio to have `window` of its own among them.
    pub fn for_window(past: &Past, window: usize) -> Self {
        let days = Self::latest(past, window);
        if days.trading.days.iter().all(|day| day.shut.is_empty()) {
            return days;
        }
        // A market with many holidays is open on about two days in three.
        let has_weekends = days.trading.days.iter().any(|day| day.is_weekend);
        let more = if has_weekends {
            window / 3 * 2
        } else {
            window / 8
        };
        Self::latest(past, window.saturating_add(more))
    }

    /// The assets whose move is unknown on any of these days.
    pub fn estimated_within(&self, days: Range<usize>) -> Vec<usize> {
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
        let mut own_parts = Matrix::zeros(filled.nrows(), filled.ncols());
        let own_days = Vec::from_iter((0..filled.nrows()).map(|asset| self.own_days(asset)));
        for (gaps, run) in self.days_by_their_gaps() {
            let regression = following.on(|asset| gaps.binary_search(&asset).is_err());
            let all_slopes = regression.slopes();
            for (row, &asset) in regression.followers.iter().enumerate() {
                let slopes = all_slopes.row(row).transpose();
                let mean_on = |day: usize| -> f64 {
                    let returns = self.known.column(day);
                    let terms = regression.leaders.iter().zip(&slopes);
                    terms.map(|(&at, slope)| slope * or_zero(returns[at])).sum()
                };
                let own_days = &own_days[asset];
                for &day in &run {
                    filled[(asset, day)] = mean_on(day);
                    if estimate == Estimate::MeanAndOwnPart && !own_days.is_empty() {
                        let lender = own_days[day % own_days.len()];
                        own_parts[(asset, day)] = self.known[(asset, lender)] - mean_on(lender);
                    }
                }
            }
        }
        for Resumption {
            asset,
            days,
            log_return,
        } in &self.resumptions
        {
            let estimated: f64 = days.clone().map(|day| filled[(*asset, day)]).sum();
            filled[(*asset, *days.end())] += log_return - estimated;
            own_parts[(*asset, *days.end())] = 0.0;
        }
        filled + own_parts
    }

    fn own_days(&self, asset: usize) -> Vec<usize> {
        let has_traded = |&day: &usize| {
            let is_shut = self.trading.days[day].shut.binary_search(&asset).is_ok();
            !self.known[(asset, day)].is_nan() && !is_shut
        };
        (0..self.places.len()).filter(has_traded).collect()
    }

    /// Days on which the same assets are unknown share one regression.
    fn days_by_their_gaps(&self) -> BTreeMap<Vec<usize>, Vec<usize>> {
        let mut days = BTreeMap::<_, Vec<_>>::new();
        for (day, returns) in self.known.column_iter().enumerate() {
            let gaps = (0..returns.len()).filter(|&asset| returns[asset].is_nan());
            days.entry(gaps.collect()).or_default().push(day);
        }
        days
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
